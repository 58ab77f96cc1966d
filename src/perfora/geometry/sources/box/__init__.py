"""Meshing a box with holes, tile by tile."""
