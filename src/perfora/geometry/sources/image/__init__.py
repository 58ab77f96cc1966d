"""Segmented images: pixels, then smooth outlines, then triangles."""
