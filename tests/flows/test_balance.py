import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gpusparse as gs
from gpusparse import generators

from .. import oracles


def assert_attained(g, found):
    out, into = (oracles.cuts_of(g, found.witness[None], direction)[0] for direction in ("out", "in"))
    assert (
        (out > 0 and into == 0)
        if found.beta == np.inf
        else out == pytest.approx(found.beta * into, rel=1e-12, abs=0)
    )


@settings(max_examples=500)
@given(oracles.graphs(8), st.booleans())
def test_against_all_cuts(g, connect):
    if connect:
        ring = np.arange(g.n)
        g = oracles.union(
            g.edges(),
            (ring, np.roll(ring, 1), np.full(g.n, g.edges()[2].min(initial=1))),
            directed=g.directed,
        )
    found = gs.balance(g)
    assert found.beta == pytest.approx(oracles.balance(g), rel=1e-10)
    assert_attained(g, found)
    assert len(found.component_beta) == len(set(oracles.components(g, "strong")))
    for number, beta in enumerate(found.component_beta):
        inside = found.components == number
        piece = gs.Graph.from_scipy(g.to_scipy()[inside][:, inside])
        assert beta == pytest.approx(oracles.balance(piece), rel=1e-10)


def test_a_light_bottleneck_between_heavy_clusters():
    heavy = generators.random_digraph(30, 600, weights="uniform")
    g = oracles.union(
        oracles.shifted(heavy, 0, 1e12), oracles.shifted(heavy, 30, 3e11), ([0, 40], [31, 5], [7e-12, 1e-12])
    )
    assert gs.balance(g).beta == pytest.approx(7)


@pytest.mark.parametrize(
    ("name", "size", "beta"),
    [
        ("flights-airport.csv", 302, 10 / 9),
        ("ChicagoSketch_trips.tntp.gz", 386, 6.212350171),
        ("email-Eu-core.txt", 803, 88),
        ("wiki-Vote.txt.gz", 1300, 153),
        ("larva-all-all_connectivity_matrix.csv.gz", 2810, 584),
    ],
)
def test_real_graphs(data, name, size, beta):
    g = gs.read(data / "directed" / name)
    found = gs.balance(g)
    largest = found.components == 0
    assert largest.sum() == size and found.component_beta[0] == pytest.approx(beta, rel=1e-9)
    for graph in (g, gs.Graph.from_scipy(g.to_scipy()[largest][:, largest])):
        assert_attained(graph, gs.balance(graph))


def test_the_balance_of_given_cuts():
    g = gs.Graph.from_edges([0, 1, 1], [1, 0, 2], [6, 2, 1])
    assert gs.cut_balance(g, [[1, 0, 0], [0, 1, 1], [0, 0, 1], [0, 0, 0]]).tolist() == [3, 3, np.inf, 1]
