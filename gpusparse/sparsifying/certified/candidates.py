"""The attempts of the certified mode, and what they share."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Count, Floats, Ints
from ...certifying.certificate import FAILURE, Certificate, Reference
from ...certifying.circulations import circulation
from ...certifying.nets import NetKeeper
from ...certifying.sensitivities import Sensitivities
from ...core.edges import Edges
from ...core.formulas import formula
from ...spectral.gaps import random_tests
from ...spectral.laplacians import DENSE, Laplacian, SparsityPattern, step_work
from ...spectral.pencils import Extremes
from .leverage_sampling import LeverageSampler
from .reweighting import Original, Reweighter

# Tuned on `bench certifying`: the steps of reweighting, between these limits.
REWEIGHTING_WORK = 6 * 10**7  # Edges times steps.
FEWEST_STEPS = 6
MOST_STEPS = 24  # With the reference's inverse…
MOST_ROUGH_STEPS = 12  # … and with only a preconditioner, where later steps gain little.
WARM_SHARE = 0.6  # Of those steps, for an attempt that starts from corrections.
ROUGH_EXCESS = 1.24  # Without the inverse, the estimate is about this multiple of what it would be with it.
SIMILAR = 1.5  # Corrections are passed on if ρ, and the estimate against the error, are within this factor.
OFF_CENTRE = 0.05  # The share by which gain and loss must differ for centring to be worth another estimate.


class Attempt(NamedTuple):
    """One reweighted sample."""

    numbers: Ints  # Of its edges, among those that may be sampled.
    weight: Floats
    extremes: Extremes | None  # None if its weights are unusable.

    @property
    def estimate(self) -> float:
        """No bound below this can be proven."""
        return math.inf if self.extremes is None else self.extremes.value


class Corrections(NamedTuple):
    """The factors by which gradient steps have changed the edges of a sample."""

    rho: float
    numbers: Ints
    factor: Floats


class Problem:
    """Edges that lie inside strong components.

    All attempts share the reference, its solver, the sensitivities and the edges' random numbers. So an
    attempt has most of the last one's edges, and starts from the corrections that those were given.
    """

    def __init__(self, edges: Edges, seed: int) -> None:
        self.edges = edges
        self.seed = seed
        self.pattern = SparsityPattern(edges)
        self.tests = random_tests(seed, FAILURE)
        self.weight = weight = edges.weights()
        circulating = circulation(self.pattern, weight) if edges.directed else weight
        self.reference = Reference(self.pattern, circulating, edges.directed, seed, inverted_up_to=DENSE)
        sensitivities = Sensitivities(self.reference, weight, seed)
        self.sampler = LeverageSampler(self.pattern, sensitivities.of(self.pattern), seed)
        net = None
        laplacian = self.reference.laplacian
        if edges.directed:
            out, into = edges.totals()
            net = out - into
            laplacian = Laplacian(self.pattern, weight)
        self.reweighter = Reweighter(Original(laplacian, net, self.reference.solver, sensitivities), seed)
        self._last: Corrections | None = None
        self._is_thorough = False  # Whether estimates must be, since one has proved too low.

    def attempt(self, rho: float, error: float) -> Attempt | None:
        """Draw with probabilities ρ·weight·sensitivity, and reweight. None if all edges were drawn."""
        numbers, drawn, step_size = self.sampler.draw(rho)
        if drawn.m == self.edges.m:
            return None
        sample = SparsityPattern(drawn, self.pattern.ungrounded)
        keeper = self.reweighter.net_keeper(sample, step_size)
        matched = self.reweighter.matched(sample, step_size, keeper)
        start = self._corrected(rho, numbers, matched)
        weight = self.reweighter.improved(sample, start, keeper, self._steps(is_warm=start is not matched))
        del start
        attempt = self._estimated(numbers, weight, error)
        if not attempt.estimate < SIMILAR * error:
            return attempt
        self._last = Corrections(rho, numbers, weight / matched)
        return self._centred(attempt, keeper, error)

    def prove(self, attempt: Attempt, limit: float) -> float:
        """The least bound that is proven for an attempt; infinite if none up to `limit` is."""
        if attempt.extremes is None:
            return math.inf
        return self._certificate(attempt.numbers, attempt.weight).least_bound(attempt.extremes, limit)

    def reconsider(self, attempt: Attempt, error: float) -> float:
        """A thorough estimate of an attempt whose proof has failed."""
        self._is_thorough = True
        return self._estimated(attempt.numbers, attempt.weight, error).estimate

    def first_rho(self, aim: float) -> float:
        """A guess of the ρ whose estimate is `aim`."""
        return self.sampler.rho_for(aim if self.reference.solver.inverse is not None else aim / ROUGH_EXCESS)

    def _corrected(self, rho: float, numbers: Ints, weight: Floats) -> Floats:
        """The weights of a new sample, with the last one's corrections if that was similar."""
        last, self._last = self._last, None
        if last is None or not 1 / SIMILAR < rho / last.rho < SIMILAR:
            return weight
        factor = self.edges.xp.ones(self.edges.m)
        factor[last.numbers] = last.factor
        return weight * self.edges.ops.take(factor, numbers)

    def _estimated(self, numbers: Ints, weight: Floats, error: float) -> Attempt:
        if int(_count_unusable(self.edges.ops, weight)):
            return Attempt(numbers, weight, None)
        extremes = self._certificate(numbers, weight).estimate(self.seed, error, self._is_thorough)
        self.reweighter.watch([ratio.vector for ratio in extremes if ratio.value > error])
        return Attempt(numbers, weight, extremes)

    def _centred(self, attempt: Attempt, keeper: NetKeeper | None, error: float) -> Attempt:
        """The attempt, with a multiple of the reference added so that it gains about as much as it loses."""
        if attempt.extremes is None:
            return attempt
        gain, loss = (ratio.value for ratio in attempt.extremes)
        if abs(gain - loss) < OFF_CENTRE * attempt.estimate:
            return attempt
        numbers = attempt.numbers
        shift = (gain - loss) / (2 + gain - loss)
        weight = _shifted(
            self.edges.ops, attempt.weight, numbers, shift, reference=self.reference.weight, graph=self.weight
        )
        if keeper is not None:
            weight = keeper.exactly(weight)
        return min(attempt, self._estimated(numbers, weight, error), key=lambda each: each.estimate)

    def _certificate(self, numbers: Ints, weight: Floats) -> Certificate:
        change = -self.weight
        change[numbers] += weight
        return Certificate(self.reference, change, self.tests)

    def _steps(self, is_warm: bool) -> int:
        affordable = REWEIGHTING_WORK // step_work(self.edges)
        most = MOST_ROUGH_STEPS if self.reference.solver.inverse is None else MOST_STEPS
        return round(min(max(affordable, FEWEST_STEPS), most) * (WARM_SHARE if is_warm else 1))


@formula
def _shifted(weight: Floats, number: Ints, shift: float, *, reference: Floats, graph: Floats) -> Floats:
    return weight * (1 - shift * reference.take(number) / graph.take(number))


@formula
def _count_unusable(weight: Floats) -> Count:
    return np.count_nonzero(~((weight > 0) & (weight < np.inf)))
