"""The smoothed basis: rigid motions of small pieces, relaxed by a few polynomial steps."""
