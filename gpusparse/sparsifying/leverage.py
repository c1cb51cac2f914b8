"""Sample edges by leverage, which is weight times resistance, with less variance than independent coins.

Each edge has one uniform number for all sizes, so that a larger sample nearly holds a smaller one. It is kept
if that is below its inclusion probability, times a boost at each end. The boosts are adjusted until every
vertex keeps nearly its expected number of arcs.

Opposite arcs have the same Laplacian, so one can stand for both. Their uniform numbers are u and 1 − u: both
are kept only if their probabilities sum to more than 1. An arc that is sure to be kept stands for no other,
since that would shift the net the same way at every pair.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..backend import Purpose
from ..connectivity.components import Arcs, strong_components, take_best_forest
from ..core.edges import Edges
from ..core.grading import SCORES, Inclusion, count_grades, grades_of
from ..core.hashing import hash_ends
from ..spectral.laplacians import SparsityPattern
from .backbone import connect_strongly

# Tuned on `bench certifying`.
MOST_BOOST = 2.5  # The most by which evening out the vertices may raise an edge's probability.
TURNS = 24  # Adjustments of the boosts: those of the tails and those of the heads in turn.
FIRST_GAIN = 0.7  # The share of a vertex's shortfall that the first turn corrects.
GAIN_DECLINE = 0.5  # By the last turn, that share is less by this.
VARIANCE_AN_ERROR = 0.7  # A vertex's relative variance, over the square of the bound that it leads to.
STIFFEST = 100.0  # An edge whose ρ·leverage is above this moves no less than one at this.

RHOS = 2.0 ** np.arange(0, 32, 1 / 16)  # Chosen: the candidates for the first guess.
STREAM = 2**31 + 2  # Fixed: the number of the random stream for the hash's key, above those of the proofs.


class LeverageSample(NamedTuple):
    numbers: Ints  # Of its edges in the graph.
    edges: Edges  # With weights that stand for the graph's.
    step_size: Floats  # From 0 to 1: how freely each weight may move. Those that were sure move least.


class LeverageSampler:
    """Draws samples of any size from the edges of a pattern, which has the graph's weights."""

    def __init__(self, pattern: SparsityPattern, resistance: Floats, seed: int) -> None:
        self.pattern = pattern
        self.edges = pattern.edges
        self.key = np.uint64(Purpose.CERTIFICATE.generator(seed, STREAM).integers(2**63))
        self.grade = pattern.xp.empty(self.edges.m, np.uint8)  # Of the leverages.
        weight = self.edges.weights()

        def grade(span: slice) -> None:
            self.grade[span] = grades_of(pattern.xp, weight[span] * resistance[span])

        self.edges.each_span(self.edges.m, grade)

    def rho_for(self, error: float) -> float:
        """A first guess of ρ: where a vertex's variance is what has been seen to give this error."""
        leverage_by_grade = count_grades(self.edges, self.grade) * SCORES
        vertices = int(self.pattern.ungrounded.sum())
        variance = np.maximum(1 / RHOS[:, None] - SCORES, 0) @ leverage_by_grade / vertices
        first_enough = int(np.searchsorted(-variance, -VARIANCE_AN_ERROR * error**2))
        return float(RHOS[min(first_enough, len(RHOS) - 1)])

    def draw(self, rho: float) -> LeverageSample:
        """A sample with probabilities of about ρ times the leverage, which keeps the strong components."""
        edges = self.edges
        xp = self.pattern.xp
        taken = self._draw_evenly(rho)
        self._connect(taken)
        sample = edges.select(taken)
        numbers = xp.flatnonzero(taken).astype(np.int32)
        weight = sample.weights()
        rates = edges.ops.upload(rho * SCORES)
        expected = rates[self.grade[numbers]]  # The probability, but not capped at 1.
        if edges.directed:
            opposite = edges.find(sample.indices, sample.tails())
            shared = xp.where(opposite >= 0, 1.0 if edges.weight is None else edges.weight[opposite], 0.0)
            shared[xp.maximum(expected, expected * shared / weight) > 1] = 0.0  # One of the two is sure.
            expected = expected * (1 + shared / weight)
            weight = weight + xp.where(taken[opposite], 0.0, shared)
        unbiased = sample.reweighted(weight / xp.minimum(expected, 1.0))
        return LeverageSample(numbers, unbiased, xp.clip(expected, 1.0, STIFFEST) ** -2)

    def _draw_evenly(self, rho: float) -> Flags:
        """Marks on a sample in which each vertex has nearly its expected numbers of arcs, out and in."""
        edges = self.edges
        pattern = self.pattern
        xp = self.pattern.xp
        ops = edges.ops
        rates = ops.upload(rho * SCORES)
        expected_out, expected_in = pattern.totals(Inclusion.at(rho).probabilities(ops)[self.grade])
        # An edge is kept if the product of its ends' boosts exceeds its threshold.
        threshold = pattern.each_edge(lambda span: self._uniforms(span) / rates[self.grade[span]])
        marks = threshold < MOST_BOOST
        threshold = threshold[marks]
        tails, heads = pattern.tails[marks], edges.indices[marks]
        tail_boost = head_boost = xp.ones(edges.n)
        kept = threshold < 1

        def adjusted(boost: Floats, wanted: Floats, kept_ends: Ints, turn: int) -> Floats:
            held = ops.sum_by_key(kept_ends, None, edges.n)
            gain = FIRST_GAIN - GAIN_DECLINE * turn / TURNS
            return xp.clip(boost * (1 + gain * (wanted - held) / (wanted + 1)), 1 / MOST_BOOST, MOST_BOOST)

        for turn in range(TURNS):
            if not edges.directed:
                both_ends = xp.concatenate([tails[kept], heads[kept]])
                tail_boost = head_boost = adjusted(tail_boost, expected_out + expected_in, both_ends, turn)
                del both_ends
            elif turn % 2 == 0:
                tail_boost = adjusted(tail_boost, expected_out, tails[kept], turn)
            else:
                head_boost = adjusted(head_boost, expected_in, heads[kept], turn)
            kept = threshold < tail_boost[tails] * head_boost[heads]
        ops.narrow(marks, marks, kept)
        return marks

    def _uniforms(self, span: slice) -> Floats:
        """The uniform numbers of a range of the edges."""
        xp = self.pattern.xp
        tails, heads = self.pattern.tails[span], self.edges.indices[span]
        word = hash_ends(xp.minimum(tails, heads), xp.maximum(tails, heads), self.key)
        uniform = ((word >> 32).astype(np.float64) + 0.5) * 2.0**-32
        return xp.where(tails < heads, uniform, 1 - uniform)

    def _connect(self, taken: Flags) -> None:
        """Mark also the heaviest edges that the strong components need."""
        edges = self.edges
        component, count = strong_components(edges.select(taken))
        graph_components = edges.n - int(self.pattern.ungrounded.sum())  # Each has one grounded vertex.
        if count <= graph_components:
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
