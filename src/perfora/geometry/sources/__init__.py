"""Where a body comes from: a box with holes, a lattice, a drawing, an image or a scan."""
