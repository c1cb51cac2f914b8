"""Other sparsifiers, at a given number of edges; and another annealer."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph

import gpusparse as gs


def _subgraph(g: gs.Graph, kept: Any, weight: Any = None) -> gs.Graph:
    """With no weights given, the kept edges are rescaled to the total weight."""
    src, dst, original = g.edges()
    weight = original[kept] * original.sum() / original[kept].sum() if weight is None else weight
    return gs.Graph.from_edges(src[kept], dst[kept], weight, g.n, g.directed)


def uniform(g: gs.Graph, count: int, seed: int) -> gs.Graph:
    return _subgraph(g, np.random.default_rng(seed).choice(g.m, count, replace=False))


def to_networkit(g: gs.Graph) -> Any:
    import networkit as nk

    src, dst, weight = g.edges()
    graph = nk.GraphFromCoo(
        (weight, (src, dst)), g.n, weighted=bool((weight != 1).any()), directed=g.directed
    )
    graph.indexEdges()
    return graph


def local_degree_scores(g: gs.Graph) -> Any:
    import networkit as nk

    graph = to_networkit(g)
    scores, (src, dst, _) = nk.sparsification.LocalDegreeSparsifier().scores(graph), g.edges()
    found: list[tuple[int, int, int]] = []
    graph.forEdges(
        lambda u, v, _, number: found.append((u, v, number) if g.directed or u <= v else (v, u, number))
    )
    tails, heads, numbers = np.array(found).T
    ordered = np.empty(g.m)
    ordered[np.searchsorted(src * g.n + dst, tails * g.n + heads)] = np.array(scores)[numbers]
    return ordered


def local_degree(g: gs.Graph, scores: Any, count: int, seed: int) -> gs.Graph:
    """The best-scored edges, with ties broken at random so that the count is met exactly."""
    return _subgraph(g, np.lexsort((np.random.default_rng(seed).random(g.m), -scores))[:count])


def undirected_matrix(g: gs.Graph) -> Any:
    return g.to_scipy() + g.to_scipy().T if g.directed else g.to_scipy()


def leverages(g: gs.Graph) -> Any:
    """Weight times exact effective resistance, from a dense inverse with each component grounded."""
    matrix, (src, dst, weight) = undirected_matrix(g), g.edges()
    laplacian = scipy.sparse.csgraph.laplacian(matrix).toarray()
    roots = np.unique(scipy.sparse.csgraph.connected_components(matrix)[1], return_index=True)[1]
    laplacian[roots, roots] += 1
    inverse = scipy.linalg.inv(laplacian, overwrite_a=True)
    return weight * np.maximum(inverse[src, src] + inverse[dst, dst] - 2 * inverse[src, dst], 0)


def by_resistance(g: gs.Graph, leverage: Any, count: int, seed: int) -> gs.Graph:
    low, high = 1e-3, 1e15
    while high > low * (1 + 1e-6):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if np.minimum(1, middle * leverage).sum() < count else (low, middle)
    probability = np.minimum(1, low * leverage)
    kept = np.flatnonzero(np.random.default_rng(seed).random(g.m) < probability)
    return _subgraph(g, kept, g.edges()[2][kept] / probability[kept])


def annealed_by_dwave(g: gs.Graph) -> Callable[[int, int], Any]:
    """From reads and sweeps to a sample set. Its model and its range of temperatures are made beforehand."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    src, dst, weight = g.edges()
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(
        np.zeros(g.n), (src, dst, weight), 0, "SPIN", variable_order=g.labels.tolist()
    )
    sampler = SimulatedAnnealingSampler()
    betas = sampler.sample(model, num_sweeps=1).info["beta_range"]
    return lambda reads, sweeps: sampler.sample(
        model, num_reads=reads, num_sweeps=sweeps, beta_range=betas, seed=0
    )
