"""The records and constants that all three packages share. Each is declared here alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

if TYPE_CHECKING:
    import numpy as np

    from .arrays import Amounts, Bytes, Coordinates, Floats, Integers, Ints, Longs, Shorts, Singles

# An edge's grade is the exponent of its float64 score and the next three bits, less `GRADE_ZERO`.
GRADE_SHIFT = 52 - 3
GRADE_ZERO = 8 * 1025 - 254  # Grade 254 starts at a score of 4, whose biased exponent is 1025.

ARC_NUMBER_MASK = 2**31 - 1  # The low bits of an arc's rank hold the arc's number.
SUM_TREE_BRANCHES = 256  # `merge_edges` adds this many parallel edges in order, at each level of a tree.
EDGES_PER_PARTIAL_SUM = 2**14  # Sums between blocks are rounded apart for about this many edges at a time.
SWEEPS_PER_NOISE_ROW = 8  # This many annealing sweeps share one row of noise.
WALK_SAMPLES = 16  # Label propagation looks at this many neighbours of each vertex.

FREE_TARGET = -1.0  # Raking leaves the total of a key with this target as it comes.

# Lanczos iteration takes its dot products in this fixed point, so two norms may multiply to at most 8.
DOT_PRODUCT_SCALE = 2.0**59
BREAKDOWN_NORM = 1e-13  # A shorter Lanczos vector is only rounding, so the Krylov space is invariant.


class Csr(NamedTuple):
    """A graph in compressed sparse row form. Those of `spectral.gaps.symmetrise` hold float32 weights."""

    indptr: Longs  # Row v is the entries from `indptr[v]` up to `indptr[v + 1]`.
    indices: Ints  # Each entry has the head of its edge.
    weight: Floats | None  # It is None if all weights are 1.


class EdgeScores(NamedTuple):
    """How edges are scored. For a unit of weight, an edge from u to v scores

        leaving[u] + entering[v] + distance_weight · |points[u] − points[v]|²,

    but at least least[group[u], group[v]]. Without points, only the first two terms count.
    """

    leaving: Floats
    entering: Floats
    points: Shorts | None = None
    distance_weight: float = 0.0
    group: Bytes | None = None
    least: Floats | None = None


class KernelBlock(NamedTuple):
    """A block of a similarity kernel: its `values`, or else the points from which they are worked out.

    The weight of row r and column c is then 2^−t, or 0 if t reaches 950, for

        t = |rows[r] − columns[c]|² · (row_scale[r] · column_scale[c]).

    All four arrays have one type, in which that is computed. Squares are added axis by axis, for float32 in
    fused steps, and the power is Taylor's series about the nearest integer.
    """

    rows: Coordinates
    columns: Coordinates
    row_scale: Coordinates
    column_scale: Coordinates
    values: Floats | None = None  # They have the shape (rows, columns). With them, the points have no axes.


class ClusterScores(NamedTuple):
    """Scores for the edges between clusters, with a row for each vertex and a column for each level.

    On each level at which u and v are in different clusters, a unit of weight scores unit[u] + unit[v] more.
    """

    cluster: Ints
    unit: Floats


class SetMembers(Protocol):
    """Sets of numbers below n: set i is `members[starts[i] : starts[i + 1]]`."""

    @property
    def starts(self) -> Longs: ...
    @property
    def members(self) -> Ints: ...
    @property
    def n(self) -> int: ...


class ShuffleSteps(NamedTuple):
    """The steps of a Fisher–Yates shuffle of some values, or of several shuffles within strata.

    Slot i is position `positions[i]` of the values. Step s swaps slot `slots[s]` with one that is drawn
    evenly from `lowest[s]` up to that slot itself. The steps' slots ascend.
    """

    values: Integers  # They are uint8 or int32.
    positions: Ints  # They are a permutation.
    slots: Ints
    lowest: Ints


class TwoWayRows(NamedTuple):
    """A loop-free graph that lists each neighbour once, with the weights to it and from it.

    A vertex may stand for a cluster of an original graph.
    """

    indptr: Longs
    neighbor: Ints
    leaving: Floats
    entering: Floats
    volume: Floats  # It is the out-weight in the original graph, with loops; or the degree, if undirected.
    size: Longs  # It counts the original's vertices.


class PartSpans(NamedTuple):
    """Where each part of a sketch has its members, its rows and its samples. An end is exclusive."""

    first_member: Longs
    end_member: Longs
    first_out_row: Longs
    first_in_row: Longs
    end_row: Longs
    first_sample: Longs


class Tables(NamedTuple):
    """The sampled half of a sketch.

    A part is a dense component. A row stands for the weight that leaves, or enters, one of its vertices. An
    undirected part has only out-rows. Within a kind, equal rows are adjacent.
    """

    parts: Longs  # Each part has a row, whose columns are the fields of `PartSpans`.
    members: Integers  # Vertices are uint16, or uint32 where n > 65,536.
    row_vertex: Integers
    row_count: Bytes  # A row has from 2 to 255 samples.
    row_weight: Floats
    samples: Integers  # These are the far ends of the sampled edges, row after row.

    @property
    def spans(self) -> PartSpans:
        return PartSpans(*self.parts.T)

    @property
    def nbytes(self) -> int:
        return sum(int(getattr(self, name).nbytes) for name in self._fields)


class PartColumn:
    """What the columns of `SpectralCorrections.columns` hold for a member."""

    MASS = 0
    ONE = 1
    DEGREE = 2  # It is the member's degree in the graph, less that in the sample.
    NET = 3  # It is the same for the weight that leaves, less the weight that enters.
    # From here on each vector has two columns: its entry times the mass, and its entry in the correction.
    FIRST_VECTOR = 4


# Up to this many members, a side's variance is bounded from its column sums alone, as small sets need.
MAX_SMALL_SIDE = 64


def member_blocks(size: int) -> list[slice]:
    """Return the ranges in which a library sums a part's members, so that `sum_depth` bounds its rounding."""
    length = max(size // 64, 256)
    return [slice(start, start + length) for start in range(0, size, length)]


def sum_depth(size: int) -> int:
    """Return the most additions that a term goes through, in any backend's sum over a part's members."""
    return size // 32 + 320


class SpectralCorrections(NamedTuple):
    """What turns the cuts of a spectral sketch's sample into estimates. All of it is on the host.

    A query sums the `columns` over each part's lighter side T: the side of the cut with at most half of the
    part's mass. Let a[j] and z[j] be the two sums of vector j, and for each member

        y = (1 if it is in T, else 0) − Σ a[j]·(its entry of vector j).

    The weight that crosses either way is corrected by the sum of `PartColumn.DEGREE`, plus 2·Σ a[j]·z[j]. The
    net is corrected by the sum of `PartColumn.NET`, with its sign turned if T is outside the cut. Rounding is
    at most r = `rounding`·(T's mass). The variance of the crossing weight is at most

        2·min(pair_variance·Y², Σ (residual_scale·mass·y)⁴) + product_variance·Y·A.

    Here A is Σ a[j]² over j > 0, and Y = max(T's mass − a[0]² − A, 0) + r bounds Σ mass·y². The second term
    of the minimum counts only if T is not small, which is up to `MAX_SMALL_SIDE` members.

    Without the vectors' term, only the pairs inside T add noise. For s members the variance is then at most
    2·pair_variance·P, where P = (1 − 1/s)·(T's mass)². A small T is answered so if P ≤ (Y − r)².
    """

    starts: Longs  # Each part's members start here, and the last part's end.
    # These three have an entry for each member.
    members: Ints
    columns: Floats  # Their number is a multiple of eight. Those that a part has no vector for are 0.
    residual_scale: Floats
    # These have an entry for each part.
    vector_count: Longs  # The first vector is the constant one.
    mass: Floats
    pair_variance: Floats
    product_variance: Floats
    rounding: Floats


class Margin(NamedTuple):
    """A margin for raking: one or two keys for each edge, and the total weight that each key should have."""

    first: Ints
    second: Ints | None
    target: Floats
    # Only a GPU has these two, since it sums a key's edges from a list.
    ends: Longs | None = None  # It lists the edges by key: their numbers for `first`, plus m for `second`.
    starts: Longs | None = None  # Each key's list starts here in `ends`.


class LanczosVectors(NamedTuple):
    """The state of Lanczos iteration on I + D^(-1/2)·A·D^(-1/2), orthogonal to its top eigenvector."""

    root_degree: Floats
    stationary: Floats
    scale: Floats  # Each row's sum has this fixed-point scale. No sum exceeds the root of its degree.
    previous: Floats
    current: Floats


class TriangularSystem(NamedTuple):
    """A triangular system, whose solution x has, for the vertex v of each row,

        x[v] = scale[v] · (given[v] + Σ weight · x[index]).

    Every vertex has one row. The rows come in levels, and each reads only vertices of earlier levels.
    """

    indptr: Longs
    indices: Ints
    weight: Floats
    vertex: Ints
    levels: Longs  # It is on the host, and has the row at which each level starts, and where the last ends.
    scale: Floats


class ConjugateGradientState(NamedTuple):
    """The state of conjugate gradients on a block. Each column is a run of its own."""

    solution: Floats
    residual: Floats
    direction: Floats
    square: Floats  # Each column of the residual has this squared norm.


class Couplings(NamedTuple):
    """An Ising model in integers, for annealing. Each row has a scale of its own, a power of two."""

    indptr: Longs
    neighbor: Ints
    coupling: Shorts
    field: Ints
    temperature_scale: Singles  # One unit of temperature is this many units of a row's couplings.
    classes: Longs  # Each colour class starts here. No two vertices of one colour are neighbours.


class ClimbingRows(NamedTuple):
    """An Ising model with the graph's exact weights, for local search."""

    indptr: Longs
    neighbor: Ints
    weight: Floats | None
    field: Floats
    least_gain: Floats  # A gain up to this may be rounding, and moves for it could cycle for ever.
    classes: Longs


class Network(NamedTuple):
    """A residual network. An edge carries a flow between -back and capacity."""

    indptr: Longs
    neighbor: Ints
    edge: Ints  # An entry has the edge's number at its tail, and ~number at its head.
    capacity: Amounts
    back: Amounts
    flow: Amounts


class Parameter(NamedTuple):
    """A "vector" has an entry for each item, a "table" is indexed by the formula, and a "scalar" is one."""

    name: str
    dtype: np.dtype[np.generic]
    kind: Literal["vector", "table", "scalar"]


@dataclass(frozen=True, eq=False)
class Formula:
    """What `core.formulas.formula` has read from a function's annotations."""

    function: Callable[..., object]
    parameters: tuple[Parameter, ...]
    results: tuple[Parameter, ...]
    family: list[Formula]  # These are all formulas of its module, which a GPU compiles as one program.
