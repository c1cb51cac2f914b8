"""1,024 cuts from a bool array, beside chunked SciPy products and NetworkX."""

import platform
from functools import partial
from typing import Any

import numpy as np

import gpusparse as gs

from .harness import AVX2, in_fresh_process, ms, race, row, table, verdict, verify

TARGETS = {(5000, 2_000_000): (150, 25), (100_000, 5_000_000): (60, 40)}


def by_product(matrix: Any, masks: Any, chunk: int) -> Any:
    """Σ over S of (A · complement), a chunk of cuts at a time."""
    values = np.empty(len(masks))
    for start in range(0, len(masks), chunk):
        inside = np.ascontiguousarray(masks[start : start + chunk].T).astype(matrix.dtype)
        values[start : start + chunk] = ((matrix @ (1 - inside)) * inside).sum(axis=0, dtype=np.float64)
    return values


def best_chunk(matrix: Any, masks: Any) -> int:
    counts = {str(chunk): max(chunk, 64) for chunk in (8, 16, 32, 64, 128, 256)}
    times = race({c: partial(by_product, matrix, masks[:count], int(c)) for c, count in counts.items()}, 4)[0]
    return int(min(times, key=lambda chunk: times[chunk] / counts[chunk]))


def compare(n: int, m: int, weights: str, targeted: bool) -> float:
    g = gs.generators.random_digraph(n, m, weights=weights, backend="numba")
    masks, matrix = (
        gs.Cuts.random(n, 1024).to_masks(),
        g.to_scipy().astype(np.float32 if weights == "unit" else np.float64),
    )
    chunk, inside = best_chunk(matrix, masks), masks[0].astype(matrix.dtype)
    times, values = race(
        {"ours": lambda: gs.cut_values(g, masks), "scipy": lambda: by_product(matrix, masks, chunk)}, 25, 4
    )
    outside = 1 - inside
    single, value = race({"ours": lambda: gs.cut_values(g, masks[0]), "scipy": lambda: matrix @ outside}, 25)
    verify(
        np.allclose(values["ours"], values["scipy"], 1e-12, 0)
        and np.isclose(value["ours"], values["scipy"][0]),
        "cut values",
    )
    name, target = (
        f"n {n:,}, m {m // 10**6}M",
        TARGETS[n, m][weights != "unit"] if targeted and weights != "integer" else None,
    )
    row(
        name, weights, ms(times["ours"]), f"{ms(times['scipy'])} ({chunk})",
        verdict(f"{name}, {weights}", times["scipy"] / times["ours"], target), ms(single["ours"]),
        verdict(f"one cut, {name}, {weights}", single["scipy"] / single["ours"], 1 if targeted else None),
    )  # fmt: skip
    return times["ours"]


def kernels(title: str, targeted: bool) -> None:
    table(
        title,
        "graph",
        "weights",
        "1,024 cuts, ms",
        "SciPy, ms (chunk)",
        "speed-up",
        "one cut, ms",
        "over SciPy's matvec",
    )
    times = {
        (size, w): compare(*size, w, targeted) for size in TARGETS for w in ("unit", "uniform", "integer")
    }
    ratios = [times[size, "uniform"] / times[size, "integer"] for size in TARGETS]
    print(
        "\nIntegers up to 255 over float64:",
        ", ".join(verdict("integer weights", r, 1 if targeted else None) for r in ratios),
    )


def run() -> None:
    import networkx as nx

    kernels("Exact cuts, packing included", True)
    g = gs.generators.random_digraph(5000, 2_000_000)
    G, mask = g.to_networkx(), gs.Cuts.random(g, 1)[0]
    times, values = race(
        {"nx": lambda: sum(1 for _ in nx.edge_boundary(G, np.flatnonzero(mask).tolist()))}, 2
    )
    verify(values["nx"] == gs.cut_values(g, mask), "NetworkX's cut")
    print(f"NetworkX takes {ms(times['nx'])} ms for one cut of the first graph.")
    G.clear()
    if platform.machine() == "x86_64":
        print(in_fresh_process("bench.cuts", env=AVX2), end="")


if __name__ == "__main__":
    kernels("The same with Numba held to AVX2", False)
