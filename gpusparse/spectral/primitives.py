"""What the backends compute for Laplacian solves and Lanczos iteration."""

from typing import Protocol

from ..arrays import Bytes, Flags, Floats, Ints, Longs, Singles
from ..backend import PerBackend, modules
from ..backend.records import (
    Csr,
    Descent,
    Krylov,
    Triangle,
)


class LaplacianPlan(Protocol):
    """Loop-free edges without their weights, laid out for products."""

    def laplacian_times(self, weight: Floats, block: Floats) -> Floats:
        """For each vertex u, Σ weight·(block[u] − block[v]) over its edges, with directions ignored.

        Differences are taken first, so a heavy edge whose ends agree adds no rounding.
        """

    def signed_nets(self, flow: Floats, signs: Bytes) -> Floats:
        """Eight columns of nets. In column c, an edge's flow runs backwards if bit c of its signs is set."""


class TrianglePlan(Protocol):
    """A triangular system, laid out for substitution."""

    def substitute(self, block: Floats) -> Floats:
        """The system's solution for each column."""


class Primitives(Protocol):
    """The data-parallel primitives, which every backend has."""

    def sum_rows(self, csr: Csr, x: Floats, scale: Floats) -> Floats:
        """Σ weight·x[neighbor] over each row, for float32 weights. Terms are cut to multiples of 1/scale."""

    def sum_to_earlier(self, csr: Csr, rank: Floats, scale: Floats) -> Floats:
        """Each row's weight to neighbours of lower rank than its own, in the fixed point of `sum_rows`."""

    def lanczos_steps(
        self,
        csr: Csr,
        vectors: Krylov,
        starts: Longs,
        lengths: Floats,
        count: int,
    ) -> tuple[Singles, Floats]:
        """Advance the vectors in place. Each piece of the graph, from one of `starts` to the next, has a run
        of its own, whose last step had one of `lengths`. Both are on the host.

        Gives each step's vector as a row, and on the host the diagonal entry and the length for each step and
        piece. A length below 10^-13 ends a piece's run, and its vector becomes 0. Once all have ended, the
        rows mean nothing. Products are `sum_rows`, and dot products are in units of 2^-59.
        """

    def add_rows(self, total: Singles, factors: Singles, rows: Singles, piece: Ints) -> None:
        """Add the first rows to `total`, one after another. Entry v of row r is multiplied by
        `factors[r, piece[v]]`, which is on the host."""

    def multiply_full(self, matrix: Floats, block: Floats) -> Floats:
        """The same for a full matrix."""

    def plan_laplacian(self, csr: Csr) -> LaplacianPlan:
        """Loop-free edges without their weights, in the form that `laplacian_times` likes best."""

    def plan_triangle(self, triangle: Triangle) -> TrianglePlan:
        """The system in the form that `substitute` likes best."""

    def conjugate_step(self, descent: Descent, image: Floats, found: Floats) -> None:
        """One step of conjugate gradients, in place, given the matrix's `image` of the direction.

        The two rows of `found` get each column's curvature, direction·image, and its new square. A column
        whose curvature is not positive stays where it is.
        """

    def column_dots(self, first: Floats, second: Floats) -> Floats:
        """For two stacks of blocks, Σ first[i, v, c]·second[j, v, c] over v, at [i, j, c]."""

    def mix_columns(self, factors: Floats, blocks: Floats) -> Floats:
        """For a stack of blocks, Σ factors[i, j, c]·blocks[j, v, c] over j, at [i, v, c]."""

    def edge_forms(self, csr: Csr, first: Floats, second: Floats) -> Floats:
        """For each edge (u, v), the dot product of first[u] − first[v] and second[u] − second[v], whose
        width is a multiple of eight."""


class HostSteps(Protocol):
    """The sequential steps, on the host. They exist in NumPy too, so that small work compiles nothing."""

    def add_transpose(self, matrix: Floats) -> Floats:
        """Add its transpose to a full matrix, in place."""


class CompiledSteps(HostSteps, Protocol):
    """Those steps in Numba, and the ones that exist only there."""

    def eliminate(self, csr: Csr, ungrounded: Flags, seed: int) -> tuple[Csr, Floats, Ints]:
        """An approximate Cholesky factor of the Laplacian of a symmetric graph, less its grounded vertices.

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
