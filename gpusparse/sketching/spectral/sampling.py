"""Draw the sample of a part, by the rule of `sizes.py`, and work out what corrects it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypedDict, cast

import numpy as np

from ... import progress
from ...arrays import Flags, Floats, Ints, Real, ShortFloats, Shorts, Words
from ...backend import RandomStream
from ...backend.records import sum_depth
from ...core.edges import Edges
from ...core.formulas import formula
from ...spectral.eigenvectors import multiply_rows
from ...spectral.proofs import ROUNDOFF
from ..tables import vertex_type
from .analysis import Candidate, Subgraph, merged_pairs, ungrounded_laplacian
from .parts import (
    MAX_ENTRY,
    SHORT_FLOAT_STEP,
    Part,
    PartConstants,
    from_short,
    orthonormal_basis,
    row_products,
    to_short,
)
from .sizes import MAX_ROUNDED_WEIGHT, allowed_gain, max_gain

ROUNDING_FACTOR = 32  # docs/guarantees.md derives it.
ROUNDING_MARGIN = 4  # An interval counts the rounding in its width and in Y, and must still be within ε.
# A sample is expected to stay within this many standard deviations, and this many pairs more. By Bernstein's
# inequality it does, but for a chance below 10⁻⁷.
SIZE_DEVIATIONS, SIZE_EXCESS = 5.7, 11


def rounding_share(candidate: Candidate, most_edges: int) -> float:
    """Return what rounding can do to an answer, as a share of the weights at the lighter side's members.

    Sums run over the members, or over the edges at one, which are at most `most_edges`.
    """
    depth = sum_depth(len(candidate.mass)) + most_edges
    return ROUNDING_FACTOR * (len(candidate.vectors) + 1) * depth * ROUNDOFF


class Size(NamedTuple):
    """The bytes of a sample that is still to be drawn."""

    expected: float
    most: int  # It takes more with a chance below 10⁻⁷ for each part.

    @classmethod
    def total(cls, sizes: Sequence["Size"], stored_bytes: int = 0) -> "Size":
        return cls(
            stored_bytes + sum(size.expected for size in sizes),
            stored_bytes + sum(size.most for size in sizes),
        )


class MemberTables(TypedDict):
    """What the formulas look up for each end of a pair."""

    root: Floats  # This is the root of its mass.
    limit: Floats


class SamplingPlan(NamedTuple):
    """How a part is to be sampled. Nothing in it depends on the sample."""

    candidate: Candidate
    pair_variance: float
    limit: Floats  # No sampled weight at a member exceeds this. It is on the host.
    most_edges: int  # No member has more.

    @classmethod
    def of(cls, candidate: Candidate, deviation: float, rounding: float) -> "SamplingPlan":
        """Plan for a standard deviation, and an error by rounding, of at most these shares of each cut."""
        edges = candidate.subgraph.edges
        counts = edges.ops.download(edges.reweighted(None).degrees())
        most_edges = int(counts.max())
        # The second term keeps the variance of the rounded products within what the first leaves over.
        share = min(candidate.eigenvalue / 2, 2 * candidate.gap * MAX_ENTRY**2 / most_edges)
        # A cut weighs at least gap/2 times its lighter side's mass. This is the most weight for a unit of
        # mass.
        most_weight = (
            rounding * (candidate.gap / 2) / (ROUNDING_MARGIN * rounding_share(candidate, most_edges))
        )
        limit = most_weight * candidate.mass / (2 * counts)  # A pair counts in the graph and in the sample.
        return cls(candidate, deviation**2 * candidate.eigenvalue * share, limit, most_edges)

    @property
    def _most_gain(self) -> float:
        return float(max_gain(self.pair_variance, self.candidate.sizes.gain_ratio))

    def _split(self) -> tuple[Edges, Edges]:
        """Return the edges to sample, and those that are too heavy for it."""
        edges = self.candidate.subgraph.edges
        is_light = _can_be_rounded(
            edges.ops,
            edges.weight_or_one,
            edges.tails(),
            edges.indices,
            1 + edges.directed,
            MAX_ROUNDED_WEIGHT * math.sqrt(self.pair_variance),
            **self._tables(),
        )
        return edges.select(is_light), edges.select(~is_light)

    def _tables(self) -> MemberTables:
        upload = self.candidate.subgraph.edges.ops.upload
        return {"root": upload(np.sqrt(self.candidate.mass)), "limit": upload(self.limit)}

    def size(self) -> Size:
        """Return what the part and its heavy edges will take."""
        light, heavy = self._split()
        pairs = merged_pairs(light)
        given = pairs.weight_or_one, pairs.tails(), pairs.indices, self.pair_variance, self._most_gain
        ops = pairs.ops
        mean, variance = ops.download_all(*map(ops.total, _count_moments(ops, *given, **self._tables())))
        count = mean + SIZE_DEVIATIONS * math.sqrt(variance) + SIZE_EXCESS
        costs = self.candidate.sizes.costs
        fixed = costs.without_pairs(len(self.candidate.vectors)) + costs.edge * heavy.m
        return Size(fixed + costs.pair * float(mean), fixed + costs.pair * min(math.ceil(count), pairs.m))

    def draw(self, n: int, seed: int, number: int) -> tuple[Part, Subgraph]:
        """Return the part, for a graph of n vertices, and its edges that are to be stored.

        `number` tells the draw from others with the same seed.
        """
        progress.report("Sampling edges")
        subgraph, mass, vectors = self.candidate.subgraph, self.candidate.mass, self.candidate.vectors
        ops = subgraph.edges.ops
        light, heavy = self._split()
        out, into = ops.download_all(*light.totals())
        pairs = merged_pairs(light)
        del light

        words = ops.random_words(0, pairs.m, seed, RandomStream.PAIRS.stream(2 * number))
        given = pairs.weight_or_one, pairs.tails(), pairs.indices, self.pair_variance, self._most_gain
        drawn, is_kept, error, variance = _draw_pairs(ops, *given, words, **self._tables())
        del words, given
        sample = pairs.reweighted(drawn).select(is_kept)
        indptr, vertices, variance, sample_degree = ops.download_all(
            sample.indptr, subgraph.vertices, pairs.reweighted(variance).degrees(), sample.degrees()
        )

        # E·V is the error of the degrees times V, less the error's Laplacian times V.
        root = np.sqrt(mass)
        scaled = orthonormal_basis(mass, vectors) / root
        products = (sample_degree - (out + into)) * scaled
        if len(vectors):
            products[1:] -= multiply_rows(ungrounded_laplacian(pairs.reweighted(error)), scaled[1:])
        random = RandomStream.PAIRS.generator(seed, 2 * number + 1)
        rounded, steps = _rounded_at_random(products[1:] / root, random)

        is_member = np.zeros(n, bool)
        is_member[vertices] = True
        weight_by_mass = float(((sample_degree + out + into) / mass).max())
        constants = PartConstants(
            self.pair_variance,
            product_variance=self.pair_variance * self.most_edges / MAX_ENTRY**2,
            rounding=rounding_share(self.candidate, self.most_edges) * weight_by_mass,
        )
        part = Part(
            members=np.packbits(is_member),
            row_lengths=np.diff(indptr).astype(vertex_type(sample.n)),
            heads=sample.indices.astype(vertex_type(sample.n)),
            weights=_shortened(ops, sample.weights()),
            totals=np.stack([out + into, out - into][: 1 + pairs.directed]),
            mass=to_short(mass),
            variance=to_short(variance * (1 + 2 * SHORT_FLOAT_STEP)),
            vectors=vectors,
            products=rounded,
            product_steps=steps,
            projected_error=row_products(scaled, products),
            constants=np.array(constants),
        )
        return part, subgraph._replace(edges=heavy)


def _rounded_at_random(rows: Floats, random: np.random.Generator) -> tuple[Shorts, Floats]:
    """Return the rows as whole multiples of a step for each, without bias; and those steps."""
    steps = abs(rows).max(axis=1) / MAX_ENTRY
    multiples = np.floor(rows / np.where(steps > 0, steps, 1)[:, None] + random.random(rows.shape))
    return np.clip(multiples, -MAX_ENTRY, MAX_ENTRY).astype(np.int16), steps


@formula
def _can_be_rounded(
    weight: Floats | float,
    tails: Ints,
    heads: Ints,
    per_pair: int,
    most: float,
    *,
    root: Floats,
    limit: Floats,
) -> Flags:
    """Mark the edges whose pair can be rounded to a short float, even if it has `per_pair` such edges.

    It may weigh `most` times the geometric mean of its masses, and must stay below its members' limits.
    """
    ceiling = np.minimum(limit.take(tails), limit.take(heads)) / (1 + SHORT_FLOAT_STEP)
    return per_pair * weight <= np.minimum(most * root.take(tails) * root.take(heads), ceiling)


def _outcomes(
    weight: Floats,
    tails: Ints,
    heads: Ints,
    pair_variance: Real,
    most_gain: Real,
    root: Floats,
    limit: Floats,
) -> tuple[Floats, Floats]:
    """Return the two short floats at which a pair may be drawn. Formulas may call this.

    The lower is 0, unless the pair may not gain enough to reach the next short float.
    """
    gain = allowed_gain(weight, root.take(tails) * root.take(heads), pair_variance, most_gain)
    highest = to_short(np.minimum(weight + gain, np.minimum(limit.take(tails), limit.take(heads))))
    reached = from_short(highest)
    above = from_short(highest + np.uint16(1))
    return np.where(reached < weight, reached, 0.0), np.where(reached < weight, above, reached)


@formula
def _count_moments(
    weight: Floats | float,
    tails: Ints,
    heads: Ints,
    pair_variance: float,
    most_gain: float,
    *,
    root: Floats,
    limit: Floats,
) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the number of times that each pair is kept."""
    low, high = _outcomes(cast(Floats, weight), tails, heads, pair_variance, most_gain, root, limit)
    probability = np.where(low > 0, 1.0, weight / high)
    return probability, probability * (1 - probability)


@formula
def _draw_pairs(
    weight: Floats | float,
    tails: Ints,
    heads: Ints,
    pair_variance: float,
    most_gain: float,
    word: Words,
    *,
    root: Floats,
    limit: Floats,
) -> tuple[Floats, Flags, Floats, Floats]:
    """Return each pair's drawn weight, whether that is positive, its error, and its variance."""
    low, high = _outcomes(cast(Floats, weight), tails, heads, pair_variance, most_gain, root, limit)
    uniform = (word >> 11).astype(np.float64) * ROUNDOFF
    drawn = np.where(uniform * (high - low) < weight - low, high, low)
    return drawn, drawn > 0, drawn - weight, (weight - low) * (high - weight)


@formula
def _shortened(weight: Floats) -> ShortFloats:
    return to_short(weight)
