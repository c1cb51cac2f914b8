"""The permutation test, against all permutations of a tiny graph and against SciPy's."""

import tracemalloc
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import gpusparse as gs
from gpusparse.grouping.blocks import Blocks

from ..oracles import adjacency, random_graph

COUNT = 20_000
MAX_SCORE = 4  # An estimate may lie this many standard errors from its true value.
BLOCKS = np.array([0, 1, 0, 2, 0, 1, 1])
FIELDS = "observed", "mean", "std", "p_greater", "p_less"


def flows_of(matrix, rows):
    members = np.asarray(rows)[..., None] == np.arange(3)
    return members.swapaxes(-1, -2) @ matrix @ members


def all_shuffles(blocks, strata):
    orders = np.array(list(permutations(range(len(blocks)))))
    return blocks[orders[(strata[orders] == strata).all(axis=1)]]


def agrees(test, flows):
    """Tell whether a test's estimates fit the flows of all shuffles, which are whole numbers."""
    std = flows.std(axis=0)
    is_near = abs(test.mean - flows.mean(axis=0)) <= MAX_SCORE * std / COUNT**0.5 + 1e-9
    is_near &= abs(test.std - std) <= 0.05 * std + 1e-9
    for found, extreme in ((test.p_greater, flows >= test.observed), (test.p_less, flows <= test.observed)):
        share = extreme.mean(axis=0)
        is_near &= abs(found - share) <= MAX_SCORE * np.sqrt(share * (1 - share) / COUNT) + 1 / COUNT
    return bool(is_near.all())


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_all_permutations_of_a_tiny_graph_with_and_without_strata(name, directed):
    g = random_graph(1, 7, 25, directed=directed, backend=name)
    strata = np.array([5, 5, 5, 9, 9, 9, 9])
    free, within = (flows_of(adjacency(g), all_shuffles(BLOCKS, layers)) for layers in (0 * strata, strata))
    test, stratified = gs.permutation_test(g, BLOCKS, COUNT), gs.permutation_test(g, BLOCKS, COUNT, strata)
    assert np.array_equal(test.observed, flows_of(adjacency(g), BLOCKS))
    assert agrees(test, free) and agrees(stratified, within)
    assert not agrees(test, within) and not agrees(stratified, free)


def test_vertices_that_are_left_out_take_no_part():
    g = random_graph(1, 9, 50)
    strata = [0] * 7 + [None, 0]
    test = gs.permutation_test(g, [*BLOCKS, -1, -1], COUNT, strata, drop_unassigned=True)
    assert agrees(test, flows_of(adjacency(g)[:7, :7], all_shuffles(BLOCKS, 0 * BLOCKS)))


@pytest.mark.parametrize(("side", "alternative"), [("p_greater", "greater"), ("p_less", "less")])
def test_scipy_gives_the_same_p_value(side, alternative):
    g = random_graph(2, 12, 70, "float")
    matrix = adjacency(g)
    exact = scipy.stats.permutation_test(
        (np.arange(5), np.arange(5, 12)),
        lambda first, second: matrix[np.ix_(first.astype(int), second.astype(int))].sum(),
        n_resamples=np.inf,
        alternative=alternative,
    )
    test = gs.permutation_test(g, [0] * 5 + [1] * 7, COUNT)
    assert 0.02 < exact.pvalue < 0.98 and test.observed[0, 1] == pytest.approx(exact.statistic)
    assert getattr(test, side)[0, 1] == pytest.approx(exact.pvalue, abs=MAX_SCORE * 0.5 / COUNT**0.5)


@pytest.mark.parametrize("scale", [0.1, -1 / 3, 1e290, 1e-290])
def test_ties_count_whatever_the_rounding(backend, scale):
    src, dst, weight = random_graph(1, 7, 60).edges()
    whole, scaled = (
        gs.permutation_test(gs.Graph.from_edges(src, dst, factor * weight, backend=backend), BLOCKS, 300)
        for factor in (np.sign(scale), scale)
    )
    assert np.array_equal(whole.p_greater, scaled.p_greater) and np.array_equal(whole.p_less, scaled.p_less)
    np.testing.assert_allclose(scaled.std, abs(scale) * whole.std, 1e-9)
    assert (whole.p_greater + whole.p_less > 1 + 2 / 301).any()


def test_the_observed_partition_counts_and_flows_that_never_vary_are_no_finding():
    g = gs.generators.planted_clusters(100, 2000, 2, 0.05)
    test = gs.permutation_test(g, np.arange(100) // 50, 99)
    assert test.p_greater.tolist() == [[0.01, 1], [1, 0.01]] and test.p_less.tolist() == [
        [1, 0.01],
        [0.01, 1],
    ]
    fixed = gs.permutation_test(g, np.arange(100) // 50, 99, strata=np.arange(100) // 25)
    assert (fixed.p_greater == 1).all() and (fixed.p_less == 1).all() and not fixed.std.any()


@pytest.mark.quick
def test_a_seed_gives_the_same_test_on_every_backend_in_any_chunks_and_under_any_names(backend, monkeypatch):
    g = random_graph(0, 60, 500, "byte", backend="numpy")
    blocks, strata = np.arange(60) % 4, np.arange(60) % 3
    wanted = gs.permutation_test(g, blocks, 50, strata, seed=3)
    assert not np.array_equal(gs.permutation_test(g, blocks, 50, strata, seed=4).mean, wanted.mean)
    monkeypatch.setattr(Blocks, "chunk_size", lambda *_: 17)
    names = np.array(list("dcba"))
    found = gs.permutation_test(g.to(backend), pd.Series(names[blocks]), 50, names[strata], seed=3)
    for field in FIELDS:
        np.testing.assert_allclose(getattr(found, field).loc[names, names], getattr(wanted, field), 1e-12)


def test_the_shuffles_are_never_all_held():
    g = random_graph(0, 3000, 3000)
    gs.permutation_test(g, np.arange(g.n) % 9, 20)
    tracemalloc.start()
    gs.permutation_test(g, np.arange(g.n) % 9, 30_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30_000 * g.n / 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": [BLOCKS, BLOCKS]}, "takes one partition, not 2"),
        ({"count": 0}, "count must be at least 1"),
        ({"strata": [0, 1]}, "the strata have length 2"),
        ({"strata": [BLOCKS, BLOCKS]}, "strata must be one partition"),
        ({"strata": {0: "x", 1: "y", 2: "y", 3: "y", 4: "y"}}, "no stratum for 5, 6"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.permutation_test(random_graph(1, 7, 25), **{"blocks": BLOCKS} | options)
