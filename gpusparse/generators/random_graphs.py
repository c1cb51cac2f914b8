"""Random graphs. One seed gives one graph, whatever the backend and the number of threads."""

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array, Purpose
from ..core.building import build
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.labels import Labels
from ..errors import InputError

WEIGHTS = ("unit", "uniform", "integer", "log")


def _weighted(edges: Edges, weights: str, seed: int, backend: str | None) -> Graph:
    weight = None
    if weights != "unit" and edges.m:
        weight = Purpose.GENERATOR.generator(seed, 1).random(edges.m)
        if weights == "log":
            np.power(10, 12 * weight - 6, out=weight)
        elif weights == "integer":
            np.floor(255 * weight + 1, out=weight)
        else:
            weight += 1
    return Graph(edges.reweighted(weight), Labels(edges.n), backends.resolve(backend))


def _spread(count: int, room: Array, random: np.random.Generator) -> Array:
    """How many of `count` items, placed at random with no repeats, fall into each row's room."""
    if room.sum() < 10**9:
        return random.multivariate_hypergeometric(room, count)
    taken = np.zeros_like(room)
    while (left := count - taken.sum()) > 0:
        taken = np.minimum(room, taken + random.multinomial(left, (room - taken) / (room - taken).sum()))
    return taken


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
    indptr, ops = np.concatenate([[0], np.cumsum(draws[:, :, 0].sum(axis=1))]), backends.host(backend, m)
    heads = backends.sequential(ops).draw_rows(indptr, draws, seed, Purpose.GENERATOR.stream(2))
    return _weighted(Edges(indptr, heads, None, bool(directed), ops.NAME), weights, seed, backend)


def random_digraph(
    n: int, m: int, seed: int = 0, *, weights: str = "unit", directed: bool = True, backend: str | None = None
) -> Graph:
    """Exactly m distinct edges at random, and no loops. `weights` is as in `planted_clusters`."""
    return planted_clusters(n, m, 1, 0, seed, weights=weights, directed=directed, backend=backend)


def rmat(
    scale: int, m: int, seed: int = 0, *, a: float = 0.57, b: float = 0.19, c: float = 0.19,
    weights: str = "unit", directed: bool = True, backend: str | None = None,
) -> Graph:  # fmt: skip
    """A skewed R-MAT graph on 2^scale shuffled vertices, from m draws. Repeats and loops are dropped."""
    scale, m = checks.integer("scale", scale, 1, 28), checks.integer("m", m, 0, checks.MAX_EDGES)
    limits = np.cumsum([checks.real(name, value, 0, 1) for name, value in zip("abc", (a, b, c), strict=True)])
    checks.real("a + b + c", limits[2], 0, 1 + 1e-12)
    checks.choice("weights", weights, WEIGHTS)
    seed, directed, ops = checks.seed(seed), checks.flag("directed", directed), backends.host(backend, m)
    names = Purpose.GENERATOR.generator(seed).permutation(2**scale).astype(np.int32)
    limits, stream = np.rint(limits * 2**16).astype(np.int64), Purpose.GENERATOR.stream(2)
    src, dst = backends.sequential(ops).draw_quadrants(m, scale, limits, names, seed, stream)
    edges = build(src, dst, None, 2**scale, directed, ops.NAME).reweighted(None)
    del src, dst
    return _weighted(edges.select(edges.within()), weights, seed, backend)


def balanced_digraph(n: int, m: int, beta: float, seed: int = 0, *, backend: str | None = None) -> Graph:
    """m // 2 random pairs of opposite arcs that weigh 1 and `beta`, so that the graph is β-balanced.

    The heavy arc of a pair points from the first half of the vertices to the second, which makes β exact,
    and at random inside a half.
    """
    beta = checks.real("beta", beta, 1)
    low, high, _ = random_digraph(
        n, checks.integer("m", m) // 2, seed, directed=False, backend=backend
    ).edges()
    forward = Purpose.GENERATOR.generator(seed, 1).integers(2, size=len(low), dtype=bool)
    forward |= (low < n // 2) & (high >= n // 2)
    weight = np.where(np.concatenate([forward, ~forward]), beta, 1.0)
    return Graph.from_edges(
        np.concatenate([low, high]), np.concatenate([high, low]), weight, n, True, backend
    )
