"""Prove that a change of weights is small on every cut. docs/guarantees.md has the whole argument.

The weight that leaves a set S is (un(S) + net(S)) / 2, where un(S) is the weight that crosses either way, and
net(S) is what leaves less what enters. A circulation below the graph's weights has no net, so half its un(S)
is at most the graph's cut. That circulation is the reference against which a change is measured.

The change of un(S) is a Laplacian's quadratic form. The change of net(S) is bounded by one too, once it is
routed as an electrical flow. So the change is at most t times the reference on all cuts if two matrices are
positive definite, one for gains and one for losses. t is first estimated from below, and then proven.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from ..arrays import Floats
from ..core.edges import Reserve
from ..spectral.gaps import RandomTest
from ..spectral.laplacians import Laplacian, SparsityPattern
from ..spectral.pencils import EXACT, Ratio, is_definite, largest_ratio

RESERVE = Reserve(120, 2000)  # For a certified sparsifier, or the bounds of an audit.
FAILURE = 1e-6  # Fixed by the promise: the probability that any of the proofs behind one figure is wrong.

# Chosen.
MARGINS = (1.01, 1.03, 1.07, 1.15, 1.3, 1.6, 2.5, 5, 25)  # Multiples of an estimate, tried in turn.
EXACT_MARGIN = 1 + 1e-6  # The multiple that is tried first where the estimate is exact.
LEAST_BOUND = 1e-12  # Below this, rounding would defeat the proof.

# Tuned on `bench certifying`. Both are divided by n, since what is left at all vertices adds up.
NEGLIGIBLE_NET = 3e-3  # A net below this share of each vertex's degree is not worth routing.
ROUTING_TOLERANCE = 1e-4  # The relative residual of the solve that routes it.

# Derived: the error of `Backend.vertex_totals`, relative to the magnitudes, with room to spare.
SUM_ROUNDING = 2e-15  # Of the result, of the subtraction, and of the flows themselves.
TERM_ROUNDING = 1e-18  # Of each of up to n terms, which keeps 61 bits below the largest.

Sign = Literal[1, -1]  # Whether cuts gain weight, or lose it.


class Reference:
    """Non-negative weights on a pattern, against whose undirected cuts a change is measured."""

    def __init__(self, pattern: SparsityPattern, weight: Floats, circulates: bool) -> None:
        """Hold the weights, and measure their net.

        If the weights are meant to circulate, the net that they still have is paid for in each bound.
        """
        self.pattern = pattern
        self.weight = weight
        self.imbalance = pattern.xp.zeros(pattern.edges.n)  # A bound on the size of each vertex's net.
        if circulates:
            net, rounding = _net(pattern, weight)
            self.imbalance = abs(net) + rounding

    @cached_property
    def laplacian(self) -> Laplacian:
        return Laplacian(self.pattern, self.weight)


class BoundEstimate(NamedTuple):
    """From below: the shares of the reference that cuts may gain and lose, and vectors that show them."""

    gain: Ratio
    loss: Ratio

    @property
    def value(self) -> float:
        return max(self.gain.value, self.loss.value)


class Certificate:
    """Proves bounds t with |change of un(S)| + |change of net(S)| ≤ t·(the reference's un(S)), for every S.

    If the reference is a circulation below a digraph's weights, or an undirected graph's own weights, each
    cut is then within 1 ± t.
    """

    def __init__(self, reference: Reference, change: Floats, tests: Iterator[RandomTest]) -> None:
        """Prepare the proofs for one change.

        `change` is the new weight less the old, for each edge of the reference's pattern.
        """
        self.reference = reference
        self.pattern = reference.pattern
        self.change = change
        self.tests = tests
        self.electrical_flow: Floats | None = None  # Its magnitude on each edge, if a net was routed.
        self.residual = self.pattern.xp.zeros(self.pattern.edges.n)  # The size of the net that is left.
        if self.pattern.edges.directed:
            self._route_net()

    def estimate(self, seed: int) -> BoundEstimate:
        """What no provable bound can be below."""
        return BoundEstimate(self._largest_ratio(1, seed), self._largest_ratio(-1, seed))

    def least_bound(self, estimate: BoundEstimate, limit: float = math.inf) -> float:
        """The lowest bound that is proven, a little above the estimate; infinite if none up to `limit` is."""
        start = max(estimate.gain.value, estimate.loss.value, LEAST_BOUND)
        margins = (EXACT_MARGIN, *MARGINS) if self.pattern.edges.n <= EXACT else MARGINS
        bounds = sorted({min(start * margin, limit) for margin in margins}) if start < limit else []
        harder_first: tuple[Sign, Sign] = (1, -1) if estimate.gain.value > estimate.loss.value else (-1, 1)
        for sign in harder_first:
            while bounds and not self._holds_for(sign, bounds[0]):
                bounds.pop(0)
        return bounds[0] if bounds else math.inf

    def holds(self, bound: float) -> bool:
        """Whether this bound is proven, for gains and for losses."""
        return self._holds_for(1, bound) and self._holds_for(-1, bound)

    def _route_net(self) -> None:
        """Write the change of net as that of an electrical flow in the reference, plus a residual."""
        pattern = self.pattern
        reference = self.reference
        net, rounding = _net(pattern, self.change)
        largest_share = float((abs(net) * reference.laplacian.inverse_degree[:, 0]).max())
        if largest_share > NEGLIGIBLE_NET / pattern.edges.n:
            potential = self._potential_for(net)
            flow = pattern.each_edge(lambda span: reference.weight[span] * pattern.drop(potential, span))
            routed, flow_rounding = _net(pattern, flow)
            self.electrical_flow = abs(flow)
            net = net - routed
            rounding = rounding + flow_rounding
        self.residual = abs(net) + rounding

    def _potential_for(self, net: Floats) -> Floats:
        """The potentials under which the reference's electrical flow has about this net."""
        laplacian = self.reference.laplacian
        ops = self.pattern.ops
        n = self.pattern.edges.n
        inverse = laplacian.inverse() if n <= EXACT else None
        if inverse is None:
            return laplacian.solve(net[:, None], ROUTING_TOLERANCE / n)[:, 0]
        return ops.upload(inverse @ ops.download(net))

    def _excess(self, sign: Sign, span: slice) -> Floats:
        """For a range of edges, the weights whose cuts bound the gain, or the loss."""
        flow = 0.0 if self.electrical_flow is None else self.electrical_flow[span]
        return sign * self.change[span] + flow

    def _largest_ratio(self, sign: Sign, seed: int) -> Ratio:
        excess = Laplacian(self.pattern, self.pattern.each_edge(lambda span: self._excess(sign, span)))
        return largest_ratio(excess, self.reference.laplacian, seed)

    @cached_property
    def _moved_weight(self) -> Floats:
        """At each vertex, the magnitudes of the change and of the electrical flow."""
        moved = abs(self.change)
        if self.electrical_flow is not None:
            moved += self.electrical_flow
        out, into = self.pattern.totals(moved)
        return out + into

    def _holds_for(self, sign: Sign, bound: float) -> bool:
        """Whether bound·reference − excess is definite, with room for the imbalance and the residual."""
        pattern = self.pattern
        reference = self.reference
        slack = bound * reference.imbalance + self.residual
        magnitude = bound * reference.laplacian.degree[:, 0] + self._moved_weight + slack
        weight = pattern.each_edge(lambda span: bound * reference.weight[span] - self._excess(sign, span))
        matrix = Laplacian(pattern, weight)
        del weight  # A full matrix does not keep it.
        return is_definite(matrix, slack, magnitude, next(self.tests))


def _net(pattern: SparsityPattern, flow: Floats) -> tuple[Floats, Floats]:
    """Each vertex's outflow less its inflow, and a bound on what rounding has done to that."""
    out, into = pattern.totals(flow)
    magnitude = out + into if float(flow.min()) >= 0 else pattern.xp.add(*pattern.totals(abs(flow)))
    return out - into, (SUM_ROUNDING + TERM_ROUNDING * pattern.edges.n) * magnitude
