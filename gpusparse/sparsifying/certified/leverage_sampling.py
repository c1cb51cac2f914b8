"""Sample edges by leverage, which is weight times sensitivity, with less variance than independent coins.

Each edge has one uniform number for all sizes, so that a larger sample nearly holds a smaller one. It is kept
if that is below its inclusion probability, times a boost at each end. The boosts are adjusted until every
vertex keeps nearly its expected number of arcs.

Opposite arcs have the same Laplacian, so one can stand for both. Their uniform numbers are u and 1 − u: both
are kept only if their probabilities sum to more than 1. An arc that is sure to be kept stands for no other,
since that would shift the net the same way at every pair.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Bytes, Flags, Floats, Ints, Longs
from ...backend import RandomStream
from ...connectivity.components import Arcs, strong_components, take_best_forest
from ...core.edges import Edges
from ...core.formulas import formula
from ...sampling.hashing import hash_ends
from ...sampling.inclusion import GRADE_SCORES, count_grades, grades_of
from ...spectral.laplacians import SparsityPattern
from ..budget.backbone import connect_strongly

# These were tuned on `bench certifying`.
MAX_BOOST = 2.5  # Evening out the vertices raises an edge's probability by at most this factor.
BOOST_ROUNDS = 24  # The tails' boosts and the heads' are adjusted in turn.
DENSE_BOOST_ROUNDS = 12  # These will do where a vertex has many edges to choose from.
DENSE_EDGES_PER_VERTEX = 100
FIRST_GAIN = 0.7  # The first round corrects this share of a vertex's shortfall.
GAIN_DECLINE = 0.5  # By the last round, that share has fallen by this.
MAX_STIFFNESS = 100.0  # An edge whose ρ·leverage is above this moves no less than one at this.

RHO_GRID = 2.0 ** np.arange(-6, 32, 1 / 16)  # Errors are predicted at these values of ρ.
HASH_KEY_STREAM = 2**31 + 2  # It lies above the random streams of the proofs.


class ErrorModel(NamedTuple):
    """How the error of a reweighted sample follows from the mean relative variance of a vertex's weight."""

    excess: float  # The error is this multiple of the root of the variance.
    # Edges that are sure to be kept lower the mean variance more than the worst. So the variance that no such
    # edge would give enters with this power.
    uncapped_power: float


class LeverageSample(NamedTuple):
    numbers: Ints  # These are the edges' numbers in the graph.
    edges: Edges  # Their weights are unbiased for the graph's.
    # It says, from 0 to 1, how freely each weight may move. Edges that were certain move least.
    step_size: Floats


class LeverageSampler:
    """Draws samples of any size from the edges of a pattern, which has the graph's weights."""

    def __init__(self, pattern: SparsityPattern, sensitivity: Floats, seed: int, model: ErrorModel) -> None:
        self.model = model
        self.pattern = pattern
        self.edges = pattern.edges
        self.key = np.uint64(RandomStream.CERTIFICATE.generator(seed, HASH_KEY_STREAM).integers(2**63))
        # These grade the leverages.
        self.grade = grades_of(pattern.ops, self.edges.weight_or_one, sensitivity)

    @cached_property
    def _errors(self) -> Floats:
        """For each of `RHO_GRID`, the error that a vertex's variance has been seen to give."""
        leverage_by_grade = count_grades(self.edges, self.grade) * GRADE_SCORES
        variance = (
            np.maximum(1 / RHO_GRID[:, None] - GRADE_SCORES, 0)
            @ leverage_by_grade
            / self.pattern.ungrounded_count
        )
        uncapped = leverage_by_grade.sum() / RHO_GRID / self.pattern.ungrounded_count
        excess, power = self.model
        return cast(Floats, excess * np.sqrt(variance ** (1 - power) * uncapped**power))

    def error_at(self, rho: float) -> float:
        """Return a guess of the error of a sample."""
        return float(np.interp(rho, RHO_GRID, self._errors))

    def rho_for(self, error: float) -> float:
        """Return the least ρ for which that guess is this error."""
        falling = slice(np.count_nonzero(self._errors) + 1)
        return float(np.interp(-error, -self._errors[falling], RHO_GRID[falling]))

    def draw(self, rho: float) -> LeverageSample:
        """Sample with probabilities of about ρ times the leverage, and keep the strong components."""
        edges = self.edges
        ops = edges.ops
        rates = ops.upload(rho * GRADE_SCORES)
        taken = self._draw_evenly(rates)
        self._connect(taken)
        sample = edges.select(taken)
        numbers = edges.xp.flatnonzero(taken).astype(np.int32)
        opposite = edges.find(sample.indices, sample.tails()) if edges.directed else -1
        weight, step_size = _unbiased_weights(
            ops, numbers, opposite, weight=edges.weights(), grade=self.grade, rates=rates, taken=taken
        )
        return LeverageSample(numbers, sample.reweighted(weight), step_size)

    def _draw_evenly(self, rates: Floats) -> Flags:
        """Mark a sample in which each vertex has nearly its expected numbers of arcs, out and in."""
        edges = self.edges
        pattern = self.pattern
        ops, xp = edges.ops, edges.xp
        expected_out, expected_in = pattern.totals(_probabilities(ops, self.grade, rates=rates))
        threshold, marks = _thresholds(ops, pattern.tails, edges.indices, self.grade, self.key, rates=rates)
        candidates = edges.reweighted(threshold).select(marks)
        del threshold
        arcs = candidates.weights(), candidates.tails(), candidates.indices
        tail_boost = head_boost = xp.ones(edges.n)

        def counts(at_tails: bool) -> Floats:
            ends = _kept_ends(
                ops, *arcs, at_tails, np.int32(edges.n), tail_boost=tail_boost, head_boost=head_boost
            )
            return ops.sum_by_key(ends, None, 2 * edges.n)[: edges.n]

        rounds = DENSE_BOOST_ROUNDS if candidates.m >= DENSE_EDGES_PER_VERTEX * edges.n else BOOST_ROUNDS
        for turn in range(rounds):
            gain = FIRST_GAIN - GAIN_DECLINE * turn / rounds
            if not edges.directed:
                held = counts(at_tails=True) + counts(at_tails=False)
                tail_boost = head_boost = _adjusted_boosts(
                    ops, tail_boost, expected_out + expected_in, held, gain
                )
            elif turn % 2 == 0:
                tail_boost = _adjusted_boosts(ops, tail_boost, expected_out, counts(at_tails=True), gain)
            else:
                head_boost = _adjusted_boosts(ops, head_boost, expected_in, counts(at_tails=False), gain)
        ends = _kept_ends(ops, *arcs, True, np.int32(edges.n), tail_boost=tail_boost, head_boost=head_boost)
        ops.scatter_flags(marks, marks, ends < edges.n)
        return marks

    def _connect(self, taken: Flags) -> None:
        """Mark also the heaviest edges that the strong components need."""
        edges = self.edges
        component, count = strong_components(edges.select(taken))
        if count <= edges.n - self.pattern.ungrounded_count:
            return
        apart = ~edges.within(component)
        crossing = edges.select(apart)
        merit = (crossing.weights().view(np.int64) >> 32) + 1  # Positive floats sort as their leading bits.
        arcs = Arcs.ranked(crossing, merit).contracted(edges.ops, component, count)
        del merit
        joining = taken[apart]
        if edges.directed:
            connect_strongly(edges, arcs, joining)
        else:
            take_best_forest(edges.ops, arcs, joining)
        taken[apart] = joining


@formula
def _probabilities(grade: Bytes, *, rates: Floats) -> Floats:
    return np.minimum(rates.take(grade), 1.0)


@formula
def _thresholds(
    tails: Ints, heads: Ints, grade: Bytes, key: np.uint64, *, rates: Floats
) -> tuple[Floats, Flags]:
    """Return what the product of its ends' boosts must exceed for an edge to be kept, and whether it may."""
    word = hash_ends(np.minimum(tails, heads), np.maximum(tails, heads), key)
    uniform = ((word >> 32).astype(np.float64) + 0.5) * 2.0**-32
    threshold = np.where(tails < heads, uniform, 1 - uniform) / rates.take(grade)
    return threshold, threshold < MAX_BOOST


@formula
def _kept_ends(
    threshold: Floats,
    tails: Ints,
    heads: Ints,
    at_tails: bool,
    n: np.int32,
    *,
    tail_boost: Floats,
    head_boost: Floats,
) -> Ints:
    """Return each edge's tail or head; plus n, if the edge is not kept."""
    is_dropped = threshold >= tail_boost.take(tails) * head_boost.take(heads)
    return np.where(at_tails, tails, heads) + n * is_dropped


@formula
def _adjusted_boosts(boost: Floats, wanted: Floats, held: Floats, gain: float) -> Floats:
    return np.clip(boost * (1 + gain * (wanted - held) / (wanted + 1)), 1 / MAX_BOOST, MAX_BOOST)


@formula
def _unbiased_weights(
    number: Ints, opposite: Longs | int, *, weight: Floats, grade: Bytes, rates: Floats, taken: Flags
) -> tuple[Floats, Floats]:
    """Return the unbiased weights of the edges that were kept, and their step sizes.

    An opposite of -1 is none.
    """
    own = weight.take(number)
    expected = rates.take(grade.take(number))  # This is the probability, but not capped at 1.
    other = np.maximum(opposite, 0 * number)
    shared = np.where(opposite >= 0, weight.take(other), 0.0)
    shared = np.where(
        np.maximum(expected, expected * shared / own) > 1, 0.0, shared
    )  # One of the two is sure.
    expected = expected * (1 + shared / own)
    stiffness = np.clip(expected, 1.0, MAX_STIFFNESS)
    return (own + np.where(taken.take(other), 0.0, shared)) / np.minimum(expected, 1.0), 1 / (
        stiffness * stiffness
    )
