"""The calls that find a cut or a figure of the graph, at extreme weights."""

import math
from fractions import Fraction

import numpy as np
import pytest

import gpusparse as gs

from .exact import Exact, assert_close, fractions, ratio

pytestmark = pytest.mark.timeout(300, method="thread")


def test_balance(trials):
    for g, exact, seed in trials(300):
        found = gs.balance(g)
        assert_close(found.beta, max(exact.balances), 1e-11)
        number = exact.number(found.witness)
        assert_close(found.beta, ratio(exact.out[number], exact.out[~number]), 1e-11)
        assert gs.balance(exact.rescaled(seed)[0]).beta == pytest.approx(found.beta, rel=1e-15)
        if len(found.component_beta) > 1:
            inside = found.components == 0
            part = gs.Graph.from_scipy(g.to_scipy()[inside][:, inside])
            assert_close(found.component_beta[0], max(Exact(part).balances) if part.m else 1, 1e-11)


@pytest.mark.slow
def test_min_cut(trials):
    for g, exact, seed in trials(300):
        least = min(exact.out[1:-1])
        for graph, factor in ((g, 1), exact.rescaled(seed)):
            found = gs.min_cut(graph)
            assert 0 < found.mask.sum() < g.n
            assert_close(found.value, least * Fraction(factor), 1e-13)
            assert_close(found.value, exact.out[exact.number(found.mask)] * Fraction(factor), 1e-15)


def test_max_flow(trials):
    for g, exact, seed in trials(200):
        sink = g.n - 1
        least = min(exact.out[exact.masks[:, 0] & ~exact.masks[:, sink]])
        method = ("auto", "dinic", "auto" if g.directed else "karger-levine")[seed % 3]
        for graph, factor in ((g, 1), exact.rescaled(seed)):
            found = gs.max_flow(graph, 0, sink, method)
            assert found.source_side[0] and not found.source_side[sink]
            assert_close(found.value, least * Fraction(factor), 1e-13)
            assert_close(found.value, exact.out[exact.number(found.source_side)] * Fraction(factor), 1e-15)
            flow = fractions(found.flow) / Fraction(factor)
            assert (abs(flow) <= exact.weight).all() and (not g.directed or (flow >= 0).all())
            net = np.zeros(g.n, object)
            np.add.at(net, exact.tails, flow)
            np.subtract.at(net, exact.heads, flow)
            assert max(abs(net - [least, *[0] * (g.n - 2), -least])) <= least / 10**12


def test_strengths(trials):
    for g, exact, seed in trials(50):
        true = exact.strengths()
        is_edge = exact.tails != exact.heads
        for graph, factor in ((g, 1), exact.rescaled(seed)):
            assert_close(gs.edge_strengths(graph, exact=True)[is_edge], true[is_edge] * Fraction(factor))
            bounds = fractions(gs.edge_strengths(graph)[is_edge]) / Fraction(factor)
            assert (bounds <= true[is_edge]).all()
            assert sum(exact.weight[is_edge] / bounds) <= 4 * (g.n - 1)


@pytest.mark.filterwarnings("ignore:each arc has an opposite one")
def test_resistances(trials):
    for g, exact, seed in trials(20):
        weight = exact.weight[exact.tails != exact.heads]
        if max(weight) > 10**250 * min(weight):
            with pytest.raises(gs.InputError, match="leave out the lightest edges"):
                gs.effective_resistances(g)
            continue
        true = exact.resistances()
        for graph, factor in ((g, 1), exact.rescaled(seed)):
            assert_close(gs.effective_resistances(graph, error=0), true / Fraction(factor), 1e-11)


@pytest.mark.parametrize("signed", [False, True])
def test_searches_end_at_local_maxima(trials, signed):
    for g, exact, seed in trials(40, signed):
        moved = exact.cuts("both", magnitudes=True)[1 << np.arange(g.n)]  # The weight at each vertex.
        size = exact.cuts(magnitudes=True)
        found = gs.max_cut(g, replicas=32, sweeps=40, seed=seed)
        best = exact.number(found.mask)
        assert_close(found.value, exact.out[best], scale=size[best])
        assert max(exact.out) - exact.out[best] <= sum(abs(exact.weight)) / 100
        for start, mask in enumerate(gs.improve_cuts(g, exact.masks[:8]).to_masks()):
            number = exact.number(mask)
            assert exact.out[number] >= exact.out[start]
            assert (exact.out[number ^ 1 << np.arange(g.n)] - exact.out[number] <= moved / 10**13).all()


@pytest.mark.quick
def test_expander_decomposition(trials):
    for g, exact, seed in trials(60):
        phi = (0.05, 0.3)[seed % 2]
        found = gs.expander_decomposition(g, phi, seed)
        assert (found.crossing == (found.clusters[exact.tails] != found.clusters[exact.heads])).all()
        for number, (conductance, expansion) in enumerate(
            zip(found.conductance, found.expansion, strict=True)
        ):
            matrix = exact.inside(found.clusters == number)
            assert conductance >= phi and (len(matrix) == 1 or expansion < math.inf)
            for mask in exact.masks[1 : 2 ** (len(matrix) - 1), : len(matrix)]:
                cut = matrix[mask][:, ~mask].sum() * (1 + Fraction(1, 10**12))
                assert cut >= Fraction(conductance) * min(matrix[mask].sum(), matrix[~mask].sum()) > 0
                assert cut >= Fraction(expansion) * int(min(mask.sum(), (~mask).sum()))
