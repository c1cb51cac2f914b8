"""The search for the ρ at which a certified sample just meets the error.

It goes by the attempts' estimates, which cost far less than proofs. When it is content, it has the smallest
promising attempt proven. If that fails, the attempt counts as too small, and the search goes on.
"""

import math
from typing import NamedTuple

from ..spectral.laplacians import DENSE
from .attempts import Attempt, Problem
from .leverage import LeverageSampler

LANDED = (
    0.88  # Fixed by the promise: the share of the error that the bound reaches, or the recipe says why not.
)

# Tuned on `bench certifying`.
INVERSE_ENTRIES_AN_EDGE = 20  # So many entries of a dense inverse cost an attempt as much as one edge.
PROOF_ROOM = 0.985  # An attempt is promising if its estimate is below this share of the error.
TRUST = 0.8  # The power of (estimate aimed at / estimate seen) by which the next attempt corrects the last.
FAILED_ESTIMATE = 1.03  # An attempt whose proof failed counts as having this multiple of the error.
LEAST_GROWTH = 0.25  # The factor by which ρ changes from one attempt to the next.
MOST_GROWTH = 4.0
ESCALATION = 1.1  # While no attempt is promising, ρ grows by ever higher powers of this.

# Chosen.
PATIENCE = 10  # Attempts, after which the search gives up landing.
MOST_ATTEMPTS = 40  # After which it gives up any sample.
LEAST_RHO = 2.0**-6  # Below this, a sample is no more than the edges that keep its components.
RHO_STEPS = 128  # To an octave. ρ is rounded to those, so that rounding in an estimate changes no sample.


class StoppingRule(NamedTuple):
    """When the search on a problem of some size is content."""

    below_size: float  # In edges.
    close_enough: float  # An estimate of this share of the error ends it…
    attempts: int  # … and after so many attempts, one that has landed.


# Tuned on `bench certifying`.
STOPPING_RULES = (
    StoppingRule(2 * 10**5, 0.96, 7),
    StoppingRule(2 * 10**6, 0.93, 4),
    StoppingRule(math.inf, LANDED, 1),
)


class Landing(NamedTuple):
    attempt: Attempt | None  # None stands for the whole graph.
    bound: float  # Proven.
    obstacle: str | None  # What kept the bound from being higher.


class Miss(NamedTuple):
    """An attempt that was too small."""

    kept: int
    estimate: float


def land(problem: Problem, error: float) -> Landing:
    """The smallest attempt that was proven."""
    edges = problem.edges
    size = edges.m + min(edges.n, DENSE) ** 2 / INVERSE_ENTRIES_AN_EDGE
    rule = next(rule for rule in STOPPING_RULES if size < rule.below_size)
    aim = (rule.close_enough + PROOF_ROOM) / 2 * error
    rho = problem.first_rho(aim)
    best: Attempt | None = None  # The smallest that is promising.
    best_rho = math.inf
    misses: dict[float, Miss] = {}  # By ρ.
    for count in range(1, MOST_ATTEMPTS + 1):
        attempt = problem.attempt(rho, error)
        seen = 0.0 if attempt is None else attempt.estimate
        if DEBUG:
            print(
                f"    rho {rho:.3g} kept {attempt and len(attempt.numbers) / edges.m:.4f} est {attempt and attempt.extremes.gain.value:.3f} {attempt and attempt.extremes.loss.value:.3f} t {__import__('time').process_time():.1f}",
                flush=True,
            )
        if attempt is not None and not seen <= PROOF_ROOM * error:
            misses[rho] = Miss(len(attempt.numbers), seen)
        elif best is None or (attempt is not None and len(attempt.numbers) < len(best.numbers)):
            best, best_rho = attempt, min(rho, best_rho) if attempt is None else rho
        del attempt
        wanted = rule.close_enough if count < rule.attempts else LANDED
        is_over = count >= PATIENCE or rho <= LEAST_RHO
        if best is not None and (best.estimate >= wanted * error or is_over):
            bound = problem.prove(best, error)
            if bound <= error:
                return Landing(best, bound, _obstacle(len(best.numbers), misses, count))
            rho, seen = best_rho, FAILED_ESTIMATE * error
            misses[rho] = Miss(len(best.numbers), best.estimate)
            best, best_rho = None, math.inf
        elif best is None and best_rho < math.inf and count >= PATIENCE:
            break
        growth = _growth(problem.sampler, rho, seen / aim)
        if best_rho == math.inf and count > 3:  # No size may be provable, and then that must show soon.
            growth = max(growth, ESCALATION ** (count - 3) ** 2)
        rho = _next_rho(
            rho, growth, max((missed for missed in misses if missed < best_rho), default=0.0), best_rho
        )
    return Landing(None, 0.0, _obstacle(edges.m, misses, count))


DEBUG = 0


def _growth(sampler: LeverageSampler, rho: float, overshoot: float) -> float:
    """The factor on ρ that should undo this ratio of the estimate to its aim."""
    if not 0 < overshoot < math.inf:
        return LEAST_GROWTH if overshoot <= 0 else MOST_GROWTH
    guess = sampler.error_at(rho)
    return sampler.rho_for(guess / overshoot**TRUST) / rho if guess else overshoot**2


def _next_rho(rho: float, growth: float, too_low: float, high_enough: float) -> float:
    """ρ times `growth`, within limits; or if that leaves the bracket, the middle of that.

    Reweighting goes on from one attempt to the next, so a ρ that was too low may be tried again.
    """
    rho *= min(max(growth, LEAST_GROWTH), MOST_GROWTH)
    if not too_low * 0.95 <= rho < high_enough:
        rho = math.sqrt(too_low * high_enough) if high_enough < math.inf else ESCALATION * too_low
    return 2 ** (round(RHO_STEPS * math.log2(max(rho, LEAST_RHO))) / RHO_STEPS)


def _obstacle(kept: int, misses: dict[float, Miss], attempts: int) -> str:
    smaller = [miss for miss in misses.values() if miss.kept <= kept]
    if not smaller:
        return f"none of {attempts} attempts gave a smaller sample that keeps the components connected"
    miss = max(smaller)
    found = "could not be certified" + (
        f", with an estimate of {miss.estimate:.3g}" if miss.estimate < math.inf else ""
    )
    return f"of {attempts} attempts, the next smaller sample had {kept - miss.kept:,} edges fewer and {found}"
