"""Prove that a change of weights is small on every cut. docs/guarantees.md has the argument."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from ..core.edges import Reserve
from ..spectral.gaps import Chance
from ..spectral.laplacians import Frame, Laplacian
from ..spectral.pencils import EXACT, is_definite, largest_ratio

RESERVE = Reserve(120, 2000)  # For a certified sparsifier, or the bounds of an audit.
FAILURE = 1e-6  # The chance that any of the proofs behind one figure is wrong.
MARGINS = (1.01, 1.03, 1.07, 1.15, 1.3, 1.6, 2.5, 5, 25)  # Over an estimate, tried in turn.


def _net(frame: Frame, flow: Any) -> tuple[Any, Any]:
    """Each vertex's net, and a bound on what rounding has done to it, and to the flows themselves."""
    out, into = frame.totals(flow)
    size = out + into if float(flow.min()) >= 0 else frame.xp.add(*frame.totals(abs(flow)))
    return out - into, (2e-15 + 1e-18 * frame.edges.n) * size


class Estimate(NamedTuple):
    """From below: the ratios by which cuts may gain and lose, each with the vector that showed it."""

    ratios: tuple[float, float]
    vectors: tuple[Any, Any]


class Yardstick:
    """Non-negative weights on a frame, against whose undirected cuts a change is measured."""

    def __init__(self, frame: Frame, weight: Any, circulates: bool) -> None:
        """If it `circulates`, whatever net it still has at a vertex is a `leak`, which a bound pays for."""
        self.frame, self.weight, self.leak = frame, weight, frame.xp.zeros(frame.edges.n)
        if circulates:
            net, rounding = _net(frame, weight)
            self.leak = abs(net) + rounding

    @cached_property
    def laplacian(self) -> Laplacian:
        return Laplacian(self.frame, self.weight)


class Certificate:
    """Bounds t with |change of un(S)| + |change of net(S)| ≤ t·(the yardstick's un(S)), for every set S.

    For a circulation below a digraph's weights, or an undirected graph's own, each cut is within 1 ± t.
    """

    def __init__(self, yardstick: Yardstick, change: Any, chances: Iterator[Chance]) -> None:
        self.yardstick, self.frame, self.change, self.chances = yardstick, yardstick.frame, change, chances
        self.detour, self.crumbs = None, self.frame.xp.zeros(self.frame.edges.n)
        if self.frame.edges.directed:
            self._route_net()

    def _route_net(self) -> None:
        """The change of net is that of an electrical flow, the detour, but for crumbs at the vertices."""
        frame, yardstick = self.frame, self.yardstick
        net, rounding = _net(frame, self.change)
        if float((abs(net) * yardstick.laplacian.inverse_degree[:, 0]).max()) > 3e-3 / frame.edges.n:
            inverse = yardstick.laplacian.inverse() if frame.edges.n <= EXACT else None
            if inverse is None:
                potential = yardstick.laplacian.solve(net[:, None], 1e-4 / frame.edges.n)[:, 0]
            else:
                potential = frame.ops.upload(inverse @ frame.ops.download(net))
            flow = frame.each_edge(lambda span: yardstick.weight[span] * frame.drop(potential, span))
            routed, more = _net(frame, flow)
            self.detour, net, rounding = abs(flow), net - routed, rounding + more
        self.crumbs = abs(net) + rounding

    def _excess(self, sign: int, span: slice) -> Any:
        return sign * self.change[span] + (0.0 if self.detour is None else self.detour[span])

    def _ratio(self, sign: int, seed: int) -> tuple[float, Any]:
        excess = Laplacian(self.frame, self.frame.each_edge(lambda span: self._excess(sign, span)))
        return largest_ratio(excess, self.yardstick.laplacian, seed)

    def estimate(self, seed: int) -> Estimate:
        return Estimate(*zip(self._ratio(1, seed), self._ratio(-1, seed), strict=True))

    @cached_property
    def _moved(self) -> Any:
        """At each vertex, the magnitudes of the change and the detour."""
        moved = abs(self.change)
        if self.detour is not None:
            moved += self.detour
        return self.frame.xp.add(*self.frame.totals(moved))

    def _holds_for(self, sign: int, bound: float) -> bool:
        frame, yardstick = self.frame, self.yardstick
        slack = bound * yardstick.leak + self.crumbs
        bulk = bound * yardstick.laplacian.degree[:, 0] + self._moved + slack
        matrix = Laplacian(
            frame, frame.each_edge(lambda span: bound * yardstick.weight[span] - self._excess(sign, span))
        )
        return is_definite(matrix, slack, bulk, next(self.chances))

    def holds(self, bound: float) -> bool:
        return self._holds_for(1, bound) and self._holds_for(-1, bound)

    def least(self, estimate: Estimate, limit: float = math.inf) -> float:
        """The lowest bound that is proven, a little above the estimate; infinite if none up to `limit` is."""
        start = max(*estimate.ratios, 1e-12)
        margins = (1 + 1e-6, *MARGINS) if self.frame.edges.n <= EXACT else MARGINS
        trials = sorted({min(start * margin, limit) for margin in margins}) if start < limit else []
        for sign in (1, -1) if estimate.ratios[0] > estimate.ratios[1] else (-1, 1):
            while trials and not self._holds_for(sign, trials[0]):
                trials.pop(0)
        return trials[0] if trials else math.inf
