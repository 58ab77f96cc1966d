# Slot's square array of holes, with ligaments of half the pitch. E*/E = 0.6168, and
# nu* = 0.0814 + 0.6168 nu.
#
# The sides stay straight, as in an endless array. Under a strain of 0.001 along x, the reactions
# on the right and on the top give C11 and C12; then nu* = C12/C11 and E* = C11 (1 - nu*^2).

geometry:
  box: [4, 4]
  mesh_size: 0.012
  holes:
    - pattern: {lattice: square, pitch: 1, radius: 0.25}

material: {young: 1000, poisson: 0.3, plane: stress}

supports:
  - {at: left, ux: 0}
  - {at: right, ux: 0.004}
  - {at: bottom, uy: 0}
  - {at: top, uy: 0}
