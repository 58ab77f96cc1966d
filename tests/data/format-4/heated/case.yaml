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
material: {young: 20.0, poisson: 0.3, expansion: 0.001, conductivity: 2.0, plane: strain}
supports:
  - at: left
    displacement: [0.0, 0.0]
loads:
  - {temperature: solved, stress_free: 20.0}
conduction:
  - {at: left, temperature: 100.0}
  - {at: holes, convection: 5.0, ambient: 20.0}
  - {source: 10*x}
probes: {}
multiscale:
  blocks: [2, 1]
  modes: 4
  threshold: 0.1
  layers: 1
  basis: relaxed
  penalty: 2
  stabilize: true
online: {method: correct, tolerance: 0.0001, iterations: 30, layers: 2, bulk: 1, hats: complete}
reference: false
output: {fields: false, pictures: false}
petsc: {}
