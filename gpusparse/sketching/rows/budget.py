"""The sketch's budget mode: spend a given number of bytes where they remove the most variance.

A row of weight R with α samples adds about R²/α to the variance of a cut through it. Weighing that against
the row's whole weight W, the best α is in proportion to R/√W: each sample stands for s ∝ √W. An edge much
heavier than s is cheaper stored. One number, the price paid for accuracy, sets s everywhere. The highest
price that fits the budget is found by bisection.
"""

from __future__ import annotations

import math
import operator
from functools import reduce
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Bytes, Count, Flags, Floats, Ints, Real
from ...backend.records import EdgeScores
from ...connectivity.components import weak_components
from ...connectivity.expanders import SplitCriterion, below_conductance, find_clusters
from ...core.edges import Edges
from ...core.formulas import formula
from ...errors import InputError
from ...sampling.inclusion import GRADE_SCORES, MAX_GRADE, count_grades
from ...sampling.primitives import primitives as sampling_primitives
from ...spectral.gaps import random_tests, symmetrise
from ..recipe import RowMethod
from ..tables import MAX_SAMPLES_PER_VERTEX, MIN_SAMPLES_PER_ROW, PART_BYTES, ByteCosts, row_bytes
from .layers import Layer, Layering, SampledLayer, draw_samples

# These decide how the graph is split.
SPLIT_CONDUCTANCE = 0.05  # A cut of lower conductance gets rows of its own, or is stored.
MIN_SIDE_VERTICES = 8  # Such a cut must have this many vertices on either side.
CLUSTERING_ROUNDS = {"sparse-cut": 1, "expander": 2}
STORED_SHARE = {"sparse-cut": 1 / 2, "expander": 1 / 8}  # Edges that are left are stored if they fit this.

# These steer the search for the price.
RATE_SCALE = 2.0**-8  # It brings the rates into the range of the grades.
MIN_PRICE = 1e-9  # At this every row has its fewest samples.
MAX_PRICE = 1e9  # At this all edges are stored.
# The price that decides which edges are stored is found to this share. A grade spans 9%.
STORING_PRECISION = 0.02
FILL_RANGE = 16  # With those fixed, the samples may be bought at up to this multiple of that price.
FILL_STEPS = 15  # Bisection finds that multiple to 16^(2^-15) − 1 < 10^-4.
TINY = 1e-150  # It replaces a weight of 0, and its square still fits a float.

Layers = list[tuple[Layer, Flags]]  # Each layer comes with a mark on its edges among all.


class Fit(NamedTuple):
    """Layers, at the highest price that fits a budget; or at the lowest, if none does."""

    layers: Layers
    priced: list[tuple[PricedLayer, Floats]]  # Each layer comes with the samples of its rows.
    excess: int  # They take this many bytes more than the budget has.


class BudgetTooSmall(InputError):
    """A refused budget. It is told apart so that one shard's is not reported as that of the whole."""


def budget_layers(
    edges: Edges, may_sample: Flags, nbytes: int, exact_bytes: int, method: RowMethod, seed: int
) -> Layering:
    """Choose and draw layers that fit `nbytes`, from the edges that `may_sample` marks.

    `exact_bytes` is the size of the sketch that stores every edge.
    """
    if exact_bytes <= nbytes:
        return Layering([], may_sample)
    costs = ByteCosts.for_edges(edges)
    store_below = STORED_SHARE[method] * nbytes / costs.edge

    def fitted(rounds: int) -> Fit:
        layers = _decompose(edges, may_sample, rounds, store_below, seed)
        room = nbytes - exact_bytes + costs.edge * sum(layer.edges.m for layer, _ in layers)
        priced, used = _fit_budget(layers, costs, room)
        return Fit(layers, priced, used - room)

    def refusal(unclustered: Fit) -> BudgetTooSmall:
        return BudgetTooSmall(
            f"a budget of {nbytes:,} bytes is too small to give each vertex two samples a side; "
            f"nbytes={min(exact_bytes, nbytes + unclustered.excess)} works"
        )

    # Without clusters the rows take the least room, though the lists of members may take more. Clustering can
    # take long, so a budget that may be too small is checked before it.
    if nbytes - exact_bytes + costs.edge * edges.m < edges.n * costs.least_rows(edges.directed) + PART_BYTES:
        fit = fitted(rounds=0)
        if fit.excess > sum(each.part_bytes for each, _ in fit.priced):
            raise refusal(fit)
    fit = fitted(CLUSTERING_ROUNDS[method])
    if fit.excess > 0:
        fit = fitted(rounds=0)
    if fit.excess > 0:
        raise refusal(fit)
    layers, priced, _ = fit
    unsampled = may_sample.copy()
    chosen = []
    for (each, samples), (_, marks) in zip(priced, layers, strict=True):
        edges.ops.scatter_flags(unsampled, marks, ~each.light)
        if each.light_count:
            chosen.append(SampledLayer(each.layer, samples))
    del fit, layers, priced
    tables = [draw_samples(*layer, seed, number) for number, layer in enumerate(chosen)]
    return Layering(tables, unsampled)


def _decompose(edges: Edges, may_sample: Flags, rounds: int, store_below: float, seed: int) -> Layers:
    """Split the open edges into layers, in this many `rounds`.

    The first layer has clusters, and each later one has clusters of the edges that remain between them.

    A last layer takes all that is left, unless that is at most `store_below` edges.
    """
    layers: Layers = []
    waiting = may_sample.copy()
    tests = random_tests(seed, 0.5)  # A quick search certifies nothing.
    bottlenecks = SplitCriterion(below_conductance(SPLIT_CONDUCTANCE, MIN_SIDE_VERTICES), quick=True)
    while (left := edges.select(waiting)).m:
        parts = 0
        if len(layers) < rounds:
            found = find_clusters(symmetrise(left, left.heaviest()), bottlenecks, tests)
            part, parts = found.number, found.count
        if not parts:
            part, parts = weak_components(left)
        inside = left.within(part)
        marks = waiting.copy()
        edges.ops.scatter_flags(marks, waiting, inside)
        layer = Layer.of(left.select(inside), part, parts)
        layers.append((layer, marks))
        if left.m - layer.edges.m <= store_below:
            break
        waiting &= ~marks
    return layers


def _fit_budget(
    layers: Layers, costs: ByteCosts, room: float
) -> tuple[list[tuple[PricedLayer, Floats]], int]:
    """Return the layers, their samples and their bytes at the highest price that fits.

    If no price fits, the lowest is used.
    """
    priced = [PricedLayer(layer, costs) for layer, _ in layers]
    if not priced:
        return [], 0
    low, high = MIN_PRICE, MAX_PRICE
    price: Real = low
    if _fits(priced, low, room):
        while high > low * (1 + STORING_PRECISION):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if _fits(priced, middle, room) else (low, middle)
        for each in priced:
            each.store_heavy(low)
        price = _highest_fitting_price(priced, low, room - sum(each.fixed_bytes for each in priced))
    used = sum(each.fixed_bytes for each in priced) + int(_row_bytes(priced, price))
    return [(each, each.samples(price)) for each in priced], used


def _fits(priced: list[PricedLayer], price: float, room: float) -> bool:
    """Store the edges that are heavy at this price, and tell whether the whole then fits."""
    for each in priced:
        each.store_heavy(price)
    return sum(each.fixed_bytes for each in priced) + int(_row_bytes(priced, price)) <= room


def _highest_fitting_price(priced: list[PricedLayer], price: float, room: float) -> Real:
    """Return the highest price at which the rows fit, with the same edges stored.

    It never waits for a device.
    """
    low: Real = price
    high: Real = FILL_RANGE * price
    middle: Real = math.sqrt(low * high)
    for _ in range(FILL_STEPS):
        low, high, middle = _bisect_price(priced[0].ops, low, high, middle, _row_bytes(priced, middle), room)
    return low


@formula
def _bisect_price(low: Real, high: Real, middle: Real, used: Count, room: float) -> tuple[Real, Real, Real]:
    """Return the half of a range of prices that holds the highest that fits, and its geometric middle."""
    fits = used <= room
    new_low = np.where(fits, middle, low)
    new_high = np.where(fits, high, middle)
    return cast(Real, new_low), cast(Real, new_high), np.sqrt(new_low * new_high)


def _row_bytes(priced: list[PricedLayer], price: Real) -> Count:
    return reduce(operator.add, (each.row_bytes(price) for each in priced))


class PricedLayer:
    """One layer at a price: which of its edges are light enough to sample, and what it then costs."""

    def __init__(self, layer: Layer, costs: ByteCosts) -> None:
        self.whole = layer
        self.costs = costs
        self.ops = layer.edges.ops
        by_part = {"part_total": layer.by_part(layer.total), "part_degree": layer.by_part(layer.degree)}
        least_row = costs.row + (MIN_SAMPLES_PER_ROW + 1) * costs.vertex
        self.rate, score = _rates(
            self.ops, layer.total, layer.degree, layer.row_part, costs.edge, least_row, **by_part
        )
        leaving, entering = (score[side :: layer.sides].copy() for side in (0, layer.sides - 1))
        self.grade = sampling_primitives(self.ops).grade_edges(layer.edges.csr, EdgeScores(leaving, entering))
        self.part_sizes = self.ops.sum_by_key(layer.part, None, layer.parts + 1)
        # It counts the edges below each grade.
        self.count_below = np.append(0, np.cumsum(count_grades(layer.edges, self.grade)))
        # `store_heavy` sets this, the marks `light`, their `layer`, its `part_bytes` and `fixed_bytes`.
        self.light_count = -1

    def store_heavy(self, price: float) -> None:
        """Set aside the edges that are cheaper stored at this price.

        A stored edge saves the bytes of its samples, and as much again in variance.
        """
        costs = self.costs
        break_even = RATE_SCALE * costs.edge / (2 * costs.vertex * price)
        limit = min(int(np.searchsorted(GRADE_SCORES, break_even)), MAX_GRADE)
        if self.count_below[limit] != self.light_count:
            self.light_count = int(self.count_below[limit])
            self.light = _is_light(self.ops, self.grade, np.uint8(limit))
            self.layer = (
                self.whole if self.light_count == self.whole.edges.m else self.whole.select(self.light)
            )
            sampled = self.layer.parts_with(self.layer.total)
            self.part_bytes = int(_bytes_of_parts(self.ops, sampled, self.part_sizes, costs.vertex))
            self.fixed_bytes = (self.whole.edges.m - self.light_count) * costs.edge + self.part_bytes

    def samples(self, price: Real) -> Floats:
        return _priced_samples(self.ops, self.layer.total, self.rate, price)

    def row_bytes(self, price: Real) -> Count:
        return _bytes_of_rows(self.ops, self.layer.total, self.rate, price, self.costs.vertex)


@formula
def _rates(
    total: Floats,
    degree: Floats,
    part: Ints,
    edge_bytes: int,
    least_row_bytes: int,
    *,
    part_total: Floats,
    part_degree: Floats,
) -> tuple[Floats, Floats]:
    """Return each row's samples per unit of weight at a price of 1, and the score of its edges.

    `total` and `degree` are the row's weight and number of edges, and the tables hold the same for its
    `part`. The part's mean weight makes the rate free of the weights' scale. A short row is stored for less
    than any row of samples, so its score is infinite.
    """
    mean = part_total[part] / np.maximum(part_degree[part], 1)
    total = np.maximum(total, TINY)
    rate = 1 / (np.sqrt(total) * np.sqrt(np.maximum(mean, TINY)))
    is_short = degree * edge_bytes <= least_row_bytes
    return rate, np.where(is_short, np.inf, np.minimum(rate * RATE_SCALE, 1 / total))


@formula
def _is_light(grade: Bytes, limit: np.uint8) -> Flags:
    return grade < limit


@formula
def _bytes_of_parts(sampled: Flags, size: Floats, vertex_bytes: int) -> Count:
    """Return what the `sampled` parts take beside their rows, given the `size` of each in vertices."""
    return cast(Count, (PART_BYTES + vertex_bytes * size[sampled].astype(np.int64)).sum())


def _samples_at(total: Floats, rate: Floats, price: Real) -> Floats:
    """Return each row's samples at a price, from its weight and its rate. Formulas may call this."""
    return np.where(
        total > 0, np.clip(np.rint(price * rate * total), MIN_SAMPLES_PER_ROW, MAX_SAMPLES_PER_VERTEX), 0.0
    )


@formula
def _priced_samples(total: Floats, rate: Floats, price: Real) -> Floats:
    return _samples_at(total, rate, price)


@formula
def _bytes_of_rows(total: Floats, rate: Floats, price: Real, vertex_bytes: int) -> Count:
    return cast(Count, row_bytes(_samples_at(total, rate, price), vertex_bytes).astype(np.int64).sum())
