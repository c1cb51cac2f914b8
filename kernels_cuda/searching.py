"""Launchers of searching.cu."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cupy
import numpy as np

from .arrays import Array, ClimbingRows, Couplings, HalfWords, Longs, Singles, Words
from .runtime import BLOCKS, MOST_THREADS, Argument, launch, resident

# Chosen: a class is small up to this many entries, where a vertex counts as a warp's worth. One block should
# then take it in about the time of a launch. An estimate, not timed.
SMALL_CLASS = 2**17
SHARED_BYTES = 47 * 1024  # What a block may take on any device, less the kernels' own.
SWEEPS_APART = 4  # Between two looks at whether a climb has ended, if each sweep has its own launches.
SWEEPS_TOGETHER = 32  # The same if all sweeps share one launch.


class Search(NamedTuple):
    name: str
    group: int  # The replicas that a block takes.
    threads: int


ANNEAL = Search("searching.anneal", 32, MOST_THREADS)
CLIMB = Search("searching.climb", 8, MOST_THREADS // 2)


class Stretch(NamedTuple):
    """Colour classes for one launch: a large one on several blocks, or a run of small ones on one."""

    first: int
    last: int
    blocks: int


class Plan(NamedTuple):
    arrays: list[Array | None]  # The kernel's first parameters, which end with the classes.
    stretches: list[Stretch]
    digits: int = 0  # Of the largest coupling.


def _stretches(indptr: Longs, classes: Longs) -> list[Stretch]:
    stretches: list[Stretch] = []
    sizes = np.diff(classes)
    is_small = np.diff(indptr[classes]) + 32 * sizes <= SMALL_CLASS
    for colour, size in enumerate(sizes.tolist()):
        blocks = 1 if is_small[colour] else min(-(-32 * size // MOST_THREADS), BLOCKS)
        joins = blocks == 1 and stretches and stretches[-1].blocks == 1
        stretches.append(Stretch(stretches.pop().first if joins else colour, colour + 1, blocks))
    return stretches


def _has_one_block(plan: Plan) -> bool:
    return [stretch.blocks for stretch in plan.stretches] == [1]


def _sweep(
    kernel: Search, plan: Plan, given: Sequence[Argument], words: Words, count: int, sweeps: int
) -> None:
    """Make so many sweeps of `count` replicas."""
    n = words.shape[1]
    one_block = _has_one_block(plan)
    group_bytes = n * kernel.group // 8
    shared = group_bytes if one_block and group_bytes <= SHARED_BYTES else 0
    state = words, np.int64(n), np.int32(shared > 0)
    at_once = sweeps if one_block else 1
    for sweep in range(0, sweeps, at_once):
        for first, last, blocks in plan.stretches:
            ranges = map(np.int32, (first, last, sweep, sweep + at_once))
            grid = blocks, -(-count // kernel.group)
            launch(kernel.name, grid, kernel.threads, *plan.arrays, *given, *state, *ranges, shared=shared)


def _uploaded(arrays: Iterable[Array | None]) -> list[Array | None]:
    return [resident(array) for array in arrays]


def plan_annealing(couplings: Couplings) -> Plan:
    digits = int(abs(couplings.coupling).max(initial=0)).bit_length()
    return Plan(_uploaded(couplings), _stretches(couplings.indptr, couplings.classes), digits)


def anneal(plan: Plan, words: Words, count: int, noise: Singles, keys: HalfWords) -> None:
    given = np.int32(plan.digits), resident(noise), np.int64(noise.shape[1]), resident(keys)
    _sweep(ANNEAL, plan, given, words, count, len(keys))


def plan_climbing(rows: ClimbingRows) -> Plan:
    return Plan(_uploaded(rows), _stretches(rows.indptr, rows.classes))


def climb(plan: Plan, words: Words, count: int) -> None:
    sweeps = SWEEPS_TOGETHER if _has_one_block(plan) else SWEEPS_APART
    while True:
        moved = cupy.zeros(sweeps, np.int32)
        _sweep(CLIMB, plan, (np.int64(count), moved), words, count, sweeps)
        if not int(moved[-1]):
            return
