"""Batches of every shape, each of which has kernels of its own, and modularity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs

from ..optional import optional
from ..oracles import WEIGHTS, cuts_of, multigraph

nx = optional("networkx")

DIRECTIONS = ("out", "in", "both")


@pytest.mark.parametrize("weights", list(WEIGHTS))
@pytest.mark.parametrize("count", [2, 4, 8, 9, 16, 33, 64, 65, 130])
def test_few_cuts(tuned, weights, count):
    g, masks = (
        gs.Graph.from_edges(*multigraph(0, 90, 2500, weights), backend=tuned),
        gs.Cuts.random(90, count),
    )
    for direction in DIRECTIONS:
        assert_allclose(
            gs.cut_values(g, masks, direction), cuts_of(g, masks.to_masks(), direction), rtol=1e-13
        )


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("n", "count"), [(203, 530), (256, 100)])
@pytest.mark.quick
def test_full_matrices(backend, n, count, directed):
    """One vertex is far lighter than the rest: sums that subtract would lose its cut."""
    matrix = np.random.default_rng(0).random((n, n))
    matrix = matrix if directed else matrix + matrix.T
    matrix[7], matrix[:, 7] = 1e-20, 1e-20
    g, masks = gs.Graph.from_dense(matrix, directed, backend), gs.Cuts.random(n, count).to_masks()
    masks[:3] = np.arange(n) == 7, np.zeros(n), np.arange(n) != 7
    out, into = ((masks @ side * ~masks).sum(axis=1) for side in (matrix, matrix.T))
    for direction, true in zip(DIRECTIONS, (out, into, out + into if directed else out), strict=True):
        assert_allclose(gs.cut_values(g, masks, direction), true, rtol=1e-12)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", ["unit", "wide"])
def test_small_sets(backend, directed, weights):
    random, n = np.random.default_rng(0), 4000
    src, dst, weight = multigraph(0, 60, 1500, weights)
    g = gs.Graph.from_edges(*(src, dst) if directed else np.sort([src, dst], 0), weight, n, directed, backend)
    sets = [random.integers(70, size=size).tolist() for size in (0, 1, 2, 40, *random.integers(12, size=40))]
    cuts, masks = gs.Cuts.from_sets(g, sets), np.array([np.isin(range(n), members) for members in sets])
    assert cuts.nbytes < 2000
    assert_array_equal(cuts.to_masks(), masks)
    assert_array_equal(cuts[2:9:3].to_masks(), masks[2:9:3])
    assert_array_equal(cuts.sizes(), masks.sum(axis=1))
    for direction in DIRECTIONS:
        assert_allclose(gs.cut_values(g, cuts, direction), cuts_of(g, masks, direction), rtol=1e-13)
        for measure in (gs.volume, gs.conductance, gs.normalized_cut):
            assert_allclose(measure(g, cuts, direction), measure(g.to("numpy"), masks, direction), rtol=1e-12)


@pytest.mark.parametrize("directed", [True, False])
def test_a_sketch_answers_small_sets_as_it_does_masks(backend, directed):
    src, dst, weight = gs.generators.planted_clusters(
        80, 1400, 2, weights="uniform", directed=directed
    ).edges()
    sk = gs.sketch(gs.Graph.from_edges(src, dst, weight, 9000, directed), 0.9, 0.5, 1, "sparse-cut").to(
        backend
    )
    cuts = gs.Cuts.from_sets(
        sk, [range(start, start + size) for start in (0, 25) for size in (0, 1, 9, 30, 60)]
    )
    assert sk.samples and cuts.nbytes < 2000
    for direction in DIRECTIONS:
        found, expected = sk.query(cuts, direction), sk.to("numpy").query(cuts.to_masks(), direction)
        assert_allclose(
            [found.values, found.stderr], [expected.values, expected.stderr], rtol=1e-9, atol=1e-9
        )


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("resolution", [1.0, 0.3])
def test_modularity_equals_that_of_networkx(backend, directed, resolution):
    src, dst, weight = multigraph(0, 50, 400, "float")
    g = gs.Graph.from_edges(
        *(src, dst) if directed else np.sort([src, dst], 0), weight, 52, directed, backend
    )
    blocks = np.random.default_rng(0).integers([[1], [2], [7], [300]], size=(4, 52)) * 10**9 - 5
    groups = [[set(np.flatnonzero(row == block).tolist()) for block in set(row)] for row in blocks]
    true = [nx.community.modularity(g.to_networkx(), sets, resolution=resolution) for sets in groups]
    assert_allclose(gs.modularity(g, blocks, resolution), true, atol=1e-13)
    assert gs.modularity(g, groups[2], resolution) == pytest.approx(true[2])
