"""The error of one solution, from local solves in a space of one order more.

It is a hierarchical estimator (Bank and Smith 1993) on the stars of cells round the vertices. It
costs a small part of a run, and serves the runs that ask for no accuracy.
"""
