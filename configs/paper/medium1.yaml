# A stand-in for Case 1 of the paper, which shows its medium and sources only as pictures.

geometry:
  box: [1, 1]
  mesh_size: 0.005
  holes:
    - random: {count: 50, radius: [0.015, 0.035], gap: 0.02, seed: 1}

material: {lambda: 1, mu: 0.5}

supports:
  - {at: outer, displacement: [0, 0]}

loads:
  - body:
      - "exp(-100*((x - 0.3)^2 + (y - 0.7)^2))"
      - "exp(-100*((x - 0.7)^2 + (y - 0.3)^2))"
