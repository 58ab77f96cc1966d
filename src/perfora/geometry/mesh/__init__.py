"""Elements, the meshes of the blocks, and how they are joined and measured."""
