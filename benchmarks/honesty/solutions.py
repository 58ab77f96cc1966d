"""Exact displacements in unbounded bodies, as functions of points (n, d).

The plane ones come from Kolosov's potentials φ and ψ, with 2μ(u + iv) = κφ − z conj(φ') − conj(ψ)
(Muskhelishvili 1953). `remote` is the stress far away, as a matrix.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.linalg import lstsq

from benchmarks.honesty.materials import turn

_DECAY = 18  # A series is cut where its terms have fallen by e to this power.


@dataclass(frozen=True)
class Phase:
    """One material with its displacement, which must go on smoothly a little beyond it."""

    material: object
    displacement: object

    def stress(self, points):
        """(n, 3, 3), by central differences. The bodies' features are of size 1."""
        steps = 1e-7 * np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)
        columns = [
            (self.displacement(points + steps * axis) - self.displacement(points - steps * axis))
            / (2 * steps)
            for axis in np.eye(points.shape[1])
        ]
        gradient = np.stack(columns, axis=2)
        return self.material.stress((gradient + gradient.swapaxes(1, 2)) / 2)


def turned(displacement, angle):
    """The same displacement in a body that is turned by `angle` radians."""
    return lambda points: displacement(points @ turn(angle)) @ turn(angle).T


def inglis(material, minor, remote):
    """Round an elliptic hole with the semi-axes 1 along x and `minor` (Inglis 1913)."""
    (mean, skew), radius, m = _remote(remote), (1 + minor) / 2, (1 - minor) / (1 + minor)
    pole = -radius * (m * mean + np.conj(skew))

    def potentials(z):
        zeta = z * (1 + np.sqrt(1 - 4 * m * radius**2 / z**2)) / (2 * radius)
        slope = (mean - pole / radius / zeta**2) / (1 - m / zeta**2)
        mirrored = mean * radius / zeta + np.conj(pole) * zeta
        psi = -mirrored - radius * (1 / zeta + m * zeta) * slope
        return mean * radius * zeta + pole / zeta, slope, psi

    return partial(_kolosov, material, potentials)


def lekhnitskii(compliance, minor, remote):
    """The same in an anisotropic sheet (Lekhnitskii 1968)."""
    (s11, s12, s16), (_, s22, s26), (_, _, s66) = compliance
    roots = np.roots([s11, -2 * s16, 2 * s12 + s66, -2 * s26, s22])
    mu, ((xx, xy), (_, yy)) = roots[roots.imag > 0], remote
    sums = np.array([1j * xy * minor - yy, xy - 1j * xx * minor]) / 2
    amounts = np.linalg.solve([[1, 1], mu], sums)
    shares = np.array([s11 * mu**2 + s12 - s16 * mu, s12 * mu + s22 / mu - s26])
    along, across, shear = compliance @ [xx, yy, xy]

    def displacement(points):
        z = points[:, :1] + mu * points[:, 1:]
        zeta = z * (1 + np.sqrt(1 - (1 + (mu * minor) ** 2) / z**2)) / (1 - 1j * mu * minor)
        even = points @ [[along, shear / 2], [shear / 2, across]]
        return even + 2 * (amounts / zeta @ shares.T).real

    return displacement


def muskhelishvili(matrix, inclusion, remote):
    """Outside and inside a bonded disc of radius 1, which may be heated."""
    (mean, skew), mu, own = _remote(remote), matrix.shear, inclusion.shear
    free = inclusion.swelling * (1 if inclusion.plane == "stress" else 1 + inclusion.poisson)
    pole = (own - mu) / (matrix.kolosov * own + mu) * np.conj(skew)
    even = ((matrix.kolosov + 1) * mean / mu - 2 * free) / (2 / mu + (inclusion.kolosov - 1) / own)

    def outside(z):
        psi = skew * z + 2 * (even - mean) / z + pole / z**3
        return mean * z + pole / z, mean - pole / z**2, psi

    def inside(points):
        potentials = lambda z: (even * z, even, (skew + np.conj(pole)) * z)  # noqa: E731
        return _kolosov(inclusion, potentials, points) + free * points

    return partial(_kolosov, matrix, outside), inside


def two_rims(material, focus, distances, remote, pressure):
    """Between two circles of the bipolar coordinates with the foci ±`focus` on the x axis.

    It is Ling's problem of two holes (1948); or, where the second circle is the y axis, Jeffery's
    and Mindlin's of a hole near an edge. The potentials are Laurent series in
    ζ = (z − focus)/(z + focus), whose terms are found by least squares on the rims.

    Args:
        distances: the bipolar coordinates of the circles, at which |ζ| is e^−first and e^second.
        remote: it must have no shear, so that the terms are real.
    """
    (mean, skew), (inner, outer) = _remote(remote), np.exp([-distances[0], distances[1]])
    count = int(_DECAY / min(own for own in distances if own)) + 10
    powers = np.arange(1, count + 1)
    rows, sides = [], []
    for rim, radius in enumerate((inner, outer)):
        zeta = radius * np.exp(1j * np.pi * (np.arange(count + 20) + 0.5) / (count + 20))[:, None]
        z = focus * (1 + zeta) / (1 - zeta)
        terms = np.hstack([(zeta / outer) ** powers, (inner / zeta) ** powers])
        slopes = terms * np.append(powers, -powers) * (1 - zeta) ** 2 / (2 * focus * zeta)
        constants = np.tile(np.eye(2)[rim], (len(z), 1))
        rows.append(np.hstack([terms + z * slopes.conj(), terms.conj(), constants]))
        sides.append(-(2 * mean + pressure * (radius != 1)) * z - skew.real * z.conj())
    rows, sides = np.vstack(rows), np.vstack(sides)[:, 0]
    real = np.vstack([rows.real, rows.imag]), np.append(sides.real, sides.imag)
    phi, psi = lstsq(*real, lapack_driver="gelsy")[0][:-2].reshape(2, 2, count)

    def series(terms, zeta):
        rising, falling = np.pad(terms, [(0, 0), (1, 0)])
        return polyval(zeta / outer, rising) + polyval(inner / zeta, falling)

    def potentials(z):
        zeta = (z - focus) / (z + focus)
        slope = series(phi * [powers, -powers], zeta) * 2 * focus / (z**2 - focus**2)
        return mean * z + series(phi, zeta), mean + slope, skew * z + series(psi, zeta)

    return partial(_kolosov, material, potentials)


def lame(material, dimension, outer, pressures):
    """In a ring or a hollow sphere with the radii 1 and `outer`, under a pressure on each wall."""
    (within, without), ratio = pressures, outer**dimension
    even, fading = (within - without * ratio) / (ratio - 1), (within - without) / (1 - 1 / ratio)
    stiffness = material.stress(np.eye(dimension)[None])[0, 0, 0]

    def displacement(points):
        radii = np.linalg.norm(points, axis=1, keepdims=True)
        spread = fading / (2 * material.shear * (dimension - 1))
        return points * (even / stiffness + spread / radii**dimension)

    return displacement


def eshelby(matrix, inclusion, remote, pressure=0.0):
    """Round a sphere of radius 1, by the equivalent inclusion (Eshelby 1957).

    With no `inclusion` it is the cavity of Southwell and Gough (1926), which may hold a pressure.

    Args:
        remote: the three principal stresses.

    Returns:
        A formula for each component outside it, and the displacement inside.
    """
    nu, mean = matrix.poisson, np.mean(remote)
    bulk, shear, free = (0, 0, 0) if not inclusion else _constants(inclusion)
    swelling, distortion = mean / (3 * matrix.bulk), (remote - mean) / (2 * matrix.shear)
    alpha, beta = (1 + nu) / (3 - 3 * nu), (8 - 10 * nu) / (15 - 15 * nu)
    even = (matrix.bulk - bulk) * swelling + bulk * free + pressure / 3
    even /= bulk * alpha + matrix.bulk * (1 - alpha)
    uneven = (matrix.shear - shear) * distortion / (shear * beta + matrix.shear * (1 - beta))
    eigen, far = (even + uneven) / (6 - 6 * nu), swelling + distortion

    square, trace = "(x*x + y*y + z*z)", eigen.sum()
    form = " + ".join(f"({3 * e:.17g})*{a}*{a}" for e, a in zip(eigen, "xyz", strict=True))
    formulas = [
        f"{axis}*(({strain:.17g}) + ({(2 - 4 * nu) * own - (1 - 2 * nu) * trace:.17g})"
        f"/{square}**1.5 + ({0.6 * (2 * own + trace):.17g})/{square}**2.5"
        f" + ({form})*({square} - 1)/{square}**3.5)"
        for axis, strain, own in zip("xyz", far, eigen, strict=True)
    ]
    return formulas, lambda points: points * (far + alpha * even + beta * uneven)


def evaluated(formulas):
    """The displacement that has these components."""

    def displacement(points):
        axes = dict(zip("xyz", points.T, strict=True))
        return np.column_stack([eval(formula, {}, axes) for formula in formulas])

    return displacement


def roller_frequencies(material, density, sides, count):
    """The lowest of a box on rollers: standing waves of pressure, and of shear in each plane."""
    d = len(sides)
    waves = np.indices([count + 1] * d).reshape(d, -1).T[1:]
    numbers = np.linalg.norm(waves / sides, axis=1) / 2
    stretched = np.diag(np.eye(d)[0])[None]
    pressure = numbers * np.sqrt(material.stress(stretched)[0, 0, 0] / density)
    shear = np.repeat(numbers, np.count_nonzero(waves, axis=1) - 1)
    return np.sort(np.append(pressure, shear * np.sqrt(material.shear / density)))[:count]


def _constants(material):
    return material.bulk, material.shear, material.swelling


def _remote(stress):
    """Muskhelishvili's Γ and Γ′."""
    (xx, xy), (_, yy) = stress
    return (xx + yy) / 4, complex((yy - xx) / 2, xy)


def _kolosov(material, potentials, points):
    z = points @ [1, 1j]
    phi, slope, psi = potentials(z)
    motion = (material.kolosov * phi - z * np.conj(slope) - np.conj(psi)) / (2 * material.shear)
    return np.column_stack([motion.real, motion.imag])
