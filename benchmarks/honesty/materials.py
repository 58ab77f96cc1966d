"""Hooke's law for the exact solutions. It shares no code with Perfora's."""

from dataclasses import dataclass

import numpy as np


def turn(angle):
    """The matrix that turns a plane vector anticlockwise, by radians."""
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def von_mises(stress):
    deviator = stress - np.trace(stress, 0, -2, -1)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1)))


@dataclass(frozen=True)
class Isotropic:
    """`plane` is None in 3D. `swelling` is the thermal strain."""

    young: float
    poisson: float
    plane: str | None = None
    swelling: float = 0.0

    @property
    def shear(self):
        return self.young / (2 + 2 * self.poisson)

    @property
    def bulk(self):
        return self.young / (3 - 6 * self.poisson)

    @property
    def lame(self):
        return self.bulk - 2 * self.shear / 3

    @property
    def kolosov(self):
        nu = self.poisson
        return (3 - nu) / (1 + nu) if self.plane == "stress" else 3 - 4 * nu

    def keys(self):
        plane = {"plane": self.plane} if self.plane else {}
        return {"young": self.young, "poisson": self.poisson, **plane}

    def stress(self, strain):
        """(n, 3, 3), of total strains (n, d, d)."""
        d = strain.shape[1]
        elastic = np.pad(strain, [(0, 0), (0, 3 - d), (0, 3 - d)]) - self.swelling * np.eye(3)
        if self.plane == "stress":
            in_plane = elastic[:, 0, 0] + elastic[:, 1, 1]
            elastic[:, 2, 2] = -self.poisson / (1 - self.poisson) * in_plane
        dilatation = np.trace(elastic, 0, 1, 2)[:, None, None]
        return 2 * self.shear * elastic + self.lame * dilatation * np.eye(3)


@dataclass(frozen=True)
class Orthotropic:
    """A sheet in plane stress, whose first axis lies at `angle` radians."""

    young: tuple[float, float]
    poisson: float
    shear: float
    angle: float
    swelling = 0.0

    def keys(self):
        constants = {"young": list(self.young), "poisson": self.poisson, "shear": self.shear}
        return constants | {"angle": np.degrees(self.angle), "plane": "stress"}

    def compliance(self, frame=0.0):
        """(3, 3), in axes that lie at `frame` radians, with the engineering shear strain."""
        (first, second), c, s = self.young, np.cos(self.angle - frame), np.sin(self.angle - frame)
        own = np.diag([1 / first, 1 / second, 1 / self.shear])
        own[0, 1] = own[1, 0] = -self.poisson / first
        to_own = np.array(
            [[c * c, s * s, 2 * c * s], [s * s, c * c, -2 * c * s], [-c * s, c * s, c * c - s * s]]
        )
        return to_own.T @ own @ to_own

    def stress(self, strain):
        voigt = np.array([strain[:, 0, 0], strain[:, 1, 1], 2 * strain[:, 0, 1]])
        xx, yy, xy = np.linalg.solve(self.compliance(), voigt)
        return np.pad(np.array([[xx, xy], [xy, yy]]).T, [(0, 0), (0, 1), (0, 1)])
