"""Cut a sweep over the vertices into the stages and steps of searching.cu.

A small graph is one stage, and one launch takes all its sweeps. In a larger graph each large colour class is
a stage, and so are runs of a few hundred vertices of the small classes. The entries that leave a stage see no
move while it lasts, so the whole device sums them. A block is left only with those inside the stage.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import Array, Flags, Ints, Longs
from cpu_fallback.records import Csr

from ..core.structure import gather_rows, mark_within
from ..rows import team_sizes
from ..runtime import resident

# These match searching.cu.
WINDOW = 32
SWEEP_THREADS = 512

# The simulator's model of time set these.
LAUNCH_WORK = 3 * 2**14  # A block sweeps this many entries in the time of a launch.
THREAD_WORK = 2  # A thread of a team costs as much as this many entries, beside its own.
MAX_INNER_ROW = 1024  # A block's team takes a row whole, so a graph with a longer one has stages.
MAX_ENTRIES_PER_THREAD = 32  # This applies to the longest row of a step.
# Small classes form stages of this size. If all are neighbours, a block takes three launches' time.
STAGE_VERTICES = 8 * WINDOW
MIN_STAGE_CLASS = STAGE_VERTICES // 2  # From this size on, a class is a stage of its own.

ONE_STAGE_VERTICES = 2**15  # A byte for each of these fits shared memory, beside a window.


class Stage(NamedTuple):
    first: int
    last: int
    first_step: int
    last_step: int
    is_class: bool
    entries: int
    longest_row: int


class Sweep(NamedTuple):
    """A graph's rows on the device, with the order in which the kernels take them."""

    inner: Csr
    outer: Csr | None  # It is None if the graph is one stage.
    steps: Ints  # Each step has a row, with the fields of `Step` in searching.cu.
    stages: list[Stage]


def _ranges(classes: Longs, least_class: int, length: int) -> tuple[Longs, Flags]:
    """Return the classes of at least `least_class` vertices, and the runs of others cut to this `length`.

    Return where the ranges start and the last ends, and which of them are classes.
    """
    is_large = np.diff(classes) >= least_class
    starts_run = is_large | np.append(True, is_large[:-1])
    run_start, is_class = classes[:-1][starts_run], is_large[starts_run]
    counts = np.where(is_class, 1, -(-np.diff(run_start, append=classes[-1]) // length))
    place_in_run = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(run_start, counts) + length * place_in_run
    return np.append(starts, classes[-1]), np.repeat(is_class, counts)


def _longest_rows(indptr: Longs, bounds: Longs) -> Longs:
    return np.maximum.reduceat(np.diff(indptr), bounds[:-1])


def _teams(indptr: Longs, bounds: Longs) -> Longs:
    """Return the threads that share a row in each step: enough to use the block, and for its longest row."""
    wanted = np.maximum(
        SWEEP_THREADS // np.diff(bounds), _longest_rows(indptr, bounds) // MAX_ENTRIES_PER_THREAD
    )
    return team_sizes(wanted)


def _step_table(bounds: Longs, teams: Longs, is_class: Flags) -> Ints:
    return resident(np.stack([bounds[:-1], bounds[1:], teams, ~is_class], axis=1).astype(np.int32))


def plan_sweep(indptr: Longs, neighbor: Ints, weight: Array | None, classes: Longs) -> Sweep:
    """Plan a sweep from rows on the host, whose colour `classes` start at these vertices."""
    n, m = len(indptr) - 1, len(neighbor)
    rows = Csr._make(map(resident, (indptr, neighbor, weight)))
    if not n:
        return Sweep(rows, None, resident(np.zeros((0, 4), np.int32)), [])
    bounds, is_class = _ranges(classes, WINDOW, WINDOW)
    teams = _teams(indptr, bounds)
    work = m + THREAD_WORK * int(teams @ np.diff(bounds))
    longest_row = int(np.diff(indptr).max())
    starts, is_large = _ranges(classes, MIN_STAGE_CLASS, STAGE_VERTICES)
    launches = len(is_large) + np.count_nonzero(~is_large)  # A sweep in stages takes this many.
    if work <= LAUNCH_WORK * launches and n <= ONE_STAGE_VERTICES and longest_row <= MAX_INNER_ROW:
        whole = Stage(0, n, 0, len(teams), False, m, longest_row)
        return Sweep(rows, None, _step_table(bounds, teams, is_class), [whole])

    bounds, is_class = _ranges(classes, MIN_STAGE_CLASS, WINDOW)
    steps = _step_table(bounds, np.full(len(is_class), SWEEP_THREADS // WINDOW), is_class)
    first_steps = np.searchsorted(bounds, starts)
    spans = starts[:-1], starts[1:], first_steps[:-1], first_steps[1:]
    columns = *spans, is_large, np.diff(indptr[starts]), _longest_rows(indptr, starts)
    stages = list(map(Stage, *(column.tolist() for column in columns)))
    is_inner = mark_within(rows, np.repeat(np.arange(len(stages), dtype=np.int32), np.diff(starts)))
    inner = gather_rows(rows, is_inner, None, None)
    return Sweep(inner, gather_rows(rows, ~is_inner, None, None), steps, stages)
