"""Launchers of components.cu."""

import cupy
import numpy as np

from .runtime import Array, launch_each, launch_steps, launch_tiles, resident, rows_of

MOST_ROUNDS = 64  # Of peeling, between two looks at whether it has ended.
COVER_STEPS = (
    16  # Three for each of four rounds of pairing, and two each for the tails and heads that are left.
)


def join_components(n: int, tails: Array, heads: Array) -> Array:
    drop, root = cupy.zeros(n, np.int32), cupy.empty(n, np.int32)
    edges = resident(tails), resident(heads), np.int64(len(tails))
    launch_tiles("components.hook_lowest", len(tails), *edges, drop)
    launch_each("components.hook_roots", len(tails), *edges, drop)
    launch_each("components.find_roots", n, drop, np.int64(n), root)
    return root


def peel(indptr: Array, neighbor: Array, weight: Array | None, limit: Array) -> Array:
    n, m = len(limit), len(neighbor)
    neighbor, weight, limit = map(resident, (neighbor, weight, limit))
    degree, removed = cupy.zeros(n, np.int64), cupy.zeros(n, bool)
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
    tails: Array, heads: Array, rank: Array, has_out: Array, has_in: Array, taken: Array
) -> None:
    m, n = len(rank), len(has_out)
    if m:
        arcs = *map(resident, (tails, heads, rank)), np.int64(m), np.int64(n)
        state = has_out, has_in, taken, cupy.zeros(2 * n, np.int64)
        launch_steps("components.cover_vertices", COVER_STEPS, max(m, n), max(m, n), *arcs, *state)
