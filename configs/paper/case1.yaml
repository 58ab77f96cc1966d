# The paper's study of Case 1. For a medium of your own, change the file named here.
case: medium1.yaml

set:
  reference: true
  multiscale.blocks: [20, 20]
  multiscale.modes: 4
  multiscale.penalty: 0.5          # the paper's weight, since λ + 2μ is 2
  multiscale.stabilize: false
  online.method: none
  online.hats: interior
  online.layers: 3
  online.iterations: 4
  online.tolerance: 0

tables:
  offline:
    title: Offline errors
    rows:
      - {multiscale.blocks: [10, 10], multiscale.layers: 2}
      - {multiscale.blocks: [20, 20], multiscale.layers: 4}
      - {multiscale.blocks: [40, 40], multiscale.layers: 6}
    sweep:
      multiscale.basis: [constrained, relaxed]
    across: multiscale.basis
    columns: [error_l2, error_energy]

  layers:
    title: Offline errors against H, for each number of layers
    sweep:
      multiscale.layers: [2, 3, 4, 6]
      multiscale.blocks: [[10, 10], [20, 20], [40, 40]]
      multiscale.basis: [constrained, relaxed]
    across: multiscale.basis
    columns: [error_l2, error_energy]

  modes:
    title: Offline errors against the number of modes, with 4 layers
    set: {multiscale.layers: 4}
    sweep:
      multiscale.modes: [1, 2, 3, 4, 6, 8]
      multiscale.basis: [constrained, relaxed]
    across: multiscale.basis
    columns: [dimension, error_l2, error_energy, spectral_gap]

  solutions:
    title: The solutions on 40 × 40 blocks, with 6 layers
    set: {multiscale.blocks: [40, 40], multiscale.layers: 6}
    rows:
      - {name: constrained, multiscale.basis: constrained}
      - {name: relaxed, multiscale.basis: relaxed}
    pictures: [solutions]

  method:
    title: The offline space on 20 × 20 blocks, with 4 layers
    set: {multiscale.layers: 4}
    columns: [unknowns, dimension, spectral_gap, spectral_gap_at]
    pictures: [medium, sources, modes, decay]

  online:
    title: Online enrichment
    set: {multiscale.layers: 3, online.method: enrich}
    rows:
      - {name: uniform, online.bulk: 1}
      - {name: θ = 0.1, online.bulk: 0.9}
    steps: true
    across: name
    columns: [dimension, error_l2, error_energy]
    pictures: [marked]

  # The remaining tables go beyond the paper. A whole section replaces the settings above.

  hats:
    title: Uniform enrichment with the paper's hats, with complete ones, and with the defaults
    set: {multiscale.layers: 3, online.method: enrich}
    rows:
      - {name: interior hats}
      - {name: complete hats, online.hats: complete, online.iterations: 2}
      - name: defaults
        multiscale: {blocks: [20, 20]}
        online: {method: enrich, tolerance: 0, iterations: 4}
      - name: defaults, correction
        multiscale: {blocks: [20, 20]}
        online: {method: correct, tolerance: 0, iterations: 4}
    steps: true
    across: name
    columns: [dimension, error_energy]

  defaults:
    title: The default offline space, with 1 layer
    set: {multiscale: null}
    sweep:
      multiscale.blocks: [[10, 10], [20, 20], [40, 40]]
    columns: [dimension, error_l2, error_energy]

  cost:
    title: Error and time of the offline space on 20 × 20 blocks
    rows:
      - {name: "paper, 2 layers", multiscale.layers: 2}
      - {name: "paper, 4 layers", multiscale.layers: 4}
      - {name: "paper, 6 layers", multiscale.layers: 6}
      - {name: "defaults, 1 layer", multiscale: {blocks: [20, 20]}}
    columns: [dimension, error_energy, patch_size, coarse_entries, seconds_offline]

  penalty:
    title: The relaxed basis against its penalty, on 20 × 20 blocks with 3 layers
    set: {multiscale.layers: 3}
    sweep:
      multiscale.penalty: [0.5, 2, 8, 32]
