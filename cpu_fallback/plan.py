"""Lay edges out for the cut kernels: grouped by weight, and blocked so that masks stay in cache."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .jit import Array, Int, inline, kernel, or_empty
from .threads import parallel_map, row_spans

SEGMENT = 32_768  # Edges summed in one go; a counter's sixteen bit planes hold this many.
MAX_GROUPS = 1024
TABLE = 4 * MAX_GROUPS


class Layout(NamedTuple):
    """Edges in segments whose lengths are multiples of 16, padded with loops at vertex 0."""

    tails: Array  # uint32: 8 × vertex, the offset of its line in a tile.
    heads: Array
    weight: Array  # Empty when every segment has one weight, its `scale`.
    bounds: Array
    scale: Array


@dataclass
class Plan:
    """A CSR matrix. Its layout is made by the first batch: a single cut has no use for it."""

    indptr: Array
    indices: Array
    weight: Array

    @cached_property
    def layout(self) -> Layout:
        return _lay_out(self.indptr, self.indices, self.weight)


def plan_edges(indptr: Array, indices: Array, weight: Array | None) -> Plan:
    return Plan(indptr, indices, or_empty(weight))


@inline
def _slot(table: Array, bits: int) -> Int:
    """Where an open-addressed table holds the bit pattern of a weight, or has room for it."""
    slot = np.int64((np.uint64(bits) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(52))
    while table[slot] != 0 and table[slot] != bits:
        slot = (slot + 1) % TABLE
    return slot


@kernel
def _distinct(weight_bits: Array, limit: int) -> Array:
    """A table of the distinct non-zero weights; empty if there are more than `limit`."""
    table, found = np.zeros(TABLE, np.uint64), 0
    for bits in weight_bits:
        slot = _slot(table, bits)
        if table[slot] != bits:
            table[slot] = bits
            found += 1
            if found > limit:
                return table[:0]
    return table


@kernel
def _distribute(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, table: Array, group_of: Array,
    shift: int, cursor: Array, tails: Array, heads: Array, moved: Array,
) -> None:  # fmt: skip
    """Advance `cursor[group, block]` over the edges, and place them if there is an output."""
    weight_bits = weight.view(np.uint64)
    for tail in range(first, last):
        for edge in range(indptr[tail], indptr[tail + 1]):
            head = indices[np.uint64(edge)]
            group = np.uint64(group_of[_slot(table, weight_bits[edge])] if table.size else 0)
            block = np.uint64(head >> shift)
            at = np.uint64(cursor[group, block])
            cursor[group, block] += 1
            if tails.size:
                tails[at], heads[at] = 8 * tail, 8 * np.int64(head)
                if moved.size:
                    moved[at] = weight[np.uint64(edge)]


def _block_shift(n: int, edges_per_group: float) -> int:
    """Heads are blocked to fit the first cache level if rows still come in runs, else the second."""
    if edges_per_group * 256 >= 2 * n * n:
        return 8
    return 13 if edges_per_group * 8192 >= n * n else 31


def _lay_out(indptr: Array, indices: Array, weight: Array) -> Layout:
    n, m = len(indptr) - 1, len(indices)
    table = np.empty(0, np.uint64)
    if weight.size:
        table = _distinct(weight.view(np.uint64), min(MAX_GROUPS, 1 + m // 256))
    values = table[table != 0].view(np.float64) if table.size else np.ones(1)
    shift = _block_shift(n, m / len(values))
    spans = row_spans(indptr, min(16, 1 + m // 200_000))
    cursors = np.zeros((len(spans), len(values), (n >> shift) + 9), np.int64)  # A spare cache line each.
    shared: Any = (indptr, indices, weight, table, np.cumsum(table != 0) - 1, shift)

    def distribute(*outputs: Array) -> None:
        jobs: list[Any] = [(*span, *shared, cursors[i], *outputs) for i, span in enumerate(spans)]
        parallel_map(lambda job: _distribute(*job), jobs)

    distribute(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0))
    counts = cursors.transpose(1, 2, 0).reshape(len(values), -1).copy()
    padded = -(-counts.sum(axis=1) // 16) * 16
    ends = np.cumsum(padded)
    starts = (ends - padded)[:, None] + np.cumsum(counts, axis=1) - counts
    cursors[:] = starts.reshape(len(values), -1, len(spans)).transpose(2, 0, 1)
    total, general = int(ends[-1]), weight.size > 0 and table.size == 0
    tails, heads = np.zeros(total, np.uint32), np.zeros(total, np.uint32)
    moved = np.zeros(total if general else 0)
    distribute(tails, heads, moved)

    step = SEGMENT // 4 if general else SEGMENT
    firsts = [np.arange(end - size, end, step) for end, size in zip(ends, padded, strict=True)]
    scale = np.repeat(values, [len(first) for first in firsts])
    return Layout(tails, heads, moved, np.concatenate([*firsts, [total]]), scale)
