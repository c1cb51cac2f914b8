"""The spectral gap of a symmetric graph, with a bound that holds despite unfinished iteration."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..backend import Array, Purpose
from ..core.edges import Edges
from .exact import dot, fixed_scale, norm, total

DENSE = 200, 4096  # Up to this many vertices and entries, a dense solver on the host gives the gap exactly.
CHECKPOINTS = (24, 48, 96, 192, 384)


def symmetrise(edges: Edges, unit: float) -> Edges:
    """Each edge at both ends, as float32 in units of `unit`; without loops, or edges too light for that."""
    keep = edges.within()
    if edges.weight is not None:
        keep &= edges.weight >= unit * 1e-36
    edges = edges.select(keep)
    lists = edges.incidence(numbered=edges.weight is not None)
    if edges.weight is None:
        return edges.like(lists.indptr, lists.neighbor, None)
    weight = (edges.weight / unit).astype(np.float32)
    return edges.like(lists.indptr, lists.neighbor, edges.at_ends(lists, weight))


def row_weights(graph: Edges) -> Any:
    """The degrees of what `symmetrise` gave. Light rows take another pass, in a finer fixed point."""
    xp, count = graph.xp, (graph.indptr[1:] - graph.indptr[:-1]).astype(np.float64)
    degree, lost = count, 0 * count
    while graph.weight is not None:
        scale = fixed_scale(xp, degree + lost)
        degree, lost = graph.ops.sum_rows(*graph.csr, xp.ones(graph.n), scale, False), count / scale
        if bool((lost <= 1e-9 * degree).all()):
            break
    return degree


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
    vector: Any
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


def spectral_gaps(graph: Edges, degree: Any, chance: Chance) -> Iterator[Gap]:
    """Ever better brackets for a connected graph. All hold together, except with the given chance."""
    import scipy.linalg

    if graph.n <= DENSE[0] and graph.m <= DENSE[1]:
        yield _dense_gap(graph)
        return
    xp, n, root = graph.xp, graph.n, graph.xp.sqrt(degree)
    stationary, scale = (
        root / math.sqrt(total(degree)),
        fixed_scale(xp, 2 * root),
    )  # No row sums past its root.
    start = Purpose.SPECTRAL.generator(chance.seed, chance.number).standard_normal(n)
    current, previous, length = graph.ops.upload(start / math.sqrt(total(start * start))), xp.zeros(n), 0.0
    current -= dot(current, stationary) * stationary
    current /= norm(current)
    basis, diagonal, beside = [], [], list[float]()
    for steps in range(1, CHECKPOINTS[-1] + 1):  # Lanczos on I + D^(-1/2) A D^(-1/2), whose top is 2 − λ₂.
        basis.append(current.astype(np.float32))
        following = current + graph.ops.sum_rows(*graph.csr, current / root, scale, False) / root
        following -= length * previous
        diagonal.append(dot(following, current))
        following -= diagonal[-1] * current
        following -= dot(following, stationary) * stationary
        length = norm(following)
        exhausted = length < 1e-13  # The Krylov space is invariant, and so holds the top eigenvector.
        if steps in CHECKPOINTS or exhausted:
            top = (steps - 1,) * 2
            values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside, select="i", select_range=top)
            vector = xp.zeros(n, np.float32)
            for weight, column in zip(vectors[:, 0].astype(np.float32), basis, strict=True):
                vector += column * weight
            miss = 1e-6 if exhausted else min(shortfall(n, steps, chance.failure / len(CHECKPOINTS)), 0.99)
            last = CHECKPOINTS[-1] if exhausted else steps
            yield Gap((2 - values[0] / (1 - miss)) * MARGIN, max(2 - values[0], 0), vector / root, last)
            if exhausted:
                return
        beside.append(length)
        previous, current = current, following / length
