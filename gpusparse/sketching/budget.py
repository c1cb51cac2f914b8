"""Spend a given number of bytes where they remove the most variance.

A row of weight R with α samples adds about R²/α to the variance of a cut through it. Weighing that against
the row's whole weight W, the best α is in proportion to R/√W: each sample stands for s ∝ √W. An edge much
heavier than s is cheaper stored. One price, found by bisection, sets s everywhere.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..connectivity.components import weak_components
from ..connectivity.expanders import Search, Sweep, certificates, clusters
from ..core.edges import Edges
from ..core.grading import SCORES, Importance
from ..errors import InputError
from ..spectral.gaps import symmetrise
from .tables import PART_BYTES, Layer, Prices

BOTTLENECK = 0.05  # Cuts of lower conductance get rows of their own, or are stored.
SHRINK = 2.0**-8  # Brings the rates into the range of the grades.
Layers = list[tuple[Layer, Any]]  # Each with a mark on its edges among all.


class BudgetTooSmall(InputError):
    """Told apart so that the budget of one shard is not reported as that of the whole."""


def _is_bottleneck(sweep: Sweep, *_: object) -> Any:
    return (sweep.cut < BOTTLENECK * sweep.volume) & (sweep.size >= 8)


def _decompose(edges: Edges, open_edges: Any, rounds: int, store_below: float, seed: int) -> Layers:
    """Clusters, then clusters of the edges between them, and so on; the last layer takes all that is left."""
    layers: Layers = []
    waiting, chances = open_edges.copy(), certificates(seed, 0.5)
    while (count := int(waiting.sum())) and not (layers and count <= store_below):
        left, part = edges.select(waiting), edges.xp.full(edges.n, -1, np.int32)
        if len(layers) < rounds:
            found = clusters(symmetrise(left, left.heaviest()), Search(_is_bottleneck, quick=True), chances)
            for number, cluster in enumerate(found):
                part[cluster.vertices] = number
        part = part if int(part.max()) >= 0 else weak_components(left)[0]
        inside, marks = left.within(part), waiting.copy()
        marks[waiting] = inside
        layers.append((Layer(left.select(inside), part), marks))
        waiting &= ~marks
    return layers


class _Offer:
    """One layer at a price: which of its edges are light enough to sample, and what it then costs."""

    def __init__(self, layer: Layer, prices: Prices) -> None:
        self.whole, self.prices, self.limit, xp = layer, prices, -1, layer.xp
        self.part = layer.part % (layer.parts + 1)
        mean = (layer.by_part(layer.total) / xp.maximum(layer.by_part(layer.degree), 1))[self.part]
        # The part's mean weight makes the rate, samples per unit of weight, free of the weights' scale.
        total = xp.maximum(layer.total, 1e-150)
        self.rate = 1 / (xp.sqrt(total) * xp.sqrt(xp.maximum(mean, 1e-150))[:, None])
        short = layer.degree * prices.edge <= prices.row + 3 * prices.vertex  # Stored for less than any row.
        urgency = xp.where(short, np.inf, xp.minimum(self.rate * SHRINK, 1 / total))
        self.grade = layer.edges.ops.grade_edges(
            *layer.edges.csr, Importance(urgency[:, 0].copy(), urgency[:, -1].copy())
        )

    def store_heavy(self, price: float) -> None:
        """A stored edge saves the bytes of its samples, and as much again in variance."""
        prices = self.prices
        limit = min(int(np.searchsorted(SCORES, SHRINK * prices.edge / (2 * prices.vertex * price))), 254)
        if limit != self.limit:
            self.limit, self.light = limit, self.grade < limit
            self.layer = self.whole.select(self.light)
            sampled = self.layer.by_part(self.layer.total) > 0
            self.fixed = (
                (self.whole.edges.m - self.layer.edges.m) * prices.edge
                + int(sampled.sum()) * PART_BYTES
                + int(sampled[self.part].sum()) * prices.vertex
            )

    def samples(self, price: float) -> Any:
        xp, total = self.layer.xp, self.layer.total
        return xp.where(total > 0, xp.clip(xp.rint(price * self.rate * total), 2, 2.0**40), 0.0)

    def nbytes(self, price: float) -> int:
        return self.fixed + int(self.prices.rows(self.samples(price)).sum())


def _highest(fits: Callable[[float], bool], low: float, high: float, precision: float) -> float:
    while high > low * (1 + precision):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def _spend(layers: Layers, prices: Prices, room: float) -> tuple[list[tuple[_Offer, Any]], int]:
    """The offers and their samples at the highest price that fits, else at the lowest; and their bytes."""
    offers = [_Offer(layer, prices) for layer, _ in layers]

    def fits(price: float, store: bool = True) -> bool:
        for offer in offers if store else ():
            offer.store_heavy(price)
        return sum(offer.nbytes(price) for offer in offers) <= room

    price = 1e-9
    if fits(price):
        price = _highest(fits, price, 1e9, 0.02)
        fits(price)
        price = _highest(lambda higher: fits(higher, store=False), price, 16 * price, 1e-4)
    return [(offer, offer.samples(price)) for offer in offers], sum(offer.nbytes(price) for offer in offers)


def budget_layers(
    edges: Edges, open_edges: Any, nbytes: int, exact_bytes: int, method: str, seed: int
) -> Layers:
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
        open_edges[marks] = ~offer.light
        if offer.light.any():
            chosen.append((offer.layer, samples))
    return chosen
