# NAFEMS LE1, the elliptic membrane. At D, sigma_yy = 92.7 MPa.

geometry: {mesh: ../../meshes/elliptic-membrane.geo}

material: {young: 210e9, poisson: 0.3, plane: stress}

supports:
  - {at: left, ux: 0}
  - {at: bottom, uy: 0}

loads:
  - {at: pulled, pressure: -10e6}

probes: {D: [2, 0]}
