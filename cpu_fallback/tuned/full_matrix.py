"""Cut sums for a nearly full matrix, by tables of subset sums that all cuts share.

For eight rows and eight columns, a table holds the rows' sums over each of the 256 subsets of the columns. A
cut then needs one look-up for those 64 weights. Nothing is subtracted.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..compiling.jit import Array, aligned_empty, kernel
from ..compiling.memory import scratch
from ..compiling.simd import LINE, Emitter, emits, filled, line, load, store
from ..threads import over_ranges, over_rows

TABLES = 8  # Held at a time, in the second cache level.
CUTS = 2048  # That share them.
PIECES = 32  # Of the rows. Fixed, so that threads change no bit.
KEEP = -(np.arange(256)[:, None] >> np.arange(8) & 1)  # A byte's bits, as whole words.


@intrinsic
def _plus(typing: Any, first: Any, second: Any) -> Any:
    """The sum of two lines, read as eight float64."""

    def body(emit: Emitter, first: Any, second: Any) -> Any:
        b, kind = emit.builder, ir.VectorType(ir.DoubleType(), 8)
        return b.bitcast(b.fadd(b.bitcast(first, kind), b.bitcast(second, kind)), LINE)

    return emits(line, body, first, second)


@kernel
def _spread(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, turned: bool, out: Array
) -> None:
    for tail in range(first, last):
        for edge in range(indptr[tail], indptr[tail + 1]):
            row, column = (np.int64(indices[edge]), tail) if turned else (tail, np.int64(indices[edge]))
            out[row >> 3, column, row & 7] += weight[edge]


def lay_out_matrix(indptr: Array, indices: Array, weight: Array, symmetric: bool) -> Array:
    """Shape (bands of eight rows, columns, 8), padded with zeros to whole sets of tables."""
    n = len(indptr) - 1
    out = aligned_empty((-(-n // 8), -(-n // (8 * TABLES)) * 8 * TABLES, 8), np.float64)
    out[:] = 0
    for turned in (False, True)[: 1 + symmetric]:
        over_rows(_spread, indptr, indices, weight, turned, out)
    return out


@kernel
def _to_bytes(first: int, last: int, flags: Array, flip: int, out: Array) -> None:
    """`out[g // TABLES, c, g % TABLES]` gets cut c's bits for the vertices 8g to 8g + 7."""
    for group in range(first, last):
        for byte in range(out.shape[1] // 8):
            word = np.uint64(0)
            for i in range(min(8, flags.shape[1] - 8 * group)):
                word |= np.uint64(flags[byte >> 6, 8 * group + i, byte & 63] ^ flip) << np.uint64(8 * i)
            for bit in range(8):
                column = word >> np.uint64(bit) & np.uint64(0x0101010101010101)
                out[group // TABLES, 8 * byte + bit, group % TABLES] = column * np.uint64(
                    0x0102040810204080
                ) >> np.uint64(56)


@kernel
def _sum_bands(first: int, last: int, matrix: Array, outside: Array, keep: Array, out: Array) -> None:
    bands, count = len(matrix), outside.shape[1]
    tables, sums, totals = scratch(TABLES * 2048), scratch(8 * count), scratch(8 * count)
    for piece in range(first, last):
        for band in range(bands * piece // PIECES, bands * (piece + 1) // PIECES):
            for stretch in range(len(outside)):
                columns, chosen = matrix[band, 8 * TABLES * stretch :], outside[stretch]
                for table in range(TABLES):
                    for bit in range(8):
                        term = load(columns, 64 * table + 8 * bit)
                        for at in range(2048 * table, 2048 * table + (8 << bit), 8):
                            store(_plus(load(tables, at), term), tables, at + (8 << bit))
                for cut in range(count):
                    even, odd = load(sums, 8 * cut), filled(0)
                    for table in range(0, TABLES, 2):
                        even = _plus(even, load(tables, 2048 * table + 8 * np.int64(chosen[cut, table])))
                        odd = _plus(
                            odd, load(tables, 2048 * (table + 1) + 8 * np.int64(chosen[cut, table + 1]))
                        )
                    store(_plus(even, odd), sums, 8 * cut)
            for cut in range(count):
                inside = load(keep, 8 * (255 - np.int64(outside[band // TABLES, cut, band % TABLES])))
                store(_plus(load(totals, 8 * cut), load(sums, 8 * cut) & inside), totals, 8 * cut)
                store(filled(0), sums, 8 * cut)
        values = totals.view(np.float64)
        for at in range(8 * count):
            out[piece, at >> 3] += values[at]
            values[at] = 0.0


def sum_by_tables(matrix: Array, words: Array, count: int, complement: bool) -> Array:
    """The weight that leaves each set, or its complement."""
    values, stretches = [], matrix.shape[1] // (8 * TABLES)
    for start in range(0, count, CUTS):
        size = -(-min(CUTS, count - start) // 8) * 8
        outside, out = np.zeros((stretches, size, TABLES), np.uint8), np.zeros((PIECES, size))
        flags = words[start // 512 : (start + CUTS) // 512].view(np.uint8)
        over_ranges(_to_bytes, len(matrix), 4 * len(matrix) * size, flags, 0 if complement else 255, outside)
        over_ranges(_sum_bands, PIECES, matrix.size // 32 * (size + 256), matrix, outside, KEEP, out)
        values.append(out.sum(axis=0))
    return np.concatenate(values)[:count]
