import networkx as nx
import numpy as np
import pytest

import gpusparse as gs
from gpusparse import generators

from ..oracles import assert_same


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("n", "m", "clusters"), [(11, 25, 2), (1000, 100_000, 3), (100_000, 200_000, 7)])
def test_planted_clusters(n, m, clusters, directed, monkeypatch):
    g = generators.planted_clusters(n, m, clusters, 0.2, directed=directed, weights="integer")
    src, dst, weight = g.edges()
    assert g.m == m and (src != dst).all() and weight.min() >= 1 and weight.max() <= 255
    assert np.count_nonzero(src * clusters // n != dst * clusters // n) == m // 5
    assert_same(g, gs.Graph.from_edges(src, dst, weight, n, directed))
    monkeypatch.setenv("GPUSPARSE_THREADS", "5")
    assert_same(g, generators.planted_clusters(n, m, clusters, 0.2, directed=directed, weights="integer"))


def test_every_arc_is_equally_likely():
    counts = sum(generators.random_digraph(6, 12, seed).to_scipy().toarray() for seed in range(1000))
    assert abs(counts[~np.eye(6, dtype=bool)] - 400).max() < 4 * np.sqrt(1000 * 0.4 * 0.6)
    with pytest.raises(gs.InputError, match="room for 30"):
        generators.random_digraph(6, 31)


def test_rmat_is_skewed_as_its_parameters_say():
    g = generators.rmat(14, 20_000, a=0.4, b=0.3, c=0.1)
    out, into = (np.bincount(ends).max() for ends in g.edges()[:2])
    assert g.n == 2**14 and 0.99 * 20_000 < g.m <= 20_000
    assert out == pytest.approx(20_000 * 0.7**14, rel=0.3) and into < 15


def test_balanced_digraphs_have_their_beta():
    assert gs.balance(generators.balanced_digraph(200, 5000, 7.5)).beta == pytest.approx(7.5)
    assert gs.balance(generators.for_all_instance(200, 10, 0.25)).beta <= 80


def test_bits_are_decoded_from_a_graph_and_from_a_sketch():
    bits = np.random.default_rng(0).integers(2, size=390)
    g = generators.encode_bits(bits, 16, 0.25)
    assert g.n == 64 and gs.balance(g).beta <= 48
    for summary in (g, gs.sketch(g, 0.0025, beta=48)):
        assert generators.decode_bits(summary, 16, 0.25, 390).tolist() == bits.astype(bool).tolist()


def test_the_counterexample_is_sampled_by_its_true_connectivities():
    G = generators.connectivity_counterexample(12).to_networkx()
    for u, v, weight in generators.connectivity_sample(12, 1).to_networkx().edges(data="weight"):
        assert weight == pytest.approx(nx.maximum_flow_value(G, u, v, capacity="weight"))
