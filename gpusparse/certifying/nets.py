"""Give arc weights a wanted net, which is out-weight less in-weight at each vertex.

The excess at the vertices is taken away as an electrical flow, in which an arc's conductance says how freely
its weight may move. One accurate solve is enough, unless an arc would leave its range: it then stops short,
and another round follows. The result need not be exact, since the certificate measures what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Count, Flags, Floats, Ints, Real
from ..core.formulas import formula
from ..spectral.factors import Factor
from ..spectral.laplacians import TINY, Laplacian, SparsityPattern
from ..spectral.solving import Solver

# Tuned on `bench certifying`.
TOLERANCE = 1e-11  # The share of a vertex's flow by which its net may be off. The shares add up over a set.
LOOSEST_SOLVE = 0.03  # The relative residual of a solve, while arcs may still reach the ends of their range.
FAR_OFF = 0.1  # An excess of this share of a vertex's flow says that they may.

# Chosen.
LEAST_LEFT = 1 / 4  # Of an arc's distance from either end of its range, after one round.
SPARE = 0.02  # The share of `TOLERANCE` at which the last solve aims, and below which an excess is ignored.
MOST_ROUNDS = 30
STALLED_ROUNDS = 4  # So many without halving the largest excess end the work.


class Excess(NamedTuple):
    """By how much the net of some flows is too high."""

    currents: Floats  # At each vertex, as a column.
    largest: float  # As a share of its vertex's flow.
    far_off: int  # The vertices at which that share is above `FAR_OFF`.


@formula
def _excess(out: Floats, into: Floats, net: Floats | float, ungrounded: Flags) -> tuple[Floats, Real, Count]:
    """The fields of `Excess`. Rounding at heavy vertices is left out, lest it hide what light ones lack."""
    excess = np.where(ungrounded, out - into - net, 0.0)
    share = abs(excess) / np.maximum(out + into, TINY)
    share = np.where(share == share, share, np.inf)
    return (
        np.where(share > TOLERANCE * SPARE, excess, 0.0),
        share.max(initial=0),
        np.count_nonzero(share > FAR_OFF),
    )


def excess_of(pattern: SparsityPattern, flow: Floats, net: Floats | float) -> Excess:
    currents, *found = _excess(pattern.ops, *pattern.totals(flow), net, pattern.ungrounded)
    largest, far_off = pattern.ops.download_all(*found)
    return Excess(currents[:, None], float(largest), int(far_off))


@formula
def _conductances(flow: Floats, ease: Floats | float, most: Floats | float) -> Floats:
    return ease * flow * (1 - flow / np.maximum(most, TINY))


@formula
def _less_electrical_flow(
    flow: Floats, conductance: Floats, most: Floats | float, tails: Ints, heads: Ints, *, potential: Floats
) -> Floats:
    wanted = flow - conductance * (potential.take(tails) - potential.take(heads))
    return np.clip(wanted, LEAST_LEFT * flow, np.minimum(LEAST_LEFT * flow + (1 - LEAST_LEFT) * most, most))


class NetKeeper:
    """Restores one net on one pattern, again and again. It keeps its solver while the flows stay similar."""

    def __init__(
        self,
        pattern: SparsityPattern,
        net: Floats | float,
        ease: Floats | float = 1.0,
        most: Floats | float = math.inf,
        hint: Factor | None = None,
    ) -> None:
        """An arc moves in proportion to its `ease` and its flow, and stays between 0 and its `most`."""
        self.pattern = pattern
        self.net = net
        self.ease = ease
        self.most = most
        self.solver: Solver | None = None
        self.hint = hint

    def roughly(self, flow: Floats, tolerance: float) -> Floats:
        """The flows after one round, which leaves about this share of the excess."""
        pattern = self.pattern
        currents, _, _ = _excess(pattern.ops, *pattern.totals(flow), self.net, pattern.ungrounded)
        return self._round(flow, currents[:, None], tolerance)

    def exactly(self, flow: Floats) -> Floats:
        """The flows with the wanted net, as nearly as the rounds and the work limit allow."""
        history = [math.inf] * STALLED_ROUNDS  # Of the largest excess.
        for done in range(MOST_ROUNDS):
            excess = excess_of(self.pattern, flow, self.net)
            is_stalled = not excess.far_off and excess.largest > history[-STALLED_ROUNDS] / 2
            if not TOLERANCE < excess.largest < math.inf or is_stalled or not self.pattern.work.take(2):
                break
            # What a round leaves beyond its solve's residual comes from arcs that stopped short.
            if not done or excess.largest > LOOSEST_SOLVE * history[-1]:
                self.solver = None
            flow = self._round(flow, excess.currents, _tolerance_for(excess))
            history.append(excess.largest)
        return flow

    def _round(self, flow: Floats, currents: Floats, tolerance: float) -> Floats:
        pattern = self.pattern
        if self.solver is None:
            conductance = _conductances(pattern.ops, flow, self.ease, self.most)
            self.solver = Solver(Laplacian(pattern, conductance), hint=self.hint)
        potential = self.solver.solve(currents, tolerance).potentials.reshape(-1)
        self.hint = self.solver.hint
        arcs = flow, self.solver.laplacian.weight, self.most, pattern.tails, pattern.edges.indices
        return _less_electrical_flow(pattern.ops, *arcs, potential=potential)


def _tolerance_for(excess: Excess) -> float:
    """The smaller the excess, the surer it is that no arc stops short, and that an accurate solve pays."""
    if excess.far_off:
        return LOOSEST_SOLVE
    worthwhile = min(excess.largest, LOOSEST_SOLVE) ** 2
    return max(worthwhile, SPARE * TOLERANCE / excess.largest)
