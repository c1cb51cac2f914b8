"""Passes over a block of a similarity kernel, whose weights are used as they are worked out.

Each kernel takes a range of panels: see `panels.py`. Loops over the lanes are left to LLVM to vectorise.
Their length comes from an array, since it would unroll a constant one instead.
"""

from collections.abc import Callable
from operator import call
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import (
    Bytes,
    ClusterScores,
    Coordinates,
    Element,
    Floats,
    HalfWords,
    Importance,
    Ints,
    KernelBlock,
    Longs,
)
from ..compiling.jit import inline, kernel
from ..reference.importance import GRADE_SHIFT, GRADE_ZERO
from ..threads import Result, parallel_map, range_calls
from .importance import bits_of
from .panels import (
    LANES,
    TILE,
    Panel,
    aligned_panel,
    fill_squares,
    fill_weights,
    load_panel,
    open_panel,
    squared_embedding,
)

# Derived: the scores at which the lowest and the highest grade start.
LOWEST_SCORE, HIGHEST_SCORE = ((GRADE_ZERO + np.array([1, 254])) << GRADE_SHIFT).view(np.float64)
COUNTERS = 4  # Chosen: for each grade, so that an increment seldom waits for the last.


def _panel_calls(work: Callable[..., Result], block: KernelBlock, *args: object) -> list[Result]:
    """Call `work(first_panel, last_panel, block, values, *args)` on ranges that cover the block."""
    rows, axes = block.rows.shape
    cost = rows * len(block.columns) * (2 + axes / 32)
    values = np.empty((0, 0)) if block.values is None else block.values
    points = KernelBlock(*block)._replace(values=None)
    return cast(
        list[Result], parallel_map(call, range_calls(work, -(-rows // LANES), cost, points, values, *args))
    )


@inline
def _store_lanes(lanes: NDArray[Element], first: int, out: NDArray[Element]) -> None:
    """Write the lanes that are rows to a vector, from `first` on."""
    for lane in range(min(LANES, len(out) - first)):
        out[first + lane] = lanes[lane]


@kernel
def _weights(first: int, last: int, block: KernelBlock, values: Floats, out: Floats) -> None:
    for number in range(first, last):
        panel = open_panel(block, number)
        for start in range(0, len(block.columns), TILE):
            stop = min(start + TILE, len(block.columns))
            fill_weights(block, values, panel, start, stop)
            for lane in range(min(LANES, len(out) - panel.first)):
                row = out[panel.first + lane, start:stop]
                for column in range(len(row)):
                    row[column] = panel.weights[column, lane]


def kernel_weights(block: KernelBlock) -> Floats:
    if block.values is not None:
        return block.values
    out = np.empty((len(block.rows), len(block.columns)))
    _panel_calls(_weights, block, out)
    return out


@inline
def _insert(squares: Coordinates, least: Coordinates, positive: Coordinates) -> None:
    """Sort a column's squares into each lane's `least` ones, and lower its least `positive` one."""
    is_nearer = False
    for lane in range(len(squares)):
        positive[lane] = min(positive[lane], squares[lane] if squares[lane] > 0 else positive[lane])
        is_nearer |= squares[lane] < least[-1, lane]
    for rank in range(len(least) if is_nearer else 0):
        for lane in range(len(squares)):
            held = least[rank, lane]
            least[rank, lane] = min(held, squares[lane])
            squares[lane] = max(held, squares[lane])


@kernel
def _nearest(
    first: int, last: int, block: KernelBlock, values: Floats, count: int, ranked: Floats, positive: Floats
) -> None:
    least = aligned_panel(count, block.rows)
    least_positive = aligned_panel(1, block.rows)[0]
    for number in range(first, last):
        panel = open_panel(block, number)
        least[:] = np.inf
        least_positive[:] = np.inf
        for start in range(0, len(block.columns), TILE):
            stop = min(start + TILE, len(block.columns))
            fill_squares(panel.points, block.columns, start, stop, panel.squares)
            for column in range(stop - start):
                _insert(panel.squares[column], least, least_positive)
        _store_lanes(least[-1], panel.first, ranked)
        _store_lanes(least_positive, panel.first, positive)


def nearest_squares(block: KernelBlock, count: int) -> tuple[Floats, Floats]:
    ranked, positive = np.empty((2, len(block.rows)))
    _panel_calls(_nearest, block, count, ranked, positive)
    return ranked, positive


class Race(NamedTuple):
    """What each lane has seen of a stratum."""

    cluster: Ints
    total: Floats
    best_key: Floats
    winner: Ints
    weight: Floats


@inline
def _enter(race: Race, weights: Floats, noise: Floats, cluster: int, column: int) -> None:
    """Let a column enter each lane's race. It seldom wins any."""
    wins = False
    for lane in range(len(weights)):
        weight = weights[lane] if race.cluster[lane] != cluster else 0.0
        race.total[lane] += weight
        wins |= weight * noise[lane] > race.best_key[lane]
    for lane in range(len(weights) if wins else 0):
        key = weights[lane] * noise[lane]
        if key > race.best_key[lane] and race.cluster[lane] != cluster:
            race.best_key[lane] = key
            race.winner[lane] = column
            race.weight[lane] = weights[lane]


@inline
def _race(
    block: KernelBlock,
    values: Floats,
    panel: Panel,
    race: Race,
    cluster: Ints,
    noise: Floats,
    low: int,
    high: int,
) -> None:
    for start in range(low, high, TILE):
        stop = min(start + TILE, high)
        fill_weights(block, values, panel, start, stop)
        for column in range(start, stop):
            _enter(
                race, panel.weights[column - start], noise[panel.first + column :], cluster[column], column
            )


@kernel
def _draw(
    first: int,
    last: int,
    block: KernelBlock,
    values: Floats,
    strata: Longs,
    row_cluster: Ints,
    column_cluster: Ints,
    noise: Floats,
    totals: Floats,
    winners: Ints,
    weights: Floats,
) -> None:
    for number in range(first, last):
        panel = open_panel(block, number)
        own = aligned_panel(1, row_cluster)
        load_panel(row_cluster.reshape(-1, 1), panel.first, len(row_cluster), own)
        for stratum in range(len(strata) - 1):
            sums = aligned_panel(3, totals)
            race = Race(own[0], sums[0], sums[1], np.zeros(LANES, np.int32), sums[2])
            _race(block, values, panel, race, column_cluster, noise, strata[stratum], strata[stratum + 1])
            _store_lanes(race.total, panel.first, totals[:, stratum])
            _store_lanes(race.winner, panel.first, winners[:, stratum])
            _store_lanes(race.weight, panel.first, weights[:, stratum])


def draw_from_strata(
    block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
) -> tuple[Floats, Ints, Floats]:
    shape = len(block.rows), len(strata) - 1
    totals, weights = np.empty((2, *shape))
    winners = np.empty(shape, np.int32)
    padded = np.append(noise, np.zeros(LANES))
    _panel_calls(_draw, block, strata, row_cluster, column_cluster, padded, totals, winners, weights)
    return totals, winners, weights


class Scores(NamedTuple):
    """`Importance` and `ClusterScores`, with a row for each column of the kernel."""

    leaving: Floats
    entering: Floats
    points: Ints  # Pairs of int16.
    distance_weight: float
    group: Bytes
    least: Floats
    cluster: Ints
    unit: Floats

    @classmethod
    def of(cls, importance: Importance, clusters: ClusterScores) -> "Scores":
        assert importance.points is not None and importance.group is not None and importance.least is not None
        by_degree = importance.leaving, importance.entering
        by_distance = importance.points.view(np.int32), float(importance.distance_weight)
        return cls(*by_degree, *by_distance, importance.group, importance.least, *clusters)


class Grader(NamedTuple):
    """The scores of a panel's rows, by lane; and room for those of one column."""

    leaving: Floats
    points: Ints
    least: Floats  # A row for each group.
    cluster: Ints  # A row for each level.
    unit: Floats
    squared: Ints
    score: Floats
    grade: Ints


@kernel
def _open_grader(scores: Scores, first: int, rows: int) -> Grader:
    groups, levels = len(scores.least), scores.cluster.shape[1]
    reals = aligned_panel(2 + groups + levels, scores.least)
    ints = aligned_panel(10 + levels, scores.cluster)
    leaving, least, unit = reals[1:2], reals[2 : 2 + groups], reals[2 + groups :]
    points, cluster = ints[2:10], ints[10:]
    load_panel(scores.leaving.reshape(-1, 1), first, rows, leaving)
    load_panel(scores.points, first, rows, points)
    load_panel(scores.cluster, first, rows, cluster)
    load_panel(scores.unit, first, rows, unit)
    for lane in range(LANES):
        for group in range(groups):
            least[group, lane] = scores.least[scores.group[min(first + lane, rows - 1)], group]
    return Grader(leaving[0], points, least, cluster, unit, ints[0], reals[0], ints[1])


@inline
def _grade(scores: Scores, grader: Grader, weights: Floats, column: int, above: int) -> None:
    """Grade a column. Only so many lanes lie `above` the diagonal, and the others' weights become 0."""
    score = grader.score
    for lane in range(np.uint64(above), np.uint64(LANES)):
        weights[lane] = 0.0
    squared_embedding(grader.points, scores.points, column, grader.squared)
    entering = scores.entering[column]
    for lane in range(len(score)):
        score[lane] = grader.leaving[lane] + entering + scores.distance_weight * grader.squared[lane]
    for level in range(len(grader.cluster)):
        cluster = scores.cluster[column, level]
        unit = scores.unit[column, level]
        for lane in range(len(score)):
            between = grader.unit[level, lane] + unit
            score[lane] += between if grader.cluster[level, lane] != cluster else 0.0
    least = grader.least[scores.group[column]]
    for lane in range(len(score)):
        clipped = min(max(max(score[lane], least[lane]) * weights[lane], LOWEST_SCORE), HIGHEST_SCORE)
        grader.grade[lane] = (bits_of(clipped) >> GRADE_SHIFT) - GRADE_ZERO if weights[lane] > 0 else 0


@inline
def _count_panel(
    block: KernelBlock,
    values: Floats,
    panel: Panel,
    scores: Scores,
    grader: Grader,
    sums: Floats,
    counts: Longs,
) -> None:
    rows = min(LANES, len(block.rows) - panel.first)
    for start in range(panel.first, len(block.columns), TILE):
        stop = min(start + TILE, len(block.columns))
        fill_weights(block, values, panel, start, stop)
        for column in range(start, stop):
            weights = panel.weights[column - start]
            _grade(scores, grader, weights, column, min(column - panel.first, rows))
            total = sums[scores.group[column]]
            for lane in range(len(weights)):
                total[lane] += weights[lane]
            for lane in range(LANES):
                counts[lane % COUNTERS, np.uint32(grader.grade[lane])] += 1


@kernel
def _count(
    first: int, last: int, block: KernelBlock, values: Floats, scores: Scores, totals: Floats
) -> Longs:
    counts = np.zeros((COUNTERS, 256), np.int64)
    for number in range(first, last):
        panel = open_panel(block, number)
        sums = aligned_panel(len(scores.least), totals)
        _count_panel(
            block, values, panel, scores, _open_grader(scores, panel.first, len(totals)), sums, counts
        )
        for group in range(len(sums)):
            _store_lanes(sums[group], panel.first, totals[:, group])
    return counts


def count_kernel_grades(
    block: KernelBlock, importance: Importance, clusters: ClusterScores
) -> tuple[Floats, Longs]:
    scores = Scores.of(importance, clusters)
    totals = np.empty((len(block.rows), len(scores.least)))
    counts = np.concatenate(_panel_calls(_count, block, scores, totals)).sum(axis=0)
    counts[0] = 0
    return totals, counts


class Drawn(NamedTuple):
    rows: Ints
    columns: Ints
    weights: Floats
    grades: Bytes


@inline
def _sample_tile(
    panel: Panel,
    rows: int,
    scores: Scores,
    grader: Grader,
    shares: HalfWords,
    running: HalfWords,
    start: int,
    stop: int,
    drawn: Drawn,
    count: int,
) -> int:
    """Add a tile's edges to the `count` that are drawn. A running sum is kept below 2^31."""
    for column in range(start, stop):
        weights = panel.weights[column - start]
        _grade(scores, grader, weights, column, min(column - panel.first, rows))
        for lane in range(LANES):
            running[lane] += shares[np.uint32(grader.grade[lane])]
            if running[lane] >= 2**31:
                running[lane] -= 2**31
                drawn.rows[count] = panel.first + lane
                drawn.columns[count] = column
                drawn.weights[count] = weights[lane]
                drawn.grades[count] = grader.grade[lane]
                count += 1
    return count


@kernel
def _with_room(drawn: Drawn, more: int) -> Drawn:
    return Drawn(
        np.concatenate((drawn.rows, np.empty(more, np.int32))),
        np.concatenate((drawn.columns, np.empty(more, np.int32))),
        np.concatenate((drawn.weights, np.empty(more))),
        np.concatenate((drawn.grades, np.empty(more, np.uint8))),
    )


@kernel
def _sample(
    first: int,
    last: int,
    block: KernelBlock,
    values: Floats,
    scores: Scores,
    shares: HalfWords,
    offsets: HalfWords,
    expected: int,
) -> tuple[Drawn, int]:
    rows = len(block.rows)
    room = expected * (last - first) * LANES // max(rows, LANES) + TILE * LANES
    drawn = Drawn(
        np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room), np.empty(room, np.uint8)
    )
    count = 0
    running = aligned_panel(1, offsets)
    for number in range(first, last):
        panel = open_panel(block, number)
        grader = _open_grader(scores, panel.first, rows)
        load_panel(offsets.reshape(-1, 1), panel.first, rows, running)
        for start in range(panel.first, len(block.columns), TILE):
            stop = min(start + TILE, len(block.columns))
            if count + TILE * LANES > len(drawn.rows):
                drawn = _with_room(drawn, len(drawn.rows))
            fill_weights(block, values, panel, start, stop)
            count = _sample_tile(
                panel, rows - panel.first, scores, grader, shares, running[0], start, stop, drawn, count
            )
    return drawn, count


def sample_kernel(
    block: KernelBlock,
    importance: Importance,
    clusters: ClusterScores,
    shares: HalfWords,
    offsets: HalfWords,
    expected: int,
) -> tuple[Ints, Ints, Floats, Bytes]:
    pieces = _panel_calls(_sample, block, Scores.of(importance, clusters), shares, offsets, expected)
    fields = zip(*([array[:count] for array in drawn] for drawn, count in pieces), strict=True)
    rows, columns, weights, grades = map(np.concatenate, fields)
    return rows, columns, weights, grades
