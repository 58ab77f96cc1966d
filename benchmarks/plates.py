"""Seeded plates with thin ligaments and pressure in holes, and how honest their errors are."""

import numpy as np

import perfora

_ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]
_CLAMP = [{"at": "left", "displacement": [0, 0]}]
_SETTINGS = [
    (_ROLLERS, [{"at": "right", "traction": [1, 0]}]),
    (_ROLLERS, [{"at": "holes", "pressure": 1}]),
    (_CLAMP, [{"body": [0, -1]}]),
    (_CLAMP, [{"at": "right", "traction": [1, -0.3]}]),
    ([*_ROLLERS, {"at": "right", "ux": 0.01}], []),
    (_CLAMP, [{"at": "holes", "pressure": "1 + x"}]),
    (_ROLLERS, [{"at": "right", "traction": [1, 0]}, {"at": "top", "traction": [0, -1]}]),
]
MESHES = {1: 0.04, 2: 0.1, 3: 0.15}
"""The mesh size at which each order is tried."""


def seeded_plate(seed):
    random = np.random.default_rng(seed)
    width, count = random.uniform(1, 2), int(random.integers(3, 12))
    gap = [0.05, 0.01, 0.002, 0.02][seed % 4]
    holes = [{"random": {"count": count, "radius": [0.05, 0.12], "gap": gap, "seed": seed}}]
    middle, angle = random.uniform(0.4, 0.6, 2), random.uniform(0, 180)
    if seed % 3 == 0:  # Two holes with a ligament of 2 to 25% of their radius.
        step = (0.12 + 10 ** random.uniform(-3, -1.8)) * np.array([np.cos(angle), np.sin(angle)])
        holes[:0] = [{"circle": {"center": middle + s * step, "radius": 0.12}} for s in (-1, 1)]
    elif seed % 5 == 1:
        holes[:0] = [{"ellipse": {"center": middle, "radii": [0.2, 0.09], "angle": angle}}]
    elif seed % 5 == 2:
        holes[:0] = [{"slot": {"center": middle, "length": 0.4, "width": 0.12, "angle": angle}}]
    supports, loads = _SETTINGS[seed % 7]
    plane = ["stress", "strain"][seed // 4 % 2]
    return {
        "geometry": {"box": [width, 1], "holes": holes},
        "material": {"young": 1, "poisson": [0.3, 0.3, 0.2, 0.45][seed % 4], "plane": plane},
        "supports": supports,
        "loads": loads,
        "probes": {"end": [width, 0.5], "edge": [0.6 * width, 1]},
        "output": {"fields": False},
    }


def solved(seed, geometry=None, **keys):
    data = seeded_plate(seed)
    data["geometry"] |= geometry or {}
    return perfora.solve(perfora.case_from(data | keys)).cases["default"]


def misses(found, exact):
    """The relative errors that ``accuracy`` bounds: of the energy, the peak and the probes."""
    probes = []
    for name, there in exact.probes.items():
        here = found.probes[name]
        length = max(np.linalg.norm(there["displacement"]), exact.max_displacement / 10)
        probes.append(
            np.linalg.norm(np.subtract(here["displacement"], there["displacement"])) / length
        )
        stress = max(there["von_mises"], exact.peak.von_mises / 10)
        probes += [
            abs(here["stress"][key] - value) / stress for key, value in there["stress"].items()
        ]
    energy = abs(found.strain_energy / exact.strain_energy - 1)
    return energy, abs(found.peak.von_mises / exact.peak.von_mises - 1), max(probes)


def trial(seed, accuracies, finest):
    """Against a solve to the accuracy `finest`: for each order the estimated over the true mesh
    error, and the true over the estimated error of the peak; and for each accuracy the largest
    true error over it, or None if the run does not claim it."""
    exact = solved(seed, accuracy=finest)
    assert exact.converged
    orders, claims = {}, {}
    for order, size in MESHES.items():
        found = solved(seed, {"order": order, "mesh_size": size})
        energy, peak, _ = misses(found, exact)
        orders[order] = found.mesh_error / np.sqrt(energy), peak / found.peak.error
    for accuracy in accuracies:
        found = solved(seed, accuracy=accuracy)
        claims[accuracy] = max(misses(found, exact)) / accuracy if found.converged else None
    return orders, claims
