"""Find the clusters whose cuts a sample by degree would leave to chance, and score the edges that leave them.

A cluster is scored as a vertex is: an edge gets its share of the cut of each cluster that it leaves or
enters.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Count, Floats, Ints, Longs
from ...backend import Backend
from ...connectivity.agglomeration import find_clusters
from ...connectivity.hierarchy import NO_CLUSTER, ClusterCuts, Hierarchy
from ...core.edges import Edges
from ...core.formulas import formula, item_numbers
from ...sampling.inclusion import EXCLUDED_GRADE, GRADE_SCORES, grade_of_score
from .clustering import FEW_EDGES_PER_VERTEX
from .pilot import draw_pilot
from .scores import Degrees, PilotWalk, scores_by_degree, unit_scores

# These were tuned on `bench clusters` and `bench accuracy`.
MAX_CUT_SAMPLES = 1000  # A cut that gets more edges than this needs no help.
# A cluster scores as much as one vertex, or as it takes to get this many edges; with fewer, the cuts of
# neighbouring clusters cannot all be met.
WANTED_CUT_SAMPLES = 24
MIN_MEMBERS_PER_EMPHASIS = 4  # It has at least this many members for each further vertex that it counts as.
# If a pilot's clusters hold this share of the vertices, it pays to find them again, from all the edges.
CLUSTERED_SHARE = 1 / 8
# A pilot that is nearly a forest shows a few clusters by chance, but none of a conductance below this. With
# so small a budget, such sets fare no worse than single vertices.
MIN_CHANCE_CONDUCTANCE = 1 / 256

MAX_EDGES_WITHOUT_PILOT = 2**20  # Up to this size, a pilot that has no other use saves little.
MAX_SEARCHED_EDGES = 2**26  # A larger graph is not searched itself, since that takes 50 bytes an edge.
# No backbone has this mean degree. Smaller budgets seek the same clusters, so a refusal can name one that
# works.
MAX_BACKBONE_DEGREE = 6


class Clusters(NamedTuple):
    """A hierarchy, and the true cuts and the scores of its clusters."""

    hierarchy: Hierarchy
    cuts: ClusterCuts
    leaving: Floats  # A unit of weight scores this much more if it leaves a cluster.
    entering: Floats

    @classmethod
    def scored(
        cls, ops: Backend, hierarchy: Hierarchy, cuts: ClusterCuts, edges_per_vertex: float
    ) -> "Clusters":
        """Score the clusters for a sample in which an average vertex has this many edges."""
        sizes = hierarchy.totals(ops)
        emphasis = _emphasis(ops, item_numbers(len(sizes)), sizes, WANTED_CUT_SAMPLES / edges_per_vertex)
        return cls(hierarchy, cuts, *unit_scores(ops, *cuts, emphasis, emphasis))


@formula
def _emphasis(cluster: Longs, size: Floats, wanted: float) -> Floats:
    """Return as how many vertices each cluster counts."""
    emphasis = np.maximum(np.minimum(size / MIN_MEMBERS_PER_EMPHASIS, wanted), 1.0)
    return np.where(cluster != NO_CLUSTER, emphasis, 0.0)


def hierarchy_for(edges: Edges, pilot: PilotWalk, active: int, edges_per_vertex: float) -> Hierarchy:
    """Return the clusters that need help, if the `active` vertices are to have this mean degree."""
    ops = edges.ops
    max_cut = MAX_CUT_SAMPLES / max(edges_per_vertex, MAX_BACKBONE_DEGREE)
    hierarchy = find_clusters(pilot.edges, max_cut, pilot.walk, confirm=False)
    if not hierarchy.count:
        return hierarchy
    if int(_count_members(ops, hierarchy.smallest(ops))) >= CLUSTERED_SHARE * active:
        return find_clusters(edges, max_cut) if edges.m <= MAX_SEARCHED_EDGES else hierarchy
    if edges_per_vertex < FEW_EDGES_PER_VERTEX and hierarchy.least_conductance >= MIN_CHANCE_CONDUCTANCE:
        return Hierarchy([], 0)
    return hierarchy


def hierarchy_by_pilot(edges: Edges, edges_per_vertex: float) -> Hierarchy:
    """Do `hierarchy_for`, for a caller that has no pilot."""
    if edges.m <= MAX_EDGES_WITHOUT_PILOT:
        return find_clusters(edges, MAX_CUT_SAMPLES / edges_per_vertex)
    degrees = Degrees.of(edges)
    budget = int(edges_per_vertex * degrees.active)
    pilot = draw_pilot(edges, scores_by_degree(edges.ops, degrees), degrees.active, budget)
    return hierarchy_for(edges, PilotWalk.on(pilot.edges), degrees.active, edges_per_vertex)


@formula
def _count_members(cluster: Ints) -> Count:
    return np.count_nonzero(cluster != NO_CLUSTER)


def score_clusters(
    edges: Edges, grade: Bytes, hierarchy: Hierarchy, edges_per_vertex: float
) -> Clusters | None:
    """Raise the grades of the edges that leave clusters, in place. Return the clusters, if any."""
    if not hierarchy.count:
        return None
    ops = edges.ops
    numbers, crossing = hierarchy.crossing(edges)
    clusters = Clusters.scored(ops, hierarchy, hierarchy.cuts(crossing), edges_per_vertex)
    units = {"leaving": clusters.leaving, "entering": clusters.entering}
    tails = crossing.tails()
    unit: Floats | float = 0.0
    for level in hierarchy.levels:
        unit = _with_level(ops, unit, tails, crossing.indices, level=level, **units)
    del tails
    scores = ops.upload(GRADE_SCORES)
    grade[numbers] = _raised(ops, ops.take(grade, numbers), crossing.weight_or_one, unit, scores=scores)
    return clusters


@formula
def _with_level(
    unit: Floats | float, tails: Ints, heads: Ints, *, level: Ints, leaving: Floats, entering: Floats
) -> Floats:
    left, entered = level.take(tails), level.take(heads)
    return unit + np.where(left != entered, leaving.take(left) + entering.take(entered), 0.0)


@formula
def _raised(grade: Bytes, weight: Floats | float, unit: Floats | float, *, scores: Floats) -> Bytes:
    raised = grade_of_score(scores.take(grade) + weight * unit)
    return np.where(grade == EXCLUDED_GRADE, grade, raised)
