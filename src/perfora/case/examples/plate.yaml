# A perforated steel bracket, clamped on the left and pulled down on the right.
#
#   perfora run plate.yaml            or            mpirun -n 2 perfora run plate.yaml
#
# Any consistent units will do. These are millimetres, newtons and megapascals.

geometry:
  box: [200, 100]
  mesh_size: 1
  hole_mesh_size: 0.5              # finer at the rims, where the stress peaks
  holes:                           # they may overlap, and may cut the outline
    - slot: {center: [100, 50], length: 60, width: 20}
    - random: {count: 120, radius: [2, 4.5], gap: 2.5, seed: 1}

material: {young: 210e3, poisson: 0.3, plane: stress}

supports:
  - {at: left, displacement: [0, 0]}

loads:
  - {at: right, traction: [0, -5]}  # a formula such as "-5*y/50" works too

probes: {tip: [200, 50]}

online:
  tolerance: 1e-4                  # relative energy error against the solution on the fine mesh

reference: false                   # true also solves the fine problem, and reports true errors
output: {fields: true, pictures: true}
