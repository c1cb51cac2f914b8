"""Batched sketch queries.

Crossing samples are counted in one byte a cut. Rows of equal weight and sample count come together, so
their counts and variance terms add up as 16-bit integers and are converted to floats once.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .cut_sums import scratch
from .jit import Array, inline, kernel
from .simd import I8, I16, I64, Emitter, emits, filled, load, store
from .threads import over_ranges

BYTES, SHORTS = ir.VectorType(I8, 64), ir.VectorType(I16, 64)


@intrinsic
def _tally(
    typing: Any, tile: Any, ids: Any, at: Any, count: Any, own: Any, active: Any, sums: Any, spreads: Any
) -> Any:
    """For each active cut let c of the `count` vertices differ from `own`; add up c and c·(count − c)."""

    def body(
        emit: Emitter,
        tile: Any,
        ids: Any,
        at: Any,
        count: Any,
        own: Any,
        active: Any,
        sums: Any,
        spreads: Any,
    ) -> None:
        b = emit.builder
        held = [cgutils.alloca_once(b, BYTES) for _ in range(8)]
        for counter in held:
            b.store(BYTES(None), counter)
        with cgutils.for_range(b, count) as loop:
            offset = b.mul(emit.index(ids, b.add(at, loop.index)), I64(8))
            for word, counter in enumerate(held):
                inside, before = emit.bits(emit.load(I64, tile, offset, word)), b.load(counter)
                b.store(b.select(inside, b.add(before, BYTES([1] * 64)), before), counter)
        everyone = emit.splat(b.trunc(count, I8), 64)
        for word, counter in enumerate(held):
            mine, wanted = (emit.bits(emit.load(I64, lines, I64(word))) for lines in (own, active))
            crossed = b.select(mine, b.sub(everyone, b.load(counter)), b.load(counter))
            crossed = b.select(wanted, crossed, BYTES(None))
            wide = b.zext(crossed, SHORTS)
            for totals, term in (
                (sums, wide),
                (spreads, b.mul(wide, b.zext(b.sub(everyone, crossed), SHORTS))),
            ):
                emit.store(b.add(emit.load(SHORTS, totals, I64(64 * word)), term), totals, I64(64 * word))

    return emits(types.none, body, tile, ids, at, count, own, active, sums, spreads)


@inline
def _flush(sums: Array, spreads: Array, seen: Array, share: float, count: int, out: Array) -> None:
    square = share * share
    factor = square / (count - 1)
    for cut in range(512):
        out[0, cut] += share * sums[cut]
        out[1, cut] += factor * spreads[cut]
        sums[cut] = spreads[cut] = 0
    for word in range(8):
        for bit in range(64):
            present = seen[word] >> np.uint64(bit) & np.uint64(1)
            cut = np.uint64(64 * word + bit)
            out[2, cut] = max(out[2, cut], square if present else 0.0)


@kernel
def _estimate_tiles(
    first: int, last: int, parts: Array, members: Array, row_vertex: Array, row_count: Array,
    row_weight: Array, samples: Array, words: Array, directed: bool, complement: bool, out: Array,
) -> None:  # fmt: skip
    sums, spreads = scratch(128).view(np.uint16), scratch(128).view(np.uint16)
    own, active, seen, sides = scratch(8), scratch(8), scratch(8), scratch(16)
    held = np.zeros(512, np.int64)
    nothing, everything, flip = filled(0), filled(-1), filled(-1 if complement else 0)
    for number in range(first, last):
        tile = words[number]
        for part in parts:
            size = part[1] - part[0]
            store(flip, own, 0)
            store(everything, active, 0)
            held[:] = 0
            for start in range(part[0], part[1], 255):
                _tally(tile, members, start, min(255, part[1] - start), own, active, sums, spreads)
                for cut in range(512):
                    held[cut] += sums[cut]
                    sums[cut] = spreads[cut] = 0
            sides[:] = 0
            for cut in range(512):
                sides[cut >> 6] |= np.uint64(2 * held[cut] <= size) << np.uint64(cut & 63)
                sides[8 + (cut >> 6)] |= np.uint64(1 < held[cut] < size - 1) << np.uint64(cut & 63)
            larger, several, touched = load(sides, 0) ^ everything, load(sides, 8), nothing
            at, load_so_far = part[5], 0
            for row in range(part[2], part[4]):
                count, stored = np.int64(row_count[row]), load(tile, 8 * np.int64(row_vertex[row]))
                wanted = stored ^ flip ^ larger
                if directed:
                    wanted = wanted & (larger if row >= part[3] else larger ^ everything)
                store(stored, own, 0)
                store(wanted, active, 0)
                _tally(tile, samples, at, count, own, active, sums, spreads)
                touched = touched | wanted
                at += count
                load_so_far += count * count // 4 + 1
                if (
                    row + 1 == part[4] or load_so_far > 49_000
                    or row_count[row + 1] != count or row_weight[row + 1] != row_weight[row]
                ):  # fmt: skip
                    store(touched & several, seen, 0)
                    _flush(sums, spreads, seen, row_weight[row] / count, count, out[number])
                    touched, load_so_far = nothing, 0


def estimate_cuts(
    parts: Array, members: Array, row_vertex: Array, row_count: Array, row_weight: Array, samples: Array,
    words: Array, directed: bool, complement: bool,
) -> tuple[Array, Array]:  # fmt: skip
    out = np.zeros((len(words), 3, 512))
    tables = (parts, members, row_vertex, row_count, row_weight, samples)
    cost = len(words) * (3 * len(samples) + 100 * len(row_count))
    over_ranges(_estimate_tiles, len(words), cost, *tables, words, directed, complement, out)
    return out[:, 0].reshape(-1), (out[:, 1] + 2 * out[:, 2]).reshape(-1)
