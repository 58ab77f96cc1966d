"""A random problem for each seed. Every fifth is in 3D.

Each has a feature of size 1 under stresses of about 1, and a box of 2 to 10,000 times that size.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.honesty import solutions
from benchmarks.honesty.boxes import SIDES, faces, plane_loading, work_on
from benchmarks.honesty.materials import Isotropic, Orthotropic, turn, von_mises
from benchmarks.honesty.solutions import Phase

_RIM = np.linspace(0, 2 * np.pi, 20_001)[:-1]
_FIT = 1e-3  # Of the accuracy: what the formulas for the loads may leave out.


@dataclass(frozen=True)
class Problem:
    """A case, the Gmsh script that it needs if any, and its exact answers.

    Attributes:
        probe: the displacement and the stress at the case's one probe.
    """

    case: dict
    script: str | None = None
    energy: float | None = None
    peak: float | None = None
    probe: tuple | None = None
    frequencies: np.ndarray = field(default_factory=lambda: np.zeros(0))


def problem(seed):
    """The name of its family, and the problem."""
    random = np.random.default_rng(seed)
    if seed % 5 == 4:
        family, accuracy = SOLID[seed // 5 % len(SOLID)], random.choice([0.05, 0.02, 0.01])
    else:
        family = PLANE[(seed - seed // 5) % len(PLANE)]
        accuracy = random.choice([0.03, 0.01, 0.01, 0.003, 0.001])
    made = family(random, float(accuracy))
    asked = {"accuracy": float(accuracy), "output": {"fields": False}}
    return family.__doc__, replace(made, case=made.case | asked)


def ellipse(random, accuracy):
    """Inglis: an elliptic hole"""
    material, minor, angle = _isotropic(random, 2), _between(random, 1 / 30, 1), _angle(random)
    field = solutions.inglis(material, minor, _remote(random))
    return _elliptic(
        random, accuracy, Phase(material, solutions.turned(field, angle)), minor, angle
    )


def fibres(random, accuracy):
    """Lekhnitskii: a hole among fibres"""
    across, ratio = _between(random, 1, 1e10), _between(random, 1.5, 100)
    shear, poisson = across * random.uniform(0.25, 0.8), random.uniform(0.1, 0.4)
    material = Orthotropic((across * ratio, across), poisson, shear, _angle(random))
    minor, angle = min(_between(random, 0.2, 3), 1), _angle(random)
    field = solutions.lekhnitskii(material.compliance(angle), minor, _remote(random))
    return _elliptic(
        random, accuracy, Phase(material, solutions.turned(field, angle)), minor, angle
    )


def disc(random, accuracy):
    """Muskhelishvili: a stiff, soft or heated disc"""
    matrix = _isotropic(random, 2)
    inclusion, keys = _inclusion(random, matrix, "x*x + y*y < 1")
    outside, inside = solutions.muskhelishvili(matrix, inclusion, _remote(random))
    rim = np.column_stack([np.cos(_RIM), np.sin(_RIM)])
    samples = (rim[::20] * np.geomspace(1, 2, 200)[:, None, None]).reshape(-1, 2)
    made = _in_rectangle(random, accuracy, Phase(matrix, outside), samples, [], 2)
    return _with_inclusion(made, Phase(inclusion, inside), keys, np.pi)


def two_holes(random, accuracy):
    """Ling: a ligament between two holes"""
    material, angle, gap = _isotropic(random, 2), _angle(random), _between(random, 1e-3, 1)
    radii = np.array([1, min(random.uniform(0.4, 1.4), 1)])
    apart = radii.sum() + gap
    levels = (apart**2 + radii**2 - radii[::-1] ** 2) / (2 * apart)
    return _ligament(random, accuracy, material, angle, radii, levels)


def near_an_edge(random, accuracy):
    """Jeffery and Mindlin: a ligament at an edge"""
    levels = np.array([1 + _between(random, 5e-4, 1)])
    return _ligament(random, accuracy, _isotropic(random, 2), -np.pi / 2, np.ones(1), levels)


def ring(random, accuracy):
    """Lamé: a ring, from a script"""
    return _hollow(random, 2, _between(random, 1.02, 20))


def rectangle(random, accuracy):
    """Modes of a rectangle on rollers"""
    return _on_rollers(random, 2, int(random.integers(1, 21)))


def cavity(random, accuracy):
    """Southwell: a spherical cavity"""
    material, pressure = _isotropic(random, 3), random.choice([0, 0, 1.0])
    formulas, _ = solutions.eshelby(material, None, _principal(random), pressure)
    made, phase = _in_octant(random, material, formulas)
    made.case["geometry"]["holes"] = [{"sphere": {"center": [0, 0, 0], "radius": 1}}]
    made.case["loads"] = [{"at": "holes", "pressure": pressure}] * bool(pressure)
    points, areas = _sphere(40)
    return replace(made, energy=made.energy + work_on(phase, points, -points, areas))


def sphere(random, accuracy):
    """Eshelby: a stiff, soft or heated sphere"""
    matrix = _isotropic(random, 3)
    inclusion, keys = _inclusion(random, matrix, "x*x + y*y + z*z < 1")
    formulas, inside = solutions.eshelby(matrix, inclusion, _principal(random))
    made = _in_octant(random, matrix, formulas)[0]
    return _with_inclusion(made, Phase(inclusion, inside), keys, np.pi / 6)


def shell(random, accuracy):
    """Lamé: a hollow sphere, from a script"""
    return _hollow(random, 3, _between(random, 1.1, 4))


def cuboid(random, accuracy):
    """Modes of a cuboid on rollers"""
    return _on_rollers(random, 3, int(random.integers(1, 11)))


PLANE = ellipse, fibres, disc, two_holes, near_an_edge, ellipse, fibres, disc, ring, rectangle
SOLID = cavity, sphere, cuboid, cavity, sphere, shell


def _between(random, low, high):
    """Even in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _angle(random):
    """Often along an axis, as in real parts, where it meets the lines of the mesher's grid."""
    return float(random.choice([0, np.pi / 2, *random.uniform(0, np.pi, 3)]))


def _isotropic(random, dimension):
    poisson = random.choice([*random.uniform(0, 0.45, 4), 0.49, 0.499])
    plane = str(random.choice(["stress", "strain", "strain"])) if dimension == 2 else None
    return Isotropic(_between(random, 1, 1e11), float(poisson), plane)


def _remote(random):
    frame = turn(_angle(random))
    return frame @ np.diag([1, random.choice([0, random.uniform(-1, 1)])]) @ frame.T


def _principal(random):
    return random.permutation([1, *random.uniform(-1, 1, 2) * random.integers(2)])


def _inclusion(random, matrix, region):
    """Its material, and the keys of a case that has it."""
    heated = random.random() < 0.4
    contrast = 1 if heated and random.random() < 0.5 else _between(random, 1e-3, 1e3)
    poisson = matrix.poisson if contrast == 1 or random.random() < 0.5 else random.uniform(0, 0.45)
    swelling = heated * random.uniform(-2, 2) / matrix.young
    inclusion = Isotropic(matrix.young * contrast, poisson, matrix.plane, swelling)
    expansion = {"expansion": swelling} if heated else {}
    materials = [matrix.keys() | expansion, inclusion.keys() | expansion | {"in": region}]
    loads = [{"temperature": 1, "in": region}] * heated
    return inclusion, {"material": materials[: 1 + (contrast != 1)], "loads": loads}


def _with_inclusion(made, phase, keys, volume):
    """The stress in it is even."""
    stress = phase.stress(np.full((1, len(made.case["geometry"]["box"])), 0.1))[0]
    loads = made.case.get("loads", []) + keys["loads"]
    return replace(
        made,
        case=made.case | keys | {"loads": loads},
        energy=made.energy - np.trace(stress) * phase.material.swelling * volume / 2,
        peak=max(made.peak, von_mises(stress)),
    )


def _elliptic(random, accuracy, phase, minor, angle):
    rim = np.column_stack([np.cos(_RIM), minor * np.sin(_RIM)]) @ turn(angle).T
    shape = {"center": [0, 0], "radii": [1, minor], "angle": np.degrees(angle)}
    return _in_rectangle(random, accuracy, phase, rim, [{"ellipse": shape}], 2)


def _ligament(random, accuracy, material, angle, radii, levels):
    """`levels` are the distances of the holes' centres from the line between the rims."""
    focus, edge = np.sqrt(levels[0] ** 2 - 1), len(radii) == 1
    distances = np.append(np.arccosh(levels / radii), [0] * edge)
    pressure, across = random.choice([0, 0, 1.0]), 0 if edge else random.uniform(-1, 1)
    field = solutions.two_rims(material, focus, distances, np.diag([across, 1]), pressure)
    phase = Phase(material, solutions.turned(field, angle))
    centres = np.outer(levels * [1, -1][: len(radii)], turn(angle)[:, 0])
    holes = [
        {"circle": {"center": at.tolist(), "radius": radius}}
        for at, radius in zip(centres, radii.tolist(), strict=True)
    ]
    # Even steps in ζ crowd into the ligament.
    zeta = np.exp(np.add.outer(distances * [-1, 1], 1j * (_RIM[::5] + 1e-4))).ravel()
    z = focus * (1 + zeta) / (1 - zeta) * np.exp(1j * angle)
    ways = np.column_stack([np.cos(_RIM), np.sin(_RIM)])[::5]
    rims = [at + radius * ways for at, radius in zip(centres, radii, strict=True)]
    samples = np.vstack([np.column_stack([z.real, z.imag])[np.abs(z) < 4], *rims])
    made = _in_rectangle(random, accuracy, phase, samples, holes, 5, edge)
    made.case["loads"] += [{"at": "holes", "pressure": pressure}] * bool(pressure)
    work = sum(
        work_on(phase, rim, -ways, np.full(len(ways), 2 * np.pi * radius / len(ways)))
        for rim, radius in zip(rims, radii, strict=True)
    )
    return replace(made, energy=made.energy + work)


def _in_rectangle(random, accuracy, phase, samples, holes, least, edge=False):
    """The box grows until polynomials fit its loads. With `edge`, its top is y = 0."""
    size = _between(random, least, 500)
    reaches = random.uniform(1, 1.5, (2, 2)) ** random.integers(2) * [[-1, -1], [1, not edge]]
    while True:
        lower, upper = size * reaches
        keys, misfit = plane_loading(phase, lower, upper, "top" if edge else None)
        if misfit < _FIT * accuracy:
            break
        size *= 1.3
    geometry = {"box": (upper - lower).tolist(), "origin": lower.tolist(), "holes": holes}
    case = {"geometry": geometry, "material": phase.material.keys(), **keys}
    # No hole reaches this far from the line x = 0, or from the point between two of them.
    probe = [least * 0.8 * random.uniform(0.9, 1.2), -random.uniform(0.1, 1)]
    return _answered(random, case, phase, lower, upper, samples, probe)


def _in_octant(random, material, formulas):
    """An eighth of the body, with the exact displacement on its outer faces."""
    phase, upper = Phase(material, solutions.evaluated(formulas)), _between(random, 1.6, 5)
    upper *= random.uniform(1, 1.3, 3)
    supports = [{"at": [far for _, far in SIDES], "displacement": formulas}, *_mirrors(3)]
    case = {"geometry": {"box": upper.tolist()}, "material": material.keys(), "supports": supports}
    grid = np.linspace(0, np.pi / 2, 61)
    ways = _ways(*(own.ravel() for own in np.meshgrid(np.cos(grid), grid)))
    samples = (ways * np.geomspace(1, 1.6, 40)[:, None, None]).reshape(-1, 3)
    probe = 1.4 * ways[random.integers(len(ways))]
    return _answered(random, case, phase, np.zeros(3), upper, samples, probe), phase


def _answered(random, case, phase, lower, upper, samples, probe):
    """The energy still lacks the work on the holes' walls."""
    energy, peak = 0.0, von_mises(phase.stress(samples)).max()
    for axis, end, points, areas in faces(lower, upper):
        if (lower, upper)[end][axis]:  # The planes through the origin are free, or mirrors.
            normals = np.tile((2 * end - 1) * np.eye(len(lower))[axis], (len(points), 1))
            energy += work_on(phase, points, normals, areas)
            peak = max(peak, von_mises(phase.stress(points)).max())
    if random.random() < 0.5:
        return Problem(case, None, energy, peak)
    at = np.array([probe])
    exact = phase.displacement(at)[0], phase.stress(at)[0]
    return Problem(case | {"probes": {"P": at[0].tolist()}}, None, energy, peak, exact)


def _hollow(random, dimension, outer):
    """A quarter of a ring, or an eighth of a hollow sphere."""
    material, pressures = _isotropic(random, dimension), [1.0, random.choice([0, 0, 2.0])]
    phase = Phase(material, solutions.lame(material, dimension, outer, pressures))
    walls = np.outer([1, outer], np.eye(dimension)[0])
    areas = np.pi / 2 * np.array([1, outer]) ** (dimension - 1)
    energy = work_on(phase, walls, np.sign(walls) * [[-1], [1]], areas)
    ball, kind = ("Disk", "Surface") if dimension == 2 else ("Sphere", "Volume")
    side = "Curve" if dimension == 2 else "Surface"
    corner = "Rectangle(3) = {0, 0, 0, 30, 30}" if dimension == 2 else "Box(3) = {0, 0, 0, 9, 9, 9}"
    script = f"""SetFactory("OpenCASCADE");
{ball}(1) = {{0, 0, 0, {outer}}}; {ball}(2) = {{0, 0, 0, 1}}; {corner};
BooleanDifference(4) = {{ {kind}{{1}}; Delete; }}{{ {kind}{{2}}; Delete; }};
BooleanIntersection(5) = {{ {kind}{{4}}; Delete; }}{{ {kind}{{3}}; Delete; }};
inner() = {side} In BoundingBox{{-0.01, -0.01, -0.01, 1.005, 1.005, 1.005}};
outer() = {side}{{:}};
outer() -= {{inner()}};
"""
    for axis in range(dimension):
        upper = ", ".join("0.01" if own == axis else "99" for own in range(3))
        script += f"outer() -= {{{side} In BoundingBox{{-0.01, -0.01, -0.01, {upper}}}}};\n"
    script += f"""Physical {side}("inside") = {{inner()}};
Physical {side}("outside") = {{outer()}};
"""
    loads = [
        {"at": "inside", "pressure": pressures[0]},
        {"at": "outside", "pressure": pressures[1]},
    ]
    case = {"geometry": {"mesh": "body.geo"}, "material": material.keys(), "loads": loads}
    peak = von_mises(phase.stress(walls)).max()
    return Problem(case | {"supports": _mirrors(dimension)}, script, energy, peak)


def _on_rollers(random, dimension, count):
    material, density = _isotropic(random, dimension), _between(random, 1e-9, 1e4)
    sides = _between(random, 1e-2, 1e2) * random.uniform(0.2, 1, dimension) ** random.integers(2)
    case = {
        "geometry": {"box": sides.tolist()},
        "material": material.keys() | {"density": density},
        "supports": [{"at": list(SIDES[i]), f"u{'xyz'[i]}": 0} for i in range(dimension)],
        "vibration": {"modes": count},
    }
    return Problem(case, frequencies=solutions.roller_frequencies(material, density, sides, count))


def _mirrors(dimension):
    return [{"at": SIDES[axis][0], f"u{'xyz'[axis]}": 0} for axis in range(dimension)]


def _ways(heights, angles):
    across = np.sqrt(1 - heights**2)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])


def _sphere(count):
    """Gauss's points and weights on an eighth of the unit sphere."""
    at, weights = np.polynomial.legendre.leggauss(count)
    heights, angles = (own.ravel() for own in np.meshgrid((at + 1) / 2, np.pi * (at + 1) / 4))
    return _ways(heights, angles), np.outer(weights, weights).ravel() * np.pi / 8
