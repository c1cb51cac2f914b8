"""The paper's sketch needs about √β/ε entries a vertex, where a sparsifier needs β/ε².

The sketch stores a sparse graph whole and samples a dense one ever less, so its bound is met at the
density in between. Each size here is therefore the largest over a ladder of densities.
"""

from pathlib import Path

import numpy as np

import gpusparse as gs

from .common import plotting


def slope(x: list[float], y: list[float]) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def run(path: str | Path = "sketch_size.png", n: int = 1500, dense: int = 5000) -> dict[str, float]:
    """The exponents of 1/ε and of 1 + β in both sizes."""
    degrees = np.geomspace(30, 0.5 * n, 24)
    ladder = [gs.generators.random_digraph(n, int(degree * n)) for degree in degrees]
    complete = gs.generators.random_digraph(dense, dense * (dense - 1))

    def sketch_entries(epsilon: float, beta: float) -> float:
        sketches = (gs.sketch(g, epsilon, 1 / 3, beta, "sparse-cut") for g in ladder)
        return max(sk.stored_edges + sk.samples for sk in sketches) / n

    def sparsifier_entries(epsilon: float, beta: float) -> float:
        return gs.sparsify(complete, epsilon, beta).m / dense

    # The sparsifier's constants leave it nothing to remove at the sketch's ε, so each has its own range.
    sweeps = {
        ("sketch", "1/ε"): {x: sketch_entries(1 / x, 1) for x in (10, 20, 40, 80)},
        ("sketch", "1 + β"): {x: sketch_entries(0.06, x - 1) for x in (2, 4, 8, 16, 32)},
        ("sparsifier", "1/ε"): {x: sparsifier_entries(1 / x, 1) for x in (1.05, 1.4, 1.9)},
        ("sparsifier", "1 + β"): {x: sparsifier_entries(0.95, x - 1) for x in (2, 3.5, 6)},
    }
    exponents = {}
    with plotting(path, "Entries a vertex in the proven modes", 2) as panels:
        for (kind, variable), sizes in sweeps.items():
            exponent = exponents[f"{kind}, {variable}"] = slope(list(sizes), list(sizes.values()))
            print(f"The {kind} grows as ({variable})^{exponent:.2f}")
            axes = panels[int(variable != "1/ε")]
            axes.loglog(list(sizes), list(sizes.values()), "o-", label=f"{kind}: slope {exponent:.2f}")
            axes.set(xlabel=variable, ylabel="edges and samples a vertex")
    return exponents


if __name__ == "__main__":
    run()
