"""The budget mode's error beside that of other sparsifiers, at equal edge counts.

Probes come from the original graph alone, by SciPy: every prefix of its first eight spectral orders, and
every closed neighbourhood, all in both directions.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph

import gpusparse as gs

from . import rivals
from .graphs import REAL, digits_kernel, real_graph
from .harness import row, table, verdict, verify

SEEDS = range(5)


def cases() -> Iterator[tuple[str, gs.Graph | None, float]]:
    for name, keep in (
        ("Chicago trips", 0.1),
        ("larva connectome", 0.4),
        ("email-Eu-core", 0.4),
        ("MIT8", 0.25),
    ):
        yield name, real_graph(*REAL[name]), keep
    yield "digits kernel", digits_kernel(), 0.03


class Probes:
    def __init__(self, g: gs.Graph) -> None:
        both = rivals.undirected_matrix(g)
        component = scipy.sparse.csgraph.connected_components(both)[1]
        giant = np.flatnonzero(component == np.bincount(component).argmax())
        laplacian, root = scipy.sparse.csgraph.laplacian(both[giant][:, giant], normed=True, return_diag=True)
        vectors = np.zeros((8, g.n))
        vectors[:, giant] = scipy.linalg.eigh(laplacian.toarray(), subset_by_index=(1, 8))[1].T / root
        self.orders, matrix = np.argsort(vectors, axis=1), g.to_scipy().toarray()
        closed = np.eye(g.n, dtype=bool)
        masks = [(matrix > 0) | closed, (matrix.T > 0) | closed][: 1 + g.directed]
        if g.m > g.n**2 / 2:  # In a complete graph a neighbourhood is the 100 nearest.
            masks = [(matrix >= np.sort(matrix, axis=1)[:, -100:-99]) | closed]
        self.cuts = gs.Cuts.from_masks(np.vstack(masks))
        self.true = self.values(g)

    def values(self, g: gs.Graph) -> list[Any]:
        directions = ("out", "in")[: 1 + g.directed]
        return [
            np.array([gs.cut_values(g, np.eye(g.n, dtype=bool), d) for d in directions]),
            np.array([gs.sweep_cuts(g, order, d) for order in self.orders for d in directions]),
            np.array([gs.cut_values(g, self.cuts, d) for d in directions]),
        ]

    def errors(self, h: gs.Graph) -> list[float]:
        """The worst error of single vertices, sweeps and neighbourhoods; the share of vertices within 1%."""
        errors = [
            abs(found - true) / np.where(true > 0, true, 1)
            for found, true in zip(self.values(h), self.true, strict=True)
        ]
        return [*(float(error.max()) for error in errors), float((errors[0] <= 0.01).all(axis=0).mean())]


def run() -> None:
    title = (
        f"Worst relative error over single vertices / sweeps / neighbourhoods, median of {len(SEEDS)} seeds"
    )
    table(
        title,
        "graph, share kept",
        "uniform",
        "local degree",
        "effective resistance",
        "gpusparse",
        "best rival over ours",
        "vertices within 1%",
    )
    for name, g, keep in cases():
        if g is None:
            continue
        count, probes = int(keep * g.m), Probes(g)
        methods = [
            partial(rivals.uniform, g, count),
            partial(rivals.local_degree, g, rivals.local_degree_scores(g), count),
            partial(rivals.by_resistance, g, rivals.leverages(g), count),
            lambda seed, g=g, count=count: gs.sparsify(g, edges=count, seed=seed),
        ]  # fmt: skip
        graphs = [[method(seed) for seed in SEEDS] for method in methods]
        verify(all(abs(h.m / count - 1) < 0.03 for made in graphs for h in made), "equal edge counts")
        errors = np.array([[probes.errors(h) for h in made] for made in graphs])
        worst = np.median(errors[:, :, 1:3].max(axis=2), axis=1)
        row(
            f"{name}, {keep:.0%}",
            *(" / ".join(f"{e:.3f}" for e in each[:3]) for each in np.median(errors, axis=1)),
            verdict(f"accuracy, {name}", worst[:3].min() / worst[3], 2),
            verdict(f"degrees, {name}", 100 * errors[3, :, 3].min(), 99, unit="%"),
        )  # fmt: skip
