"""A thread pool for `nogil` kernels that is safe from many threads and across `fork`."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from operator import call
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Longs

Item = TypeVar("Item")
Result = TypeVar("Result")

INTERRUPT_INTERVAL = 2**22  # A sequential pass checks for Ctrl-C after this many entries.
# Less work does not pay for waking a thread. It was tuned on `bench scale`.
MIN_PARALLEL_NANOSECONDS = 150_000
MIN_TASK_NANOSECONDS = 60_000  # It was tuned on `bench scale`.
MAX_TASK_NANOSECONDS = 50_000_000  # Ctrl-C is seen between two tasks.
# A worker needs these, beside those that pay for its own array. It was tuned on `bench scale`.
MIN_ENTRIES_PER_WORKER = 100_000
L2_CACHE_BYTES = 2**19  # This much stays in the L2 cache between two passes.

_inside = threading.local()


def thread_count() -> int:
    """Return `GPUSPARSE_THREADS`, else `NUMBA_NUM_THREADS`, else the cores that this process may use."""
    for name in ("GPUSPARSE_THREADS", "NUMBA_NUM_THREADS"):
        setting = os.environ.get(name, "")
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "gpusparse", initializer=lambda: setattr(_inside, "pool", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits the pool but no threads.


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `[work(item) for item in items]`, shared between the caller and the pool."""
    threads = thread_count()
    if threads == 1 or len(items) < 2 or hasattr(_inside, "pool"):
        return [work(item) for item in items]
    results: dict[int, Result] = {}
    waiting = list(range(len(items) - 1, -1, -1))

    def drain() -> None:
        try:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = work(items[index])
        finally:
            waiting.clear()  # After an error or Ctrl-C the other threads stop too.

    helpers = [_pool(threads - 1).submit(drain) for _ in range(min(threads, len(items)) - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[index] for index in range(len(items))]


def piece_count(cost: float) -> int:
    """Return the number of pieces for work of about `cost` nanoseconds.

    There are enough to balance the threads, and to let Ctrl-C in between.
    """
    return int(
        max(1, min(cost // MIN_PARALLEL_NANOSECONDS, max(4 * thread_count(), cost // MAX_TASK_NANOSECONDS)))
    )


def range_calls(
    kernel: Callable[..., object], count: int, cost: float, *args: object
) -> list[Callable[[], object]]:
    """Return calls `kernel(start, stop, *args)` that cover `range(count)`.

    The whole range takes about `cost` nanoseconds.

    The ranges shrink towards the end, so that threads of unequal speed finish together.
    """
    if cost < 2 * MIN_PARALLEL_NANOSECONDS:
        return [partial(kernel, 0, count, *args)]
    least, most = (max(1, int(count * time / cost)) for time in (MIN_TASK_NANOSECONDS, MAX_TASK_NANOSECONDS))
    cuts = [0]
    share = 2 * thread_count()
    while (left := count - cuts[-1]) > 0:
        cuts.append(cuts[-1] + min(left, most, max(least, left // share)))
    return [partial(kernel, *span, *args) for span in pairwise(cuts)]


def over_ranges(kernel: Callable[..., object], count: int, cost: float, *args: object) -> None:
    parallel_map(call, range_calls(kernel, count, cost, *args))


def extremes(array: NDArray[np.number]) -> tuple[float, float]:
    """Return the least and the largest entry of a vector, in one pass through memory. NaN spreads to both."""
    if not isinstance(array, np.ndarray) or array.nbytes < 8 * L2_CACHE_BYTES:
        return array.min().item(), array.max().item()
    step = L2_CACHE_BYTES // array.itemsize
    parts = [array[start : start + step] for start in range(0, len(array), step)]
    found = np.array(parallel_map(lambda part: (part.min(), part.max()), parts))
    return found.min().item(), found.max().item()


def counts_to_cursors(cursors: Longs) -> Longs:
    """Turn each piece's counts by bucket into its write positions, and return the buckets' bounds."""
    bounds = np.append(0, np.cumsum(cursors.sum(axis=0)))
    cursors[:] = bounds[:-1] + np.cumsum(cursors, axis=0) - cursors
    return bounds


def row_spans(indptr: Longs, pieces: int) -> list[tuple[int, int]]:
    """Split the rows of a CSR matrix into at most `pieces` ranges with about equally many entries."""
    rows = len(indptr) - 1
    if pieces <= 1:
        return [(0, rows)]
    inner = np.searchsorted(indptr, np.arange(1, pieces) * int(indptr[-1]) // pieces).tolist()
    return list(pairwise(sorted({0, *inner, rows}))) or [(0, 0)]


class Lanes:
    """Consecutive ranges for a pass that keeps state: each is worked through in order, a step at a time.

    They cover `range(extent)`, or the rows of a CSR matrix if `extent` is its `indptr`.
    """

    def __init__(self, extent: int | Longs, most: int = 1) -> None:
        total = extent if isinstance(extent, int) else int(extent[-1])
        self.count = min(thread_count(), most) if most > 1 else 1
        self._steps = 1 + total // (self.count * INTERRUPT_INTERVAL)
        pieces = self.count * self._steps
        self._cuts = [total * i // pieces for i in range(pieces + 1)]
        if not isinstance(extent, int):
            self._cuts = [*np.searchsorted(extent, self._cuts[:-1]).tolist(), len(extent) - 1]

    @property
    def bounds(self) -> list[int]:
        return self._cuts[:: self._steps]

    def run(self, work: Callable[[int, int, int], object]) -> None:
        """Call `work(lane, start, stop)` on every step of every lane."""
        for step in range(self._steps):
            parallel_map(
                lambda at: work(at // self._steps, self._cuts[at], self._cuts[at + 1]),
                range(step, len(self._cuts) - 1, self._steps),
            )


def lane_count(entries: int, width: int) -> int:
    """Return how many lanes a pass over these entries is worth, if each needs `width` numbers."""
    return 1 + entries // (MIN_ENTRIES_PER_WORKER + 4 * width)


def head_lanes(indptr: Longs, width: int) -> Lanes:
    """Return the lanes for a pass in which each lane has an array of `width` numbers to itself."""
    return Lanes(indptr, lane_count(int(indptr[-1]), width))


def over_rows(kernel: Callable[..., Result], indptr: Longs, *args: object, cost: float = 2) -> list[Result]:
    """Call `kernel(first_row, last_row, indptr, *args)` on ranges that cover a CSR matrix.

    An entry takes about `cost` nanoseconds.
    """
    spans = row_spans(indptr, piece_count(cost * int(indptr[-1])))
    return parallel_map(lambda span: kernel(*span, indptr, *args), spans)
