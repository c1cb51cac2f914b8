"""The spectral gap of a symmetric graph, with a bound that holds despite unfinished iteration.

The gap is λ₂, the second eigenvalue of the normalised Laplacian. Lanczos iteration from a random start gives
an estimate from above, and `ritz_bounds.py` a bound from below. All sums are in fixed point, so that every
backend takes the same steps.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from .. import backend as backends
from ..arrays import Count, Flags, Floats, Longs, Real, Singles
from ..backend import Purpose
from ..backend.records import Krylov
from ..core.edges import Edges
from ..core.formulas import formula
from .ritz_bounds import bound_from_run, least_part, shortfall

# Chosen: up to this size, a dense solver on the host gives the gap exactly.
DENSE_VERTICES = 200
DENSE_ENTRIES = 4096

CHECKPOINTS = (24, 48, 96, 192, 384)  # Chosen: the numbers of steps after which a bracket is given.
# Tuned on `bench sketches`: a bracket is also given after so many steps, if it settles the matter by then. A
# small graph is looked at only after the last of them, since its steps cost no more than a look.
EARLY_STEPS = (4, 6, 8, 10, 12)
MANY_ENTRIES = 2**21  # Chosen: from so many on, a pass over a graph costs more than a wait for its device.
BOTTLENECK = 0.2  # Chosen: so low a gap settles that there is one, once its Ritz pair has converged.
CONVERGED = 0.05  # Chosen: the residual of such a pair, as a share of the gap.
TIGHT = 0.9  # Chosen: a bracket is tight if its lower end is at least this share of the estimate.
VERY_TIGHT = 0.97  # Chosen: the same for an early bracket, which a step or two would improve.
STEP_ROUNDING = 2.0**-47  # Derived: it covers the dozen float64 operations of a step, on numbers up to 4.
UNITS = 2.0**59  # Fixed: the fixed point of dot products, as in `Backend.lanczos_steps`.
EXHAUSTED = 1e-13  # Chosen: after a step this short the Krylov space is invariant, but for rounding.
LIGHTEST = 1e-36  # Derived: a weight below this share of the unit is near the end of float32's range.
LOST_SHARE = 1e-9  # Chosen: a degree is summed again if its fixed point may have lost more than this share.
MARGIN = 1 - 1e-6  # Derived: it covers the rounding of weights to float32.
EXHAUSTED_MISS = 1e-6  # Chosen: the share by which an exhausted run is taken to miss, through rounding.
MOST_MISS = 0.99  # Chosen: a miss of 1 or more would bound nothing.


def fixed_scale(bound: Floats) -> Floats:
    """The powers of two that bring sums of at most `bound` just below 2^61. Formulas can use it."""
    exponent = (bound.view(np.int64) >> 52) - 1022  # As `frexp` gives it.
    return cast(Floats, (1023 + 61 - np.maximum(exponent, -900) << 52).view(np.float64))


@formula
def _is_substantial(crossing: Flags, weight: Floats, least: float) -> Flags:
    return crossing & (weight >= least)


@formula
def _in_units(weight: Floats, unit: float) -> Singles:
    return (weight / unit).astype(np.float32)


def symmetrise(edges: Edges, unit: float) -> Edges:
    """Each edge at both ends, as float32 in units of `unit`; without loops, or edges too light for that."""
    ops = edges.ops
    keep = edges.within()
    if edges.weight is not None:
        keep = _is_substantial(ops, keep, edges.weight, unit * LIGHTEST)
    edges = edges.select(keep)
    if edges.weight is not None:
        edges = edges.reweighted(cast(Floats, _in_units(ops, edges.weight, unit)))
    return edges.like(edges.at_both_ends()[0])


@formula
def _row_lengths(start: Longs, stop: Longs) -> tuple[Floats, Floats]:
    length = (stop - start).astype(np.float64)
    return length, fixed_scale(length)


@formula
def _refined(degree: Floats, length: Floats, scale: Floats) -> tuple[Floats, Count]:
    """The scales that sums in this fixed point allow, and how many of the sums may have lost digits."""
    lost = length / scale
    return fixed_scale(degree + lost), np.count_nonzero(lost > LOST_SHARE * degree)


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
        degree = ops.sum_rows(graph.csr, ones, scale)
        scale, rough = _refined(ops, degree, length, scale)
        if not int(rough):
            return degree, scale


def dense(graph: Edges) -> Floats:
    """The adjacency matrix, on the host."""
    graph = graph.on_host()
    matrix = np.zeros((graph.n, graph.n))
    weight = graph.weights().astype(np.float64)
    np.add.at(matrix, (graph.tails(), graph.indices), weight)  # Opposite arcs meet.
    return matrix


class RandomTest(NamedTuple):
    """The randomness of one probabilistic proof."""

    seed: int
    number: int  # Each test under one seed has its own.
    failure: float  # The probability with which it may pass what is false.


def random_tests(seed: int, failure: float) -> Iterator[RandomTest]:
    """An endless supply of tests that together fail with at most this probability, as Σ 1/(k·(k + 1)) = 1."""
    return (RandomTest(seed, number, failure / number / (number + 1)) for number in itertools.count(1))


class Gap(NamedTuple):
    """λ₂ of the normalised Laplacian lies between `lower` and `estimate`; `vector` orders a sweep."""

    lower: float
    estimate: float
    vector: Floats
    steps: int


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


def _dot(x: Floats, y: Floats) -> Count:
    """The dot product in `UNITS`, so that no order of the terms changes it."""
    return cast(Count, (x * y * UNITS).astype(np.int64).sum())


@formula
def _from_degrees(degree: Floats, start: Floats, volume: Real) -> tuple[Floats, Floats, Floats, Count]:
    """The first three fields of `Krylov`, and how much of `start` is stationary."""
    root = np.sqrt(degree)
    stationary = root / np.sqrt(volume)
    return root, stationary, fixed_scale(2 * root), _dot(start, stationary)


@formula
def _projected(start: Floats, stationary: Floats, along: Count) -> tuple[Floats, Count]:
    """The start without its stationary part, and the square of that."""
    rest = start - along / UNITS * stationary
    return rest, _dot(rest, rest)


@formula
def _normalised(vector: Floats, square: Count) -> Floats:
    return cast(Floats, vector / np.sqrt(square / UNITS))


@formula
def _over_root(vector: Singles, root: Floats) -> Floats:
    return vector.astype(np.float64) / root


def _random_start(graph: Edges, degree: Floats, test: RandomTest) -> Krylov:
    ops = graph.ops
    normal = Purpose.SPECTRAL.generator(test.seed, test.number).standard_normal(graph.n)
    start = ops.upload(normal / math.sqrt(backends.choose("numpy").total(normal * normal)))
    root, stationary, scale, along = _from_degrees(ops, degree, start, ops.total(degree))
    current = _normalised(ops, *_projected(ops, start, stationary, along))
    return Krylov(root, stationary, scale, ops.xp.zeros(graph.n), current)


def _top_at_most(graph: Edges, diagonal: Floats, lengths: Floats, top: float, failure: float) -> float:
    """The better of two bounds on the top eigenvalue, whose Ritz value is `top`.

    One takes half of `failure` for the whole run. The other half is shared among the checkpoints.
    """
    if lengths[-1] < EXHAUSTED:
        return top / (1 - EXHAUSTED_MISS)
    row_lengths = min(graph.m, math.sqrt(2 * graph.n * graph.m))  # A bound on their norm.
    rounding = STEP_ROUNDING + row_lengths / UNITS  # Each term of a product is cut to fixed point.
    part = least_part(graph.n, failure / 2) * MARGIN
    bound = bound_from_run(diagonal, lengths, top, 2.0, part, rounding)
    if len(diagonal) not in CHECKPOINTS:
        return bound
    miss = min(shortfall(graph.n, len(diagonal), failure / 2 / len(CHECKPOINTS)), MOST_MISS)
    return min(bound, top / (1 - miss))


def spectral_gaps(graph: Edges, degree: Floats, test: RandomTest) -> Iterator[Gap]:
    """Ever better brackets for a connected graph from `symmetrise`. All hold, unless the test fails."""
    import scipy.linalg

    if graph.n <= DENSE_VERTICES and graph.m <= DENSE_ENTRIES:
        yield _dense_gap(graph)
        return
    ops = graph.ops
    vectors = _random_start(graph, degree, test)
    basis: dict[int, Singles] = {}  # Runs of the Lanczos vectors, by their first step.
    diagonal = np.empty(0)
    lengths = np.zeros(1)
    early = EARLY_STEPS if graph.m >= MANY_ENTRIES else EARLY_STEPS[-1:]
    for checkpoint in (*early, *CHECKPOINTS):
        done = len(diagonal)
        basis[done], found = ops.lanczos_steps(graph.csr, vectors, lengths[-1], checkpoint - done)
        new_diagonal, new_lengths = found.T
        short = np.flatnonzero(new_lengths < EXHAUSTED)
        exhausted = len(short) > 0
        meaningful = slice(short[0] + 1 if exhausted else None)
        diagonal = np.append(diagonal, new_diagonal[meaningful])
        lengths = np.append(lengths, new_lengths[meaningful])

        last = len(diagonal) - 1  # The top eigenvalue is 2 − λ₂.
        (top,), mix = scipy.linalg.eigh_tridiagonal(
            diagonal, lengths[1:-1], select="i", select_range=(last, last)
        )
        lower = (2 - _top_at_most(graph, diagonal, lengths[1:], top, test.failure)) * MARGIN
        estimate = max(2 - top, 0)
        has_bottleneck = estimate < BOTTLENECK and lengths[-1] * abs(mix[-1, 0]) < CONVERGED * estimate
        if checkpoint in early and not (exhausted or has_bottleneck or lower >= VERY_TIGHT * estimate):
            continue
        vector = ops.xp.zeros(graph.n, np.float32)
        for first, rows in basis.items():
            ops.add_rows(vector, mix[first : first + len(rows), 0].astype(np.float32), rows)
        yield Gap(
            lower=lower,
            estimate=estimate,
            vector=_over_root(ops, vector, vectors.root_degree),
            steps=CHECKPOINTS[-1] if exhausted else checkpoint,
        )
        if exhausted:
            return
