# Written by perfora: the case as it was solved, with every default filled in.
geometry:
  box: [1.0, 1.0]
  mesh_size: 0.25
  order: 1
  holes:
    - circle:
        center: [0.45, 0.5]
        radius: 0.25
  islands: error
material:
  angle: 30.0
  conductivity: [4.0, 1.0]
  plane: strain
conduction:
  - {at: left, temperature: 100.0}
  - {at: holes, convection: 5.0, ambient: 20.0}
  - {source: 10*x}
probes:
  P: [1.0, 1.0]
multiscale:
  blocks: [2, 1]
  modes: 3
  threshold: 0.1
  layers: 1
  basis: relaxed
  penalty: 2
  stabilize: true
online: {method: correct, tolerance: 0.0001, iterations: 30, layers: 2, bulk: 1, hats: complete}
reference: false
output: {fields: false, pictures: false}
petsc: {}
