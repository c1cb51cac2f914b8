"""Grade edges by importance, and draw a given number of them.

An edge's score says how much cuts depend on it. Its grade is the score rounded to an eighth of an octave: one
byte, so that drawing needs no other array as long as the edges. An edge is drawn with the inclusion
probability min(1, ρ·score), and its weight is divided by that, which keeps every cut unbiased.
"""

from typing import NamedTuple, cast

import numpy as np

from ..arrays import Bytes, Floats, HalfWords, Ints, Longs, Words
from ..backend import Backend, Purpose
from ..backend.records import GRADE_SHIFT, GRADE_ZERO
from ..core.edges import Edges
from ..core.formulas import formula
from .primitives import primitives

CERTAIN = 2**31  # Derived: probabilities are shares of this, the largest power of two that fits a uint32.
LEFT_OUT = 0  # Fixed: the grade of an edge that is never drawn.
LOWEST = 1  # Fixed: the lowest grade that a score gives.
HIGHEST = 254  # Fixed: the highest.
FORCED = 255  # Fixed: the grade of an edge that is always drawn.
SIZE_MARGIN = 1e-6  # Chosen: edges by which a sample aims below its size, so that rounding adds none.
RHO_OF_ALL = 2.0**32  # Derived: at this ρ even the lowest grade is certain.


def _middle_scores() -> Floats:
    octave, eighth = np.divmod(np.arange(256) + GRADE_ZERO, 8)
    return cast(Floats, np.ldexp(1 + (eighth + 0.5) / 8, octave - 1023))


SCORES = _middle_scores()  # The middle of the scores of each grade.


@formula
def grades_of(weight: Floats | float, unit_score: Floats | float) -> Bytes:
    """The grades that `Backend.grade_edges` gives to edges with these scores for a unit of weight."""
    bits = cast(Floats, weight * unit_score).view(np.int64)
    return np.clip((bits >> GRADE_SHIFT) - GRADE_ZERO, LOWEST, HIGHEST).astype(np.uint8)


def count_grades(edges: Edges, grade: Bytes) -> Longs:
    """How many edges have each grade, on the host."""
    return edges.ops.download(edges.ops.sum_by_key(grade, None, 256)).astype(np.int64)


class Inclusion(NamedTuple):
    """The inclusion probability of each grade, min(1, ρ·score)."""

    rho: float
    shares: HalfWords  # On the host, as shares of `CERTAIN`.

    @classmethod
    def at(cls, rho: float) -> "Inclusion":
        """The probabilities for this ρ. If it is positive, every score has some chance."""
        shares = np.clip(rho * SCORES * CERTAIN, rho > 0, CERTAIN).astype(np.uint32)
        shares[LEFT_OUT] = 0
        shares[FORCED] = CERTAIN
        return cls(rho, shares)

    @classmethod
    def of_size(cls, counts: Longs, size: int) -> "Inclusion":
        """The probabilities that draw `size` edges, the forced included, from so many of each grade."""
        if size <= counts[FORCED]:
            return cls.at(0)
        scored = counts[LOWEST:FORCED]
        room = size - counts[FORCED] - SIZE_MARGIN
        if room + 1 > scored.sum():
            return cls.at(RHO_OF_ALL)
        # Take the grades above some limit as certain. Each limit gives a ρ that is too low, or right.
        score_below = np.cumsum(scored * SCORES[LOWEST:FORCED])
        count_above = scored.sum() - np.cumsum(scored)
        rho = float(((room - count_above)[score_below > 0] / score_below[score_below > 0]).max())
        while (excess := int(counts @ cls.at(rho).shares.astype(np.int64)) / CERTAIN - size) > 0:
            rho *= 1 - min(0.5, max(2 * excess / room, 1e-9))  # The least share was more than ρ gives.
        return cls.at(rho)

    @classmethod
    def for_edges(cls, edges: Edges, grade: Bytes, size: int) -> "Inclusion":
        """Return the probabilities that draw `size` of these edges, given the grade of each."""
        return cls.of_size(count_grades(edges, grade), size)

    def probabilities(self, ops: Backend) -> Floats:
        """The probability of each grade, where the backend computes."""
        return ops.upload(self.shares / CERTAIN)

    def draw(self, edges: Edges, grade: Bytes, place: Bytes | None, seed: int) -> tuple[Edges, Ints]:
        """A systematic sample with the edges' own weights, and the numbers of its edges.

        Given a `place` for each vertex, a vertex keeps its share of edges into every range of places. Each
        row is rotated at random: else rows that are alike would all pick the same heads.
        """
        ops = edges.ops
        turns = _low_halves(ops, ops.random_words(0, edges.n, seed, Purpose.ROTATION.stream()))
        offset = int(Purpose.SYSTEMATIC.generator(seed).integers(CERTAIN))
        indptr, kept = primitives(ops).sample_rows(
            edges.csr, grade, ops.upload(self.shares), place, turns, offset
        )
        return edges.take(kept, indptr), kept

    def unbiased_weights(self, sample: Edges, grade: Bytes) -> Floats:
        """The weights with which a sample, of these grades, stands for all edges."""
        probabilities = self.probabilities(sample.ops)
        return _over_probability(sample.ops, sample.weight_or_one, grade, probabilities=probabilities)


@formula
def _low_halves(word: Words) -> HalfWords:
    return word.astype(np.uint32)


@formula
def _over_probability(weight: Floats | float, grade: Bytes, *, probabilities: Floats) -> Floats:
    return weight / probabilities.take(grade)
