"""The part of `python -m bench certifying` on large and ill-conditioned graphs. Times are CPU seconds."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.sparse.csgraph
import scipy.sparse.linalg

import gpusparse as gs

from . import graphs
from .graphs import grid
from .harness import row, table, verdict, verify

Result = TypeVar("Result")

LANDED = 0.88  # Of the error.
CHECKED_EDGES = 2000  # Whose resistances are held against SciPy's direct solver.


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def random_twin(g: gs.Graph) -> gs.Graph:
    return gs.generators.random_digraph(g.n, g.m, directed=g.directed)


def warm_up() -> None:
    """Load or compile every kernel that is timed below."""
    for g in (graphs.planar_neighbours(10_000), grid(400, orders=4)):
        gs.audit(g, gs.sparsify(g, keep=0.6), effort=0.1).error_bound()
    gs.sparsify(graphs.planar_neighbours(10_000), error=0.5)
    gs.effective_resistances(grid(80), 0.9)


def product_seconds(g: gs.Graph) -> float:
    matrix, block = g.to_scipy(), np.random.default_rng(0).random((g.n, 8))
    return float(np.median([timed(lambda: matrix @ block)[0] for _ in range(5)]))


def certify(
    name: str,
    g: gs.Graph,
    error: float,
    most_kept: float | None = None,
    most_products: float | None = None,
    may_explain: bool = False,
) -> float:
    """One row of the table. Gives the seconds. If it `may_explain`, a note excuses a low bound."""
    before = product_seconds(g)
    seconds, h = timed(lambda: gs.sparsify(g, error=error))
    products = 2 * seconds / (before + product_seconds(g))
    bound = h.recipe.error_bound
    worst = gs.audit(g, h).max_error
    verify(worst <= bound <= error, f"the certificate of {name}")
    is_excused = may_explain and "well below" in (h.recipe.note or "")
    row(
        f"{name}, {error}",
        f"{g.m:,}",
        verdict(f"share kept, {name}", 100 * h.m / g.m, most_kept, True, "%"),
        verdict(f"bound, {name}", bound, None if is_excused else LANDED * error, False, ""),
        f"{worst:.3f}",
        f"{seconds:.1f}",
        verdict(f"products, {name}", products, most_products, True, ""),
    )
    return seconds


def budget(name: str, g: gs.Graph, keep: float, most: float | None) -> None:
    report = gs.audit(g, gs.sparsify(g, keep=keep))
    worst = verdict(f"worst cut, {name}", report.max_error, most, True, "")
    size = min(report.worst_cut.sum(), g.n - report.worst_cut.sum())
    row(f"{name}, {keep:.0%}", worst, f"{size:,}", f"{report.worst_balance:,.3g}")


def audit_seconds(name: str, g: gs.Graph) -> float:
    h = gs.sparsify(g, keep=0.4)
    searching, report = timed(lambda: gs.audit(g, h))
    proving, bound = timed(report.error_bound)
    row(name, f"{report.max_error:.3g}", f"{bound:.3g}", f"{searching + proving:.1f}")
    return searching + proving


def resistances(g: gs.Graph, error: float = 0.3) -> None:
    import networkit

    src, dst, _ = g.edges()
    theirs = networkit.GraphFromCoo((src, dst), g.n)
    theirs.indexEdges()
    centrality = networkit.centrality.SpanningEdgeCentrality(theirs, error)
    rival = min(
        timed(method)[0] for method in (centrality.runApproximation, centrality.runParallelApproximation)
    )
    seconds, found = min(
        (timed(lambda: gs.effective_resistances(g, error)) for _ in range(2)), key=lambda run: run[0]
    )

    checked = np.random.default_rng(0).choice(g.m, CHECKED_EDGES, replace=False)
    currents = np.zeros((g.n, CHECKED_EDGES))
    currents[src[checked], np.arange(CHECKED_EDGES)] = 1
    currents[dst[checked], np.arange(CHECKED_EDGES)] = -1
    laplacian = scipy.sparse.csgraph.laplacian(g.to_scipy().astype(float)).tocsc()[1:, 1:]
    true = (currents[1:] * scipy.sparse.linalg.splu(laplacian).solve(currents[1:])).sum(axis=0)
    within = 100 * (abs(found[checked] / true - 1) <= error).mean()
    table(
        f"Resistances of 4elt, error={error}", "NetworKit", "gpusparse", "speed-up", "edges within the error"
    )
    row(
        f"{rival:.2f}",
        f"{seconds:.2f}",
        verdict("resistances", rival / seconds, 5),
        verdict("accuracy of resistances", within, 99, False, "%"),
    )


def run() -> None:
    warm_up()
    words, images = graphs.word_graph(), graphs.image_neighbours()
    bigrams, crawl = (graphs.saved_matrix(f"large/{name}.npz") for name in ("bigrams", "cnr-2000"))
    plane = graphs.planar_neighbours()

    columns = "edges", "kept", "certified", "worst found", "CPU seconds", "in SciPy's products with 8 vectors"
    table("Certified sparsifiers of large graphs", "graph, error", *columns)
    for name, g, error, *targets in (
        ("words", words, 0.25, 30, 500),
        ("bigrams", bigrams, 0.25),
        ("images", images, 0.25),
        ("20,000 images", graphs.image_neighbours(20_000), 0.25, None, 500),
    ):
        if g is not None:
            certify(name, g, error, *targets)
    certify("weighted grid", grid(400, orders=4), 0.5, may_explain=True)
    ratios = {
        "certifying the plane": certify("plane", plane, 0.5)
        / certify("its random twin", random_twin(plane), 0.5)
    }

    table("Budget samples of large graphs", "graph, share kept", "worst found", "its vertices", "its balance")
    for name, g, keep, most in (("words", words, 0.1, 0.25), ("bigrams", bigrams, 0.3, None)):
        if g is not None:
            budget(name, g, keep, most)

    if crawl is not None:
        table("Audits at keep=0.4", "graph", "worst found", "bound", "CPU seconds")
        ratios["auditing cnr-2000"] = audit_seconds("cnr-2000", crawl) / audit_seconds(
            "its random twin", random_twin(crawl)
        )
    table("Against a random graph of the same size", "work", "time")
    for name, ratio in ratios.items():
        row(name, verdict(name, ratio, 3, True))

    if (mesh := graphs.real_graph("partition/4elt.graph")) is not None:
        resistances(mesh)
