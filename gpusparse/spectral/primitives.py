"""What the backends compute for Laplacian solves and Lanczos iteration."""

from typing import Protocol

from ..arrays import Bytes, Flags, Floats, Ints, Longs, Singles
from ..backend import PerBackend, modules
from ..backend.records import (
    ConjugateGradientState,
    Csr,
    LanczosVectors,
    TriangularSystem,
)


class LaplacianPlan(Protocol):
    """Loop-free edges without their weights, laid out for products."""

    def multiply_laplacian(self, weight: Floats, block: Floats) -> Floats:
        """For each vertex u, sum weight·(block[u] − block[v]) over its edges, directions ignored.

        Differences are taken first, so a heavy edge whose ends agree adds no rounding.
        """

    def signed_net_flows(self, flow: Floats, signs: Bytes) -> Floats:
        """Return eight columns of each vertex's outflow less its inflow.

        In column c, an edge's flow runs backwards if bit c of its `signs` is set.
        """


class TriangularPlan(Protocol):
    """A triangular system, laid out for substitution."""

    def substitute(self, block: Floats) -> Floats:
        """Solve the system for each column of the block."""


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def sum_rows(self, csr: Csr, x: Floats, scale: Floats) -> Floats:
        """Sum weight·x[neighbor] over each row, for float32 weights. Terms are truncated to 1/scale."""

    def sum_to_lower_ranks(self, csr: Csr, rank: Floats, scale: Floats) -> Floats:
        """Return each row's weight to its neighbours of lower rank, in the fixed point of `sum_rows`."""

    def lanczos_steps(
        self,
        csr: Csr,
        vectors: LanczosVectors,
        starts: Longs,
        lengths: Floats,
        count: int,
    ) -> tuple[Singles, Floats]:
        """Advance the Lanczos vectors in place.

        Each piece of the graph, from one of `starts` to the next, has a run of its own, whose last step had
        one of `lengths`. Both are on the host.

        Return each step's vector as a row, and on the host the diagonal entry and the length for each step
        and piece. A length below 10^-13 ends a piece's run, and its vector becomes 0. Once all have ended,
        the rows mean nothing. Products are `sum_rows`, and dot products are in units of 2^-59.
        """

    def add_rows(self, total: Singles, factors: Singles, rows: Singles, piece: Ints) -> None:
        """Add the first rows to `total`, one after another.

        Entry v of row r is multiplied by `factors[r, piece[v]]`, which is on the host.
        """

    def multiply_full(self, matrix: Floats, block: Floats) -> Floats:
        """Multiply a dense matrix by a block."""

    def plan_laplacian(self, csr: Csr) -> LaplacianPlan:
        """Lay out loop-free edges for products with their Laplacian."""

    def plan_triangular(self, triangle: TriangularSystem) -> TriangularPlan:
        """Lay out a triangular system for substitution."""

    def conjugate_gradient_step(self, descent: ConjugateGradientState, image: Floats, found: Floats) -> None:
        """Take one step of conjugate gradients in place. `image` is the matrix times the direction.

        The two rows of `found` get each column's curvature, direction·image, and its new square. A column
        whose curvature is not positive stays where it is.
        """

    def column_dots(self, first: Floats, second: Floats) -> Floats:
        """Return Σ first[i, v, c]·second[j, v, c] over v at [i, j, c], for two stacks of blocks."""

    def combine_columns(self, factors: Floats, blocks: Floats) -> Floats:
        """Return Σ factors[i, j, c]·blocks[j, v, c] over j at [i, v, c], for a stack of blocks."""

    def edge_dot_products(self, csr: Csr, first: Floats, second: Floats) -> Floats:
        """For each edge (u, v), return (first[u] − first[v])·(second[u] − second[v]).

        The width of both blocks is a multiple of eight.
        """


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def add_transpose(self, matrix: Floats) -> Floats:
        """Add its transpose to a full matrix, in place."""


class CompiledSteps(HostSteps, Protocol):
    """Those steps in Numba, and the ones that exist only there."""

    def eliminate(self, csr: Csr, ungrounded: Flags, seed: int) -> tuple[Csr, Floats, Ints]:
        """Find an approximate Cholesky factor of a symmetric graph's grounded Laplacian.

        It gives each vertex's column below the diagonal as a row, without the minus signs; the pivots; and
        the round in which each vertex went. A column names only vertices of later rounds.
        """


primitives = PerBackend[Primitives](
    numpy=lambda: modules.numpy_spectral,
    numba=lambda: modules.numba_spectral,
    cuda=lambda: modules.cuda_spectral,
)
host_steps = PerBackend[HostSteps](
    numpy=lambda: modules.numpy_spectral,
    numba=lambda: modules.numba_spectral,
)


def compiled_steps() -> CompiledSteps:
    return modules.numba_spectral
