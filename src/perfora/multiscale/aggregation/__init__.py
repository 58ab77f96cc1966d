"""The smoothed basis: null vectors of small pieces, relaxed by a few polynomial steps.

It is smoothed aggregation (Vaněk, Mandel and Brezina 1996) on two levels. A piece is an aggregate.
"""
