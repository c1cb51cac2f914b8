"""Move a sample's weights so that its Laplacian comes closer to the graph's, in the certificate's norm.

First the degrees are matched, and a digraph's net is restored. Then come stochastic gradient steps on a high
Schatten norm of the difference between the two Laplacians, whitened by the reference's inverse. A block of
vectors, fed with fresh noise, follows the directions in which the sample is furthest off.
"""

from typing import NamedTuple

from .. import progress
from ..arrays import Floats
from ..backend import Purpose
from ..certifying.circulations import restore_net
from ..certifying.resistances import Resistances
from ..core.edges import Edges
from ..spectral.laplacians import Laplacian, SparsityPattern, column_dots

# Tuned on `bench certifying`.
MATCHING_ROUNDS = 2  # Of matching the degrees and restoring the net.
MATCHING_PASSES = 3  # Over the degrees in one round.
LEAST_WEIGHT = 1 / 4  # A round leaves each weight at least this share.
WIDTH = 16  # Vectors in the block.
POWER_STEPS = 2  # Products with the whitened difference in one gradient step.
SHRINK = 0.17  # Of the error that the vectors see, what the first step removes.
DECLINE = 0.9  # By the last step, that share has fallen by this much of itself.
LONGEST_STEP = 0.05  # The root mean square of one step's relative changes, at most.

# Chosen.
MOST_LOG_CHANGE = 0.5  # One step multiplies a weight by at most e to this power, or its inverse.
FINAL_NET_ROUNDS = 30  # Newton steps that restore the net at the end, at most.
ROUNDING = 1e-9  # An error this small is only rounding.

STREAM = 2**31 + 1  # Fixed: the number of the noise's random stream, above those of the proofs.


class Original(NamedTuple):
    """What a sample is to resemble."""

    laplacian: Laplacian  # The graph's, with directions ignored.
    net: Floats | None  # Each vertex's out-weight less its in-weight; None for an undirected graph.
    resistances: Resistances  # In the reference.


class Probe(NamedTuple):
    """Vectors along which the sample is far off, before and after one more whitened product."""

    before: Floats
    after: Floats
    error: float  # Along them.


def reweight(
    pattern: SparsityPattern, step_size: Floats, original: Original, steps: int, seed: int
) -> Floats:
    """New weights for the sample whose edges are the `pattern`, after so many gradient steps.

    Degrees and net are met by moving each edge in proportion to its `step_size`.
    """
    ops, xp = pattern.ops, pattern.xp
    sample = pattern.edges
    weight = sample.weights()

    def with_net(weight: Floats, rounds: int) -> Floats:
        return (
            weight if original.net is None else restore_net(pattern, weight, step_size, original.net, rounds)
        )

    degrees = [ops.plan_side(pattern.tails, sample.indices, original.laplacian.degree[:, 0].copy())]
    for _ in range(MATCHING_ROUNDS):
        weight, _totals = ops.match_totals(weight, step_size, LEAST_WEIGHT * weight, degrees, MATCHING_PASSES)
        weight = with_net(weight, rounds=1)
    del degrees
    weight = with_net(weight, rounds=2)
    inverse = original.resistances.inverse
    if inverse is None:  # With rough solves the steps gain nothing, and harm the weak cuts.
        return with_net(weight, FINAL_NET_ROUNDS)

    random = Purpose.CERTIFICATE.generator(seed, STREAM)
    resistance = original.resistances.of(sample)
    noise_scale = xp.sqrt(original.resistances.laplacian.inverse_degree / sample.n)
    block = xp.zeros((sample.n, WIDTH))
    for step in range(steps):
        progress.report("Reweighting", step / steps)
        block += noise_scale * ops.upload(random.standard_normal((sample.n, WIDTH)))
        probe = _power_steps(Laplacian(pattern, weight), original.laplacian, inverse, block)
        if not probe.error > ROUNDING:
            break
        weight = _descend(sample, weight, resistance, probe, 1 - DECLINE * step / steps)
        block = probe.after
        del probe
        weight = with_net(weight, rounds=1)
    return with_net(weight, FINAL_NET_ROUNDS)


def _power_steps(sample: Laplacian, graph: Laplacian, inverse: Floats, block: Floats) -> Probe:
    """Multiply a block by inverse·(sample − graph) a few times. The `inverse` is the reference's."""
    ops = graph.pattern.ops
    for _ in range(POWER_STEPS):
        before = block
        difference = sample @ block - graph @ block
        block = ops.upload(graph.pattern.host_steps.multiply_full(inverse, ops.download(difference)))
        error = abs(float(column_dots(difference, block).sum()) / WIDTH) ** 0.5
        if not error > ROUNDING:
            break
        block /= error
    return Probe(before, block, error)


def _descend(sample: Edges, weight: Floats, resistance: Floats, probe: Probe, share: float) -> Floats:
    """New weights, after this share of a full step. One array is reused, as the sample may be large."""
    xp = sample.xp
    move = sample.ops.edge_forms(sample.csr, probe.before, probe.after)  # The gradient.
    move /= resistance
    gain = _squared_norm(move)
    move /= resistance
    move /= weight  # Newton's step for each edge alone, relative to its weight.
    spread = (_squared_norm(move) / sample.m) ** 0.5
    length = share * min(SHRINK * WIDTH * probe.error / gain, LONGEST_STEP / spread) if gain else 0.0

    def apply(span: slice) -> None:
        move[span] = weight[span] * xp.exp(xp.clip(-length * move[span], -MOST_LOG_CHANGE, MOST_LOG_CHANGE))

    sample.each_span(sample.m, apply)
    return move


def _squared_norm(vector: Floats) -> float:
    column = vector[:, None]
    return float(column_dots(column, column)[0])
