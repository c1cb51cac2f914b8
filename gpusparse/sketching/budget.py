"""Spend a given number of bytes where they remove the most variance.

A row of weight R with α samples adds about R²/α to the variance of a cut through it. Weighing that against
the row's whole weight W, the best α is in proportion to R/√W: each sample stands for s ∝ √W. An edge much
heavier than s is cheaper stored. One price, found by bisection, sets s everywhere.
"""

from collections.abc import Callable

import numpy as np

from cpu_fallback.jit import Array, kernel, or_empty, weight_at
from cpu_fallback.threads import over_rows

from ..components import weak_components
from ..edgelist import Csr
from ..errors import InputError
from ..expanders import Sweep, certificates, clusters
from ..spectral import symmetrise
from ..structure import select, within
from .tables import PART_BYTES, Layer, Prices

BOTTLENECK = 0.05  # Cuts of lower conductance get rows of their own, or are stored.
Layers = list[tuple[Layer, Array]]  # Each with a mark on its edges among all.


class BudgetTooSmall(InputError):
    """Told apart so that the budget of one shard is not reported as that of the whole."""


def _is_bottleneck(sweep: Sweep, *_: object) -> Array:
    return (sweep.cut < BOTTLENECK * sweep.volume) & (sweep.size >= 8)


def _decompose(
    csr: Csr, open_edges: Array, directed: bool, rounds: int, store_below: float, seed: int
) -> Layers:
    """Clusters, then clusters of the edges between them, and so on; the last layer takes all that is left."""
    layers: Layers = []
    waiting, chances = open_edges.copy(), certificates(seed, 0.5)
    while (count := np.count_nonzero(waiting)) and not (layers and count <= store_below):
        left = select(csr, waiting)
        part = weak_components(left)[0]
        if len(layers) < rounds:
            unit = 1.0 if left.weight is None else float(left.weight.max())
            found = np.full(len(part), -1, np.int32)
            for number, cluster in enumerate(
                clusters(symmetrise(left, unit), _is_bottleneck, 0, None, chances, quick=True)
            ):
                found[cluster.vertices] = number
            part = found if found.max() >= 0 else part
        inside, marks = within(left, part), waiting.copy()
        marks[waiting] = inside
        layers.append((Layer(select(left, inside), part, directed), marks))
        waiting &= ~marks
    return layers


@kernel
def _light(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, rate: Array, limit: float, out: Array
) -> None:
    for tail in range(first, last):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            out[edge] = weight_at(weight, edge) * (rate[tail, 0] + rate[np.uint32(indices[edge]), -1]) < limit


@kernel
def _light_totals(indptr: Array, indices: Array, weight: Array, light: Array, totals: Array) -> Array:
    side = totals.shape[1] - 1
    for tail in range(indptr.size - 1):
        total = 0.0
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            own = weight_at(weight, edge) * light[edge]
            total += own
            totals[np.uint32(indices[edge]), side] += own
        totals[tail, 0] += total
    return totals


class _Offer:
    """One layer at a price: which of its edges are light enough to sample, and what it then costs."""

    def __init__(self, layer: Layer, prices: Prices) -> None:
        degree, total, _ = layer.statistics
        mean = np.append(layer.by_part(total) / np.maximum(layer.by_part(degree), 1), 1)[layer.part]
        # The part's mean weight makes the rate, samples per unit of weight, free of the weights' scale.
        self.rate = np.divide(
            1, np.sqrt(total) * np.sqrt(mean)[:, None], out=np.zeros_like(total), where=total > 0
        )
        short = degree * prices.edge <= prices.row + 3 * prices.vertex  # Stored for less than the least row.
        self.urgency = np.where(short, np.inf, self.rate)
        self.layer, self.prices, self.light = layer, prices, np.empty(len(layer.csr.indices), bool)

    def store_heavy(self, price: float) -> None:
        """A stored edge saves the bytes of its samples, and as much again in variance."""
        edges = (*self.layer.csr[:2], or_empty(self.layer.csr.weight))
        over_rows(
            _light, *edges, self.urgency, self.prices.edge / (2 * self.prices.vertex * price), self.light
        )
        self.totals = _light_totals(*edges, self.light, np.zeros_like(self.rate))
        sampled = np.append(self.layer.by_part(self.totals) > 0, False)
        self.fixed = (
            (len(self.light) - np.count_nonzero(self.light)) * self.prices.edge
            + np.count_nonzero(sampled) * PART_BYTES
            + np.count_nonzero(sampled[self.layer.part]) * self.prices.vertex
        )  # fmt: skip

    def samples(self, price: float) -> Array:
        return np.where(self.totals > 0, np.clip(np.rint(price * self.rate * self.totals), 2, 2**40), 0)

    def nbytes(self, price: float) -> int:
        return int(self.fixed + self.prices.rows(self.samples(price)).sum())


def _highest(fits: Callable[[float], bool], low: float, high: float, precision: float) -> float:
    while high > low * (1 + precision):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def _spend(layers: Layers, prices: Prices, room: float) -> tuple[list[tuple[_Offer, Array]], int]:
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
    csr: Csr, open_edges: Array, directed: bool, nbytes: int, exact_bytes: int, method: str, seed: int
) -> list[tuple[Layer, Array]]:
    """Each layer to sample, with the samples for its rows. Its edges are struck from `open_edges`.

    `exact_bytes` is the size of the sketch that stores every edge.
    """
    if exact_bytes <= nbytes:
        return []
    prices = Prices.of(len(csr.indptr) - 1, csr.weight is not None)
    store_below = nbytes / (2 if method == "sparse-cut" else 8) / prices.edge
    for rounds in (1 if method == "sparse-cut" else 2, 0):  # Without clusters the rows take the least room.
        layers = _decompose(csr, open_edges, directed, rounds, store_below, seed)
        room = nbytes - exact_bytes + prices.edge * sum(len(layer.csr.indices) for layer, _ in layers)
        offers, used = _spend(layers, prices, room)
        if used <= room:
            break
    else:
        raise BudgetTooSmall(
            f"a budget of {nbytes:,} bytes is too small to give each vertex two samples a side; "
            f"nbytes={min(exact_bytes, nbytes + used - room)} works"
        )
    chosen = []
    for (offer, samples), (layer, marks) in zip(offers, layers, strict=True):
        open_edges[marks] = ~offer.light
        if offer.light.any():
            chosen.append((Layer(select(layer.csr, offer.light), layer.part, directed), samples))
    return chosen
