"""A part of a spectral sketch: its arrays, their narrow number formats, and their cost in bytes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from ... import backend as backends
from ...arrays import Array, Bytes, Floats, Integers, Longs, ShortFloats, Shorts
from ...backend.records import member_blocks
from ...core.edges import Edges, Transfer
from ..tables import ByteCosts, vertex_type

# The saved format fixes these.
DROPPED_BITS = 47  # A short float lacks these bits of a float64. It keeps the exponent and five more.
SHORT_FLOAT_BYTES = 2
MAX_ENTRY = 2**15 - 1  # The entries of vectors and products are integers of at most this size.
MAX_RANK = 64  # A part has at most this many vectors, beside the constant one.
MIN_MASS = 1e-120  # A variance is a product of two masses, and must fit a float.

SHORT_FLOAT_STEP = 2.0 ** (DROPPED_BITS - 52)  # Neighbouring short floats differ by at most this share.


class PartConstants(NamedTuple):
    """What bounds the errors of a part, as `SpectralCorrections` uses it."""

    pair_variance: float
    product_variance: float
    rounding: float


class Part(NamedTuple):
    """The sample of some edges between a set of vertices, its members, and what corrects that sample.

    Members are numbered in ascending order. E is the sample's symmetric adjacency matrix, less that of the
    edges which it stands for. With M the masses and Q the `orthonormal_basis`, the vectors are V =
    M^(-1/2)·Q.
    """

    members: Bytes  # Each vertex of the graph has a bit, as `numpy.packbits` lays them out.
    row_lengths: Integers  # Each member has this many sampled pairs with later members.
    heads: Integers  # These are the later members, row after row.
    weights: ShortFloats
    totals: Floats  # The members' exact degrees are a row. In a digraph their nets are a second one.
    mass: ShortFloats
    variance: ShortFloats  # It bounds the sum of the variances of each member's pairs.
    vectors: Shorts  # Each slow eigenvector of the normalised Laplacian is a row, in any scale.
    products: Shorts  # Each of them has a row of M^(-1/2)·E·V, in units of its `product_steps`.
    product_steps: Floats
    projected_error: Floats  # This is VᵀEV.
    constants: Floats  # These are the fields of `PartConstants`.

    @property
    def size(self) -> int:
        return len(self.mass)

    @property
    def nbytes(self) -> int:
        return sum(int(array.nbytes) for array in self.arrays())

    @classmethod
    def saved_names(cls, number: int) -> list[str]:
        """Return the names under which a file holds the arrays of one of its parts."""
        return [f"spectral_{number}_{name}" for name in cls._fields]

    def vertices(self) -> Longs:
        """Return the members' numbers in the graph, on the host."""
        return np.flatnonzero(np.unpackbits(backends.to_host(self.members)))

    def arrays(self) -> Iterator[Array]:
        return iter(cast(tuple[Array, ...], self))

    def moved(self, move: Transfer) -> "Part":
        return Part._make(move(array) for array in self.arrays())


def pair_count(parts: Iterable[Part]) -> int:
    """Return how many pairs the parts have sampled."""
    return sum(len(part.heads) for part in parts)


class PartCosts(NamedTuple):
    """What the pieces of one part take, in bytes."""

    size: int  # The part has this many members.
    fixed: int  # This is what it takes without vectors or pairs.
    pair: int
    edge: int  # An edge that is stored exactly takes this.

    @classmethod
    def of(cls, edges: Edges, n: int) -> "PartCosts":
        """Return the costs of a part with these edges, in a graph of n vertices."""
        fixed = -(-n // 8) + edges.n * member_bytes(edges) + 8 * len(PartConstants._fields)
        pair = np.dtype(vertex_type(edges.n)).itemsize + SHORT_FLOAT_BYTES
        return cls(edges.n, fixed, pair, ByteCosts.of(n, edges.weight is not None).edge)

    def without_pairs(self, rank: int) -> int:
        """Return the bytes of the part with this many vectors, and no pairs."""
        return self.fixed + rank * (2 * np.dtype(np.int16).itemsize * self.size + 8) + 8 * (rank + 1) ** 2


def member_bytes(edges: Edges) -> int:
    """Return what each vertex takes in a part with these edges, beside its vectors and pairs."""
    return np.dtype(vertex_type(edges.n)).itemsize + 8 * (1 + edges.directed) + 2 * SHORT_FLOAT_BYTES


def to_short(values: Floats) -> ShortFloats:
    """Round non-negative floats down to short ones. Formulas may call this."""
    return (values.view(np.int64) >> DROPPED_BITS).astype(np.uint16)


def from_short(values: ShortFloats) -> Floats:
    """Widen short floats. Formulas may call this."""
    return (values.astype(np.int64) << DROPPED_BITS).view(np.float64)


def to_integers(vectors: Floats) -> Shorts:
    """Round each row to integers, scaled so that its largest entry is `MAX_ENTRY`, and positive."""
    largest = np.take_along_axis(vectors, abs(vectors).argmax(axis=1)[:, None], axis=1)
    return cast(Shorts, np.rint(vectors * (MAX_ENTRY / largest)).astype(np.int16))


def row_products(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each row of the first matrix with each of the second, within `sum_depth`."""
    blocks = member_blocks(first.shape[1])
    return cast(Floats, np.sum([first[:, block] @ second[:, block].T for block in blocks], axis=0))


def orthonormal_basis(mass: Floats, vectors: Shorts) -> Floats:
    """Return the root of the masses and then the vectors, made orthonormal in that order, as rows.

    The vectors are nearly orthogonal already, so a Cholesky factor of their Gram matrix is accurate.
    """
    rows = np.vstack([np.sqrt(mass), vectors])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return cast(Floats, np.tril(np.linalg.inv(np.linalg.cholesky(row_products(rows, rows)))) @ rows)
