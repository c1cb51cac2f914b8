"""The spectral gaps of the connected pieces of a symmetric graph.

A piece's gap is λ₂, the second eigenvalue of its normalised Laplacian. A dense solver gives it for small
pieces, and `lanczos.py` brackets it for the others. All sums are in fixed point, so that every backend gets
the same.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Count, Flags, Floats, Longs, Singles
from ..core.edges import Edges
from ..core.formulas import formula
from ..core.segments import Segments
from .primitives import primitives

MAX_DENSE_VERTICES = 200  # Up to this size and the next, a dense solver on the host gives the gap exactly.
MAX_DENSE_ENTRIES = 4096

# Up to this size, one call that solves a whole stack of matrices is faster than a call for the wanted
# eigenvectors of each.
MAX_STACKED_ROWS = 24
STACK_ENTRIES = 2**20  # The matrices that are held at once have this many entries.
LARGE_GRAPH_ENTRIES = 2**21  # From this size on, a pass over a graph costs more than a wait for its device.
MIN_RELATIVE_WEIGHT = 1e-36  # A weight below this share of the unit is near the end of float32's range.
MAX_TRUNCATED_SHARE = 1e-9  # A degree is summed again if its fixed point may have lost more than this share.
FLOAT32_MARGIN = 1 - 1e-6  # It covers the rounding of weights to float32.
DENSE_ROUNDING = 1e-12  # It is far more than a dense solver errs by, on eigenvalues up to 2.


def fixed_scale(bound: Floats) -> Floats:
    """Return the powers of two that bring sums of at most `bound` just below 2^61. Formulas may call this."""
    exponent = (bound.view(np.int64) >> 52) - 1022  # This is the exponent that `frexp` gives.
    return cast(Floats, (1023 + 61 - np.maximum(exponent, -900) << 52).view(np.float64))


@formula
def _is_substantial(crossing: Flags, weight: Floats, least: float) -> Flags:
    return crossing & (weight >= least)


@formula
def _in_units(weight: Floats, unit: float) -> Singles:
    return (weight / unit).astype(np.float32)


def symmetrise(edges: Edges, unit: float) -> Edges:
    """List each edge at both ends, as float32 in units of `unit`.

    Loops are left out, and so are edges too light for that unit.
    """
    ops = edges.ops
    keep = edges.within()
    if edges.weight is not None:
        keep = _is_substantial(ops, keep, edges.weight, unit * MIN_RELATIVE_WEIGHT)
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
    """Return the scales that these fixed-point sums allow, and how many sums may have lost digits."""
    lost = length / scale
    return fixed_scale(degree + lost), np.count_nonzero(lost > MAX_TRUNCATED_SHARE * degree)


def row_weights(graph: Edges) -> tuple[Floats, Floats]:
    """Return the degrees of what `symmetrise` gave, and the scales for sums that they bound.

    Light rows take another pass, in a finer fixed point.
    """
    ops = graph.ops
    length, scale = _row_lengths(ops, graph.indptr[:-1], graph.indptr[1:])
    if graph.weight is None:
        return length, scale
    ones = graph.xp.ones(graph.n)
    while True:
        degree = primitives(ops).sum_rows(graph.csr, ones, scale)
        scale, rough = _refined(ops, degree, length, scale)
        if not int(rough):
            return degree, scale


class RandomTest(NamedTuple):
    """The randomness of one probabilistic proof."""

    seed: int
    number: int  # Each test under one seed has its own.
    failure: float  # It may pass what is false with this probability.


def random_tests(seed: int, failure: float) -> Iterator[RandomTest]:
    """Return an endless supply of tests that together fail with at most this probability.

    The k-th test gets the share 1/(k·(k + 1)), and those shares sum to 1.
    """
    return (RandomTest(seed, number, failure / number / (number + 1)) for number in itertools.count(1))


class Gaps(NamedTuple):
    """For each piece, on the host: its λ₂ lies between `lower` and `estimate`."""

    lower: Floats
    estimate: Floats
    is_ready: Flags  # It tells whether this bracket is worth acting on.
    is_last: Flags  # It tells whether no better one will follow.
    steps: int  # Lanczos iteration has taken this many steps.
    # It has an entry for each vertex, in the backend's memory, and orders the sweep of each piece.
    vector: Floats


def is_small(vertices: Longs, entries: Longs) -> Flags:
    """Return which pieces of these sizes the dense solver takes."""
    return (vertices <= MAX_DENSE_VERTICES) & (entries <= MAX_DENSE_ENTRIES)


def _lowest_two(matrices: Floats) -> tuple[Floats, Floats]:
    """Return the two lowest eigenvalues of each symmetric matrix, and their eigenvectors as columns."""
    import scipy.linalg

    if len(matrices) > 1 and matrices.shape[1] <= MAX_STACKED_ROWS:
        values, vectors = np.linalg.eigh(matrices)
        return values[:, :2], vectors[:, :, :2]
    pairs = [scipy.linalg.eigh(matrix, subset_by_index=(0, 1)) for matrix in matrices]
    return np.array([values for values, _ in pairs]), np.array([vectors for _, vectors in pairs])


def _gaps_of_matrices(matrices: Floats) -> tuple[Floats, Floats]:
    """Return λ₂ and its vector, for each of a stack of adjacency matrices."""
    degree = matrices.sum(axis=2)[:, None, :]  # Each matrix has a row.
    scale = degree**-0.5
    scale_column = scale.transpose(0, 2, 1)
    values, vectors = _lowest_two(np.eye(matrices.shape[1]) - scale_column * matrices * scale)
    pair = vectors * scale_column  # If λ₂ is lost in rounding, either vector may be the constant one.
    spread = degree @ (pair - degree @ pair / degree.sum(axis=2, keepdims=True)) ** 2
    return values[:, 1], np.where(spread[:, :, 1] > spread[:, :, 0], pair[:, :, 1], pair[:, :, 0])


def dense_gaps(graph: Edges, pieces: Segments) -> Gaps:
    """Return the exact gaps of small connected pieces of what `symmetrise` gave.

    Those of one size go together.
    """
    host = graph.on_host()
    tails, heads, weight = host.tails(), host.indices, host.weights()
    entry_starts = host.indptr[pieces.starts]
    gap = np.empty(pieces.count)
    vector = np.empty(graph.n)
    sizes = pieces.sizes
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        for chosen in np.array_split(alike, -(-len(alike) * size**2 // STACK_ENTRIES)):
            first = pieces.starts[chosen]
            counts = entry_starts[chosen + 1] - entry_starts[chosen]
            # Each entry of the chosen pieces has the number of its matrix.
            matrix = np.repeat(np.arange(len(chosen)), counts)
            entries = np.arange(len(matrix)) + (entry_starts[chosen + 1] - np.cumsum(counts))[matrix]
            cells = matrix, tails[entries] - first[matrix], heads[entries] - first[matrix]
            stack = np.zeros((len(chosen), size, size))
            np.add.at(stack, cells, weight[entries].astype(np.float64))  # Opposite arcs meet.
            gap[chosen], vector[first[:, None] + np.arange(size)] = _gaps_of_matrices(stack)
    every = np.ones(pieces.count, bool)
    return Gaps(
        gap * FLOAT32_MARGIN - DENSE_ROUNDING, np.maximum(gap, 0), every, every, 0, graph.ops.upload(vector)
    )
