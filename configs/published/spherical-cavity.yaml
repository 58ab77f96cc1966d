# Southwell and Gough's spherical cavity in tension T, one octant of a large cube.
# The stress at the equator is 2.045 T, and the pole moves by 2.005 T a / E.

geometry:
  box: [8, 8, 8]
  mesh_size: 0.5
  hole_mesh_size: 0.04
  holes:
    - sphere: {center: [0, 0, 0], radius: 1}

material: {young: 1000, poisson: 0.3}

supports:
  - {at: left, ux: 0}
  - {at: bottom, uy: 0}
  - {at: back, uz: 0}

loads:
  - {at: front, traction: [0, 0, 1]}

probes: {equator: [1, 0, 0], pole: [0, 0, 1]}
