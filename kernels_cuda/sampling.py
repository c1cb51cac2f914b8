"""Launchers of sampling.cu."""

from typing import Any

import cupy
import numpy as np

from .runtime import launch_each, resident
from .structure import expand_rows


def random_words(first: int, count: int, seed: int, stream: int) -> Any:
    out = cupy.empty(count, np.uint64)
    launch_each(
        "sampling.random_words",
        count,
        np.uint64(first),
        np.int64(count),
        np.uint64(seed),
        np.uint64(stream),
        out,
    )
    return out


def sample_edges(probability: Any, seed: int, stream: int) -> Any:
    count, keys = len(probability), (np.uint64(seed), np.uint64(stream))
    coins, kept = (cupy.empty(-(-count // 32), dtype) for dtype in (np.uint32, np.uint8))
    launch_each("sampling.toss_coins", count, resident(probability), np.int64(count), *keys, coins, kept)
    ends = cupy.cumsum(kept, dtype=np.int64)
    positions = cupy.empty(int(ends[-1]) if count else 0, np.int64)
    launch_each("sampling.compact", count, coins, ends, np.int64(count), positions)
    return positions


def sample_rows(
    indptr: Any, indices: Any, grade: Any, shares: Any, place: Any, turns: Any, offset: int
) -> tuple[Any, Any]:
    m = len(indices)
    order, keys = cupy.empty(m, np.int32), None if place is None else cupy.empty(m, np.int64)
    arrays = map(resident, (indices, place, turns))
    launch_each("sampling.turn_rows", m, resident(indptr), np.int64(len(indptr) - 1), *arrays, order, keys)
    order = order if place is None else order[cupy.argsort(keys)]
    running = cupy.cumsum(shares[grade[order]], dtype=np.int64)
    kept = cupy.empty(offset + int(running[-1]) >> 31 if m else 0, np.int32)
    launch_each("sampling.pass_marks", m, running, order, np.int64(m), np.int64(offset), kept)
    kept = cupy.sort(kept)
    return cupy.searchsorted(kept, indptr.astype(np.int32)), kept


def sample_neighbors(
    indptr: Any, neighbor: Any, weight: Any, scale: Any, offsets: Any, seed: int, stream: int
) -> Any:
    running = None if weight is None else cupy.cumsum((weight * scale[expand_rows(indptr)]).astype(np.uint64))
    out, arrays = cupy.empty(int(offsets[-1]), np.int32), map(resident, (indptr, neighbor, running, offsets))
    keys = np.uint64(seed), np.uint64(stream)
    launch_each("sampling.draw_neighbors", len(out), *arrays, np.int64(len(indptr) - 1), *keys, out)
    return out
