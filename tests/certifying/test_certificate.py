"""The certificate itself, held against all cuts. No error that was found is added to any bound here."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import gpusparse as gs
from gpusparse.auditing.bounds import Bounds
from gpusparse.certifying import certificate
from gpusparse.certifying.certificate import Certificate, Reference
from gpusparse.certifying.circulations import circulation
from gpusparse.certifying.nets import NetFlowCorrector
from gpusparse.core.graph import edges_of
from gpusparse.spectral import pencils, proofs
from gpusparse.spectral.gaps import random_tests
from gpusparse.spectral.laplacians import SparsityPattern

from ..oracles import all_masks, cuts_of, relative

N = 10
MASKS = all_masks(N)


def family(kind, random):
    """A strongly connected digraph on N vertices, as a matrix."""
    matrix = random.uniform(0.5, 2, (N, N)) * (random.random((N, N)) < 0.7)
    if kind == "twelve orders":
        matrix *= 10 ** random.uniform(-6, 6, (N, N))
    elif kind == "nearly acyclic":
        matrix = np.triu(matrix) + np.tril(matrix) * 10.0 ** -random.integers(2, 7)
    elif kind == "bridges":
        matrix[:5, 5:] = matrix[5:, :5] = 0
    lightest = matrix[matrix > 0].min()
    matrix += np.roll(np.eye(N), 1, axis=1) * lightest
    return matrix * (1 - np.eye(N))


KINDS = ["even", "twelve orders", "nearly acyclic", "bridges"]


def certificate_for(g, change, weight=None):
    pattern = SparsityPattern(edges_of(g))
    weight = circulation(pattern, pattern.edges.weights()) if weight is None else weight
    return Certificate(Reference(pattern, weight, True), change, random_tests(0, 1e-6))


def trials(kind, count=40):
    """Graphs with a change that keeps the net, or does not, and the true worst error."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        g = gs.Graph.from_dense(family(kind, random))
        (src, dst, weight), pattern = g.edges(), SparsityPattern(edges_of(g))
        other = weight * random.uniform(0.6, 1.5, g.m)
        if seed % 2:
            out, into = pattern.totals(weight)
            other = NetFlowCorrector(pattern, out - into).correct_fully(other)
        h = gs.Graph.from_edges(src, dst, other, N)
        yield g, other - weight, relative(cuts_of(h, MASKS), cuts_of(g, MASKS)).max()


@pytest.mark.parametrize("kind", KINDS)
def test_the_circulation_is_one_and_lies_below_the_weights(kind):
    for g, _, _ in trials(kind, 10):
        (src, dst, weight), flow = g.edges(), circulation(SparsityPattern(edges_of(g)), g.edges()[2])
        assert (flow >= 0).all() and (flow <= weight).all()
        assert_allclose(np.bincount(src, flow), np.bincount(dst, flow), rtol=1e-6)
        assert kind != "even" or flow.sum() > 0.7 * weight.sum()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("path", ["dense", "diagonal", "factor"])
def test_no_cut_exceeds_the_bound_and_no_lower_bound_is_proven(iterative, kind, path):
    if path != "dense":
        iterative(factored=path == "factor")
    ratios = []
    for g, change, worst in trials(kind, 40 if path == "dense" else 12):
        proof = certificate_for(g, change)
        ratios.append(proof.least_bound(proof.estimate(0)) / worst)
        assert ratios[-1] >= 1 and not proof.holds(0.999 * worst)
    assert np.median(ratios[1::2]) < (3 if kind in ("even", "bridges") else np.inf)


def test_with_the_net_kept_the_bound_is_the_generalised_eigenvalue():
    def laplacian(g, weight):
        ends = np.eye(N)[g.edges()[0]] - np.eye(N)[g.edges()[1]]
        return (ends.T * weight @ ends)[1:, 1:]

    for g, change, _ in list(trials("even", 8))[1::2]:
        proof = certificate_for(g, change)
        values = scipy.linalg.eigvalsh(laplacian(g, change), laplacian(g, proof.reference.weight))
        assert proof.least_bound(proof.estimate(0)) == pytest.approx(abs(values).max(), rel=0.012)


def violations(make):
    found = 0
    for kind in ("even", "nearly acyclic"):
        for g, change, worst in trials(kind, 20):
            proof = make(g, change)
            found += proof.least_bound(proof.estimate(0)) < worst
    return found


def test_a_certificate_that_takes_the_graph_for_a_circulation_is_caught():
    def trusting(g, change):
        proof = certificate_for(g, change, g.edges()[2])
        proof.reference.imbalance[:] = 0
        return proof

    assert violations(trusting) >= 5
    assert (
        violations(lambda g, change: certificate_for(g, change, g.edges()[2])) == 0
    )  # The imbalance is paid for.


def test_a_certificate_that_ignores_the_net_is_caught(monkeypatch):
    """Weight moves from each arc to its reverse, which no Laplacian sees."""
    matrix = np.ones((N, N)) - np.eye(N)
    g, tilt = gs.Graph.from_dense(matrix), 0.3 * (np.triu(matrix) - np.tril(matrix))
    worst = relative(cuts_of(gs.Graph.from_dense(matrix + tilt), MASKS), cuts_of(g, MASKS)).max()
    assert not certificate_for(g, tilt[matrix > 0]).holds(0.999 * worst)
    monkeypatch.setattr(Certificate, "_route_net", lambda self: None)
    assert certificate_for(g, tilt[matrix > 0]).holds(0.001 * worst)


@pytest.mark.parametrize("path", ["dense", "factor"])
def test_an_estimate_that_is_too_low_proves_nothing_false(iterative, monkeypatch, path):
    if path == "factor":
        iterative(factored=True)
    true = certificate.extreme_ratios

    def too_low(*args):
        return pencils.Extremes(*(pencils.Ratio(ratio.value / 3, None) for ratio in true(*args)))

    monkeypatch.setattr(certificate, "extreme_ratios", too_low)
    assert violations(certificate_for) == 0


@pytest.mark.parametrize("seed", range(48))
def test_the_bound_covers_several_strong_components_and_foreign_arcs(iterative, seed):
    if seed >= 30:
        iterative(factored=seed % 3 > 0)
    random = np.random.default_rng(seed)
    matrix = family(KINDS[seed % 4], random)
    matrix[6:, :6] = matrix[3:, :3] = 0
    other = matrix * random.uniform(0.8, 1.2, (N, N)) * (random.random((N, N)) < 1.05 - seed % 3 / 10)
    other[0, 1 + seed % 2] += matrix[0].max() / 10
    g, h = gs.Graph.from_dense(matrix), gs.Graph.from_dense(other)
    bounds, errors = Bounds(edges_of(g), edges_of(h), 0), relative(cuts_of(h, MASKS), cuts_of(g, MASKS))
    assert errors.max() <= bounds.overall * (1 + 1e-12)
    assert errors[gs.cut_balance(g, MASKS) <= 3].max() <= bounds.balanced(3) * (1 + 1e-12)


def large_case(directed):
    g = gs.generators.planted_clusters(500, 20_000, 3, 0.02, weights="uniform", directed=directed)
    return edges_of(g), edges_of(gs.sparsify(g, keep=0.5))


@pytest.mark.parametrize("factored", [False, True])
@pytest.mark.parametrize("directed", [True, False])
def test_the_iterative_bound_is_just_above_the_dense_one(iterative, directed, factored):
    dense = Bounds(*large_case(directed), 0).overall
    iterative(factored)
    assert dense / 1.011 <= Bounds(*large_case(directed), 0).overall <= 1.1 * dense < 1


@pytest.mark.parametrize("factored", [False, True])
def test_the_iteration_does_not_miss_one_hidden_direction(iterative, factored):
    """One vertex of 500 is 2% further off than the bound that is asked for."""
    g = gs.generators.random_digraph(500, 20_000, directed=False)
    (src, dst, weight), pattern = g.edges(), SparsityPattern(edges_of(g))
    change = np.where((src == 77) | (dst == 77), 0.51, 0.0)
    iterative(factored)
    for seed in range(5):
        proof = Certificate(Reference(pattern, weight, False), change, random_tests(seed, 1e-6))
        assert not proof.holds(0.5) and proof.holds(0.53)


def test_a_solver_that_does_not_converge_certifies_nothing(iterative, monkeypatch):
    g, h = large_case(True)
    iterative()
    monkeypatch.setattr(proofs, "MAX_PROOF_STEPS", 4)
    bounds = Bounds(g, h, 0)
    assert bounds.overall == bounds.edgewise >= 1
    graph = gs.generators.planted_clusters(200, 6000, 3, 0.02)
    result = gs.sparsify(graph, error=0.5)
    assert (result.m, result.recipe.error_bound) == (
        graph.m,
        0,
    ) and "Nothing was removed" in result.recipe.note


def test_the_circulation_uses_every_arc_of_a_long_nearly_acyclic_graph():
    """Each of 300 layers leads to the next by nine arcs, and all share the one arc that leads back."""
    layer, tail, head = np.meshgrid(np.arange(300), np.arange(3), np.arange(3), indexing="ij")
    src = np.r_[(3 * layer + tail).ravel(), 900, 901, 902, 903, 904, 904, 904]
    dst = np.r_[(3 * layer + 3 + head).ravel(), 903, 903, 903, 904, 0, 1, 2]
    g = gs.Graph.from_edges(src, dst)
    flow = circulation(SparsityPattern(edges_of(g)), np.ones(g.m))
    src, dst, _ = g.edges()
    assert_allclose(np.bincount(src, flow), np.bincount(dst, flow), rtol=1e-9)
    assert flow.max() == pytest.approx(1) and flow.min() > 0.5 / 9
