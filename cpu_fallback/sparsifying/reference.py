"""The primitives of `gpusparse.sparsifying.primitives`, in NumPy."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..arrays import Bytes, Flags, Floats, Ints, Longs, Shorts
from ..core.reference import (
    as_matrix,
    max_by_key,
    row_of_each,
    sum_by_key,
)
from ..records import ARC_NUMBER_MASK, FREE_TARGET, Csr, Margin

PAIRING_ROUNDS = 4  # In these first rounds, an arc must serve both its ends.


MAX_COORDINATE = 4095  # With coordinates up to this, a squared distance fits 31 bits.

# An edge with two keys moves by this share of their steps. A half would be safe, and twice as slow. It was
# tuned on `bench accuracy`.
TWO_KEY_DAMPING = 0.7


def cover_vertices(
    tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
) -> None:
    def best_at(ends: Ints, arcs: Longs) -> Longs:
        own_ends = ends[arcs]
        own_rank = rank[arcs]
        return cast(Longs, arcs[own_rank == max_by_key(own_ends, own_rank, len(has_out))[own_ends]])

    def take(arcs: Longs) -> None:
        has_out[tails[arcs]] = has_in[heads[arcs]] = taken[rank[arcs] & ARC_NUMBER_MASK] = True

    pairing = np.arange(len(rank))
    for _ in range(PAIRING_ROUNDS):
        pairing = pairing[~(has_out[tails[pairing]] | has_in[heads[pairing]])]
        take(best_at(heads, best_at(tails, pairing)))
    take(best_at(tails, np.flatnonzero(~has_out[tails])))
    take(best_at(heads, np.flatnonzero(~has_in[heads])))


def measure_spread(points: Shorts, probes: Ints, spread: float) -> tuple[Floats, float]:
    """Return the shift that centres the probed points, and the gain that gives them this mean size."""
    seen = points.take(probes, axis=0).astype(np.int64)
    shift = seen.sum(axis=0) // len(seen)
    return shift.astype(np.float64), spread * seen.size / max(int(abs(seen - shift).sum()), 1)


def smooth_points(csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
    indptr, neighbor, _ = csr
    shift, gain = measure_spread(points, neighbor[::stride], spread)
    matrix = as_matrix(indptr, neighbor, share.astype(np.float64))  # Sums of integers this small are exact.
    total = matrix.sum(axis=1)[:, None]
    own = total // 4 + 1
    moved = (matrix @ points.astype(np.float64) + own * points) * (1 / (total + own))
    return cast(Shorts, np.clip((moved - shift) * gain, -MAX_COORDINATE, MAX_COORDINATE).astype(np.int16))


def nearest_centres(points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
    ours = points.astype(np.float64)
    theirs = centres.astype(np.float64)
    nearest = ((theirs**2).sum(axis=1) - 2 * ours @ theirs.T).argmin(axis=1)
    return nearest.astype(np.int32), ((ours - theirs[nearest]) ** 2).sum(axis=1).astype(np.int32)


def pair_totals(csr: Csr, group: Bytes, count: int) -> Floats:
    indptr, indices, weight = csr
    tails = row_of_each(indptr)
    counted = tails != indices
    pairs = (group[tails].astype(np.int32) * count + group[indices])[counted]
    return sum_by_key(pairs, None if weight is None else weight[counted], count**2).reshape(count, count)


def plan_margin(first: Ints, second: Ints | None, target: Floats) -> Margin:
    return Margin(first, second, target)


def _key_totals(values: Floats, margin: Margin) -> Floats:
    keys = len(margin.target)
    by_second = 0 if margin.second is None else np.bincount(margin.second, values, keys)
    return cast(Floats, np.bincount(margin.first, values, keys) + by_second)


def rake_weights(
    weight: Floats, step_size: Floats, least_weight: Floats, margins: Sequence[Margin], passes: int
) -> tuple[Floats, Floats]:
    for margin in list(margins) * passes:
        held = _key_totals(weight, margin)
        movable = _key_totals(weight * step_size, margin)
        moves = (movable > 0) & (margin.target != FREE_TARGET)
        step = np.divide(margin.target - held, movable, out=np.zeros(len(held)), where=moves)
        change = step[margin.first]
        if margin.second is not None:
            change = (change + step[margin.second]) * TWO_KEY_DAMPING
        weight = np.maximum(weight * (1 + np.clip(step_size * change, -0.5, 1)), least_weight)
    return weight, _key_totals(weight, margins[0])
