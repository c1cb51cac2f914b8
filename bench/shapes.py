"""Batches of other shapes than a thousand halves, each beside its best rival."""

import time
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import gpusparse as gs

from .cuts import best_chunk, by_product
from .harness import ms, race, row, table, verdict, verify


def compare(name: str, ours: Any, rival: Any, target: float, pause: float = 0) -> None:
    times, values = race({"ours": ours, "rival": rival}, 15, 3, pause=pause)
    verify(np.allclose(values["ours"], values["rival"], 1e-12, 0), name)
    row(name, ms(times["ours"]), ms(times["rival"]), verdict(name, times["rival"] / times["ours"], target))


def by_sparse_product(matrix: Any, out: Any, sets: list[list[int]]) -> Any:
    """Volume less inner weight. The vertices' weights are given to it."""
    starts, members = np.cumsum([0, *map(len, sets)]), np.concatenate(sets)
    inside = scipy.sparse.csr_array(
        (np.ones(len(members)), members.astype(np.int32), starts.astype(np.int32)), (len(sets), len(out))
    )
    return inside @ out - (inside @ matrix).multiply(inside).sum(axis=1)


def first_batch(weights: str) -> None:
    masks, times = gs.Cuts.random(5000, 1024).to_masks(), np.empty((6, 2))
    for turn in range(6):
        g = gs.generators.random_digraph(5000, 2_000_000, turn, weights=weights)
        for batch in range(2):
            start = time.perf_counter()
            gs.cut_values(g, masks)
            times[turn, batch] = time.perf_counter() - start
    first, second = times.min(axis=0)
    row(weights, ms(first), ms(second), verdict(f"first batch, {weights}", first / second, 3, True))


def run() -> None:
    table("Shapes of batch with float64 weights, in ms", "work", "gpusparse", "rival", "speed-up")
    g = gs.generators.random_digraph(5000, 2_000_000, weights="uniform")
    matrix, masks = g.to_scipy(), gs.Cuts.random(g, 1024).to_masks()
    for count, target in ((4, 3), (16, 4), (64, 10), (1024, 35)):
        chunk = best_chunk(matrix, masks) if count > 64 else count
        rival = partial(by_product, matrix, masks[:count], chunk)
        compare(f"{count:,} cuts; n 5,000, m 2M", partial(gs.cut_values, g, masks[:count]), rival, target)

    random = np.random.default_rng(0)
    full, masks = random.random((1800, 1800)), gs.Cuts.random(1800, 1024).to_masks()
    ours = partial(gs.cut_values, gs.Graph.from_dense(full), masks)
    compare("1,024 cuts of a full 1,800 × 1,800 matrix", ours, partial(by_product, full, masks, 1024), 3, 0.2)

    g = gs.generators.random_digraph(10**6, 10**7, weights="uniform")
    sets, matrix = [random.choice(g.n, 20, replace=False).tolist() for _ in range(5000)], g.to_scipy()
    rival = partial(by_sparse_product, matrix, matrix.sum(axis=1), sets)
    compare("5,000 sets of 20; n 1M, m 10M", lambda: gs.cut_values(g, gs.Cuts.from_sets(g, sets)), rival, 5)
    size = verdict("bytes of small sets", gs.Cuts.from_sets(g, sets).nbytes / 1e6, 5, True, " MB")
    print(f"\nThose sets take {size}.")

    table("1,024 cuts on a new graph (n 5,000, m 2M), in ms", "weights", "first batch", "next", "ratio")
    for weights in ("unit", "uniform"):
        first_batch(weights)
