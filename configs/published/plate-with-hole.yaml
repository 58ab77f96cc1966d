# Stein's plate with a hole, one quarter. Strain energy 4590.773; at the rim, sigma_yy = 1388.

geometry:
  box: [100, 100]
  mesh_size: 1
  hole_mesh_size: 0.1
  holes:
    - circle: {center: [0, 0], radius: 10}

material: {young: 206900, poisson: 0.29, plane: strain}

supports:
  - {at: left, ux: 0}
  - {at: bottom, uy: 0}

loads:
  - {at: top, traction: [0, 450]}

probes: {rim: [10, 0], corner: [0, 100]}
