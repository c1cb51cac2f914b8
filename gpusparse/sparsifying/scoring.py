"""Score the edges for the budget mode: by degrees, and then by what a pilot shows."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs, Real, Shorts
from ..core.edges import Edges
from ..core.formulas import formula, numbers
from ..core.grading import Importance
from .grouping import Grouping, embed, group_vertices

DISTANCE_SHARE = 0.08  # Of the scores by degree, added for distance.
PAIR_SAMPLES = 6  # At least, for each pair of groups that has edges.
PAIR_BUDGET = 64  # Of the edges to keep, for each pair of groups.
LOPSIDED = 12  # The ratio of a vertex's two directions from which the lighter one counts.
THIN = 6  # A pilot with fewer arcs a vertex says nothing of the flow through one.
SCARCEST = 4  # The most by which a lack of flow through a vertex raises its scores.
TINY = 1e-290  # Stands for a total of 0 in a divisor.


@formula
def by_degree(
    out: Floats, into: Floats, out_scarcity: Floats | float, in_scarcity: Floats | float
) -> tuple[Floats, Floats]:
    """The scores of a unit of weight that leaves each vertex, and that enters it: its share of the total.

    Once the totals are matched, a set's two directions err by the same amount, which hurts the lighter more.
    So at a lopsided vertex an arc of the heavy direction is measured against the light one.
    """
    leaving, entering = (np.where(side > 0, 0.5 / np.maximum(side, 1e-300), 0.0) for side in (out, into))
    return (
        np.maximum(leaving, entering / LOPSIDED) * out_scarcity,
        np.maximum(entering, leaving / LOPSIDED) * in_scarcity,
    )


@formula
def _positive(out: Floats, into: Floats) -> tuple[Floats, Floats]:
    return np.maximum(out, TINY), np.maximum(into, TINY)


@formula
def _share_fed(fed: Floats, onward: Floats) -> Floats:
    return np.minimum(fed / onward, 1.0)


@formula
def _passed_on(weight: Floats, far: Ints, *, share: Floats) -> Floats:
    return weight * share.take(far)


@formula
def _overstatement(own: Floats, fed: Floats, all_own: Real, all_fed: Real) -> Floats:
    return np.clip(all_fed / all_own * own / np.maximum(fed, own / 1e3), 1.0, SCARCEST)


def _scarcity(pilot: Edges, near: Ints, far: Ints, own: Floats, onward: Floats) -> Floats:
    """By how much the weight at each vertex's `near` ends overstates what can flow through them.

    A few vertices that feed each other, and get little from outside, form a light cut that no degree shows.
    `own` is the weight at the near ends, and `onward` that at the far ones.
    """
    ops, fed = pilot.ops, own
    for _ in range(2):
        passed = _passed_on(ops, pilot.weight, far, share=_share_fed(ops, fed, onward))
        fed = ops.sum_by_key(near, passed, pilot.n)
    return _overstatement(ops, own, fed, ops.total(own), ops.total(fed))


@formula
def _degrees(out: Floats, into: Floats) -> tuple[Floats, Flags]:
    """And which are positive."""
    degree = out + into
    return degree, degree > 0


class Shape(NamedTuple):
    points: Shorts
    active: Ints  # The vertices that have an edge.
    out_scarcity: Floats | float
    in_scarcity: Floats | float


def _shape_of(pilot: Edges, m: int) -> Shape:
    """What the pilot of a graph with m edges shows of each vertex."""
    out, into = pilot.totals()
    degree, is_active = _degrees(pilot.ops, out, into)
    active = pilot.xp.flatnonzero(is_active).astype(np.int32)
    scarcity: tuple[Floats | float, Floats | float] = 1.0, 1.0
    if pilot.directed and pilot.m >= min(THIN * len(active), m / 4):
        tails, heads = pilot.tails(), pilot.indices
        out, into = _positive(pilot.ops, out, into)
        scarcity = _scarcity(pilot, tails, heads, out, into), _scarcity(pilot, heads, tails, into, out)
        del tails
    del out, into
    return Shape(embed(pilot, degree), active, *scarcity)


@formula
def _scores(
    weight: Floats, tails: Ints, heads: Ints, *, leaving: Floats, entering: Floats
) -> tuple[Floats, Real]:
    """And the largest weight."""
    return weight * (leaving.take(tails) + entering.take(heads)), weight.max(initial=0)


@formula
def _weighted_distances(weight: Floats, squared: Ints, heaviest: Real) -> Floats:
    return weight / heaviest * squared


def _pull(pilot: Edges, points: Shorts, leaving: Floats, entering: Floats) -> float:
    """The score of a unit of squared distance, at which distances add their share to the scores."""
    ops, probed = pilot.ops, slice(None, None, 1 + pilot.m // 2**14)
    tails, heads, weight = pilot.tails()[probed].copy(), pilot.indices[probed], pilot.weight[probed]
    scores, heaviest = _scores(ops, weight, tails, heads, leaving=leaving, entering=entering)
    distances = _weighted_distances(ops, weight, ops.squared_distances(points, tails, heads), heaviest)
    explained, apart, unit = map(float, ops.download_all(ops.total(scores), ops.total(distances), heaviest))
    return min(DISTANCE_SHARE * explained / max(apart, 1.0) / unit, 1 / TINY)


@formula
def _either_way(pair: Longs, groups: int, *, pairs: Floats) -> tuple[Floats, Floats]:
    """The weight between two groups, whichever comes first; and the same with each edge counted once."""
    first, second = pair // groups, pair % groups
    both = pairs[pair] + pairs[second * groups + first]
    return both, np.where(first < second, both, np.where(first == second, both / 2, 0.0))


@formula
def _least_scores(pairs: Floats, wanted: float) -> Floats:
    return wanted / np.maximum(pairs, TINY)


def _between_groups(edges: Edges, grouping: Grouping) -> tuple[Floats, Floats]:
    """For each pair of groups in turn, the weight that an edge between them shares in, and its target."""
    ops = edges.ops
    pairs = ops.pair_totals(*edges.csr, grouping.group, grouping.groups).reshape(-1)
    if edges.directed:
        return pairs, pairs
    return _either_way(ops, numbers(len(pairs)), grouping.groups, pairs=pairs)


class Survey(NamedTuple):
    importance: Importance
    grouping: Grouping
    pairs: Floats  # The weight between each two groups; upper triangular in an undirected graph.


def survey(edges: Edges, pilot: Edges, out: Floats, into: Floats, budget: int) -> Survey:
    """Add to the importance by degree what the pilot shows of clusters and of light directions."""
    ops = edges.ops
    points, active, *scarcity = _shape_of(pilot, edges.m)
    work = 10**7 + edges.m // 2
    landmarks = min(max(work // edges.n, 16), 256)
    groups = min(max(math.isqrt(budget // PAIR_BUDGET), 1), 64, landmarks // 2)
    grouping = group_vertices(ops, points, active, landmarks, groups)
    between, pairs = _between_groups(edges, grouping)

    leaving, entering = by_degree(ops, out, into, *scarcity)
    rho = budget / (len(active) * (1 + edges.directed) / 2 * (1 + DISTANCE_SHARE))  # Roughly.
    square = grouping.groups, grouping.groups
    least = _least_scores(ops, between, PAIR_SAMPLES / rho).reshape(square)
    pull = _pull(pilot, points, leaving, entering)
    return Survey(
        Importance(leaving, entering, points, pull, grouping.group, least), grouping, pairs.reshape(square)
    )
