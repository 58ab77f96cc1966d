# A solid cantilever with one part where the holes leave ligaments of 4% of their pitch.

geometry:
  box: [1, 1]
  mesh_size: 0.01
  holes:
    - pattern: {pitch: 0.05, radius: 0.024, region: [[0.6, 0.3], [1, 0.7]]}

material: {lambda: 1, mu: 0.5}

supports:
  - {at: left, displacement: [0, 0]}

loads:
  - {body: [0, -1]}
