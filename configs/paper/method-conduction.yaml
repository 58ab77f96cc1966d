# The same method for a scalar problem, where it is the CEM-GMsFEM of Chung, Efendiev and Leung.
#
#   perfora run configs/paper/method-conduction.yaml

geometry:
  box: [1, 1]
  mesh_size: 0.02
  holes:
    - random: {count: 20, radius: [0.025, 0.05], gap: 0.03, seed: 1}

material: {conductivity: 1}

conduction:
  - {at: outer, temperature: 0}
  - {source: "exp(-100*((x - 0.3)^2 + (y - 0.7)^2))"}

multiscale: {basis: constrained, blocks: [6, 6], modes: 3, layers: 2, penalty: 1, stabilize: false}

online: {method: enrich, layers: 2, bulk: 1, hats: interior, tolerance: 1e-4}

reference: true
mesh_error: false
