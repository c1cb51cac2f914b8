"""Spend a given number of bytes where they remove the most variance.

A row of weight R with α samples adds about R²/α to the variance of a cut through it. Weighing that against
the row's whole weight W, the best α is in proportion to R/√W: each sample stands for s ∝ √W. An edge much
heavier than s is cheaper stored. One price, found by bisection, sets s everywhere.
"""

import math
import operator
from functools import reduce
from typing import cast

import numpy as np

from ..arrays import Bytes, Count, Flags, Floats, Ints, Longs, Real
from ..connectivity.components import weak_components
from ..connectivity.expanders import Search, below_conductance, certificates, clusters
from ..core.edges import Edges
from ..core.formulas import formula
from ..core.grading import SCORES, Importance, count_grades
from ..errors import InputError
from ..spectral.gaps import symmetrise
from .layers import Layer
from .tables import PART_BYTES, Prices, row_bytes

# Cuts of lower conductance, with so many vertices on either side, get rows of their own or are stored.
BOTTLENECKS = Search(below_conductance(0.05, 8), quick=True)
SHRINK = 2.0**-8  # Brings the rates into the range of the grades.
PRICES = 1e-9, 1e9  # At the first every row has its least samples, and at the last all edges are stored.
STORING_PRECISION = 0.02  # Of the price that decides which edges are stored. A grade spans 9%.
FILL_RANGE, FILL_STEPS = 16, 15  # The samples may then cost so much more, found to 16^(2^-15) − 1 < 10^-4.
Layers = list[tuple[Layer, Flags]]  # Each with a mark on its edges among all.


class BudgetTooSmall(InputError):
    """Told apart so that the budget of one shard is not reported as that of the whole."""


@formula
def _write_part(vertex: Longs, number: np.int32, *, part: Ints) -> None:
    part[vertex] = number


def _decompose(edges: Edges, open_edges: Flags, rounds: int, store_below: float, seed: int) -> Layers:
    """Clusters, then clusters of the edges between them, and so on; the last layer takes all that is left."""
    layers: Layers = []
    waiting, chances = open_edges.copy(), certificates(seed, 0.5)
    while (left := edges.select(waiting)).m:
        part, parts = edges.xp.full(edges.n, -1, np.int32), 0
        if len(layers) < rounds:
            for cluster in clusters(symmetrise(left, left.heaviest()), BOTTLENECKS, chances):
                _write_part(edges.ops, cluster.vertices, np.int32(parts), part=part)
                parts += 1
        if not parts:
            part, parts = weak_components(left)
        inside, marks = left.within(part), waiting.copy()
        edges.ops.narrow(marks, waiting, inside)
        layer = Layer.of(left.select(inside), part, parts)
        layers.append((layer, marks))
        if left.m - layer.edges.m <= store_below:
            break
        waiting &= ~marks
    return layers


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
    """Each row's samples for a unit of weight at a price of 1, and the score by which its edges are graded.

    The part's mean weight makes the rate free of the weights' scale. A short row is stored for less than
    any row of samples.
    """
    mean = part_total[part] / np.maximum(part_degree[part], 1)
    total = np.maximum(total, 1e-150)
    rate = 1 / (np.sqrt(total) * np.sqrt(np.maximum(mean, 1e-150)))
    return rate, np.where(
        degree * edge_bytes <= least_row_bytes, np.inf, np.minimum(rate * SHRINK, 1 / total)
    )


@formula
def _is_light(grade: Bytes, limit: np.uint8) -> Flags:
    return grade < limit


@formula
def _bytes_of_parts(sampled: Flags, size: Floats, vertex_bytes: int) -> Count:
    return (PART_BYTES + vertex_bytes * size[sampled].astype(np.int64)).sum()


def _samples_at(total: Floats, rate: Floats, price: Real) -> Floats:
    return np.where(total > 0, np.clip(np.rint(price * rate * total), 2, 2.0**40), 0.0)


_samples = formula(_samples_at)


@formula
def _bytes_of_rows(total: Floats, rate: Floats, price: Real, vertex_bytes: int) -> Count:
    return row_bytes(_samples_at(total, rate, price), vertex_bytes).astype(np.int64).sum()


class _Offer:
    """One layer at a price: which of its edges are light enough to sample, and what it then costs."""

    def __init__(self, layer: Layer, prices: Prices) -> None:
        self.whole, self.prices, self.ops = layer, prices, layer.edges.ops
        by_part = {"part_total": layer.by_part(layer.total), "part_degree": layer.by_part(layer.degree)}
        least_row = prices.row + 3 * prices.vertex
        self.rate, urgency = _rates(
            self.ops, layer.total, layer.degree, layer.row_part, prices.edge, least_row, **by_part
        )
        leaving, entering = (urgency[side :: layer.sides].copy() for side in (0, layer.sides - 1))
        self.grade = self.ops.grade_edges(*layer.edges.csr, Importance(leaving, entering))
        self.part_sizes = self.ops.sum_by_key(layer.part, None, layer.parts + 1)
        self.count_below = np.append(0, np.cumsum(count_grades(layer.edges, self.grade)))  # By grade.
        self.light_count = -1

    def store_heavy(self, price: float) -> None:
        """A stored edge saves the bytes of its samples, and as much again in variance."""
        prices = self.prices
        limit = min(int(np.searchsorted(SCORES, SHRINK * prices.edge / (2 * prices.vertex * price))), 254)
        if self.count_below[limit] != self.light_count:
            self.light_count = int(self.count_below[limit])
            self.light = _is_light(self.ops, self.grade, np.uint8(limit))
            self.layer = (
                self.whole if self.light_count == self.whole.edges.m else self.whole.select(self.light)
            )
            sampled = self.layer.parts_with(self.layer.total)
            part_bytes = int(_bytes_of_parts(self.ops, sampled, self.part_sizes, prices.vertex))
            self.fixed_bytes = (self.whole.edges.m - self.light_count) * prices.edge + part_bytes

    def samples(self, price: Real) -> Floats:
        return _samples(self.ops, self.layer.total, self.rate, price)

    def row_bytes(self, price: Real) -> Count:
        return _bytes_of_rows(self.ops, self.layer.total, self.rate, price, self.prices.vertex)


def _row_bytes(offers: list[_Offer], price: Real) -> Count:
    return reduce(operator.add, (offer.row_bytes(price) for offer in offers))


def _fits(offers: list[_Offer], price: float, room: float) -> bool:
    """Store the edges that are heavy at this price, and tell whether the whole then fits."""
    for offer in offers:
        offer.store_heavy(price)
    return sum(offer.fixed_bytes for offer in offers) + int(_row_bytes(offers, price)) <= room


@formula
def _halved(low: Real, high: Real, middle: Real, used: Count, room: float) -> tuple[Real, Real, Real]:
    """The half of a range of prices that holds the highest that fits, and its geometric middle."""
    fits = used <= room
    new_low, new_high = np.where(fits, middle, low), np.where(fits, high, middle)
    return cast(Real, new_low), cast(Real, new_high), np.sqrt(new_low * new_high)


def _fill(offers: list[_Offer], price: float, room: float) -> Real:
    """The highest price at which the rows fit, with the same edges stored. It never waits for a device."""
    low: Real = price
    high: Real = FILL_RANGE * price
    middle: Real = math.sqrt(low * high)
    for _ in range(FILL_STEPS):
        low, high, middle = _halved(offers[0].ops, low, high, middle, _row_bytes(offers, middle), room)
    return low


def _spend(layers: Layers, prices: Prices, room: float) -> tuple[list[tuple[_Offer, Floats]], int]:
    """The offers and their samples at the highest price that fits, else at the lowest; and their bytes."""
    offers = [_Offer(layer, prices) for layer, _ in layers]
    if not offers:
        return [], 0
    low, high = PRICES
    price: Real = low
    if _fits(offers, low, room):
        while high > low * (1 + STORING_PRECISION):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if _fits(offers, middle, room) else (low, middle)
        for offer in offers:
            offer.store_heavy(low)
        price = _fill(offers, low, room - sum(offer.fixed_bytes for offer in offers))
    used = sum(offer.fixed_bytes for offer in offers) + int(_row_bytes(offers, price))
    return [(offer, offer.samples(price)) for offer in offers], used


def budget_layers(
    edges: Edges, open_edges: Flags, nbytes: int, exact_bytes: int, method: str, seed: int
) -> list[tuple[Layer, Floats]]:
    """Each layer to sample, with the samples for its rows. Its edges are struck from `open_edges`.

    `exact_bytes` is the size of the sketch that stores every edge.
    """
    if exact_bytes <= nbytes:
        return []
    prices = Prices.of(edges.n, edges.weight is not None)
    store_below = nbytes / (2 if method == "sparse-cut" else 8) / prices.edge
    for rounds in (1 if method == "sparse-cut" else 2, 0):  # Without clusters the rows take the least room.
        layers = _decompose(edges, open_edges, rounds, store_below, seed)
        room = nbytes - exact_bytes + prices.edge * sum(layer.edges.m for layer, _ in layers)
        offers, used = _spend(layers, prices, room)
        if used <= room:
            break
    else:
        raise BudgetTooSmall(
            f"a budget of {nbytes:,} bytes is too small to give each vertex two samples a side; "
            f"nbytes={min(exact_bytes, nbytes + used - room)} works"
        )
    chosen = []
    for (offer, samples), (_, marks) in zip(offers, layers, strict=True):
        edges.ops.narrow(open_edges, marks, ~offer.light)
        if offer.light_count:
            chosen.append((offer.layer, samples))
    return chosen
