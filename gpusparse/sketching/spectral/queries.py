"""Unpack the parts of a spectral sketch for queries, and correct the sums of small sets.

The sampled pairs join the stored edges as arcs, each from its lower end to its higher one. A query sums that
graph's cuts exactly, and adds the parts' `SpectralCorrections`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import backend as backends
from ...arrays import Direction, Floats, Ints, ShortFloats
from ...backend import Backend
from ...backend.records import MAX_SMALL_SIDE, Csr, PartColumn, SpectralCorrections
from ...core.edges import Edges
from ...core.formulas import formula
from ...core.sets import Sets
from ...evaluating.primitives import primitives as evaluating_primitives
from ...spectral.laplacians import BLOCK_WIDTH
from .analysis import Subgraph
from .parts import Part, PartConstants, from_short, orthonormal_basis, row_products
from .splitting import joined


class Shares(NamedTuple):
    """A cut's value in one direction, as shares of the weight that crosses either way and of the net."""

    crossing: float
    net: float


SHARES: dict[Direction, Shares] = {"out": Shares(0.5, 0.5), "in": Shares(0.5, -0.5), "both": Shares(1.0, 0.0)}


@formula
def _widened(weight: ShortFloats) -> Floats:
    return from_short(weight)


def _sample(part: Part, like: Edges) -> Edges:
    """Return a part's pairs, on its own members, where the edges `like` lie."""
    ops = like.ops
    indptr = np.append(0, np.cumsum(backends.to_host(part.row_lengths), dtype=np.int64))
    heads = ops.upload(part.heads).astype(np.int32)
    return like.like(Csr(ops.upload(indptr), heads, _widened(ops, ops.upload(part.weights))))


def with_samples(stored: Edges, parts: Sequence[Part]) -> Edges:
    """Return the stored edges and the parts' pairs as one graph."""
    samples = [Subgraph(_sample(part, stored), stored.ops.upload(part.vertices())) for part in parts]
    return joined([Subgraph(stored, stored.xp.arange(stored.n)), *samples], stored)


def corrections_of(parts: Sequence[Part], like: Edges) -> SpectralCorrections:
    """Return what corrects the cuts of `with_samples`, which has given the edges `like`."""
    vector_count = np.array([len(part.vectors) + 1 for part in parts])
    width = -(-(PartColumn.FIRST_VECTOR + 2 * int(vector_count.max())) // BLOCK_WIDTH) * BLOCK_WIDTH
    starts = np.cumsum([0, *(part.size for part in parts)])
    columns = np.zeros((starts[-1], width))
    for part, start in zip(parts, starts, strict=False):
        _fill_columns(part, like, columns[start : start + part.size])
    mass = columns[:, PartColumn.MASS]
    variance = from_short(np.concatenate([backends.to_host(part.variance) for part in parts]))
    constants = np.stack([backends.to_host(part.constants) for part in parts], axis=1)
    return SpectralCorrections(
        starts,
        np.concatenate([part.vertices() for part in parts]).astype(np.int32),
        columns,
        variance**0.25 / mass,
        vector_count,
        np.add.reduceat(mass, starts[:-1]),
        **dict(zip(PartConstants._fields, constants, strict=True)),
    )


def _fill_columns(part: Part, like: Edges, columns: Floats) -> None:
    """Write a part's rows of `SpectralCorrections.columns`.

    For x = V·a + y, the sample's error xᵀEx is yᵀEy plus 2·aᵀ(EV)ᵀy + aᵀ(VᵀEV)·a. The stored EV is rounded,
    so it must meet only the residual y, which is small where the cut is. Both terms are 2·aᵀZᵀx, for one
    matrix Z.
    """
    out, into, totals, short_mass, vectors, rounded, steps, projected_error = like.ops.download_all(
        *_sample(part, like).totals(),
        part.totals,
        part.mass,
        part.vectors,
        part.products,
        part.product_steps,
        part.projected_error,
    )
    mass = from_short(short_mass)
    root = np.sqrt(mass)
    columns[:, PartColumn.MASS] = mass
    columns[:, PartColumn.ONE] = 1
    columns[:, PartColumn.DEGREE] = totals[0] - (out + into)
    if like.directed:
        columns[:, PartColumn.NET] = totals[1] - (out - into)
    basis = orthonormal_basis(mass, vectors)
    # The product with the constant vector is the error of the degrees.
    products = np.vstack([-columns[:, PartColumn.DEGREE] * basis[0] / mass, rounded * steps[:, None]])
    products += (projected_error / 2 - row_products(products, basis)) @ basis
    stop = PartColumn.FIRST_VECTOR + 2 * len(basis)
    columns[:, PartColumn.FIRST_VECTOR : stop : 2] = (basis * root).T
    columns[:, PartColumn.FIRST_VECTOR + 1 : stop : 2] = (products * root).T


class MemberRows(NamedTuple):
    """A part's `SpectralCorrections.columns`, by vertex, where a backend computes."""

    row: Ints  # Each vertex has its row, or the last one, which is 0, if it is no member.
    columns: Floats

    @classmethod
    def of(cls, ops: Backend, corrections: SpectralCorrections, part: int, n: int) -> "MemberRows":
        own = slice(*corrections.starts[part : part + 2])
        members = corrections.members[own]
        row = np.full(n, len(members), np.int32)
        row[members] = np.arange(len(members))
        return cls(ops.upload(row), ops.upload(np.pad(corrections.columns[own], ((0, 1), (0, 0)))))

    def sums(self, ops: Backend, sets: Sets) -> Floats:
        """Return the columns' sums over each set, with a row for each column."""
        chosen = Csr(sets.starts, ops.take(self.row, sets.members), None)
        return evaluating_primitives(ops).multiply(chosen, self.columns).T


def correct_small_sets(
    ops: Backend,
    corrections: SpectralCorrections,
    rows: Sequence[MemberRows],
    sets: Sets,
    sums: Floats,
    shares: Shares,
) -> Floats | None:
    """Return the three rows that `correct_cuts` gives, in a time that goes by the sets' members.

    None unless each set is a small and the lighter side of every part.
    """
    xp = ops.xp
    variance = xp.zeros(len(sums))
    rounding = xp.zeros(len(sums))
    for part, own in enumerate(rows):
        totals = own.sums(ops, sets)
        mass = totals[PartColumn.MASS]
        size = totals[PartColumn.ONE]
        if bool(((2 * mass > corrections.mass[part]) | (size > MAX_SMALL_SIDE)).any()):
            return None
        coefficients = totals[PartColumn.FIRST_VECTOR :: 2]
        slow_square = (coefficients[1:] ** 2).sum(axis=0)
        least_square = xp.maximum(mass - coefficients[0] ** 2 - slow_square, 0)
        inner_pairs = (1 - 1 / xp.maximum(size, 1)) * mass**2
        is_plain = inner_pairs <= least_square**2

        product = (coefficients * totals[PartColumn.FIRST_VECTOR + 1 :: 2]).sum(axis=0)
        crossing = totals[PartColumn.DEGREE] + xp.where(is_plain, 0, 2 * product)
        sums = sums + shares.crossing * crossing + shares.net * totals[PartColumn.NET]
        own_rounding = corrections.rounding[part] * mass
        square = least_square + own_rounding
        variance += 2 * corrections.pair_variance[part] * xp.where(is_plain, inner_pairs, square**2)
        variance += corrections.product_variance[part] * xp.where(is_plain, 0, square * slow_square)
        rounding += own_rounding
    return xp.stack([sums, shares.crossing * xp.sqrt(variance), rounding])
