import numpy as np
import pytest
from scipy.sparse import bsr_array, csr_array, eye_array, kron
from scipy.spatial import KDTree

from perfora.multiscale.cholesky import factor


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
