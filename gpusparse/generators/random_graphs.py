"""Random graphs. One seed gives one graph, whatever the backend and the number of threads."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from cpu_fallback.jit import Array, inline, kernel
from cpu_fallback.sampling import philox
from cpu_fallback.threads import over_ranges, over_rows

from .. import backend as backends
from .. import checks
from ..backend import Purpose
from ..edgelist import Csr
from ..errors import InputError
from ..graph import Graph
from ..labels import Labels
from ..structure import not_loops, select

WEIGHTS = ("unit", "uniform", "integer", "log")


def _weighted(csr: Csr, weights: str, directed: bool, seed: int, backend: str | None) -> Graph:
    weight = None
    if weights != "unit" and len(csr.indices):
        weight = Purpose.GENERATOR.generator(seed, 1).random(len(csr.indices))
        if weights == "log":
            np.power(10, 12 * weight - 6, out=weight)
        elif weights == "integer":
            np.floor(255 * weight + 1, out=weight)
        else:
            weight += 1
    return Graph(
        Csr(csr.indptr, csr.indices, weight), directed, Labels(len(csr.indptr) - 1), backends.choose(backend)
    )


def _spread(count: int, room: Array, random: np.random.Generator) -> Array:
    """How many of `count` items, placed at random with no repeats, fall into each row's room."""
    if room.sum() < 10**9:
        return random.multivariate_hypergeometric(room, count)
    taken = np.zeros_like(room)
    while (left := count - taken.sum()) > 0:
        taken = np.minimum(room, taken + random.multinomial(left, (room - taken) / (room - taken).sum()))
    return taken


@inline
def _mark(bitmap: Array, heads: Array, at: int, draw: Array, seed: np.uint64, stream: np.uint64) -> None:
    """Floyd's sampling of `count` of `room` vertices from `first` on, stepping over a hole."""
    count, room, first, hole, hole_size = draw[0], draw[1], draw[2], draw[3], draw[4]
    for i in range(count):
        limit = room - count + i
        pick = first + np.int64(
            np.float64(philox(at + i, seed, stream) >> np.uint64(11)) * 2.0**-53 * (limit + 1)
        )
        pick += hole_size * (pick >= hole)
        if bitmap[pick >> 6] >> (pick & 63) & 1:
            pick = first + limit + hole_size * (first + limit >= hole)
        bitmap[pick >> 6] |= 1 << (pick & 63)
        heads[at + i] = pick


@kernel
def _fill_rows(
    first: int, last: int, indptr: Array, draws: Array, seed: np.uint64, stream: np.uint64, heads: Array
) -> None:
    bitmap = np.zeros(indptr.size // 64 + 1, np.int64)
    for row in range(first, last):
        at = indptr[row]
        _mark(bitmap, heads, at, draws[row, 0], seed, stream)
        _mark(bitmap, heads, at + draws[row, 0, 0], draws[row, 1], seed, stream)
        if bitmap.size > 40 * (indptr[row + 1] - at):
            heads[at : indptr[row + 1]].sort()
            for head in heads[at : indptr[row + 1]]:
                bitmap[head >> 6] = 0
            continue
        for word in range(bitmap.size):
            while bitmap[word]:
                heads[at] = 64 * word + trailing_zeros(bitmap[word])
                bitmap[word] &= bitmap[word] - 1
                at += 1


def planted_clusters(
    n: int, m: int, clusters: int = 2, crossing: float = 0.05, seed: int = 0, *, weights: str = "unit",
    directed: bool = True, backend: str | None = None,
) -> Graph:  # fmt: skip
    """Exactly m distinct edges and no loops; the share `crossing` of them joins different clusters.

    Vertex v is in cluster `v * clusters // n`. `weights` is "unit", "uniform" in [1, 2), "integer" from 1
    to 255, or "log": log-uniform from 1e-6 to 1e6.
    """
    n, m = checks.integer("n", n, 1, checks.MAX_VERTICES), checks.integer("m", m, 0, checks.MAX_EDGES)
    clusters, seed = checks.integer("clusters", clusters, 1, n), checks.seed(seed)
    between = round(m * checks.real("crossing", crossing, 0, 1)) if clusters > 1 else 0
    checks.choice("weights", weights, WEIGHTS)
    vertex = np.arange(n)
    start, stop = (-(-(vertex * clusters // n + end) * n // clusters) for end in (0, 1))
    draws = np.zeros((n, 2, 5), np.int32)
    if checks.flag("directed", directed):
        draws[:, 0, 1:] = np.stack([stop - start - 1, start, vertex, np.ones_like(start)], axis=1)
        draws[:, 1, 1:] = np.stack([n - (stop - start), 0 * start, start, stop - start], axis=1)
    else:
        draws[:, 0, 1:3] = np.stack([stop - vertex - 1, vertex + 1], axis=1)
        draws[:, 1, 1:3] = np.stack([n - stop, stop], axis=1)
    random = Purpose.GENERATOR.generator(seed)
    for kind, (count, place) in enumerate([(m - between, "inside"), (between, "between")]):
        room = draws[:, kind, 1].astype(np.int64)
        if count > room.sum():
            where = f" {place} {clusters:,} clusters" if clusters > 1 else ""
            raise InputError(f"{n:,} vertices have room for {room.sum():,} edges{where}, not {count:,}")
        draws[:, kind, 0] = _spread(count, room, random)
    indptr, heads = np.concatenate([[0], np.cumsum(draws[:, :, 0].sum(axis=1))]), np.empty(m, np.int32)
    over_rows(_fill_rows, indptr, draws, np.uint64(seed), np.uint64(Purpose.GENERATOR.stream(2)), heads)
    return _weighted(Csr(indptr, heads, None), weights, directed, seed, backend)


def random_digraph(
    n: int, m: int, seed: int = 0, *, weights: str = "unit", directed: bool = True, backend: str | None = None
) -> Graph:
    """Exactly m distinct edges at random, and no loops. `weights` is as in `planted_clusters`."""
    return planted_clusters(n, m, 1, 0, seed, weights=weights, directed=directed, backend=backend)


@kernel
def _descend(
    start: int, stop: int, scale: int, limits: Array, names: Array, seed: np.uint64, stream: np.uint64,
    src: Array, dst: Array,
) -> None:  # fmt: skip
    """Choose a quadrant for each bit of the vertex numbers, with sixteen random bits a choice."""
    for first in range(start, stop, 1024):
        tails, heads = src[first : min(first + 1024, stop)], dst[first : min(first + 1024, stop)]
        for block in range((scale + 3) // 4):
            for i in range(tails.size):
                word, tail, head = philox(8 * (first + i) + block, seed, stream), tails[i], heads[i]
                for part in range(4):
                    draw = np.int64(word >> np.uint64(16 * part)) & 0xFFFF
                    tail = 2 * tail + (draw >= limits[1])
                    head = 2 * head + ((draw >= limits[0]) ^ (draw >= limits[1]) ^ (draw >= limits[2]))
                tails[i], heads[i] = tail, head
        for i in range(tails.size):
            tails[i], heads[i] = names[tails[i] & names.size - 1], names[heads[i] & names.size - 1]


def rmat(
    scale: int, m: int, seed: int = 0, *, a: float = 0.57, b: float = 0.19, c: float = 0.19,
    weights: str = "unit", directed: bool = True, backend: str | None = None,
) -> Graph:  # fmt: skip
    """A skewed R-MAT graph on 2^scale shuffled vertices, from m draws. Repeats and loops are dropped."""
    scale, m = checks.integer("scale", scale, 1, 28), checks.integer("m", m, 0, checks.MAX_EDGES)
    limits = np.cumsum([checks.real(name, value, 0, 1) for name, value in zip("abc", (a, b, c), strict=True)])
    checks.real("a + b + c", limits[2], 0, 1 + 1e-12)
    checks.choice("weights", weights, WEIGHTS)
    seed, ends = checks.seed(seed), np.zeros((2, m), np.int32)
    names = Purpose.GENERATOR.generator(seed).permutation(2**scale).astype(np.int32)
    keys = np.uint64(seed), np.uint64(Purpose.GENERATOR.stream(2))
    over_ranges(_descend, m, 30 * m, scale, np.rint(limits * 2**16).astype(np.int64), names, *keys, *ends)
    csr = Graph.from_edges(ends[0], ends[1], None, 2**scale, directed, "numba")._csr._replace(weight=None)
    del ends
    return _weighted(select(csr, not_loops(csr)), weights, directed, seed, backend)


def balanced_digraph(n: int, m: int, beta: float, seed: int = 0, *, backend: str | None = None) -> Graph:
    """m // 2 random pairs of opposite arcs that weigh 1 and `beta`, so that the graph is β-balanced.

    The heavy arc of a pair points from the first half of the vertices to the second, which makes β exact,
    and at random inside a half.
    """
    beta = checks.real("beta", beta, 1)
    pairs = random_digraph(n, checks.integer("m", m) // 2, seed, directed=False, backend="numba")._csr
    low, high = pairs.tails(), pairs.indices
    forward = Purpose.GENERATOR.generator(seed, 1).integers(2, size=len(low), dtype=bool)
    forward |= (low < n // 2) & (high >= n // 2)
    weight = np.where(np.concatenate([forward, ~forward]), beta, 1.0)
    return Graph.from_edges(
        np.concatenate([low, high]), np.concatenate([high, low]), weight, n, True, backend
    )
