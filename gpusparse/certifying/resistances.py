"""Effective resistances in a yardstick. Nothing that is proven rests on them."""

from typing import Any

import numpy as np

from ..backend import Purpose
from ..core.edges import Edges
from ..spectral.laplacians import DENSE
from .certificate import Yardstick

PROJECTIONS = 16


class Resistances:
    """From a dense inverse for a small graph, and from random projections for a large one."""

    def __init__(self, yardstick: Yardstick, seed: int) -> None:
        self.laplacian, self.ops = yardstick.laplacian, yardstick.frame.ops
        self.inverse = self.laplacian.inverse() if yardstick.frame.edges.n <= DENSE else None
        self.points = self._project(yardstick, seed) if self.inverse is None else None

    def _project(self, yardstick: Yardstick, seed: int) -> Any:
        """L⁺ is D⁻¹ + D⁻¹AD⁻¹ + D⁻¹A·L⁺·AD⁻¹. The first term is known and the second is small, so only the
        last is left to chance. Its noise needs a sign for each edge and column: the product of the edge's
        own and that of its far end in that column."""
        frame, xp, stream = yardstick.frame, yardstick.frame.xp, Purpose.CERTIFICATE.stream(2**31)
        n, m = frame.edges.n, frame.edges.m

        def signs(first: int, count: int) -> Any:
            return 1.0 - 2.0 * (self.ops.random_words(first, count, seed, stream) & 1)

        roots = frame.each_edge(
            lambda span: xp.sqrt(yardstick.weight[span]) * signs(span.start, span.stop - span.start)
        )
        own = signs(m, n * PROJECTIONS).reshape(n, PROJECTIONS)
        back = frame.by_head(roots)
        back *= -1
        noise = own * frame.multiply(roots, back, own)
        del roots, back
        potentials = self.laplacian.solve(noise, 0.01, 300)
        return (
            self.laplacian.adjacency_times(potentials)
            / xp.maximum(self.laplacian.degree, 1e-290)
            / PROJECTIONS**0.5
        )

    def of(self, edges: Edges) -> Any:
        """Between the ends of each of these edges."""
        if self.inverse is not None:
            host, own = edges.reweighted(None).on_host(), self.inverse.diagonal()
            tails, heads = host.tails(), host.indices
            found = own[tails] + own[heads] - 2 * self.inverse[tails, heads]
            return edges.ops.upload(np.maximum(found, 1e-12 * (own[tails] + own[heads])))
        near = 1 / edges.xp.maximum(self.laplacian.degree[:, 0], 1e-290)
        found = edges.ops.edge_forms(edges.indptr, edges.indices, self.points, self.points)
        tails = edges.tails()

        def add_near(span: slice) -> None:
            found[span] += near.take(tails[span]) + near.take(edges.indices[span])

        edges.each_span(edges.m, add_near)
        return found

    def solve(self, block: Any) -> Any:
        """Only where there is an inverse."""
        return self.ops.upload(
            self.laplacian.frame.dense.multiply_full(self.inverse, self.ops.download(block))
        )
