"""Mesh files: each reader gives a `Listing`, and `tidy` makes a sound whole mesh of it."""
