"""From holes, mesh files and images to the meshes of the blocks."""
