"""How far a solution on a mesh is from the exact one on the true shape."""
