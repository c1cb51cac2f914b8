"""Hubs, runs of parallel edges and runs of empty rows, which a GPU cuts into pieces."""

import math

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.backend.records import Csr
from gpusparse.searching.couplings import IsingModel

from ..oracles import cuts_of, run
from .calls import assert_alike

pytestmark = pytest.mark.quick

# Pieces have 512 entries, and 32 of them are joined at a time. So the second has a tree of two levels.
ROW_LENGTHS = [[0, 511, 512, 513, 1, 0, 1024, 1537, 0], [3, 20_000, 0, 0, 700, 17_000], [600]]


@pytest.mark.parametrize("width", [1, 16])
@pytest.mark.parametrize("lengths", ROW_LENGTHS, ids=len)
def test_products_sum_each_piece_once(backend, lengths, width):
    random, n = np.random.default_rng(0), len(lengths)
    indptr = np.append(0, np.cumsum(lengths))
    heads, weight = (
        random.integers(n, size=indptr[-1], dtype=np.int32),
        random.integers(1, 99, indptr[-1]) * 1.0,
    )
    block = random.integers(1, 99, (n, width)) * 1.0
    wanted = scipy.sparse.csr_array((weight, heads, indptr), (n, n)) @ block
    assert_array_equal(run(backend, "multiply", Csr(indptr, heads, weight), block), wanted)


def sum_by_tree(terms):
    while len(terms) > 1:
        terms = [np.cumsum(terms[start : start + 256])[-1] for start in range(0, len(terms), 256)]
    return terms[0]


@pytest.mark.parametrize("lengths", [[255, 256, 257, 1, 513], [2, 256**2 + 300, 1000]], ids=len)
def test_parallel_edges_are_added_by_one_tree(backend, lengths):
    random = np.random.default_rng(0)
    heads = random.permutation(np.repeat(np.arange(len(lengths), dtype=np.int32), lengths))
    weight = 10 ** random.uniform(-3, 3, len(heads))
    _, merged_heads, sums = run(backend, "merge_edges", heads // 2, heads, weight, len(lengths))
    runs = [weight[heads == head] for head in range(len(lengths))]
    assert merged_heads.tolist() == list(range(len(lengths)))
    assert sums.tolist() == list(map(sum_by_tree, runs))
    assert_allclose(sums, list(map(math.fsum, runs)), rtol=1e-14)
    assert run(backend, "merge_edges", heads // 2, heads, None, len(lengths))[2].tolist() == lengths


def with_hub(directed, n=2500, gap=0):
    """Vertex 5 is joined to all. From the middle on, the vertices are `gap` further."""
    random = np.random.default_rng(0)
    others, centre = np.delete(np.arange(n), 5), np.full(n - 1, 5)
    tails, heads = random.integers(n, size=(2, 2 * n))
    ends = np.array([np.r_[tails, others, centre], np.r_[heads, centre, others]])
    ends = ends if directed else np.unique(np.sort(ends, axis=0), axis=1)
    weight = random.integers(1, 9, ends.shape[1])
    return gs.Graph.from_edges(*(ends + gap * (ends > n // 2)), weight, directed=directed, backend="numpy")


HUB_CALLS = {
    "sparsify": lambda g: gs.sparsify(g, keep=0.6),
    "max_cut": lambda g: gs.max_cut(g, 24, 2),
    "improve_cuts": lambda g: gs.improve_cuts(g, gs.Cuts.random(g.n, 3)),
    "flip_gains": lambda g: gs.flip_gains(g, gs.Cuts.random(g.n, 3)),
    "sketch": lambda g: gs.sketch(g, nbytes=g.nbytes * 9 // 10),
}


@pytest.mark.parametrize(("directed", "gap"), [(True, 0), (False, 5000)])
@pytest.mark.parametrize("call", HUB_CALLS)
def test_a_hub_changes_no_result(tuned, call, directed, gap):
    g = with_hub(directed, gap=gap)
    assert_alike(HUB_CALLS[call](g.to(tuned)), HUB_CALLS[call](g))


def test_small_sets_with_a_hub(backend):
    g = with_hub(True).to(backend)
    cuts = gs.Cuts.from_sets(g, [[5], [1, 5, 2499], [], [7]])
    assert_array_equal(gs.cut_values(g, cuts), cuts_of(g, cuts.to_masks()))


def test_searches_agree_where_all_vertices_are_neighbours(any_launch):
    signs = np.triu(np.random.default_rng(0).choice([-1.0, 1.0], (270, 270)), 1)
    g = gs.Graph.from_dense(signs + signs.T, directed=False, backend="numpy")
    assert_alike(gs.max_cut(g.to(any_launch), 9, 2), gs.max_cut(g, 9, 2))


def test_a_graph_is_prepared_for_its_searches_once(backend, monkeypatch):
    def search():
        return [gs.max_cut(g, 8, 3), gs.improve_cuts(g, gs.Cuts.random(g.n, 3))]

    g = with_hub(True, n=60).to(backend)
    first = search()
    for step in ("of", "in_integers", "climbing_rows"):
        monkeypatch.setattr(IsingModel, step, None)
    assert_alike(search(), first)
