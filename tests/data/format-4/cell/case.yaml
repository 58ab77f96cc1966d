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
effective: {boundary: periodic}
probes: {}
multiscale:
  blocks: [2, 1]
  basis: smoothed
online: {method: correct, tolerance: 0.0001, iterations: 30, layers: 2, bulk: 1, hats: complete}
reference: false
output: {fields: false, pictures: false}
petsc: {}
