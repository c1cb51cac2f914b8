"""The budget mode on a kernel graph, in three passes over its weights.

The first, in `pilot.py`, gives the degrees and a pilot, from which come the backbone, the groups, the
clusters and the scores. The other two take each pair once, with the points sorted by group. One counts the
grades and totals the pairs of groups. The last draws a systematic sample along each row, a little larger than
the budget. That is thinned to the budget, and its totals are matched.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Flags, Floats, Ints, Longs
from ..backend import RandomStream
from ..connectivity.agglomeration import find_clusters
from ..connectivity.hierarchy import ClusterCuts, Hierarchy
from ..core.edges import Edges
from ..core.formulas import formula, item_numbers
from ..errors import InputError
from ..sampling.inclusion import FORCED_GRADE, MAX_GRADE, PROBABILITY_ONE, InclusionProbabilities
from ..sparsifying.budget.backbone import backbone
from ..sparsifying.budget.clusters import MAX_CUT_SAMPLES, Clusters
from ..sparsifying.budget.raking import Targets
from ..sparsifying.budget.scores import PilotWalk, between_groups, learn_from_pilot
from ..sparsifying.budget.sparsify import EXACT, Sample, rake_sample
from ..sparsifying.result import Recipe, joined_notes
from .passes import Kernel
from .pilot import Exploration, cluster_cuts, explore
from .points import row_name
from .primitives import primitives
from .scores import Scores, sorted_scores

PROMISE = "The components are kept. No error is promised: audit_kernel measures it."
# This times √n more edges are drawn. A row's count is off by less than 1, so that is six standard deviations
# of the total.
OVERSAMPLING_MARGIN = 3
BLOCK_CAPACITY_FACTOR = 1.5  # A block may exceed its share of the edges by this factor at no cost.


class Drawn(NamedTuple):
    """The edges of the last pass together with the backbone, before they are thinned."""

    edges: Edges  # They have the kernel's weights.
    grade: Bytes
    in_backbone: Flags


def sample_kernel_graph(kernel: Kernel, budget: int, seed: int) -> tuple[Edges, Recipe]:
    """Return a sample of `budget` edges, or the whole graph if it has no more."""
    ops = kernel.ops
    found = explore(kernel, budget)
    surveyed = PilotWalk.on(found.pilot.edges)
    all_pairs = kernel.n * (kernel.n - 1) // 2
    clusters = _clusters(kernel, surveyed, 2 * budget / kernel.n) if 0 < budget < all_pairs else None
    connecting = backbone(found.pilot, Hierarchy([], 0) if clusters is None else clusters.hierarchy)
    if budget < len(connecting):
        raise InputError(
            f"a budget of {budget:,} edges is too small to keep {kernel.n:,} points connected; "
            f"edges={len(connecting)} works"
        )
    importance, grouping = learn_from_pilot(surveyed, found.degrees, all_pairs, budget)
    del surveyed
    order, scores = sorted_scores(ops, importance, grouping.groups, clusters)

    pairs, counts = _count(kernel, order, scores)
    size = budget + math.ceil(OVERSAMPLING_MARGIN * math.sqrt(kernel.n))
    inclusion = InclusionProbabilities.of_size(counts, size)
    least, pair_totals = between_groups(ops, pairs, directed=False, rho=inclusion.rho)
    scores = scores._replace(importance=scores.importance._replace(least=least))
    source_edges = int(counts.sum())

    picks = _draw(kernel, order, scores, inclusion, min(size, source_edges), seed)
    drawn = _with_backbone(picks, found, connecting)
    targets = Targets(found.degrees, grouping.group, pair_totals, clusters)
    components = kernel.n - len(connecting)
    note = f"The kernel graph has {components:,} components." if components > 1 else None
    del picks, found, scores
    if source_edges <= budget:
        return drawn.edges, Recipe("budget", seed, source_edges, source_edges, EXACT, note=note)

    sample = _thinned(drawn, inclusion, grouping.place, budget, seed)
    del drawn
    unmet = rake_sample(sample, targets)
    note = joined_notes(note, unmet.note(clusters, partial(row_name, kernel.labels), "points"))
    kept = sample.edges.reweighted(sample.weight)
    return kept, Recipe("budget", seed, source_edges, budget, PROMISE, rho=inclusion.rho, note=note)


def _clusters(kernel: Kernel, pilot: PilotWalk, edges_per_point: float) -> Clusters | None:
    """Return the clusters that the pilot shows, if any need help."""
    hierarchy = find_clusters(pilot.edges, MAX_CUT_SAMPLES / edges_per_point, pilot.walk)
    if not hierarchy.count:
        return None
    cuts = kernel.ops.upload(cluster_cuts(kernel, hierarchy))
    return Clusters.scored(kernel.ops, hierarchy, ClusterCuts(cuts, cuts), edges_per_point)


def _count(kernel: Kernel, order: Longs, scores: Scores) -> tuple[Floats, Longs]:
    """Return the weight from each group to itself and each later one; and on the host, the grades' counts."""
    ops = kernel.ops
    group, least = scores.importance.group, scores.importance.least
    assert group is not None and least is not None
    groups = len(least)
    by_row = ops.xp.empty((kernel.n, groups))
    counts = np.zeros(256, np.int64)
    for span, block in kernel.upper_blocks("Scoring edges", order):
        by_row[span], in_block = primitives(ops).count_kernel_grades(block, *scores.starting_at(span.start))
        counts += ops.download(in_block)
    keys = _pairs_of_groups(ops, item_numbers(by_row.size), groups, group=group)
    return ops.sum_by_key(keys, by_row.reshape(-1), groups**2).reshape(groups, groups), counts


@formula
def _pairs_of_groups(entry: Longs, groups: int, *, group: Bytes) -> Ints:
    """Return the pair of groups for each entry of a table of vertices by groups."""
    return (group.take(entry // groups) * groups + entry % groups).astype(np.int32)


class UnsortedEdges(NamedTuple):
    """Edges in no order, each with its lower end first."""

    tails: Ints
    heads: Ints
    weight: Floats
    grade: Bytes


def _draw(
    kernel: Kernel, order: Longs, scores: Scores, inclusion: InclusionProbabilities, size: int, seed: int
) -> UnsortedEdges:
    """Return about `size` edges. Each row starts its systematic sample at an offset of its own."""
    ops = kernel.ops
    n = kernel.n
    vertex = ops.upload(order.astype(np.int32))
    shares = ops.upload(inclusion.shares)
    offsets = ops.upload(
        RandomStream.KERNEL.generator(seed, 2).integers(PROBABILITY_ONE, size=n, dtype=np.uint32)
    )
    parts = []
    for span, block in kernel.upper_blocks("Sampling edges", order):
        # It is the block's share of the rows, or of the pairs.
        share = (span.stop - span.start) / n * max(1, 2 * (n - span.start) / n)
        expected = math.ceil(BLOCK_CAPACITY_FACTOR * size * min(share, 1))
        rows, columns, weight, grade = primitives(ops).sample_kernel(
            block, *scores.starting_at(span.start), shares, offsets[span], expected
        )
        parts.append((*_ends(ops, rows, columns, vertex=vertex[span.start :]), weight, grade))
    return UnsortedEdges(*map(ops.xp.concatenate, zip(*parts, strict=True)))


@formula
def _ends(row: Ints, column: Ints, *, vertex: Ints) -> tuple[Ints, Ints]:
    first, second = vertex.take(row), vertex.take(column)
    return np.minimum(first, second), np.maximum(first, second)


def _with_backbone(picks: UnsortedEdges, found: Exploration, connecting: Ints) -> Drawn:
    """Return the picks, and the pilot's edges with these ascending numbers, in one table.

    While they are merged, an edge's weight tells where it is from: 1 + its place among the picks, and a half
    for the backbone.
    """
    own = found.own
    ops, xp = own.ops, own.xp
    tails = xp.concatenate([picks.tails, ops.take(own.tails(), connecting)])
    heads = xp.concatenate([picks.heads, ops.take(own.indices, connecting)])
    origin = xp.concatenate([xp.arange(1.0, len(picks.tails) + 1), xp.full(len(connecting), 0.5)])
    edges = own.like(ops.merge_edges(tails, heads, origin, own.n))
    del tails, heads, origin
    weights = xp.concatenate([xp.zeros(1), picks.weight])
    grades = xp.concatenate([xp.zeros(1, np.uint8), picks.grade])
    weight, grade, in_backbone = _by_origin(ops, edges.weights(), weights=weights, grades=grades)
    places = xp.flatnonzero(in_backbone)
    weight[places] = ops.take(own.weights(), connecting)
    grade[places] = xp.maximum(ops.take(grade, places), ops.take(found.pilot.grade, connecting))
    return Drawn(edges.reweighted(weight), grade, in_backbone)


@formula
def _by_origin(origin: Floats, *, weights: Floats, grades: Bytes) -> tuple[Floats, Bytes, Flags]:
    place = origin.astype(np.int64)
    return weights.take(place), grades.take(place), origin > place


def _thinned(drawn: Drawn, inclusion: InclusionProbabilities, place: Bytes, budget: int, seed: int) -> Sample:
    """Draw `budget` of the edges again. Those that were left to chance now stand for equally much."""
    edges = drawn.edges
    ops = edges.ops
    least_certain = min(int(np.argmax(inclusion.shares == PROBABILITY_ONE)), MAX_GRADE)
    first_grade, second_grade = _two_grades(ops, drawn.grade, drawn.in_backbone, np.uint8(least_certain))
    thinning = InclusionProbabilities.for_edges(edges, second_grade, budget)
    sample, kept = thinning.draw(edges, second_grade, place, seed)
    weight = inclusion.unbiased_weights(sample, ops.take(first_grade, kept))
    weight = thinning.unbiased_weights(sample.reweighted(weight), ops.take(second_grade, kept))
    return Sample(sample, weight, ops.take(drawn.grade, kept), inclusion, exact=kept[:0], loops=kept[:0])


@formula
def _two_grades(grade: Bytes, in_backbone: Flags, least_certain: np.uint8) -> tuple[Bytes, Bytes]:
    """Return the grades with which the edges were drawn, and with which they are drawn again."""
    first = np.where(in_backbone, FORCED_GRADE, grade)
    return first, np.maximum(first, least_certain)
