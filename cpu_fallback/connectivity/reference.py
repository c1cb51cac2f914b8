"""The primitives of `gpusparse.connectivity.primitives`, in NumPy."""

import numpy as np

from ..arrays import Flags, Floats, HalfWords, Ints
from ..core.reference import (
    as_matrix,
    entries_of,
    row_of_each,
)
from ..records import WALK_SAMPLES, Csr
from .resistances import all_resistances as all_resistances

PEEL_SCALE = 2.0**28  # Every backend peels degrees in this fixed point.
MAX_PEEL_LIMIT = 2.0**34  # In that fixed point, a limit up to this fits an int64.

# A label's rank has its count from this bit up, then a hash that breaks ties, and last its place in the row.
COUNT_SHIFT = 26
MIX_FACTOR = 0x7FEB352D  # These three are odd, and spread their multiples over 32 bits.
TIE_FACTOR = 0x2C1B3C6D
SWEEP_STRIDE = 0x632BE5AB


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    units = ((np.ones(len(neighbor)) if weight is None else weight) * PEEL_SCALE).astype(np.int64)
    spare = -(np.minimum(limit, MAX_PEEL_LIMIT) * PEEL_SCALE).astype(np.int64)
    np.add.at(spare, row_of_each(indptr), units)
    alive = spare >= 0
    removed = np.flatnonzero(spare < 0)
    while len(removed):
        entries = entries_of(indptr, removed)[0]
        touched = neighbor[entries]
        np.subtract.at(spare, touched, units[entries])
        removed = np.unique(touched[alive[touched] & (spare[touched] < 0)])
        alive[removed] = False
    return alive


def sample_neighbours(rows: Csr, share: Ints) -> Ints:
    running = np.append(0, np.cumsum(share, dtype=np.int64))
    before = running[rows.indptr]
    step = np.diff(before)[:, None] // WALK_SAMPLES
    marks = before[:-1, None] + np.arange(WALK_SAMPLES) * step + step // 2
    found = np.append(rows.indices, 0)[np.searchsorted(running, marks, "right") - 1]
    return np.where(step > 0, found, np.arange(len(step))[:, None]).astype(np.int32)


def _mixed(number: HalfWords) -> HalfWords:
    word = number * np.uint32(MIX_FACTOR)
    return (word ^ word >> 15) * np.uint32(MIX_FACTOR)


def propagate_labels(neighbours: Ints, sweeps: int, key: int) -> Ints:
    n = len(neighbours)
    label = np.arange(n, dtype=np.int32)
    pairs = np.arange((n + 1) // 2)
    for step in range(2 * sweeps * key, 2 * sweeps * (key + 1)):
        salt = _mixed((pairs + step // 2 * SWEEP_STRIDE).astype(np.uint32))
        vertices = np.minimum(2 * pairs + (salt >> 31 ^ step & 1), n - 1)
        seen = label[neighbours[vertices].T].view(np.uint32)  # Each vertex has a column.
        count = np.zeros(seen.shape, np.uint8)
        for row in seen:
            count += seen == row
        tie = (seen ^ salt) * np.uint32(TIE_FACTOR) >> 32 - COUNT_SHIFT
        place = np.arange(WALK_SAMPLES, dtype=np.uint32)[:, None]
        rank = count.astype(np.uint32) << COUNT_SHIFT | tie // WALK_SAMPLES * WALK_SAMPLES | place
        label[vertices] = seen[rank.max(axis=0) % WALK_SAMPLES, pairs]
    return label


def strong_components(csr: Csr) -> tuple[Ints, int]:
    indptr, indices, _ = csr
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(as_matrix(indptr, indices, None), connection="strong")
    return component.astype(np.int32), count
