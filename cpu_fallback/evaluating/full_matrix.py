"""Cut sums for a nearly full matrix, by tables of subset sums that all cuts share.

For eight rows and six columns, a table holds the rows' sums over each of the 64 subsets of the columns. A
cut then needs one look-up for those 48 weights. Nothing is subtracted.
"""

import numpy as np

from ..arrays import Bytes, Counters, Floats, Ints, Longs, Words
from ..compiling.jit import aligned_empty, kernel
from ..compiling.memory import LANE_MASKS, scratch
from ..compiling.simd import filled, load, plus, store
from ..threads import over_ranges, over_rows

TABLE_COLUMNS = 6  # One table holds the subsets of this many columns. It was tuned on `bench shapes`.
CACHED_TABLES = 8  # This many tables are held at a time, in the L1 cache. It was tuned on `bench shapes`.
TABLE_WORDS = 8 << TABLE_COLUMNS
CUTS_PER_PASS = 2048  # This many cuts share the tables. It was tuned on `bench shapes`.
ROW_PIECES = 32  # Their number is fixed, so the thread count changes no bit.


@kernel
def _spread(
    first: int, last: int, indptr: Longs, indices: Ints, weight: Floats, turned: bool, out: Floats
) -> None:
    for tail in range(first, last):
        for edge in range(indptr[tail], indptr[tail + 1]):
            row, column = (np.int64(indices[edge]), tail) if turned else (tail, np.int64(indices[edge]))
            out[row >> 3, column, row & 7] += weight[edge]


def lay_out_matrix(indptr: Longs, indices: Ints, weight: Floats, symmetric: bool) -> Floats:
    """Lay out the matrix in shape (bands of eight rows, columns, 8).

    It is padded with zeros to whole sets of tables.
    """
    n = len(indptr) - 1
    out = aligned_empty(
        (-(-n // 8), -(-n // (TABLE_COLUMNS * CACHED_TABLES)) * TABLE_COLUMNS * CACHED_TABLES, 8), np.float64
    )
    out[:] = 0
    for turned in (False, True)[: 1 + symmetric]:
        over_rows(_spread, indptr, indices, weight, turned, out)
    return out


@kernel
def _to_bytes(first: int, last: int, flags: Bytes, start: int, flip: int, width: int, out: Counters) -> None:
    """Write cut c's bits for group g of `width` vertices, from `start` on, to `out[g // k, c, g % k]`."""
    for group in range(first, last):
        vertex = start + width * group
        for byte in range(out.shape[1] // 8):
            word = np.uint64(0)
            for i in range(min(width, flags.shape[1] - vertex)):
                word |= np.uint64(flags[byte >> 6, vertex + i, byte & 63] ^ flip) << np.uint64(8 * i)
            for bit in range(8):
                column = word >> np.uint64(bit) & np.uint64(0x0101010101010101)
                # The product gathers the lowest bit of each byte in its top byte.
                gathered = column * np.uint64(0x0102040810204080) >> np.uint64(56)
                out[group // out.shape[2], 8 * byte + bit, group % out.shape[2]] = gathered


@kernel
def _sum_bands(
    first: int, last: int, matrix: Floats, inside: Counters, outside: Counters, lane_masks: Longs, out: Floats
) -> None:
    bands = len(matrix)
    count = outside.shape[1]
    tables = scratch(CACHED_TABLES * TABLE_WORDS)
    sums = scratch(8 * count)
    totals = scratch(8 * count)
    for piece in range(first, last):
        for band in range(bands * piece // ROW_PIECES, bands * (piece + 1) // ROW_PIECES):
            for stretch in range(len(outside)):
                columns = matrix[band, TABLE_COLUMNS * CACHED_TABLES * stretch :]
                chosen = outside[stretch]
                for table in range(CACHED_TABLES):
                    for bit in range(TABLE_COLUMNS):
                        term = load(columns, 8 * (TABLE_COLUMNS * table + bit))
                        for at in range(TABLE_WORDS * table, TABLE_WORDS * table + (8 << bit), 8):
                            store(plus(load(tables, at), term), tables, at + (8 << bit))
                for cut in range(count):
                    total = load(sums, 8 * cut)
                    for table in range(CACHED_TABLES):
                        total = plus(total, load(tables, TABLE_WORDS * table + np.int64(chosen[cut, table])))
                    store(total, sums, 8 * cut)
            for cut in range(count):
                rows = load(lane_masks, 8 * np.int64(inside[band, cut, 0]))
                store(plus(load(totals, 8 * cut), load(sums, 8 * cut) & rows), totals, 8 * cut)
                store(filled(0), sums, 8 * cut)
        values = totals.view(np.float64)
        for at in range(8 * count):
            out[piece, at >> 3] += values[at]
            values[at] = 0.0


def sum_by_tables(matrix: Floats, first_head: int, words: Words, count: int, complement: bool) -> Floats:
    """Return the weight that leaves each set, or its complement. Column 0 is the vertex `first_head`."""
    values = []
    stretches = matrix.shape[1] // (TABLE_COLUMNS * CACHED_TABLES)
    for start in range(0, count, CUTS_PER_PASS):
        size = -(-min(CUTS_PER_PASS, count - start) // 8) * 8
        inside = np.zeros((len(matrix), size, 1), np.uint16)
        outside = np.zeros((stretches, size, CACHED_TABLES), np.uint16)
        flags = words[start // 512 : (start + CUTS_PER_PASS) // 512].view(np.uint8)
        out = np.zeros((ROW_PIECES, size))
        sides = (inside, 0, complement, 8), (outside, first_head, not complement, TABLE_COLUMNS)
        for groups, vertex, flip, width in sides:
            given = flags, vertex, 255 * flip, width
            over_ranges(_to_bytes, len(groups) * groups.shape[2], groups.size, *given, groups)
        outside *= 8  # The entries start here.
        over_ranges(
            _sum_bands, ROW_PIECES, matrix.size // 48 * (size + 64), matrix, inside, outside, LANE_MASKS, out
        )
        values.append(out.sum(axis=0))
    return np.concatenate(values)[:count]
