"""The effective resistances of all pairs, accurate however widely the weights are spread.

Vertices are eliminated in order. A pivot is the sum of a vertex's remaining weights and never a difference,
as in the method of Grassmann, Taksar and Heyman. If v leaves the share p[u] of its pivot to each later u,

    R[v, x] = 1 / pivot + Σ p[u]·R[u, x] − Σ p[u]·p[t]·R[u, t] / 2

for every later x. No term exceeds the result by more than a factor of about n, so few digits cancel. The
inverse of the Laplacian would lose as many digits as the weights span.
"""

import numpy as np

from ..arrays import Floats

PANEL_ROWS = 64  # This many rows share one product with the rest of the matrix.


def all_resistances(matrix: Floats) -> Floats:
    n = len(matrix)
    pivot = _eliminate(matrix)
    for start in reversed(range(0, n, PANEL_ROWS)):
        stop = min(start + PANEL_ROWS, n)
        shares = matrix[start:stop].copy()
        through_later = shares[:, stop:] @ matrix[stop:, stop:]
        for v in reversed(range(start, stop)):
            share = shares[v - start, v + 1 :]
            near = stop - v - 1  # These are the later vertices of this panel.
            mean = share[:near] @ matrix[v + 1 : stop, v + 1 :]
            mean[:near] += matrix[v + 1 : stop, stop:] @ share[near:]
            mean[near:] += through_later[v - start]
            own = 1 / pivot[v] if pivot[v] else 0.0
            matrix[v, v + 1 :] = matrix[v + 1 :, v] = mean + (own - share @ mean / 2)
            matrix[v, v] = 0.0
    return matrix


def _eliminate(matrix: Floats) -> Floats:
    """Leave each vertex's shares right of the diagonal, and return the pivots. A component's last is 0."""
    n = len(matrix)
    pivot = np.zeros(n)
    for start in range(0, n, PANEL_ROWS):
        stop = min(start + PANEL_ROWS, n)
        earlier = matrix[:start, start:]
        matrix[start:stop, start:] += (earlier[:, : stop - start].T * pivot[:start]) @ earlier
        for v in range(start, stop):
            row = matrix[v, v + 1 :]
            row += (matrix[start:v, v] * pivot[start:v]) @ matrix[start:v, v + 1 :]
            pivot[v] = row.sum()
            row /= pivot[v] or 1.0
    return pivot
