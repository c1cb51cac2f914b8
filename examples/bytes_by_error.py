"""The bytes that a promised error takes on real graphs: two sketches, and the certified sparsifier.

The sparsifier promises more, since it holds for all cuts at once. The graphs come from the folder that
GPUSPARSE_DATA names, and from Fashion-MNIST.
"""

from collections.abc import Sequence
from pathlib import Path

import gpusparse as gs
from bench.real_sketches import GRAPHS

from .common import plotting

ERRORS = (0.03, 0.05, 0.1, 0.15, 0.25, 0.5)
SHOWN = "Chicago trips", "neighbours of 4,000 images", "kernel of 4,000 images"
SUMMARIES = {
    "spectral sketch": lambda g, error: gs.sketch(g, error, method="spectral"),
    "the paper's sketch": lambda g, error: gs.sketch(g, error, method="sparse-cut"),
    "certified sparsifier": lambda g, error: gs.sparsify(g, error=error),
}


def run(
    graphs: dict[str, gs.Graph], path: str | Path = "bytes_by_error.png", errors: Sequence[float] = ERRORS
) -> dict[str, dict[str, list[float]]]:
    """For each graph and summary, the percentages of the graph's bytes."""
    shares: dict[str, dict[str, list[float]]] = {name: {} for name in graphs}
    title = "Bytes for a promised error: of each cut at δ = 0.05 for sketches, of all cuts for the sparsifier"
    with plotting(path, title, len(graphs)) as panels:
        for axes, (name, g) in zip(panels, graphs.items(), strict=True):
            for kind, build in SUMMARIES.items():
                shares[name][kind] = [100 * build(g, error).nbytes / g.nbytes for error in errors]
                print(f"{name}, {kind}:", ", ".join(f"{share:.3g}%" for share in shares[name][kind]))
                axes.loglog(errors, shares[name][kind], "o-", label=kind if axes is panels[0] else None)
            axes.set(title=name, xlabel="ε", ylabel="share of the graph's bytes, %", ylim=(0.1, 130))
            axes.set_xticks(errors, [f"{error:g}" for error in errors])
            axes.yaxis.set_major_formatter("{x:g}")
    return shares


if __name__ == "__main__":
    run({name: g for name in SHOWN if (g := GRAPHS[name].make()) is not None})
