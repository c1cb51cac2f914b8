"""Each primitive of sparsifying and sketching against its definition, on every backend."""

import math

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.csgraph
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse import backend as backends
from gpusparse.backend.records import Csr, EdgeScores
from gpusparse.connectivity.components import weak_components
from gpusparse.connectivity.primitives import host_steps as connectivity_host_steps
from gpusparse.core.graph import edges_of
from gpusparse.sampling.inclusion import GRADE_SCORES
from gpusparse.searching.primitives import host_steps as searching_host_steps
from gpusparse.sparsifying.primitives import primitives as sparsifying_primitives
from gpusparse.spectral.primitives import host_steps as spectral_host_steps, primitives as spectral_primitives

from ..oracles import multigraph, run

pytestmark = pytest.mark.quick

SHAPES = {"no edges": (5, 0), "sparse": (300, 200), "dense": (70, 3000)}


class Case:
    """Edges with loops, and with a hub whose row is longer than a block of threads."""

    def __init__(self, shape, weights):
        (n, m), self.random = SHAPES[shape], np.random.default_rng(1)
        src, dst, weight = multigraph(0, n, m, weights)
        src[: m // 2 * (shape == "sparse")] = 3
        self.edges = edges_of(gs.Graph.from_edges(src, dst, weight, n, backend="numpy"))
        self.n, self.m, self.csr = n, self.edges.m, self.edges.csr
        self.tails, self.heads, self.weight = self.edges.tails(), self.edges.indices, self.edges.weights()

    def matrix(self):
        return scipy.sparse.coo_array((self.weight, (self.tails, self.heads)), (self.n, self.n)).toarray()


@pytest.fixture(params=[(s, w) for s in SHAPES for w in ("unit", "wide")], ids="-".join)
def case(request):
    return Case(*request.param)


def exact_sums(keys, values, count):
    return np.array([math.fsum(values[keys == key]) for key in range(count)])


def same_bits(backend, primitive, *args):
    found = run(backend, primitive, *args)
    np.testing.assert_equal(found, run("numpy", primitive, *args))
    return found


def test_sums_and_maxima_by_key(backend, case):
    signed = case.weight * case.random.choice([-1, 1], case.m)
    sizes = exact_sums(case.heads, case.weight, case.n)
    found = same_bits(backend, "sum_by_key", case.heads, signed, case.n)
    assert (abs(found - exact_sums(case.heads, signed, case.n)) <= 1e-15 * sizes).all()
    assert_array_equal(run(backend, "sum_by_key", case.heads, None, case.n), (case.matrix() > 0).sum(axis=0))
    assert_array_equal(run(backend, "max_by_key", case.heads, case.weight, case.n), case.matrix().max(axis=0))


def test_sums_by_key_do_not_depend_on_the_order(backend):
    values, keys = 10 ** np.random.default_rng(0).uniform(-8, 8, 3000), np.zeros(3000, np.int32)
    assert np.cumsum(values)[-1] != np.cumsum(values[::-1])[-1]
    assert run(backend, "sum_by_key", keys, values, 1) == run(backend, "sum_by_key", keys, values[::-1], 1)


@pytest.mark.parametrize("loops", [False, True])
def test_totals_of_vertices_and_of_pairs(backend, case, loops):
    matrix = case.matrix() * (loops | ~np.eye(case.n, dtype=bool))
    found = same_bits(backend, "vertex_totals", case.csr, loops)
    assert_allclose(found, [matrix.sum(axis=1), matrix.sum(axis=0)], rtol=1e-14)
    group = case.random.integers(5, size=case.n, dtype=np.uint8)
    member = np.eye(5)[group]
    pairs = member.T @ (matrix * (1 - np.eye(case.n))) @ member
    assert_allclose(same_bits(backend, "pair_totals", case.csr, group, 5), pairs, rtol=1e-14)


def test_selecting_and_listing(backend, case):
    group = case.random.integers(-1, 2, case.n, np.int32)
    inside = (group[case.tails] == group[case.heads]) & (group[case.tails] >= 0) & (case.tails != case.heads)
    assert_array_equal(run(backend, "mark_within", case.csr, group), inside)
    rows, names = np.flatnonzero(group >= 0), np.cumsum(group >= 0, dtype=np.int32) - 1
    indptr, heads, _ = same_bits(backend, "gather_rows", case.csr, inside, rows, names)
    assert_array_equal(rows[run(backend, "expand_rows", indptr, len(heads))], case.tails[inside])
    assert_array_equal(rows[heads], case.heads[inside])

    starts, middle, neighbor, edge = same_bits(backend, "list_incident_edges", case.csr, True)
    for v in range(case.n):
        assert_array_equal(edge[starts[v] : middle[v]], np.flatnonzero(case.tails == v))
        assert_array_equal(~edge[middle[v] : starts[v + 1]], np.flatnonzero(case.heads == v))
    number = np.maximum(edge, ~edge)
    assert_array_equal(neighbor, np.where(edge >= 0, case.heads[number], case.tails[number]))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_weights_are_listed_at_both_ends(backend, case, dtype):
    *lists, edge = run("numpy", "list_incident_edges", case.csr, True)
    weight = case.random.random(case.m).astype(dtype)
    *found, listed = run(backend, "list_incident_weights", case.csr._replace(weight=weight))
    np.testing.assert_equal(found, lists)
    assert_array_equal(listed, weight[np.maximum(edge, ~edge)], strict=True)
    assert run(backend, "list_incident_weights", case.csr._replace(weight=None))[3] is None


@pytest.mark.parametrize("sides", [None, 3])
def test_components_from_a_few_edges_of_each_row(backend, case, sides, monkeypatch):
    monkeypatch.setattr("gpusparse.connectivity.components.MIN_DEGREE_FOR_SAMPLING", 0)
    monkeypatch.setattr("gpusparse.connectivity.components.MIN_EDGES_FOR_SAMPLING", 1)
    side = case.random.integers(-1, sides, case.n, np.int32) if sides else np.zeros(case.n, np.int32)
    inside = (case.matrix() > 0) & (side == side[:, None]) & (side >= 0)
    count, expected = scipy.sparse.csgraph.connected_components(inside, directed=False)
    edges = case.edges.placed(backend)
    component, found = weak_components(edges, edges.ops.upload(side) if sides else None)
    assert found == count
    assert_array_equal(edges.ops.download(component), expected)


def test_components_by_hooking(backend, case):
    labels = scipy.sparse.csgraph.connected_components(case.matrix() > 0, directed=False)[1]
    lowest = np.unique(labels, return_index=True)[1][labels]
    assert_array_equal(run(backend, "component_roots", case.n, case.tails, case.heads), lowest)
    path = case.random.permutation(700).astype(np.int32)
    assert not run(backend, "component_roots", 700, path[1:], path[:-1]).any()


@pytest.mark.parametrize("k", [2, 5, 7, 40])
def test_peeling_leaves_the_core(backend, k):
    networkx = pytest.importorskip("networkx")
    graph = networkx.gnm_random_graph(200, 1000, seed=k)
    matrix = networkx.to_scipy_sparse_array(graph)
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    for weight, limit in ((None, k), (np.full(matrix.nnz, 0.25, np.float32), k / 4)):
        alive = run(backend, "peel", Csr(*rows, weight), np.full(200, float(limit)))
        assert np.flatnonzero(alive).tolist() == sorted(networkx.k_core(graph, k))


@pytest.mark.parametrize("width", [1, 8, 16, 40])
def test_block_products(backend, case, width):
    block, other = case.random.random((2, case.n, width))
    assert_allclose(run(backend, "multiply", case.csr, block), case.matrix() @ block, rtol=1e-13)
    if width > 1:
        drops = [x[case.tails] - x[case.heads] for x in (block, other)]
        found = run(backend, "edge_dot_products", case.csr, block, other)
        assert_allclose(found, (drops[0] * drops[1]).sum(axis=1), atol=1e-13)


@pytest.mark.parametrize("earlier", [False, True])
def test_row_sums_in_fixed_point(backend, case, earlier):
    weight, x = case.random.random(case.m, np.float32), case.random.normal(size=case.n)
    primitive = "sum_to_lower_ranks" if earlier else "sum_rows"
    found = same_bits(backend, primitive, case.csr._replace(weight=weight), x, np.full(case.n, 2.0**45))
    terms = weight * (x[case.heads] < x[case.tails] if earlier else x[case.heads])
    assert_allclose(found, exact_sums(case.tails, terms.astype(float), case.n), atol=1e-10)


def test_long_rows_use_all_bits_of_the_fixed_point(backend):
    random = np.random.default_rng(0)
    indptr = np.append(0, np.cumsum(np.arange(30, 70)))
    heads = random.integers(40, size=indptr[-1], dtype=np.int32)
    weight = (random.random(indptr[-1]) ** 40).astype(np.float32)
    x = random.normal(size=40) * 2.0 ** random.integers(-50, 0, 40)
    for scale in (2.0**10, 2.0**33, 2.0**59):
        same_bits(backend, "sum_rows", Csr(indptr, heads, weight), x, np.full(40, scale))


def matched(backend, weight, step_size, sides, passes):
    ops = backends.choose(backend)
    plans = [
        sparsifying_primitives(ops).plan_margin(
            *(None if array is None else ops.upload(array) for array in side)
        )
        for side in sides
    ]
    return ops.download_all(
        *sparsifying_primitives(ops).rake_weights(
            *map(ops.upload, (weight, step_size, weight / 8)), plans, passes
        )
    )


def test_matching_reaches_totals_that_can_be_reached(any_launch):
    case = Case("dense", "float")
    wanted = case.weight * case.random.uniform(0.6, 1.6, case.m)
    step_size = np.where(np.arange(case.m) % 5, 1.0, 0.0)
    sides = [(ends, None, np.bincount(ends, wanted)) for ends in (case.tails, case.heads)]
    weight, held = matched(any_launch, case.weight, step_size, sides, 12)
    assert_array_equal(weight[::5], case.weight[::5])
    assert_allclose([held, np.bincount(case.tails, weight)], [sides[0][2]] * 2, rtol=1e-6)
    assert_allclose(np.bincount(case.heads, weight), sides[1][2], rtol=1e-6)


def test_matching_takes_the_same_steps_with_hubs_and_two_keys(any_launch):
    random, m, n = np.random.default_rng(0), 3000, 900
    first, second = np.where(np.arange(m) % 2, 7, random.integers(n, size=m)), random.integers(n, size=m)
    sides = [(first.astype(np.int32), second.astype(np.int32), random.uniform(3, 9, n + 5))]
    sides += [(first.astype(np.int32) % 3, None, np.full(3, 1500.0))]
    given = random.uniform(1, 2, m), random.random(m), sides, 2
    for found, wanted in zip(matched(any_launch, *given), matched("numpy", *given), strict=True):
        assert_allclose(found, wanted, rtol=1e-12)


def test_points_and_grades(backend, case):
    points = case.random.integers(-4095, 4096, (case.n, 16), np.int16)
    share = (2**14 // np.diff(case.csr.indptr)[case.tails]).astype(np.int16)
    if case.m:
        moved, probed = (
            same_bits(backend, "smooth_points", case.csr, share, points, 3, 900.0),
            points[case.heads[::3]],
        )
        shift = np.floor(probed.mean(axis=0))
        gain = 900 / abs(probed - shift).mean()
    for v in np.unique(case.tails):
        walked = 0.8 * points[case.heads[case.tails == v]].mean(axis=0) + 0.2 * points[v]
        assert abs(moved[v] - gain * (walked - shift)).max() < 2

    squared = ((points[:, None].astype(np.int64) - points[None, ::3]) ** 2).sum(axis=2)
    found = run(backend, "nearest_centres", points, points[::3].copy())
    assert_array_equal(found, [squared.argmin(axis=1), squared.min(axis=1)])

    (leaving, entering), least = case.random.random((2, case.n)) / 50, case.random.random((4, 4)) / 30
    group = case.random.integers(4, size=case.n, dtype=np.uint8)
    importance = EdgeScores(leaving, entering, points, 1e-10, group, least)
    grade = same_bits(backend, "grade_edges", case.csr, importance)
    apart = ((points[case.tails].astype(np.int64) - points[case.heads]) ** 2).sum(axis=1)
    assert_array_equal(run(backend, "squared_distances", points, case.tails, case.heads), apart)
    score = leaving[case.tails] + entering[case.heads] + 1e-10 * apart
    score = case.weight * np.maximum(score, least[group[case.tails], group[case.heads]])
    crossing = case.tails != case.heads
    assert_allclose(
        GRADE_SCORES[grade[crossing]], np.clip(score[crossing], GRADE_SCORES[1], GRADE_SCORES[254]), rtol=0.07
    )
    assert not grade[~crossing].any()


def test_a_sample_by_place_takes_its_share_of_each_row(backend, case):
    grade, place = np.ones(case.m, np.uint8), case.random.integers(256, size=case.n, dtype=np.uint8)
    shares, turns = np.full(256, 2**29, np.uint32), case.random.integers(2**32, size=case.n, dtype=np.uint32)
    indptr, kept = same_bits(backend, "sample_systematic", case.csr, grade, shares, place, turns, 2**30)
    assert (np.diff(kept) > 0).all() and (abs(np.diff(indptr) - np.diff(case.csr.indptr) / 4) < 1).all()


@pytest.mark.parametrize("n", [1, 7, 130])
@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_full_matrices(name, n):
    steps, random = spectral_host_steps(backends.choose(name)), np.random.default_rng(0)
    matrix = random.random((n, n))
    assert_array_equal(steps.add_transpose(matrix.copy()), matrix + matrix.T)
    for block in (random.random((n, width)) for width in (1, 8, 16)):
        assert_allclose(
            spectral_primitives(backends.choose(name)).multiply_full(matrix, block),
            matrix @ block,
            rtol=1e-13,
        )


def test_the_numpy_forms_of_sequential_steps_agree(case):
    plain, compiled = backends.choose("numpy"), backends.choose("numba")
    lists = case.edges.select(case.edges.within()).incidence()
    colours = [
        searching_host_steps(ops).colour_greedily(lists.indptr, lists.neighbor) for ops in (plain, compiled)
    ]
    assert_array_equal(*colours)
    assert (np.repeat(colours[0], np.diff(lists.indptr)) != colours[0][lists.neighbor]).all()
    for ops in (plain, compiled):  # Later steps rely on this order of the components.
        component, count = connectivity_host_steps(ops).strong_components(case.csr)
        assert count == scipy.sparse.csgraph.connected_components(case.matrix() > 0, connection="strong")[0]
        assert (component[case.tails] >= component[case.heads]).all()


@pytest.mark.parametrize("directed", [True, False])
def test_matching_in_one_loop_gives_the_same_weights(directed, monkeypatch):
    g = gs.generators.planted_clusters(300, 9000, 3, weights="uniform", directed=directed)
    expected = gs.sparsify(g, keep=0.3).edges()
    monkeypatch.setattr("cpu_fallback.sparsifying.raking.MIN_EDGES_PER_KEY", math.inf)
    monkeypatch.setattr("cpu_fallback.sparsifying.raking.MAX_CACHED_VERTICES", 0)
    monkeypatch.delattr("cpu_fallback.sparsifying.raking._sweep")
    assert_allclose(gs.sparsify(g, keep=0.3).edges(), expected, rtol=1e-9)


@pytest.mark.quick
def test_neighbours_are_sampled_in_proportion_to_their_shares(backend, case):
    share = case.random.integers(2**20, size=case.m, dtype=np.int32) * (case.random.random(case.m) < 0.7)
    rows = case.csr._replace(weight=None)
    for row, found in enumerate(same_bits(backend, "sample_neighbours", rows, share)):
        own = case.tails == row
        wanted = np.bincount(case.heads[own], share[own], case.n) if share[own].any() else np.eye(case.n)[row]
        assert abs(np.bincount(found, minlength=case.n) - 16 * wanted / wanted.sum()).max() < 1.001


@pytest.mark.parametrize("n", [1, 200, 201])
def test_labels_spread_within_groups_alone(any_launch, n):
    random = np.random.default_rng(0)
    group = np.arange(n) // 20
    neighbours = np.minimum(20 * group[:, None] + random.integers(20, size=(n, 16)), n - 1).astype(np.int32)
    if n == 200:
        neighbours[:, 5] = random.integers(n, size=n)  # A minority points anywhere.
    label = same_bits(any_launch, "propagate_labels", neighbours, 8, 3)
    assert_array_equal(group[label], group)
    assert len(set(label.tolist())) == group[-1] + 1
