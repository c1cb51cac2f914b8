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
from typing import Literal, cast

import numpy as np

from ..arrays import Floats, Ints, Real
from ..core.edges import Edges, MemoryReserve
from ..core.formulas import formula
from ..spectral.gaps import RandomTest
from ..spectral.laplacians import MAX_DENSE_VERTICES, Laplacian, SparsityPattern
from ..spectral.pencils import MAX_EXACT_VERTICES, Extremes, extreme_ratios
from ..spectral.proofs import Verdict, prove_definite
from ..spectral.solving import MAX_INVERSE_VERTICES, Solver

# A certified sparsifier or an audit's bounds need this, beside any inverse.
RESERVE = MemoryReserve(120, 2000)
FAILURE_PROBABILITY = 1e-6  # The manual promises that any of the proofs behind one figure is wrong with less.

# These multiples of an estimate are tried as bounds, in turn.
MARGINS = (1.025, 1.07, 1.15, 1.3, 1.6, 2.5, 5, 25)
EXACT_MARGIN = 1 + 1e-6  # This multiple is tried first where the estimate is exact.
# This one is tried where the proof is a factorisation, which costs the same for any margin.
FACTORED_MARGIN = 1.01
MIN_BOUND = 1e-12  # Below this, rounding would defeat the proof.

# These were tuned on `bench certifying`. Both are divided by n, since what is left at all vertices adds up.
NEGLIGIBLE_NET = 3e-3  # A net below this share of each vertex's degree is not worth routing.
ROUTING_TOLERANCE = 1e-4  # The solve that routes it reaches this relative residual.

# These bound the error of `Backend.vertex_totals`, relative to the magnitudes, with room to spare.
SUM_ROUNDING = 2e-15  # It covers the result, the subtraction, and the flows themselves.
TERM_ROUNDING = 1e-18  # It covers each of up to n terms, which keeps 61 bits below the largest.

Sign = Literal[1, -1]  # It tells whether cuts gain weight, or lose it.


def reserve_for(edges: Edges) -> MemoryReserve:
    """Return the bytes to keep free for a certificate.

    They are `RESERVE` and, for a small graph, two inverses: the reference's, and that of a solve for nets.
    """
    return RESERVE._replace(fixed=16 * min(edges.n, MAX_DENSE_VERTICES) ** 2)


def margins_for(n: int, least: float = 1.0) -> tuple[float, ...]:
    """Return the multiples of an estimate that are tried as bounds, in turn, on this many vertices.

    A proof by iteration starts at the `least` one that the caller cares for.
    """
    if n > MAX_DENSE_VERTICES:
        return tuple(margin for margin in MARGINS if margin >= least)
    return (EXACT_MARGIN,) * (n <= MAX_EXACT_VERTICES) + (FACTORED_MARGIN, *MARGINS)


class Reference:
    """Non-negative weights on a pattern, against whose undirected cuts a change is measured."""

    def __init__(
        self,
        pattern: SparsityPattern,
        weight: Floats,
        circulates: bool,
        seed: int = 0,
        inverted_up_to: int = MAX_INVERSE_VERTICES,
        has_bottleneck: bool = False,
    ) -> None:
        """Hold the weights, measure their net, and settle a solver for them.

        If the weights are meant to circulate, the net that they still have is paid for in each bound.

        A graph that `has_bottleneck` gets a factor even if solves converge soon, as they do where many weak
        cuts are alike. An estimate or a gradient step takes the preconditioner for the inverse, and would
        miss them.
        """
        self.pattern = pattern
        self.weight = weight
        self.laplacian = Laplacian(pattern, weight)
        self.solver = Solver(self.laplacian, inverted_up_to)
        if has_bottleneck and self.solver.inverse is None:
            self.solver.improve()
        self.solver.inverse_eigenvalue_bound(seed)
        self.imbalance = net_bounds(pattern, weight) if circulates else pattern.xp.zeros(pattern.edges.n)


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
        self.is_unfinished = False  # It tells whether a proof ran out of steps.
        # This is the flow's magnitude on each edge, if a net was routed.
        self.electrical_flow: Floats | None = None
        # This is the size of the net that is left.
        self.residual = self.pattern.xp.zeros(self.pattern.edges.n)
        # Each vertex's total also includes that flow.
        self._moved_weight = Laplacian(self.pattern, abs(change)).degree
        if self.pattern.edges.directed:
            self._route_net()

    def estimate(self, seed: int, limit: float = math.inf, is_thorough: bool = False) -> Extremes:
        """Return what no provable bound can be below. An estimate above `limit` is rougher."""
        flow = None if self.electrical_flow is None else Laplacian(self.pattern, self.electrical_flow)
        return extreme_ratios(
            Laplacian(self.pattern, self.change), flow, self.reference.solver, seed, limit, is_thorough
        )

    def least_bound(self, estimate: Extremes, limit: float = math.inf, least_margin: float = 1.0) -> float:
        """Return the lowest bound that can be proven, which is a little above the estimate.

        It is infinite if no bound up to `limit` can be proven.
        """
        start = max(estimate.value, MIN_BOUND)
        margins = margins_for(self.pattern.edges.n, least_margin)
        bounds = sorted({min(start * margin, limit) for margin in margins}) if start < limit else []
        harder_first: tuple[Sign, Sign] = (1, -1) if estimate.gain.value > estimate.loss.value else (-1, 1)
        for sign in harder_first:
            while bounds and not self._holds_for(sign, bounds[0]):
                bounds = [] if self.pattern.work.is_spent else bounds[1:]
        return bounds[0] if bounds else math.inf

    def holds(self, bound: float) -> bool:
        """Tell whether this bound is proven, for gains and for losses."""
        return self._holds_for(1, bound) and self._holds_for(-1, bound)

    def _route_net(self) -> None:
        """Write the change of net as that of an electrical flow in the reference, plus a residual."""
        pattern = self.pattern
        reference = self.reference
        n = pattern.edges.n
        out, into = pattern.totals(self.change)
        net = out - into
        if float(_largest_share(pattern.ops, net, reference.laplacian.scale)) > NEGLIGIBLE_NET / n:
            potential = reference.solver.solve(net[:, None], ROUTING_TOLERANCE / n).potentials.reshape(-1)
            flow = _electrical_flow(
                pattern.ops, reference.weight, pattern.tails, pattern.edges.indices, potential=potential
            )
            out, into = pattern.totals(flow)
            net -= out - into
            self.electrical_flow = pattern.xp.absolute(flow, out=flow)
            self._moved_weight = self._moved_weight + Laplacian(pattern, flow).degree
        self.residual = abs(net) + _rounding(pattern) * self._moved_weight

    def _holds_for(self, sign: Sign, bound: float) -> bool:
        """Tell whether reference − excess / bound is definite, allowing for imbalance and residual."""
        pattern = self.pattern
        reference = self.reference
        slack = reference.imbalance + self.residual / bound
        magnitude = reference.laplacian.degree + self._moved_weight / bound + slack
        flow = 0.0 if self.electrical_flow is None else self.electrical_flow
        matrix = Laplacian(
            pattern, _less_excess(pattern.ops, reference.weight, self.change, flow, sign, bound)
        )
        verdict = prove_definite(matrix, slack, magnitude, reference.solver.factor, next(self.tests))
        self.is_unfinished |= verdict is Verdict.UNFINISHED
        return verdict is Verdict.PROVEN


def net_bounds(pattern: SparsityPattern, flow: Floats) -> Floats:
    """Return a bound on the size of each vertex's net, which allows for the rounding of its sums."""
    out, into = pattern.totals(flow)
    return abs(out - into) + _rounding(pattern) * (out + into)


def _rounding(pattern: SparsityPattern) -> float:
    """Return what rounding can do to a vertex's net, as a share of the magnitudes of its flows."""
    return SUM_ROUNDING + TERM_ROUNDING * pattern.edges.n


@formula
def _largest_share(net: Floats, scale: Floats) -> Real:
    share = abs(net) * scale * scale
    return cast(Real, np.where(share == share, share, 0.0).max(initial=0))


@formula
def _electrical_flow(conductance: Floats, tails: Ints, heads: Ints, *, potential: Floats) -> Floats:
    return conductance * (potential.take(tails) - potential.take(heads))


@formula
def _less_excess(
    reference: Floats, change: Floats, flow: Floats | float, sign: float, bound: float
) -> Floats:
    """Subtract the excess over `bound` from the reference.

    The excess is the weights whose cuts bound the gain, or the loss.
    """
    return reference - (sign * change + flow) / bound
