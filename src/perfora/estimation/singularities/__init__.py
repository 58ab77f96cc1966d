"""The points at which the exact stress is unbounded, found from the shape and the data."""
