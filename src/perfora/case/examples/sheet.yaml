# A regular sheet with three missing holes, under two load cases that share one basis.
#
# Equal blocks are meshed and solved once, so with a mesh_size in the place of the accuracy, the
# sheet can be made far larger at little cost.

geometry:
  box: [0.3, 0.3]                  # metres
  holes:
    - pattern: {lattice: square, pitch: 0.01, radius: 0.003, skip: [[8, 12], [9, 12], [20, 21]]}

material: {young: 70e9, poisson: 0.33, plane: stress}

supports:                          # rollers on two sides
  - {at: left, ux: 0}
  - {at: bottom, uy: 0}

cases:
  stretched:
    - {at: right, traction: [10e6, 0]}
  pressurised:
    - {at: holes, pressure: 2e6}   # positive pushes into the solid

probes: {rim: [0.155, 0.158]}

accuracy: 0.02

output:
  region: [[0.05, 0.08], [0.15, 0.18]]   # write the fields of this window only
  pictures: true
