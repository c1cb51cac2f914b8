"""The spectral gap of a symmetric graph, with a bound that holds despite unfinished iteration."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import Count, Flags, Floats, Ints, Longs, Real, Singles
from ..backend import Array, Purpose
from ..core.edges import Edges, number_of
from ..core.formulas import formula

DENSE = 200, 4096  # Up to this many vertices and entries, a dense solver on the host gives the gap exactly.
CHECKPOINTS = (24, 48, 96, 192, 384)
UNITS = 2.0**59  # The fixed point of dot products, as in `Backend.lanczos_steps`.
EXHAUSTED = 1e-13  # After a step this short the Krylov space is invariant, and so holds the top eigenvector.


def fixed_scale(bound: Floats) -> Floats:
    """The powers of two that bring sums of at most `bound` just below 2^61. Formulas can use it."""
    exponent = (bound.view(np.int64) >> 52) - 1022  # As `frexp` gives it.
    return (1023 + 61 - np.maximum(exponent, -900) << 52).view(np.float64)


@formula
def _is_substantial(crossing: Flags, weight: Floats, least: float) -> Flags:
    return crossing & (weight >= least)


@formula
def _in_units(weight: Floats, unit: float) -> Singles:
    return (weight / unit).astype(np.float32)


@formula
def _singles_at_ends(edge: Ints, *, values: Singles) -> Singles:
    return values.take(number_of(edge))


def symmetrise(edges: Edges, unit: float) -> Edges:
    """Each edge at both ends, as float32 in units of `unit`; without loops, or edges too light for that."""
    ops, keep = edges.ops, edges.within()
    if edges.weight is not None:
        keep = _is_substantial(ops, keep, edges.weight, unit * 1e-36)
    edges = edges.select(keep)
    lists = edges.incidence(numbered=edges.weight is not None)
    if edges.weight is None:
        return edges.like(lists.indptr, lists.neighbor, None)
    weight = _singles_at_ends(ops, lists.edge, values=_in_units(ops, edges.weight, unit))
    return edges.like(lists.indptr, lists.neighbor, weight)


@formula
def _row_lengths(start: Longs, stop: Longs) -> tuple[Floats, Floats]:
    length = (stop - start).astype(np.float64)
    return length, fixed_scale(length)


@formula
def _refined(degree: Floats, length: Floats, scale: Floats) -> tuple[Floats, Count]:
    """The scales that sums in this fixed point allow, and how many of the sums may have lost digits."""
    lost = length / scale
    return fixed_scale(degree + lost), np.count_nonzero(lost > 1e-9 * degree)


def row_weights(graph: Edges) -> tuple[Floats, Floats]:
    """The degrees of what `symmetrise` gave, and the scales for sums that they bound.

    Light rows take another pass, in a finer fixed point.
    """
    ops = graph.ops
    length, scale = _row_lengths(ops, graph.indptr[:-1], graph.indptr[1:])
    if graph.weight is None:
        return length, scale
    ones = graph.xp.ones(graph.n)
    while True:
        degree = ops.sum_rows(*graph.csr, ones, scale, False)
        scale, rough = _refined(ops, degree, length, scale)
        if not int(rough):
            return degree, scale


def dense(graph: Edges) -> Array:
    graph = graph.on_host()
    matrix = np.zeros((graph.n, graph.n))
    np.add.at(
        matrix, (graph.tails(), graph.indices), graph.weights().astype(np.float64)
    )  # Opposite arcs meet.
    return matrix


def shortfall(n: int, steps: int, failure: float) -> float:
    """The share by which Lanczos, from a random start, may miss the top eigenvalue of a semidefinite matrix.

    Kuczyński and Woźniakowski bound the chance of a miss by more than e by 1.648·√n·exp(−√e·(2·steps − 1)).
    """
    return (math.log(1.648 * math.sqrt(n) / failure) / (2 * steps - 1)) ** 2


class Chance(NamedTuple):
    """The randomness of one bound, and the chance with which it may fail."""

    seed: int
    number: int
    failure: float


class Gap(NamedTuple):
    """λ₂ of the normalised Laplacian lies between `lower` and `estimate`; `vector` orders a sweep."""

    lower: float
    estimate: float
    vector: Floats
    steps: int


MARGIN = 1 - 1e-6  # It covers float32 weights.


def _dense_gap(graph: Edges) -> Gap:
    import scipy.linalg

    matrix = dense(graph)
    degree = matrix.sum(axis=1)
    scale = degree**-0.5
    values, vectors = scipy.linalg.eigh(
        np.eye(graph.n) - scale[:, None] * matrix * scale, subset_by_index=(0, 1)
    )
    pair = vectors * scale[:, None]  # If λ₂ is lost in rounding, either vector may be the constant one.
    spread = degree @ (pair - degree @ pair / degree.sum()) ** 2
    vector = graph.ops.upload(pair[:, spread.argmax()])
    return Gap(values[1] * MARGIN - 1e-12, max(values[1], 0), vector, CHECKPOINTS[-1])


class Krylov(NamedTuple):
    """The vectors of Lanczos iteration on I + D^(-1/2)·A·D^(-1/2), beside its stationary direction."""

    root: Floats  # Of the degrees.
    stationary: Floats
    scale: Floats  # For the rows' sums, of which none exceeds its root.
    previous: Floats
    current: Floats


def _dot(x: Floats, y: Floats) -> Count:
    """In `UNITS`, so that no order of the terms changes it."""
    return (x * y * UNITS).astype(np.int64).sum()


@formula
def _from_degrees(degree: Floats, start: Floats, volume: Real) -> tuple[Floats, Floats, Floats, Count]:
    """The first three fields of `Krylov`, and how much of `start` is stationary."""
    root = np.sqrt(degree)
    stationary = root / np.sqrt(volume)
    return root, stationary, fixed_scale(2 * root), _dot(start, stationary)


@formula
def _projected(start: Floats, stationary: Floats, along: Count) -> tuple[Floats, Count]:
    """And its square."""
    rest = start - along / UNITS * stationary
    return rest, _dot(rest, rest)


@formula
def _normalised(vector: Floats, square: Count) -> Floats:
    return vector / np.sqrt(square / UNITS)


@formula
def _over_root(vector: Singles, root: Floats) -> Floats:
    return vector.astype(np.float64) / root


def _random_start(graph: Edges, degree: Floats, chance: Chance) -> Krylov:
    ops = graph.ops
    normal = Purpose.SPECTRAL.generator(chance.seed, chance.number).standard_normal(graph.n)
    start = ops.upload(normal / math.sqrt(backends.choose("numpy").total(normal * normal)))
    root, stationary, scale, along = _from_degrees(ops, degree, start, ops.total(degree))
    current = _normalised(ops, *_projected(ops, start, stationary, along))
    return Krylov(root, stationary, scale, ops.xp.zeros(graph.n), current)


def spectral_gaps(graph: Edges, degree: Floats, chance: Chance) -> Iterator[Gap]:
    """Ever better brackets for a connected graph. All hold together, except with the given chance."""
    import scipy.linalg

    if graph.n <= DENSE[0] and graph.m <= DENSE[1]:
        yield _dense_gap(graph)
        return
    ops, vectors = graph.ops, _random_start(graph, degree, chance)
    basis: dict[int, Singles] = {}  # Runs of the Lanczos vectors, by their first step.
    diagonal, lengths = np.empty(0), np.zeros(1)
    for checkpoint in CHECKPOINTS:
        done = len(diagonal)
        basis[done], found = ops.lanczos_steps(*graph.csr, vectors, lengths[-1], checkpoint - done)
        short = np.flatnonzero(found[:, 1] < EXHAUSTED)
        exhausted = len(short) > 0
        found = found[: short[0] + 1] if exhausted else found
        diagonal, lengths = np.append(diagonal, found[:, 0]), np.append(lengths, found[:, 1])

        top = (len(diagonal) - 1,) * 2  # The top eigenvalue is 2 − λ₂.
        values, mix = scipy.linalg.eigh_tridiagonal(diagonal, lengths[1:-1], select="i", select_range=top)
        vector = ops.xp.zeros(graph.n, np.float32)
        for first, rows in basis.items():
            ops.add_rows(vector, mix[first : first + len(rows), 0].astype(np.float32), rows)
        miss = (
            1e-6
            if exhausted
            else min(shortfall(graph.n, checkpoint, chance.failure / len(CHECKPOINTS)), 0.99)
        )
        lower, estimate = (2 - values[0] / (1 - miss)) * MARGIN, max(2 - values[0], 0)
        yield Gap(
            lower,
            estimate,
            _over_root(ops, vector, vectors.root),
            CHECKPOINTS[-1] if exhausted else checkpoint,
        )
        if exhausted:
            return
