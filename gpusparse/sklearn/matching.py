"""Find the fitted points among those that are to be transformed."""

import numpy as np

from ..arrays import Coordinates, Longs
from ..similarity.choosing import KernelGraph

# Points match if they differ by the type's precision to this power, as a share of the points' spread. That
# leaves two fifths of the digits to the rounding of earlier steps.
PRECISION_POWER = 0.6
MAX_WIDTH_SHARE = 1e-3  # They also differ by no more than this share of the kernel's width.
MAX_CANDIDATES = 8  # A point is compared with this many that are as far along a random direction.


def _first_equal(points: Coordinates, fitted: Coordinates) -> Longs:
    """Return the first row that equals each row, in the fitted points followed by the others."""
    both = np.add(np.concatenate([fitted, points]), 0.0, order="C")  # Adding 0 turns −0 into 0.
    rows = both.view(f"V{both[0].nbytes}").reshape(-1)
    _, first, kind = np.unique(rows, return_index=True, return_inverse=True)
    return first[kind]


def _nearly_equal(points: Coordinates, fitted: Coordinates, width: float) -> Longs:
    """Return the fitted point that differs from each point only by rounding, or -1."""
    centre = np.median(fitted, axis=0).astype(np.float64)
    precision = max(np.finfo(points.dtype).eps, np.finfo(fitted.dtype).eps)
    spread = np.median(np.linalg.norm(fitted - centre, axis=1))
    gap = np.full(len(points), min(precision**PRECISION_POWER * spread, MAX_WIDTH_SHARE * width))
    direction = np.random.default_rng(0).normal(size=len(centre))
    direction /= np.linalg.norm(direction)
    along = (fitted - centre) @ direction
    order = np.argsort(along)
    first = np.searchsorted(along[order], (points - centre) @ direction) - MAX_CANDIDATES // 2
    found = np.full(len(points), -1)
    for step in range(MAX_CANDIDATES):
        candidate = order.take(first + step, mode="clip")
        distance = np.linalg.norm(np.subtract(points, fitted[candidate], dtype=np.float64), axis=1)
        found[distance <= gap] = candidate[distance <= gap]
        gap = np.minimum(gap, distance)
    return found


def _among_copies(wanted: Longs, first_copy: Longs) -> Longs:
    """Return a row for each of the `wanted` first copies, given the first copy of each fitted point."""
    copies = np.bincount(first_copy)
    rarest = int(copies[wanted].argmin())
    for start in np.flatnonzero(first_copy[rarest:] == wanted[rarest]):
        if np.array_equal(first_copy[start : start + len(wanted)], wanted):
            return np.arange(start, start + len(wanted))
    order = np.argsort(wanted, kind="stable")
    turn = np.empty_like(wanted)
    turn[order] = np.arange(len(wanted)) - np.searchsorted(wanted[order], wanted[order])
    starts = np.cumsum(copies) - copies
    return np.argsort(first_copy, kind="stable")[starts[wanted] + turn % copies[wanted]]


def fitted_rows(points: Coordinates, graph: KernelGraph) -> Longs:
    """Return each point's row in the fitted graph, or -1 for a new point."""
    fitted = graph.points.coordinates
    if np.array_equal(points, fitted):
        return np.arange(graph.n)
    first_copy, row = np.split(_first_equal(points, fitted), [graph.n])
    if (is_unequal := row >= graph.n).any():
        width = np.inf if graph.width is None else float(np.median(graph.width))
        near = _nearly_equal(points[is_unequal], fitted, width)
        row[is_unequal] = np.where(near < 0, -1, first_copy[near])
    if (row >= 0).any():
        row[row >= 0] = _among_copies(row[row >= 0], first_copy)
    return row
