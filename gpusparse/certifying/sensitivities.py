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
from ..spectral.laplacians import BLOCK_WIDTH, SparsityPattern
from ..spectral.primitives import primitives as spectral_primitives
from ..spectral.projections import random_currents
from .certificate import Reference

# These were tuned on `bench certifying`.
PROJECTION_BLOCKS = 2
MORE_PROJECTION_BLOCKS = 8  # These are used where they are cheap, with an inverse, and in a sparse graph.
SPARSE_EDGES_PER_VERTEX = 8  # In a graph this sparse, one underrated edge can set the bound.
# A solve may err by this energy. A weak cut has an energy of 1 or more, so none is overlooked.
ENERGY_ERROR = 1.0


class Sensitivities:
    """The sensitivities of pairs of vertices, in a graph that is measured against a reference."""

    def __init__(self, reference: Reference, weight: Floats, seed: int) -> None:
        """Project the graph's random currents.

        `weight` is the graph's, on the reference's pattern.
        """
        pattern = reference.pattern
        is_sparse = pattern.edges.m <= SPARSE_EDGES_PER_VERTEX * pattern.edges.n
        blocks = (
            MORE_PROJECTION_BLOCKS if is_sparse or reference.solver.inverse is not None else PROJECTION_BLOCKS
        )
        self._inverse_degree = reference.laplacian.inverse_degree
        self._points = pattern.xp.empty((pattern.edges.n, blocks * BLOCK_WIDTH))
        root_weight = pattern.xp.sqrt(weight)
        for number in range(blocks):
            progress.report("Rating the edges", number / blocks)
            currents = random_currents(pattern, root_weight, seed, number)
            potentials = reference.solver.solve_within(currents, ENERGY_ERROR, seed).potentials
            potentials -= (reference.laplacian @ potentials) * self._inverse_degree[:, None]
            self._points[:, number * BLOCK_WIDTH : (number + 1) * BLOCK_WIDTH] = potentials / math.sqrt(
                blocks * BLOCK_WIDTH
            )

    def of(self, pattern: SparsityPattern) -> Floats:
        """Return the sensitivity of each edge of a pattern."""
        edges = pattern.edges
        distance = spectral_primitives(edges.ops).edge_dot_products(edges.csr, self._points, self._points)
        return _with_own_terms(
            edges.ops, distance, pattern.tails, edges.indices, inverse_degree=self._inverse_degree
        )


@formula
def _with_own_terms(distance: Floats, tails: Ints, heads: Ints, *, inverse_degree: Floats) -> Floats:
    return distance + inverse_degree.take(tails) + inverse_degree.take(heads)
