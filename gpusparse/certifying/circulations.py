"""Set the net of arc weights, out-weight less in-weight at each vertex, by potentials on the vertices.

Each arc's flow is an increasing function of the drop in potential along it. The potentials that give a wanted
net then minimise a convex function, whose Hessian is a Laplacian, so damped Newton steps find them. The
result need not be exact: the certificate measures what is left.
"""

from collections.abc import Callable

from .. import progress
from ..arrays import Floats
from ..spectral.laplacians import TINY, Laplacian, SparsityPattern

# Tuned on `bench certifying`.
SATURATION = 4.0  # With no drop in potential, an arc circulates sigmoid(4) = 98% of its weight.
LONGEST_STEP = 4.0  # The most by which one step changes the drop along an arc.
ALWAYS_DIRECT = 100  # Up to this many vertices, a step comes from a dense solver at once.
MAYBE_DIRECT = 1000  # Up to this many, it does if `TRIAL_ITERATIONS` have not converged.
TRIAL_ITERATIONS = 100
LOOSEST_SOLVE = 0.05  # The relative residual of a step's solve, which tightens as the error falls.
TOLERANCE = 1e-3  # Divided by n: the share of a vertex's flow by which its net may be off.

# Chosen.
CIRCULATION_ROUNDS = 80  # Newton steps, at most.
LEAST_SLOPE = 1e-9  # Of an arc's flow, so that a saturated arc still joins its ends.
MOST_LOG_CHANGE = 30.0  # `restore_net` multiplies a weight by at most e to this power, or its inverse.

MOST_EXPONENT = 600.0  # Derived: e to this power still fits a float64, whose limit is e^709.

# All arcs' flows, from the potentials.
FlowsAt = Callable[[Floats], Floats]
# Their derivatives by the drop, from the flows on a range of arcs.
SlopesAt = Callable[[Floats, slice], Floats]


def circulation(pattern: SparsityPattern, weight: Floats) -> Floats:
    """A large circulation between 0 and `weight`, on arcs that lie inside strong components.

    It is weight·sigmoid(λ + φ[tail] − φ[head]), for the φ that minimises Σ weight·softplus of the same.
    λ is the `SATURATION`.
    """
    progress.report("Finding a circulation")
    xp = pattern.xp

    def flows_at(potential: Floats) -> Floats:
        def odds_by_arc(span: slice) -> Floats:
            return xp.exp(xp.minimum(-SATURATION - pattern.drop(potential, span), MOST_EXPONENT))

        if float(abs(potential).max()) > MOST_EXPONENT / 2:
            return pattern.each_edge(lambda span: weight[span] / (1 + odds_by_arc(span)))
        # Two exponentials for each vertex are far fewer than one for each arc.
        at_tail = xp.exp(-SATURATION - potential)
        at_head = xp.exp(potential)
        tails, heads = pattern.tails, pattern.edges.indices
        return pattern.each_edge(
            lambda span: weight[span] / (1 + at_tail.take(tails[span]) * at_head.take(heads[span]))
        )

    def used_share(flow: Floats, span: slice) -> Floats:
        return flow / xp.maximum(weight[span], 1e-300)

    def slopes_at(flow: Floats, span: slice) -> Floats:
        return flow * (1 + LEAST_SLOPE - used_share(flow, span))

    flow = _flows_with_net(pattern, flows_at, slopes_at, 0.0, CIRCULATION_ROUNDS)
    fullest = max(pattern.edges.each_span(len(flow), lambda span: float(used_share(flow[span], span).max())))
    flow /= max(fullest, 1e-300)  # A multiple of a circulation is one too.
    return xp.minimum(flow, weight, out=flow)


def restore_net(
    pattern: SparsityPattern, weight: Floats, step_size: Floats, net: Floats, rounds: int
) -> Floats:
    """New weights that have the given net, after at most so many Newton steps.

    Each weight is multiplied by exp(step_size·drop), so those with a small `step_size` hardly move.
    """
    xp = pattern.xp

    def flows_at(potential: Floats) -> Floats:
        def flows(span: slice) -> Floats:
            log_change = step_size[span] * pattern.drop(potential, span)
            return weight[span] * xp.exp(xp.clip(log_change, -MOST_LOG_CHANGE, MOST_LOG_CHANGE))

        return pattern.each_edge(flows)

    return _flows_with_net(pattern, flows_at, lambda flow, span: flow * step_size[span], net, rounds)


def _flows_with_net(
    pattern: SparsityPattern, flows_at: FlowsAt, slopes_at: SlopesAt, net: Floats | float, rounds: int
) -> Floats:
    """The flows after damped Newton steps towards the potentials under which they have the given net."""
    xp = pattern.xp
    potential = xp.zeros(pattern.edges.n)
    flow = flows_at(potential)
    for _ in range(rounds):
        out, into = pattern.totals(flow)
        excess = (out - into - net) * pattern.ungrounded
        error = float((abs(excess) / xp.maximum(out + into, TINY)).max())
        if not error > TOLERANCE / pattern.edges.n:
            break
        step = _newton_step(_hessian(pattern, flow, slopes_at), excess, min(LOOSEST_SOLVE, error))
        potential -= _damped(pattern, step)
        del flow
        flow = flows_at(potential)
    return flow


def _hessian(pattern: SparsityPattern, flow: Floats, slopes_at: SlopesAt) -> Laplacian:
    """The Laplacian of the slopes, which overwrite the flows to save memory."""
    return Laplacian(pattern, pattern.each_edge(lambda span: slopes_at(flow[span], span), out=flow))


def _newton_step(hessian: Laplacian, excess: Floats, accuracy: float) -> Floats:
    """Solve for the `excess` net at each vertex, to a relative residual of about `accuracy`."""
    ops = hessian.pattern.ops
    n = len(excess)
    column = excess[:, None]
    if ALWAYS_DIRECT < n <= MAYBE_DIRECT:  # Widely spread weights can make iteration slow.
        step = hessian.solve(column, accuracy, TRIAL_ITERATIONS)
        missing, given = ((x * x * hessian.inverse_degree).sum() for x in (hessian @ step - column, column))
        if bool(missing <= 4 * accuracy**2 * given):
            return step[:, 0]
    if n <= MAYBE_DIRECT and (inverse := hessian.inverse()) is not None:
        return ops.upload(inverse @ ops.download(excess))
    return hessian.solve(column, accuracy)[:, 0]


def _damped(pattern: SparsityPattern, step: Floats) -> Floats:
    """The step, shortened until it changes no arc's drop by more than `LONGEST_STEP`."""
    steepest = float(step.max() - step.min())  # A bound, which in a full graph is about reached.
    if steepest > LONGEST_STEP and not pattern.is_full:
        edges = pattern.edges
        steepest = max(edges.each_span(edges.m, lambda span: float(abs(pattern.drop(step, span)).max())))
    return step / max(1.0, steepest / LONGEST_STEP)
