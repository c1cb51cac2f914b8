"""What every backend computes."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import (
    Array,
    BackendName,
    Bytes,
    Direction,
    Element,
    Flags,
    Floats,
    HalfWords,
    Ints,
    Longs,
    PackedCuts,
    Real,
    Shorts,
    Singles,
    Words,
)
from .namespace import Namespace
from .records import (
    AnnealingPlan,
    ClimbingPlan,
    ClimbingRows,
    ClusterScores,
    Couplings,
    Csr,
    Descent,
    EdgePlan,
    Formula,
    Importance,
    KernelBlock,
    Krylov,
    LaplacianPlan,
    Operand,
    SetMembers,
    SidePlan,
    Tables,
    Triangle,
    TrianglePlan,
    VertexPlan,
)


class Backend(Protocol):
    """The primitives, on which every algorithm is built.

    The caller checks the arrays, and gives the backend's own; cut sums take
    host arrays too.

    Results for packed cuts have 512 values a tile, unless a `count` is given.

    A block has a row for each vertex, and 1 or a multiple of eight columns of float64.

    Cut sums, whatever takes a block, `match_totals` and `climb` may differ between backends by rounding.
    All others give the same bits everywhere, and only they may steer a budget sample or a sketch.
    """

    NAME: BackendName
    BATCH_BYTES: int  # Packed cuts worth handling in one call.
    xp: type[Namespace]  # NumPy, or CuPy.

    def upload(self, array: NDArray[Element]) -> NDArray[Element]:
        """The array in the backend's memory: on the current device, if it has devices."""

    def download(self, array: NDArray[Element]) -> NDArray[Element]:
        """The array on the host."""

    def download_all(self, *arrays: Array | np.generic | float) -> list[NDArray[Any]]:
        """Several arrays or scalars on the host. If they are small, a device is waited for once."""

    def has_room(self, nbytes: int) -> bool:
        """Whether so much more fits the backend's memory."""

    def activate(self, array: Array) -> AbstractContextManager[object]:
        """A context in which the array's device is the current one."""

    def apply(self, formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
        """The results of a formula for `count` items, in one pass. `core.formulas` calls it."""

    def take(self, table: NDArray[Element], index: Ints | Longs) -> NDArray[Element]:
        """`table[index]`, for indices that are not negative. A device needs one program for all types."""

    def total(self, values: Floats) -> Real:
        """The sum by a fixed tree: neighbours in pairs, then those sums in pairs, and so on."""

    def running_sums(self, values: Floats) -> tuple[Floats, Floats]:
        """The running sums of the values and of their reverse, from the subtrees of that tree."""

    def merge_edges(self, src: Ints, dst: Ints, weight: Floats | None, n: int) -> Csr:
        """The rows, with parallel edges summed and zeros dropped.

        Parallel edges are added in the order given, 256 at a time. Those sums are added likewise, and so on.
        """

    def expand_rows(self, indptr: Longs, count: int) -> Ints:
        """The row of each of the `count` entries."""

    def mark_within(self, csr: Csr, group: Ints | None) -> Flags:
        """Which edges, loops aside, join two vertices of one non-negative group; with None, any two."""

    def narrow(self, flags: Flags, among: Flags, kept: Flags) -> None:
        """`flags[among] = kept`, where all of those flags are set. `among` may be `flags` itself."""

    def gather_rows(self, csr: Csr, keep: Flags, rows: Longs | None, names: Ints | None) -> Csr:
        """The edges to `keep` of these `rows`, with `names` for their heads. None means all, as they are.

        Where nothing changes, the arrays that were given come back.
        """

    def list_ends(self, csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
        """The fields of `core.edges.Incidence`. The last is empty unless `numbered`."""

    def list_weights(self, csr: Csr) -> tuple[Longs, Longs, Ints, Floats | None]:
        """The same, with each entry's weight for its number. The weights may be float32, and stay so."""

    def join_components(self, n: int, tails: Ints, heads: Ints) -> Ints:
        """The lowest vertex of each vertex's connected component."""

    def peel(self, csr: Csr, limit: Floats) -> Flags:
        """Which vertices of a symmetric graph remain when those of degree below their `limit` are removed,
        again and again. Weights are float32, and are rounded down to multiples of 2^-28."""

    def cover_vertices(
        self, tails: Ints, heads: Ints, rank: Longs, has_out: Flags, has_in: Flags, taken: Flags
    ) -> None:
        """Take an arc out of, and one into, each vertex that has none yet, and update the three flags.

        Ranks are as in `connectivity.components.Arcs`, and `taken` goes by the numbers in them. Four times,
        each tail offers its best arc that would serve both ends, and each head takes its best offer. Then
        the tails that are left take their best arc, and last the heads.
        """

    def max_by_key(self, keys: Ints, values: NDArray[Element], count: int) -> NDArray[Element]:
        """The largest of the non-negative int64 or float64 values of each int32 key; 0 if it has none."""

    def sum_by_key(self, keys: Ints | Bytes, values: Floats | None, count: int) -> Floats:
        """The float64 total of each key, from 61 bits below its largest term. None counts the keys."""

    def vertex_totals(self, csr: Csr, loops: bool) -> tuple[Floats, Floats]:
        """`sum_by_key` of the weights by tail and by head."""

    def pair_totals(self, csr: Csr, group: Bytes, count: int) -> Floats:
        """The same, loops aside, by the uint8 groups of tail and head, with shape (count, count)."""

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

    def multiply(self, csr: Csr, block: Floats) -> Floats:
        """The matrix times a block."""

    def multiply_full(self, matrix: Floats, block: Floats) -> Floats:
        """The same for a full matrix."""

    def plan_laplacian(self, csr: Csr) -> LaplacianPlan:
        """Loop-free edges without their weights, in the form that `laplacian_times` likes best."""

    def laplacian_times(self, plan: LaplacianPlan, weight: Floats, block: Floats) -> Floats:
        """For each vertex u, Σ weight·(block[u] − block[v]) over its edges, with directions ignored.

        Differences are taken first, so a heavy edge whose ends agree adds no rounding.
        """

    def signed_nets(self, plan: LaplacianPlan, flow: Floats, signs: Bytes) -> Floats:
        """Eight columns of nets. In column c, an edge's flow runs backwards if bit c of its signs is set."""

    def plan_triangle(self, triangle: Triangle) -> TrianglePlan:
        """The system in the form that `substitute` likes best."""

    def substitute(self, plan: TrianglePlan, block: Floats) -> Floats:
        """The system's solution for each column."""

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

    def plan_side(self, first: Ints, second: Ints | None, target: Floats) -> SidePlan:
        """One or two keys for each edge, and a target for each key, as `match_totals` takes them."""

    def match_totals(
        self, weight: Floats, step_size: Floats, least_weight: Floats, sides: Sequence[SidePlan], passes: int
    ) -> tuple[Floats, Floats]:
        """Weights moved, each in proportion to its `step_size`, towards the totals of each side in turn.

        One step multiplies a weight by 1/2 to 2, but leaves it no lower than its `least_weight`. The first
        side's totals at the end are given too.
        """

    def smooth_points(self, csr: Csr, share: Shorts, points: Shorts, stride: int, spread: float) -> Shorts:
        """One step of a lazy walk on points of sixteen coordinates, within ±4,095.

        The shares of a row sum to at most 2^14, and a vertex gives itself a quarter as much. The result is
        shifted and scaled as would centre the old points of `neighbor[::stride]`, at a mean size of `spread`.
        """

    def squared_distances(self, points: Shorts, first: Ints, second: Ints) -> Ints:
        """Between the points of each pair of vertices."""

    def nearest_centres(self, points: Shorts, centres: Shorts) -> tuple[Ints, Ints]:
        """Each point's first nearest centre, and the squared distance to it."""

    def grade_edges(self, csr: Csr, importance: Importance) -> Bytes:
        """The scores that `Importance` describes, as uint8 eighths of an octave from 1
        to 254, where 254 stands for 4. Loops get 0."""

    def random_words(self, first: int, count: int, seed: int, stream: int) -> Words:
        """The first 64 bits of Philox4x32-10 with key `seed` and counters (first + i, stream)."""

    def sample_edges(self, probability: Floats, seed: int, stream: int) -> Longs:
        """The positions i whose random word, halved, is below floor(probability[i] · 2^63)."""

    def sample_rows(
        self, csr: Csr, grade: Bytes, shares: HalfWords, place: Bytes | None, turns: HalfWords, offset: int
    ) -> tuple[Longs, Ints]:
        """The edges, ascending, at which `offset` plus the running sum of `shares[grade]` passes a multiple
        of 2^31, after the `indptr` of those edges. Shares are uint32 of at most 2^31.

        A row is rotated by the upper 24 bits of its uint32 turn. Given a uint8 `place` for each vertex, it
        is then sorted by the leading bits of (place[head] + turn) % 256, as many as half its length needs.
        """

    def sample_neighbors(self, csr: Csr, scale: Floats, offsets: Longs, seed: int, stream: int) -> Ints:
        """Samples `offsets[v]` to `offsets[v + 1]` drawn with replacement from row v, in proportion to
        floor(weight · scale[v]), which must sum to less than 2^63."""

    def kernel_weights(self, block: KernelBlock) -> Floats:
        """The weights, with shape (rows, columns). The next four primitives never hold them."""

    def nearest_squares(self, block: KernelBlock, count: int) -> tuple[Floats, Floats]:
        """For each row of a block of points, the last of its `count` least squared distances; and its least
        one above 0, or infinity."""

    def draw_from_strata(
        self, block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
    ) -> tuple[Floats, Ints, Floats]:
        """For each row r and each range of columns between two `strata`: the total weight, the first column c
        with the largest weight · noise[r + c], and its weight. Columns of the row's own cluster weigh 0.

        Weights are added from left to right. Where all are 0, the column means nothing.
        """

    def count_kernel_grades(
        self, block: KernelBlock, importance: Importance, clusters: ClusterScores
    ) -> tuple[Floats, Longs]:
        """Each row's weight to each group, added from left to right; and how many edges have each grade.

        The rows are the first of the columns, and the edges are the weights above the diagonal that are not
        0. Scores are given by column, in full, and the groups ascend. Grades are those of `grade_edges`.
        """

    def sample_kernel(
        self,
        block: KernelBlock,
        importance: Importance,
        clusters: ClusterScores,
        shares: HalfWords,
        offsets: HalfWords,
        expected: int,
    ) -> tuple[Ints, Ints, Floats, Bytes]:
        """The rows, columns, weights and grades of those edges at which a row's offset plus its running sum
        of `shares[grade]` passes a multiple of 2^31, in any order. Room is first made for `expected` edges.
        """

    def pack_cuts(self, masks: Flags) -> PackedCuts:
        """Words from booleans of shape (cuts, n); spare bits are 0."""

    def plan_edges(
        self,
        csr: Csr,
    ) -> EdgePlan:
        """The rows in whatever form the sums below like best."""

    def sum_cuts(self, plan: EdgePlan, words: PackedCuts, count: int, direction: Direction) -> Floats:
        """The weight that leaves ("out"), enters ("in") or crosses ("both") each of `count` cuts."""

    def sum_one_cut(self, plan: EdgePlan, mask: Flags, direction: Direction) -> Floats:
        """The same for one unpacked cut, with shape (1,)."""

    def sum_escapes(self, csr: Csr, sets: SetMembers, asked: SetMembers) -> Floats:
        """For each row that is `asked` of a set, its weight to vertices outside that set."""

    def sum_partitions(self, plan: EdgePlan, planes: list[PackedCuts]) -> Floats:
        """The weight of edges whose ends differ in any bit plane of the block numbers."""

    def plan_vertices(self, values: Floats) -> VertexPlan:
        """A value for each vertex, in the form that `sum_vertices` likes best."""

    def sum_vertices(self, plan: VertexPlan, words: PackedCuts, inside: bool) -> Floats:
        """The sum of the values of the vertices inside, or outside, each cut."""

    def estimate_cuts(
        self, tables: Tables, words: PackedCuts, directed: bool, complement: bool
    ) -> tuple[Floats, Floats]:
        """Estimates of the sampled weight leaving each cut (or its complement), and their variances."""

    def plan_annealing(self, couplings: Couplings) -> AnnealingPlan:
        """The couplings, from the host, in the form that `anneal` likes best."""

    def anneal(
        self, plan: AnnealingPlan, words: PackedCuts, count: int, noise: Singles, keys: HalfWords
    ) -> None:
        """A sweep over the vertices of `count` replicas, in place, for each uint32 key.

        A vertex moves if its loss is at most its temperature scale times the noise. Eight sweeps share a
        row Replica r reads entry r of it past one of 512 offsets, hashed from vertex and key,
        times 8.
        """

    def plan_climbing(self, rows: ClimbingRows) -> ClimbingPlan:
        """The rows, from the host, in the form that `climb` likes best."""

    def climb(self, plan: ClimbingPlan, words: PackedCuts, count: int) -> None:
        """Sweep over the vertices of `count` cuts, in place, until no move gains more than its least."""
