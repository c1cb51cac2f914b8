"""The certified mode: sample by resistance in a circulation, reweight, certify, and resize."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from ..certifying.certificate import FAILURE, RESERVE, Certificate, Yardstick
from ..certifying.circulations import circulation
from ..certifying.resistances import Resistances
from ..connectivity.components import strong_components
from ..connectivity.expanders import certificates
from ..core.edges import Edges
from ..spectral.laplacians import DENSE, Frame, Laplacian
from .leverage import Sampler
from .result import Recipe
from .reweighting import Goal, reweight

NEGLIGIBLE = 1e-7  # Of the degree at both ends. Rounding would swamp a cut of such edges alone.
WORK = 8 * 10**7  # Edges times steps of reweighting.


class Patience(NamedTuple):
    """A bound of this share of the error ends the search, as do so many tries once one has passed."""

    close: float
    tries: int


PATIENCE = {10**5: Patience(0.97, 7), 2 * 10**6: Patience(0.92, 6), math.inf: Patience(0.88, 3)}  # By size.


def _samplable(edges: Edges) -> Any:
    """Marks on the edges inside the strong components of those that are not negligible."""
    solid = edges
    if edges.weight is not None and float(edges.weight.min()) < NEGLIGIBLE * float(
        (degree := edges.degrees()).max()
    ):
        solid = edges.select(
            edges.weight >= NEGLIGIBLE * edges.xp.minimum(degree[edges.tails()], degree[edges.indices])
        )
    return edges.within(strong_components(solid)[0])


class Try(NamedTuple):
    numbers: Any  # Among the samplable edges.
    weight: Any
    estimate: float
    bound: float


class Problem:
    """What all sizes share, for edges that lie inside strong components."""

    def __init__(self, inner: Edges, seed: int) -> None:
        self.inner, self.seed, self.frame, weight = inner, seed, Frame(inner), inner.weights()
        self.chances = certificates(seed, FAILURE)
        self.yardstick = Yardstick(
            self.frame, circulation(self.frame, weight) if inner.directed else weight, inner.directed
        )
        self.resistances = Resistances(self.yardstick, seed)
        self.sampler = Sampler(self.frame, self.resistances.of(inner), seed)
        self.net = operator.sub(*inner.totals()) if inner.directed else None

    def attempt(self, rho: float, error: float) -> Try:
        """A sample with chances ρ·weight·resistance, and its certified bound if that is at most `error`."""
        inner, (numbers, sample, flex) = self.inner, self.sampler.draw(rho)
        if sample.m == inner.m:
            return Try(numbers, inner.weights(), 0.0, 0.0)
        goal = Goal(
            Laplacian(self.frame, inner.weights()) if inner.directed else self.yardstick.laplacian,
            self.net,
            self.resistances,
        )
        steps = min(max(WORK // (inner.m + 20 * inner.n), 8), 40)
        weight = reweight(Frame(sample, self.frame.free), flex, goal, steps, self.seed)
        del goal, sample, flex
        change = -inner.weights()
        change[numbers] += weight
        if not bool((weight > 0).all() and (weight < np.inf).all()):
            return Try(numbers, weight, math.inf, math.inf)
        certificate = Certificate(self.yardstick, change, self.chances)
        estimate = certificate.estimate(self.seed)
        return Try(numbers, weight, max(estimate.ratios), certificate.least(estimate, error))


def _search(problem: Problem, error: float) -> Try:
    """The error falls about as the root of ρ. Sizes are tried between the last that failed and passed."""
    size = problem.inner.m + min(problem.inner.n, DENSE) ** 2 / 20
    close, enough = next(patience for most, patience in PATIENCE.items() if size < most)
    aim = (close + 0.99) / 2 * error
    rho, low, high, best = problem.sampler.rate_for(aim), 0.0, math.inf, None
    for tries in range(1, 64):
        found = problem.attempt(rho, error)
        if found.bound <= error:
            high, best = rho, found if best is None or len(found.numbers) < len(best.numbers) else best
        else:
            low = rho
        if best is not None and (best.bound >= close * error or tries >= enough or high < 1.02 * low):
            return best
        seen = found.estimate if found.bound <= error else max(found.estimate, 1.03 * error)
        growth = (seen / aim) ** 1.6
        if best is None and tries > 2:  # No size may be provable, and then that must show soon.
            growth = max(growth, 1.1 ** (tries - 2) ** 2)
        del found
        rho *= min(max(growth, 0.4), 4.0) if math.isfinite(growth) else 4.0
        rho = (
            rho if 1.01 * low < rho < high / 1.01 else math.sqrt(low * high) if high < math.inf else 1.1 * low
        )
        rho = 2 ** (round(128 * math.log2(rho)) / 128)  # So that rounding in the estimate changes no sample.
    return best or Try(problem.inner.xp.arange(problem.inner.m), problem.inner.weights(), 0.0, 0.0)


def sparsify_certified(edges: Edges, error: float, seed: int) -> tuple[Edges, Recipe]:
    edges = edges.with_room(RESERVE)
    xp, inside = edges.xp, _samplable(edges)
    inner, result, bound, note = edges.select(inside), edges, 0.0, None
    if inner.m:
        unit = 2.0 ** (math.frexp(inner.heaviest())[1] - 1)
        unit = 1.0 if 1e-30 < unit < 1e30 else unit  # Products of several weights must fit a float.
        with np.errstate(all="ignore"):  # Whatever overflows is not certified.
            found = _search(
                Problem(inner if unit == 1 else inner.reweighted(inner.weight / unit), seed), error
            )
        if len(found.numbers) < inner.m:
            weight, bound = xp.where(inside, 0.0, edges.weights()), found.bound
            weight[xp.flatnonzero(inside)[found.numbers]] = found.weight * unit
            result = edges.reweighted(weight).select(weight > 0)
    if 10 * result.m > 9 * edges.m:
        note = (
            f"{'Little' if result.m < edges.m else 'Nothing'} was removed: {edges.m - inner.m:,} edges are "
            f"loops or join strong components, and are kept as they are; of the other {inner.m:,}, no fewer "
            f"than {result.m - edges.m + inner.m:,} could be certified for an error of {error:g}. For a "
            "smaller graph allow more error, or give a budget (keep= or edges=, --keep or --edges)."
        )
    promise = f"Every cut is certified to be within 1 ± {math.ceil(bound * 1e4) / 1e4:g} of its value."
    return result, Recipe("certified", seed, edges.m, result.m, promise, note=note, error_bound=bound)
