"""Random graphs. One seed gives one graph, whatever the backend and the number of threads."""

from __future__ import annotations

from typing import Literal, NamedTuple, get_args

import numpy as np

from .. import backend as backends, checks
from ..arrays import BackendName, Ints, Longs
from ..backend import RandomStream
from ..core.building.from_arrays import build
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.labels import Labels
from ..errors import InputError
from .primitives import host_steps

Weights = Literal["unit", "uniform", "integer", "log"]
WEIGHTS: tuple[Weights, ...] = get_args(Weights)
MAX_HYPERGEOMETRIC = 10**9  # NumPy's sampler takes no larger population.


class Draw(NamedTuple):
    """For each vertex, a draw of distinct heads from a range of vertices that may have a hole."""

    heads: Ints  # This many are drawn.
    room: Ints  # They are drawn among this many vertices.
    first: Ints  # The range starts here.
    hole: Ints  # The vertices that are stepped over start here.
    hole_size: Ints


def _weighted(edges: Edges, weights: Weights, seed: int, backend: BackendName | None) -> Graph:
    weight = None
    if weights != "unit" and edges.m:
        weight = RandomStream.GENERATOR.generator(seed, 1).random(edges.m)
        if weights == "log":
            np.power(10, 12 * weight - 6, out=weight)
        elif weights == "integer":
            np.floor(255 * weight + 1, out=weight)
        else:
            weight += 1
    return Graph(edges.reweighted(weight), Labels(edges.n), backends.resolve(backend))


def _spread(count: int, room: Longs, random: np.random.Generator) -> Longs:
    """Return how many of `count` items, placed at random with no repeats, fall into each row's room."""
    if room.sum() < MAX_HYPERGEOMETRIC:
        return random.multivariate_hypergeometric(room, count)
    taken = np.zeros_like(room)
    while (left := count - taken.sum()) > 0:
        taken = np.minimum(room, taken + random.multinomial(left, (room - taken) / (room - taken).sum()))
    return taken


def planted_clusters(
    n: int,
    m: int,
    clusters: int = 2,
    crossing: float = 0.05,
    seed: int = 0,
    *,
    weights: Weights = "unit",
    directed: bool = True,
    backend: BackendName | None = None,
) -> Graph:
    """Draw a graph with clusters: exactly m distinct edges, and no loops.

    Parameters
    ----------
    n : int
        The number of vertices.
    m : int
        The number of edges.
    clusters : int
        Their number. Vertex v is in cluster `v * clusters // n`.
    crossing : float
        The share of the edges that join different clusters.
    seed : int
        One seed gives one graph, on every backend.
    weights : {"unit", "uniform", "integer", "log"}
        All 1, uniform in [1, 2), whole numbers from 1 to 255, or log-uniform from 1e-6 to 1e6.
    directed : bool
        Whether the edges are arcs.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If there is no room for this many edges.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.planted_clusters(100, 1000, 4).m
    1000
    """
    n = checks.integer("n", n, 1, checks.MAX_VERTICES)
    m = checks.integer("m", m, 0, checks.MAX_EDGES)
    clusters = checks.integer("clusters", clusters, 1, n)
    seed = checks.seed(seed)
    between = round(m * checks.real("crossing", crossing, 0, 1)) if clusters > 1 else 0
    checks.choice("weights", weights, WEIGHTS)
    vertex = np.arange(n)
    start, stop = (-(-(vertex * clusters // n + end) * n // clusters) for end in (0, 1))
    draws = np.zeros((n, 2, len(Draw._fields)), np.int32)
    in_cluster, elsewhere = (Draw(*columns) for columns in draws.transpose(1, 2, 0))
    if checks.flag("directed", directed):
        in_cluster.room[:] = stop - start - 1
        in_cluster.first[:] = start
        in_cluster.hole[:] = vertex
        in_cluster.hole_size[:] = 1
        elsewhere.room[:] = n - (stop - start)
        elsewhere.hole[:] = start
        elsewhere.hole_size[:] = stop - start
    else:
        in_cluster.room[:] = stop - vertex - 1
        in_cluster.first[:] = vertex + 1
        elsewhere.room[:] = n - stop
        elsewhere.first[:] = stop
    random = RandomStream.GENERATOR.generator(seed)
    for draw, count, place in [(in_cluster, m - between, "inside"), (elsewhere, between, "between")]:
        room = draw.room.astype(np.int64)
        if count > room.sum():
            where = f" {place} {clusters:,} clusters" if clusters > 1 else ""
            raise InputError(f"{n:,} vertices have room for {room.sum():,} edges{where}, not {count:,}")
        draw.heads[:] = _spread(count, room, random)
    indptr = np.append(0, np.cumsum(in_cluster.heads + elsewhere.heads, dtype=np.int64))
    ops = backends.host(backend, m)
    heads = host_steps(ops).draw_rows(indptr, draws, seed, RandomStream.GENERATOR.stream(2))
    return _weighted(Edges(indptr, heads, None, bool(directed), ops.NAME), weights, seed, backend)


def random_digraph(
    n: int,
    m: int,
    seed: int = 0,
    *,
    weights: Weights = "unit",
    directed: bool = True,
    backend: BackendName | None = None,
) -> Graph:
    """Draw exactly m distinct edges at random, and no loops.

    Parameters
    ----------
    n : int
        The number of vertices.
    m : int
        The number of edges.
    seed : int
        One seed gives one graph, on every backend.
    weights : {"unit", "uniform", "integer", "log"}
        All 1, uniform in [1, 2), whole numbers from 1 to 255, or log-uniform from 1e-6 to 1e6.
    directed : bool
        Whether the edges are arcs.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If there is no room for this many edges.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.random_digraph(100, 1000).m
    1000
    """
    return planted_clusters(n, m, 1, 0, seed, weights=weights, directed=directed, backend=backend)


def rmat(
    scale: int,
    m: int,
    seed: int = 0,
    *,
    a: float = 0.57,
    b: float = 0.19,
    c: float = 0.19,
    weights: Weights = "unit",
    directed: bool = True,
    backend: BackendName | None = None,
) -> Graph:
    """Draw an R-MAT graph, whose degrees are skewed, on shuffled vertices.

    Parameters
    ----------
    scale : int
        There are 2^scale vertices.
    m : int
        The number of draws. Repeats and loops are dropped.
    seed : int
        One seed gives one graph, on every backend.
    a, b, c : float
        The probabilities of three quadrants of the matrix. The fourth has the rest.
    weights : {"unit", "uniform", "integer", "log"}
        All 1, uniform in [1, 2), whole numbers from 1 to 255, or log-uniform from 1e-6 to 1e6.
    directed : bool
        Whether the edges are arcs.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.rmat(10, 5000).n
    1024
    """
    scale = checks.integer("scale", scale, 1, 28)
    m = checks.integer("m", m, 0, checks.MAX_EDGES)
    limits = np.cumsum([checks.real(name, value, 0, 1) for name, value in zip("abc", (a, b, c), strict=True)])
    checks.real("a + b + c", limits[2], 0, 1 + 1e-12)
    checks.choice("weights", weights, WEIGHTS)
    seed = checks.seed(seed)
    directed = checks.flag("directed", directed)
    ops = backends.host(backend, m)
    names = RandomStream.GENERATOR.generator(seed).permutation(2**scale).astype(np.int32)
    limits = np.rint(limits * 2**16).astype(np.int64)
    stream = RandomStream.GENERATOR.stream(2)
    src, dst = host_steps(ops).draw_quadrants(m, scale, limits, names, seed, stream)
    edges = build(src, dst, None, 2**scale, directed, ops.NAME).reweighted(None)
    del src, dst
    return _weighted(edges.select(edges.within()), weights, seed, backend)


def balanced_digraph(
    n: int, m: int, beta: float, seed: int = 0, *, backend: BackendName | None = None
) -> Graph:
    """Draw pairs of opposite arcs that weigh 1 and β, so that the graph's balance is β.

    The heavy arc of a pair points from the first half of the vertices to the second, which makes β exact, and
    at random inside a half.

    Parameters
    ----------
    n : int
        The number of vertices.
    m : int
        The number of arcs; an odd one is rounded down.
    beta : float
        The balance, at least 1.
    seed : int
        One seed gives one graph, on every backend.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If there is no room for this many arcs.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.balance(gs.generators.balanced_digraph(20, 200, 3.0)).beta
    3.0
    """
    beta = checks.real("beta", beta, 1)
    low, high, _ = random_digraph(
        n, checks.integer("m", m) // 2, seed, directed=False, backend=backend
    ).edges()
    forward = RandomStream.GENERATOR.generator(seed, 1).integers(2, size=len(low), dtype=bool)
    forward |= (low < n // 2) & (high >= n // 2)
    weight = np.where(np.concatenate([forward, ~forward]), beta, 1.0)
    return Graph.from_edges(
        np.concatenate([low, high]), np.concatenate([high, low]), weight, n, True, backend
    )
