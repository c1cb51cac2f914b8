import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import gpusparse as gs
from gpusparse.core.graph import edges_of
from gpusparse.spectral import eigenvectors
from gpusparse.spectral.laplacians import Laplacian, SparsityPattern

RING = np.roll(np.eye(150), 1, axis=1)
MATRICES = {
    "smaller than two blocks": lambda: np.random.default_rng(0).random((13, 13)),
    "complete": lambda: np.ones((90, 90)),
    "more equal eigenvalues than a block": lambda: np.kron(np.eye(12) + 1e-3, np.ones((15, 15))),
    "a ring, which needs restarts": lambda: RING + RING @ RING,
}


@pytest.mark.parametrize("name", MATRICES)
def test_the_estimates_fall_to_the_eigenvalues(backend, monkeypatch, name):
    monkeypatch.setattr(eigenvectors, "MAX_STEPS", 48)
    weight = MATRICES[name]()
    weight = (weight + weight.T) * (1 - np.eye(len(weight)))
    edges = edges_of(gs.Graph.from_dense(weight, directed=False, backend=backend))
    mass = weight.sum(axis=1)
    matrix = np.eye(len(mass)) - weight / np.sqrt(np.outer(mass, mass))
    true = scipy.linalg.eigvalsh(matrix)[1:13]
    for pairs in eigenvectors.ritz_pairs(Laplacian(SparsityPattern(edges), edges.weights()), mass, 12):
        values, vectors = pairs.values[:12], pairs.vectors(12)
        assert (values >= true - 1e-12).all()
    assert_allclose(values, true, rtol=1e-6)
    assert_allclose(vectors @ vectors.T, np.eye(12), atol=1e-12)
    assert_allclose(vectors @ matrix, values[:, None] * vectors, atol=1e-4)
