"""Solves a problem, and compares what Perfora claims with the exact answers."""

import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.honesty.materials import von_mises
from benchmarks.honesty.problems import problem

_KNOWN_TO = 2e-5  # The error of the exact answers, from sampling and from the fitted loads.


@dataclass(frozen=True)
class Trial:
    """`errors` has the true and the stated relative error of each quantity."""

    seed: int
    family: str
    accuracy: float
    converged: bool
    errors: dict[str, tuple[float, float]]
    singular_points: int
    seconds: float
    report: dict

    @property
    def worst(self):
        """The largest true error over the accuracy."""
        return max(true for true, _ in self.errors.values()) / self.accuracy

    @property
    def is_within_its_errors(self):
        return all(true <= stated + _KNOWN_TO for true, stated in self.errors.values())


def trial(seed, **changes):
    """`changes` replace keys of the case."""
    import perfora  # It starts MPI, which the launcher of the other benchmarks must not.

    family, exact = problem(seed)
    with TemporaryDirectory() as folder:
        keys = exact.case | changes
        if exact.script:
            (file := Path(folder, keys["geometry"]["mesh"])).write_text(exact.script)
            keys["geometry"] = keys["geometry"] | {"mesh": str(file)}
        start = time.process_time()
        result = perfora.solve(perfora.case_from(keys))
        seconds = time.process_time() - start
    found = result.cases.get("default")
    errors = _of_loads(found, exact) if found else _of_modes(result.vibration, exact)
    singular = found.singular_count if found else 0
    outcome = result.converged, errors, singular, seconds, result.to_dict()
    return Trial(seed, family, keys["accuracy"], *outcome)


def trial_without_accuracy(seed):
    """The holes of a box at each order, with about twenty-four nodes round the narrowest."""
    geometry = problem(seed)[1].case["geometry"]
    if not geometry.get("holes"):
        return []
    width = min(min(hole.get("ellipse", {}).get("radii", [1])) for hole in geometry["holes"])
    sizes = {"mesh_size": min(geometry["box"]) / 6, "hole_mesh_size": max(width, 0.2) / 4}
    meshes = (
        {key: order * size for key, size in sizes.items()} | {"order": order} for order in (1, 2, 3)
    )
    return [trial(seed, accuracy=None, probes={}, geometry=geometry | own) for own in meshes]


def _of_loads(found, exact):
    errors = {"energy": (abs(found.strain_energy / exact.energy - 1), found.accuracy)}
    if found.peak:
        errors["peak"] = abs(found.peak.von_mises / exact.peak - 1), found.peak.error
    if found.probes:
        (displacement, stress), there = exact.probe, found.probes["P"]
        length = max(np.linalg.norm(displacement), found.max_displacement / 10)
        misses = [np.linalg.norm(there["displacement"] - displacement) / length]
        for name, value in there["stress"].items():
            true = stress["xyz".index(name[0]), "xyz".index(name[1])]
            misses.append(abs(value - true) / max(von_mises(stress), exact.peak / 10))
        errors["probe"] = max(misses), found.accuracy
    return errors


def _of_modes(found, exact):
    misses = np.abs(found.frequencies / exact.frequencies - 1)
    stated = np.maximum(found.mesh_errors, found.history[-1])
    return {f"frequency {i + 1}": pair for i, pair in enumerate(zip(misses, stated, strict=True))}
