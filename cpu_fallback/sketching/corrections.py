"""The corrections of a spectral sketch, for a tile of cuts at a time. `Corrections` defines them.

Column sums are looked up: a table holds the sixteen subset sums of four members, eight columns wide. The
residuals take a product of the vectors and their coefficients, with eight cuts in the lanes of a register.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, HalfWords, Ints, Longs, Words
from ..compiling.jit import aligned_empty, inline, kernel
from ..compiling.memory import LANE_MASKS, scratch
from ..compiling.simd import Line, add_product, add_scaled, filled, load, plus, store, transpose_lines
from ..records import MAX_SMALL_SIDE, Column, Corrections
from ..threads import over_ranges
from .reference import write_answers

# Kernels read plain constants, and no class's.
MASS, ONE, DEGREE, NET, FIRST_VECTOR = Column.MASS, Column.ONE, Column.DEGREE, Column.NET, Column.FIRST_VECTOR
TILE_CUTS = 512
GROUP_MEMBERS = 32  # The sides of this many members make one number for each cut.
TABLE_MEMBERS = 4
SUBSETS = 2**TABLE_MEMBERS
RESIDUAL_CUTS = 32  # This many cuts fill four registers, whose sums hide each other's latency.
RESIDUAL_MEMBERS = 64  # The rows of this many members stay in the L1 cache, while all cuts pass.
NANOSECONDS_PER_ENTRY = 25  # A tile takes this long for each entry of the columns.


@inline
def _tabulate(columns: Floats, first: int, stop: int, column: int, table: Floats) -> None:
    """Fill the tables of a group of members, for eight columns. Members from `stop` on count as 0."""
    width = columns.shape[1]
    for quad in range(GROUP_MEMBERS // TABLE_MEMBERS):
        at = 8 * SUBSETS * quad
        for bit in range(TABLE_MEMBERS):
            member = first + TABLE_MEMBERS * quad + bit
            row = load(columns, width * member + column) if member < stop else filled(0)
            for subset in range(1 << bit):
                store(plus(load(table, at + 8 * subset), row), table, at + 8 * (subset + (1 << bit)))


@inline
def _look_up(table: Floats, sides: np.uint64, quad: int) -> Line:
    """Return the sum over two quads of members."""
    first = np.int64(sides) >> TABLE_MEMBERS * quad & SUBSETS - 1
    second = np.int64(sides) >> TABLE_MEMBERS * (quad + 1) & SUBSETS - 1
    both: Line = plus(load(table, 8 * (SUBSETS * quad + first)), load(table, 8 * (SUBSETS * (quad + 1) + second)))
    return both


@kernel
def _sum_columns(
    tile: Words, flip: Words, count: int, members: Ints, columns: Floats, width: int, sums: Floats
) -> None:
    """Sum the first `width` columns over the members whose bit differs from `flip`'s, for `count` cuts.

    Column c of cut i is at `sums[c // 8, i, c % 8]`.
    """
    lines = scratch(8 * GROUP_MEMBERS)
    transposed = lines.view(np.uint32)
    sides = np.empty(TILE_CUTS, np.uint32)
    table = scratch(8 * SUBSETS * GROUP_MEMBERS // TABLE_MEMBERS).view(np.float64)
    for at in range(0, TILE_CUTS * width, 8):
        store(filled(0), sums, at)
    for first in range(0, len(members), GROUP_MEMBERS):
        for i in range(min(GROUP_MEMBERS, len(members) - first)):
            store(load(tile, 8 * np.int64(members[first + i])) ^ load(flip, 0), lines, 8 * i)
        transpose_lines(lines, 0, 32, 1)
        for cut in range(count):
            sides[np.uint64(cut)] = transposed[np.uint64(16 * (cut % 32) + cut // 32)]
        for column in range(0, width, 8):
            _tabulate(columns, first, len(members), column, table)
            for cut in range(count):
                own = np.uint64(sides[np.uint64(cut)])
                low = plus(_look_up(table, own, 0), _look_up(table, own, 2))
                high = plus(_look_up(table, own, 4), _look_up(table, own, 6))
                at = TILE_CUTS * column + 8 * cut
                store(plus(load(sums, at), plus(low, high)), sums, at)


@inline
def _where_inside(sides: np.uint32, byte: int, value: Line, lane_masks: Longs) -> Line:
    """Return the value in the lanes whose bit is set in one byte of `sides`, and 0 in the others."""
    chosen: Line = value & load(lane_masks, 8 * (np.int64(sides) >> 8 * byte & 255))
    return chosen


@inline
def _add_squares(residual: Line, inverse_mass: float, variance: float, squares: Floats, at: int) -> None:
    """Add one member's terms to the two rows of `squares`. `residual` is mass·y."""
    square = add_product(filled(0), add_scaled(filled(0), residual, inverse_mass, 1), residual)
    store(plus(load(squares, at), square), squares, at)
    weighted = add_scaled(filled(0), square, variance, 1)
    store(add_product(load(squares, TILE_CUTS + at), weighted, square), squares, TILE_CUTS + at)


@kernel
def _sum_residuals(
    tile: HalfWords,
    flip: HalfWords,
    count: int,
    members: Ints,
    columns: Floats,
    vertex_variance: Floats,
    negated: Floats,
    lane_masks: Longs,
    squares: Floats,
) -> None:
    """Fill `squares` with two rows, Σ mass·y² and Σ vertex_variance·(mass·y²)².

    `negated[g, j, i]` is minus the coefficient of vector j, for cut i of group g.
    """
    vectors = negated.shape[1]
    squares[:] = 0.0
    for first in range(0, len(members), RESIDUAL_MEMBERS):
        for group in range(-(-count // RESIDUAL_CUTS)):
            for member in range(np.uint64(first), np.uint64(min(first + RESIDUAL_MEMBERS, len(members)))):
                sides = tile[np.uint64(members[member]), np.uint64(group)] ^ flip[np.uint64(group)]
                mass = columns[member, MASS]
                masses = filled(np.float64(mass).view(np.int64))
                a = _where_inside(sides, 0, masses, lane_masks)
                b = _where_inside(sides, 1, masses, lane_masks)
                c = _where_inside(sides, 2, masses, lane_masks)
                d = _where_inside(sides, 3, masses, lane_masks)
                for vector in range(vectors):
                    entry = columns[member, np.uint64(FIRST_VECTOR + 2 * vector)]
                    at = RESIDUAL_CUTS * (vectors * group + vector)
                    a = add_scaled(a, load(negated, at), entry, 1)
                    b = add_scaled(b, load(negated, at + 8), entry, 1)
                    c = add_scaled(c, load(negated, at + 16), entry, 1)
                    d = add_scaled(d, load(negated, at + 24), entry, 1)
                inverse_mass = 1 / mass
                variance = vertex_variance[member]
                at = RESIDUAL_CUTS * group
                _add_squares(a, inverse_mass, variance, squares, at)
                _add_squares(b, inverse_mass, variance, squares, at + 8)
                _add_squares(c, inverse_mass, variance, squares, at + 16)
                _add_squares(d, inverse_mass, variance, squares, at + 24)


@inline
def _sum_of(sums: Floats, column: int, cut: int) -> float:
    return float(sums[np.uint64(TILE_CUTS * (column & -8) + 8 * cut + (column & 7))])


@kernel
def _correct_tiles(
    first: int, last: int, corrections: Corrections, words: Words, lane_masks: Longs, totals: Floats
) -> None:
    """Add the parts' corrections to the four rows of `totals`, which `write_answers` takes."""
    sums = scratch(TILE_CUTS * corrections.columns.shape[1]).view(np.float64)
    squares = scratch(2 * TILE_CUTS).view(np.float64)
    flip = scratch(8)
    flip_halves = flip.view(np.uint32)
    for number in range(first, last):
        tile = words[number]
        count = min(TILE_CUTS, totals.shape[1] - TILE_CUTS * number)
        for part in range(len(corrections.mass)):
            start, stop = corrections.starts[part], corrections.starts[part + 1]
            members = corrections.members[start:stop]
            columns = corrections.columns[start:stop]
            vectors = corrections.vector_count[part]

            flip[:] = 0
            _sum_columns(tile, flip, count, members, columns, 8, sums)
            for cut in range(count):
                is_heavier = 2 * _sum_of(sums, MASS, cut) > corrections.mass[part]
                flip_halves[cut // 32] |= np.uint32(np.int64(is_heavier) << cut % 32)
            _sum_columns(tile, flip, count, members, columns, FIRST_VECTOR + 2 * vectors + 7 & -8, sums)

            negated = scratch(TILE_CUTS * vectors).view(np.float64).reshape(-1, vectors, RESIDUAL_CUTS)
            for vector in range(vectors):
                for cut in range(count):
                    coefficient = _sum_of(sums, FIRST_VECTOR + 2 * vector, cut)
                    negated[cut // RESIDUAL_CUTS, vector, cut % RESIDUAL_CUTS] = -coefficient
            variances = corrections.vertex_variance[start:stop]
            halves = tile.view(np.uint32)
            _sum_residuals(halves, flip_halves, count, members, columns, variances, negated, lane_masks, squares)

            for cut in range(count):
                product = slow_square = 0.0
                for vector in range(vectors):
                    coefficient = _sum_of(sums, FIRST_VECTOR + 2 * vector, cut)
                    product += coefficient * _sum_of(sums, FIRST_VECTOR + 2 * vector + 1, cut)
                    slow_square += coefficient * coefficient if vector else 0.0
                size = _sum_of(sums, ONE, cut)
                square = squares[cut]
                bound = corrections.pair_variance[part] * square * square
                if size > MAX_SMALL_SIDE:
                    bound = min(bound, squares[TILE_CUTS + cut])
                variance = 2 * bound + corrections.product_variance[part] * square * slow_square
                sign = 1 - 2 * (np.int64(flip_halves[cut // 32]) >> cut % 32 & 1)
                at = TILE_CUTS * number + cut
                totals[0, at] += _sum_of(sums, DEGREE, cut) + (2 * product if size > 1 else 0.0)
                totals[1, at] += sign * _sum_of(sums, NET, cut)
                totals[2, at] += variance if size > 1 else 0.0
                totals[3, at] += corrections.rounding[part] * _sum_of(sums, MASS, cut)


class CorrectionPlan(NamedTuple):
    corrections: Corrections

    def correct_cuts(
        self, words: Words, sums: Floats, crossing_share: float, net_share: float, out: Floats, first: int
    ) -> None:
        totals = np.zeros((4, len(sums)))
        cost = NANOSECONDS_PER_ENTRY * len(words) * self.corrections.columns.size
        over_ranges(_correct_tiles, len(words), cost, self.corrections, words, LANE_MASKS, totals)
        write_answers(sums, totals, crossing_share, net_share, out[:, first : first + len(sums)])


def plan_corrections(corrections: Corrections) -> CorrectionPlan:
    columns = aligned_empty(corrections.columns.shape, np.float64)
    columns[:] = corrections.columns
    return CorrectionPlan(corrections._replace(columns=columns))
