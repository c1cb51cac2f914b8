"""Laplacian spectra of symmetric CSR graphs, with bounds that hold despite unfinished iteration."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cpu_fallback.jit import Array, kernel
from cpu_fallback.memory import AHEAD, CACHED, ahead
from cpu_fallback.simd import prefetch
from cpu_fallback.threads import over_rows

from .edgelist import Csr
from .incidence import edge_of, incidence
from .structure import constant, not_loops, select

DENSE = 200  # Up to this many vertices, a dense solver gives the gap exactly.
CHECKPOINTS = (24, 48, 96, 192, 384)


@kernel
def _gather(
    first: int, last: int, indptr: Array, edge: Array, weight: Array, unit: float, out: Array
) -> None:
    for entry in range(np.uint64(indptr[first]), np.uint64(indptr[last])):
        out[entry] = weight[edge_of(edge[entry])] / unit


def symmetrise(csr: Csr, unit: float, dtype: type = np.float32) -> Csr:
    """Each edge at both ends, in units of `unit`; without loops, or edges too light for `dtype`."""
    keep = not_loops(csr)
    if csr.weight is not None:
        keep &= csr.weight >= unit * (1e-36 if dtype is np.float32 else 1e-300)
    csr = select(csr, keep)
    lists = incidence(csr, numbered=csr.weight is not None)
    if csr.weight is None:
        return Csr(lists.indptr, lists.neighbor, constant(dtype(1 / unit), len(lists.neighbor)))
    weight: Array = np.empty(len(lists.edge), dtype)
    over_rows(_gather, lists.indptr, lists.edge, csr.weight, unit, weight)
    return Csr(lists.indptr, lists.neighbor, weight)


@kernel
def _multiply(
    first: int, last: int, indptr: Array, neighbor: Array, weight: Array, x: Array, out: Array
) -> None:
    for vertex in range(first, last):
        entry, stop = np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])
        one, even, odd = np.uint64(1), 0.0, 0.0  # Two chains of additions hide each other's latency.
        while entry + one < stop:
            if x.size > 4 * CACHED:
                prefetch(x, ahead(neighbor, entry, 2 * AHEAD))
                prefetch(x, ahead(neighbor, entry + one, 2 * AHEAD))
            even += weight[entry] * x[np.uint32(neighbor[entry])]
            odd += weight[entry + one] * x[np.uint32(neighbor[entry + one])]
            entry += one + one
        out[vertex] = even + odd + (weight[entry] * x[np.uint32(neighbor[entry])] if entry < stop else 0.0)


def multiply(graph: Csr, x: Array) -> Array:
    out = np.empty(len(x))
    over_rows(_multiply, graph.indptr, graph.indices, graph.weight, x, out)
    return out


def dense(graph: Csr) -> Array:
    n = len(graph.indptr) - 1
    flat = np.bincount(graph.tails().astype(np.int64) * n + graph.indices, graph.weight, n * n)
    return flat.astype(np.float64, copy=False).reshape(n, n)


def dot(x: Array, y: Array) -> float:
    """Without BLAS, whose threads would fight ours and make the rounding depend on their number."""
    return float(np.einsum("i,i->", x, y))


def shortfall(n: int, steps: int, failure: float) -> float:
    """The share by which Lanczos, from a random start, may miss the top eigenvalue of a semidefinite matrix.

    Kuczyński and Woźniakowski bound the chance of a miss by more than e by 1.648·√n·exp(−√e·(2·steps − 1)).
    """
    return (math.log(1.648 * math.sqrt(n) / failure) / (2 * steps - 1)) ** 2


class Gap(NamedTuple):
    """λ₂ of the normalised Laplacian lies between `lower` and `estimate`; `vector` orders a sweep."""

    lower: float
    estimate: float
    vector: Array
    steps: int


def spectral_gaps(graph: Csr, degree: Array, random: np.random.Generator, failure: float) -> Iterator[Gap]:
    """Ever better brackets for a connected graph. All hold together, except with chance `failure`."""
    n, scale, margin = len(degree), degree**-0.5, 1 - 1e-6  # The margin covers float32 weights.
    if n <= DENSE:
        values, vectors = scipy.linalg.eigh(
            np.eye(n) - scale[:, None] * dense(graph) * scale, subset_by_index=(0, 1)
        )
        pair = vectors * scale[:, None]  # If λ₂ is lost in rounding, either vector may be the constant one.
        spread = degree @ (pair - degree @ pair / degree.sum()) ** 2
        yield Gap(values[1] * margin - 1e-12, max(values[1], 0), pair[:, spread.argmax()], CHECKPOINTS[-1])
        return
    stationary = np.sqrt(degree / degree.sum())
    current, previous, norm = random.standard_normal(n), np.zeros(n), 0.0
    current -= dot(current, stationary) * stationary
    current /= math.sqrt(dot(current, current))
    basis, diagonal, beside = [], [], list[float]()
    for steps in range(1, CHECKPOINTS[-1] + 1):  # Lanczos on I + D^(-1/2) A D^(-1/2), whose top is 2 − λ₂.
        basis.append(current.astype(np.float32))
        following = current + scale * multiply(graph, scale * current) - norm * previous
        diagonal.append(dot(following, current))
        following -= diagonal[-1] * current
        following -= dot(following, stationary) * stationary
        norm = math.sqrt(dot(following, following))
        exhausted = norm < 1e-13  # The Krylov space is invariant, and so holds the top eigenvector.
        if steps in CHECKPOINTS or exhausted:
            values, vectors = scipy.linalg.eigh_tridiagonal(
                diagonal, beside, select="i", select_range=(steps - 1,) * 2
            )
            vector = np.zeros(n, np.float32)
            for weight, column in zip(vectors[:, 0].astype(np.float32), basis, strict=True):
                vector += weight * column
            miss = 1e-6 if exhausted else min(shortfall(n, steps, failure / len(CHECKPOINTS)), 0.99)
            last = CHECKPOINTS[-1] if exhausted else steps
            yield Gap((2 - values[0] / (1 - miss)) * margin, max(2 - values[0], 0), vector * scale, last)
            if exhausted:
                return
        beside.append(norm)
        previous, current = current, following / norm
