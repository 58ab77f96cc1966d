"""The constants of an orthotropic material: how many there are, and which make a stable solid.

Strains and stresses are in Voigt's order, 11, 22, 33, 23, 13, 12, with engineering shear strains.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

import numpy as np

from perfora.case.mistakes import Mistake
from perfora.runtime.arrays import Floats

ONE_ANGLE = "is one number in 2D: the degrees from x to the first axis."

_PAIRS = (0, 1), (0, 2), (1, 2)  # The axes of each Poisson's ratio and shear modulus.
_MARGIN = 1 - 1e-9  # On a bound itself, rounding would decide whether the solid is stable.

type Numbers = float | tuple[float, ...]


@dataclass(frozen=True)
class Orthotropy:
    """E1, E2, E3; ν12, ν13, ν23; G12, G13, G23. Those of a plane are E1, E2; ν12; G12."""

    young: tuple[float, ...]
    poisson: tuple[float, ...]
    shear: tuple[float, ...]

    @property
    def softer(self) -> int:
        """The axis of a plane across the fibres, which z is taken to be like."""
        return int(self.young[1] <= self.young[0])

    def completed(self) -> "Orthotropy":
        """A plane's constants as those of a solid that is isotropic across its stiffer axis.

        Poisson's ratio across that axis is the same as along it, so isotropic constants stay so.
        """
        if len(self.young) == 3:
            return self
        major = self.poisson[0] * max(self.young) / self.young[0]
        across = min(self.young) / (2 * (1 + major))
        shears = (self.shear[0], across) if self.softer else (across, self.shear[0])
        return Orthotropy(
            (*self.young, min(self.young)), (*self.poisson, major, major), (*self.shear, *shears)
        )

    def compliance(self) -> Floats:
        """(6, 6), in the material's axes. That of a plane has zeros for the third."""
        matrix = np.diag(np.pad(1 / np.array(self.young), (0, 6 - len(self.young))))
        for (i, j), poisson, shear in zip(_PAIRS, self.poisson, self.shear, strict=False):
            matrix[i, j] = matrix[j, i] = -poisson / self.young[i]
            matrix[6 - i - j, 6 - i - j] = 1 / shear
        return matrix

    def lame(self) -> tuple[float, float]:
        """Those of the nearest isotropic solid. Some sheets need ν13 = ν23 = 0 to have one."""
        if self.instability_in_plane_strain():
            young, poisson = (*self.young, min(self.young)), (*self.poisson, 0, 0)
            solid = Orthotropy(young, poisson, self.shear * 3)
        else:
            solid = self.completed()
        return nearest_lame(np.linalg.inv(solid.compliance()), 3)

    def instability(self) -> str | None:
        """Why Poisson's ratios leave the compliance short of positive definite, if they do."""
        scaled = []
        for (i, j), poisson in zip(_PAIRS, self.poisson, strict=False):
            bound = sqrt(self.young[i] / self.young[j])
            scaled.append(poisson / bound)
            if abs(poisson) >= _MARGIN * bound:
                return (
                    f"ν{i + 1}{j + 1} must lie within ±√(E{i + 1}/E{j + 1}) = ±{bound:.4g}, not "
                    f"{poisson:g}, or the stiffness is not positive definite. It is the "
                    f"contraction along axis {j + 1} under a pull along axis {i + 1}."
                )
        if len(scaled) == 3:
            (a, b, c), reach = scaled, sqrt((1 - scaled[0] ** 2) * (1 - scaled[1] ** 2))
            if abs(c + a * b) >= _MARGIN * reach:
                return (
                    f"with these ν12 and ν13, ν23 must be above {(-a * b - reach) * bound:.4g} and "
                    f"below {(reach - a * b) * bound:.4g}, not {self.poisson[2]:g}, or the "
                    "stiffness is not positive definite. The order is ν12, ν13, ν23."
                )
        return None

    def instability_in_plane_strain(self) -> str | None:
        """The same for the solid that a plane's constants are `completed` to."""
        if len(self.young) == 3:
            return None
        ratio, scale = min(self.young) / max(self.young), self.young[0] / max(self.young)
        high = scale * (sqrt(1 + 8 * ratio) - 1) / (4 * ratio)
        if -_MARGIN * scale < self.poisson[0] < _MARGIN * high:
            return None
        return (
            f"must be above {-scale:.4g} and below {high:.4g} in plane strain, not "
            f"{self.poisson[0]:g}, or the stiffness is not positive definite. For a thin sheet add "
            "'plane: stress'; for a long body give three each of young, poisson and shear."
        )


def nearest_lame(stiffness: Floats, dimension: int) -> tuple[float, float]:
    """λ and μ of a stiffness (6, 6) that is averaged over all turns in the plane, or in space."""
    d = dimension
    bulk = stiffness[:d, :d].sum() / d
    shears = stiffness[5, 5] if d == 2 else np.trace(stiffness[3:, 3:])
    mu = (np.trace(stiffness[:d, :d]) + 2 * shears - bulk) / (d * d + d - 2)
    return float((bulk - 2 * mu) / d), float(mu)


def as_tuple(numbers: Numbers) -> tuple[float, ...]:
    return numbers if isinstance(numbers, tuple) else (numbers,)


def miscounts(
    axes: int, values: dict[str, Numbers | None], dimension: int | None
) -> Iterator[Mistake]:
    """The keys whose number of values does not suit a Young's modulus for so many `axes`."""
    if axes == 2 and dimension == 3:
        yield Mistake(("young",), "has 2 values, and the body is 3D. Give [E1, E2, E3].")
        return
    solid = axes == 3
    for key, counts, wanted in (
        ("poisson", [3 if solid else 1], "[ν12, ν13, ν23]" if solid else "ν12 alone"),
        ("shear", [3 if solid else 1], "[G12, G13, G23]" if solid else "G12 alone"),
        ("expansion", [1, axes], "one number, or one for each axis"),
    ):
        if (value := values[key]) is not None and (count := len(as_tuple(value))) not in counts:
            has = f"has {count} value{'s' * (count > 1)}"
            yield Mistake((key,), f"{has}, and young has {axes}. Give {wanted}.")
    if isinstance(values["angle"], tuple) and (dimension == 2 or not solid):
        yield Mistake(("angle",), ONE_ANGLE)
