"""Rescale a sample until vertices, and pairs of groups, have the totals that they have in the graph."""

from typing import Any, NamedTuple

import numpy as np

from .. import progress
from ..core.edges import Edges

PASSES, ROUNDS, PAIRED_ROUNDS = 8, 24, 2
WORK = 20_000_000  # Edges times passes, beyond which no further round is begun.
LEAST_FLEX = (1e-6, 1e-4, 1e-2, 1e-1, 1.0)  # Sure edges move only when the others have stopped helping.


class Targets(NamedTuple):
    """Both vertex totals are the degrees in an undirected graph, whose `pairs` are upper triangular."""

    out: Any
    into: Any
    group: Any
    pairs: Any


class Freedom(NamedTuple):
    """How far each edge may move."""

    flex: Any  # From 0 to 1: the edges that were least sure to be kept move most.
    give: Any  # When progress stalls, the least flex is raised towards this.
    floor: Any  # Where a sample cannot meet all targets, some weights would dwindle for ever.


def match(sample: Edges, freedom: Freedom, targets: Targets) -> Any:
    """New weights for a sample without loops. Vertices come first: only they are matched to the end."""
    progress.report("Matching totals")
    ops, xp, tails, heads, weight = sample.ops, sample.xp, sample.tails(), sample.indices, sample.weights()
    ends = targets.group[tails], targets.group[heads]
    first, second = ends if sample.directed else (xp.minimum(*ends), xp.maximum(*ends))
    pairs = (first.astype(np.int32) * len(targets.pairs) + second, None, targets.pairs.reshape(-1))
    vertices = [(tails, None, targets.out), (heads, None, targets.into)]
    vertices = vertices if sample.directed else [(tails, heads, targets.out)]
    stalls, missing = 0, np.inf
    for turn in range(min(max(WORK // (PASSES * sample.m + 1), 2), ROUNDS)):
        flex = xp.maximum(freedom.flex, freedom.give * LEAST_FLEX[min(stalls, len(LEAST_FLEX) - 1)])
        weight = ops.match_totals(weight, flex, [pairs, *vertices] if turn < PAIRED_ROUNDS else vertices, PASSES)
        weight = xp.maximum(weight, freedom.floor)
        out, into = sample.reweighted(weight).totals()
        held = [(out, targets.out), (into, targets.into)] if sample.directed else [(out + into, targets.out)]
        errors = [abs(found - target) / xp.where(target > 0, target, 1.0) for found, target in held]
        if max(float(error.max()) for error in errors) <= 1e-3:
            break
        now = sum(float(error.sum()) for error in errors)
        stalls, missing = stalls + (now > 0.8 * missing), now
    return weight
