"""Grade edges by importance, and draw a given number of them.

An edge's score says how much cuts depend on it. Its grade is the score rounded to an eighth of an octave: one
byte, so that drawing needs no other array as long as the edges. An edge is drawn with the inclusion
probability min(1, ρ·score), and its weight is divided by that, which keeps every cut unbiased.
"""

from typing import NamedTuple, cast

import numpy as np

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs, Words
from ..backend import RandomStream
from ..backend.records import GRADE_SHIFT, GRADE_ZERO
from ..core.edges import Edges
from ..core.formulas import formula
from .primitives import primitives

PROBABILITY_ONE = 2**31  # Probabilities are shares of this, the largest power of two that fits a uint32.
EXCLUDED_GRADE = 0  # An edge of this grade is never drawn.
MIN_GRADE = 1  # Scores give the grades from this to the next.
MAX_GRADE = 254
FORCED_GRADE = 255  # An edge of this grade is always drawn.
SIZE_MARGIN = 1e-6  # A sample aims this many edges below its size, so that rounding adds none.
SATURATING_RHO = 2.0**32  # At this ρ even the lowest grade has probability 1.


def _middle_scores() -> Floats:
    octave, eighth = np.divmod(np.arange(256) + GRADE_ZERO, 8)
    return cast(Floats, np.ldexp(1 + (eighth + 0.5) / 8, octave - 1023))


GRADE_SCORES = _middle_scores()  # Each grade stands for the middle of its range of scores.


def grade_of_score(score: Floats) -> Bytes:
    """Return the grades of scores. Formulas may call this."""
    return np.clip((score.view(np.int64) >> GRADE_SHIFT) - GRADE_ZERO, MIN_GRADE, MAX_GRADE).astype(np.uint8)


@formula
def grades_of(weight: Floats | float, unit_score: Floats | float) -> Bytes:
    """Return the grades that `grade_edges` gives to edges with these scores for a unit of weight."""
    return grade_of_score(cast(Floats, weight * unit_score))


def count_grades(edges: Edges, grade: Bytes) -> Longs:
    """Return how many edges have each grade, on the host."""
    return edges.ops.download(edges.ops.sum_by_key(grade, None, 256)).astype(np.int64)


class InclusionProbabilities(NamedTuple):
    """The inclusion probability of each grade, min(1, ρ·score)."""

    rho: float
    shares: HalfWords  # They are on the host, as shares of `PROBABILITY_ONE`.

    @classmethod
    def at(cls, rho: float) -> "InclusionProbabilities":
        """Return the probabilities for this ρ. If it is positive, every score has some chance."""
        shares = np.clip(rho * GRADE_SCORES * PROBABILITY_ONE, rho > 0, PROBABILITY_ONE).astype(np.uint32)
        shares[EXCLUDED_GRADE] = 0
        shares[FORCED_GRADE] = PROBABILITY_ONE
        return cls(rho, shares)

    @classmethod
    def of_size(cls, counts: Longs, size: int) -> "InclusionProbabilities":
        """Return the probabilities that draw `size` edges, given the number of edges of each grade.

        The forced edges count towards the size.
        """
        if size <= counts[FORCED_GRADE]:
            return cls.at(0)
        scored = counts[MIN_GRADE:FORCED_GRADE]
        room = size - counts[FORCED_GRADE] - SIZE_MARGIN
        if room + 1 > scored.sum():
            return cls.at(SATURATING_RHO)
        # Take the grades above some limit as certain. Each limit gives a ρ that is too low, or right.
        score_below = np.cumsum(scored * GRADE_SCORES[MIN_GRADE:FORCED_GRADE])
        count_above = scored.sum() - np.cumsum(scored)
        rho = float(((room - count_above)[score_below > 0] / score_below[score_below > 0]).max())
        while (excess := int(counts @ cls.at(rho).shares.astype(np.int64)) / PROBABILITY_ONE - size) > 0:
            rho *= 1 - min(0.5, max(2 * excess / room, 1e-9))  # The least share was more than ρ gives.
        return cls.at(rho)

    @classmethod
    def for_edges(cls, edges: Edges, grade: Bytes, size: int) -> "InclusionProbabilities":
        """Return the probabilities that draw `size` of these edges, given the grade of each."""
        return cls.of_size(count_grades(edges, grade), size)

    def draw(self, edges: Edges, grade: Bytes, place: Bytes | None, seed: int) -> tuple[Edges, Ints]:
        """Draw a systematic sample, and return it with its own weights and its edges' numbers.

        Given a `place` for each vertex, a vertex keeps its share of edges into every range of places. Each
        row is rotated at random: else rows that are alike would all pick the same heads.
        """
        ops = edges.ops
        turns = _low_halves(ops, ops.random_words(0, edges.n, seed, RandomStream.ROTATION.stream()))
        offset = int(RandomStream.SYSTEMATIC.generator(seed).integers(PROBABILITY_ONE))
        indptr, kept = primitives(ops).sample_systematic(
            edges.csr, grade, ops.upload(self.shares), place, turns, offset
        )
        return edges.take(kept, indptr), kept

    def unbiased_weights(self, sample: Edges, grade: Bytes) -> Floats:
        """Divide a sample's weights by their probabilities, which makes its cuts unbiased."""
        probabilities = sample.ops.upload(self.shares / PROBABILITY_ONE)
        return _over_probability(sample.ops, sample.weight_or_one, grade, probabilities=probabilities)


@formula
def _low_halves(word: Words) -> HalfWords:
    return word.astype(np.uint32)


@formula
def _over_probability(weight: Floats | float, grade: Bytes, *, probabilities: Floats) -> Floats:
    return weight / probabilities.take(grade)
