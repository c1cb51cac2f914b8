"""The spectral sketch's promise, for the worst cut; and that sketches which are wrong break it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg

import gpusparse as gs
from gpusparse.core.graph import edges_of
from gpusparse.sketching.spectral import analysis, planning, sizes, splitting
from gpusparse.sketching.spectral.parts import orthonormal_basis
from gpusparse.sketching.spectral.sampling import SamplingPlan
from gpusparse.spectral.gaps import random_tests

from ..oracles import all_masks, cuts_of
from .shapes import blocks, drawn, hard_cuts, planned, two_levels

EPSILON, DELTA = 0.1, 0.1
SEEDS = 200
SIZE = 40
ONE_WAY = np.triu(np.ones((4, 4)))

GRAPHS = {
    "a weak cut": lambda: blocks(two_levels(1e-3), SIZE),
    "a cut just above the limit for splitting": lambda: blocks(two_levels(2e-5), SIZE, directed=False),
    "a cut of 1e-12": lambda: blocks(two_levels(1e-12), SIZE),
    "lopsided": lambda: blocks(np.where(np.eye(4), 1, np.where(ONE_WAY, 0.2, 2e-4)), SIZE),
    "not strongly connected": lambda: blocks(
        two_levels(0.1) * (ONE_WAY + np.kron(np.eye(2), [[0, 0], [1, 0]])), SIZE
    ),
    "five hundred orders": lambda: blocks(
        two_levels(0.01), SIZE, scales=10.0 ** np.array([-250, -80, 80, 250])
    ),
}


class Record(NamedTuple):
    """What many sketches answered, with a row for each. Values are shares of the true ones."""

    error: np.ndarray
    stderr: np.ndarray
    is_covered: np.ndarray
    half_width: np.ndarray

    def worst_miss_rate(self, epsilon):
        return (abs(self.error) > epsilon).mean(axis=0).max()


def record(g, sketches, masks, confidence, direction="out"):
    true = cuts_of(g, masks, direction)
    cuts = gs.Cuts.from_masks(masks)
    rows = []
    for sk in sketches:
        answer = sk.query(cuts, direction)
        low, high = sk.interval(cuts, confidence, direction)
        assert not answer.values[true == 0].any() and not high[true == 0].any()
        found = answer.values - true, answer.stderr, (low <= true) & (true <= high), (high - low) / 2
        rows.append([each[true > 0] for each in found])
    error, stderr, is_covered, half_width = np.transpose(rows, (1, 0, 2))
    true = true[true > 0]
    return Record(error / true, stderr / true, is_covered, half_width / true)


def assert_promise(found, epsilon, delta):
    """The mean and the mean square of each cut's errors may be off by 4.5 of their standard errors."""
    assert found.worst_miss_rate(epsilon) <= delta
    assert found.is_covered.mean(axis=0).min() >= 1 - delta
    assert found.half_width.max() < epsilon
    stderr = found.stderr.mean(axis=0)
    assert stderr.max() <= epsilon * np.sqrt(delta)
    allowed = 4.5 / np.sqrt(len(found.error))
    assert (abs(found.error.mean(axis=0)) <= allowed * stderr + 1e-9).all()
    squares = found.error**2
    assert (squares.mean(axis=0) <= stderr**2 + allowed * squares.std(axis=0) + 1e-18).all()


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.slow
def test_the_worst_cut_keeps_the_promise(name):
    g = GRAPHS[name]()
    plan = planned(g, EPSILON, DELTA)
    sketches = [drawn(g, plan, seed) for seed in range(SEEDS)]
    assert all(sk.samples for sk in sketches)
    found = record(g, sketches, hard_cuts(g.n, 4), 1 - DELTA)
    assert_promise(found, EPSILON, DELTA)
    assert (
        found.error.std(axis=0).max() > EPSILON * np.sqrt(DELTA) / 5
    )  # So the sample is not wastefully large.


def test_the_public_call_draws_the_sketch_that_is_tested():
    g, masks = GRAPHS["a weak cut"](), hard_cuts(4 * SIZE, 4)
    public = gs.sketch(g.to("numpy"), EPSILON, DELTA, method="spectral", seed=5)
    ours = drawn(g, planned(g.to("numpy"), EPSILON, DELTA), 5)
    assert (public.query(masks).values == ours.query(masks).values).all()


@pytest.fixture
def one_vector(monkeypatch):
    """A graph, and a plan that stores only its weak cut. The next eigenvector is a union of blocks."""
    monkeypatch.setattr(analysis, "MAX_RANK", 1)
    g = blocks(two_levels(1e-3), SIZE, directed=False)
    plan = planned(g, EPSILON, DELTA)
    assert len(plan.parts[0].candidate.vectors) == 1
    return g, plan


def test_the_bound_is_nearly_tight_just_beyond_the_stored_vectors(one_vector):
    g, plan = one_vector
    beyond = (np.arange(g.n) < SIZE)[None]
    found = record(g, (drawn(g, plan, seed) for seed in range(SEEDS)), beyond, 1 - DELTA)
    assert_promise(found, EPSILON, DELTA)
    assert found.error.std() > 0.7 * EPSILON * np.sqrt(DELTA)


def test_too_large_an_eigenvalue_breaks_the_promise(one_vector, monkeypatch):
    g, plan = one_vector
    monkeypatch.setattr(sizes, "MAX_GAIN", np.inf)
    candidate = plan.parts[0].candidate
    wrong = replace(candidate, eigenvalue=3 * candidate.eigenvalue)
    plan = plan._replace(parts=[SamplingPlan.of(wrong, EPSILON * np.sqrt(DELTA), 1e-3)])
    found = record(g, (drawn(g, plan, seed) for seed in range(SEEDS)), hard_cuts(g.n, 4), 1 - DELTA)
    assert found.worst_miss_rate(EPSILON) > 1.5 * DELTA
    assert found.is_covered.mean(axis=0).min() >= 1 - DELTA  # The intervals need no eigenvalue.


@pytest.mark.parametrize("field", ["products", "projected_error"])
def test_a_sketch_without_its_correction_breaks_the_promise(one_vector, field):
    g, plan = one_vector

    def without(part):
        return part._replace(**{field: 0 * getattr(part, field)})

    found = record(g, (drawn(g, plan, seed, without) for seed in range(60)), hard_cuts(g.n, 4), 1 - DELTA)
    with pytest.raises(AssertionError):
        assert_promise(found, EPSILON, DELTA)
    if field == "projected_error":
        assert found.worst_miss_rate(EPSILON) > 0.5 > found.is_covered.mean(axis=0).min()


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize("directed", [True, False])
def test_all_cuts_of_a_small_graph(monkeypatch, directed, rank):
    """So small a graph would be stored, so it is made to look dear."""
    monkeypatch.setattr(sizes.SampleSizes, "stored_bytes", np.inf)
    monkeypatch.setattr(splitting, "MIN_EDGES_PER_VERTEX", 0)
    monkeypatch.setattr(planning.ErrorGoal, "cost", lambda self, sizes, k, eigenvalue: abs(k - rank))
    weight = np.random.default_rng(rank).lognormal(size=(10, 10)) * (1 - np.eye(10))
    g = gs.Graph.from_dense(weight if directed else weight + weight.T, directed=directed)
    plan = planned(g, 0.6, 0.3)
    sketches = [drawn(g, plan, seed) for seed in range(SEEDS)]
    assert len(plan.parts[0].candidate.vectors) == rank and np.mean([sk.samples for sk in sketches]) < 40
    for direction in ("out", "in", "both")[: 3 if directed else 1]:
        assert_promise(record(g, sketches, all_masks(g.n), 0.7, direction), 0.6, 0.3)


@pytest.mark.parametrize("name", GRAPHS)
def test_the_proven_bounds_are_below_each_cut(name):
    g = GRAPHS[name]()
    masks = hard_cuts(g.n, 4)
    bound = np.zeros(len(masks))
    for part in planned(g, EPSILON, DELTA).parts:
        candidate = part.candidate
        scaled = masks[:, candidate.subgraph.vertices] * np.sqrt(candidate.mass)
        scaled[scaled.sum(axis=1) > np.sqrt(candidate.mass).sum() / 2] -= np.sqrt(candidate.mass)
        basis = orthonormal_basis(candidate.mass, candidate.vectors)
        coefficients = scaled @ basis.T
        residual = scaled - coefficients @ basis
        bound += candidate.gap * (coefficients[:, 1:] ** 2).sum(axis=1)
        bound += candidate.eigenvalue * (residual**2).sum(axis=1)
    true = cuts_of(g, masks) * (1 + g.directed)
    assert (bound <= true).all() and (bound > 0.6 * true).any()


@pytest.mark.parametrize("rank", [0, 1, 3])
def test_the_proof_accepts_what_is_true_and_nothing_just_beyond(backend, rank):
    g = blocks(two_levels(1e-3), 25, directed=False).to(backend)
    weight = g.to_scipy().toarray()
    mass = weight.sum(axis=1)
    values, vectors = scipy.linalg.eigh(np.eye(g.n) - weight / np.sqrt(np.outer(mass, mass)))
    laplacian = analysis.ungrounded_laplacian(edges_of(g))
    tests = random_tests(0, 1e-6)

    def holds(eigenvalue, gap, basis=vectors.T[: rank + 1]):
        return analysis.bounds_hold(laplacian, mass, basis, eigenvalue, gap, next(tests))

    assert holds(0.99 * values[rank + 1], 0.99 * values[1])
    assert not holds(1.01 * values[rank + 1], 0.5 * values[1])
    if rank:
        assert not holds(0.9 * values[rank + 1], 1.01 * values[1])
        assert not holds(0.9 * values[rank + 1], 0.5 * values[1], vectors.T[[0, *range(2, rank + 2)]])


def test_an_estimate_that_is_too_high_is_lowered_until_it_is_proven(monkeypatch):
    g = blocks(two_levels(0.1), SIZE, directed=False)
    monkeypatch.setattr(analysis, "MAX_RANK", 0)
    true = planned(g, EPSILON, DELTA).parts[0].candidate.eigenvalue / analysis.MARGINS[0][0]
    honest = analysis.ritz_pairs
    monkeypatch.setattr(
        analysis,
        "ritz_pairs",
        lambda *given: (each._replace(values=1.5 * each.values) for each in honest(*given)),
    )
    assert 0.8 * true < planned(g, EPSILON, DELTA).parts[0].candidate.eigenvalue < true


def test_a_circulation_that_is_none_proves_nothing(monkeypatch):
    monkeypatch.setattr(analysis, "circulation", lambda pattern, weight, tolerance: weight.copy())
    assert not planned(GRAPHS["lopsided"](), EPSILON, DELTA).parts


def test_the_standard_error_of_random_cuts_is_not_overstated():
    g = gs.generators.planted_clusters(1500, 150_000, 3, 0.05, weights="uniform")
    cuts = gs.Cuts.random(g, 2000)
    answer = gs.sketch(g, 0.3, method="spectral").query(cuts)
    assert 0.85 < ((answer.values - gs.cut_values(g, cuts)) / answer.stderr).std() < 1.05


def test_the_promise_on_a_real_graph(chicago):
    from gpusparse.auditing.probes import eigenvector_orders, neighborhoods

    g = chicago
    rank = np.argsort(eigenvector_orders(edges_of(g), 12, 0), axis=1)
    sweeps = (rank[:, None] < np.arange(2, g.n, 32)[:, None]).reshape(-1, g.n)
    around = next(neighborhoods(g, 40, np.random.default_rng(0))).to_masks()
    plan = planned(g, 0.1, 0.05)
    sketches = [drawn(g, plan, seed) for seed in range(100)]
    assert max(sk.nbytes for sk in sketches) < 0.06 * g.nbytes
    found = record(g, sketches, np.vstack([sweeps, ~sweeps, around, hard_cuts(g.n, 2)]), 0.95)
    assert_promise(found, 0.1, 0.05)
