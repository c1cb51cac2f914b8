"""Rescale a sample until vertices, and pairs of groups, have the totals that they have in the graph."""

from typing import Any, NamedTuple

import numpy as np

from .. import progress
from ..core.edges import Edges

PAIRED_PASSES = 5, 25  # At least and at most.
PASSES, ROUNDS = 5, 40
WORK = 6_000_000  # Edges times passes, beyond which no third round is begun.
LEAST_FLEX = (1e-6, 1e-4, 1e-2, 1e-1, 1.0)  # Sure edges move only when the others have stopped helping.


class Targets(NamedTuple):
    """Both vertex totals are the degrees in an undirected graph, whose `pairs` are upper triangular."""

    out: Any
    into: Any
    group: Any
    pairs: Any


class Freedom(NamedTuple):
    """How far each edge may move."""

    flex: Any  # From 0 to 1: the edges that were least sure to be kept move most. `match` changes it.
    give: Any  # When progress stalls, the least flex is raised towards this.
    floor: Any  # Where a sample cannot meet all targets, some weights would dwindle for ever.


Side = tuple[Any, Any, Any]  # As `Backend.match_totals` takes it.


def _sides(sample: Edges, targets: Targets) -> tuple[Side, list[Side]]:
    """That of the pairs of groups, and those of the vertices."""
    xp, tails, heads, out, into = sample.xp, sample.tails(), sample.indices, targets.out, targets.into
    ends = targets.group[tails], targets.group[heads]
    first, second = ends if sample.directed else (xp.minimum(*ends), xp.maximum(*ends))
    pairs = first.astype(np.int32) * len(targets.pairs) + second, None, targets.pairs.reshape(-1)
    active = out + into > 0
    if 4 * int(active.sum()) < 3 * sample.n:  # The others would only take up the cache.
        number = xp.cumsum(active, dtype=np.int32) - 1
        tails, heads, out, into = number[tails], number[heads], out[active], into[active]
    return pairs, [(tails, None, out), (heads, None, into)] if sample.directed else [(tails, heads, out)]


def match(sample: Edges, freedom: Freedom, targets: Targets) -> Any:
    """Change, and give, the weights of a sample without loops. Only vertices are matched to the end."""
    progress.report("Matching totals")
    ops, xp, (pairs, vertices) = sample.ops, sample.xp, _sides(sample, targets)
    flex = xp.maximum(freedom.flex, freedom.give * LEAST_FLEX[0], out=freedom.flex)
    paired = int(np.clip(WORK // (5 * sample.m + 1), *PAIRED_PASSES))
    weight = sample.weight
    weight[:] = ops.match_totals(weight, flex, freedom.floor, [*vertices, pairs], paired)[0]
    del pairs
    wanted, stalls, missing = vertices[0][2], 0, np.inf
    for _ in range(min(max(WORK // (PASSES * sample.m + 1), 2), ROUNDS)):
        weight[:], held = ops.match_totals(weight, flex, freedom.floor, vertices, PASSES)
        error = abs(held - wanted) / xp.where(wanted > 0, wanted, 1.0)
        if float(error.max()) <= 1e-3:
            break
        if (now := float(error.sum())) > 0.85 * missing:
            stalls = min(stalls + 1, len(LEAST_FLEX) - 1)
            xp.maximum(flex, freedom.give * LEAST_FLEX[stalls], out=flex)
        missing = now
    return weight
