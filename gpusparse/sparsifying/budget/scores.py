"""Score the edges for the budget mode: by degrees, and then by what a pilot shows.

The ideal score is weight times effective resistance. In a well-mixed graph a resistance is about the sum of
the inverse degrees of its ends, which gives the first scores. A pilot corrects them in three ways: for the
distance between the ends, for vertices that little can flow through, and for light pairs of clusters.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Count, Flags, Floats, Ints, Longs, Real, Shorts
from ...backend import Backend, to_host
from ...backend.records import EdgeScores
from ...connectivity.walks import Walk
from ...core.edges import Edges
from ...core.formulas import formula, item_numbers
from ...sampling.primitives import primitives as sampling_primitives
from ..primitives import primitives
from .clustering import Grouping, embed, group_vertices

# These were tuned on `bench accuracy`.
DISTANCE_SHARE = 0.08  # Distances add this share to the scores by degree.
MIN_SAMPLES_PER_PAIR = 6  # Each pair of groups that has edges gets this many samples.
BUDGET_PER_PAIR = 64  # There are only as many pairs of groups as get this many edges each.
MAX_GROUPS = 64
IMBALANCE_LIMIT = 12  # From this ratio of a vertex's two directions on, the lighter one sets its scores.
MIN_ARCS_FOR_FLOW = 6  # A pilot with fewer arcs for each vertex says nothing of the flow through one.
MIN_SHARE_FOR_FLOW = 1 / 4  # A pilot with this share of all arcs is used for that all the same.
FLOW_STEPS = 2  # Paths of this length are followed to see how much flow reaches a vertex.
MAX_SCORE_BOOST = 4  # A lack of flow through a vertex raises its scores by at most this factor.

# These were tuned on `bench certifying`. Where many vertices get little flow, a nearly acyclic region may lie
# behind them.
LOW_FLOW_BOOST = 3  # A vertex with at least this boost counts as getting little flow.
LOW_FLOW_SHARE = 0.005  # If more than this share of the vertices do, longer paths are followed.
LONG_FLOW_STEPS = 16  # They have this length, provided that costs no more than a pass over the graph.
MAX_LONG_SCORE_BOOST = 8

MIN_LANDMARKS = 16
MAX_LANDMARKS = 256
LANDMARK_WORK = 10**7  # Vertices times landmarks may be this, plus half the number of edges.
DISTANCE_SAMPLE = 2**14  # The weight of distance is measured on this many edges of the pilot.
MAX_WEIGHT_OVER_FLOW = 1e3  # A vertex is taken to get at least its weight over this.
MAX_SCORE = 1e100  # It keeps sums finite, however unbalanced an arc's ends are.
TINY = 1e-290  # It replaces a total of 0 in a divisor.


class Degrees(NamedTuple):
    """Each vertex's weight, loops aside. In an undirected graph both arrays are the whole degree."""

    out: Floats
    into: Floats
    active: int  # This many vertices have an edge.

    @staticmethod
    def totals(edges: Edges) -> tuple[Floats, Floats]:
        """Return `out` and `into`."""
        out, into = edges.totals()
        if not edges.directed:
            out = into = out + into
        return out, into

    @classmethod
    def of(cls, edges: Edges) -> "Degrees":
        out, into = cls.totals(edges)
        return cls(out, into, int(_count_active(edges.ops, out, into)))

    def placed_like(self, edges: Edges) -> "Degrees":
        """Return them on the host if the edges have had to go there."""
        return self if edges.on_device else self._replace(out=to_host(self.out), into=to_host(self.into))


@formula
def _count_active(out: Floats, into: Floats) -> Count:
    return np.count_nonzero((out > 0) | (into > 0))


def scores_by_degree(ops: Backend, degrees: Degrees) -> EdgeScores:
    """Return the first scores, by which the pilot is drawn."""
    return EdgeScores(*unit_scores(ops, degrees.out, degrees.into, 1.0, 1.0))


@formula
def unit_scores(
    out: Floats, into: Floats, out_boost: Floats | float, in_boost: Floats | float
) -> tuple[Floats, Floats]:
    """Return the scores of a unit of weight that leaves each vertex, and of one that enters it.

    A score is the unit's share of the vertex's total.

    Once the totals are matched, a set's two directions err by the same amount, which hurts the lighter more.
    So at a lopsided vertex an arc of the heavy direction is measured against the light one.
    """
    leaving, entering = (np.where(side > 0, 0.5 / np.maximum(side, 1e-300), 0.0) for side in (out, into))
    most_leaving, most_entering = (0.5 / np.maximum(side / MAX_SCORE, 1e-300) for side in (out, into))
    return (
        np.maximum(leaving, np.minimum(entering / IMBALANCE_LIMIT, most_leaving)) * out_boost,
        np.maximum(entering, np.minimum(leaving / IMBALANCE_LIMIT, most_entering)) * in_boost,
    )


class PilotWalk(NamedTuple):
    """A pilot's edges, their totals by tail and by head, and the random walk on them."""

    edges: Edges
    out: Floats
    into: Floats
    is_active: Flags  # It marks the vertices that have an edge.
    walk: Walk

    @classmethod
    def on(cls, pilot: Edges) -> "PilotWalk":
        out, into = pilot.totals()
        degree, is_active = _degrees(pilot.ops, out, into)
        return cls(pilot, out, into, is_active, Walk.on(pilot, degree))


@formula
def _degrees(out: Floats, into: Floats) -> tuple[Floats, Flags]:
    """Return each vertex's whole weight, and whether that is positive."""
    degree = out + into
    return degree, degree > 0


class PilotFindings(NamedTuple):
    """What a pilot has shown."""

    grade: Bytes  # Each edge of the graph has one.
    grouping: Grouping
    pair_totals: Floats  # It has the weight from each group to each, and is upper triangular if undirected.


def analyse_pilot(edges: Edges, pilot: PilotWalk, degrees: Degrees, budget: int) -> PilotFindings:
    """Return the grades for a sample of `budget` edges, and the groups of vertices they use."""
    importance, grouping = learn_from_pilot(pilot, degrees, edges.m, budget)
    total_score = degrees.active * (1 + edges.directed) / 2 * (1 + DISTANCE_SHARE)  # This is an estimate.
    pairs = primitives(edges.ops).pair_totals(edges.csr, grouping.group, grouping.groups)
    least, pair_totals = between_groups(edges.ops, pairs, edges.directed, rho=budget / total_score)
    grade = sampling_primitives(edges.ops).grade_edges(edges.csr, importance._replace(least=least))
    return PilotFindings(grade, grouping, pair_totals)


def learn_from_pilot(
    pilot: PilotWalk, degrees: Degrees, graph_edges: int, budget: int
) -> tuple[EdgeScores, Grouping]:
    """Return the groups, and the scores as far as they need no look at the graph: they lack their `least`."""
    ops = pilot.edges.ops
    seen = _vertex_features(pilot, graph_edges, budget)
    landmarks = min(max((LANDMARK_WORK + graph_edges // 2) // pilot.edges.n, MIN_LANDMARKS), MAX_LANDMARKS)
    most_groups = min(max(math.isqrt(budget // BUDGET_PER_PAIR), 1), MAX_GROUPS, landmarks // 2)
    grouping = group_vertices(ops, seen.points, seen.active, landmarks, most_groups)
    leaving, entering = unit_scores(ops, degrees.out, degrees.into, seen.out_boost, seen.in_boost)
    distance_weight = _distance_weight(pilot.edges, seen.points, leaving, entering)
    return EdgeScores(leaving, entering, seen.points, distance_weight, grouping.group), grouping


class VertexFeatures(NamedTuple):
    """What a pilot shows of each vertex."""

    points: Shorts  # They come from `embed`.
    active: Ints  # These vertices have an edge.
    out_boost: Floats | float  # These two come from `_score_boosts`.
    in_boost: Floats | float


def _vertex_features(surveyed: PilotWalk, graph_edges: int, budget: int) -> VertexFeatures:
    """Return the features, from the pilot of a graph that has this many edges."""
    pilot, out, into, is_active, walk = surveyed
    active = pilot.xp.flatnonzero(is_active).astype(np.int32)
    boosts: tuple[Floats | float, Floats | float] = 1.0, 1.0
    if pilot.directed and pilot.m >= min(MIN_ARCS_FOR_FLOW * len(active), MIN_SHARE_FOR_FLOW * graph_edges):
        out, into = _positive(pilot.ops, out, into)
        boosts = _score_boosts(pilot, out, into, FLOW_STEPS, MAX_SCORE_BOOST)
        is_affordable = LONG_FLOW_STEPS * pilot.m <= graph_edges
        if is_affordable and int(_count_low_flow(pilot.ops, *boosts, out, into)) > LOW_FLOW_SHARE * len(
            active
        ):
            boosts = _score_boosts(pilot, out, into, LONG_FLOW_STEPS, MAX_LONG_SCORE_BOOST)
    return VertexFeatures(embed(pilot.ops, walk, 2 * budget / max(len(active), 1)), active, *boosts)


@formula
def _positive(out: Floats, into: Floats) -> tuple[Floats, Floats]:
    return np.maximum(out, TINY), np.maximum(into, TINY)


def _score_boosts(pilot: Edges, out: Floats, into: Floats, steps: int, most: float) -> tuple[Floats, Floats]:
    """Return by how much each vertex's out-weight, and its in-weight, overstates what can flow through it.

    Vertices that feed each other, and get little from outside, form a light cut that no degree shows. Paths
    of length `steps` are followed, and the results are from 1 to `most`.
    """
    ops = pilot.ops
    tails, heads = pilot.tails(), pilot.indices

    def at(near: Ints, far: Ints, near_total: Floats, far_total: Floats) -> Floats:
        """Return the boosts for the `near` ends of the arcs.

        The totals are each vertex's weight as such an end.
        """
        flow = near_total
        for _ in range(steps):
            passed = _flow_along(ops, pilot.weights(), far, share=_flow_share(ops, flow, far_total))
            flow = ops.sum_by_key(near, passed, pilot.n)
        return _weight_over_flow(ops, near_total, flow, ops.total(near_total), ops.total(flow), most)

    return at(tails, heads, out, into), at(heads, tails, into, out)


@formula
def _count_low_flow(out_boost: Floats | float, in_boost: Floats | float, out: Floats, into: Floats) -> Count:
    """Count the vertices that get little flow, among those that have arcs both ways."""
    return np.count_nonzero(
        (np.maximum(out_boost, in_boost) >= LOW_FLOW_BOOST) & (np.minimum(out, into) > TINY)
    )


@formula
def _flow_share(flow: Floats, total: Floats) -> Floats:
    return np.minimum(flow, total) / total


@formula
def _flow_along(weight: Floats, far: Ints, *, share: Floats) -> Floats:
    return weight * share.take(far)


@formula
def _weight_over_flow(own: Floats, flow: Floats, all_own: Real, all_flow: Real, most: float) -> Floats:
    """Return each vertex's weight over the flow that it receives, relative to the overall ratio."""
    return np.clip(all_flow / all_own * own / np.maximum(flow, own / MAX_WEIGHT_OVER_FLOW), 1.0, most)


def between_groups(ops: Backend, pairs: Floats, directed: bool, rho: float) -> tuple[Floats, Floats]:
    """Return `EdgeScores.least` at this ρ, and the total weight of each pair of groups.

    The input is the weight of each group's edges to each group.
    """
    shared_weight = totals = pairs.reshape(-1)
    if not directed:
        shared_weight, totals = _symmetric_pair_weights(
            ops, item_numbers(pairs.size), len(pairs), pairs=totals
        )
    least = _least_scores(ops, shared_weight, MIN_SAMPLES_PER_PAIR / rho)
    return least.reshape(pairs.shape), totals.reshape(pairs.shape)


@formula
def _symmetric_pair_weights(pair: Longs, groups: int, *, pairs: Floats) -> tuple[Floats, Floats]:
    """Return the weights between groups as a symmetric matrix, and with each edge counted once."""
    first, second = pair // groups, pair % groups
    both = pairs[pair] + pairs[second * groups + first]
    return both, np.where(first < second, both, np.where(first == second, both / 2, 0.0))


@formula
def _least_scores(pair_weight: Floats, wanted: float) -> Floats:
    """Return the score for a unit of weight at which a pair of groups has the `wanted` score in all."""
    return wanted / np.maximum(pair_weight, TINY)


def _distance_weight(pilot: Edges, points: Shorts, leaving: Floats, entering: Floats) -> float:
    """Return the score of a unit of squared distance.

    At that score, distances add their share to the scores by degree.
    """
    ops = pilot.ops
    probed = slice(None, None, 1 + pilot.m // DISTANCE_SAMPLE)
    tails = pilot.tails()[probed].copy()
    heads = pilot.indices[probed]
    weight = pilot.weights()[probed]
    scores, heaviest = _scores(ops, weight, tails, heads, leaving=leaving, entering=entering)
    distances = _weighted_distances(
        ops, weight, sampling_primitives(ops).squared_distances(points, tails, heads), heaviest
    )
    by_degree, by_distance, unit = map(
        float, ops.download_all(ops.total(scores), ops.total(distances), heaviest)
    )
    return min(DISTANCE_SHARE * by_degree / max(by_distance, 1.0) / unit, 1 / TINY)


@formula
def _scores(
    weight: Floats, tails: Ints, heads: Ints, *, leaving: Floats, entering: Floats
) -> tuple[Floats, Real]:
    """Return the edges' scores by degree, and their largest weight."""
    return weight * (leaving.take(tails) + entering.take(heads)), weight.max(initial=0)


@formula
def _weighted_distances(weight: Floats, squared: Ints, heaviest: Real) -> Floats:
    return weight / heaviest * squared
