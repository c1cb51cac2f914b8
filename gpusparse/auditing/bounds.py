"""Upper bounds on the error of all cuts, and of balanced ones. docs/guarantees.md has the arguments."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Floats, Ints, Longs, Real
from ..certifying.certificate import FAILURE_PROBABILITY, Certificate, Reference, reserve_for
from ..certifying.circulations import circulation
from ..certifying.weak_ties import conductances, has_bottleneck, layers
from ..connectivity.agglomeration import find_clusters
from ..connectivity.components import strong_components, weak_components
from ..connectivity.hierarchy import Hierarchy
from ..connectivity.walks import Walk
from ..core.edges import Edges
from ..core.formulas import formula
from ..flows import balancing
from ..spectral.gaps import RandomTest, random_tests
from ..spectral.laplacians import BLOCK_WIDTH, Laplacian, SparsityPattern, WorkLimit, step_work
from ..spectral.pencils import Extremes
from ..spectral.primitives import primitives as spectral_primitives

# A weight below this share of the heaviest could vanish in a product, so nothing is proven.
MIN_RELATIVE_WEIGHT = 1e-280
NEARLY_BALANCED = 2  # If a vertex's two directions differ by more, the bound that pays for β is not tried.

# These limits hold at an effort of 1, and were tuned on `bench certifying`.
MIN_STEP_LIMIT = 2500  # An estimate may take this many steps, and so may each proof.
EDGE_STEP_BUDGET = 1e10  # They may take more steps, as long as edges times steps stay below this.
MAX_EDGES_FOR_BALANCE = 2e6  # β is found by maximum flows, and only up to this size.


def edgewise(g: Edges, h: Edges) -> float:
    """Return the largest relative change of one edge, which no cut's can exceed."""
    if not h.m or not g.m:
        return math.inf if h.m else float(g.m > 0)
    with np.errstate(over="ignore"):
        largest = _largest_change(g.ops, h.weight_or_one, g.find(h.tails(), h.indices), original=g.weights())
    return max(float(largest), float(h.m < g.m))


@formula
def _largest_change(weight: Floats | float, place: Longs, *, original: Floats) -> Real:
    """Return the largest relative change of an edge. A new edge, whose place is -1, changes infinitely."""
    return cast(
        Real,
        np.where(place < 0, np.inf, abs(weight / original.take(np.maximum(place, 0)) - 1)).max(initial=0),
    )


class Candidate(NamedTuple):
    """A certificate that is yet to be tried, and the bound that it can prove at best."""

    certificate: Certificate
    estimate: Extremes


class Comparison:
    """Two graphs with the same components, on the edges that either has."""

    def __init__(
        self, g: Edges, h: Edges, conductance: Floats, seed: int, tests: Iterator[RandomTest], effort: float
    ) -> None:
        self.has_bottleneck = has_bottleneck(conductance)
        self.steps = effort * max(MIN_STEP_LIMIT, EDGE_STEP_BUDGET / step_work(g))
        self.ran_out = False  # It tells whether those were too few for some estimate or proof.
        self.seed = seed
        self.tests = tests
        xp = g.xp
        unit = g.weight_scale()
        either = g
        self.weight = g.weights() / unit
        at = g.find(h.tails(), h.indices)
        if bool((at < 0).any()):
            ends = xp.concatenate([g.tails(), h.tails()]), xp.concatenate([g.indices, h.indices])
            either = g.like(g.ops.merge_edges(*ends, None, g.n))
            self.weight = xp.zeros(either.m)
            at = either.find(h.tails(), h.indices)
            self.weight[either.find(g.tails(), g.indices)] = g.weights() / unit
        self.pattern = SparsityPattern(either.reweighted(self.weight))
        self.change = -self.weight
        self.change[at] += h.weights() / unit
        self.representable = float(g.weights().min()) / unit > MIN_RELATIVE_WEIGHT

    def _candidate(self, circulates: bool) -> Candidate:
        self.pattern.work = WorkLimit(self.steps)
        weight = circulation(self.pattern, self.weight) if circulates else self.weight
        reference = Reference(self.pattern, weight, circulates, self.seed, has_bottleneck=self.has_bottleneck)
        certificate = Certificate(reference, self.change, self.tests)
        estimate = certificate.estimate(self.seed)
        self.ran_out |= self.pattern.work.is_spent
        return Candidate(certificate, estimate)

    @cached_property
    def by_circulation(self) -> Candidate:
        """The certificate against a circulation, which needs arcs that lie inside strong components."""
        return self._candidate(circulates=True)

    @cached_property
    def by_weight(self) -> Candidate:
        return self._candidate(circulates=False)

    def least_by_weight(self) -> float:
        """Return a lower limit for any bound `by_weight`.

        It is the change along the worst vectors `by_circulation`.
        """
        ops = self.pattern.ops
        vectors = ops.xp.stack(
            [ratio.vector for ratio in self.by_circulation.estimate] * (BLOCK_WIDTH // 2), axis=1
        )
        forms = ops.xp.stack(
            [Laplacian(self.pattern, weight) @ vectors for weight in (self.change, self.weight)]
        )
        changed, whole = ops.download(spectral_primitives(ops).column_dots(vectors[None], forms))[0]
        return float((abs(changed) / whole).max())

    def proven(self, candidate: Candidate, limit: float) -> float:
        """Return the least bound that is proven; infinite if none up to `limit` is."""
        if not self.representable:
            return math.inf
        self.pattern.work = WorkLimit(self.steps)
        bound = candidate.certificate.least_bound(candidate.estimate, limit)
        self.ran_out |= candidate.certificate.is_unfinished
        return bound


class Bounds:
    """The bounds on h's error against g.

    Each figure is worked out when it is first needed. Whatever overflows on the way is not proven.
    """

    def __init__(
        self, g: Edges, h: Edges, seed: int, effort: float = 1.0, tests: Iterator[RandomTest] | None = None
    ) -> None:
        """Hold the graphs. The bounds of a layer share the `tests` of the whole."""
        g = g.with_room(reserve_for(g))
        self.g, self.h = (edges.select(edges.within()) for edges in (g, h.placed_like(g)))
        self.seed = seed
        self.effort = effort
        self.tests = tests or random_tests(seed, FAILURE_PROBABILITY)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return find_clusters(self.g, walk=Walk.on(self.g, self.g.degrees()))

    @cached_property
    def _conductances(self) -> Floats:
        return conductances(self.g, self.hierarchy)

    @cached_property
    def edgewise(self) -> float:
        return edgewise(self.g, self.h)

    def _inside(self, component: Ints) -> tuple[Comparison | None, float]:
        """Return the comparison inside the components, and the error of the edges between them."""
        inside = [edges.within(component) for edges in (self.g, self.h)]
        g = self.g.select(inside[0])
        h = self.h.select(inside[1])
        between = edgewise(self.g.select(~inside[0]), self.h.select(~inside[1]))
        needed = g.m and self.edgewise and between < math.inf
        if not needed:
            return None, between
        return Comparison(g, h, self._conductances, self.seed, self.tests, self.effort), between

    @cached_property
    def _strong(self) -> tuple[Comparison | None, float]:
        return self._inside(strong_components(self.g)[0])

    @cached_property
    def _undirected(self) -> float:
        """The change of un(S) and of net(S) together, over un(S)."""
        comparison, between = self._strong
        if comparison is None or comparison.pattern.edges.m < self.g.m or between:
            comparison, between = self._inside(weak_components(self.g)[0])
        return math.inf if comparison is None else comparison.proven(comparison.by_weight, self.edgewise)

    @np.errstate(all="ignore")
    def worst_vectors(self) -> list[Floats]:
        """Return vectors along which the two graphs differ most."""
        comparison, _ = self._strong
        if comparison is None:
            return []
        estimate = (comparison.by_circulation if self.g.directed else comparison.by_weight).estimate
        return [estimate.gain.vector, estimate.loss.vector]

    @np.errstate(all="ignore")
    def balanced(self, balance: float) -> float:
        if not self.edgewise:
            return 0.0
        return min(self.edgewise, self._undirected * ((1 + balance) / 2 if self.g.directed else 1))

    def _by_balance(self, comparison: Comparison, limit: float) -> float:
        """Return the bound that pays for β. It can win only where every vertex is nearly balanced."""
        if self.g.m > self.effort * MAX_EDGES_FOR_BALANCE:
            return math.inf
        out, into = comparison.pattern.totals(comparison.weight)
        heavier = self.g.xp.maximum(out, into)
        lighter = self.g.xp.minimum(out, into)
        imbalance = float((heavier / (lighter + (heavier == 0))).max())  # β is at least this.
        if imbalance > NEARLY_BALANCED or comparison.least_by_weight() * (1 + imbalance) / 2 >= limit:
            return math.inf
        beta = float(balancing.component_balance(self.g).beta.max()) * (1 + balancing.BETA_MARGIN)
        factor = (1 + beta) / 2
        return comparison.proven(comparison.by_weight, limit / factor) * factor

    @cached_property
    @np.errstate(all="ignore")
    def overall(self) -> float:
        """The bound on all cuts: that of the whole graph, or the largest of its layers' if that is lower."""
        whole = self._as_a_whole()
        layer_bounds = []
        for g, h in layers(self.g, self.h, self.hierarchy, self._conductances) if whole else ():
            layer_bounds.append(Bounds(g, h, self.seed, self.effort, self.tests)._as_a_whole())
            if not layer_bounds[-1] < whole:
                return whole
        return max(layer_bounds, default=whole)

    def _as_a_whole(self) -> float:
        """Return a bound on all cuts, with no regard for weak ties.

        A cut consists of its parts inside the strong components, and the arcs between those.
        """
        if not self.g.directed or not self.edgewise:
            return self.balanced(1)
        comparison, between = self._strong
        if comparison is None or between >= self.edgewise:
            return self.edgewise
        inside = comparison.proven(comparison.by_circulation, self.edgewise)
        inside = min(inside, self._by_balance(comparison, min(inside, self.edgewise)))
        return min(self.edgewise, max(between, inside))

    @cached_property
    def obstacle(self) -> str | None:
        """Why `overall` is infinite, or is only the worst edge's error because the work ran out."""
        if self.overall < self.edgewise or not self.edgewise:
            return None
        comparison, between = self._strong
        if between == math.inf:
            return "h has an edge that g lacks between two of its (strong) components"
        if comparison is not None and comparison.ran_out:
            return (
                f"it takes more than the {comparison.steps:,.0f} steps that this effort allows; raise effort"
            )
        if self.overall < math.inf:
            return None
        return "some cut of g is too light, against the edges beside it, for a proof in float64"
