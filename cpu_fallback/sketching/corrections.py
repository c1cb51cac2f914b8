"""The corrections of a spectral sketch, for a tile of cuts at a time. `SpectralCorrections` defines them.

PartColumn sums are looked up: a table holds the sixteen subset sums of four members, eight columns wide. The
residuals take a product of the vectors and their coefficients, with eight cuts in the lanes of a register.
"""

from typing import NamedTuple

import numpy as np
from llvmlite.ir import Value

from ..arrays import Floats, HalfWords, Ints, Longs, Words
from ..compiling.jit import aligned_empty, inline, kernel
from ..compiling.memory import LANE_MASKS, scratch
from ..compiling.simd import (
    DOUBLES,
    LINE,
    Emitter,
    Line,
    add_scaled,
    filled,
    intrinsic,
    line,
    load,
    plus,
    store,
    transpose_lines,
)
from ..records import MAX_SMALL_SIDE, PartColumn, SpectralCorrections
from ..threads import over_ranges
from .reference import write_answers

# Kernels read plain constants, and no class's.
MASS, ONE, DEGREE, NET, FIRST_VECTOR = (
    PartColumn.MASS,
    PartColumn.ONE,
    PartColumn.DEGREE,
    PartColumn.NET,
    PartColumn.FIRST_VECTOR,
)
TILE_CUTS = 512
GROUP_MEMBERS = 32  # The sides of this many members make one number for each cut.
CHUNK_MEMBERS = 128  # This many members add to eight columns of the sums, while those stay in the L1 cache.
TABLE_MEMBERS = 4
SUBSETS = 2**TABLE_MEMBERS
RESIDUAL_CUTS = 32  # This many cuts fill four registers, whose sums hide each other's latency.
RESIDUAL_MEMBERS = 64  # The rows of this many members stay in the L1 cache, while all cuts pass.
NANOSECONDS_PER_ENTRY = 25  # A tile takes this long for each entry of the columns.


Residuals = tuple[Line, Line, Line, Line]  # They hold a float64 for each of `RESIDUAL_CUTS` cuts.


@intrinsic(line)
def _add_fourth_power(emit: Emitter, total: Value, values: Value, scale: Value) -> Value:
    """Return `total + (scale·values)⁴`, with lines read as eight float64."""
    b = emit.builder
    scaled = b.fmul(b.bitcast(values, DOUBLES), emit.splat(scale))
    square = b.fmul(scaled, scaled)
    return b.bitcast(emit.call("llvm.fmuladd.v8f64", square, square, b.bitcast(total, DOUBLES)), LINE)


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
    both: Line = plus(
        load(table, 8 * (SUBSETS * quad + first)), load(table, 8 * (SUBSETS * (quad + 1) + second))
    )
    return both


@kernel
def _sum_columns(
    tile: Words, flip: Words, count: int, members: Ints, columns: Floats, width: int, sums: Floats
) -> None:
    """Sum the first `width` columns over the members whose bit differs from `flip`'s, for `count` cuts.

    PartColumn c of cut i is at `sums[c // 8, i, c % 8]`.
    """
    lines = scratch(8 * GROUP_MEMBERS)
    transposed = lines.view(np.uint32)
    sides = np.empty((CHUNK_MEMBERS // GROUP_MEMBERS, TILE_CUTS), np.uint32)
    table = scratch(8 * SUBSETS * GROUP_MEMBERS // TABLE_MEMBERS).view(np.float64)
    for at in range(0, TILE_CUTS * width, 8):
        store(filled(0), sums, at)
    for chunk in range(0, len(members), CHUNK_MEMBERS):
        stop = min(chunk + CHUNK_MEMBERS, len(members))
        for group, first in enumerate(range(chunk, stop, GROUP_MEMBERS)):
            for i in range(min(GROUP_MEMBERS, stop - first)):
                store(load(tile, 8 * np.int64(members[first + i])) ^ load(flip, 0), lines, 8 * i)
            transpose_lines(lines, 0, 32, 1)
            for word in range(-(-count // 32)):
                for bit in range(32):
                    sides[np.uint64(group), np.uint64(32 * word + bit)] = transposed[
                        np.uint64(16 * bit + word)
                    ]
        for column in range(0, width, 8):
            for group, first in enumerate(range(chunk, stop, GROUP_MEMBERS)):
                _tabulate(columns, first, stop, column, table)
                for cut in range(count):
                    own = np.uint64(sides[np.uint64(group), np.uint64(cut)])
                    low = plus(_look_up(table, own, 0), _look_up(table, own, 2))
                    high = plus(_look_up(table, own, 4), _look_up(table, own, 6))
                    at = TILE_CUTS * column + 8 * cut
                    store(plus(load(sums, at), plus(low, high)), sums, at)


@inline
def _masses_inside(sides: np.uint32, mass: float, lane_masks: Longs) -> Residuals:
    """Return the mass in the lanes whose bit is set in `sides`, and 0 in the others."""
    masses = filled(np.float64(mass).view(np.int64))
    bits = np.int64(sides)
    return (
        masses & load(lane_masks, 8 * (bits & 255)),
        masses & load(lane_masks, 8 * (bits >> 8 & 255)),
        masses & load(lane_masks, 8 * (bits >> 16 & 255)),
        masses & load(lane_masks, 8 * (bits >> 24)),
    )


@inline
def _plus_multiple(total: Residuals, values: Residuals, factor: float) -> Residuals:
    return (
        add_scaled(total[0], values[0], factor, 1),
        add_scaled(total[1], values[1], factor, 1),
        add_scaled(total[2], values[2], factor, 1),
        add_scaled(total[3], values[3], factor, 1),
    )


@inline
def _plus_fourth_powers(total: Residuals, values: Residuals, scale: float) -> Residuals:
    return (
        _add_fourth_power(total[0], values[0], scale),
        _add_fourth_power(total[1], values[1], scale),
        _add_fourth_power(total[2], values[2], scale),
        _add_fourth_power(total[3], values[3], scale),
    )


@inline
def _load_four(array: Floats, at: int) -> Residuals:
    return load(array, at), load(array, at + 8), load(array, at + 16), load(array, at + 24)


@kernel
def _sum_residuals(
    tile: HalfWords,
    flip: HalfWords,
    count: int,
    members: Ints,
    columns: Floats,
    scales: Floats,
    negated: Floats,
    lane_masks: Longs,
    powers: Floats,
) -> None:
    """Fill `powers` with each cut's Σ (scale·mass·y)⁴. Two members at a time share the coefficients' loads.

    `negated[g, j, i]` is minus the coefficient of vector j, for cut i of group g.
    """
    vectors = negated.shape[1]
    powers[:] = 0.0
    for chunk in range(0, len(members), RESIDUAL_MEMBERS):
        stop = min(chunk + RESIDUAL_MEMBERS, len(members))
        for group in range(-(-count // RESIDUAL_CUTS)):
            word = np.uint64(group)
            total = _load_four(powers, RESIDUAL_CUTS * group)
            for member in range(chunk, stop, 2):
                one, other = np.uint64(member), np.uint64(min(member + 1, stop - 1))
                sides = tile[np.uint64(members[one]), word] ^ flip[word]
                other_sides = tile[np.uint64(members[other]), word] ^ flip[word]
                residuals = _masses_inside(sides, columns[one, MASS], lane_masks)
                other_residuals = _masses_inside(other_sides, columns[other, MASS], lane_masks)
                for vector in range(vectors):
                    coefficients = _load_four(negated, RESIDUAL_CUTS * (vectors * group + vector))
                    column = np.uint64(FIRST_VECTOR + 2 * vector)
                    residuals = _plus_multiple(residuals, coefficients, columns[one, column])
                    other_residuals = _plus_multiple(other_residuals, coefficients, columns[other, column])
                total = _plus_fourth_powers(total, residuals, scales[one])
                total = _plus_fourth_powers(total, other_residuals, scales[other] if other > one else 0.0)
            for i in range(4):
                store(total[i], powers, RESIDUAL_CUTS * group + 8 * i)


@inline
def _sum_of(sums: Floats, column: int, cut: int) -> float:
    return float(sums[np.uint64(TILE_CUTS * (column & -8) + 8 * cut + (column & 7))])


@inline
def _correction(
    corrections: SpectralCorrections, part: int, sums: Floats, by_vertex: float, cut: int
) -> tuple[float, float, float]:
    """Return one part's correction to the crossing weight of one cut, its variance, and its rounding."""
    product = slow_square = 0.0
    for vector in range(corrections.vector_count[part]):
        coefficient = _sum_of(sums, FIRST_VECTOR + 2 * vector, cut)
        product += coefficient * _sum_of(sums, FIRST_VECTOR + 2 * vector + 1, cut)
        slow_square += coefficient * coefficient if vector else 0.0
    size = _sum_of(sums, ONE, cut)
    mass = _sum_of(sums, MASS, cut)
    rounding = corrections.rounding[part] * mass
    least_square = max(mass - _sum_of(sums, FIRST_VECTOR, cut) ** 2 - slow_square, 0.0)
    inner_pairs = (1 - 1 / max(size, 1.0)) * mass * mass
    if size <= MAX_SMALL_SIDE and inner_pairs <= least_square * least_square:
        return _sum_of(sums, DEGREE, cut), 2 * corrections.pair_variance[part] * inner_pairs, rounding
    square = least_square + rounding
    bound = corrections.pair_variance[part] * square * square
    if size > MAX_SMALL_SIDE:
        bound = min(bound, by_vertex)
    variance = 2 * bound + corrections.product_variance[part] * square * slow_square
    return _sum_of(sums, DEGREE, cut) + 2 * product, variance, rounding


@kernel
def _correct_tiles(
    first: int, last: int, corrections: SpectralCorrections, words: Words, lane_masks: Longs, totals: Floats
) -> None:
    """Add the parts' corrections to the four rows of `totals`, which `write_answers` takes."""
    sums = scratch(TILE_CUTS * corrections.columns.shape[1]).view(np.float64)
    powers = scratch(TILE_CUTS).view(np.float64)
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
            scales = corrections.residual_scale[start:stop]
            halves = tile.view(np.uint32)
            _sum_residuals(halves, flip_halves, count, members, columns, scales, negated, lane_masks, powers)

            for cut in range(count):
                crossing, variance, rounding = _correction(corrections, part, sums, powers[cut], cut)
                sign = 1 - 2 * (np.int64(flip_halves[cut // 32]) >> cut % 32 & 1)
                at = TILE_CUTS * number + cut
                totals[0, at] += crossing
                totals[1, at] += sign * _sum_of(sums, NET, cut)
                totals[2, at] += variance
                totals[3, at] += rounding


class CorrectionPlan(NamedTuple):
    corrections: SpectralCorrections

    def correct_cuts(
        self, words: Words, sums: Floats, crossing_share: float, net_share: float, out: Floats, first: int
    ) -> None:
        totals = np.zeros((4, len(sums)))
        cost = NANOSECONDS_PER_ENTRY * len(words) * self.corrections.columns.size
        over_ranges(_correct_tiles, len(words), cost, self.corrections, words, LANE_MASKS, totals)
        write_answers(sums, totals, crossing_share, net_share, out[:, first : first + len(sums)])


def plan_corrections(corrections: SpectralCorrections) -> CorrectionPlan:
    columns = aligned_empty(corrections.columns.shape, np.float64)
    columns[:] = corrections.columns
    return CorrectionPlan(corrections._replace(columns=columns))
