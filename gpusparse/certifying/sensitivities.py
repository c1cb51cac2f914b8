"""How much a change of each edge's weight shows in the certificate. It steers the sample, and proves nothing.

In an undirected graph that is the edge's effective resistance. A digraph is measured against a reference C
which may be far lighter than the graph G. Across a cut that is β times as heavy in G, β times as many arcs
add their noise, and sampling by resistance in C leaves a variance of β/ρ. So the sensitivity is the form of
L_C⁺·L_G·L_C⁺, which makes that 1/ρ. It comes from the graph's random currents, routed in the reference.

A single vertex needs no such care, since its degree is matched afterwards. So the potentials are averaged
over each vertex's neighbours, and its own term is the inverse of its degree in C, as in a resistance.
"""

import math

from .. import progress
from ..arrays import Floats, Ints
from ..core.formulas import formula
from ..spectral.laplacians import WIDTH, SparsityPattern
from ..spectral.primitives import primitives as spectral_primitives
from ..spectral.projections import random_currents
from .certificate import Reference

# Tuned on `bench certifying`.
BLOCKS = 2  # Of projections…
MORE_BLOCKS = 8  # … and where they are cheap, with an inverse; or needed, in a sparse graph…
SPARSE = 8  # … of at most so many edges a vertex. There, one edge that is underrated can set the bound.
ENERGY_ERROR = 1.0  # Of a solve. A weak cut has an energy of 1 or more, so none is overlooked.


class Sensitivities:
    """The sensitivities of pairs of vertices, in a graph that is measured against a reference."""

    def __init__(self, reference: Reference, weight: Floats, seed: int) -> None:
        """`weight` is the graph's, on the reference's pattern."""
        pattern = reference.pattern
        is_sparse = pattern.edges.m <= SPARSE * pattern.edges.n
        blocks = MORE_BLOCKS if is_sparse or reference.solver.inverse is not None else BLOCKS
        self._inverse_degree = reference.laplacian.inverse_degree
        self._points = pattern.xp.empty((pattern.edges.n, blocks * WIDTH))
        root_weight = pattern.xp.sqrt(weight)
        for number in range(blocks):
            progress.report("Rating the edges", number / blocks)
            currents = random_currents(pattern, root_weight, seed, number)
            potentials = reference.solver.solve_within(currents, ENERGY_ERROR, seed).potentials
            potentials -= (reference.laplacian @ potentials) * self._inverse_degree[:, None]
            self._points[:, number * WIDTH : (number + 1) * WIDTH] = potentials / math.sqrt(blocks * WIDTH)

    def of(self, pattern: SparsityPattern) -> Floats:
        """The sensitivity of each edge of a pattern."""
        edges = pattern.edges
        distance = spectral_primitives(edges.ops).edge_forms(edges.csr, self._points, self._points)
        return _with_own_terms(
            edges.ops, distance, pattern.tails, edges.indices, inverse_degree=self._inverse_degree
        )


@formula
def _with_own_terms(distance: Floats, tails: Ints, heads: Ints, *, inverse_degree: Floats) -> Floats:
    return distance + inverse_degree.take(tails) + inverse_degree.take(heads)
