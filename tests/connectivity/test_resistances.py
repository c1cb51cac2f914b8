"""Effective resistances, against a pseudo-inverse, exact fractions, NetworkX and Foster's theorem."""

import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse.csgraph
import scipy.sparse.linalg
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from bench.graphs import grid
from gpusparse.cli import commands
from gpusparse.connectivity import resistances
from gpusparse.spectral import solving

from ..optional import given, optional, settings
from ..oracles import graphs, shifted, union

nx = optional("networkx")


def by_pseudo_inverse(g):
    src, dst, weight = g.edges()
    ends = np.eye(g.n)[src] - np.eye(g.n)[dst]
    inverse = np.linalg.pinv(ends.T * weight @ ends, hermitian=True, rcond=1e-12)
    return np.einsum("ei,ei->e", ends @ inverse, ends)


def by_fractions(g):
    """Gauss–Jordan in exact arithmetic, on a connected graph with vertex 0 grounded."""
    src, dst, weight = g.edges()
    table = np.full((g.n, 2 * g.n), Fraction(0))
    table[:, g.n :] += np.eye(g.n, dtype=int)
    for u, v, w in zip(src, dst, map(Fraction, weight), strict=True):
        for row, column, sign in ((u, u, 1), (v, v, 1), (u, v, -1), (v, u, -1)):
            table[row, column] += sign * w
    table[0] = 0
    for v in range(1, g.n):
        pivot_row = table[v] / table[v, v]
        table -= table[:, v, None] * pivot_row
        table[v] = pivot_row
    inverse = table[:, g.n :]
    return (inverse[src, src] + inverse[dst, dst] - 2 * inverse[src, dst]).astype(float)


def fosters_sum(g):
    return g.n - scipy.sparse.csgraph.connected_components(g.to_scipy(), connection="weak")[0]


@pytest.fixture
def projected(monkeypatch, iterative):
    def switch():
        iterative()
        monkeypatch.setattr(resistances, "MAX_EXACT_VERTICES", 0)

    return switch


@settings(max_examples=60)
@given(graphs(8))
def test_any_small_graph_is_exact(g):
    found = gs.effective_resistances(g, error=0)
    src, dst, weight = g.edges()
    assert found.dtype == np.float64 and (found[src == dst] == 0).all()
    assert found @ weight == pytest.approx(fosters_sum(g))


@pytest.mark.parametrize("directed", [True, False])
def test_components_loops_and_isolated_vertices(backend, directed):
    """Large components and many small ones, whose vertices are shuffled among each other."""
    random = np.random.default_rng(0)
    sizes = np.r_[random.integers(1, 9, 40), 300, random.integers(1, 9, 40), 70]
    starts = np.repeat(np.cumsum(sizes) - sizes, 3 * sizes)
    src, dst = random.permutation(sizes.sum() + 5)[
        starts + random.integers(np.repeat(sizes, 3 * sizes), size=(2, len(starts)))
    ]
    g = gs.Graph.from_edges(src, dst, random.uniform(0.1, 3, len(src)), sizes.sum() + 5, directed, backend)
    assert_allclose(
        gs.effective_resistances(g, error=0), by_pseudo_inverse(g.to("numpy")), rtol=1e-8, atol=1e-12
    )


@pytest.mark.parametrize("orders", [12, 60])
def test_exact_resistances_keep_their_digits_over_any_range_of_weights(orders):
    for seed in range(3):
        g = grid(4, orders, seed)
        assert_allclose(gs.effective_resistances(g, error=0), by_fractions(g), rtol=1e-12)


def weakly_joined():
    blocks = [gs.generators.random_digraph(200, 3000, seed=seed) for seed in range(3)]
    src, dst = (np.concatenate([g.edges()[end] + 200 * i for i, g in enumerate(blocks)]) for end in (0, 1))
    weight = np.r_[np.ones(len(src)), 1e-12, 1e-12, 1e-12, 1e-6, 1e-6]
    return gs.Graph.from_edges(np.r_[src, 0, 1, 2, 300, 301], np.r_[dst, 200, 201, 202, 500, 501], weight)


CASES = {
    "grid over twelve orders": lambda: grid(30, orders=12),
    "weakly joined clusters": weakly_joined,
    "two components, and loops": lambda: union(
        grid(20).edges(), shifted(gs.Graph.from_dense(np.ones((60, 60)), directed=False), 500, 1e-9)
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_projections_keep_the_promise(projected, name):
    g = CASES[name]()
    true = gs.effective_resistances(g, error=0)
    projected()
    found = gs.effective_resistances(g, error=0.3)
    errors = abs(found[true > 0] / true[true > 0] - 1)
    assert (found[true == 0] == 0).all() and 0 < errors.max() < 0.45 and (errors > 0.3).mean() < 0.01
    assert found @ g.edges()[2] == pytest.approx(fosters_sum(g), rel=0.02)


def test_too_few_projections_are_caught(projected, monkeypatch):
    g = grid(30)
    true = gs.effective_resistances(g, error=0)
    projected()
    monkeypatch.setattr(resistances, "projection_count", lambda error: 80)
    assert (abs(gs.effective_resistances(g, error=0.3) / true - 1) > 0.3).mean() > 0.01


@pytest.mark.quick
def test_a_seed_gives_the_same_on_every_backend(projected, tuned):
    projected()
    g = gs.generators.random_digraph(30, 200, weights="uniform", backend="numpy")
    expected = gs.effective_resistances(g, 0.9, seed=3)
    assert_allclose(gs.effective_resistances(g.to(tuned), 0.9, seed=3), expected, rtol=1e-6)
    assert not np.allclose(gs.effective_resistances(g, 0.9, seed=4), expected)


def test_the_mesh_4elt(data):
    g = gs.read(data / "partition/4elt.graph")
    found = gs.effective_resistances(g)
    src, dst, _ = (column[::100] for column in g.edges())
    ends = np.zeros((g.n, len(src)))
    ends[src, np.arange(len(src))], ends[dst, np.arange(len(src))] = 1, -1
    laplacian = scipy.sparse.csgraph.laplacian(g.to_scipy().astype(float)).tocsc()[1:, 1:]
    true = (ends[1:] * scipy.sparse.linalg.splu(laplacian).solve(ends[1:])).sum(axis=0)
    assert (abs(found[::100] / true - 1) > 0.3).mean() < 0.01
    assert found.sum() == pytest.approx(g.n - 1, rel=0.005)


PATH = gs.Graph.from_edges(np.arange(5001), np.arange(1, 5002))


@pytest.mark.parametrize(
    ("g", "error", "words"),
    [
        (gs.Graph.from_edges([0, 1], [1, 2], [1, -2]), 0.3, "edge 1 → 2 has the negative weight -2"),
        (PATH, 0, "up to 5,000 vertices, but this graph has one of 5,002"),
        (PATH, 1e-4, "an error of 0.005 or more"),
        (PATH, 1, "below 1"),
        (PATH, -0.1, "at least 0"),
        (PATH, "0.1", "finite number"),
        (gs.Graph.from_edges([0, 1], [1, 2], [1e-200, 1e200]), 0, "ratio of at most"),
        (gs.Graph.from_edges([0], [1], [1e-320]), 0, "too large for a float64"),
    ],
)
def test_refusals(g, error, words):
    with pytest.raises(gs.InputError, match=words):
        gs.effective_resistances(g, error)


def test_what_cannot_be_solved_is_refused_or_done_exactly(monkeypatch):
    g = grid(40, orders=120)
    monkeypatch.setattr(resistances, "PROJECTION_COST", 0)
    assert_array_equal(gs.effective_resistances(g), gs.effective_resistances(g, error=0))
    monkeypatch.setattr(resistances, "MAX_EXACT_VERTICES", 100)
    with pytest.raises(gs.InputError, match="did not reach"):
        gs.effective_resistances(g)
    monkeypatch.setattr(solving, "MAX_STEPS", 3)
    with pytest.raises(gs.InputError, match="did not reach"):
        gs.effective_resistances(grid(40))


@pytest.mark.parametrize("kind", ["Graph", "MultiGraph"])
@pytest.mark.parametrize("options", [{}, {"weight": "weight"}, {"weight": "weight", "invert_weight": False}])
def test_networkx_gets_its_own_resistance_distance(monkeypatch, kind, options):
    G = getattr(nx, kind)(nx.les_miserables_graph())
    G.add_edges_from([("Valjean", "Valjean"), ("Valjean", "Javert")], weight=2.5)
    expected = nx.resistance_distance(G, **options)
    monkeypatch.setattr(np.linalg, "pinv", None)  # NetworkX's own code would need it.

    def ours(*nodes):
        return nx.resistance_distance(G, *nodes, **options, backend="gpusparse")

    assert ours("Myriel", "Javert") == pytest.approx(expected["Myriel"]["Javert"])
    assert ours("Myriel") == ours(None, "Myriel") == pytest.approx(expected["Myriel"])
    assert all(row == pytest.approx(expected[node]) for node, row in ours().items())


def test_networkx_gets_its_own_errors():
    for G, nodes, error in (
        (nx.Graph(), (), nx.NetworkXError),
        (nx.Graph([(0, 1), (2, 3)]), (), nx.NetworkXError),
        (nx.path_graph(3), (0, 7), nx.NetworkXError),
        (nx.path_graph(3), (0, 1, "weight"), KeyError),
        (nx.Graph([(0, 1, {"weight": 0})]), (0, 1, "weight"), ZeroDivisionError),
    ):
        with pytest.raises(error):
            nx.resistance_distance(G, *nodes, backend="gpusparse")


def test_the_command_prints_or_writes_each_edge(tmp_path):
    (tmp_path / "g.csv").write_text("source,target,weight\na,b,2\nb,c,4\nc,c,1\n")

    def run(*options):
        return CliRunner().invoke(commands, ["resistances", str(tmp_path / "g.csv"), *options])

    assert run().stdout == "a\tb\t0.5\nb\tc\t0.25\nc\tc\t0.0\n"
    assert json.loads(run("--json", "--error", "0").stdout)["resistance"] == [0.5, 0.25, 0]
    assert run("-o", str(tmp_path / "r.csv")).exit_code == 0
    assert_array_equal(gs.read(tmp_path / "r.csv").edges()[2], [0.5, 0.25])
    for options in (["--error", "2"], ["-o", str(tmp_path / "r.gsp")]):
        assert run(*options).exit_code == 2 and not (tmp_path / "r.gsp").exists()


def test_a_symmetric_digraph_is_told_that_its_arcs_are_parallel():
    with pytest.warns(gs.FormatWarning, match="directed=False"):
        assert gs.effective_resistances(gs.Graph.from_dense([[0, 2], [2, 0]])) == pytest.approx([0.25, 0.25])
    cycle = gs.Graph.from_edges([0, 1, 2], [1, 2, 0])  # Each vertex is balanced, but no arc has an opposite.
    assert gs.effective_resistances(cycle) == pytest.approx([2 / 3] * 3)
