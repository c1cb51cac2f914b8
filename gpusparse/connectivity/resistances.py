"""The public `effective_resistances`: exact for small components, and else from random projections."""

from __future__ import annotations

import dataclasses
import math
from itertools import pairwise

import numpy as np

from .. import backend as backends, checks, progress
from ..arrays import Floats, Integers, Ints, Longs
from ..core.base import on_own_device
from ..core.building.matrices import to_scipy
from ..core.edges import Edges, MemoryReserve
from ..core.formulas import formula
from ..core.graph import Graph
from ..core.signs import non_negative_edges
from ..errors import InputError, warn
from ..spectral.laplacians import BLOCK_WIDTH, Laplacian, SparsityPattern
from ..spectral.primitives import host_steps as spectral_host_steps, primitives as spectral_primitives
from ..spectral.projections import random_currents
from ..spectral.proofs import ROUNDOFF
from ..spectral.solving import Solver
from .components import weak_components
from .primitives import host_steps

RESERVE = MemoryReserve(64, 1200)  # The projections need this.
# The manual promises 0.01 for each edge, and the rest covers the solver's eigenvalue bound.
FAILURE_PROBABILITY = 0.0099
MAX_EXACT_VERTICES = 5000  # The manual promises this size of component, whose matrix takes 200 MB.
SYMMETRY_TOLERANCE = 1e-6
PARALLEL_ARCS = (
    "each arc has an opposite one, in parallel with it, which halves the resistances; if the two are one "
    "edge, build the graph with directed=False"
)
ALWAYS_EXACT_VERTICES = 1000  # Up to this many vertices in all, the exact method is quick whatever the error.
BATCH_VERTICES = 256  # Small components share a matrix, of about this many vertices.
MAX_PROJECTIONS = 2**20
MAX_WEIGHT_RATIO = 1e250  # Beyond this ratio of weights, a resistance may not fit a float.
# The solves may add this share of the error to the root of a resistance, and so may rounding.
SOLVE_SHARE = 0.02

# These are the costs of the two methods, in nanoseconds. They were tuned on `bench certifying`.
CUBE_COST = 0.03  # The exact method takes this times the cube of a component's size.
VERTEX_COST = 40_000  # It also takes this for each vertex.
PROJECTION_COST = 40  # A projection takes this for each edge.

# Rounding changes a difference of potentials by at most this share of the largest.
DROP_ROUNDING = 2 * ROUNDOFF


def _is_symmetric(edges: Edges) -> bool:
    """Tell whether each arc has an opposite one of its weight."""
    out, into = map(edges.ops.download, edges.totals())
    if not np.allclose(out, into, atol=0):
        return False
    matrix = to_scipy(edges)
    return bool((abs(matrix - matrix.T) - SYMMETRY_TOLERANCE * matrix).max() <= 0)


@on_own_device
def effective_resistances(g: Graph, error: float = 0.3, seed: int = 0) -> Floats:
    """Find the effective resistance between the ends of each edge, with weights as conductances.

    Weight times resistance is the probability that a random spanning tree holds the edge, also known as its
    leverage or spanning edge centrality.

    Parameters
    ----------
    g : Graph
        Directions are ignored, so opposite arcs lie in parallel; a warning tells if all arcs are such pairs.
        Its weights must not be negative.
    error : float
        From 0 to below 1. Each resistance is within 1 ± `error` of the truth with probability 0.99, and the
        time grows with 1/error². 0 is exact, for components of up to 5,000 vertices. Where the exact method
        is the quicker, it is taken whatever the error.
    seed : int
        For the random projections.

    Returns
    -------
    ndarray of float64
        In the order of `g.edges()`; 0 for a loop.

    Raises
    ------
    InputError
        If a weight is negative; if a component is too large for so small an `error`; or if the weights
        span so many orders of magnitude that float64 cannot keep the promise.

    References
    ----------
    Spielman and Srivastava, "Graph Sparsification by Effective Resistances", SIAM J. Comput. 40(6), 2011.

    Gao, Kyng and Spielman, "Robust and Practical Solution of Laplacian Equations by Approximate
    Elimination", arXiv:2303.00709.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.effective_resistances(gs.Graph.from_edges([0, 1, 2, 2], [1, 2, 0, 3]), error=0).round(3)
    array([0.667, 0.667, 0.667, 1.   ])
    """
    seed = checks.seed(seed)
    if not 0 <= (error := checks.real("error", error)) < 1:
        raise InputError(f"error must be at least 0 and below 1, not {error:g}")
    edges = non_negative_edges(g, "effective_resistances").with_room(RESERVE)
    crosses = edges.within()
    inner = edges.select(crosses)
    resistance = np.zeros(edges.m)
    if inner.m:
        if g.directed and _is_symmetric(inner):
            warn(PARALLEL_ARCS)
        unit = _weight_unit(inner)
        if (
            backends.compiles_on_host(g.backend) and inner.n > ALWAYS_EXACT_VERTICES
        ):  # Hundreds of solves are no small work.
            inner = dataclasses.replace(inner, runs_on=g.backend)
        found = _resistances(inner.reweighted(inner.weights() / unit), error, seed)
        if not float(found.max()) / unit < math.inf:
            raise InputError("a resistance is too large for a float64; multiply all weights by some factor")
        resistance[edges.ops.download(crosses)] = found / unit
    return resistance


def _weight_unit(edges: Edges) -> float:
    """Return a power of two near the heaviest weight."""
    lightest = float(edges.weights().min())
    if edges.heaviest() / MAX_WEIGHT_RATIO > lightest:
        raise InputError(
            f"the weights range from {lightest:g} to {edges.heaviest():g}, and effective_resistances takes "
            f"a ratio of at most {MAX_WEIGHT_RATIO:g}; leave out the lightest edges"
        )
    return edges.weight_scale()


def _resistances(edges: Edges, error: float, seed: int) -> Floats:
    """Return the resistances of loop-free edges on the host, by the quicker method that meets the error."""
    component = edges.ops.download(weak_components(edges)[0])
    sizes = np.bincount(component)
    sizes = sizes[sizes > 1].astype(np.float64)
    largest = int(sizes.max())
    projections = projection_count(error)
    exact_cost = CUBE_COST * (sizes**3).sum() + VERTEX_COST * sizes.sum()
    is_quick = edges.n <= ALWAYS_EXACT_VERTICES or exact_cost < PROJECTION_COST * projections * edges.m
    if largest <= MAX_EXACT_VERTICES and (is_quick or projections > MAX_PROJECTIONS):
        return _exactly(edges.on_host(), component)
    if projections > MAX_PROJECTIONS:
        raise InputError(
            f"error={error:g} needs exact resistances, which take components of up to {MAX_EXACT_VERTICES:,} "
            f"vertices, but this graph has one of {largest:,}; allow an error of 0.005 or more"
        )
    with np.errstate(all="ignore"):  # A solve that overflows has not converged.
        found = _by_projections(edges, math.ceil(projections / BLOCK_WIDTH), error, seed)
    if found is not None:
        return edges.ops.download(found)
    if largest <= MAX_EXACT_VERTICES:
        return _exactly(edges.on_host(), component)
    raise InputError(
        f"the weights range over a factor of {edges.heaviest() / float(edges.weights().min()):.3g}, and the "
        f"solves did not reach error={error:g} in float64; leave out the lightest edges, or take a component "
        f"of at most {MAX_EXACT_VERTICES:,} vertices, which is exact"
    )


def projection_count(error: float) -> float:
    """Return how many projections keep the promise, by Achlioptas's tail bound for random signs."""
    left = (math.sqrt(1 + error) - 2 * SOLVE_SHARE * error) ** 2 - 1  # The lower side has more left.
    exponent = left**2 / 4 - left**3 / 6
    return math.log(2 / FAILURE_PROBABILITY) / exponent if exponent > 0 else math.inf


def _by_projections(edges: Edges, blocks: int, error: float, seed: int) -> Floats | None:
    """Return the mean squared drops in this many blocks of projections.

    Return None if a solve is not accurate enough.

    An error of energy δ² changes an edge's drop by at most δ times the root of its resistance.
    """
    ops = edges.ops
    pattern = SparsityPattern(edges)
    laplacian = Laplacian(pattern, edges.weights())
    solver = Solver(laplacian)
    root_weight = edges.xp.sqrt(laplacian.weight)
    allowed = SOLVE_SHARE * error
    highest_potential = allowed / DROP_ROUNDING / math.sqrt(float(laplacian.degree.max()))
    total = edges.xp.zeros(edges.m)
    for number in range(blocks):
        progress.report("Solving for resistances", number / blocks)
        currents = random_currents(pattern, root_weight, seed, number)
        potentials, converged = solver.solve_within(currents, allowed**2, seed)
        if not converged or not float(abs(potentials).max()) < highest_potential:
            return None
        total += spectral_primitives(ops).edge_dot_products(edges.csr, potentials, potentials)
    ends = pattern.tails, edges.indices
    return _within_limits(ops, total, blocks * BLOCK_WIDTH, laplacian.weight, *ends, degree=laplacian.degree)


@formula
def _within_limits(
    total: Floats, count: float, weight: Floats, tails: Ints, heads: Ints, *, degree: Floats
) -> Floats:
    """Clip the mean to the range that a resistance can have.

    No resistance is above that of its edge alone, or below that of all edges at one end.
    """
    return np.clip(total / count, 1 / np.minimum(degree.take(tails), degree.take(heads)), 1 / weight)


def _exactly(edges: Edges, component: Ints) -> Floats:
    """Return the exact resistances. Each batch of whole components gets a full matrix."""
    order = np.flatnonzero(edges.degrees())
    order = order[np.argsort(component[order], kind="stable")]
    place = np.empty(edges.n, np.int64)
    place[order] = np.arange(len(order))
    tails, heads = place[edges.tails()], place[edges.indices]
    by_tail = np.argsort(tails, kind="stable")
    starts = _batch_starts(component[order])
    first_edges = np.searchsorted(tails[by_tail], starts)
    weight = edges.weights()
    resistance = np.empty(edges.m)
    for (start, stop), (first, last) in zip(pairwise(starts), pairwise(first_edges), strict=True):
        progress.report("Solving for resistances", start / len(order))
        own = by_tail[first:last]
        ends = tails[own] - start, heads[own] - start
        resistance[own] = all_resistances(stop - start, *ends, weight[own])[ends]
    return resistance


def _batch_starts(component: Ints) -> Longs:
    """Return where batches start among vertices sorted by component, and the end.

    A large component is alone.
    """
    starts = np.flatnonzero(np.diff(component, prepend=-1))
    is_large = np.diff(starts, append=len(component)) > BATCH_VERTICES
    opens = is_large | (np.diff(starts // BATCH_VERTICES, prepend=-1) > 0)
    return np.append(starts[opens], len(component))


def all_resistances(n: int, tails: Integers, heads: Integers, weight: Floats) -> Floats:
    """Return the resistances of all pairs of vertices, on the host.

    Those that join two components mean nothing.
    """
    import scipy.sparse

    ops = backends.choose("numpy")
    matrix = scipy.sparse.coo_array((weight, (tails, heads)), (n, n)).toarray()
    return host_steps(ops).all_resistances(spectral_host_steps(ops).add_transpose(matrix))
