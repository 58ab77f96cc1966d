"""What a STEP file says of its shapes, and Gmsh does not pass on: names and visibility."""
