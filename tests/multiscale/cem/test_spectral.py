"""The auxiliary space, against a dense solve."""

import meshio
import numpy as np
import pytest
from scipy.linalg import eigh
from support import DATA, make_case

import perfora
from perfora.multiscale.cem.condense import Auxiliary, analyse


def spectra(auxiliary, **changes):
    """For each kind of block: what we found, and the dense matrices of a and s."""
    solid = perfora.Model(make_case(**changes))._offline.solid
    for block_class in solid.block_classes:
        stiffness, _, _, spectrum, _ = analyse(solid, block_class, auxiliary)
        weight = auxiliary.penalty * solid.matrices(block_class, weighted=True)[1].toarray()
        yield spectrum, stiffness.toarray(), np.kron(weight, np.eye(solid.grid.dimension))


def crossed_square(path, count=6):
    """A mesh with all the symmetries of the square, so that eigenvalues come in pairs."""
    corners = np.stack(np.meshgrid(*[np.arange(count + 1)] * 2), axis=-1).reshape(-1, 2)
    first = np.flatnonzero((corners < count).all(axis=1))
    ring = np.stack([first, first + 1, first + count + 2, first + count + 1], axis=1)
    centres = np.broadcast_to(len(corners) + np.arange(len(first))[:, None], ring.shape)
    cells = np.stack([ring, np.roll(ring, -1, axis=1), centres], axis=2).reshape(-1, 3)
    points = np.pad(np.vstack([corners, corners[first] + 0.5]) / count, ((0, 0), (0, 1)))
    meshio.write_points_cells(path, points, [("triangle", cells)])
    return {"mesh": str(path)}


@pytest.mark.parametrize(
    "blocks", [[10, 10], [13, 7]], ids=["blocks cut into pieces", "jagged blocks with hinges"]
)
def test_modes_are_the_lowest_and_s_orthonormal(blocks):
    changes = {"geometry": {"mesh": str(DATA / "square.msh")}, "multiscale": {"blocks": blocks}}
    nulls = set()
    for spectrum, a, s in spectra(Auxiliary(6, 0, 2), **changes):
        modes, exact = spectrum.modes, eigh(a, s, eigvals_only=True)
        count = modes.shape[1]
        assert np.allclose(modes.T @ s @ modes, np.eye(count), atol=1e-7)
        assert np.allclose(modes.T @ a @ modes, np.diag(exact[:count]), atol=1e-4)
        assert spectrum.gap == pytest.approx(exact[count], rel=1e-5)
        assert count == np.sum(exact < 1e-9) + 3
        nulls.add(count - 3)
    assert len(nulls) > 1


def test_a_repeated_eigenvalue_is_never_cut(tmp_path):
    changes = {
        "geometry": crossed_square(tmp_path / "square.vtu"),
        "multiscale": {"blocks": [1, 1]},
    }
    widened = 0
    for count in range(4, 13):
        ((spectrum, a, s),) = spectra(Auxiliary(count, 0, 2), **changes)
        exact = eigh(a, s, eigvals_only=True)
        expected = exact[exact < exact[count - 1] * (1 + 1e-8)]
        assert np.allclose(spectrum.eigenvalues, expected, atol=1e-6)
        widened += len(expected) > count
    assert widened >= 2


def test_threshold_keeps_every_mode_under_it():
    for spectrum, a, s in spectra(Auxiliary(3, 3.0, 2)):
        exact = eigh(a, s, eigvals_only=True)
        assert np.allclose(spectrum.eigenvalues, exact[exact < 3], atol=1e-5)


def test_fewer_modes_than_rigid_motions_are_the_translations():
    for spectrum, _, _ in spectra(Auxiliary(2, 0, 2), multiscale={"blocks": [2, 2]}):
        by_node = spectrum.modes.reshape(-1, 2, 2)
        assert np.allclose(by_node, by_node[0, 0, 0] * np.eye(2))


def test_weight_integrates_the_hats_exactly():
    """On an a x b block, the integral of the sum of |grad chi|^2 is 4/3 (a/b + b/a)."""
    changes = {
        "geometry": {"box": [3, 1], "mesh_size": 0.4},
        "material": {"lambda": 2, "mu": 0.5},
        "multiscale": {"blocks": [1, 1]},
    }
    ((_, _, s),) = spectra(Auxiliary(4, 0, 0.7), **changes)
    assert s.sum() / 2 == pytest.approx(0.7 * 3 * 4 / 3 * (3 + 1 / 3), rel=1e-12)
