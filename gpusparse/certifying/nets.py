"""Give arc weights the wanted net flow at each vertex, which is its out-weight less its in-weight.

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

# These were tuned on `bench certifying`.
TOLERANCE = 1e-11  # A net may be off by this share of its vertex's flow. Shares add up over a set.
# A solve reaches this residual while arcs may still hit the ends of their range.
COARSE_SOLVE_TOLERANCE = 0.03
LARGE_EXCESS = 0.1  # An excess of this share of a vertex's flow says that they may.

# One round leaves an arc this share of its distance from either end of its range.
MIN_REMAINING_SHARE = 1 / 4
TOLERANCE_MARGIN = 0.02  # The last solve aims at this share of `TOLERANCE`, and a smaller excess is ignored.
MAX_ROUNDS = 30
STALLED_ROUNDS = 4  # The work ends after this many rounds that do not halve the largest excess.


class Excess(NamedTuple):
    """By how much the net of some flows is too high."""

    currents: Floats  # It is the excess at each vertex, as a column.
    largest: float  # It is the largest excess, as a share of its vertex's flow.
    far_off: int  # It marks the vertices at which that share is above `LARGE_EXCESS`.


@formula
def _excess(out: Floats, into: Floats, net: Floats | float, ungrounded: Flags) -> tuple[Floats, Real, Count]:
    """Return the fields of `Excess`.

    Rounding at heavy vertices is left out, lest it hide what light ones lack.
    """
    excess = np.where(ungrounded, out - into - net, 0.0)
    share = abs(excess) / np.maximum(out + into, TINY)
    share = np.where(share == share, share, np.inf)
    return (
        np.where(share > TOLERANCE * TOLERANCE_MARGIN, excess, 0.0),
        share.max(initial=0),
        np.count_nonzero(share > LARGE_EXCESS),
    )


def excess_of(pattern: SparsityPattern, flow: Floats, net: Floats | float) -> Excess:
    currents, *found = _excess(pattern.ops, *pattern.totals(flow), net, pattern.ungrounded)
    largest, far_off = pattern.ops.download_all(*found)
    return Excess(currents[:, None], float(largest), int(far_off))


@formula
def _conductances(flow: Floats, mobility: Floats | float, capacity: Floats | float) -> Floats:
    return mobility * flow * (1 - flow / np.maximum(capacity, TINY))


@formula
def _less_electrical_flow(
    flow: Floats,
    conductance: Floats,
    capacity: Floats | float,
    tails: Ints,
    heads: Ints,
    *,
    potential: Floats,
) -> Floats:
    wanted = flow - conductance * (potential.take(tails) - potential.take(heads))
    least = MIN_REMAINING_SHARE * flow
    most = np.minimum(least + (1 - MIN_REMAINING_SHARE) * capacity, capacity)
    return np.minimum(np.maximum(wanted, least), most)


class NetFlowCorrector:
    """Restores the same net flows on one pattern repeatedly. It keeps its solver while flows stay similar."""

    def __init__(
        self,
        pattern: SparsityPattern,
        net: Floats | float,
        mobility: Floats | float = 1.0,
        capacity: Floats | float = math.inf,
        hint: Factor | None = None,
    ) -> None:
        """Set the net flows to restore.

        An arc moves in proportion to its `mobility` and its flow, and stays within its `capacity`.
        """
        self.pattern = pattern
        self.net = net
        self.mobility = mobility
        self.capacity = capacity
        self.solver: Solver | None = None
        self.hint = hint

    def correct_once(self, flow: Floats, tolerance: float) -> Floats:
        """Return the flows after one round, which leaves about this share of the excess."""
        pattern = self.pattern
        currents, _, _ = _excess(pattern.ops, *pattern.totals(flow), self.net, pattern.ungrounded)
        return self._round(flow, currents[:, None], tolerance)

    def correct_fully(self, flow: Floats, tolerance: float = TOLERANCE) -> Floats:
        """Return the flows with the wanted net, as nearly as the rounds and the work limit allow.

        A net may be off by the share `tolerance` of its vertex's flow.
        """
        history = [math.inf] * STALLED_ROUNDS  # It records the largest excess of each round.
        for done in range(MAX_ROUNDS):
            excess = excess_of(self.pattern, flow, self.net)
            is_stalled = not excess.far_off and excess.largest > history[-STALLED_ROUNDS] / 2
            if not tolerance < excess.largest < math.inf or is_stalled or not self.pattern.work.take(2):
                break
            # What a round leaves beyond its solve's residual comes from arcs that stopped short.
            if not done or excess.largest > COARSE_SOLVE_TOLERANCE * history[-1]:
                self.solver = None
            flow = self._round(flow, excess.currents, _tolerance_for(excess, tolerance))
            history.append(excess.largest)
        return flow

    def _round(self, flow: Floats, currents: Floats, tolerance: float) -> Floats:
        pattern = self.pattern
        if self.solver is None:
            conductance = _conductances(pattern.ops, flow, self.mobility, self.capacity)
            self.solver = Solver(Laplacian(pattern, conductance), hint=self.hint)
        potential = self.solver.solve(currents, tolerance).potentials.reshape(-1)
        self.hint = self.solver.hint
        arcs = flow, self.solver.laplacian.weight, self.capacity, pattern.tails, pattern.edges.indices
        return _less_electrical_flow(pattern.ops, *arcs, potential=potential)


def _tolerance_for(excess: Excess, allowed: float) -> float:
    """Return the tolerance of the next solve, on the way to an `allowed` excess.

    The smaller the excess, the surer it is that no arc stops short, and that an accurate solve pays.
    """
    if excess.far_off:
        return COARSE_SOLVE_TOLERANCE
    worthwhile = min(excess.largest, COARSE_SOLVE_TOLERANCE) ** 2
    return max(worthwhile, TOLERANCE_MARGIN * allowed / excess.largest)
