# NAFEMS T4: a plate that is held at 100 along its base, and cooled by a film on two sides.
# The temperature at E is 18.254 by a series, and is printed as 18.3.

geometry: {box: [0.6, 1], mesh_size: 0.025, order: 2}
material: {conductivity: 52}
conduction:
  - {at: bottom, temperature: 100, name: base}
  - {at: [right, top], convection: 750, ambient: 0, name: film}
probes: {E: [0.6, 0.2]}
