"""Launchers of sampling.cu."""

from typing import Any

import cupy
import numpy as np

from .runtime import download, free_bytes, launch_each, resident, spans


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


def _joined(pieces: list[Any], dtype: type) -> Any:
    """One chunk's result stays on the device. Those of several were moved to the host as they came."""
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0, dtype), *pieces])


def sample_edges(probability: Any, seed: int, stream: int) -> Any:
    pieces = []
    for span in spans(len(probability), 17):
        count = span.stop - span.start
        place = np.int64(span.start), np.int64(count)
        coins, kept = (cupy.empty(-(-count // 32), dtype) for dtype in (np.uint32, np.uint8))
        keys = np.uint64(seed), np.uint64(stream)
        launch_each("sampling.toss_coins", count, resident(probability[span]), *place, *keys, coins, kept)
        ends = cupy.cumsum(kept, dtype=np.int64)
        positions = cupy.empty(int(ends[-1]), np.int64)
        launch_each("sampling.compact", count, coins, ends, *place, positions)
        pieces.append(positions if count == len(probability) else download(positions))
    return _joined(pieces, np.int64)


def sample_systematic(shares: Any, offset: int) -> Any:
    pieces = []
    for span in spans(len(shares), 13):
        chunk, count = resident(shares[span]), span.stop - span.start
        totals = cupy.empty(-(-count // 32), np.int64)
        launch_each("sampling.total_shares", count, chunk, np.int64(count), totals)
        ends = cupy.cumsum(totals)
        marks, rest = divmod(offset + int(ends[-1]), 2**31)
        positions = cupy.empty(marks, np.int64)
        place = np.int64(span.start), np.int64(count), np.int64(offset)
        launch_each("sampling.pass_marks", count, chunk, ends, *place, positions)
        pieces.append(positions if count == len(shares) else download(positions))
        offset = rest
    return _joined(pieces, np.int64)


def sample_neighbors(indptr: Any, indices: Any, thresholds: Any, offsets: Any, seed: int, stream: int) -> Any:
    indptr, offsets, pieces, first = download(indptr), download(offsets), [], 0
    cost, rows = 12 * indptr + 4 * offsets + 16 * np.arange(len(indptr)), len(indptr) - 1
    while first < rows:
        last = max(first + 1, int(np.searchsorted(cost, cost[first] + free_bytes() // 4, side="right")) - 1)
        entries, out = (
            slice(indptr[first], indptr[last]),
            cupy.empty(int(offsets[last] - offsets[first]), np.int32),
        )
        arrays = (
            indptr[first : last + 1],
            indices[entries],
            None if thresholds is None else thresholds[entries],
        )
        launch_each(
            "sampling.draw_neighbors", len(out), *map(resident, arrays), resident(offsets[first : last + 1]),
            np.int64(last - first), np.uint64(seed), np.uint64(stream), out,
        )  # fmt: skip
        pieces.append(out if last - first == rows else download(out))
        first = last
    return _joined(pieces, np.int32)
