"""A stream of batches beside one call of `sparsify` on their sum: error, time and memory."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import gpusparse as gs
from gpusparse.auditing.probes import eigenvector_orders
from gpusparse.core.graph import edges_of

from . import graphs
from .clustered_graphs import worst_error
from .harness import race, row, table, verdict, verify

SEEDS = range(3)
MOST_PEAK_BYTES = 1000  # For each edge of the budget, as the manual states.


def cases() -> Iterator[tuple[str, gs.Graph | None, int]]:
    yield "neighbours of 20,000 images", graphs.image_neighbours(20_000), 300_000
    yield "kernel of 4,000 images", graphs.image_kernel(4000), 200_000
    yield "bigrams", graphs.saved_matrix("large/bigrams.npz"), 120_000
    yield "digits kernel", graphs.digits_kernel(), 100_000


def batches_of(g: gs.Graph, count: int, shuffled: bool) -> list[gs.Graph]:
    """The edges in equal batches: in random order, or in that of their tails."""
    tails, heads, weight = g.edges()
    order = np.random.default_rng(0).permutation(g.m) if shuffled else np.arange(g.m)
    return [
        gs.Graph.from_edges(tails[part], heads[part], weight[part], g.n, g.directed, g.backend)
        for part in np.array_split(order, count)
    ]


def streamed(batches: list[gs.Graph], budget: int, seed: int = 0) -> gs.Sparsifier:
    stream = gs.SparsifierStream(budget, seed)
    for batch in batches:
        stream.add(batch)
    return stream.result()


class Probes:
    """Spectral sweeps, random halves and small random sets of the whole graph."""

    def __init__(self, g: gs.Graph) -> None:
        self.orders = eigenvector_orders(edges_of(g), 4, 0)
        self.sets = [gs.Cuts.random(g, 256, p=share) for share in (0.5, 0.02)]
        self.true = self.values(g)

    def values(self, g: gs.Graph) -> list[np.ndarray]:
        sweeps = np.concatenate([gs.sweep_cuts(g, order) for order in self.orders])
        return [sweeps, *(gs.cut_values(g, cuts) for cuts in self.sets)]

    def errors(self, samples: list[gs.Graph]) -> np.ndarray:
        """The worst error of each family, as the mean over the samples."""
        return np.mean([list(map(worst_error, self.values(h), self.true)) for h in samples], axis=0)


def peak_bytes(batches: list[gs.Graph], budget: int) -> int:
    tracemalloc.start()
    streamed(batches, budget)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def run() -> None:
    columns = (
        "graph, budget",
        "batches",
        "error, in its worst family",
        "time",
        "peak bytes an edge of the budget",
    )
    table("A stream over one call", *columns)
    for name, g, budget in cases():
        if g is None:
            continue
        probes = Probes(g)
        at_once = probes.errors([gs.sparsify(g, edges=budget, seed=seed) for seed in SEEDS])
        for count, shuffled in ((60, True), (60, False), (600, True), (600, False)):
            batches = batches_of(g, count, shuffled)
            runners = {
                "once": partial(gs.sparsify, g, edges=budget),
                "stream": partial(streamed, batches, budget),
            }
            times, found = race(runners, 4)
            verify(
                found["stream"].m == budget and found["stream"].recipe.source_edges == g.m,
                f"the stream of {name}",
            )
            error = (probes.errors([streamed(batches, budget, seed) for seed in SEEDS]) / at_once).max()
            order = f"{count}, {'shuffled' if shuffled else 'by source'}"
            row(
                f"{name}, {budget / g.m:.0%}",
                order,
                verdict(f"error of a stream, {name}, {order}", error, 2, at_most=True),
                verdict(
                    f"time of a stream, {name}, {order}", times["stream"] / times["once"], 5, at_most=True
                ),
                verdict(
                    f"peak, {name}, {order}", peak_bytes(batches, budget) / budget, MOST_PEAK_BYTES, True, ""
                ),
            )
