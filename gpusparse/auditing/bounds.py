"""An upper bound on the error of all cuts.

out(S) = (un(S) + net(S))/2, where un is the undirected cut and net = out − in. If the undirected cuts differ
by at most η·un(S) and the nets by at most τ·un(S), an α-balanced cut errs by at most (η + τ)(1 + α)/2.
"""

import math
from functools import cached_property

import numpy as np
import scipy.linalg

from .. import progress
from ..backend import Array, Purpose
from ..connectivity.components import strong_components, weak_components
from ..core.edges import Edges
from ..flows.balancing import component_balance
from ..flows.circulation import add_inflow, best_in_each, boundary_weights, network, stranded
from ..spectral.gaps import shortfall

DENSE = 2000  # Up to this many vertices, η comes from a dense solver.
STEPS, FAILURE = 48, 1e-6


def dot(x: Array, y: Array) -> float:
    return float(np.einsum("i,i->", x, y))


def multiply(graph: Edges, x: Array) -> Array:
    import scipy.sparse

    return scipy.sparse.csr_array(graph.csr[::-1], shape=(graph.n,) * 2) @ x


def dense(graph: Edges) -> Array:
    flat = np.bincount(graph.tails().astype(np.int64) * graph.n + graph.indices, graph.weight, graph.n**2)
    return flat.astype(np.float64, copy=False).reshape(graph.n, graph.n)


def _symmetric(edges: Edges, unit: float) -> Edges:
    lists = edges.incidence()
    return edges.like(lists.indptr, lists.neighbor, edges.weights()[np.maximum(lists.edge, ~lists.edge)] / unit)


def _edgewise(g: Edges, h: Edges) -> float:
    """The largest relative change of one edge, which no cut's can exceed."""
    n = len(g.indptr) - 1
    ours, theirs = (csr.tails().astype(np.int64) * n + csr.indices for csr in (g, h))
    at = np.searchsorted(ours, theirs)
    if len(theirs) and (at[-1] == len(ours) or (ours[at] != theirs).any()):
        return math.inf
    with np.errstate(over="ignore"):
        return float(abs(h.weights() / g.weights()[at] - 1).max(initial=float(len(theirs) < len(ours))))


def _dense_eta(g: Edges, h: Edges, degree: Array, change: Array, free: Array) -> tuple[float, Array | None]:
    """With one vertex of each component grounded, g's Laplacian is definite."""
    scale, block = degree[free] ** -0.5, np.ix_(free, free)
    adjacency = dense(g)
    base = (np.diag(degree) - adjacency)[block] * scale * scale[:, None]
    difference = (np.diag(change) - dense(h) + adjacency)[block] * scale * scale[:, None]
    try:
        values, vectors = scipy.linalg.eigh(difference, base, overwrite_a=True)
    except (np.linalg.LinAlgError, ValueError):
        return math.inf, None
    rounding = 1e-15 * len(base) * float((vectors**2).sum())  # The sum is the trace of base's inverse.
    eta, worst = float(abs(values).max()), np.zeros(len(degree))
    worst[free] = vectors[:, abs(values).argmax()] * scale
    return (eta + 4 * rounding * (1 + eta) if rounding < 0.1 else math.inf), worst


def _solve(graph: Edges, degree: Array, component: Array, b: Array) -> Array | None:
    """L·x = b by conjugate gradients, or None if they do not converge."""
    inverse = np.divide(1, degree, out=np.zeros_like(degree), where=degree > 0)
    x, residual = (
        np.zeros_like(b),
        b - degree * (np.bincount(component, b) / (np.bincount(component, degree) + 1e-300))[component],
    )
    direction = residual * inverse
    size = start = dot(residual, direction)
    for _ in range(3000):
        if size <= 1e-16 * start:
            return x
        image = degree * direction - multiply(graph, direction)
        if not (curvature := dot(direction, image)) > 0:
            return None
        x += size / curvature * direction
        residual -= size / curvature * image
        size, before = dot(residual, residual * inverse), size
        direction = residual * inverse + size / before * direction
    return None


def _lanczos_eta(g: Edges, h: Edges, degree: Array, change: Array, component: Array, seed: int) -> float:
    """Lanczos on T = L_g⁻¹(L_h − L_g), in the inner product of L_g, with the margin that T² needs."""
    n = len(degree)
    noise = Purpose.AUDIT.generator(seed, 2).standard_normal(len(g.indices)) * np.sqrt(g.weight)
    # Its covariance is in proportion to L_g, which makes the start uniform.
    image: Array = np.bincount(g.tails(), noise, n) - np.bincount(g.indices, noise, n)
    previous, diagonal, beside = np.zeros(n), [], []
    for step in range(STEPS):
        progress.report("Bounding the error", step / STEPS)
        vector = _solve(g, degree, component, image)
        if vector is None:
            return math.inf
        norm = math.sqrt(max(dot(vector, image), 0))
        if step and norm < 1e-10:
            break
        beside += [norm] * bool(step)
        vector, current = vector / norm, image / norm
        image = change * vector - multiply(h, vector) + multiply(g, vector)
        diagonal.append(dot(image, vector))
        image, previous = image - diagonal[-1] * current - norm * previous, current
    found = float(abs(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside)).max())
    return found / math.sqrt(1 - shortfall(n, STEPS // 2, FAILURE)) * 1.001 + 1e-7


def spectral_error(g: Edges, h: Edges, seed: int) -> tuple[float, Array | None]:
    """η, and for a small graph the vector that attains it."""
    component, count = weak_components(g)
    if not h.within(component).all():
        return math.inf, None
    if not len(g.indices):
        return 0.0, None
    unit = float(g.weights().max())
    ours, theirs = _symmetric(g, unit), _symmetric(h, unit)
    if min(ours.weights().min(), theirs.weights().min(initial=1)) < 1e-300:
        return math.inf, None
    degree = ours.totals()[0]
    change, free = theirs.totals()[0] - degree, np.ones(len(degree), bool)
    if len(degree) > DENSE:
        # An iterative solver is blind to a bottleneck that is lighter than its tolerance.
        tolerance = 1e-7 * np.bincount(component, degree)[component] / len(g.indices)
        if weak_components(ours.select(ours.weight > tolerance[ours.tails()]))[1] != count:
            return math.inf, None
        return _lanczos_eta(ours, theirs, degree, change, component, seed), None
    free[best_in_each(degree, component)] = False
    return _dense_eta(ours, theirs, degree, change, free)


def net_error(g: Edges, h: Edges) -> Array:
    """τ for each vertex's weak component: Newton steps over minimum cuts, as for the balance."""
    component, count = weak_components(g)
    supply = np.zeros((len(component), 2))
    add_inflow(g, g.weights(), supply)
    add_inflow(h, -h.weights(), supply)
    shift, degree = supply.sum(axis=1), g.degrees()
    ratio = np.divide(abs(shift), degree, out=np.zeros_like(shift), where=degree > 0)
    tau, lists = ratio[best_in_each(ratio, component)], g.incidence()
    while shift.any():
        tau = tau * (1 + 1e-9)
        capacity = np.repeat(tau[component], np.diff(g.indptr)) * g.weights()
        side = stranded(g, network(lists, capacity, capacity), supply)
        cut = np.add(*boundary_weights(g, side, component, count))
        moved = [boundary_weights(csr, side, component, count) for csr in (g, h)]
        net = abs(moved[1][0] - moved[1][1] - moved[0][0] + moved[0][1])
        found = np.divide(net, cut, out=np.zeros(count), where=cut > 0)
        if not (found > tau + 1e-13).any():
            break
        tau = np.maximum(tau, found)
    return tau[component] + 1e-12


class Bounds:
    """Each figure is worked out when it is first needed."""

    def __init__(self, g: Edges, h: Edges, seed: int) -> None:
        self.graph, self.seed = g, seed
        self.g, self.h = (graph.select(graph.within()) for graph in (g, h))

    @cached_property
    def edgewise(self) -> float:
        return _edgewise(self.g, self.h)

    @cached_property
    def spectral(self) -> tuple[float, Array | None]:
        return spectral_error(self.g, self.h, self.seed)

    @cached_property
    def tau(self) -> Array:
        return net_error(self.g, self.h) if self.graph.directed else np.zeros(1)

    def balanced(self, balance: float) -> float:
        eta = self.spectral[0] if self.edgewise else 0.0
        if not self.graph.directed or eta in (0, math.inf):
            return min(self.edgewise, eta)
        return min(self.edgewise, (eta + float(self.tau.max(initial=0))) * (1 + balance) / 2)

    @cached_property
    def overall(self) -> float:
        """A cut is its parts inside the strong components, each balanced, and the arcs between those."""
        if not self.graph.directed or not self.edgewise:
            return self.balanced(1)
        component = strong_components(self.g)[0]
        inside = [csr.within(component) for csr in (self.g, self.h)]
        between = _edgewise(self.g.select(~inside[0]), self.h.select(~inside[1]))
        if between >= self.edgewise:
            return self.edgewise
        g, h, whole = self.g.select(inside[0]), self.h.select(inside[1]), inside[0].all()
        eta = (self.spectral if whole else spectral_error(g, h, self.seed))[0]
        component, betas = component_balance(self.graph)
        within_components = (eta + (self.tau if whole else net_error(g, h))) * (1 + betas[component]) / 2
        return min(self.edgewise, max(between, float(within_components.max()) * (1 + 1e-9)))
