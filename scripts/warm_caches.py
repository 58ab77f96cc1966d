"""Solves tiny cases in each dimension given, so that later runs find their kernels compiled."""

import sys

import perfora

for dimension in map(int, sys.argv[1:]):
    hole = {"circle" if dimension == 2 else "sphere": {"center": [0.4] * dimension, "radius": 0.2}}
    geometry = {"box": [1] * dimension, "mesh_size": 0.05 * dimension, "holes": [hole]}
    choices = [("relaxed", 1), ("smoothed", 1), ("relaxed" if dimension == 2 else "smoothed", 2)]
    for basis, order in choices + [("relaxed", 3)] * (dimension == 2):
        case = {
            "geometry": geometry | {"order": order},
            "material": {"young": 1, "poisson": 0.3, "density": 1},
            "vibration": {"modes": 2} if order == 1 else None,
            "online": {"iterations": 9},  # So that the modes are searched for, and not factored.
            "supports": [{"at": "left", "displacement": [0] * dimension}],
            "loads": [{"at": "right", "traction": [1] * dimension}],
            "multiscale": {"blocks": [4, 3, 2][:dimension], "basis": basis},
        }
        perfora.solve(perfora.case_from(case))
    if dimension == 2:  # An accuracy also needs the kernels of one order more.
        perfora.solve(perfora.case_from(case | {"accuracy": 0.05, "online": {}}))
