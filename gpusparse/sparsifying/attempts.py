"""The attempts of the certified mode, and what they share."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Count, Floats, Ints
from ..certifying.certificate import FAILURE, Certificate, Reference
from ..certifying.circulations import circulation
from ..certifying.sensitivities import Sensitivities
from ..core.edges import Edges
from ..core.formulas import formula
from ..spectral.gaps import random_tests
from ..spectral.laplacians import DENSE, Laplacian, SparsityPattern
from ..spectral.pencils import Extremes
from .leverage import LeverageSampler
from .reweighting import Original, Reweighter

# Tuned on `bench certifying`: the steps of reweighting, between these limits.
REWEIGHTING_WORK = 6 * 10**7  # Edges times steps.
VERTEX_WORK = 20  # A vertex costs a step as much as so many edges.
FEWEST_STEPS = 6
MOST_STEPS = 24  # With the reference's inverse…
MOST_ROUGH_STEPS = 12  # … and with only a preconditioner, where later steps gain little.
ROUGH_EXCESS = 1.25  # There, the estimate is about this multiple of what it would be with the inverse.
SIMILAR = 1.5  # Corrections are passed on if ρ, and the estimate against the error, are within this factor.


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
    """The factors by which reweighting has changed the edges of a sample."""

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

    def attempt(self, rho: float, error: float) -> Attempt | None:
        """Draw with probabilities ρ·weight·sensitivity, and reweight. None if all edges were drawn."""
        edges = self.edges
        numbers, sample, step_size = self.sampler.draw(rho)
        if sample.m == edges.m:
            return None
        unbiased = sample.weights()
        if self._last is not None and 1 / SIMILAR < rho / self._last.rho < SIMILAR:
            factor = edges.xp.ones(edges.m)
            factor[self._last.numbers] = self._last.factor
            sample = sample.reweighted(unbiased * edges.ops.take(factor, numbers))
            del factor
        self._last = None
        weight = self.reweighter.reweight(
            SparsityPattern(sample, self.pattern.ungrounded), step_size, self._steps()
        )
        del sample, step_size
        if int(_count_unusable(edges.ops, weight)):
            return Attempt(numbers, weight, None)
        attempt = Attempt(numbers, weight, self._certificate(numbers, weight).estimate(self.seed, error))
        if attempt.estimate < SIMILAR * error:
            self._last = Corrections(rho, numbers, weight / unbiased)
        return attempt if edges.directed else _centred(attempt)

    def prove(self, attempt: Attempt, limit: float) -> float:
        """The least bound that is proven for an attempt; infinite if none up to `limit` is."""
        if attempt.extremes is None:
            return math.inf
        return self._certificate(attempt.numbers, attempt.weight).least_bound(attempt.extremes, limit)

    def first_rho(self, aim: float) -> float:
        """A guess of the ρ whose estimate is `aim`."""
        return self.sampler.rho_for(aim if self.reference.solver.inverse is not None else aim / ROUGH_EXCESS)

    def _certificate(self, numbers: Ints, weight: Floats) -> Certificate:
        change = -self.weight
        change[numbers] += weight
        return Certificate(self.reference, change, self.tests)

    def _steps(self) -> int:
        affordable = REWEIGHTING_WORK // (self.edges.m + VERTEX_WORK * self.edges.n)
        most = MOST_ROUGH_STEPS if self.reference.solver.inverse is None else MOST_STEPS
        return min(max(affordable, FEWEST_STEPS), most)


def _centred(attempt: Attempt) -> Attempt:
    """An undirected sample, scaled to gain as much as it loses. In a digraph that would move the net."""
    if attempt.extremes is None or not attempt.estimate < 1:
        return attempt
    gain, loss = attempt.extremes
    scale = 2 / (2 + gain.value - loss.value)
    value = (1 + gain.value) * scale - 1
    return Attempt(
        attempt.numbers,
        attempt.weight * scale,
        Extremes(gain._replace(value=value), loss._replace(value=value)),
    )


@formula
def _count_unusable(weight: Floats) -> Count:
    return np.count_nonzero(~((weight > 0) & (weight < np.inf)))
