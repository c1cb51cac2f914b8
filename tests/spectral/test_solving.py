"""The Laplacian solver and its factors, against SciPy; and the proof of definiteness on its own."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import gpusparse as gs
from bench.graphs import grid
from gpusparse.core.graph import edges_of
from gpusparse.spectral import factors, proofs, solving
from gpusparse.spectral.gaps import random_tests
from gpusparse.spectral.laplacians import Laplacian, SparsityPattern, WorkLimit
from gpusparse.spectral.projections import random_currents
from gpusparse.spectral.proofs import Verdict, prove_definite
from gpusparse.spectral.solving import Solver, normal_block


def laplacian_of_edges(edges):
    return Laplacian(SparsityPattern(edges), edges.weights())


def laplacian_of(g):
    return laplacian_of_edges(edges_of(g))


def grounded(laplacian):
    """SciPy's matrix on the ungrounded vertices, and their mask."""
    edges = laplacian.pattern.edges.reweighted(laplacian.weight).on_host()
    matrix = scipy.sparse.csr_array((edges.weight, edges.indices, edges.indptr), (edges.n, edges.n))
    free = laplacian.pattern.ops.download(laplacian.pattern.ungrounded)
    return scipy.sparse.csgraph.laplacian(matrix + matrix.T).tocsr()[free][:, free], free


def error_energy(laplacian, currents, potentials):
    matrix, free = grounded(laplacian)
    currents, potentials = map(laplacian.pattern.ops.download, (currents, potentials))
    error = potentials[free] - scipy.sparse.linalg.splu(matrix.tocsc()).solve(currents[free])
    return (error * (matrix @ error)).sum(axis=0).max()


def clusters_in_a_row(count=40, size=40, light=1e-6):
    """Cliques, each joined to the next by three light edges."""
    matrix = scipy.linalg.block_diag(*[np.triu(np.ones((size, size)), 1)] * count)
    joined = (size * np.arange(count - 1)[:, None] + np.arange(3)).ravel()
    matrix[joined, joined + size] = light
    return gs.Graph.from_dense(matrix)


HARD = {
    "weighted grid": lambda: grid(45, orders=4),
    "path": lambda: gs.Graph.from_edges(np.arange(3000), np.arange(1, 3001)),
    "clusters": clusters_in_a_row,
}


@pytest.mark.parametrize("name", HARD)
def test_an_ill_conditioned_graph_gets_a_factor_and_the_energy_asked_for(name):
    laplacian = laplacian_of(HARD[name]())
    laplacian.pattern.work = WorkLimit(400)
    solver = Solver(laplacian)
    currents = random_currents(laplacian.pattern, np.sqrt(laplacian.weight), 0, 0)
    potentials, converged = solver.solve_within(currents, 1e-2, seed=0)
    assert converged and not solver.factor.is_diagonal
    assert error_energy(laplacian, currents, potentials) < 1e-2


def test_a_dense_graph_is_thinned_before_it_is_factored_and_keeps_its_weak_cuts():
    cluster = np.arange(600) // 200
    matrix = np.triu(1e-9 ** abs(cluster[:, None] - cluster), 1)
    laplacian = laplacian_of(gs.Graph.from_dense(matrix))
    thinned = laplacian_of_edges(factors._sparse_sample(laplacian))
    assert thinned.pattern.edges.m < 13 * 600
    masks = np.array([cluster == 0, cluster == 2], float).T.repeat(4, axis=1)
    assert_allclose((masks * (thinned @ masks)).sum(axis=0), 200 * 200 * 1e-9, rtol=0.3)


def test_every_backend_solves_with_a_factor(backend):
    laplacian = laplacian_of(grid(12, orders=4).to(backend))
    solver = Solver(laplacian, hint=factors.approximate_cholesky(laplacian))
    currents = normal_block(laplacian.pattern, 1, 1)
    for block in (currents, currents[:, :1].copy()):
        potentials, converged = solver.solve(block, 1e-8)
        assert converged and error_energy(laplacian, block, potentials) < 1e-10


def test_a_well_mixed_graph_keeps_the_diagonal():
    laplacian = laplacian_of(gs.generators.random_digraph(20_000, 200_000))
    solver = Solver(laplacian)
    assert solver.solve(normal_block(laplacian.pattern, 1, 1), 1e-11).converged and solver.factor.is_diagonal


@pytest.mark.parametrize("limit", ["work", "steps"])
def test_a_solve_that_does_not_converge_says_so(monkeypatch, limit):
    laplacian = laplacian_of(grid(45, orders=4))
    if limit == "work":
        laplacian.pattern.work = WorkLimit(30)
    else:
        monkeypatch.setattr(solving, "MAX_STEPS", 5)
    solver = Solver(laplacian)
    currents = normal_block(laplacian.pattern, 1, 1)
    assert not solver.solve(currents, 1e-8).converged
    assert (
        solver.inverse_eigenvalue_bound(0) == math.inf
        and not solver.solve_within(currents, 1e-2, 0).converged
    )


@pytest.mark.parametrize("light", [1e-2, 1e-8])
def test_the_weakness_is_above_the_true_one(light):
    laplacian = laplacian_of(clusters_in_a_row(2, 60, light))
    matrix = grounded(laplacian)[0].toarray()
    true = 1 / scipy.linalg.eigvalsh(matrix, np.diag(matrix.diagonal()))[0]
    solver = Solver(laplacian)
    assert true <= solver.inverse_eigenvalue_bound(0) <= 5 * true and solver.factor.is_diagonal


def test_the_factor_is_right_on_average_and_exact_on_a_tree(monkeypatch):
    def product(laplacian):
        """F·Fᵀ, from its inverse."""
        factor, n = factors.approximate_cholesky(laplacian), laplacian.pattern.edges.n
        free = laplacian.pattern.ungrounded
        return np.linalg.inv(factor.solve_upper(factor.solve_lower(np.eye(n)))[free][:, free])

    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (16, 16))  # Few enough digits that none is dropped.
    tree = laplacian_of(
        gs.Graph.from_edges(np.arange(1, 16), random.integers(np.arange(1, 16)), weights[0, 1:])
    )
    assert_allclose(product(tree), grounded(tree)[0].toarray(), atol=1e-9)
    dense = laplacian_of(gs.Graph.from_dense(np.triu(weights, 1)))
    products = []
    for seed in range(300):
        monkeypatch.setattr(factors, "FACTOR_SEED", 1000 * seed)
        products.append(product(dense))
    ratios = [
        scipy.linalg.eigvalsh(each, grounded(dense)[0].toarray())
        for each in (np.mean(products, 0), products[0])
    ]
    assert abs(ratios[0] - 1).max() < 0.05 < 0.2 < abs(ratios[1] - 1).max()


def verdicts(laplacian, factor, share, seeds=3):
    """Of the Laplacian, less this share of the largest multiple of its diagonal that leaves it definite."""
    matrix = grounded(laplacian)[0].toarray()
    slack = share * scipy.linalg.eigvalsh(matrix, np.diag(matrix.diagonal()))[0] * laplacian.degree
    tests = (next(random_tests(seed, 1e-6)) for seed in range(seeds))
    return {prove_definite(laplacian, slack, laplacian.degree + slack, factor, test) for test in tests}


@pytest.mark.parametrize("kind", ["diagonal", "its own factor", "the factor of other weights"])
def test_the_proof_finds_the_edge_of_definiteness_with_any_factor(iterative, kind):
    iterative()
    laplacian = laplacian_of(grid(16, orders=2))
    if kind == "diagonal":
        factor = factors.diagonal_factor(laplacian)
    else:
        factor = factors.approximate_cholesky(
            laplacian
            if kind == "its own factor"
            else Laplacian(laplacian.pattern, laplacian.weight[::-1].copy())
        )
    assert verdicts(laplacian, factor, 0.999) == {Verdict.PROVEN}
    assert verdicts(laplacian, factor, 1.001) == {Verdict.REFUTED}


def test_a_proof_that_accepts_a_long_residual_is_caught(iterative, monkeypatch):
    iterative()
    laplacian = laplacian_of(grid(16, orders=2))
    monkeypatch.setattr(proofs, "SQUARE_MARGIN", 0.02)
    assert Verdict.PROVEN in verdicts(laplacian, factors.diagonal_factor(laplacian), 1.001)


def test_what_rounding_could_hide_is_not_proven(iterative, monkeypatch):
    """The matrix is definite by one part in 10¹⁴ of its entries."""
    iterative()
    laplacian = laplacian_of(clusters_in_a_row(2, 20, 1e-12))
    factor = factors.diagonal_factor(laplacian)
    assert verdicts(laplacian, factor, 0) == {Verdict.REFUTED}
    monkeypatch.setattr(proofs, "ROUNDOFF", 0)
    assert verdicts(laplacian, factor, 0) == {Verdict.PROVEN}


def test_a_factor_shortens_the_proof_on_a_mesh(iterative):
    iterative()
    laplacian = laplacian_of(grid(30, orders=4))
    own, diagonal = factors.approximate_cholesky(laplacian), factors.diagonal_factor(laplacian)
    for factor, verdict in ((own, Verdict.PROVEN), (diagonal, Verdict.UNFINISHED)):
        laplacian.pattern.work = WorkLimit(48)
        assert verdicts(laplacian, factor, 0.9, seeds=1) == {verdict}
