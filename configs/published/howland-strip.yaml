# Howland's strip in tension, one quarter, with a hole of half its width.
# The peak stress is 4.32 times the remote stress.

geometry:
  box: [5, 1]
  mesh_size: 0.02
  hole_mesh_size: 0.004
  holes:
    - circle: {center: [0, 0], radius: 0.5}

material: {young: 1000, poisson: 0.3, plane: stress}

supports:
  - {at: left, ux: 0}
  - {at: bottom, uy: 0}

loads:
  - {at: right, traction: [1, 0]}

probes: {rim: [0, 0.5]}
