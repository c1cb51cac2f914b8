"""The search for the ρ at which a certified sample just meets the error.

It goes by the attempts' estimates, which cost far less than proofs. When it is content, it has the smallest
promising attempt proven. If that fails, the attempt counts as too small, and the search goes on.
"""

import math
from typing import NamedTuple

from ... import progress
from ...certifying.certificate import margins_for
from ...spectral.laplacians import DENSE
from .candidates import Attempt, Problem
from .leverage_sampling import LeverageSampler

LANDED = 0.88  # Fixed by the promise: the bound reaches this share of the error, or the recipe says why not.

# Tuned on `bench certifying`.
INVERSE_ENTRIES_AN_EDGE = 20  # So many entries of a dense inverse cost an attempt as much as one edge.
TRUST = 0.9  # The next attempt corrects the last by this power of (estimate seen / estimate aimed at).
FAILED_ESTIMATE = 1.05  # A failed proof counts as at least the error, times this for each one before.
LEAST_GROWTH = 0.25  # The factor by which ρ changes from one attempt to the next.
MOST_GROWTH = 4.0
RETRIED = 0.95  # Reweighting goes on between attempts, so this share of a ρ that was too low may be tried.
ESCALATION = 1.1  # From some attempts on, while none is promising, ρ grows by ever higher powers of this.
GENTLE_ATTEMPTS = 5

# Chosen.
PATIENCE = 10  # Attempts, after which the search takes any sample that is proven…
MOST_ATTEMPTS = 40  # … and after which it takes the graph.
LEAST_RHO = 2.0**-6  # Below this, a sample is little more than the edges that keep its components.
RHO_STEPS = 128  # To an octave. ρ is rounded to those, so that rounding in an estimate changes no sample.


class StoppingRule(NamedTuple):
    """When the search on a problem of some size ends."""

    below_size: float  # In edges.
    promising: float  # An estimate of at most this share of the error leaves room for the proof.
    close_enough: float  # It is content with one of this share…
    attempts: int  # … or, after so many attempts, with one that has landed.


# Tuned on `bench certifying`.
STOPPING_RULES = (
    StoppingRule(2 * 10**5, 0.985, 0.96, 7),
    StoppingRule(2 * 10**6, 0.975, 0.94, 4),
    StoppingRule(math.inf, 0.975, 0.0, 1),
)


class Landing(NamedTuple):
    attempt: Attempt | None  # None stands for the whole graph.
    bound: float  # Proven.
    obstacle: str | None  # What kept the sample from being smaller.


class Miss(NamedTuple):
    """An attempt that was too small."""

    kept: int
    estimate: float
    rho: float


class Bracket:
    """What the attempts have shown so far."""

    def __init__(self) -> None:
        self.best: Attempt | None = None  # The smallest that is promising.
        self.high_enough = math.inf  # Its ρ; or without one, the least that drew all edges.
        self.misses: list[Miss] = []
        self.rejected = 0  # Those among them whose proof failed.

    def add(self, rho: float, attempt: Attempt | None, limit: float) -> None:
        if attempt is None:
            self.high_enough = min(rho, self.high_enough)
        elif not attempt.estimate <= limit:
            self.misses.append(Miss(len(attempt.numbers), attempt.estimate, rho))
        elif self.best is None or len(attempt.numbers) < len(self.best.numbers):
            self.best = attempt
            self.high_enough = rho

    def reject(self, best: Attempt) -> None:
        """Count the best attempt as a miss."""
        self.misses.append(Miss(len(best.numbers), best.estimate, self.high_enough))
        self.rejected += 1
        self.best = None
        self.high_enough = math.inf

    def next_rho(self, rho: float, growth: float) -> float:
        """ρ times `growth`, within limits; or if that leaves the bracket, a ρ inside it."""
        too_low = max((miss.rho for miss in self.misses if miss.rho < self.high_enough), default=0.0)
        rho *= min(max(growth, LEAST_GROWTH), MOST_GROWTH)
        if rho >= self.high_enough:
            rho = math.sqrt(max(too_low, LEAST_GROWTH * self.high_enough) * self.high_enough)
        elif rho < RETRIED * too_low:
            rho = math.sqrt(too_low * min(self.high_enough, MOST_GROWTH * too_low))
        return 2 ** (round(RHO_STEPS * math.log2(max(rho, LEAST_RHO))) / RHO_STEPS)

    def obstacle(self, kept: int) -> str:
        """Why no fewer edges were kept than these."""
        smaller = [miss for miss in self.misses if miss.kept <= kept]
        if not smaller:
            return "no smaller sample was found that keeps the components connected"
        miss = max(smaller)
        found = (
            f"the next smaller sample, with {1 - miss.kept / kept:.1%} fewer sampled edges, was not certified"
        )
        return found + (f" (its bound is at least {miss.estimate:.3g})" if miss.estimate < math.inf else "")


def land(problem: Problem, error: float) -> Landing:
    """The smallest attempt that was proven."""
    edges = problem.edges
    size = edges.m + min(edges.n, DENSE) ** 2 / INVERSE_ENTRIES_AN_EDGE
    rule = next(rule for rule in STOPPING_RULES if size < rule.below_size)
    landed = LANDED / margins_for(edges.n)[0]  # The estimate's share, if the first bound that is tried holds.
    close_enough = max(rule.close_enough, landed)
    aim = (close_enough + rule.promising) / 2 * error
    rho = problem.first_rho(aim)
    bracket = Bracket()
    for count in range(1, MOST_ATTEMPTS + 1):
        progress.report("Sampling edges")
        attempt = problem.attempt(rho, error)
        seen = 0.0 if attempt is None else attempt.estimate
        bracket.add(rho, attempt, rule.promising * error)
        del attempt
        best = bracket.best
        wanted = (close_enough if count < rule.attempts else landed) * error
        is_over = count >= PATIENCE or rho <= LEAST_RHO
        if best is not None and (best.estimate >= wanted or is_over):
            bound = problem.prove(best, error)
            if bound <= error:
                return Landing(best, bound, bracket.obstacle(len(best.numbers)))
            rho = bracket.high_enough
            seen = max(problem.reconsider(best, error), error * FAILED_ESTIMATE**bracket.rejected)
            bracket.reject(best)
        elif is_over and bracket.high_enough < math.inf:
            break
        growth = _growth(problem.sampler, rho, seen / aim)
        if bracket.high_enough == math.inf and count > GENTLE_ATTEMPTS:  # No size may be provable.
            growth = max(growth, ESCALATION ** (count - GENTLE_ATTEMPTS) ** 2)
        rho = bracket.next_rho(rho, growth)
    return Landing(None, 0.0, bracket.obstacle(edges.m))


def _growth(sampler: LeverageSampler, rho: float, overshoot: float) -> float:
    """The factor on ρ that should undo this ratio of the estimate to its aim."""
    if not 0 < overshoot < math.inf:
        return LEAST_GROWTH if overshoot <= 0 else MOST_GROWTH
    guess = sampler.error_at(rho)
    return sampler.rho_for(guess / overshoot**TRUST) / rho if guess else overshoot * overshoot
