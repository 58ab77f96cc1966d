# A living hinge: 22 single lines are cuts. Right: U near 190 with kerf 0.2 (1.418 uncut); or a warning or refusal that cuts need a width.
geometry: {mesh: plate.dxf}
material: {young: 210e3, poisson: 0.3, plane: stress}
supports: [{at: left, displacement: [0, 0]}]
loads: [{at: right, traction: [10, 0]}]
