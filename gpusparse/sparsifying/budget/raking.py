"""Rescale a sample until vertices, and pairs of groups, have the totals that they have in the graph.

This is raking, as in survey sampling. The margins are the edges' tails, their heads, and their pairs of
groups. For one margin after another, the weights of each key's edges are scaled towards its target. An edge
moves in proportion to its step size, so those that were sure to be drawn keep their weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Bytes, Floats, Ints, Real, Singles
from ...backend.records import Margin
from ...core.edges import Edges
from ...core.formulas import formula
from ..primitives import primitives
from .scores import Degrees

# These were tuned on `bench accuracy` and `bench sparsifying`.
MIN_FULL_PASSES = 5  # These passes take all margins, before the vertices are raked alone.
MAX_FULL_PASSES = 25
PASSES_PER_ROUND = 5  # The errors are checked after each round of passes over the vertices.
MIN_ROUNDS = 2
MAX_ROUNDS = 40
EDGE_PASS_BUDGET = 6_000_000  # Edges times passes are held to this, within those limits on the rounds.
STALLED_ERROR_SHARE = 0.85  # A round that leaves more than this share of the summed errors has stalled.
# After each stall, an edge's step size is at least this share of its ceiling.
MIN_STEP_SHARES = (1e-2, 1e-1, 1.0)

TOLERANCE = 1e-3  # A vertex's total may be off by this share.
COMPACT_BELOW = 3 / 4  # If fewer than this share of the vertices have edges, those are numbered afresh.


class ClusterLevel(NamedTuple):
    """Sets of vertices of an undirected graph, whose cuts are known. The last key is for all the rest."""

    key: Ints  # Each vertex has the key of its cluster.
    totals: Floats  # These are the cuts, and last the weight at all ends of edges that those do not count.


class Targets(NamedTuple):
    """The totals that the graph has."""

    degrees: Degrees
    group: Bytes  # Each vertex has the number of its group.
    pair_totals: Floats  # It has the weight from each group to each, and is upper triangular if undirected.
    levels: Sequence[ClusterLevel] = ()


class StepLimits(NamedTuple):
    """How far each edge may move."""

    step_size: Floats  # It is from 0 to 1, and `rake_weights` changes it.
    step_ceiling: Singles  # When progress stalls, the step size is raised towards this.
    least_weight: Floats  # Where a sample cannot meet all targets, some weights would dwindle for ever.


class Margins(NamedTuple):
    sets: list[Margin]  # These are for the pairs of groups, and for each level of clusters.
    vertices: list[Margin]  # These are for tails and for heads, or for both at once in an undirected graph.
    wanted: Floats  # These are the targets of the first side of the vertices.


def rake_weights(sample: Edges, limits: StepLimits, targets: Targets) -> Floats:
    """Rake the weights of a loop-free sample in place, and return them.

    Only the vertices' weights are matched to the end.
    """
    progress.report("Matching totals")
    ops = sample.ops
    weight = sample.weights()
    sets, vertices, wanted = _margins(sample, targets)
    step_size, step_ceiling, least_weight = limits
    step_size[:] = _raised_step_sizes(ops, step_size, step_ceiling, MIN_STEP_SHARES[0])
    affordable_rounds = EDGE_PASS_BUDGET // (PASSES_PER_ROUND * sample.m + 1)
    full_passes = min(max(affordable_rounds, MIN_FULL_PASSES), MAX_FULL_PASSES)
    weight[:] = primitives(ops).rake_weights(
        weight, step_size, least_weight, [*vertices, *sets], full_passes
    )[0]
    del sets

    stalls = 0
    last_error = np.inf
    for _ in range(min(max(affordable_rounds, MIN_ROUNDS), MAX_ROUNDS)):
        weight[:], held = primitives(ops).rake_weights(
            weight, step_size, least_weight, vertices, PASSES_PER_ROUND
        )
        errors, largest = _relative_errors(ops, held, wanted)
        worst_error, summed_error = map(float, ops.download_all(largest, ops.total(errors)))
        if worst_error <= TOLERANCE:
            break
        if summed_error > STALLED_ERROR_SHARE * last_error and stalls < len(MIN_STEP_SHARES) - 1:
            stalls += 1
            step_size[:] = _raised_step_sizes(ops, step_size, step_ceiling, MIN_STEP_SHARES[stalls])
        last_error = summed_error
    return weight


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
    sets = [primitives(ops).plan_margin(keys, None, targets.pair_totals.reshape(-1))]
    for level in targets.levels:
        ends = _clusters_left(ops, tails, heads, np.int32(len(level.totals) - 1), key=level.key)
        sets.append(primitives(ops).plan_margin(*ends, level.totals))
    if targets.degrees.active < COMPACT_BELOW * sample.n:  # The others would only take up the cache.
        active = xp.flatnonzero(out + into)
        number = xp.empty(sample.n, np.int32)
        number[active] = xp.arange(len(active), dtype=np.int32)
        tails, heads = number[tails], number[heads]
        out, into = out[active], into[active]
    if sample.directed:
        return Margins(
            sets,
            [primitives(ops).plan_margin(tails, None, out), primitives(ops).plan_margin(heads, None, into)],
            out,
        )
    return Margins(sets, [primitives(ops).plan_margin(tails, heads, out)], out)


@formula
def _ordered_pairs(tails: Ints, heads: Ints, groups: np.int32, *, group: Bytes) -> Ints:
    return group.take(tails) * groups + group.take(heads)


@formula
def _unordered_pairs(tails: Ints, heads: Ints, groups: np.int32, *, group: Bytes) -> Ints:
    first, second = group.take(tails), group.take(heads)
    return np.minimum(first, second) * groups + np.maximum(first, second)


@formula
def _clusters_left(tails: Ints, heads: Ints, rest: np.int32, *, key: Ints) -> tuple[Ints, Ints]:
    """Return the keys of an edge's ends. One that leaves no cluster counts towards the `rest`."""
    first, second = key.take(tails), key.take(heads)
    return np.where(first != second, first, rest), np.where(first != second, second, rest)
