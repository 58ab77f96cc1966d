"""Shapes that Gmsh meshes for us: scripts, CAD files and drawings."""
