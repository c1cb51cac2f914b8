"""The candidate samples of the certified mode, and what they share."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Count, Floats, Ints
from ...certifying.certificate import Certificate, Reference
from ...certifying.circulations import circulation
from ...certifying.nets import NetFlowCorrector
from ...certifying.sensitivities import Sensitivities
from ...certifying.weak_ties import conductances, has_bottleneck
from ...connectivity.hierarchy import NO_CLUSTER, Hierarchy
from ...core.edges import Edges
from ...core.formulas import formula
from ...spectral.gaps import RandomTest
from ...spectral.laplacians import MAX_DENSE_VERTICES, Laplacian, SparsityPattern, step_work
from ...spectral.pencils import Extremes
from .leverage_sampling import ErrorModel, LeverageSampler
from .reweighting import Reweighter, ReweightingTarget

# These were tuned on `bench certifying`.
REWEIGHTING_WORK = 6 * 10**7  # Edges times steps of reweighting are held to this, within the limits below.
MIN_STEPS = 6
MAX_STEPS_WITH_INVERSE = 24
MAX_STEPS_WITHOUT_INVERSE = 12  # With only a preconditioner, later steps gain little.
WARM_START_SHARE = 0.6  # A candidate that starts from earlier corrections takes this share of the steps.
MODEL_WITH_INVERSE = ErrorModel(1.255, 0.15)
MODEL_WITHOUT_INVERSE = ErrorModel(1.45, 0.0)
# Corrections are reused if ρ, and the estimate over the error, are within this factor.
WARM_START_RATIO = 1.5
MIN_CENTRING_GAP = 0.05  # Centring is worth another estimate if gain and loss differ by this share.
# A cluster's cut should get as many edges as one vertex for this many of its members, up to `MAX_EMPHASIS`.
MEMBERS_PER_EMPHASIS = 4
MAX_EMPHASIS = 3


class Candidate(NamedTuple):
    """One reweighted sample."""

    numbers: Ints  # These are its edges' numbers among those that may be sampled.
    weight: Floats
    extremes: Extremes | None  # It is None if the weights are unusable.

    @property
    def estimate(self) -> float:
        """No bound below this can be proven."""
        return math.inf if self.extremes is None else self.extremes.value


class Corrections(NamedTuple):
    """The factors by which gradient steps have changed the edges of a sample."""

    rho: float
    numbers: Ints
    factor: Floats


class CandidateSampler:
    """Draws, reweights and proves samples of edges that lie inside strong components.

    All attempts share the reference, its solver, the sensitivities and the edges' random numbers. So an
    attempt has most of the last one's edges, and starts from the corrections that those were given.
    """

    def __init__(self, edges: Edges, hierarchy: Hierarchy, seed: int, tests: Iterator[RandomTest]) -> None:
        self.edges = edges
        self.seed = seed
        self.pattern = SparsityPattern(edges)
        self.tests = tests
        self.weight = weight = edges.weights()
        circulating = circulation(self.pattern, weight) if edges.directed else weight
        self.reference = Reference(
            self.pattern,
            circulating,
            edges.directed,
            seed,
            MAX_DENSE_VERTICES,
            has_bottleneck(conductances(edges, hierarchy)),
        )
        sensitivities = Sensitivities(self.reference, weight, seed)
        sensitivity = sensitivities.of(self.pattern)
        if hierarchy.count:
            emphasis = _emphasis(edges.reweighted(weight * sensitivity), hierarchy)
            sensitivity *= hierarchy.largest_crossed(edges, emphasis, least=1.0)
        model = MODEL_WITHOUT_INVERSE if self.reference.solver.inverse is None else MODEL_WITH_INVERSE
        self.sampler = LeverageSampler(self.pattern, sensitivity, seed, model)
        del sensitivity
        net = None
        laplacian = self.reference.laplacian
        if edges.directed:
            out, into = edges.totals()
            net = out - into
            laplacian = Laplacian(self.pattern, weight)
        self.reweighter = Reweighter(
            ReweightingTarget(laplacian, net, self.reference.solver, sensitivities), seed
        )
        self._last: Corrections | None = None
        self._is_thorough = False  # Estimates must be thorough once one has proved too low.

    def attempt(self, rho: float, error: float) -> Candidate | None:
        """Draw with probabilities ρ·weight·sensitivity, and reweight. Return None if all edges were drawn."""
        numbers, drawn, step_size = self.sampler.draw(rho)
        if drawn.m == self.edges.m:
            return None
        sample = SparsityPattern(drawn, self.pattern.ungrounded)
        corrector = self.reweighter.net_corrector(sample, step_size)
        matched = self.reweighter.matched(sample, step_size, corrector)
        start = self._corrected(rho, numbers, matched)
        weight = self.reweighter.improved(sample, start, corrector, self._steps(is_warm=start is not matched))
        del start
        attempt = self._estimated(numbers, weight, error)
        if not attempt.estimate < WARM_START_RATIO * error:
            return attempt
        self._last = Corrections(rho, numbers, weight / matched)
        return self._centred(attempt, corrector, error)

    def prove(self, attempt: Candidate, limit: float, least_margin: float = 1.0) -> float:
        """Return the least bound that is proven for an attempt; infinite if none up to `limit` is."""
        if attempt.extremes is None:
            return math.inf
        return self._certificate(attempt.numbers, attempt.weight).least_bound(
            attempt.extremes, limit, least_margin
        )

    def estimate_thoroughly(self, attempt: Candidate, error: float) -> float:
        """Return a thorough estimate of an attempt whose proof has failed."""
        self._is_thorough = True
        return self._estimated(attempt.numbers, attempt.weight, error).estimate

    def _corrected(self, rho: float, numbers: Ints, weight: Floats) -> Floats:
        """Return the weights of a new sample, with the last one's corrections if that was similar."""
        last, self._last = self._last, None
        if last is None or not 1 / WARM_START_RATIO < rho / last.rho < WARM_START_RATIO:
            return weight
        factor = self.edges.xp.ones(self.edges.m)
        factor[last.numbers] = last.factor
        return weight * self.edges.ops.take(factor, numbers)

    def _estimated(self, numbers: Ints, weight: Floats, error: float) -> Candidate:
        if int(_count_unusable(self.edges.ops, weight)):
            return Candidate(numbers, weight, None)
        extremes = self._certificate(numbers, weight).estimate(self.seed, error, self._is_thorough)
        self.reweighter.start_from([ratio.vector for ratio in extremes if ratio.value > error])
        return Candidate(numbers, weight, extremes)

    def _centred(self, attempt: Candidate, corrector: NetFlowCorrector | None, error: float) -> Candidate:
        """Add a multiple of the reference to the attempt, so that it gains about as much as it loses."""
        if attempt.extremes is None:
            return attempt
        gain, loss = (ratio.value for ratio in attempt.extremes)
        if abs(gain - loss) < MIN_CENTRING_GAP * attempt.estimate:
            return attempt
        numbers = attempt.numbers
        shift = (gain - loss) / (2 + gain - loss)
        weight = _shifted(
            self.edges.ops, attempt.weight, numbers, shift, reference=self.reference.weight, graph=self.weight
        )
        if corrector is not None:
            weight = corrector.correct_fully(weight)
        return min(attempt, self._estimated(numbers, weight, error), key=lambda each: each.estimate)

    def _certificate(self, numbers: Ints, weight: Floats) -> Certificate:
        change = -self.weight
        change[numbers] += weight
        return Certificate(self.reference, change, self.tests)

    def _steps(self, is_warm: bool) -> int:
        affordable = REWEIGHTING_WORK // step_work(self.edges)
        most = MAX_STEPS_WITHOUT_INVERSE if self.reference.solver.inverse is None else MAX_STEPS_WITH_INVERSE
        return round(min(max(affordable, MIN_STEPS), most) * (WARM_START_SHARE if is_warm else 1))


def _emphasis(leverages: Edges, hierarchy: Hierarchy) -> Floats:
    """Return for each cluster the factor on the probabilities of the edges that leave it.

    A vertex's edges are drawn evenly, and its degree is matched. A cluster's are not, so it needs more of
    them.
    """
    ops = leverages.ops
    size, out, into, total = ops.download_all(
        hierarchy.totals(ops), *hierarchy.cuts(leverages), ops.total(leverages.weights())
    )
    across = out + into if leverages.directed else out
    at_vertex = 2 * total / leverages.n
    wanted = np.minimum(size / MEMBERS_PER_EMPHASIS, MAX_EMPHASIS) * at_vertex
    emphasis = np.divide(wanted, across, out=np.ones(len(size)), where=across > 0)
    emphasis[NO_CLUSTER] = 1
    return ops.upload(np.minimum(emphasis, MAX_EMPHASIS))


@formula
def _shifted(weight: Floats, number: Ints, shift: float, *, reference: Floats, graph: Floats) -> Floats:
    return weight * (1 - shift * reference.take(number) / graph.take(number))


@formula
def _count_unusable(weight: Floats) -> Count:
    return np.count_nonzero(~((weight > 0) & (weight < np.inf)))
