"""Find a part's masses and slow eigenvectors, and prove how large its cuts are beside them.

Let L be the Laplacian of a circulation below the part's weights, with directions ignored, and M its degrees.
Write a vector x as a constant, plus V·a for the stored vectors V, plus a residual y. The proof is that

    xᵀLx ≥ gap·|a|² + eigenvalue·yᵀMy.

The `eigenvalue` is nearly the first one whose vector is not stored, and sets the size of the sample. The
`gap` is half of the very first. It bounds the lightest cuts from below, so that rounding is small beside them
too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Ints, Longs, Shorts
from ...certifying import nets
from ...certifying.certificate import net_bounds
from ...certifying.circulations import circulation, weight_unit
from ...core.edges import Edges
from ...core.formulas import formula
from ...spectral.eigenvectors import RitzPairs, ritz_pairs
from ...spectral.factors import diagonal_factor
from ...spectral.gaps import RandomTest
from ...spectral.laplacians import Laplacian, SparsityPattern
from ...spectral.proofs import LowRank, Verdict, prove_by_iteration
from .parts import MAX_RANK, MIN_MASS, PartCosts, from_short, orthonormal_basis, to_integers, to_short
from .sizes import SampleSizes

# These were tuned on `bench sketches`.
EDGES_PER_VECTOR_ENTRY = 2  # A part has at least this many edges for each entry of its vectors.
RANK_PENALTY = 1 / 100  # A vector slows queries down, so it must gain this share beside its bytes.
CONVERGED_CHANGE = 0.01  # Eigenvalues have converged when none fell by this share since the last estimate.
# These shares of the estimates of the eigenvalue and the gap are tried as bounds, in turn.
MARGINS = ((0.96, 0.5), (0.85, 0.3), (0.6, 0.1), (0.25, 0.01))

# A part is split if its first eigenvalue is below this, times its members but within limits. Sums over more
# members round more, and a weaker cut would drown in that.
WEAK_CUT_PER_MEMBER = 1e-8
WEAK_CUT_LIMITS = 1e-5, 1e-3
# A rough circulation is quicker, and is kept if its imbalance is below this share of the first eigenvalue.
NEGLIGIBLE_IMBALANCE = 0.005
NET_TOLERANCES = 1e-6, nets.TOLERANCE
MAX_IMBALANCE_SHARE = 0.5  # A bound is of no use if the circulation's imbalance takes more of it.
BOUND_BITS = 8  # Bounds are rounded to this many bits, so that all backends draw the same sample.


class Goal(Protocol):
    """What the number of vectors is chosen for."""

    @property
    def gain_ratio(self) -> float:
        """The limit on what a light pair gains, as `sizes.max_gain` takes it."""

    def cost(self, sizes: SampleSizes, rank: int, eigenvalue: float) -> float:
        """Return what is to be least, for this many vectors and the next eigenvalue.

        It is infinite if the part is better stored.
        """


class Subgraph(NamedTuple):
    """Some of a graph's edges, with their vertices numbered anew, in the same order."""

    edges: Edges
    vertices: Longs  # These are the vertices' numbers in the graph.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A part that is worth sampling. Its masses and vectors are on the host."""

    subgraph: Subgraph
    sizes: SampleSizes
    mass: Floats
    vectors: Shorts
    eigenvalue: float
    gap: float
    circulating_share: float  # The circulation has this share of the weight.


class Circulation(NamedTuple):
    """A circulation below a part's weights, with directions ignored."""

    laplacian: Laplacian
    mass: Floats  # These are its degrees as short floats, on the host.
    imbalance: float  # No vertex's net exceeds this share of its mass.


class WeakCuts(NamedTuple):
    """A part that is to be split, and a vector that is nearly constant between its weak cuts."""

    laplacian: Laplacian
    mass: Floats
    vector: Floats


class NoGain(NamedTuple):
    """A part that is better stored. Its figures are 1 if it was too sparse to be worth finding them."""

    circulating_share: float = 1.0
    eigenvalue: float = 1.0


def weak_cut_limit(size: int) -> float:
    """Return the eigenvalue below which a part of this size is split."""
    return float(np.clip(WEAK_CUT_PER_MEMBER * size, *WEAK_CUT_LIMITS))


def merged_pairs(edges: Edges) -> Edges:
    """Return each pair of joined vertices once, from the lower to the higher, with its weight in all."""
    if not edges.directed:
        return edges
    ends = _ordered(edges.ops, edges.tails(), edges.indices)
    return edges.like(edges.ops.merge_edges(*ends, edges.weight, edges.n))


@formula
def _ordered(tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    return np.minimum(tails, heads), np.maximum(tails, heads)


def ungrounded_laplacian(edges: Edges) -> Laplacian:
    return Laplacian(SparsityPattern(edges, edges.xp.ones(edges.n, bool)), edges.weights())


def analyse(
    subgraph: Subgraph, n: int, goal: Goal, tests: Iterator[RandomTest] | None
) -> Candidate | WeakCuts | NoGain:
    """Examine a strongly connected subgraph of a graph with n vertices. Without `tests` nothing is proven."""
    edges = subgraph.edges
    costs = PartCosts.of(edges, n)
    out, into = edges.ops.download_all(*edges.totals())
    most_mass = 2 * np.minimum(out, into) if edges.directed else out + into
    sizes = SampleSizes.of(merged_pairs(edges), most_mass, costs, edges.m, goal.gain_ratio)
    if goal.cost(sizes, 0, eigenvalue=1.0) == math.inf:
        return NoGain()

    for tolerance in NET_TOLERANCES:
        attempt = _circulation(edges, tolerance)
        if attempt is None:
            return NoGain(circulating_share=0.0)
        found = attempt
        if edges.directed:
            sizes = SampleSizes.of(merged_pairs(edges), found.mass, costs, edges.m, goal.gain_ratio)
        pairs, rank = _slow_vectors(found.laplacian, found.mass, sizes, goal)
        gap = float(pairs.values[0])
        if rank is None or found.imbalance <= NEGLIGIBLE_IMBALANCE * gap:
            break
    if gap < weak_cut_limit(edges.n):
        return WeakCuts(found.laplacian, found.mass, pairs.vectors(1)[0] / np.sqrt(found.mass))
    circulating_share = float(found.mass.sum() / (out + into).sum())
    if rank is None:
        return NoGain(circulating_share, gap)

    vectors = to_integers(pairs.vectors(rank))
    estimate = Candidate(
        subgraph, sizes, found.mass, vectors, float(pairs.values[rank]), gap, circulating_share
    )
    del pairs
    bounded = _with_bounds(estimate, found.laplacian, found.imbalance, tests)
    if bounded is None or goal.cost(sizes, rank, bounded.eigenvalue) == math.inf:
        return NoGain(circulating_share, gap)
    return bounded


def _circulation(edges: Edges, tolerance: float) -> Circulation | None:
    """Return a circulation below the weights; None if its degrees are out of range.

    For an undirected graph that is the graph itself.
    """
    ops = edges.ops
    net = np.zeros(edges.n)
    if edges.directed:
        unit = weight_unit(edges)
        pattern = SparsityPattern(edges)
        with np.errstate(all="ignore"):  # Whatever overflows is not proven.
            flow = circulation(pattern, edges.weights() if unit == 1 else edges.weights() / unit, tolerance)
            flow *= unit
            net = ops.download(net_bounds(pattern, flow))
        del pattern
        edges = merged_pairs(edges.reweighted(flow))
    laplacian = ungrounded_laplacian(edges)
    degree = ops.download(laplacian.degree)
    if not (np.isfinite(degree).all() and degree.min() >= MIN_MASS):
        return None
    mass = from_short(to_short(degree))
    return Circulation(laplacian, mass, float((net / mass).max()))


def _slow_vectors(
    laplacian: Laplacian, mass: Floats, sizes: SampleSizes, goal: Goal
) -> tuple[RitzPairs, int | None]:
    """Return the eigenpairs, and how many vectors are best stored.

    That is None if the part has a weak cut, or is better stored whole. Estimates only fall as the iteration
    goes on, so either is certain as soon as it shows.
    """
    size = len(mass)
    most = min(MAX_RANK, sizes.edge_count // (EDGES_PER_VECTOR_ENTRY * size), size - 2)
    earlier = np.full(most + 1, np.inf)
    rank = 0
    for pairs in ritz_pairs(laplacian, mass, most + 1):
        values = pairs.values[: most + 1]
        costs = [goal.cost(sizes, k, value) * (1 + RANK_PENALTY * k) for k, value in enumerate(values)]
        rank = int(np.argmin(costs))
        if values[0] < weak_cut_limit(size) or (costs[rank] == math.inf and len(values) > most):
            return pairs, None
        has_converged = (values[: rank + 1] > (1 - CONVERGED_CHANGE) * earlier[: rank + 1]).all()
        if has_converged and costs[rank] < math.inf:
            break
        earlier[: len(values)] = values
    return pairs, rank


def _with_bounds(
    estimate: Candidate, laplacian: Laplacian, imbalance: float, tests: Iterator[RandomTest] | None
) -> Candidate | None:
    """Replace the estimates by the highest bounds that can be proven; or without `tests`, by the highest.

    No vertex's net exceeds the share `imbalance` of its mass. That takes a share from every cut's bound.
    """
    basis = orthonormal_basis(estimate.mass, estimate.vectors)
    for eigenvalue_share, gap_share in MARGINS:
        eigenvalue = eigenvalue_share * estimate.eigenvalue
        gap = min(gap_share * estimate.gap, eigenvalue) if len(estimate.vectors) else eigenvalue
        lost = 2 * imbalance / gap
        if not lost < MAX_IMBALANCE_SHARE:
            break
        if tests is None or bounds_hold(laplacian, estimate.mass, basis, eigenvalue, gap, next(tests)):
            return replace(
                estimate, eigenvalue=_coarse((1 - lost) * eigenvalue), gap=_coarse((1 - lost) * gap)
            )
    return None


def bounds_hold(
    laplacian: Laplacian, mass: Floats, basis: Floats, eigenvalue: float, gap: float, test: RandomTest
) -> bool:
    """Prove the inequality at the top of this file, for the `orthonormal_basis` of the vectors.

    It follows if L − eigenvalue·M is positive definite once eigenvalue − gap is added along each vector, and
    anything along the constant one.
    """
    ops = laplacian.pattern.ops
    strength = np.full(len(basis), eigenvalue - gap)
    strength[0] = eigenvalue + 1
    slack = ops.upload(eigenvalue * mass)
    magnitude = laplacian.degree + ops.upload((2 * eigenvalue + 1) * mass)
    added = LowRank(basis * np.sqrt(mass), strength)
    verdict = prove_by_iteration(laplacian, slack, magnitude, diagonal_factor(laplacian), test, added)
    return verdict is Verdict.PROVEN


def _coarse(bound: float) -> float:
    """Round a bound down to `BOUND_BITS` bits."""
    fraction, exponent = math.frexp(bound)
    return math.ldexp(math.floor(fraction * 2**BOUND_BITS), exponent - BOUND_BITS)
