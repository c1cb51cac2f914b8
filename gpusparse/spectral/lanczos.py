"""Brackets for the spectral gaps of connected pieces, which hold despite unfinished iteration.

Lanczos iteration from a random start gives an estimate from above, and `ritz_bounds.py` a bound from below.
Each piece has a run of its own, and all runs take their steps together.
"""

from typing import cast

import numpy as np

from .. import backend as backends
from ..arrays import Flags, Floats, Ints, Longs, Singles
from ..backend import RandomStream
from ..backend.records import BREAKDOWN_NORM, DOT_PRODUCT_SCALE, LanczosVectors
from ..core.edges import Edges
from ..core.formulas import formula
from ..core.segments import Segments
from .gaps import FLOAT32_MARGIN, LARGE_GRAPH_ENTRIES, MAX_STACKED_ROWS, Gaps, RandomTest, fixed_scale
from .primitives import primitives
from .ritz_bounds import bound_from_run, min_component, ritz_value_error

CHECKPOINTS = (24, 48, 96, 192, 384)  # A bracket is given after these numbers of steps.
# A bracket is also given after these, if it is already decisive. A small graph is checked only after the
# last, since its steps cost no more than a check. It was tuned on `bench sketches`.
EARLY_CHECKPOINTS = (4, 6, 8, 10, 12)
BOTTLENECK_GAP = 0.2  # A gap this low shows a bottleneck, once its Ritz pair has converged.
CONVERGED_RESIDUAL = 0.05  # Such a pair has a residual below this share of the gap.
TIGHT_BRACKET = 0.9  # A bracket is tight if its lower end is at least this share of the estimate.
TIGHT_EARLY_BRACKET = 0.97  # An early bracket must be tighter, since a step or two would improve it.
STEP_ROUNDING = 2.0**-47  # It covers the dozen float64 operations of a step, on numbers up to 4.
BREAKDOWN_ERROR = 1e-6  # After a breakdown, rounding is taken to have lowered the Ritz value by this share.
MAX_RELATIVE_ERROR = 0.99  # An error of 1 or more would bound nothing.


def _dot_terms(x: Floats, y: Floats) -> Longs:
    """Return the terms of a dot product in `DOT_PRODUCT_SCALE`, so that their order does not change it."""
    return cast(Longs, (x * y * DOT_PRODUCT_SCALE).astype(np.int64))


@formula
def _from_degrees(
    degree: Floats, normal: Floats, piece: Ints, *, norm: Floats, volume: Floats
) -> tuple[Floats, Floats, Floats, Floats, Longs]:
    """Return three fields of `LanczosVectors`, a random unit vector, and its stationary part's terms."""
    root = np.sqrt(degree)
    stationary = root / np.sqrt(volume.take(piece))
    start = normal / norm.take(piece)
    return root, stationary, fixed_scale(2 * root), start, _dot_terms(start, stationary)


@formula
def _projected(start: Floats, stationary: Floats, piece: Ints, *, along: Longs) -> tuple[Floats, Longs]:
    """Return the start without its stationary part, and the terms of its square."""
    rest = start - along.take(piece) / DOT_PRODUCT_SCALE * stationary
    return rest, _dot_terms(rest, rest)


@formula
def _normalised(vector: Floats, piece: Ints, *, square: Longs) -> Floats:
    return vector / np.sqrt(square.take(piece) / DOT_PRODUCT_SCALE)


@formula
def _over_root(vector: Singles, root: Floats) -> Floats:
    return vector.astype(np.float64) / root


def _random_start(pieces: Segments, degree: Floats, test: RandomTest) -> LanczosVectors:
    ops = pieces.ops
    normal = RandomStream.SPECTRAL.generator(test.seed, test.number).standard_normal(len(degree))
    norm = np.sqrt(Segments(backends.choose("numpy"), pieces.starts).total(normal * normal))
    root, stationary, scale, start, terms = _from_degrees(
        ops, degree, ops.upload(normal), pieces.index, norm=ops.upload(norm), volume=pieces.total(degree)
    )
    start, terms = _projected(ops, start, stationary, pieces.index, along=pieces.integer_total(terms))
    current = _normalised(ops, start, pieces.index, square=pieces.integer_total(terms))
    return LanczosVectors(root, stationary, scale, ops.xp.zeros(len(degree)), current)


def _top_pairs(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    """Return the top eigenvalues and their vectors, for tridiagonal matrices. All have a column for each."""
    import scipy.linalg

    size, count = diagonal.shape
    if count > 1 and size <= MAX_STACKED_ROWS:
        stack = np.zeros((count, size, size))
        rows = np.arange(size)
        stack[:, rows, rows] = diagonal.T
        stack[:, rows[1:], rows[:-1]] = beside.T
        values, vectors = np.linalg.eigh(stack)
        return values[:, -1], vectors[:, :, -1].T
    pairs = [
        scipy.linalg.eigh_tridiagonal(*matrix, select="i", select_range=(size - 1, size - 1))
        for matrix in zip(diagonal.T, beside.T, strict=True)
    ]
    return np.concatenate([value for value, _ in pairs]), np.hstack([vector for _, vector in pairs])


class Lanczos:
    """The runs on connected pieces of what `symmetrise` gave, whose sizes are `entries`.

    All their brackets hold, unless the test fails.
    """

    def __init__(self, pieces: Segments, degree: Floats, entries: Longs, test: RandomTest) -> None:
        self.pieces = pieces
        self.entries = entries
        self.failure = test.failure / pieces.count  # Each run may fail with this probability.
        self.vectors = _random_start(pieces, degree, test)
        # These are consecutive Lanczos vectors, by the step of the first.
        self.basis: dict[int, Singles] = {}
        self.diagonal = np.empty((0, pieces.count))  # Each step has a row.
        self.lengths = np.zeros((1, pieces.count))  # Each step has a row here too, after a row of zeros.
        early = EARLY_CHECKPOINTS if entries.min() >= LARGE_GRAPH_ENTRIES else EARLY_CHECKPOINTS[-1:]
        self.checkpoints = iter((*early, *CHECKPOINTS))

    def next_gaps(self, graph: Edges) -> Gaps:
        """Go on until a bracket is ready. `keep` must first drop the runs that have had their last."""
        while True:
            checkpoint = next(self.checkpoints)
            exhausted = self._advance(graph, checkpoint)
            top, coefficients = _top_pairs(self.diagonal, self.lengths[1:-1])  # The top eigenvalue is 2 − λ₂.
            top_at_most = np.where(exhausted, top / (1 - BREAKDOWN_ERROR), self._bound(top))
            lower = (2 - top_at_most) * FLOAT32_MARGIN
            estimate = np.maximum(2 - top, 0)
            has_bottleneck = (estimate < BOTTLENECK_GAP) & (
                self.lengths[-1] * abs(coefficients[-1]) < CONVERGED_RESIDUAL * estimate
            )
            is_ready = (
                exhausted
                | has_bottleneck
                | (lower >= TIGHT_EARLY_BRACKET * estimate)
                | (checkpoint in CHECKPOINTS)
            )
            if is_ready.any():
                is_last = exhausted | (checkpoint == CHECKPOINTS[-1])
                return Gaps(lower, estimate, is_ready, is_last, checkpoint, self._ritz_vectors(coefficients))

    def keep(self, chosen: Flags) -> None:
        """Drop all runs but the `chosen`."""
        ops = self.pieces.ops
        vertices = ops.xp.flatnonzero(self.pieces.flags_of(chosen))
        self.pieces = Segments.of_sizes(ops, self.pieces.sizes[chosen])
        self.entries = self.entries[chosen]
        self.vectors = LanczosVectors(*(ops.take(vector, vertices) for vector in self.vectors))
        for first in self.basis:
            self.basis[first] = self.basis[first].take(vertices, axis=1)
        self.diagonal = self.diagonal[:, chosen]
        self.lengths = self.lengths[:, chosen]

    def _advance(self, graph: Edges, checkpoint: int) -> Flags:
        """Take the steps up to the checkpoint, and tell which runs are exhausted."""
        done = len(self.diagonal)
        self.basis[done], found = primitives(graph.ops).lanczos_steps(
            graph.csr, self.vectors, self.pieces.starts, self.lengths[-1], checkpoint - done
        )
        is_short = found[:, :, 1] < BREAKDOWN_NORM
        is_over = np.cumsum(is_short, axis=0) > is_short  # Steps after the first short one mean nothing.
        found[is_over] = 0
        found = found[~is_over.all(axis=1)]
        self.diagonal = np.vstack([self.diagonal, found[:, :, 0]])
        self.lengths = np.vstack([self.lengths, found[:, :, 1]])
        return cast(Flags, is_short.any(axis=0))

    def _bound(self, top: Floats) -> Floats:
        """Return the better of two bounds on each top eigenvalue, whose Ritz value is `top`.

        One takes half of the chance of failure for the whole run. The other half is shared among the
        checkpoints.
        """
        n = self.pieces.sizes
        steps = len(self.diagonal)
        row_lengths = np.minimum(self.entries, np.sqrt(2.0 * n * self.entries))  # This bounds their norm.
        # Each term of a product is cut to fixed point.
        rounding = STEP_ROUNDING + row_lengths / DOT_PRODUCT_SCALE
        part = min_component(n, self.failure / 2) * FLOAT32_MARGIN
        bound = bound_from_run(self.diagonal, self.lengths[1:], top, 2.0, part, rounding)
        if steps not in CHECKPOINTS:
            return bound
        miss = np.minimum(ritz_value_error(n, steps, self.failure / 2 / len(CHECKPOINTS)), MAX_RELATIVE_ERROR)
        return cast(Floats, np.minimum(bound, top / (1 - miss)))

    def _ritz_vectors(self, coefficients: Floats) -> Floats:
        ops = self.pieces.ops
        vector = ops.xp.zeros(len(self.vectors.current), np.float32)
        for first, rows in self.basis.items():
            primitives(ops).add_rows(
                vector, coefficients[first : first + len(rows)].astype(np.float32), rows, self.pieces.index
            )
        return _over_root(ops, vector, self.vectors.root_degree)
