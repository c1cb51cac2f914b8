"""Launchers of components.cu."""

import cupy
import numpy as np

from .arrays import Csr, Flags, Floats, Ints, Longs
from .runtime import launch_each, launch_steps, launch_tiles, resident, rows_of

MOST_ROUNDS = 64  # Chosen: of peeling, between two looks at whether it has ended.
# Derived: three for each of four rounds of pairing, and two each for the tails and heads left.
COVER_STEPS = 16


def join_components(n: int, tails: Ints, heads: Ints) -> Ints:
    drop = cupy.zeros(n, np.int32)
    root = cupy.empty(n, np.int32)
    edges = resident(tails), resident(heads), np.int64(len(tails))
    launch_tiles("components.hook_lowest", len(tails), *edges, drop)
    launch_each("components.hook_roots", len(tails), *edges, drop)
    launch_each("components.find_roots", n, drop, np.int64(n), root)
    return root


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    n, m = len(limit), len(neighbor)
    neighbor = resident(neighbor)
    weight = resident(weight)
    limit = resident(limit)
    degree = cupy.zeros(n, np.int64)
    removed = cupy.zeros(n, bool)
    launch_tiles("components.sum_degrees", m, *rows_of(indptr), weight, np.int64(m), degree)
    rounds = 1
    while True:
        any_removed = cupy.zeros(rounds, bool)
        for number in range(rounds):
            state = degree, removed, any_removed[number]
            launch_each("components.peel_round", n, *rows_of(indptr), neighbor, weight, limit, *state)
        if not bool(any_removed[-1]):
            return ~removed
        rounds = min(4 * rounds, MOST_ROUNDS)


def cover_vertices(
    tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
) -> None:
    m, n = len(rank), len(has_out)
    if m:
        arcs = resident(tails), resident(heads), resident(rank), np.int64(m), np.int64(n)
        state = has_out, has_in, taken, cupy.zeros(2 * n, np.int64)
        launch_steps("components.cover_vertices", COVER_STEPS, max(m, n), max(m, n), *arcs, *state)
