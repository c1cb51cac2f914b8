"""The search for the ρ at which a certified sample just meets the error.

It goes by the candidates' estimates, which cost far less than proofs. Once an estimate is close enough to the
error, the smallest promising candidate is proven. If that proof fails, the candidate counts as too small, and
the search goes on.
"""

import math
from typing import NamedTuple

from ... import progress
from ...certifying.certificate import margins_for
from ...spectral.laplacians import MAX_DENSE_VERTICES
from .candidates import Candidate, CandidateSampler
from .leverage_sampling import LeverageSampler

# The manual promises that the bound reaches this share of the error, or the recipe says why not.
MIN_BOUND_SHARE = 0.88

# These were tuned on `bench certifying`.
INVERSE_ENTRIES_PER_EDGE = 20  # This many entries of a dense inverse cost as much as one edge.
# The next guess is corrected by a power of (estimate seen / estimate aimed at): 1 if the sample must grow,
# and this if it may shrink.
SHRINKING_POWER = 0.75
# If the last two guesses differed by this factor, they show the power instead, within the limits below.
MIN_SECANT_RATIO = 1.08
MIN_CORRECTION_POWER = 0.4
MAX_CORRECTION_POWER = 1.4
# Later candidates start from the first one's corrections, and do better by this factor.
WARM_START_GAIN = 1.02
FAILED_PROOF_PENALTY = 1.05  # A failed proof counts as at least the error, times this for each earlier one.
MIN_GROWTH = 0.25  # From one candidate to the next, ρ changes by a factor between these two.
MAX_GROWTH = 4.0
# Reweighting goes on between candidates, so this share of a ρ that was too low may be tried.
RETRY_SHARE = 0.95
ESCALATION = 1.1  # While no candidate is promising, ρ grows by ever higher powers of this.
ATTEMPTS_BEFORE_ESCALATION = 5

ATTEMPTS_BEFORE_SETTLING = 10  # After these, the search takes any sample that is proven.
MAX_ATTEMPTS = 40  # After these, it takes the whole graph.
MIN_RHO = 2.0**-6  # Below this, a sample is little more than the edges that keep its components.
RHO_STEPS_PER_OCTAVE = 128  # ρ is rounded to these, so that rounding in an estimate changes no sample.


class StoppingRule(NamedTuple):
    """When the search on a problem of some size ends."""

    below_size: float  # The rule applies to problems of fewer edges.
    promising: float  # An estimate of at most this share of the error leaves room for the proof.
    close_enough: float  # The search stops at an estimate of this share of the error.
    attempts: int  # After this many, it stops at any estimate whose bound would reach `MIN_BOUND_SHARE`.
    least_margin: float  # A proof takes the fewer steps, the more its bound exceeds the estimate.


# These were tuned on `bench certifying`.
STOPPING_RULES = (
    StoppingRule(2 * 10**5, 0.985, 0.96, 7, 1.0),
    StoppingRule(2 * 10**6, 0.975, 0.92, 3, 1.0),
    StoppingRule(math.inf, 0.975, 0.86, 1, 1.07),
)


class SearchResult(NamedTuple):
    attempt: Candidate | None  # None stands for the whole graph.
    bound: float  # This bound is proven.
    obstacle: str | None  # It tells what kept the sample from being smaller.


class FailedCandidate(NamedTuple):
    """A candidate that had too few edges."""

    kept: int
    estimate: float
    rho: float


class Observation(NamedTuple):
    """The error that was guessed for some ρ, and the estimate that came of it."""

    rho: float
    guess: float
    estimate: float

    def correction_power(self, earlier: "Observation | None", usual: float) -> float:
        """Return the slope of the guesses over the estimates, both on a logarithmic scale."""
        if earlier is None or not (earlier.guess and 0 < earlier.estimate < math.inf):
            return usual
        rise = math.log(self.guess / earlier.guess)
        run = math.log(self.estimate / earlier.estimate)
        if abs(rise) < math.log(MIN_SECANT_RATIO) or rise * run <= 0:
            return usual
        return min(max(rise / run, MIN_CORRECTION_POWER), MAX_CORRECTION_POWER)


class Bracket:
    """What the attempts have shown so far."""

    def __init__(self) -> None:
        self.best: Candidate | None = None  # This is the smallest promising candidate.
        self.high_enough = math.inf  # This is its ρ, or without one the least ρ that drew all edges.
        self.failures: list[FailedCandidate] = []
        self.rejected = 0  # This many of them failed their proof.

    def add(self, rho: float, attempt: Candidate | None, limit: float) -> None:
        if attempt is None:
            self.high_enough = min(rho, self.high_enough)
        elif not attempt.estimate <= limit:
            self.failures.append(FailedCandidate(len(attempt.numbers), attempt.estimate, rho))
        elif self.best is None or len(attempt.numbers) < len(self.best.numbers):
            self.best = attempt
            self.high_enough = rho

    def reject(self, best: Candidate) -> None:
        """Count the best attempt as a failure."""
        self.failures.append(FailedCandidate(len(best.numbers), best.estimate, self.high_enough))
        self.rejected += 1
        self.best = None
        self.high_enough = math.inf

    def next_rho(self, rho: float, growth: float) -> float:
        """Return ρ times `growth`, within limits; or if that leaves the bracket, a ρ inside it."""
        too_low = max(
            (failure.rho for failure in self.failures if failure.rho < self.high_enough), default=0.0
        )
        rho *= min(max(growth, MIN_GROWTH), MAX_GROWTH)
        if rho >= self.high_enough:
            rho = math.sqrt(max(too_low, MIN_GROWTH * self.high_enough) * self.high_enough)
        elif rho < RETRY_SHARE * too_low:
            rho = math.sqrt(too_low * min(self.high_enough, MAX_GROWTH * too_low))
        return 2 ** (round(RHO_STEPS_PER_OCTAVE * math.log2(max(rho, MIN_RHO))) / RHO_STEPS_PER_OCTAVE)

    def obstacle(self, kept: int, error: float) -> str:
        """Explain why no fewer edges were kept than these."""
        smaller = [failure for failure in self.failures if failure.kept <= kept]
        if not smaller:
            return "no smaller sample was found that keeps the components connected"
        failure = max(smaller)
        saving = 1 - failure.kept / kept
        found = f"the next smaller sample, with {saving:.1%} fewer sampled edges, was not certified"
        if failure.estimate <= error:
            estimated = f"its error was estimated at {failure.estimate:.3g}"
            return f"{found} ({estimated}, but no bound up to {error:g} could be proven)"
        return found + (
            f" (its bound is at least {failure.estimate:.3g})" if failure.estimate < math.inf else ""
        )


def search_size(problem: CandidateSampler, error: float) -> SearchResult:
    """Return the smallest attempt that was proven."""
    edges = problem.edges
    size = edges.m + min(edges.n, MAX_DENSE_VERTICES) ** 2 / INVERSE_ENTRIES_PER_EDGE
    rule = next(rule for rule in STOPPING_RULES if size < rule.below_size)
    # This is the estimate's share, if the first bound that is tried holds.
    min_share = MIN_BOUND_SHARE / margins_for(edges.n, rule.least_margin)[0]
    close_enough = max(rule.close_enough, min_share)
    aim = (close_enough + rule.promising) / 2 * error
    rho = problem.sampler.rho_for(aim)
    bracket = Bracket()
    earlier = None
    for count in range(1, MAX_ATTEMPTS + 1):
        progress.report("Sampling edges")
        attempt = problem.attempt(rho, error)
        seen = 0.0 if attempt is None else attempt.estimate
        bracket.add(rho, attempt, rule.promising * error)
        del attempt
        best = bracket.best
        wanted = (close_enough if count < rule.attempts else min_share) * error
        is_over = count >= ATTEMPTS_BEFORE_SETTLING or rho <= MIN_RHO
        if best is not None and (best.estimate >= wanted or is_over):
            bound = problem.prove(best, error, rule.least_margin)
            if bound <= error:
                return SearchResult(best, bound, bracket.obstacle(len(best.numbers), error))
            rho = bracket.high_enough
            seen = max(
                problem.estimate_thoroughly(best, error), error * FAILED_PROOF_PENALTY**bracket.rejected
            )
            bracket.reject(best)
        elif is_over and bracket.high_enough < math.inf:
            break
        observed = Observation(
            rho, problem.sampler.error_at(rho), seen / WARM_START_GAIN if count == 1 else seen
        )
        growth = _growth(problem.sampler, observed, earlier, aim)
        earlier = observed
        if bracket.high_enough == math.inf and count > ATTEMPTS_BEFORE_ESCALATION:  # No size may be provable.
            growth = max(growth, ESCALATION ** (count - ATTEMPTS_BEFORE_ESCALATION) ** 2)
        rho = bracket.next_rho(rho, growth)
    return SearchResult(None, 0.0, bracket.obstacle(edges.m, error))


def _growth(sampler: LeverageSampler, seen: Observation, earlier: Observation | None, aim: float) -> float:
    """Return the factor on ρ that should bring the estimate to its aim."""
    overshoot = seen.estimate / aim
    if not 0 < overshoot < math.inf:
        return MIN_GROWTH if overshoot <= 0 else MAX_GROWTH
    if not seen.guess:
        return overshoot * overshoot
    power = seen.correction_power(earlier, usual=1.0 if overshoot > 1 else SHRINKING_POWER)
    return sampler.rho_for(seen.guess / overshoot**power) / seen.rho
