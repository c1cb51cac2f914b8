"""The certified mode: the smallest sample found for which every cut is proven to be within the error.

Arcs between strong components are kept as they are. The others are measured against a reference: a large
circulation below their weights, or an undirected graph's own weights. An attempt draws edges with probability
ρ·weight·resistance in that reference, reweights them to come closer to the graph, and asks the certificate
for a bound. The search adjusts ρ until a bound just meets the error.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..certifying.certificate import FAILURE, RESERVE, Certificate, Reference
from ..certifying.circulations import circulation
from ..certifying.resistances import Resistances
from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..spectral.gaps import random_tests
from ..spectral.laplacians import DENSE, Laplacian, SparsityPattern
from .leverage import LeverageSampler
from .result import Recipe
from .reweighting import Original, reweight

# Chosen.
NEGLIGIBLE = 1e-7  # Of the degree at both ends. Rounding would swamp a cut of such edges alone.
# Weights beyond this, or its inverse, are rescaled: products of several must fit a float.
WEIGHT_RANGE = 1e30
LITTLE_REMOVED = 0.9  # If more than this share of the edges is kept, the recipe says why.
MOST_ATTEMPTS = 63
RHO_STEPS = 128  # To an octave. ρ is rounded to those, so that rounding in an estimate changes no sample.

# Tuned on `bench certifying`: the steps of reweighting, between these limits.
REWEIGHTING_WORK = 8 * 10**7  # Edges times steps.
VERTEX_WORK = 20  # A vertex costs a step as much as so many edges.
FEWEST_STEPS = 8
MOST_STEPS = 40

# Tuned on `bench certifying`: the search.
INVERSE_ENTRIES_AN_EDGE = 20  # So many entries of a dense inverse cost an attempt as much as one edge.
HIGHEST_AIM = 0.99  # Attempts aim midway between this share of the error and the share that is close enough.
RHO_EXPONENT = 1.6  # ρ is multiplied by this power of (bound seen / bound aimed at). Theory gives 2.
FAILED_BOUND = 1.03  # A failed attempt counts as having at least this multiple of the error.
LEAST_GROWTH = 0.4  # The factor by which ρ changes from one attempt to the next.
MOST_GROWTH = 4.0
ESCALATION = 1.1  # While no attempt has passed, ρ grows by ever higher powers of this.
BRACKET_MARGIN = 1.01  # The next ρ is not within this factor of one that was tried.
NARROW_BRACKET = 1.02  # The search ends when the ρ that failed and passed are within this factor.


class StoppingRule(NamedTuple):
    """When the search on a problem of some size is content, once an attempt has passed."""

    below_size: float  # In edges.
    close_enough: float  # A bound of this share of the error ends it…
    attempts: int  # … and so do this many attempts.


# Tuned on `bench certifying`.
STOPPING_RULES = (
    StoppingRule(10**5, 0.97, 7),
    StoppingRule(2 * 10**6, 0.92, 6),
    StoppingRule(math.inf, 0.88, 3),
)


class Attempt(NamedTuple):
    """One reweighted sample, and what the certificate said of it."""

    numbers: Ints  # Of its edges, among those that may be sampled.
    weight: Floats
    estimate: float  # No bound below this can be proven.
    bound: float  # Proven; or infinite, if none within the error was.


def sparsify_certified(edges: Edges, error: float, seed: int) -> tuple[Edges, Recipe]:
    """A sample in which every cut is certified to be within 1 ± `error`. At worst it is the whole graph."""
    edges = edges.with_room(RESERVE)
    may_sample = _may_sample(edges)
    inner = edges.select(may_sample)
    result = edges
    bound = 0.0
    if inner.m:
        unit = _weight_unit(inner)
        with np.errstate(all="ignore"):  # Whatever overflows is not certified.
            best = _search(
                Problem(inner if unit == 1 else inner.reweighted(inner.weights() / unit), seed), error
            )
        if len(best.numbers) < inner.m:
            weight = edges.xp.where(may_sample, 0.0, edges.weights())
            weight[edges.xp.flatnonzero(may_sample)[best.numbers]] = best.weight * unit
            result = edges.reweighted(weight).select(weight > 0)
            bound = best.bound
    promise = f"Every cut is certified to be within 1 ± {math.ceil(bound * 1e4) / 1e4:g} of its value."
    note = _note(edges.m, inner.m, result.m, error)
    return result, Recipe("certified", seed, edges.m, result.m, promise, note=note, error_bound=bound)


def _may_sample(edges: Edges) -> Flags:
    """Which edges lie inside the strong components of the edges that are not negligible."""
    solid = edges
    if edges.weight is not None:
        degree = edges.degrees()
        if float(edges.weight.min()) < NEGLIGIBLE * float(degree.max()):
            lighter_end = edges.xp.minimum(degree[edges.tails()], degree[edges.indices])
            solid = edges.select(edges.weight >= NEGLIGIBLE * lighter_end)
            del lighter_end
    component, _ = strong_components(solid)
    return edges.within(component)


def _weight_unit(edges: Edges) -> float:
    """A power of two that brings the weights into range; 1 if they are in range already."""
    return 1.0 if 1 / WEIGHT_RANGE < (unit := edges.heaviest_octave()) < WEIGHT_RANGE else unit


class Problem:
    """What all attempts share, for edges that lie inside strong components."""

    def __init__(self, edges: Edges, seed: int) -> None:
        self.edges = edges
        self.seed = seed
        self.pattern = SparsityPattern(edges)
        self.tests = random_tests(seed, FAILURE)
        weight = circulation(self.pattern, edges.weights()) if edges.directed else edges.weights()
        self.reference = Reference(self.pattern, weight, circulates=edges.directed)
        self.resistances = Resistances(self.reference, seed)
        self.sampler = LeverageSampler(self.pattern, self.resistances.of(edges), seed)
        self.net: Floats | None = None  # Each vertex's out-weight less its in-weight, in a digraph.
        if edges.directed:
            out, into = edges.totals()
            self.net = out - into

    def attempt(self, rho: float, error: float) -> Attempt:
        """Draw with probabilities ρ·weight·resistance, reweight, and try to certify `error`."""
        edges = self.edges
        numbers, sample, step_size = self.sampler.draw(rho)
        if sample.m == edges.m:
            return Attempt(numbers, edges.weights(), 0.0, 0.0)

        steps = min(max(REWEIGHTING_WORK // (edges.m + VERTEX_WORK * edges.n), FEWEST_STEPS), MOST_STEPS)
        weight = reweight(
            SparsityPattern(sample, self.pattern.ungrounded), step_size, self._original(), steps, self.seed
        )
        del sample, step_size
        if not bool((weight > 0).all() and (weight < np.inf).all()):
            return Attempt(numbers, weight, math.inf, math.inf)

        change = -edges.weights()
        change[numbers] += weight
        certificate = Certificate(self.reference, change, self.tests)
        estimate = certificate.estimate(self.seed)
        return Attempt(numbers, weight, estimate.value, certificate.least_bound(estimate, error))

    def _original(self) -> Original:
        """What a sample is to resemble. A digraph's Laplacian is built anew, since it takes much memory."""
        edges = self.edges
        laplacian = Laplacian(self.pattern, edges.weights()) if edges.directed else self.reference.laplacian
        return Original(laplacian, self.net, self.resistances)


def _search(problem: Problem, error: float) -> Attempt:
    """The smallest attempt that passed. Each ρ lies between the last that failed and the last that passed."""
    edges = problem.edges
    size = edges.m + min(edges.n, DENSE) ** 2 / INVERSE_ENTRIES_AN_EDGE
    rule = next(rule for rule in STOPPING_RULES if size < rule.below_size)
    aim = (rule.close_enough + HIGHEST_AIM) / 2 * error
    rho = problem.sampler.rho_for(aim)
    failed_rho = 0.0
    passed_rho = math.inf
    best = None
    for count in range(1, MOST_ATTEMPTS + 1):
        attempt = problem.attempt(rho, error)
        if attempt.bound <= error:
            passed_rho = rho
            seen = attempt.estimate
            if best is None or len(attempt.numbers) < len(best.numbers):
                best = attempt
        else:
            failed_rho = rho
            seen = max(attempt.estimate, FAILED_BOUND * error)
        del attempt
        is_narrow = passed_rho < NARROW_BRACKET * failed_rho
        if best is not None and (
            best.bound >= rule.close_enough * error or count >= rule.attempts or is_narrow
        ):
            return best
        growth = (seen / aim) ** RHO_EXPONENT
        if best is None and count > 2:  # No size may be provable, and then that must show soon.
            growth = max(growth, ESCALATION ** (count - 2) ** 2)
        rho = _next_rho(rho, growth, failed_rho, passed_rho)
    return best or Attempt(edges.xp.arange(edges.m, dtype=np.int32), edges.weights(), 0.0, 0.0)


def _next_rho(rho: float, growth: float, failed_rho: float, passed_rho: float) -> float:
    """ρ times `growth`, within limits; or if that leaves the bracket, a ρ inside it."""
    rho *= min(max(growth, LEAST_GROWTH), MOST_GROWTH) if math.isfinite(growth) else MOST_GROWTH
    if not BRACKET_MARGIN * failed_rho < rho < passed_rho / BRACKET_MARGIN:
        rho = math.sqrt(failed_rho * passed_rho) if passed_rho < math.inf else ESCALATION * failed_rho
    return 2 ** (round(RHO_STEPS * math.log2(rho)) / RHO_STEPS)


def _note(edges: int, inner: int, kept: int, error: float) -> str | None:
    """Why little was removed, if that is so. Of all `edges`, the `inner` ones could have been."""
    if kept <= LITTLE_REMOVED * edges:
        return None
    exempt = edges - inner
    return (
        f"{'Little' if kept < edges else 'Nothing'} was removed: {exempt:,} edges are "
        f"loops or join strong components, and are kept as they are; of the other {inner:,}, no fewer "
        f"than {kept - exempt:,} could be certified for an error of {error:g}. For a "
        "smaller graph allow more error, or give a budget (keep= or edges=, --keep or --edges)."
    )
