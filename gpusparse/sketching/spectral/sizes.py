"""The rule by which a pair is sampled, and the bytes that it leads to.

A pair of weight w joins members whose masses have the geometric mean g. It is kept at a weight t ≥ w with
probability w/t, and so has the variance w·(t − w). That may be κ·g², where κ is the part's *pair variance*.
"""

from typing import NamedTuple, cast

import numpy as np

from ...arrays import Bytes, Floats, Ints, Real
from ...core.edges import Edges
from ...core.formulas import formula
from ...sampling.inclusion import GRADE_SCORES, count_grades, grade_of_score
from .parts import SHORT_FLOAT_STEP, PartCosts

# A pair gains at most this share of g. That costs at most two more pairs a member, and spares the answers the
# rare, large errors of very light pairs. It was tuned on `bench sketches`.
MAX_GAIN = 1 / 4
# Rounding to a short float has the variance (w·step/2)² at most. So w may be up to this multiple of g·√κ.
MAX_ROUNDED_WEIGHT = 2 / SHORT_FLOAT_STEP
TINY = 1e-300  # It replaces a weight of 0 in a divisor.
PAIR_VARIANCES = 2 ** np.linspace(-48, 4, 417)  # Sizes are tabulated at these κ, eight to an octave.


def max_gain(pair_variance: Real | Floats, gain_ratio: float) -> Floats:
    """Return the share of g that a pair gains at most: `gain_ratio`·√κ, or `MAX_GAIN` if that is less."""
    return cast(Floats, np.minimum(gain_ratio * np.sqrt(pair_variance), MAX_GAIN))


def allowed_gain(
    weight: Floats, mean_mass: Floats | float, pair_variance: Real | Floats, most: Real | Floats
) -> Floats:
    """Return the largest t − w, which is at most the share `most` of g. Formulas may call this."""
    return mean_mass * np.minimum(pair_variance / np.maximum(weight / mean_mass, TINY), most)


class SampleSizes(NamedTuple):
    """Estimates of a part's bytes, from a histogram of its pairs' w/g."""

    costs: PartCosts
    edge_count: int
    gain_ratio: float  # It is as for `max_gain`.
    pair_bytes: Floats  # The pairs take these at each of the `PAIR_VARIANCES`, with those that are stored.

    @classmethod
    def of(
        cls, pairs: Edges, mass: Floats, costs: PartCosts, edge_count: int, gain_ratio: float
    ) -> "SampleSizes":
        """Return the sizes for the `pairs` of this many edges. `mass` is on the host."""
        ops = pairs.ops
        root = ops.upload(np.sqrt(mass))
        counts = count_grades(
            pairs, _grades(ops, pairs.weight_or_one, pairs.tails(), pairs.indices, root=root)
        )
        variances = PAIR_VARIANCES[:, None]
        gain = allowed_gain(GRADE_SCORES, 1.0, variances, max_gain(variances, gain_ratio))
        probability = GRADE_SCORES / (GRADE_SCORES + gain)
        is_stored = (1 + pairs.directed) * GRADE_SCORES > MAX_ROUNDED_WEIGHT * np.sqrt(variances)
        each = np.where(is_stored, costs.edge * edge_count / pairs.m, costs.pair * probability)
        return cls(costs, edge_count, gain_ratio, each @ counts)

    @property
    def stored_bytes(self) -> int:
        """What the part's edges take if all are stored."""
        return self.costs.edge * self.edge_count

    def nbytes(self, rank: int, pair_variance: float) -> float:
        """Return the bytes with this many vectors, at this κ."""
        place = np.log(max(pair_variance, PAIR_VARIANCES[0]))
        return self.costs.without_pairs(rank) + float(
            np.interp(place, np.log(PAIR_VARIANCES), self.pair_bytes)
        )

    def least_pair_variance(self, rank: int, nbytes: float) -> float:
        """Return the least κ from which on the part fits these bytes; infinity if there is none."""
        too_large = np.flatnonzero(self.costs.without_pairs(rank) + self.pair_bytes > nbytes)
        return float(np.append(PAIR_VARIANCES, np.inf)[too_large.max(initial=-1) + 1])


@formula
def _grades(weight: Floats | float, tails: Ints, heads: Ints, *, root: Floats) -> Bytes:
    return grade_of_score(weight / (root.take(tails) * root.take(heads)))
