"""The primitives of `gpusparse.sampling.primitives`, in Numba."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from ..arrays import Bytes, Flags, Floats, HalfWords, Ints, Longs
from ..compiling.jit import inline, kernel, or_empty
from ..compiling.memory import fetch_ahead
from ..core.random_numbers import ONE, philox
from ..records import Csr
from ..threads import over_ranges, over_rows
from .grades import grade_edges as grade_edges
from .reference import squared_distances as squared_distances


@kernel
def _bernoulli_trials(
    start: int, stop: int, probability: Floats, seed: np.uint64, stream: np.uint64, kept: Flags
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        kept[i] = philox(i, seed, stream) >> ONE < np.uint64(probability[i] * 2.0**63)


def sample_bernoulli(probability: Floats, seed: int, stream: int) -> Longs:
    kept = np.empty(len(probability), bool)
    over_ranges(
        _bernoulli_trials, len(kept), 4 * len(kept), probability, np.uint64(seed), np.uint64(stream), kept
    )
    return np.flatnonzero(kept)


@kernel
def _row_shares(first: int, last: int, indptr: Longs, grade: Bytes, shares: HalfWords, totals: Longs) -> None:
    for row in range(first, last):
        total = 0
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += shares[grade[edge]]
        totals[row] = total


@inline
def _reverse(array: Ints, start: int, stop: int) -> None:
    for i in range((stop - start) // 2):
        array[start + i], array[stop - 1 - i] = array[stop - 1 - i], array[start + i]


@kernel
def _draw_at_multiples(
    first: int,
    last: int,
    indptr: Longs,
    indices: Ints,
    grade: Bytes,
    shares: HalfWords,
    place: Bytes,
    turns: HalfWords,
    running: Longs,
    kept: Ints,
) -> None:
    """Draw without sorting: each bucket learns where its shares start, and keeps its own running sum."""
    cursor = np.empty(256, np.int64)
    for row in range(first, last):
        at = running[row] >> 31
        end = running[row + 1] >> 31
        if at == end:
            continue
        start = indptr[row]
        stop = indptr[row + 1]
        turn = np.int64(turns[row])
        shift = min(max(leading_zeros(stop - start) - 55, 0), 8) if place.size else 8
        cursor[0] = running[row]
        if shift < 8:
            for bucket in range(256 >> shift):
                cursor[bucket] = 0
            for edge in range(np.uint64(start), np.uint64(stop)):
                fetch_ahead(place, indices, edge)
                own = np.uint64((place[np.uint32(indices[edge])] + turn & 255) >> shift)
                cursor[own] += shares[grade[edge]]
            total = running[row]
            for bucket in range(256 >> shift):
                cursor[bucket], total = total, total + cursor[bucket]
        middle = start + ((turn >> 8) * (stop - start) >> 24)
        begin = at
        wrapped = at
        for low, high in ((middle, stop), (start, middle)):
            wrapped = at
            for edge in range(np.uint64(low), np.uint64(high)):
                own = np.uint64((place[np.uint32(indices[edge])] + turn & 255) >> shift if shift < 8 else 0)
                before = cursor[own]
                cursor[own] = after = before + shares[grade[edge]]
                if at < end:
                    kept[np.uint64(at)] = edge
                at += (after >> 31) - (before >> 31)
        for low, high in ((begin, wrapped), (wrapped, end), (begin, end)):  # Undo the rotation.
            _reverse(kept, low, high)


def sample_systematic(
    csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
) -> tuple[Longs, Ints]:
    indptr, indices, _ = csr
    running = np.empty(len(indptr), np.int64)
    running[0] = offset
    over_rows(_row_shares, indptr, grade, shares, running[1:], cost=1)
    kept = np.empty(np.cumsum(running, out=running)[-1] >> 31, np.int32)
    over_rows(
        _draw_at_multiples, indptr, indices, grade, shares, or_empty(place, np.uint8), turns, running, kept
    )
    return running >> 31, kept
