"""A large circulation below a digraph's weights, which uses every arc.

With u the share of an arc's weight that circulates, it roughly maximises

    Σ weight · (REWARD·u + log u + FULLNESS·log(1 − u)).

The first logarithm keeps some flow across every cut, and the second keeps it below the weights. Primal-dual
Newton steps find it, as in an interior-point method: each is a Laplacian solve for potentials,
and the drop along an arc is added to its price. An arc that would leave its range stops short on its own, so
that no arc holds up the others.
"""

import math

import numpy as np

from .. import progress
from ..arrays import Floats, Ints
from ..core.formulas import formula
from ..spectral.factors import Factor
from ..spectral.laplacians import Laplacian, SparsityPattern
from ..spectral.solving import Solver
from .nets import LEAST_LEFT, NetKeeper, excess_of

# Tuned on `bench certifying`.
REWARD = 4.0
FULLNESS = 0.08
EASY_ROUNDS = 3  # These lead from no reward and a fullness of 1, where the best u is 1/2.
MOST_ROUNDS = 12
STEP_TOLERANCE = 0.1  # The relative residual of a round's solve.
FEW_VERTICES = 0.015  # Once no more than this share of them is far off, only the net is still corrected.

LEAST_ROOM = 1e-12  # Chosen: 1 − u stays above this, where it still has digits.
ROUND_STEPS = 4  # Chosen: what a round takes from the work limit, beside its solve.


def circulation(pattern: SparsityPattern, weight: Floats) -> Floats:
    """The flows, for arcs that lie inside strong components."""
    share, hint = _best_shares(pattern, weight)
    share *= weight
    flow = NetKeeper(pattern, 0.0, most=weight, hint=hint).exactly(share)
    flow /= _used_shares(pattern.ops, flow, weight).max() + 1e-300  # A multiple of a circulation is one too.
    return pattern.xp.minimum(flow, weight, out=flow)


def _best_shares(pattern: SparsityPattern, weight: Floats) -> tuple[Floats, Factor | None]:
    """Shares that nearly circulate, and the last solve's factor."""
    ops, xp = pattern.ops, pattern.xp
    ends = pattern.tails, pattern.edges.indices
    share = xp.full(pattern.edges.m, 0.5)
    price = xp.zeros(pattern.edges.m)
    hint = None
    for done in range(MOST_ROUNDS):
        progress.report("Finding a circulation", done / MOST_ROUNDS)
        stage = min(done / EASY_ROUNDS, 1.0)
        aim, conductance = _newton_terms(ops, weight, share, price, REWARD * stage, FULLNESS**stage)
        excess = excess_of(pattern, aim, 0.0)
        if not excess.largest < math.inf or not pattern.work.take(ROUND_STEPS):
            break
        solver = Solver(Laplacian(pattern, conductance), hint=hint)
        potential = solver.solve(excess.currents, STEP_TOLERANCE).potentials.reshape(-1)
        hint = solver.hint
        share, price = _after_step(ops, weight, share, price, aim, conductance, *ends, potential=potential)
        del solver, aim, conductance
        if done > EASY_ROUNDS and excess.far_off <= FEW_VERTICES * pattern.edges.n:
            break
    return share, hint


@formula
def _newton_terms(
    weight: Floats, share: Floats, price: Floats, reward: float, fullness: float
) -> tuple[Floats, Floats]:
    """For each arc, the flow that it aims at if its price stays, and how that falls as the price rises.

    The duals of the two logarithms, 1/u and fullness/(1 − u), are those of the best u at this price.
    """
    difference = price - reward  # Of the first dual and the second.
    gap = abs(difference - 1 + fullness)
    small = 2 * fullness / (np.sqrt(gap * gap + 4 * fullness) + gap)
    upper_dual = fullness + np.where(difference > 1 - fullness, small, small + gap)
    lower_dual = 1 + np.where(difference > 1 - fullness, small + gap, small)
    room = 1 - share
    conductance = weight / (lower_dual / share + upper_dual / room)
    return weight * share + conductance * (1 / share - fullness / room - difference), conductance


@formula
def _after_step(
    weight: Floats,
    share: Floats,
    price: Floats,
    aim: Floats,
    conductance: Floats,
    tails: Ints,
    heads: Ints,
    *,
    potential: Floats,
) -> tuple[Floats, Floats]:
    """The new shares and prices."""
    drop = potential.take(tails) - potential.take(heads)
    wanted = (aim - conductance * drop) / np.maximum(weight, 1e-300)
    return np.clip(
        wanted, LEAST_LEFT * share, 1 - np.maximum(LEAST_LEFT * (1 - share), LEAST_ROOM)
    ), price + drop


@formula
def _used_shares(flow: Floats, weight: Floats) -> Floats:
    return flow / np.maximum(weight, 1e-300)
