"""Effective resistances in a reference, to steer the sample. Nothing that is proven rests on them.

A small graph's come from the inverse of its Laplacian L. A large graph's come from random projections, after
Spielman and Srivastava: each vertex gets a point, and a resistance is about a squared distance. With the
degrees D and the weights A, L⁺ = D⁻¹ + D⁻¹AD⁻¹ + D⁻¹A·L⁺·AD⁻¹. The first term is known and the second is
small, so only the last is projected.
"""

from typing import cast

import numpy as np

from ..arrays import Floats
from ..backend import Purpose
from ..core.edges import Edges
from ..spectral.laplacians import DENSE, TINY
from .certificate import Reference

# Tuned on `bench certifying`.
PROJECTIONS = 16
SOLVE_TOLERANCE = 0.01
SOLVE_STEPS = 300

LEAST_SHARE = 1e-12  # Chosen: of the terms whose difference is a resistance; less than this is rounding.
STREAM = 2**31  # Fixed: the number of the projections' random stream, above those of the proofs.


class Resistances:
    """The effective resistances between the vertices of a reference."""

    def __init__(self, reference: Reference, seed: int) -> None:
        self.laplacian = reference.laplacian
        self.inverse = self.laplacian.inverse() if reference.pattern.edges.n <= DENSE else None
        if self.inverse is None:
            self._points = _projected_points(reference, seed)

    def of(self, edges: Edges) -> Floats:
        """The resistance between the ends of each of these edges."""
        return self._from_points(edges) if self.inverse is None else _from_inverse(self.inverse, edges)

    def _from_points(self, edges: Edges) -> Floats:
        inverse_degree = 1 / edges.xp.maximum(self.laplacian.degree[:, 0], TINY)
        resistance = edges.ops.edge_forms(edges.csr, self._points, self._points)
        tails = edges.tails()

        def add_known_term(span: slice) -> None:
            resistance[span] += inverse_degree.take(tails[span]) + inverse_degree.take(edges.indices[span])

        edges.each_span(edges.m, add_known_term)
        return resistance


def _from_inverse(inverse: Floats, edges: Edges) -> Floats:
    host = edges.reweighted(None).on_host()
    tails, heads = host.tails(), host.indices
    to_ground = inverse.diagonal()[tails] + inverse.diagonal()[heads]
    return edges.ops.upload(np.maximum(to_ground - 2 * inverse[tails, heads], LEAST_SHARE * to_ground))


def _projected_points(reference: Reference, seed: int) -> Floats:
    """A row for each vertex, whose squared distances estimate the last term of L⁺.

    Each projection needs a random sign for each edge. To save memory, that is the product of the edge's own
    sign and those of its two ends in that projection.
    """
    pattern = reference.pattern
    laplacian = reference.laplacian
    xp = pattern.xp
    n, m = pattern.edges.n, pattern.edges.m

    def signs(first: int, count: int) -> Floats:
        words = pattern.ops.random_words(first, count, seed, Purpose.CERTIFICATE.stream(STREAM))
        return 1.0 - 2.0 * (words & 1)

    by_tail = pattern.each_edge(
        lambda span: xp.sqrt(reference.weight[span]) * signs(span.start, span.stop - span.start)
    )
    vertex_signs = signs(m, n * PROJECTIONS).reshape(n, PROJECTIONS)
    by_head = pattern.by_head(by_tail)
    by_head *= -1
    currents = vertex_signs * pattern.multiply(by_tail, by_head, vertex_signs)
    del by_tail, by_head
    potentials = laplacian.solve(currents, SOLVE_TOLERANCE, SOLVE_STEPS)
    return cast(
        Floats, laplacian.adjacency_times(potentials) / xp.maximum(laplacian.degree, TINY) / PROJECTIONS**0.5
    )
