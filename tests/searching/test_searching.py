"""Gains, climbing and annealing, held against recounts and all cuts."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse import progress

from ..optional import given, settings, st
from ..oracles import all_masks, cuts_of, graphs, multigraph

BEST_KNOWN = {"G1": 11_624, "G6": 2178}


def glass(n, m, weights):
    """Random signs with no field, so that no cut is easy to find."""
    src, dst, weight = gs.generators.random_digraph(n, m, weights=weights, directed=False).edges()
    return gs.Graph.from_edges(src, dst, weight * np.random.default_rng(0).choice([-1, 1], m), n, False)


def signed(seed, n, m, weights, directed):
    src, dst, weight = multigraph(seed, n, m, weights)
    ends = (src, dst) if directed else np.sort([src, dst], axis=0)
    signs = np.random.default_rng(seed).choice([-1, 1], m)
    return gs.Graph.from_edges(*ends, signs if weight is None else signs * weight, n, directed)


def recounted_gains(g, masks, direction):
    flipped = (masks[:, None] ^ np.eye(g.n, dtype=bool)).reshape(-1, g.n)
    return cuts_of(g, flipped, direction).reshape(masks.shape) - cuts_of(g, masks, direction)[:, None]


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", ["unit", "float"])
def test_gains_and_climbing(backend, direction, directed, weights):
    g, masks = signed(0, 23, 150, weights, directed).to(backend), gs.Cuts.random(23, 70).to_masks()
    assert_allclose(gs.flip_gains(g, masks, direction), recounted_gains(g, masks, direction), atol=1e-12)
    assert_allclose(gs.flip_gains(g, masks[5], direction), gs.flip_gains(g, masks, direction)[5], atol=1e-12)
    better = gs.improve_cuts(g, masks, direction).to_masks()
    assert (cuts_of(g, better, direction) > cuts_of(g, masks, direction)).all()
    assert recounted_gains(g, better, direction).max() <= 1e-12
    assert_array_equal(gs.improve_cuts(g, better, direction).to_masks(), better)


def test_climbing_keeps_each_cut_in_its_place_across_tiles():
    g, cuts = signed(1, 30, 200, "byte", True), gs.Cuts.random(30, 1100)
    better = gs.improve_cuts(g, cuts)
    for at in (0, 63, 64, 511, 512, 1099):
        assert_array_equal(better[at], gs.improve_cuts(g, cuts[at])[0])


@settings(max_examples=120)
@given(graphs(9), st.booleans())
def test_annealing_finds_the_maximum_of_small_graphs(g, negate):
    src, dst, weight = g.edges()
    g = gs.Graph.from_edges(src, dst, weight * np.where(negate & (src % 2 == 0), -1, 1), g.n, g.directed)
    found, size = gs.max_cut(g, 64, 60), 1e-12 * weight.sum()
    assert found.value == pytest.approx(cuts_of(g, all_masks(g.n)).max(), abs=size)
    assert found.value == found.values.max() == pytest.approx(cuts_of(g, found.mask[None])[0], abs=size)
    assert_allclose(found.values, cuts_of(g, found.cuts.to_masks()), atol=size)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", ["unit", "byte"])
def test_one_seed_gives_one_result_everywhere(tuned, directed, weights, monkeypatch):
    g = signed(2, 40, 300, weights, directed)
    expected = gs.max_cut(g.to("numpy"), 70, 20, seed=3)
    for threads in "13":
        monkeypatch.setenv("GPUSPARSE_THREADS", threads)
        assert_array_equal(gs.max_cut(g.to(tuned), 70, 20, seed=3).cuts.to_masks(), expected.cuts.to_masks())
    assert (gs.max_cut(g, 70, 20, seed=4).cuts.to_masks() != expected.cuts.to_masks()).any()


@pytest.mark.parametrize("weights", ["unit", "uniform"])
def test_annealing_beats_climbing_and_replicas_stay_distinct(weights):
    g = glass(1500, 9000, weights)
    found, climbed = gs.max_cut(g, 600, 200), gs.cut_values(g, gs.improve_cuts(g, gs.Cuts.random(g, 600)))
    assert found.values.mean() > climbed.max() and len(np.unique(found.cuts.to_masks(), axis=0)) > 590


def test_replicas_never_end_below_their_start():
    g = glass(500, 3000, "uniform")
    start = gs.max_cut(g, 3, 2000).cuts
    found = gs.max_cut(g, 7, 2, start=start)
    assert (found.values >= np.resize(gs.cut_values(g, start), 7)).all()
    assert gs.max_cut(g, 7, 2).value < found.values.min()


def test_a_time_limit_ends_the_run_cold(monkeypatch):
    g, ticks = glass(500, 3000, "unit"), iter(np.arange(10**6) * 0.01)
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    found = gs.max_cut(g, 64, 10**12, seconds=0.5)
    assert 10 < found.sweeps <= 50  # Each look at the clock takes 10 ms here.
    assert found.values.mean() > 0.99 * gs.max_cut(g, 64, found.sweeps).values.mean()


def test_progress_is_told_and_ctrl_c_stops_the_run():
    shares = []

    def listen(stage, done):
        shares.append(done)
        if len(shares) == 4:
            raise KeyboardInterrupt

    token = progress.listener.set(listen)
    with pytest.raises(KeyboardInterrupt):
        gs.max_cut(signed(5, 300, 2000, "unit", False), sweeps=10**12)
    progress.listener.reset(token)
    assert shares == sorted(set(shares)) and shares[-1] < 1e-6


@pytest.mark.parametrize(
    "options",
    [{"replicas": 0}, {"sweeps": 0}, {"seconds": 0}, {"seed": -1}, {"start": np.zeros((0, 9))}],
    ids=str,
)
def test_refusals(options):
    with pytest.raises(gs.InputError, match=next(iter(options))):
        gs.max_cut(signed(0, 9, 20, "unit", True), **options)


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_the_best_known_cuts_of_gset(data, name):
    g = gs.read(data / f"maxcut/{name}.txt")
    found = gs.max_cut(g, 512, 2000)
    assert found.value == cuts_of(g, found.mask[None])[0] == BEST_KNOWN[name]
