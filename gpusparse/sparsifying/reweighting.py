"""Move a sample's weights so that its Laplacian comes closer to the graph's, in the certificate's norm."""

from typing import Any, NamedTuple

from .. import progress
from ..backend import Purpose
from ..certifying.circulations import restore_net
from ..certifying.resistances import Resistances
from ..core.edges import Edges
from ..spectral.laplacians import Frame, Laplacian, column_dots

WIDTH, POWER = 16, 2
SHRINK = 0.17  # Of the error that the vectors see, at the first step; the last takes a tenth of that.
NOTHING = 1e-9  # An error that is only rounding.
STRIDE = 0.05  # The root mean square of one step's relative changes, at most.


class Goal(NamedTuple):
    laplacian: Laplacian  # The graph's.
    net: Any  # None for an undirected graph.
    resistances: Resistances


class Probe(NamedTuple):
    """Vectors along which the sample is far off, before and after one more whitened product."""

    before: Any
    block: Any
    seen: float  # The error along them.


def _follow(laplacian: Laplacian, goal: Goal, block: Any) -> Probe:
    for _ in range(POWER):
        before, difference = block, laplacian @ block - goal.laplacian @ block
        block = goal.resistances.solve(difference)
        seen = abs(float(column_dots(difference, block).sum()) / WIDTH) ** 0.5
        if not seen > NOTHING:
            break
        block /= seen
    return Probe(before, block, seen)


def _descend(sample: Edges, weight: Any, resistance: Any, probe: Probe, share: float) -> Any:
    """New weights, after this share of a full step. One array is reused, as the sample may be large."""
    xp, move = sample.xp, sample.ops.edge_forms(sample.indptr, sample.indices, probe.before, probe.block)
    move /= resistance
    gain = float(column_dots(move[:, None], move[:, None])[0])
    move /= resistance
    move /= weight  # Newton's step for each edge alone, relative to its weight.
    spread = (float(column_dots(move[:, None], move[:, None])[0]) / sample.m) ** 0.5
    length = share * min(SHRINK * WIDTH * probe.seen / gain, STRIDE / spread) if gain else 0.0

    def apply(span: slice) -> None:
        move[span] = weight[span] * xp.exp(xp.clip(-length * move[span], -0.5, 0.5))

    sample.each_span(sample.m, apply)
    return move


def reweight(frame: Frame, flex: Any, goal: Goal, steps: int, seed: int) -> Any:
    """Stochastic gradient steps on a high Schatten norm of the whitened difference, keeping the net.

    A block of vectors, fed with fresh noise, follows the directions in which the sample is furthest off.
    """
    ops, xp, sample, weight = frame.ops, frame.xp, frame.edges, frame.edges.weights()

    def with_net(weight: Any, rounds: int) -> Any:
        return weight if goal.net is None else restore_net(frame, weight, flex, goal.net, rounds)

    degrees = [ops.plan_side(frame.tails, sample.indices, goal.laplacian.degree[:, 0].copy())]
    for _ in range(2):
        weight = with_net(ops.match_totals(weight, flex, weight / 4, degrees, 3)[0], 1)
    del degrees
    weight = with_net(weight, 2)
    if goal.resistances.inverse is None:  # With rough solves the steps gain nothing, and harm the weak cuts.
        return with_net(weight, 30)
    random, resistance = Purpose.CERTIFICATE.generator(seed, 2**31 + 1), goal.resistances.of(sample)
    noise = xp.sqrt(goal.resistances.laplacian.inverse_degree / sample.n)
    block = xp.zeros((sample.n, WIDTH))
    for step in range(steps):
        progress.report("Reweighting", step / steps)
        block += noise * ops.upload(random.standard_normal((sample.n, WIDTH)))
        probe = _follow(Laplacian(frame, weight), goal, block)
        if not probe.seen > NOTHING:
            break
        weight, block = _descend(sample, weight, resistance, probe, 1 - 0.9 * step / steps), probe.block
        del probe
        weight = with_net(weight, 1)
    return with_net(weight, 30)
