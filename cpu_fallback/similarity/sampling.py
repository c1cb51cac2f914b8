"""The passes over a kernel that grade its weights: one counts them, and one samples. See `panels.py`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs
from ..compiling.jit import Int, inline, kernel
from ..records import GRADE_SHIFT, GRADE_ZERO, ClusterScores, EdgeScores, KernelBlock
from ..sampling.grades import bits_of
from .panels import (
    LANES,
    TILE_COLUMNS,
    Panel,
    aligned_panel,
    fill_weights,
    load_panel,
    open_panel,
    over_panels,
    squared_embedding,
    store_lanes,
)

# The lowest and the highest grade start at these scores.
LOWEST_SCORE, HIGHEST_SCORE = ((GRADE_ZERO + np.array([1, 254])) << GRADE_SHIFT).view(np.float64)
COUNTERS_PER_GRADE = 4  # With several, an increment seldom waits for the last.


class Scores(NamedTuple):
    """`EdgeScores` and `ClusterScores`, with a row for each column of the kernel."""

    leaving: Floats
    entering: Floats
    points: Ints  # They are held as pairs of int16.
    distance_weight: float
    group: Bytes
    least: Floats
    cluster: Ints
    unit: Floats

    @classmethod
    def of(cls, importance: EdgeScores, clusters: ClusterScores) -> "Scores":
        assert importance.points is not None and importance.group is not None and importance.least is not None
        by_degree = importance.leaving, importance.entering
        by_distance = importance.points.view(np.int32), float(importance.distance_weight)
        return cls(*by_degree, *by_distance, importance.group, importance.least, *clusters)


class Grader(NamedTuple):
    """The scores of a panel's rows, by lane; and room for those of one column."""

    leaving: Floats
    points: Ints
    least: Floats  # Each group has a row.
    cluster: Ints  # Each level has a row.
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
    """Grade a column. Only this many lanes lie `above` the diagonal, and the others' weights become 0."""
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
    for start in range(panel.first, len(block.columns), TILE_COLUMNS):
        stop = min(start + TILE_COLUMNS, len(block.columns))
        fill_weights(block, values, panel, start, stop)
        for column in range(start, stop):
            weights = panel.weights[column - start]
            _grade(scores, grader, weights, column, min(column - panel.first, rows))
            total = sums[scores.group[column]]
            for lane in range(len(weights)):
                total[lane] += weights[lane]
            for lane in range(LANES):
                counts[lane % COUNTERS_PER_GRADE, np.uint32(grader.grade[lane])] += 1


@kernel
def _count(
    first: int, last: int, block: KernelBlock, values: Floats, scores: Scores, totals: Floats
) -> Longs:
    counts = np.zeros((COUNTERS_PER_GRADE, 256), np.int64)
    for number in range(first, last):
        panel = open_panel(block, number)
        sums = aligned_panel(len(scores.least), totals)
        _count_panel(
            block, values, panel, scores, _open_grader(scores, panel.first, len(totals)), sums, counts
        )
        for group in range(len(sums)):
            store_lanes(sums[group], panel.first, totals[:, group])
    return counts


def count_kernel_grades(
    block: KernelBlock, importance: EdgeScores, clusters: ClusterScores
) -> tuple[Floats, Longs]:
    scores = Scores.of(importance, clusters)
    totals = np.empty((len(block.rows), len(scores.least)))
    counts = np.concatenate(over_panels(_count, block, scores, totals)).sum(axis=0)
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
    count: Int,
) -> Int:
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
) -> tuple[Drawn, Int]:
    rows = len(block.rows)
    room = expected * (last - first) * LANES // max(rows, LANES) + TILE_COLUMNS * LANES
    drawn = Drawn(
        np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room), np.empty(room, np.uint8)
    )
    count: Int = np.int64(0)  # A literal would have the helper compiled twice.
    running = aligned_panel(1, offsets)
    for number in range(first, last):
        panel = open_panel(block, number)
        grader = _open_grader(scores, panel.first, rows)
        load_panel(offsets.reshape(-1, 1), panel.first, rows, running)
        for start in range(panel.first, len(block.columns), TILE_COLUMNS):
            stop = min(start + TILE_COLUMNS, len(block.columns))
            if count + TILE_COLUMNS * LANES > len(drawn.rows):
                drawn = _with_room(drawn, len(drawn.rows))
            fill_weights(block, values, panel, start, stop)
            count = _sample_tile(
                panel, rows - panel.first, scores, grader, shares, running[0], start, stop, drawn, count
            )
    return drawn, count


def sample_kernel(
    block: KernelBlock,
    importance: EdgeScores,
    clusters: ClusterScores,
    shares: HalfWords,
    offsets: HalfWords,
    expected: int,
) -> tuple[Ints, Ints, Floats, Bytes]:
    pieces = over_panels(_sample, block, Scores.of(importance, clusters), shares, offsets, expected)
    fields = zip(*([array[:count] for array in drawn] for drawn, count in pieces), strict=True)
    rows, columns, weights, grades = map(np.concatenate, fields)
    return rows, columns, weights, grades
