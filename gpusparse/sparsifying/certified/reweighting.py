"""Move a sample's weights so that its Laplacian comes closer to the graph's, in the certificate's norm.

First the degrees are matched, and a digraph's net is restored. Then come stochastic gradient steps on a high
Schatten norm of the difference between the two Laplacians. That is whitened by the reference's inverse, or in
a large graph by its preconditioner. A block of vectors, fed with fresh noise, follows the directions in which
the sample is furthest off.

Three things keep the steps from doing harm, however rough the whitening is. Their length is the best for the
block itself, so that they do not overshoot on weak cuts. They are damped where the block or the edges crowd
together, which that length does not see in a large graph. And the later steps' weights are averaged.
"""

from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Bytes, Floats, Ints, Longs, Real
from ...backend import RandomStream
from ...certifying.nets import COARSE_SOLVE_TOLERANCE, NetFlowCorrector
from ...certifying.sensitivities import Sensitivities
from ...core.formulas import formula, item_numbers
from ...spectral.factors import Factor
from ...spectral.laplacians import Laplacian, SparsityPattern
from ...spectral.primitives import primitives as spectral_primitives
from ...spectral.solving import Solver
from ..primitives import primitives

# These were tuned on `bench certifying`.
RAKING_ROUNDS = 2  # Each rakes the degrees, and restores the net flows.
RAKING_PASSES_PER_ROUND = 3
MIN_WEIGHT_SHARE = 1 / 4  # A round leaves each weight at least this share.
BLOCK_COLUMNS = 16
POWER_STEPS = 2  # One gradient step takes this many products with the whitened difference.
STEPS_PER_NET_CORRECTION = 2
NET_CORRECTION_TOLERANCE = 0.1  # Such a correction leaves this share of the excess.
AVERAGED_STEP_SHARE = 0.6  # The weights of this last share of the steps are averaged.
MAX_RELATIVE_CHANGE = 0.3  # One step changes a weight by at most this share.
STEP_SHARE = 0.8  # A step takes this share of the length that is best for the block.
DAMPING_ENERGY_RATIO = 3.0  # A step is halved where the block has this multiple of its usual energy.

NEGLIGIBLE_ERROR = 1e-9  # An error this small is only rounding.
FIRST_NOISE_STREAM = 2**30  # The noise's random streams lie above those of the proofs.


class ReweightingTarget(NamedTuple):
    """What a sample is to resemble."""

    laplacian: Laplacian  # This is the graph's Laplacian, with directions ignored.
    net: Floats | None  # It is each vertex's out-weight less its in-weight, or None if undirected.
    reference: Solver
    sensitivities: Sensitivities


class ErrorDirections(NamedTuple):
    """Vectors along which the sample is far off, before and after one more whitened product."""

    before: Floats
    after: Floats
    error: Real  # The sample is off by this much along them.


class Reweighter:
    """Reweights one sample after another. Each starts with the vectors that the last one ended with."""

    def __init__(self, original: ReweightingTarget, seed: int) -> None:
        self.original = original
        self.seed = seed
        self.ops = original.laplacian.pattern.ops
        self._block = self.ops.xp.zeros((original.laplacian.pattern.edges.n, BLOCK_COLUMNS))
        self._steps_taken = 0
        self._net_hint: Factor | None = None

    def net_corrector(self, sample: SparsityPattern, step_size: Floats) -> NetFlowCorrector | None:
        """Return what restores a sample's net, by moving each edge in proportion to its `step_size`.

        An undirected graph needs none.
        """
        net = self.original.net
        return None if net is None else NetFlowCorrector(sample, net, step_size, hint=self._net_hint)

    def start_from(self, vectors: list[Floats]) -> None:
        """Start the next steps with these vectors of unit energy, which noise alone might never find."""
        for column, vector in enumerate(vectors):
            is_negative = (vector * abs(vector)).sum() < 0  # Rounding may have chosen an eigenvector's sign.
            self._block[:, column] = self.ops.xp.where(is_negative, -vector, vector)

    def matched(
        self, sample: SparsityPattern, step_size: Floats, corrector: NetFlowCorrector | None
    ) -> Floats:
        """Return the sample's weights, with about the graph's degrees and net."""
        ops = self.ops
        weight = sample.edges.weights()
        degrees = [
            primitives(ops).plan_margin(sample.tails, sample.edges.indices, self.original.laplacian.degree)
        ]
        for _ in range(RAKING_ROUNDS):
            weight, _totals = primitives(ops).rake_weights(
                weight, step_size, MIN_WEIGHT_SHARE * weight, degrees, RAKING_PASSES_PER_ROUND
            )
            if corrector is not None:
                weight = corrector.correct_once(weight, COARSE_SOLVE_TOLERANCE)
        return weight

    def improved(
        self, sample: SparsityPattern, weight: Floats, corrector: NetFlowCorrector | None, steps: int
    ) -> Floats:
        """Return the weights after this many gradient steps from these, with the graph's net."""
        sensitivity = self.original.sensitivities.of(sample)
        averaged = max(round(AVERAGED_STEP_SHARE * steps), 1)
        total = self.ops.xp.zeros(len(weight))
        for step in range(steps):
            progress.report("Reweighting", step / steps)
            if corrector is not None and step % STEPS_PER_NET_CORRECTION == 0:
                weight = corrector.correct_once(weight, NET_CORRECTION_TOLERANCE)
            weight = self._descend(sample, weight, sensitivity)
            if step >= steps - averaged:
                total += weight
        del weight, sensitivity
        total /= averaged
        if corrector is None:
            return total
        weight = corrector.correct_fully(total)
        self._net_hint = corrector.hint
        return weight

    def _descend(self, sample: SparsityPattern, weight: Floats, sensitivity: Floats) -> Floats:
        """Return the weights after one gradient step."""
        ops = self.ops
        probe = self._probe(Laplacian(sample, weight))
        gradient = spectral_primitives(ops).edge_dot_products(sample.edges.csr, probe.before, probe.after)
        energy = spectral_primitives(ops).edge_dot_products(sample.edges.csr, probe.after, probe.after)
        vertices = self.original.laplacian.pattern.ungrounded_count
        move, gains = _newton_moves(
            ops,
            gradient,
            energy,
            sensitivity,
            sample.tails,
            sample.edges.indices,
            vertices,
            sample.edges.m,
            edge_counts=sample.edge_counts,
        )
        del gradient, energy
        gain = ops.total(gains)
        del gains
        _, curvature = self._whitened(Laplacian(sample, move) @ probe.before)
        return _after_moves(ops, weight, move, gain, probe.error, curvature)

    def _probe(self, sample: Laplacian) -> ErrorDirections:
        """Add noise to the block, and multiply it by the whitened difference a few times."""
        ops = self.ops
        shape = self._block.shape
        self._steps_taken += 1
        stream = RandomStream.CERTIFICATE.stream(FIRST_NOISE_STREAM + self._steps_taken)
        noise = ops.random_words(0, self._block.size // 8, self.seed, stream).view(np.uint8)
        inverse_degree = self.original.reference.laplacian.inverse_degree
        block = _with_noise(
            ops,
            self._block.reshape(-1),
            noise,
            item_numbers(len(noise)),
            shape[0] ** -0.5,
            inverse_degree=inverse_degree,
        ).reshape(shape)
        for _ in range(POWER_STEPS):
            before = block
            difference = sample @ before
            difference -= self.original.laplacian @ before
            block, energy = self._whitened(difference)
            block, error = _of_unit_energy(ops, block.reshape(-1), energy)
            block = block.reshape(shape)
        self._block = block
        return ErrorDirections(before, block, error)

    def _whitened(self, currents: Floats) -> tuple[Floats, Real]:
        """Return the potentials of some currents in the reference, and their energy."""
        potentials = self.original.reference.precondition(currents)
        return potentials, self.ops.total(
            spectral_primitives(self.ops).column_dots(currents[None], potentials[None]).reshape(-1)
        )


@formula
def _with_noise(entry: Floats, noise: Bytes, place: Longs, size: float, *, inverse_degree: Floats) -> Floats:
    """Return the entries of a block, plus random signs over the root of their vertex's degree."""
    return entry + (1.0 - 2.0 * (noise & 1)) * size * np.sqrt(inverse_degree.take(place // BLOCK_COLUMNS))


@formula
def _of_unit_energy(entry: Floats, energy: Real) -> tuple[Floats, Real]:
    """Return the entries of a block, scaled to an energy of 1 a column; and by what they were divided.

    After an overflow they are 0, lest it spoil later samples.
    """
    error = np.sqrt(abs(energy) / BLOCK_COLUMNS)
    return np.where((error > NEGLIGIBLE_ERROR) & (error < np.inf), entry / error, 0.0), error


@formula
def _newton_moves(
    gradient: Floats,
    energy: Floats,
    sensitivity: Floats,
    tails: Ints,
    heads: Ints,
    vertices: float,
    edges: float,
    *,
    edge_counts: Floats,
) -> tuple[Floats, Floats]:
    """Return Newton's step for each edge alone, damped; and what that gains."""
    usual_energy = sensitivity * BLOCK_COLUMNS / vertices
    usual_count = 4 * edges / vertices  # Two average vertices have this many edges.
    by_block = 1 + energy / usual_energy / DAMPING_ENERGY_RATIO
    by_edges = np.maximum((edge_counts.take(tails) + edge_counts.take(heads)) / usual_count, 1.0)
    move = gradient / sensitivity / sensitivity / (by_block * by_edges)
    return move, gradient * move


@formula
def _after_moves(weight: Floats, move: Floats, gain: Real, error: Real, curvature: Real) -> Floats:
    length = np.where(curvature > 0, STEP_SHARE * gain * error / curvature, 0.0)
    return weight - np.clip(length * move, -MAX_RELATIVE_CHANGE * weight, MAX_RELATIVE_CHANGE * weight)
