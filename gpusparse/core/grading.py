"""Grade edges by importance, and draw a given number of them.

A grade is one byte, so that drawing needs no other array as long as the edges.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, HalfWords, Words
from ..backend import Array, Backend, Purpose
from .edges import Edges
from .formulas import formula

CERTAIN = 2**31  # The share of an edge that is sure to be kept.
LEFT_OUT, FORCED = 0, 255
# The middle of the scores of each grade: eight to an octave, with grade 254 from 4 on.
SCORES = np.ldexp(1 + ((np.arange(256) + 2) % 8 + 0.5) / 8, (np.arange(256) + 2) // 8 - 30)


class Importance(NamedTuple):
    """An edge from u to v scores weight·(leaving[u] + entering[v] + pull·|points[u] − points[v]|²), but at
    least weight·least[group[u], group[v]]. Without points, only the first two terms count."""

    leaving: Any
    entering: Any
    points: Any = None
    pull: float = 0.0
    group: Any = None
    least: Any = None


def grades_of(xp: Any, score: Any) -> Any:
    """What `Backend.grade_edges` makes of a score."""
    return xp.clip((score.view(np.int64) >> 49) - (8 * 1025 - 254), 1, 254).astype(np.uint8)


@formula
def _over_chance(weight: Floats | float, grade: Bytes, *, chances: Floats) -> Floats:
    return weight / chances.take(grade)


@formula
def _low_halves(word: Words) -> HalfWords:
    return word.astype(np.uint32)


class Lottery(NamedTuple):
    """The chances of the grades: min(1, ρ·score), as shares of 2^31."""

    rho: float
    shares: Array

    @classmethod
    def at(cls, rho: float) -> "Lottery":
        shares = np.clip(rho * SCORES * CERTAIN, rho > 0, CERTAIN).astype(np.uint32)
        shares[[LEFT_OUT, FORCED]] = 0, CERTAIN
        return cls(rho, shares)

    @classmethod
    def of_size(cls, counts: Array, size: int) -> "Lottery":
        """The one that draws `size` edges, the forced included, from so many of each grade."""
        if size <= counts[FORCED]:
            return cls.at(0)
        # Any split into sure and unsure grades gives a ρ that is too low, or right.
        drawn, room = counts[1:FORCED], size - counts[FORCED] - 1e-6
        below, above = np.cumsum(drawn * SCORES[1:FORCED]), drawn.sum() - np.cumsum(drawn)
        if room + 1 > drawn.sum():
            return cls.at(2.0**32)
        rho = float(((room - above)[below > 0] / below[below > 0]).max())
        while (excess := int(counts @ cls.at(rho).shares.astype(np.int64)) / CERTAIN - size) > 0:
            rho *= 1 - min(0.5, max(2 * excess / room, 1e-9))  # The least share was more than ρ gives.
        return cls.at(rho)

    def chances(self, ops: Backend) -> Floats:
        """The chance of each grade."""
        return ops.upload(self.shares / CERTAIN)

    def unbiased(self, sample: Edges, grade: Bytes) -> Floats:
        """The weights with which a sample, of these grades, stands for all edges."""
        return _over_chance(sample.ops, sample.weight_or_one, grade, chances=self.chances(sample.ops))

    def draw(self, edges: Edges, grade: Any, place: Any, seed: int) -> tuple[Edges, Any]:
        """A systematic sample and its edges' numbers, in which each vertex keeps its share into every range
        of `place`. Each row is turned at random: else rows that are alike would all pick the same heads."""
        ops = edges.ops
        turns = _low_halves(ops, ops.random_words(0, edges.n, seed, Purpose.ROTATION.stream()))
        offset = int(Purpose.SYSTEMATIC.generator(seed).integers(CERTAIN))
        indptr, kept = ops.sample_rows(*edges.csr[:2], grade, ops.upload(self.shares), place, turns, offset)
        return edges.take(kept, indptr), kept


def count_grades(edges: Edges, grade: Any) -> Array:
    return edges.ops.download(edges.ops.sum_by_key(grade, None, 256)).astype(np.int64)
