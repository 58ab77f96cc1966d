"""What a table can show of a solved row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from perfora.case import Case
from perfora.case.selectors import distinct_names
from perfora.physics.elasticity.materials import STRAINS
from perfora.storage.result import is_converged


@dataclass(frozen=True)
class Quantity:
    """A heading, the format of a number, and the heading in LaTeX if it has a symbol."""

    heading: str
    format: str = ""
    symbol: str | None = None


ERRORS = ("error_l2", "error_energy", "estimate")
TRUE_ERRORS = ERRORS[:2]
STAGES = ("mesh", "offline", "online", "reference", "total")

QUANTITIES = {
    "dimension": Quantity("Dimension"),
    "error_l2": Quantity("L² error", ".2e", "$L^2$ error"),
    "error_energy": Quantity("Energy error", ".2e"),
    "estimate": Quantity("Estimate", ".2e"),
    "steps": Quantity("Steps"),
    "converged": Quantity("Converged"),
    "strain_energy": Quantity("Strain energy", ".7g"),
    "max_displacement": Quantity("Max displacement", ".5g"),
    "max_von_mises": Quantity("Max von Mises", ".5g"),
    "mesh_error": Quantity("Mesh error", ".2e"),
    "peak": Quantity("Peak", ".5g"),
    "peak_error": Quantity("Peak's error", ".1e"),
    "max_temperature": Quantity("Max temperature", ".6g"),
    "min_temperature": Quantity("Min temperature", ".6g"),
    "max_flux": Quantity("Max heat flux", ".5g"),
    "temperature_error": Quantity("Temperature's error", ".1e"),
    "volume": Quantity("Volume", ".7g"),
    "solid_fraction": Quantity("Solid fraction", ".4g"),
    "frequency_error": Quantity("Frequencies' error", ".1e"),
    "stiffness_error": Quantity("Stiffness's error", ".1e"),
    "conductivity_error": Quantity("Conductivity's error", ".1e"),
    "unknowns": Quantity("Unknowns"),
    "H": Quantity("H", ".4g", "$H$"),
    "spectral_gap": Quantity("Λ", ".3g", r"$\Lambda$"),
    "spectral_gap_at": Quantity("Smallest at", ".4g"),
    "most_modes": Quantity("Most modes"),
    "most_layers": Quantity("Most layers"),
    "patch_size": Quantity("Patch size"),
    "coarse_entries": Quantity("Coarse entries"),
    **{f"seconds_{stage}": Quantity(f"{stage.title()} (s)", ".2f") for stage in STAGES},
}

NEEDED_KEYS = {"frequency": "vibration", "heat_flows": "conduction"} | dict.fromkeys(
    ("young", "poisson", "shear", "stiffness", "expansion", "conductivity"), "effective"
)
"""The key that a case must have for each family of quantities."""

_OF_STEPS = ("dimension", *ERRORS)
_FAMILIES = {
    "frequency": ("f", "f"),
    "young": ("E", "E"),
    "poisson": ("ν", r"\nu"),
    "shear": ("G", "G"),
    "stiffness": ("C", "C"),
    "expansion": ("α", r"\alpha"),
    "conductivity": ("k", "k"),
}
_READINGS = ("ux", "uy", "uz", "von_mises")


def quantity(name: str) -> Quantity:
    family, _, part = name.partition(".")
    if family in _FAMILIES:
        letter, symbol = _FAMILIES[family]
        return Quantity(f"{letter} {part}", ".5g", f"${symbol}_{{{part}}}$")
    return QUANTITIES.get(name) or Quantity(
        name.removeprefix("probes.").replace("heat_flows.", "Heat: "), ".5g"
    )


def names_for(case: Case) -> list[str]:
    """The quantities that a case can give."""
    names = [*QUANTITIES, *(f"probes.{name}.{part}" for name in case.probes for part in _READINGS)]
    if case.vibration:
        names += [f"frequency.{i + 1}" for i in range(case.vibration.modes)]
    if case.conduction:
        names += [f"heat_flows.{name}" for name in distinct_names(case.conduction)]
        names += [
            f"probes.{name}.{part}" for name in case.probes for part in ("temperature", "flux")
        ]
    if case.effective:
        d = len(case.geometry.box or "xyz")
        names += _constants(d) if case.material[0].is_elastic else []
        if case.material[0].is_elastic and all(m.expansion is not None for m in case.material):
            names += [f"expansion.{strain}" for strain in STRAINS[d]]
        names += _conductivities(d) if case.material[0].conductivity else []
    return names


def transposed(name: str) -> str:
    """The entry across a matrix's diagonal, which has the same value. Any other name stays."""
    name = re.sub(r"^conductivity\.(.)(.)$", r"conductivity.\2\1", name)
    return re.sub(r"^stiffness\.(..)(..)$", r"stiffness.\2\1", name)


def usual_name(symbol: str) -> str | None:
    """The quantity for a textbook's symbol, such as E1, G12, nu12, Ex, C12 or f1."""
    short = re.sub(r"[_. ]", "", symbol).casefold().replace("ν", "nu")
    if re.fullmatch(r"f\d+", short):
        return f"frequency.{short[1:]}"
    if found := re.fullmatch(r"(e|g|nu|c)([123xyz]+)", short):
        axes = found[2].translate(str.maketrans("123", "xyz"))
        if found[1] == "c":  # Its third row is zz in 3D, and xy in 2D.
            pairs = re.fullmatch("[12]{2}", found[2])
            return f"stiffness.{axes[0] * 2 + axes[1] * 2 if pairs else axes}"
        if found[1] == "e":
            return f"young.{axes[0]}"
        return f"shear.{''.join(sorted(axes))}" if found[1] == "g" else f"poisson.{axes}"
    return None


def measured(record: Mapping[str, Any], load_case: str | None, step: int) -> dict[str, Any]:
    """The quantities of one iterate. Only the last has those that describe the answer."""
    known = record | record["multiscale"]
    known |= {f"seconds_{stage}": value for stage, value in record["seconds"].items()}
    answer, readings = record["cases"].get(load_case), dict[str, float]()
    if answer:
        known |= {name: answer["history"][step][name] for name in _OF_STEPS}
    if answer and step == len(answer["history"]) - 1:
        peak = answer.get("peak") or {}
        known |= answer | {
            "steps": step,
            "peak": peak.get("von_mises"),
            "peak_error": peak.get("error"),
        }
        for name, probe in answer["probes"].items():
            parts = dict(zip(_READINGS, probe["displacement"], strict=False))
            parts["von_mises"] = probe["von_mises"]
            readings |= {f"probes.{name}.{part}": value for part, value in parts.items()}
    if not answer and (conduction := record.get("conduction")):
        known |= {name: conduction["history"][step][name] for name in _OF_STEPS}
        if step < len(conduction["history"]) - 1:
            return {name: known.get(name) for name in QUANTITIES}
        known["steps"] = step
    if not answer or "steps" in known:
        known["converged"] = is_converged({**record, "cases": {"": answer} if answer else {}})
        readings |= _of_the_body(record)
    return {name: known.get(name) for name in QUANTITIES} | readings


def _of_the_body(record: Mapping[str, Any]) -> dict[str, Any]:
    """The answers that do not depend on a load."""
    values: dict[str, Any] = {}
    if vibration := record.get("vibration"):
        values |= {f"frequency.{i + 1}": f for i, f in enumerate(vibration["frequencies"])}
        values["frequency_error"] = max(vibration["mesh_errors"] or [None])
    if conduction := record.get("conduction"):
        values |= {
            key: conduction[key] for key in ("max_temperature", "min_temperature", "max_flux")
        }
        values["temperature_error"] = conduction["mesh_error"]
        values |= {f"heat_flows.{name}": flow for name, flow in conduction["heat_flows"].items()}
        for name, probe in conduction["probes"].items():
            values[f"probes.{name}.temperature"] = probe["temperature"]
            values[f"probes.{name}.flux"] = float(np.linalg.norm(probe["flux"]))
    if not (effective := record.get("effective")):
        return values
    values["solid_fraction"] = effective["solid_fraction"]
    if conductivity := effective.get("conductivity"):
        entries = np.array(conductivity)[np.triu_indices(len(conductivity))].tolist()
        values |= dict(zip(_conductivities(len(conductivity)), entries, strict=True))
        values["conductivity_error"] = max(effective["conductivity_mesh_errors"] or [None])
    if expansion := effective.get("expansion"):
        values |= {
            f"expansion.{n}": v for n, v in zip(effective["history"], expansion, strict=True)
        }
    if effective["stiffness"]:
        matrix = np.array(effective["stiffness"])
        parts = [effective[key] for key in ("young", "poisson", "shear")]
        numbers = np.hstack([*parts, matrix[np.triu_indices(len(matrix))]]).tolist()
        values |= dict(zip(_constants(len(effective["young"])), numbers, strict=True))
        values["stiffness_error"] = max(effective["mesh_errors"] or [None])
    return values


def _constants(dimension: int) -> list[str]:
    axes = "xyz"[:dimension]
    planes = list(map("".join, combinations(axes, 2)))
    entries = combinations_with_replacement(STRAINS[dimension], 2)
    return [
        *(f"young.{axis}" for axis in axes),
        *(f"{key}.{plane}" for key in ("poisson", "shear") for plane in planes),
        *(f"stiffness.{row}{column}" for row, column in entries),
    ]


def _conductivities(dimension: int) -> list[str]:
    pairs = combinations_with_replacement("xyz"[:dimension], 2)
    return [f"conductivity.{row}{column}" for row, column in pairs]
