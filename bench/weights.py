"""1,024 cuts on the weights that real graphs have, beside SciPy in float32."""

from collections.abc import Callable
from functools import partial

import numpy as np

import gpusparse as gs

from .cuts import best_chunk, by_product
from .graphs import REAL, REAL_WEIGHTS, digits_kernel, real_graph, reweighted, saved_matrix
from .harness import ms, race, row, table, verdict, verify

TARGETS = dict(zip(REAL_WEIGHTS, (40, 70, 25), strict=True))


def compare(name: str, g: gs.Graph, target: float | None = None) -> None:
    masks = gs.Cuts.random(g, 1024).to_masks()
    precise = g.to_scipy()
    matrix = precise.astype(np.float32)
    ours = partial(gs.cut_values, g, masks)
    gs.cut_values(gs.Graph.from_scipy(precise), masks)  # Loads the kernels.
    first, _ = race({"ours": ours}, 1)
    rival = partial(by_product, matrix, masks, best_chunk(matrix, masks))
    times, values = race({"ours": ours, "scipy": rival}, 250, 4)  # Up to four seconds for each.
    is_whole = (precise.data == precise.data.round()).all()
    expected = by_product(precise, masks, 64)
    verify(np.allclose(values["ours"], expected, 0 if is_whole else 1e-13, 0), name)
    verify(np.allclose(values["scipy"], expected, 1e-4, 0), f"SciPy on {name}")
    speed = verdict(name, times["scipy"] / times["ours"], target)
    row(name, f"{g.m:,}", ms(first["ours"]), ms(times["ours"]), ms(times["scipy"]), speed)


def in_float32(g: gs.Graph) -> gs.Graph:
    return gs.Graph.from_scipy(g.to_scipy().astype(np.float32))


def run() -> None:
    columns = "graph", "edges", "first batch", "later ones", "SciPy", "speed-up"
    table("1,024 exact cuts on real weights, packing included, in ms", *columns)
    g = gs.generators.random_digraph(5000, 2_000_000)
    for name, target in TARGETS.items():
        compare(name, reweighted(g, name), target)
    real: dict[str, Callable[[], gs.Graph | None]] = {
        "Chicago trips": partial(real_graph, *REAL["Chicago trips"]),
        "larva connectome": partial(real_graph, *REAL["larva connectome"]),
        "bigrams": partial(saved_matrix, "large/bigrams.npz"),
        "digits kernel, float32": lambda: in_float32(digits_kernel()),
    }
    for name, load in real.items():
        if (found := load()) is not None:
            compare(name, found)
