# A stand-in for Case 2 of the paper, which shows its medium and sources only as pictures.

geometry:
  box: [1, 1]
  mesh_size: 0.005
  holes:
    - random: {count: 250, radius: [0.008, 0.018], gap: 0.01, seed: 2}

material: {lambda: 1, mu: 0.5}

supports:
  - {at: outer, displacement: [0, 0]}

loads:
  - body:
      - "exp(-200*((x - 0.25)^2 + (y - 0.25)^2)) - exp(-200*((x - 0.75)^2 + (y - 0.75)^2))"
      - "exp(-200*((x - 0.25)^2 + (y - 0.75)^2)) - exp(-200*((x - 0.75)^2 + (y - 0.25)^2))"
