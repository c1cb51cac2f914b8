"""Set the net of arc weights, out-weight less in-weight at each vertex, by potentials on the vertices."""

from collections.abc import Callable
from typing import Any

from .. import progress
from ..spectral.laplacians import Frame, Laplacian

SATURATION = 4.0  # With no drop in potential, an arc circulates sigmoid(4) = 98% of its weight.
STRIDE = 4.0  # The most by which one step changes the drop along an arc.
DIRECT = 400  # Up to this many vertices, steps come from a dense solver, which wide weights do not slow.
Law = Callable[[Any, slice], Any]  # From the drops along a range of arcs to a value for each.


def _newton_step(laplacian: Laplacian, excess: Any, accuracy: float) -> Any:
    ops = laplacian.frame.ops
    if len(excess) <= DIRECT and (inverse := laplacian.inverse()) is not None:
        return ops.upload(inverse @ ops.download(excess))
    return laplacian.solve(excess[:, None], accuracy)[:, 0]


def _flows(frame: Frame, flow_at: Law, potential: Any) -> Any:
    return frame.each_edge(lambda span: flow_at(frame.drop(potential, span), span))


def _damped(frame: Frame, step: Any) -> Any:
    steepest = float(step.max() - step.min())
    if steepest > STRIDE and not frame.full:
        steepest = max(
            frame.edges.each_span(frame.edges.m, lambda span: float(abs(frame.drop(step, span)).max()))
        )
    return step / max(1.0, steepest / STRIDE)


def _settle(frame: Frame, flow_at: Law, slope_at: Law, net: Any, rounds: int) -> Any:
    """Damped Newton steps towards the potentials under which the flows have the given net.

    `slope_at` takes the flows. The result is only as good as `rounds` allow; the certificate measures it.
    """
    xp, potential = frame.xp, frame.xp.zeros(frame.edges.n)
    flow = _flows(frame, flow_at, potential)
    for _ in range(rounds):
        out, into = frame.totals(flow)
        excess = (out - into - net) * frame.free
        error = float((abs(excess) / xp.maximum(out + into, 1e-290)).max())
        if not error > 1e-3 / frame.edges.n:
            break
        slope = frame.each_edge(lambda span: slope_at(flow[span], span), out=flow)  # noqa: B023
        potential -= _damped(frame, _newton_step(Laplacian(frame, slope), excess, min(0.05, error)))
        flow = _flows(frame, flow_at, potential)
    return flow


def circulation(frame: Frame, weight: Any) -> Any:
    """A large circulation between 0 and `weight`, on arcs that lie inside strong components.

    It is weight·sigmoid(λ + φ[tail] − φ[head]), for the φ that minimises Σ weight·softplus of the same.
    """
    progress.report("Finding a circulation")
    xp = frame.xp

    def flow_at(drop: Any, span: slice) -> Any:
        return weight[span] / (1 + xp.exp(xp.minimum(-SATURATION - drop, 600.0)))

    flow = _settle(
        frame,
        flow_at,
        lambda flow, span: flow * (1 + 1e-9 - flow / xp.maximum(weight[span], 1e-300)),
        0.0,
        80,
    )
    fullest = max(
        frame.edges.each_span(
            len(flow), lambda span: float((flow[span] / xp.maximum(weight[span], 1e-300)).max())
        )
    )
    flow /= max(fullest, 1e-300)
    return xp.minimum(flow, weight, out=flow)


def restore_net(frame: Frame, weight: Any, flex: Any, net: Any, rounds: int) -> Any:
    """Weights with the given net, each moved in proportion to its `flex`."""

    def flow_at(drop: Any, span: slice) -> Any:
        return weight[span] * frame.xp.exp(frame.xp.clip(flex[span] * drop, -30.0, 30.0))

    return _settle(frame, flow_at, lambda flow, span: flow * flex[span], net, rounds)
