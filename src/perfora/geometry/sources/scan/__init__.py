"""Scans: three-dimensional images, with one hexahedron for each solid voxel."""
