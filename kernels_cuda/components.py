"""Launchers of components.cu."""

from typing import cast

import cupy
import numpy as np

from .arrays import Csr, Flags, Floats, Ints, Longs
from .runtime import launch_each, launch_steps, launch_tiles, resident, rows_of

# Chosen by the model of time.
HOPS = 256  # Up a tree of components, by one thread in one launch.
PEEL_PIECE_LENGTH = 128  # Entries of a removed vertex that a warp takes together.

MOST_ROUNDS = 64  # Chosen: of peeling, between two looks at whether it has ended.
# Derived: three for each of four rounds of pairing, and two each for the tails and heads left.
COVER_STEPS = 16


def _shorten_paths(drop: Ints) -> None:
    """Leave no vertex more than `HOPS` below its root, so that no thread walks a long path alone."""
    longest = len(drop)
    while longest > HOPS:
        launch_each("components.shorten_paths", len(drop), drop, np.int64(len(drop)), np.int32(HOPS))
        longest = -(-longest // HOPS)


def join_components(n: int, tails: Ints, heads: Ints) -> Ints:
    drop = cupy.zeros(n, np.int32)
    root = cupy.empty(n, np.int32)
    edges = resident(tails), resident(heads), np.int64(len(tails))
    launch_tiles("components.hook_lowest", len(tails), *edges, drop)
    _shorten_paths(drop)
    launch_each("components.hook_roots", len(tails), *edges, drop)
    _shorten_paths(drop)
    launch_each("components.find_roots", n, drop, np.int64(n), root)
    return root


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    n, m = len(limit), len(neighbor)
    weight = resident(weight)
    degree = cupy.zeros(n, np.int64)
    removed_in = cupy.zeros(n, np.int32)
    launch_tiles(
        "components.sum_degrees", n if weight is None else m, *rows_of(indptr), weight, np.int64(m), degree
    )
    slots = m // PEEL_PIECE_LENGTH  # They need no scratch, so their number has no limit.
    given = *rows_of(indptr), np.int32(slots), resident(neighbor), weight, resident(limit), degree, removed_in
    done = 0
    rounds = 1
    while True:
        has_work = cupy.zeros(rounds, bool)
        for number in range(rounds):
            launch_each(
                "components.peel_round", slots + n, *given, np.int32(done + number + 1), has_work[number]
            )
        if not bool(has_work[-1]):
            return cast(Flags, removed_in == 0)
        done += rounds
        rounds = min(4 * rounds, MOST_ROUNDS)


def cover_vertices(
    tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
) -> None:
    m, n = len(rank), len(has_out)
    if m:
        arcs = resident(tails), resident(heads), resident(rank), np.int64(m), np.int64(n)
        state = has_out, has_in, taken, cupy.zeros(2 * n, np.int64)
        launch_steps("components.cover_vertices", COVER_STEPS, max(m, n), max(m, n), *arcs, *state)
