"""Rescale a sample until vertices, and pairs of groups, have the totals that they have in the graph."""

from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Bytes, Floats, Ints, Real, Singles
from ..core.edges import Edges
from ..core.formulas import formula

PAIRED_PASSES = 5, 25  # At least and at most.
PASSES, ROUNDS = 5, 40
WORK = 6_000_000  # Edges times passes, beyond which no third round is begun.
TOLERANCE = 1e-3  # Of each vertex's total.
STALLED = 0.85  # A round that leaves more than this share of the summed errors has stalled.
LEAST_FLEX = (1e-6, 1e-4, 1e-2, 1e-1, 1.0)  # Sure edges move only when the others have stopped helping.


class Targets(NamedTuple):
    """Both vertex totals are the degrees in an undirected graph, whose `pairs` are upper triangular."""

    out: Floats
    into: Floats
    active: int  # The vertices that have an edge.
    group: Bytes
    pairs: Floats


class Freedom(NamedTuple):
    """How far each edge may move."""

    flex: Floats  # From 0 to 1: the edges that were least sure to be kept move most. `match` changes it.
    give: Singles  # When progress stalls, the least flex is raised towards this.
    floor: Floats  # Where a sample cannot meet all targets, some weights would dwindle for ever.


class Sides(NamedTuple):
    """As `Backend.plan_side` gives them."""

    pairs: object
    vertices: list[object]
    wanted: Floats  # The targets of the first side of the vertices.


@formula
def _ordered_pairs(tails: Ints, heads: Ints, groups: np.int32, *, group: Bytes) -> Ints:
    return group.take(tails) * groups + group.take(heads)


@formula
def _unordered_pairs(tails: Ints, heads: Ints, groups: np.int32, *, group: Bytes) -> Ints:
    first, second = group.take(tails), group.take(heads)
    return np.minimum(first, second) * groups + np.maximum(first, second)


def _sides(sample: Edges, targets: Targets) -> Sides:
    ops, xp, tails, heads = sample.ops, sample.xp, sample.tails(), sample.indices
    out, into = targets.out, targets.into
    pair_keys = _ordered_pairs if sample.directed else _unordered_pairs
    keys = pair_keys(ops, tails, heads, np.int32(len(targets.pairs)), group=targets.group)
    pairs = ops.plan_side(keys, None, targets.pairs.reshape(-1))
    if 4 * targets.active < 3 * sample.n:  # The others would only take up the cache.
        active = xp.flatnonzero(out + into)
        number = xp.empty(sample.n, np.int32)
        number[active] = xp.arange(len(active), dtype=np.int32)
        tails, heads, out, into = number[tails], number[heads], out[active], into[active]
    if sample.directed:
        return Sides(pairs, [ops.plan_side(tails, None, out), ops.plan_side(heads, None, into)], out)
    return Sides(pairs, [ops.plan_side(tails, heads, out)], out)


@formula
def _loosened(flex: Floats, give: Singles, share: float) -> Floats:
    return np.maximum(flex, give.astype(np.float64) * share)


@formula
def _relative_errors(held: Floats, wanted: Floats) -> tuple[Floats, Real]:
    """And their largest."""
    error = abs(held - wanted) / np.where(wanted > 0, wanted, 1.0)
    return error, error.max(initial=0)


def match(sample: Edges, freedom: Freedom, targets: Targets) -> Floats:
    """Change, and give, the weights of a sample without loops. Only vertices are matched to the end."""
    progress.report("Matching totals")
    ops, weight = sample.ops, sample.weight
    pairs, vertices, wanted = _sides(sample, targets)
    flex, give, floor = freedom
    flex[:] = _loosened(ops, flex, give, LEAST_FLEX[0])
    paired = int(np.clip(WORK // (5 * sample.m + 1), *PAIRED_PASSES))
    weight[:] = ops.match_totals(weight, flex, floor, [*vertices, pairs], paired)[0]
    del pairs
    stalls, missing = 0, np.inf
    for _ in range(min(max(WORK // (PASSES * sample.m + 1), 2), ROUNDS)):
        weight[:], held = ops.match_totals(weight, flex, floor, vertices, PASSES)
        errors, largest = _relative_errors(ops, held, wanted)
        worst, now = map(float, ops.download_all(largest, ops.total(errors)))
        if worst <= TOLERANCE:
            break
        if now > STALLED * missing and stalls < len(LEAST_FLEX) - 1:
            stalls += 1
            flex[:] = _loosened(ops, flex, give, LEAST_FLEX[stalls])
        missing = now
    return weight
