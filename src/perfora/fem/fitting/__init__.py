"""Fits a mesh to the regions, conditions and formulas of a case."""
