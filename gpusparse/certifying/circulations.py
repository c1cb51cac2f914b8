"""A large circulation below a digraph's weights, which uses every arc.

With u the share of an arc's weight that circulates, it roughly maximises

    Σ weight · (FLOW_REWARD·u + log u + CAPACITY_BARRIER·log(1 − u)).

The first logarithm keeps some flow across every cut, and the second keeps it below the weights. Primal-dual
Newton steps find it, as in an interior-point method: each is a Laplacian solve for potentials,
and the drop along an arc is added to its price. An arc that would leave its range stops short on its own, so
that no arc holds up the others.
"""

import math

import numpy as np

from .. import progress
from ..arrays import Flags, Floats, Ints
from ..core.edges import Edges
from ..core.formulas import formula
from ..spectral.factors import Factor
from ..spectral.laplacians import Laplacian, SparsityPattern
from ..spectral.solving import Solver
from .nets import MIN_REMAINING_SHARE, TOLERANCE, NetFlowCorrector, excess_of

# These were tuned on `bench certifying`.
FLOW_REWARD = 4.0
CAPACITY_BARRIER = 0.08
CONTINUATION_ROUNDS = 3  # These lead from no reward and a barrier of 1, where the best u is 1/2.
MAX_ROUNDS = 12
STEP_TOLERANCE = 0.1  # A round's solve reaches this relative residual.
# Once no more than this share is far off, only the net flows are still corrected.
CONVERGED_VERTEX_SHARE = 0.015

MIN_SLACK = 1e-12  # 1 − u stays above this, where it still has digits.
ROUND_STEPS = 4  # A round takes this many steps from the work limit, beside its solve.
# Rounding would swamp a cut of edges that weigh less than this share of both ends' degrees.
NEGLIGIBLE_DEGREE_SHARE = 1e-7
# Weights beyond this, or its inverse, are rescaled, since products of several must fit a float.
WEIGHT_RANGE = 1e30


def weight_unit(edges: Edges) -> float:
    """Return a power of two that brings the weights into range; 1 if they are in range already."""
    return 1.0 if 1 / WEIGHT_RANGE < (unit := edges.weight_scale()) < WEIGHT_RANGE else unit


def without_negligible(edges: Edges) -> Edges:
    """Return the edges that are heavy enough to hold a component together, for a proof in float64."""
    if edges.weight is None:
        return edges
    degree = edges.degrees()
    if float(edges.weight.min()) >= NEGLIGIBLE_DEGREE_SHARE * float(degree.max()):
        return edges
    return edges.select(
        _is_not_negligible(edges.ops, edges.weight, edges.tails(), edges.indices, degree=degree)
    )


@formula
def _is_not_negligible(weight: Floats, tails: Ints, heads: Ints, *, degree: Floats) -> Flags:
    return weight >= NEGLIGIBLE_DEGREE_SHARE * np.minimum(degree.take(tails), degree.take(heads))


def circulation(pattern: SparsityPattern, weight: Floats, tolerance: float = TOLERANCE) -> Floats:
    """Return the flows, for arcs that lie inside strong components.

    Each vertex's net is meant to be within the share `tolerance` of its flow.
    """
    share, hint = _best_shares(pattern, weight)
    share *= weight
    flow = NetFlowCorrector(pattern, 0.0, capacity=weight, hint=hint).correct_fully(share, tolerance)
    flow /= _used_shares(pattern.ops, flow, weight).max() + 1e-300  # A multiple of a circulation is one too.
    return pattern.xp.minimum(flow, weight, out=flow)


def _best_shares(pattern: SparsityPattern, weight: Floats) -> tuple[Floats, Factor | None]:
    """Return shares that nearly circulate, and the last solve's factor."""
    ops, xp = pattern.ops, pattern.xp
    ends = pattern.tails, pattern.edges.indices
    share = xp.full(pattern.edges.m, 0.5)
    price = xp.zeros(pattern.edges.m)
    hint = None
    for done in range(MAX_ROUNDS):
        progress.report("Finding a circulation", done / MAX_ROUNDS)
        stage = min(done / CONTINUATION_ROUNDS, 1.0)
        target_flow, conductance = _newton_terms(
            ops, weight, share, price, FLOW_REWARD * stage, CAPACITY_BARRIER**stage
        )
        excess = excess_of(pattern, target_flow, 0.0)
        if not excess.largest < math.inf or not pattern.work.take(ROUND_STEPS):
            break
        solver = Solver(Laplacian(pattern, conductance), hint=hint)
        potential = solver.solve(excess.currents, STEP_TOLERANCE).potentials.reshape(-1)
        hint = solver.hint
        share, price = _after_step(
            ops, weight, share, price, target_flow, conductance, *ends, potential=potential
        )
        del solver, target_flow, conductance
        if done > CONTINUATION_ROUNDS and excess.far_off <= CONVERGED_VERTEX_SHARE * pattern.edges.n:
            break
    return share, hint


@formula
def _newton_terms(
    weight: Floats, share: Floats, price: Floats, reward: float, barrier: float
) -> tuple[Floats, Floats]:
    """Return the flow that each arc aims at for its price, and how that falls as the price rises.

    The duals of the two logarithms, 1/u and fullness/(1 − u), are those of the best u at this price.
    """
    difference = price - reward  # This is the first dual less the second.
    gap = difference - 1 + barrier
    small = 2 * barrier / (np.sqrt(gap * gap + 4 * barrier) + abs(gap))
    upper_dual = barrier + (small - np.minimum(gap, 0.0))
    lower_dual = 1 + (small + np.maximum(gap, 0.0))
    room = 1 - share
    conductance = weight / (lower_dual / share + upper_dual / room)
    return weight * share + conductance * (1 / share - barrier / room - difference), conductance


@formula
def _after_step(
    weight: Floats,
    share: Floats,
    price: Floats,
    target_flow: Floats,
    conductance: Floats,
    tails: Ints,
    heads: Ints,
    *,
    potential: Floats,
) -> tuple[Floats, Floats]:
    """Return the new shares and prices."""
    drop = potential.take(tails) - potential.take(heads)
    wanted = (target_flow - conductance * drop) / np.maximum(weight, 1e-300)
    most = 1 - np.maximum(MIN_REMAINING_SHARE * (1 - share), MIN_SLACK)
    return np.minimum(np.maximum(wanted, MIN_REMAINING_SHARE * share), most), price + drop


@formula
def _used_shares(flow: Floats, weight: Floats) -> Floats:
    return flow / np.maximum(weight, 1e-300)
