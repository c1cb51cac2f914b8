"""Upper bounds on the error of all cuts, and of balanced ones. docs/guarantees.md has the arguments."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..certifying.certificate import FAILURE, RESERVE, Certificate, Estimate, Yardstick
from ..certifying.circulations import circulation
from ..connectivity.components import strong_components, weak_components
from ..connectivity.expanders import certificates
from ..core.edges import Edges
from ..flows.balancing import component_balance
from ..spectral.gaps import Chance
from ..spectral.laplacians import Frame


def edgewise(g: Edges, h: Edges) -> float:
    """The largest relative change of one edge, which no cut's can exceed."""
    at = g.find(h.tails(), h.indices)
    if not h.m or bool((at < 0).any()):
        return math.inf if h.m else float(g.m > 0)
    with np.errstate(over="ignore"):
        return max(float(abs(h.weights() / g.weights()[at] - 1).max()), float(h.m < g.m))


class Comparison:
    """Two graphs with the same components, on the edges that either has."""

    def __init__(self, g: Edges, h: Edges, seed: int, chances: Iterator[Chance]) -> None:
        self.seed, self.chances, xp = seed, chances, g.xp
        unit, either = 2.0 ** (math.frexp(g.heaviest())[1] - 1), g
        self.weight, at = g.weights() / unit, g.find(h.tails(), h.indices)
        if bool((at < 0).any()):
            ends = xp.concatenate([g.tails(), h.tails()]), xp.concatenate([g.indices, h.indices])
            either = g.like(*g.ops.merge_edges(*ends, None, g.n))
            self.weight, at = xp.zeros(either.m), either.find(h.tails(), h.indices)
            self.weight[either.find(g.tails(), g.indices)] = g.weights() / unit
        self.frame, self.change = Frame(either.reweighted(self.weight)), -self.weight
        self.change[at] += h.weights() / unit
        self.representable = float(g.weights().min()) / unit > 1e-280

    def _certificate(self, weight: Any, circulates: bool) -> tuple[Certificate, Estimate]:
        certificate = Certificate(Yardstick(self.frame, weight, circulates), self.change, self.chances)
        return certificate, certificate.estimate(self.seed)

    @cached_property
    def by_circulation(self) -> tuple[Certificate, Estimate]:
        """For arcs inside strong components."""
        return self._certificate(circulation(self.frame, self.weight), True)

    @cached_property
    def by_weight(self) -> tuple[Certificate, Estimate]:
        return self._certificate(self.weight, False)

    def proven(self, pair: tuple[Certificate, Estimate], limit: float) -> float:
        return pair[0].least(pair[1], limit) if self.representable else math.inf


class Bounds:
    """Each figure is worked out when it is first needed. Whatever overflows on the way is not proven."""

    def __init__(self, g: Edges, h: Edges, seed: int) -> None:
        g = g.with_room(RESERVE)
        self.g, self.h = (edges.select(edges.within()) for edges in (g, h.beside(g)))
        self.seed, self.chances = seed, certificates(seed, FAILURE)

    @cached_property
    def edgewise(self) -> float:
        return edgewise(self.g, self.h)

    def _inside(self, component: Any) -> tuple[Comparison | None, float]:
        """The comparison inside the components, and the error of the edges between them."""
        inside = [edges.within(component) for edges in (self.g, self.h)]
        g, h = self.g.select(inside[0]), self.h.select(inside[1])
        between = edgewise(self.g.select(~inside[0]), self.h.select(~inside[1]))
        needed = g.m and self.edgewise and between < math.inf
        return Comparison(g, h, self.seed, self.chances) if needed else None, between

    @cached_property
    def _strong(self) -> tuple[Comparison | None, float]:
        return self._inside(strong_components(self.g)[0])

    @cached_property
    def _undirected(self) -> float:
        """The change of un(S) and of net(S) together, over un(S)."""
        comparison, between = self._strong
        if comparison is None or comparison.frame.edges.m < self.g.m or between:
            comparison, between = self._inside(weak_components(self.g)[0])
        return math.inf if comparison is None else comparison.proven(comparison.by_weight, self.edgewise)

    @np.errstate(all="ignore")
    def suspects(self) -> list[Any]:
        """Vectors along which the two graphs differ most."""
        comparison = self._strong[0]
        if comparison is None:
            return []
        return list((comparison.by_circulation if self.g.directed else comparison.by_weight)[1].vectors)

    @np.errstate(all="ignore")
    def balanced(self, balance: float) -> float:
        if not self.edgewise:
            return 0.0
        return min(self.edgewise, self._undirected * ((1 + balance) / 2 if self.g.directed else 1))

    def _by_balance(self, comparison: Comparison, limit: float) -> float:
        """The bound that pays for β. It can win only where every vertex is nearly balanced."""
        out, into = comparison.frame.totals(comparison.weight)
        heavier, lighter = self.g.xp.maximum(out, into), self.g.xp.minimum(out, into)
        if float((heavier / (lighter + (heavier == 0))).max()) > 2:
            return math.inf
        factor = (1 + float(component_balance(self.g)[1].max())) / 2 * (1 + 1e-9)
        return comparison.proven(comparison.by_weight, limit / factor) * factor

    @cached_property
    @np.errstate(all="ignore")
    def overall(self) -> float:
        """A cut is its parts inside the strong components, and the arcs between those."""
        if not self.g.directed or not self.edgewise:
            return self.balanced(1)
        comparison, between = self._strong
        if comparison is None or between >= self.edgewise:
            return self.edgewise
        inside = comparison.proven(comparison.by_circulation, self.edgewise)
        inside = min(inside, self._by_balance(comparison, min(inside, self.edgewise)))
        return min(self.edgewise, max(between, inside))
