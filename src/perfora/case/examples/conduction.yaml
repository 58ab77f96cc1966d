# A steel sheet that is heated along one edge and cooled through its holes, and its thermal stress.
#
#   perfora run conduction.yaml
#
# Millimetres, newtons, megapascals, milliwatts and degrees Celsius.

geometry:
  box: [120, 40]
  mesh_size: 2
  order: 2
  holes:
    - circle: {center: [20, 20], radius: 8}
    - circle: {center: [55, 20], radius: 8}
    - circle: {center: [90, 20], radius: 8}

material: {conductivity: 50, young: 210e3, poisson: 0.3, expansion: 12e-6, plane: stress}

conduction:                        # whatever is not named is insulated
  - {at: left, temperature: 100, name: heater}
  - {at: holes, convection: 0.5, ambient: 20, name: coolant}

supports:                          # for the temperature alone, remove these and the loads
  - {at: left, ux: 0}
  - {at: bottom, uy: 0}

loads:
  - {temperature: solved, stress_free: 20}

probes: {tip: [120, 40]}

output: {fields: true, pictures: true}
