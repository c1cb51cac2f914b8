"""Plan a spectral sketch for an error or for a budget, and draw it."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

from ...core.edges import Edges
from ...spectral.gaps import random_tests
from ..rows.budget import BudgetTooSmall
from ..tables import ByteCosts
from .analysis import Candidate, NoGain, Subgraph
from .parts import Part, member_bytes
from .sampling import SamplingPlan, Size
from .sizes import PAIR_VARIANCES, SampleSizes
from .splitting import decompose, joined

ROUNDING_EPSILON_SHARE = 0.01  # Rounding may take this share of ε.
PROOF_DELTA_SHARE = 1e-6  # This share of δ is the chance that any proof of an eigenvalue is wrong.
BUDGET_ROUNDING = 1e-3  # With a budget, rounding stays below this share of a cut, if the estimates are right.

# These steer the search for the least error that fits a budget.
DEVIATIONS = 1e-9, 1e9  # It lies between these.
BISECTION_STEPS = 20
FITTING_ROUNDS = 6
FILLED_SHARE = 0.98  # The search ends when it fills this share of the room.


class ErrorGoal(NamedTuple):
    """The fewest bytes, for a standard deviation of at most this share of each cut."""

    deviation: float
    gain_ratio: float = math.inf  # The promise is for the worst cut, which no limit on light pairs helps.

    def cost(self, sizes: SampleSizes, rank: int, eigenvalue: float) -> float:
        nbytes = sizes.nbytes(rank, (self.deviation * eigenvalue) ** 2 / 2)
        return nbytes if nbytes < sizes.stored_bytes else math.inf


class BudgetGoal(NamedTuple):
    """The least standard deviation, in this many bytes for each edge."""

    bytes_per_edge: float
    gain_ratio: float = 2.0  # It lowers the error of usual cuts by up to a third, on `bench sketches`.

    def cost(self, sizes: SampleSizes, rank: int, eigenvalue: float) -> float:
        least_bytes = sizes.nbytes(0, PAIR_VARIANCES[-1])
        if least_bytes >= sizes.stored_bytes:
            return math.inf
        nbytes = max(self.bytes_per_edge * sizes.edge_count, least_bytes + 1)
        return math.sqrt(2 * sizes.least_pair_variance(rank, nbytes)) / max(eigenvalue, DEVIATIONS[0])


class SpectralPlan(NamedTuple):
    """A spectral sketch, before it is drawn."""

    edges: Edges  # These are the whole graph's.
    parts: list[SamplingPlan]
    stored: list[Subgraph]
    size: Size  # It counts the parts and the stored edges.
    largest: Candidate | NoGain  # It tells how the largest part fared, if there was any.

    def draw(self, seed: int) -> tuple[Edges, tuple[Part, ...]]:
        """Return the stored edges and the parts. A sample that exceeds the plan's size is drawn again."""
        if not self.parts:
            return self.edges.select(self.edges.within()), ()
        numbers = itertools.count()
        while True:
            parts, heavy = zip(
                *(part.draw(self.edges.n, seed, next(numbers)) for part in self.parts), strict=True
            )
            stored = [*self.stored, *heavy]
            if _stored_bytes(stored, self.edges) + sum(part.nbytes for part in parts) <= self.size.most:
                return joined(stored, self.edges), parts


def _stored_bytes(subgraphs: list[Subgraph], whole: Edges) -> int:
    return ByteCosts.for_edges(whole).edge * sum(edges.m for edges, _ in subgraphs)


def plan_for_error(edges: Edges, epsilon: float, delta: float, seed: int, shards: int) -> SpectralPlan:
    """Plan a sketch in which each cut is within ε with probability 1 − δ.

    This many `shards` will be added up, and share the chance that a proof is wrong.
    """
    deviation = (1 - ROUNDING_EPSILON_SHARE) * epsilon * math.sqrt((1 - PROOF_DELTA_SHARE) * delta)
    found = decompose(edges, ErrorGoal(deviation), random_tests(seed, PROOF_DELTA_SHARE * delta / shards))
    parts = []
    stored = list(found.stored)
    sizes = []
    for candidate in found.candidates:
        part = SamplingPlan.of(candidate, deviation, ROUNDING_EPSILON_SHARE * epsilon)
        if (size := part.size()).most < candidate.sizes.stored_bytes:
            parts.append(part)
            sizes.append(size)
        else:
            stored.append(candidate.subgraph)
    return SpectralPlan(edges, parts, stored, Size.total(sizes, _stored_bytes(stored, edges)), found.largest)


def plan_for_budget(edges: Edges, room: int, nbytes: int) -> SpectralPlan:
    """Plan the sketch of loop-free edges that errs least in `room` bytes, out of a budget of `nbytes`."""
    edge_bytes = ByteCosts.for_edges(edges).edge
    if edge_bytes * edges.m <= room:
        return SpectralPlan(edges, [], [], Size.total([], edge_bytes * edges.m), NoGain())
    too_small = f"a budget of {nbytes:,} bytes is too small for the spectral method"
    edge_shares = edge_bytes / 2 * edges.ops.download(edges.reweighted(None).degrees())
    if (least := int(edge_shares.clip(max=member_bytes(edges)).sum())) > room:
        raise BudgetTooSmall(
            f"{too_small}, which needs at least {nbytes - room + least:,} for the vertices alone"
        )

    found = decompose(edges, BudgetGoal(room / edges.m), None)
    stored_bytes = _stored_bytes(found.stored, edges)
    without_vectors = [
        replace(each, vectors=each.vectors[:0], eigenvalue=each.gap) for each in found.candidates
    ]
    for candidates in (found.candidates, without_vectors):
        parts, part_size = _fit(candidates, room - stored_bytes)
        size = Size.total([part_size], stored_bytes)
        if size.most <= room:
            return SpectralPlan(edges, parts, found.stored, size, found.largest)
    needed = min(size.most, edge_bytes * edges.m)
    raise BudgetTooSmall(f"{too_small}; nbytes={nbytes - room + needed} works")


def _fit(candidates: list[Candidate], room: int) -> tuple[list[SamplingPlan], Size]:
    """Return the plans of least error that fit the room, or else the smallest; and their bytes."""

    def planned(deviation: float) -> tuple[list[SamplingPlan], Size]:
        parts = [SamplingPlan.of(candidate, deviation, BUDGET_ROUNDING) for candidate in candidates]
        return parts, Size.total([part.size() for part in parts])

    def deviation_for(target: float) -> float:
        low, high = DEVIATIONS
        for _ in range(BISECTION_STEPS):
            middle = math.sqrt(low * high)
            estimate = sum(
                each.sizes.nbytes(len(each.vectors), (middle * each.eigenvalue) ** 2 / 2)
                for each in candidates
            )
            low, high = (low, middle) if estimate <= target else (middle, high)
        return high

    # The estimates are off by a share that hardly varies, so each round corrects its target by the last miss.
    fitting = []
    target = aim = room * (1 + FILLED_SHARE) / 2
    for _ in range(FITTING_ROUNDS if candidates and room > 0 else 0):
        parts, size = planned(deviation_for(target))
        if size.most <= room:
            fitting.append((parts, size))
        if FILLED_SHARE * room <= size.most <= room:
            break
        target *= aim / size.most
    return max(fitting, key=lambda fit: fit[1].most) if fitting else planned(DEVIATIONS[1])
