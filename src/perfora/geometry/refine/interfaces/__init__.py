"""Makes the cells of a mesh follow a surface that runs through them."""
