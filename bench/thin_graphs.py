"""Graphs on which the usual flow methods take quadratic time, and penalty models written as cuts."""

import numpy as np

import gpusparse as gs


def rings(n: int, count: int = 2, spread: float = 0, directed: bool = False) -> gs.Graph:
    """Heavy rings, each joined to the next by light rungs. A `spread` makes the weights uneven."""
    vertex = np.arange(n - n % count).reshape(count, -1)
    tails = np.append(vertex, vertex[:-1])
    heads = np.append(np.roll(vertex, 1, axis=1), vertex[1:])
    weight = np.append(np.full(vertex.size, n // count // 3), np.ones(vertex[1:].size))
    if directed:
        tails, heads, weight = np.append(tails, heads), np.append(heads, tails), np.tile(weight, 2)
    weight = weight * np.random.default_rng(0).uniform(1, 1 + spread, len(weight))
    return gs.Graph.from_edges(tails, heads, weight, directed=directed)


def crossed_rings(n: int) -> gs.Graph:
    """Two heavy rings whose rungs are a random matching."""
    tails, heads, weight = rings(n).edges()
    is_rung = weight == 1
    heads[is_rung] = np.random.default_rng(0).permutation(heads[is_rung])
    return gs.Graph.from_edges(tails, heads, weight, directed=False)


def hubs_and_leaves(n: int, hubs: int = 3) -> gs.Graph:
    """Each leaf has arcs to and from three hubs."""
    leaves = np.repeat(np.arange(n), 3)
    centres = n + (leaves + np.tile(np.arange(3), n)) % hubs
    return gs.Graph.from_edges(np.append(leaves, centres), np.append(centres, leaves))


def cycle(weight: np.ndarray) -> gs.Graph:
    """A directed cycle. Its balance is its heaviest weight over its lightest."""
    vertex = np.arange(len(weight))
    return gs.Graph.from_edges(vertex, np.roll(vertex, -1), weight)


def uneven_path(n: int) -> gs.Graph:
    """A path with arcs both ways, of random weights."""
    left, right = np.arange(n - 1), np.arange(1, n)
    weight = np.random.default_rng(0).uniform(1, 2, 2 * (n - 1))
    return gs.Graph.from_edges(np.append(left, right), np.append(right, left), weight)


def independent_set(prizes: np.ndarray, density: float, penalty: float = 2, seed: int = 0) -> gs.Graph:
    """The last vertex's side wins its prizes, less a penalty for each conflict on it.

    That is the cut's value, less the weight of that vertex's edges.
    """
    n = len(prizes)
    conflicts = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1) * (penalty / 2)
    conflicts += conflicts.T
    field = conflicts.sum(axis=1) - prizes
    return gs.Graph.from_dense(np.block([[conflicts, field[:, None]], [field, 0]]), directed=False)
