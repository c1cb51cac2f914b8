"""What `method="auto"` takes, and what a sketch says when it saves little."""

import re
from unittest import mock

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.core.graph import edges_of
from gpusparse.generators import planted_clusters, random_digraph
from gpusparse.sketching import choosing
from gpusparse.sketching.rows import budget
from gpusparse.sketching.rows.building import least_proven_bytes

from ..oracles import shifted, union
from .shapes import blocks, two_levels
from .test_sketch import CASES

GRAPHS = CASES | {
    "many cliques": lambda: blocks(np.eye(140), 24, directed=False),
    "bipartite": lambda: gs.Graph.from_dense(np.kron([[0, 1], [1, 0]], np.ones((200, 200))), directed=False),
    "sparse": lambda: random_digraph(2000, 6000),
}
METHODS = "spectral", "sparse-cut", "expander"


@pytest.mark.parametrize("name", GRAPHS)
def test_auto_is_the_smallest_and_no_larger_than_the_graph(name):
    g = GRAPHS[name]()
    for epsilon in (0.1, 0.6):
        sizes = {method: gs.sketch(g, epsilon, 0.1, method=method).nbytes for method in METHODS}
        sk = gs.sketch(g, epsilon, 0.1)
        # The choice goes by the expected size of a spectral sample, and not by the one that is drawn.
        assert sk.nbytes == sizes[sk.recipe.method] <= min(1.03 * min(sizes.values()), g.nbytes)
        least = least_proven_bytes(edges_of(g), sk.recipe._replace(beta=None))
        assert least <= min(sizes["sparse-cut"], sizes["expander"])


@pytest.mark.parametrize(("name", "method"), [("many cliques", "sparse-cut"), ("twelve orders", "spectral")])
def test_each_kind_of_method_wins_somewhere(name, method):
    g = GRAPHS[name]()
    sk = gs.sketch(g, 0.6, 0.1)
    assert sk.recipe.method == method and sk.nbytes < g.nbytes / 4


def test_a_method_that_has_no_chance_is_not_built(monkeypatch):
    monkeypatch.setattr(choosing, "component_balance", None)
    monkeypatch.setattr(choosing, "proven_rows", None)
    sk = gs.sketch(CASES["planted"](), 0.1)
    assert sk.recipe.method == "spectral" and sk.recipe.beta == np.inf


def test_a_method_that_has_lost_is_dropped():
    edges = edges_of(CASES["scaled clusters"]())
    recipe = gs.sketch(CASES["scaled clusters"](), 0.3, 0.2, 2, "sparse-cut").recipe
    request = choosing.SketchRequest(recipe, "auto", 0, 0, 0, 1)
    balances = choosing.Balances.uniform(edges.n, 2)
    nbytes = choosing.proven_rows(edges, request, "sparse-cut", balances).nbytes
    assert choosing.proven_rows(edges, request, "sparse-cut", balances, nbytes).nbytes == nbytes
    assert choosing.proven_rows(edges, request, "sparse-cut", balances, nbytes / 2) is None


@pytest.mark.parametrize(("share", "method"), [(0.02, "sparse-cut"), (0.05, "spectral"), (0.2, "spectral")])
def test_a_budget_takes_the_method_that_errs_less(chicago, share, method):
    from gpusparse.auditing.probes import neighborhoods

    g, nbytes = chicago, int(share * chicago.nbytes)
    sk, rows = gs.sketch(g, nbytes=nbytes), gs.sketch(g, nbytes=nbytes, method="sparse-cut")
    assert sk.recipe.method == method and sk.nbytes <= nbytes
    around = next(neighborhoods(g, 300, np.random.default_rng(0)))
    for cuts in (gs.Cuts.random(g, 900, 7), gs.Cuts.random(g, 900, 7, p=0.02), around):
        ours, theirs = (abs(each.query(cuts).values - gs.cut_values(g, cuts)).mean() for each in (sk, rows))
        assert ours == theirs if method == "sparse-cut" else ours < 0.9 * theirs


def test_a_budget_with_no_chance_for_the_spectral_method_solves_nothing(monkeypatch):
    monkeypatch.setattr(choosing, "plan_for_budget", None)
    g = planted_clusters(2000, 60_000, 4, directed=False)
    assert gs.sketch(g, nbytes=g.nbytes // 4).recipe.method == "sparse-cut"


def test_a_budget_that_is_too_small_is_refused_before_any_clustering(monkeypatch):
    monkeypatch.setattr(budget, "find_clusters", mock.Mock(side_effect=AssertionError))
    path = gs.Graph.from_edges(np.arange(49_999), np.arange(1, 50_000), directed=False)
    for nbytes in (1000, 250_000):
        with pytest.raises(gs.InputError, match="nbytes=300002 works"):
            gs.sketch(path, nbytes=nbytes)


def test_a_budget_that_only_clusters_fit_is_not_refused():
    """Unclustered, the path's vertices are members of the core's part."""
    path = np.arange(99, 600)
    g = union(
        shifted(random_digraph(100, 4000, directed=False), 0),
        (path[:-1], path[1:], np.ones(500)),
        directed=False,
    )
    with pytest.raises(gs.InputError, match="too small") as refusal:
        gs.sketch(g, nbytes=100)
    nbytes = int(re.search(r"nbytes=(\d+) works", str(refusal.value))[1]) - 200
    assert gs.sketch(g, nbytes=nbytes).nbytes <= nbytes


NOTES = {
    "too sparse": lambda: random_digraph(2000, 30_000),
    "lie on no cycle": lambda: gs.Graph.from_dense(np.triu(np.ones((200, 200)), 1)),
    "nearly acyclic": lambda: gs.Graph.from_dense(np.triu(np.ones((200, 200)), 1) + np.eye(200, k=-1)),
    "many bottlenecks": lambda: blocks(np.eye(90) + 0.002 * (np.eye(90, k=1) + np.eye(90, k=-1)), 12, False),
    "extreme weights": lambda: blocks(two_levels(1e-200, 1e-200), 60),
}


@pytest.mark.parametrize("cause", NOTES)
def test_the_summary_says_why_little_is_saved(cause):
    sk = gs.sketch(NOTES[cause](), 0.1)
    assert "Little was sampled" in repr(sk) and cause in repr(sk)


def test_no_note_where_much_is_saved():
    assert gs.sketch(CASES["planted"](), 0.2).recipe.note is None
