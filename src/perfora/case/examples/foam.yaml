# A porous cube in 3D, squeezed by one per cent between two plates.

geometry:
  box: [1, 1, 1]
  mesh_size: 0.06
  holes:
    - random: {count: 20, radius: [0.08, 0.14], gap: 0.04, seed: 1}

material: {young: 3e9, poisson: 0.35}

supports:                          # the reaction on the top plate gives the effective modulus
  - {at: bottom, displacement: [0, 0, 0]}
  - {at: top, displacement: [0, -0.01, 0]}

online: {tolerance: 1e-3}
output: {pictures: true}
