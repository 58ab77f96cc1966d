# A bracket from a Gmsh script, held and loaded by its physical groups.

geometry: {mesh: ../meshes/bracket.geo}

material: {young: 210e3, poisson: 0.3, plane: stress}

supports:
  - {at: wall, displacement: [0, 0]}

loads:
  - {at: pin, traction: [0, -2]}

probes: {fillet: [54.393, 54.393]}

accuracy: 0.01

output: {pictures: true}
