"""Intervals are bounds, for every kind of sketch."""

import numpy as np
import pytest
from scipy.stats import binom

import gpusparse as gs
from gpusparse.generators import planted_clusters, random_digraph
from gpusparse.sketching.intervals import bernstein_factor

from ..oracles import all_masks, cuts_of
from .shapes import blocks, hard_cuts, two_levels

KINDS = {
    "sparse-cut": {"epsilon": 0.3, "delta": 0.1, "method": "sparse-cut"},
    "expander, for balanced cuts only": {"epsilon": 0.3, "delta": 0.1, "beta": 1, "method": "expander"},
    "rows in a budget": {"nbytes": 8000, "method": "sparse-cut"},
    "spectral in a budget": {"nbytes": 9000, "method": "spectral"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_cut_is_covered(kind):
    ties = two_levels(0.02) * np.where(np.tri(4, k=-1), 0.3, 1)
    g = blocks(ties, 40)
    masks = hard_cuts(g.n, 4)
    sketches = [gs.sketch(g, seed=seed, **KINDS[kind]) for seed in range(40)]
    assert all(sk.samples for sk in sketches)
    for direction in ("out", "both"):
        true = cuts_of(g, masks, direction)
        low, high = np.transpose([sk.interval(masks, 0.9, direction) for sk in sketches], (1, 0, 2))
        assert ((low <= true) & (true <= high)).mean(axis=0).min() >= 0.9 and low.min() >= 0
        assert np.median((high - low) / true) / 2 < KINDS[kind].get("epsilon", 1)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 19, 254, 255])
def test_the_inequality_for_one_row(count):
    """E exp(t·(mean − crossed) − ψ(t)·estimated variance) ≤ 1, in exact sums; but not with a smaller ψ."""
    crossed = np.arange(count + 1)
    share = np.r_[np.geomspace(1e-6, 0.5, 60), 1 - np.geomspace(1e-6, 0.5, 60)][:, None, None]
    tilt = np.linspace(0.01, 0.99, 50)[:, None]
    variance = crossed * (count - crossed) / (count - 1)

    def largest_mean(psi):
        exponent = binom.logpmf(crossed, count, share) + tilt * (count * share - crossed) - psi * variance
        return np.exp(exponent).sum(axis=2).max()

    assert largest_mean(-tilt - np.log1p(-tilt)) <= 1 + 1e-12 < largest_mean(tilt**2 / 2)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
@pytest.mark.parametrize("count", [2, 40, 255])
def test_the_factor_holds_where_a_normal_approximation_fails(count, confidence):
    """One row, whose samples rarely cross. The chance of a miss is summed exactly."""
    crossed = np.arange(count + 1)
    share = np.geomspace(1e-4, 0.5, 400)[:, None]
    stderr = np.sqrt(crossed * (count - crossed) / (count - 1) + 2)

    def worst_miss(factor):
        return (
            (binom.pmf(crossed, count, share) * (abs(crossed - count * share) > factor * stderr))
            .sum(axis=1)
            .max()
        )

    assert worst_miss(bernstein_factor(confidence, count)) <= 1 - confidence
    if count == 255 and confidence == 0.9999:
        assert worst_miss(3.9) > 10 * (1 - confidence)


def test_the_factor_is_about_chebyshevs():
    assert 4 < bernstein_factor(0.95, 10**5) < 5 and bernstein_factor(0.95, 10**12) < 5.6


def test_a_cut_that_no_sample_crosses_is_covered():
    src, dst, _ = planted_clusters(14, 85, 2, 1 / 85).edges()
    g = gs.Graph.from_edges(src, dst, np.where((src < 7) == (dst < 7), 1.5, 1e-6))
    low, high = gs.sketch(g, nbytes=600, method="sparse-cut").interval(np.arange(14) < 7, direction="both")
    assert low == 0 and high > 1e-6


@pytest.mark.parametrize("weights", ["unit", "log"])
def test_a_stored_graph_has_intervals_of_rounding_alone(backend, weights):
    g = random_digraph(8, 30, weights=weights).to(backend)
    low, high = gs.sketch(g, 0.1).interval(all_masks(8))
    true = cuts_of(g, all_masks(8))
    assert (low <= true).all() and (true <= high).all()
    assert (high - low <= (weights == "log") * 1e-11 * true).all()


@pytest.mark.parametrize("confidence", [0, 1, 95, -0.1, np.nan, "high"])
def test_a_confidence_that_is_no_probability_is_refused(confidence):
    with pytest.raises(gs.InputError, match="confidence"):
        gs.sketch(random_digraph(8, 30), 0.1).interval(all_masks(8), confidence)
