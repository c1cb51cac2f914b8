"""Set the net of arc weights, out-weight less in-weight at each vertex, by potentials on the vertices."""

from collections.abc import Callable
from typing import Any

from .. import progress
from ..spectral.laplacians import Frame, Laplacian

SATURATION = 4.0  # With no drop in potential, an arc circulates sigmoid(4) = 98% of its weight.
STRIDE = 4.0  # The most by which one step changes the drop along an arc.
DIRECT = 100, 1000  # Vertices up to which steps come from a dense solver: at once, and if iteration is slow.
PATIENCE = 100  # Iterations, which wide weights may make many.
Flows = Callable[[Any], Any]  # From the potentials.
Slopes = Callable[[Any, slice], Any]  # From the flows on a range of arcs.


def _newton_step(laplacian: Laplacian, excess: Any, accuracy: float) -> Any:
    ops, column = laplacian.frame.ops, excess[:, None]
    if DIRECT[0] < len(excess) <= DIRECT[1]:
        step = laplacian.solve(column, accuracy, PATIENCE)
        missing, given = (
            (x * x * laplacian.inverse_degree).sum() for x in (laplacian @ step - column, column)
        )
        if bool(missing <= 4 * accuracy**2 * given):
            return step[:, 0]
    if len(excess) <= DIRECT[1] and (inverse := laplacian.inverse()) is not None:
        return ops.upload(inverse @ ops.download(excess))
    return laplacian.solve(column, accuracy)[:, 0]


def _damped(frame: Frame, step: Any) -> Any:
    steepest = float(step.max() - step.min())
    if steepest > STRIDE and not frame.full:
        steepest = max(
            frame.edges.each_span(frame.edges.m, lambda span: float(abs(frame.drop(step, span)).max()))
        )
    return step / max(1.0, steepest / STRIDE)


def _slopes(frame: Frame, flow: Any, slope_at: Slopes) -> Laplacian:
    """It takes the memory of the flows."""
    return Laplacian(frame, frame.each_edge(lambda span: slope_at(flow[span], span), out=flow))


def _settle(frame: Frame, flows_at: Flows, slope_at: Slopes, net: Any, rounds: int) -> Any:
    """Damped Newton steps towards the potentials under which the flows have the given net.

    The result is only as good as `rounds` allow; the certificate measures it.
    """
    xp, potential = frame.xp, frame.xp.zeros(frame.edges.n)
    flow = flows_at(potential)
    for _ in range(rounds):
        out, into = frame.totals(flow)
        excess = (out - into - net) * frame.free
        error = float((abs(excess) / xp.maximum(out + into, 1e-290)).max())
        if not error > 1e-3 / frame.edges.n:
            break
        potential -= _damped(frame, _newton_step(_slopes(frame, flow, slope_at), excess, min(0.05, error)))
        del flow
        flow = flows_at(potential)
    return flow


def circulation(frame: Frame, weight: Any) -> Any:
    """A large circulation between 0 and `weight`, on arcs that lie inside strong components.

    It is weight·sigmoid(λ + φ[tail] − φ[head]), for the φ that minimises Σ weight·softplus of the same.
    """
    progress.report("Finding a circulation")
    xp = frame.xp

    def flows_at(potential: Any) -> Any:
        if float(abs(potential).max()) > 300:
            return frame.each_edge(
                lambda span: (
                    weight[span] / (1 + xp.exp(xp.minimum(-SATURATION - frame.drop(potential, span), 600.0)))
                )
            )
        low, high = xp.exp(-SATURATION - potential), xp.exp(potential)  # Far fewer than one for each arc.
        tails, heads = frame.tails, frame.edges.indices
        return frame.each_edge(
            lambda span: weight[span] / (1 + low.take(tails[span]) * high.take(heads[span]))
        )

    def slope_at(flow: Any, span: slice) -> Any:
        return flow * (1 + 1e-9 - flow / xp.maximum(weight[span], 1e-300))

    flow = _settle(frame, flows_at, slope_at, 0.0, 80)
    fullest = max(
        frame.edges.each_span(
            len(flow), lambda span: float((flow[span] / xp.maximum(weight[span], 1e-300)).max())
        )
    )
    flow /= max(fullest, 1e-300)
    return xp.minimum(flow, weight, out=flow)


def restore_net(frame: Frame, weight: Any, flex: Any, net: Any, rounds: int) -> Any:
    """Weights with the given net, each moved in proportion to its `flex`."""

    def flows_at(potential: Any) -> Any:
        def flows(span: slice) -> Any:
            return weight[span] * frame.xp.exp(
                frame.xp.clip(flex[span] * frame.drop(potential, span), -30.0, 30.0)
            )

        return frame.each_edge(flows)

    return _settle(frame, flows_at, lambda flow, span: flow * flex[span], net, rounds)
