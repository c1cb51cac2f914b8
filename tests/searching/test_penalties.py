"""Annealing where the edges of one heavy vertex stand for fields and penalties."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, milp

import gpusparse as gs
from bench.thin_graphs import independent_set

from ..oracles import all_masks, cuts_of

PRIZES = np.random.default_rng(0).uniform(0.5, 1, 60)


def best_prize(g, prizes):
    tails, heads, _ = g.edges()
    conflicts = np.eye(g.n)[tails] + np.eye(g.n)[heads]
    rule = LinearConstraint(conflicts[heads < len(prizes), :-1], ub=1)
    return -milp(-prizes, constraints=rule, integrality=1, bounds=Bounds(0, 1)).fun


def offset(g):
    return gs.cut_values(g, np.arange(g.n) == g.n - 1)


@pytest.mark.parametrize(
    ("prizes", "density", "penalty"),
    [(np.ones(90), 0.08, 2), (np.ones(90), 0.08, 8), (PRIZES, 0.15, 2), (PRIZES, 0.15, 7.3)],
)
def test_the_defaults_find_the_best_independent_set(prizes, density, penalty):
    g = independent_set(prizes, density, penalty)
    assert gs.max_cut(g).value - offset(g) == pytest.approx(best_prize(g, prizes))


def test_fields_of_a_thousand_couplings_are_not_rounded_away():
    """All pairs conflict but those of one set of eight."""
    n = 1200
    conflicts = (1 - np.eye(n)) * 1.3
    conflicts[:8, :8] = 0
    field = conflicts.sum(axis=1) - 1
    g = gs.Graph.from_dense(np.block([[conflicts, field[:, None]], [field, 0]]), directed=False)
    assert gs.max_cut(g, 64, 300).value - offset(g) == pytest.approx(8)


def test_a_start_may_have_the_hub_on_either_side():
    g = independent_set(np.ones(150), 0.1)
    best = gs.max_cut(g)
    found = gs.max_cut(g, 64, 200, start=np.array([best.mask, ~best.mask]))
    assert found.values.min() >= best.value
    assert_array_equal(found.values, cuts_of(g, found.cuts.to_masks()))


@pytest.mark.parametrize("directed", [True, False])
def test_a_star_with_a_few_light_edges(directed):
    leaves = np.arange(1, 14)
    weight = np.append(np.random.default_rng(0).normal(size=13) * 9, [1, 2, -1])
    g = gs.Graph.from_edges(
        np.append(0 * leaves, [1, 2, 5]), np.append(leaves, [2, 3, 6]), weight, directed=directed
    )
    assert gs.max_cut(g).value == pytest.approx(cuts_of(g, all_masks(14)).max())


def test_one_seed_gives_one_result_everywhere(tuned):
    g = independent_set(PRIZES, 0.15)
    ours, reference = (gs.max_cut(g.to(name), 20, 20).cuts.to_masks() for name in (tuned, "numpy"))
    assert_array_equal(gs.backend.to_host(ours), reference)
