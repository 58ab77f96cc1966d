"""Hole entries in short, and random boxes that seek out the awkward coincidences."""

import numpy as np


def ball(center, radius):
    return {"circle" if len(center) == 2 else "sphere": {"center": center, "radius": radius}}


def rectangle(center, size, angle=0):
    return {"rectangle": {"center": center, "size": size, "angle": angle}}


def cylinder(center, radius, axis, length=None):
    return {"cylinder": {"center": center, "radius": radius, "axis": axis, "length": length}}


def pattern(pitch, radius, **keys):
    return {"pattern": {"pitch": pitch, "radius": radius, **keys}}


def scattered(count, radius, gap, **keys):
    return {"random": {"count": count, "radius": radius, "gap": gap, **keys}}


def awkward_box(seed, dimension):
    """The keys of a geometry, and a grid. Lengths are often round, or very nearly so."""
    generator = np.random.default_rng(seed)
    step = 1 / 12

    def length(low, high):
        value = generator.uniform(low, high)
        if generator.random() < 0.3:
            return value
        miss = generator.choice([0, 0, -1, 1]) * 10 ** generator.uniform(-10, -2)
        return float(max(round(value / step), low > 0) * step + miss)

    def hole():
        center = [length(0, 1) for _ in range(dimension)]
        radius, angle = length(0.04, 0.3), float(generator.choice([0, 0, 90, 45, length(0, 180)]))
        kind = generator.integers(6)
        if kind < 2 or (kind, dimension) == (2, 3):
            return ball(center, radius)
        if dimension == 3:
            axes = [*np.eye(3), [1, 1, 0], generator.normal(size=3)]
            axis = list(map(float, axes[generator.integers(5)]))
            return cylinder(center, radius, axis, 2 * length(0.02, 0.4) if kind > 3 else None)
        other = length(0.003, 0.2)
        if kind == 2:
            return {"ellipse": {"center": center, "radii": [radius, other], "angle": angle}}
        if kind == 3:
            return rectangle(center, [2 * radius, 2 * other], angle)
        if kind == 4:
            sizes = {"length": 2 * max(radius, other), "width": 2 * min(radius, other)}
            return {"slot": {"center": center, "angle": angle, **sizes}}
        rays = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
        corners = center + np.array([np.multiply(ray, length(0.02, 0.25)) for ray in rays])
        return {"polygon": {"points": corners.tolist()}}

    size = float(generator.choice([0.03, 0.05, 0.1, 0.4] if dimension == 2 else [0.1, 0.15, 0.4]))
    keys = {"box": [1] * dimension, "mesh_size": size}
    keys["holes"] = [hole() for _ in range(generator.integers(1, 9 if dimension == 2 else 5))]
    if generator.random() < 0.3:
        keys["hole_mesh_size"] = size / 2
    counts = [1, 2, 3, 4, 6] if dimension == 2 else [1, 2, 2, 3]
    return keys, tuple(generator.choice(counts, dimension).tolist())
