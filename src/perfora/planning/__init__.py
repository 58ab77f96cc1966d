"""Choices made before meshing: the defaults, the coarse grid, and whether the run can fit."""
