"""The search for the cut of least conductance."""

import numpy as np
import pytest

import gpusparse as gs
from bench.graphs import grid, torus
from gpusparse.searching.primitives import compiled_steps
from gpusparse.searching.sparsest import search
from gpusparse.searching.sparsest.candidates import Level
from gpusparse.searching.sparsest.corridors import after_flows
from gpusparse.searching.sparsest.orders import best_prefix, coarse_eigenvector_orders, eigenvector_orders

from ..oracles import WEIGHTS, adjacency, all_masks, random_graph, shifted, union


def conductances(g, masks):
    matrix = adjacency(g)
    volume = matrix.sum(axis=1) + (0 if g.directed else matrix.diagonal())
    with np.errstate(invalid="ignore", divide="ignore"):
        return ((masks @ matrix) * ~masks).sum(axis=-1) / np.minimum(masks @ volume, ~masks @ volume)


def checked(g, min_size=1, **options):
    found = gs.sparsest_cut(g, min_size, **options)
    assert min_size <= found.mask.sum() <= g.n - min_size and found.value == gs.conductance(g, found.mask)
    return found.value


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("searches", [False, True])
def test_small_graphs_against_all_cuts(monkeypatch, directed, searches):
    if searches:
        monkeypatch.setattr(search, "MAX_EXHAUSTIVE_VERTICES", 0)
    ratios = []
    for seed, weights in enumerate(list(WEIGHTS) * 5):
        g = random_graph(seed, 2 + seed % 12, 12 + 3 * seed, weights, directed)
        min_size = 1 + seed % (g.n // 2)
        masks = all_masks(g.n)
        least = np.nanmin(conductances(g, masks[abs(2 * masks.sum(axis=1) - g.n) <= g.n - 2 * min_size]))
        ratios.append((checked(g, min_size) + 1e-300) / (least + 1e-300))
    is_least = np.isclose(ratios, 1, 1e-9)
    assert is_least.mean() >= 0.9 if searches else is_least.all()


def test_meshes_are_cut_where_their_shape_says():
    assert checked(torus(120, 20), 480) == 40 / (2 * 2400)
    assert checked(grid(50), 500) == 50 / (2 * 50 * 49)
    assert checked(grid(50), 1250) == 50 / (2 * 50 * 49)


def test_the_least_size_decides_between_a_loose_clique_and_two_halves(backend):
    halves = gs.generators.planted_clusters(400, 4000, 2, 0.05, directed=False)
    clique = gs.Graph.from_dense(1 - np.eye(12), directed=False)
    g = union(shifted(halves, 0), shifted(clique, 400), ([0], [400], [1]), directed=False).to(backend)
    assert np.flatnonzero(gs.sparsest_cut(g).mask).tolist() == list(range(400, 412))
    assert 1 / 133 < checked(g, 80) <= gs.conductance(g, (np.arange(g.n) >= 200) & (np.arange(g.n) < 400))


def test_a_digraph_is_cut_in_its_light_direction():
    first, second = (gs.generators.random_digraph(300, 3000, seed=seed) for seed in (1, 2))
    heavy = np.arange(300), 300 + np.arange(300), np.full(300, 5.0)
    g = union(shifted(first, 0), shifted(second, 300), heavy, ([310], [7], [1.0]))
    found = gs.sparsest_cut(g, 100)
    assert found.mask.tolist() == [False] * 300 + [True] * 300 and found.value == 1 / 3001


@pytest.mark.parametrize("directed", [True, False])
def test_components_give_0_if_they_are_large_enough_and_isolated_vertices_never_do(directed):
    parts = [gs.generators.random_digraph(n, 10 * n, seed=n, directed=directed) for n in (300, 40, 50)]
    g = union(*map(shifted, parts, (0, 300, 340)), n=400, directed=directed)
    assert checked(g) == checked(g, 100) == 0 < checked(g, 101)
    assert checked(union(shifted(parts[0], 0), n=400, directed=directed)) > 0


def test_a_star_a_path_and_extreme_weights():
    spokes = np.arange(1, 700)
    assert checked(gs.Graph.from_edges(0 * spokes, spokes, directed=False), 100) == 1
    weight = np.where(spokes == 200, 1e-20, 1.0)
    for scale in (1e280, 1e-280):
        path = gs.Graph.from_edges(spokes - 1, spokes, scale * weight, directed=False)
        assert checked(path) == pytest.approx(1e-20 / 398)


def test_a_seed_repeats_on_any_threads(monkeypatch):
    g = random_graph(0, 600, 3000, "float")
    first = gs.sparsest_cut(g, 100, seed=5).mask
    monkeypatch.setenv("GPUSPARSE_THREADS", "1")
    assert np.array_equal(gs.sparsest_cut(g, 100, seed=5).mask, first)


def test_flows_alone_straighten_a_cut_and_moves_alone_mend_its_size(monkeypatch):
    g = torus(60, 12)
    row, column = np.divmod(np.arange(g.n), 12)
    level = Level.finest(g._given, 100)
    assert 100 <= level.after_moves(row == 0).inside.sum() <= g.n - 100
    monkeypatch.setattr(Level, "after_moves", Level.measured)
    wavy = level.measured((row >= column // 3) & (row < 30 + column // 3))
    assert gs.cut_values(g, wavy.inside) == 36 and gs.cut_values(g, after_flows(level, wavy).inside) == 24


@pytest.mark.parametrize("is_coarse", [False, True])
def test_eigenvectors_alone_find_planted_halves_beside_small_components(is_coarse):
    pairs = np.arange(400, 420, 2), np.arange(401, 420, 2), np.ones(10)
    g = union(gs.generators.planted_clusters(400, 6000, 2, 0.1).edges(), pairs, n=430)
    level = Level.finest(g._given, 50)
    orders = (
        coarse_eigenvector_orders(level, np.random.default_rng(0))
        if is_coarse
        else eigenvector_orders(g._given)
    )
    found = best_prefix(level, orders[0])
    assert set(found.inside[:200]) == set(~found.inside[200:400]) != {False, True}
    assert found.conductance == pytest.approx(conductances(g, found.inside))


def test_a_contracted_graph_keeps_the_conductance_of_each_union_of_clusters():
    g = random_graph(0, 80, 600, "wide")
    steps, level = compiled_steps(), Level.finest(g._given, 1)
    kind = (np.arange(80) % 2).astype(np.uint8)
    cluster = steps.cluster_neighbors(level.rows, kind, np.arange(80, dtype=np.int32), (np.inf, 3))
    coarse = steps.contract(level.rows, cluster, cluster.max() + 1)
    assert len(coarse.size) < 50 and set(coarse.size) <= {1, 2, 3}
    assert len(set(zip(cluster, kind, strict=True))) == len(coarse.size)
    for inside in np.random.default_rng(0).random((20, len(coarse.size))) < 0.5:
        assert steps.conductance_of(coarse, inside) == pytest.approx(conductances(g, inside[cluster]), 1e-12)


@pytest.mark.parametrize(
    ("g", "min_size", "message"),
    [
        (gs.Graph.from_edges([0, 1], [1, 2], [1, -1]), 1, "sparsest_cut needs non-negative weights"),
        (gs.Graph.from_edges([0, 1], [1, 2]), 2, "min_size must be between 1 and 1"),
        (gs.Graph.from_edges([0], [0]), 1, "at least two vertices"),
        (gs.Graph.from_edges([0, 0], [1, 2]), 1, "no cut has a conductance"),
    ],
)
def test_refusals(g, min_size, message):
    with pytest.raises(gs.InputError, match=message):
        gs.sparsest_cut(g, min_size)


@pytest.mark.parametrize(("graph", "partition"), [("4elt.graph", "4elt"), ("bcsstk33.graph.gz", "bcsstk33")])
def test_it_matches_the_archive_of_best_partitions(data, graph, partition):
    g = gs.read(data / "partition" / graph)
    archived = gs.conductance(g, gs.read_partition(data / "partition" / f"{partition}.2.ptn", g))
    assert checked(g, g.n // 5) <= archived
