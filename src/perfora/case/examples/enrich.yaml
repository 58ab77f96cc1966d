# Adaptive online enrichment on a clamped square, with the true errors beside the estimates.

geometry:
  box: [1, 1]
  mesh_size: 0.01
  holes:
    - random: {count: 50, radius: [0.015, 0.035], gap: 0.02, seed: 1}

material: {lambda: 1, mu: 0.5}

supports:
  - {at: outer, displacement: [0, 0]}

loads:
  - {body: ["exp(-100*((x - 0.3)^2 + (y - 0.7)^2))", 0]}

multiscale:
  blocks: [10, 10]
  modes: 4                         # eigenfunctions kept in each block
  layers: 2                        # blocks around each block in its patch

online:
  method: enrich                   # add functions where the residual is largest
  bulk: 0.9                        # the share of the squared indicators to mark
  layers: 2
  tolerance: 1e-5

reference: true
output: {pictures: true}
