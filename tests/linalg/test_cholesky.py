import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import bsr_array, csr_array, eye_array, kron
from scipy.spatial import KDTree

from perfora.linalg.cholesky import factor


@pytest.mark.parametrize("seed", range(12))
def test_factor_gives_the_schur_complement_and_the_inverse(seed):
    random = np.random.default_rng(seed)
    d, nodes = 2 + seed % 2, int(random.choice([1, 5, 40, 150]))
    points = random.random((nodes, d))
    graph = csr_array(KDTree(points).sparse_distance_matrix(KDTree(points), 0.2)) != 0
    pattern = kron(graph + eye_array(nodes), np.ones((d, d))).toarray() != 0
    dense = random.normal(size=pattern.shape) * pattern
    dense = dense + dense.T + 4 * np.diag(pattern.sum(axis=1))
    interface = np.flatnonzero(random.random(nodes) < random.choice([0, 0.3, 1]))
    cholesky, schur = factor(bsr_array(dense, blocksize=(d, d)), points, interface)

    outer = (d * interface[:, None] + np.arange(d)).ravel()
    assert np.allclose(schur @ np.linalg.inv(dense)[np.ix_(outer, outer)], np.eye(len(outer)))
    for columns in (1, 3):
        work = cholesky.forward(loads := random.normal(size=(d * nodes, columns)))
        inner = len(work) - len(outer)
        work[inner:] = np.linalg.solve(schur, work[inner:])
        assert np.allclose(dense @ cholesky.backward(work), loads)


def entries_of_the_factor(points, cells):
    rows, columns = np.int32(np.broadcast_arrays(cells[:, :, None], cells[:, None, :]))
    graph = csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())))
    matrix = bsr_array(kron(graph + eye_array(len(points)), np.eye(2)), blocksize=(2, 2))
    return len(factor(matrix, points, np.array([0]))[0].panels)


def squares(across, along, order=1):
    """The points and cells of a grid."""
    numbers = np.arange((order * across + 1) * (order * along + 1)).reshape(-1, order * along + 1)
    cells = sliding_window_view(numbers, (order + 1, order + 1))[::order, ::order]
    return np.argwhere(numbers >= 0) / order, cells.reshape(across * along, -1)


def test_a_refined_strip_is_not_cut_along_its_length():
    points, cells = squares(12, 200)
    widened = np.sinh(2 * (points - [6, 0]) * [1, 0]) + points * [0, 1]
    assert np.ptp(widened, axis=0).argmax() == 0
    assert entries_of_the_factor(widened, cells) < 1.5 * entries_of_the_factor(points, cells)


def test_separators_of_cubic_cells_are_one_node_thick():
    """They then fill about as much as those of linear cells on the same nodes."""
    cubic, linear = (entries_of_the_factor(*squares(n, n, 63 // n)) for n in (21, 63))
    assert cubic < 1.5 * linear
