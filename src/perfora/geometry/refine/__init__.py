"""Bisects a mesh, curves it onto the exact boundary, and cuts it along interfaces."""
