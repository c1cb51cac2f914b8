"""Rescale a sample until vertices, clusters and pairs of groups have the totals that they have in the graph.

This is raking, as in survey sampling. The margins are the edges' tails, their heads, their pairs of groups,
and on each level the clusters that they leave and enter. For one margin after another, the weights of each
key's edges are scaled towards its target. An edge moves in proportion to its step size, so those that were
sure to be drawn keep their weight.
"""

from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Bytes, Count, Floats, Ints, Longs, Real, Singles
from ...backend import Backend
from ...backend.records import FREE_TARGET, Margin
from ...connectivity.hierarchy import NO_CLUSTER, clusters_crossed
from ...core.edges import Edges
from ...core.formulas import formula
from ..primitives import primitives
from .clusters import Clusters
from .scores import Degrees
from .unmet_totals import NOTED_ERROR, Miss, UnmetTotals

# These were tuned on `bench accuracy` and `bench sparsifying`.
MIN_FULL_PASSES = 5  # These passes take all margins, before the vertices are raked alone.
MAX_FULL_PASSES = 25
PASSES_PER_ROUND = 5  # The errors are checked after each round of passes over the vertices.
MIN_ROUNDS = 2
MAX_ROUNDS = 40
LAST_CLUSTER_PASSES = 10  # The clusters come last, since their edges are little of any vertex's weight.
EDGE_PASS_BUDGET = 6_000_000  # Edges times passes are held to this, within those limits on the rounds.
STALLED_ERROR_SHARE = 0.85  # A round that leaves more than this share of the summed errors has stalled.
# At first and after each stall, an edge's step size is at least this share of its ceiling.
MIN_STEP_SHARES = (1e-2, 1e-1, 1.0)
# An edge that leaves a cluster moves this share as far for a vertex's sake, and so spares the cluster's cut.
CROSSING_STEP_SHARE = 1 / 8

TOLERANCE = 1e-3  # A vertex's total may be off by this share.
COMPACT_BELOW = 3 / 4  # If fewer than this share of the vertices have edges, those are numbered afresh.


class Targets(NamedTuple):
    """The totals that the graph has."""

    degrees: Degrees
    group: Bytes  # Each vertex has the number of its group.
    pair_totals: Floats  # It has the weight from each group to each, and is upper triangular if undirected.
    clusters: Clusters | None


class StepLimits(NamedTuple):
    """How far each edge may move."""

    step_size: Floats  # It is from 0 to 1, and `rake_weights` changes it.
    step_ceiling: Singles  # When progress stalls, the step size is raised towards this.
    least_weight: Floats  # Where a sample cannot meet all targets, some weights would dwindle for ever.


class Margins(NamedTuple):
    pairs: Margin  # This is for the pairs of groups.
    vertices: list[Margin]  # These are for tails and for heads, or for both at once in an undirected graph.
    vertex_of_key: Longs | None  # It is None if the vertices are their own keys.


class CrossingEdges(NamedTuple):
    """The edges of a sample that leave some cluster."""

    numbers: Longs
    step_size: Floats
    least_weight: Floats
    levels: list[list[Margin]]  # Each level of clusters has margins like those of the vertices.

    def rake(self, ops: Backend, weight: Floats, passes: int) -> None:
        """Move these edges' weights in place, towards the cuts of the clusters."""
        margins = [margin for level in self.levels for margin in level]
        weight[self.numbers], _ = primitives(ops).rake_weights(
            ops.take(weight, self.numbers), self.step_size, self.least_weight, margins, passes
        )

    def miss(self, ops: Backend, weight: Floats) -> Miss | None:
        own = ops.take(weight, self.numbers)
        by_level = [_totals(ops, own, margins) for margins in self.levels]
        held = [sum(side[1:], side[0]) for side in zip(*by_level, strict=True)]
        return _worst_miss(ops, held, [margin.target for margin in self.levels[0]])


def rake_weights(sample: Edges, limits: StepLimits, targets: Targets) -> UnmetTotals:
    """Rake the weights of a loop-free sample in place, and return what is still off.

    Only the weights of vertices and clusters are matched to the end.
    """
    progress.report("Matching totals")
    ops = sample.ops
    weight = sample.weights()
    pairs, vertices, vertex_of_key = _margins(sample, targets)
    step_size, step_ceiling, least_weight = limits
    crossing = None if targets.clusters is None else _crossing_edges(sample, targets.clusters, limits)
    affordable_rounds = EDGE_PASS_BUDGET // (PASSES_PER_ROUND * sample.m + 1)
    full_passes = min(max(affordable_rounds, MIN_FULL_PASSES), MAX_FULL_PASSES)
    turns = 1 if crossing is None else max(full_passes // PASSES_PER_ROUND, 1)
    for _ in range(turns):
        if crossing is not None:
            crossing.rake(ops, weight, PASSES_PER_ROUND)
        weight[:], _ = primitives(ops).rake_weights(
            weight, step_size, least_weight, [*vertices, pairs], full_passes // turns
        )
    del pairs

    stalls = 0
    last_error = np.inf
    for _ in range(min(max(affordable_rounds, MIN_ROUNDS), MAX_ROUNDS)):
        if crossing is not None:
            crossing.rake(ops, weight, PASSES_PER_ROUND)
        weight[:], held = primitives(ops).rake_weights(
            weight, step_size, least_weight, vertices, PASSES_PER_ROUND
        )
        errors, largest = _relative_errors(ops, held, vertices[0].target)
        worst_error, summed_error = map(float, ops.download_all(largest, ops.total(errors)))
        if worst_error <= TOLERANCE:
            break
        if summed_error > STALLED_ERROR_SHARE * last_error and stalls < len(MIN_STEP_SHARES) - 1:
            stalls += 1
            step_size[:] = _raised_step_sizes(ops, step_size, step_ceiling, MIN_STEP_SHARES[stalls])
        last_error = summed_error
    if crossing is not None:
        crossing.rake(ops, weight, LAST_CLUSTER_PASSES)

    known = [held] if crossing is None else []  # The last round has measured the first margin.
    totals = known + _totals(ops, weight, vertices[len(known) :])
    miss = _worst_miss(ops, totals, [margin.target for margin in vertices])
    if miss is not None and vertex_of_key is not None:
        miss = miss._replace(worst=int(vertex_of_key[miss.worst]))
    return UnmetTotals(miss, None if crossing is None else crossing.miss(ops, weight))


def _totals(ops: Backend, weight: Floats, margins: list[Margin]) -> list[Floats]:
    """Return the weights' totals by each margin's keys. Without passes, raking only measures."""
    return [primitives(ops).rake_weights(weight, weight, weight, [margin], 0)[1] for margin in margins]


def _worst_miss(ops: Backend, held: list[Floats], wanted: list[Floats]) -> Miss | None:
    """Compare totals: those out and in, or the only ones of an undirected graph."""
    change, count = _larger_changes(ops, held[0], wanted[0], held[-1], wanted[-1])
    if not int(count):
        return None
    worst = int(abs(change).argmax())
    worst_change, out, true_out = map(
        float, ops.download_all(change[worst], held[0][worst], wanted[0][worst])
    )
    is_outward = true_out > 0 and (out - true_out) / true_out == worst_change
    direction = "" if len(held) == 1 else "out-" if is_outward else "in-"
    return Miss(int(count), worst, direction, worst_change)


@formula
def _larger_changes(out: Floats, true_out: Floats, into: Floats, true_into: Floats) -> tuple[Floats, Count]:
    """Return each item's larger relative change, and how many are to be noted."""
    outward = np.where(true_out > 0, (out - true_out) / np.where(true_out > 0, true_out, 1.0), 0.0)
    inward = np.where(true_into > 0, (into - true_into) / np.where(true_into > 0, true_into, 1.0), 0.0)
    change = np.where(abs(outward) >= abs(inward), outward, inward)
    return change, np.count_nonzero(abs(change) > NOTED_ERROR)


def _crossing_edges(sample: Edges, clusters: Clusters, limits: StepLimits) -> CrossingEdges:
    """Return the edges that leave clusters, and lower their step sizes in the `limits`."""
    ops = sample.ops
    numbers, crossing = clusters.hierarchy.crossing(sample.reweighted(None))
    tails = crossing.tails()
    out, into = (cuts.copy() for cuts in clusters.cuts)
    out[NO_CLUSTER] = into[NO_CLUSTER] = FREE_TARGET
    levels = [
        _margins_at_ends(sample, *clusters_crossed(ops, tails, crossing.indices, level=level), out, into)
        for level in clusters.hierarchy.levels
    ]
    step_size = ops.take(limits.step_size, numbers)
    limits.step_size[numbers] = CROSSING_STEP_SHARE * step_size
    limits.step_ceiling[numbers] *= CROSSING_STEP_SHARE
    return CrossingEdges(numbers, step_size, ops.take(limits.least_weight, numbers), levels)


@formula
def _raised_step_sizes(step_size: Floats, step_ceiling: Singles, share: float) -> Floats:
    """Return the step sizes, raised to at least this share of their ceilings."""
    return np.maximum(step_size, step_ceiling.astype(np.float64) * share)


@formula
def _relative_errors(held: Floats, wanted: Floats) -> tuple[Floats, Real]:
    """Return each key's relative error, and the largest."""
    error = abs(held - wanted) / np.where(wanted > 0, wanted, 1.0)
    return error, error.max(initial=0)


def _margins(sample: Edges, targets: Targets) -> Margins:
    """Return the keys of the sample's edges, with their targets, as the backend wants them."""
    ops = sample.ops
    xp = sample.xp
    tails = sample.tails()
    heads = sample.indices
    out, into = targets.degrees.out, targets.degrees.into
    pair_keys = _ordered_pairs if sample.directed else _unordered_pairs
    keys = pair_keys(ops, tails, heads, np.int32(len(targets.pair_totals)), group=targets.group)
    pairs = primitives(ops).plan_margin(keys, None, targets.pair_totals.reshape(-1))
    active = None
    if targets.degrees.active < COMPACT_BELOW * sample.n:  # The others would only take up the cache.
        active = xp.flatnonzero(out + into)
        number = xp.empty(sample.n, np.int32)
        number[active] = xp.arange(len(active), dtype=np.int32)
        tails, heads = number[tails], number[heads]
        out, into = out[active], into[active]
    return Margins(pairs, _margins_at_ends(sample, tails, heads, out, into), active)


def _margins_at_ends(
    sample: Edges, tail_keys: Ints, head_keys: Ints, out: Floats, into: Floats
) -> list[Margin]:
    """Return a margin for the tails and one for the heads; or one for both, in an undirected graph."""
    plan = primitives(sample.ops).plan_margin
    if sample.directed:
        return [plan(tail_keys, None, out), plan(head_keys, None, into)]
    return [plan(tail_keys, head_keys, out)]


@formula
def _ordered_pairs(tails: Ints, heads: Ints, groups: np.int32, *, group: Bytes) -> Ints:
    return group.take(tails) * groups + group.take(heads)


@formula
def _unordered_pairs(tails: Ints, heads: Ints, groups: np.int32, *, group: Bytes) -> Ints:
    first, second = group.take(tails), group.take(heads)
    return np.minimum(first, second) * groups + np.maximum(first, second)
