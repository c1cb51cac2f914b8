"""Launchers of cuts.cu."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cupy
import numpy as np

from .runtime import BLOCKS, download, free_bytes, launch, resident, spans
from .structure import expand_rows

LEAVING, EITHER, INSIDE, OUTSIDE = map(np.int32, range(4))
MAX_TILES = 1024


class Plan(NamedTuple):
    """On the device if there was room; else on the host, to stream through."""

    tails: Any
    heads: Any
    small: Any  # uint8, where all weights are integers from 1 to 255: they are counted by bit planes.
    weight: Any  # float64 otherwise, unless all are 1.
    bits: int


def plan_edges(indptr: Any, indices: Any, weight: Any) -> Plan:
    n, m = len(indptr) - 1, len(indices)
    small, bits = None, 1
    if weight is not None and 1 <= float(weight.min()) <= (top := float(weight.max())) <= 255:
        rounded = weight.astype(np.uint8)
        if bool((rounded == weight).all()):
            small, weight, bits = rounded, None, int(top).bit_length()
    if isinstance(indices, np.ndarray) and 2 * (8 * n + m * (9 if weight is None else 16)) > free_bytes():
        tails = np.repeat(np.arange(n, dtype=np.int32), np.diff(download(indptr)))
        return Plan(tails, indices, small, weight, bits)
    return Plan(expand_rows(indptr), resident(indices), resident(small), resident(weight), bits)


def _chunks(plan: Plan, direction: str) -> Iterator[tuple[Any, ...]]:
    arrays = (*(plan[1::-1] if direction == "in" else plan[:2]), plan.small, plan.weight)
    for span in spans(len(plan.tails), 16) if isinstance(plan.tails, np.ndarray) else [slice(None)]:
        yield tuple(None if array is None else resident(array[span]) for array in arrays)


def pack_cuts(masks: Any) -> Any:
    count, n = masks.shape
    words = cupy.empty((-(-count // 512), n, 8), np.uint64)
    for tiles in spans(len(words), 512 * n, MAX_TILES):
        rows = resident(masks[512 * tiles.start : 512 * tiles.stop]).view(np.uint8)
        grid = (-(-n // 32), tiles.stop - tiles.start)
        launch(
            "cuts.pack_cuts", grid, 512, rows, np.int64(len(rows)), np.int64(n), words[tiles].view(np.uint32)
        )
    return words


def tile_chunks(words: Any) -> Iterator[tuple[slice, Any]]:
    """The places of some tiles' results, and their words on the device as uint32."""
    tile_bytes = words.nbytes // max(len(words), 1) * isinstance(words, np.ndarray) + 2**14
    for tiles in spans(len(words), tile_bytes, MAX_TILES):
        yield slice(512 * tiles.start, 512 * tiles.stop), resident(words[tiles]).view(np.uint32)


def _sum(tails: Any, heads: Any, weight: Any, m: int, bits: int, words: Any, mode: Any) -> Any:
    """Partial sums by block, then their total. With `bits` the weights are counted, and without it added."""
    tiles, depth, n, _ = words.shape
    per_step, most = (256, 255) if bits else (64, 1024)
    steps = min(most, max(-(-m * tiles // (per_step * BLOCKS)), min(8, -(-m // per_step)), 1))
    total, limit = (
        cupy.zeros(512 * tiles),
        max(1, min(2**27, free_bytes() // 4) // (4096 * tiles * max(bits, 1))),
    )
    size = m if tails is None else limit * steps * per_step  # Edges whose partial sums fit.
    for start in range(0, m, max(size, 1)):
        count = min(size, m - start)
        grid = (-(-count // (steps * per_step)), tiles, max(bits, 1))
        partial = cupy.empty((grid[0] * grid[2], 512 * tiles), np.float64)
        arrays = (None if array is None else array[start : start + count] for array in (tails, heads, weight))
        shape = (np.int64(count), np.int32(steps), words, np.int64(n), np.int32(depth), mode)
        launch("cuts.count_cuts" if bits else "cuts.weigh_cuts", grid, 256, *arrays, *shape, partial)
        total += partial.sum(axis=0)
    return total


def _sum_planes(plan: Plan, words: Any, direction: str) -> Any:
    values, mode = cupy.zeros(512 * len(words)), EITHER if direction == "both" else LEAVING
    for span, lines in tile_chunks(words):
        for tails, heads, small, weight in _chunks(plan, direction):
            given, bits = (small, plan.bits) if weight is None else (weight, 0)
            values[span] += _sum(tails, heads, given, len(tails), bits, lines, mode)
    return values


def sum_cuts(plan: Plan, words: Any, count: int, direction: str) -> Any:
    return _sum_planes(plan, words[:, None], direction)[:count]


def sum_partitions(plan: Plan, planes: list[Any]) -> Any:
    return _sum_planes(plan, cupy.stack([resident(words) for words in planes], axis=1), "both")


def plan_vertices(values: Any) -> Any:
    return resident(values)


def sum_vertices(plan: Any, words: Any, inside: bool) -> Any:
    totals = cupy.zeros(512 * len(words))
    for span, lines in tile_chunks(words[:, None]):
        totals[span] = _sum(None, None, plan, len(plan), 0, lines, INSIDE if inside else OUTSIDE)
    return totals


def sum_one_cut(plan: Plan, mask: Any, direction: str) -> Any:
    total, mask = cupy.zeros(1), resident(mask).view(np.uint8)
    for edges in _chunks(plan, direction):
        blocks = min(BLOCKS, -(-len(edges[0]) // 2048))
        partial, mode = cupy.empty(8 * blocks, np.float64), EITHER if direction == "both" else LEAVING
        launch("cuts.weigh_one_cut", (blocks,), 256, *edges, np.int64(len(edges[0])), mask, mode, partial)
        total += partial.sum()
    return total
