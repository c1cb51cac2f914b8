"""How much of each real graph is kept for a given error, with a certificate and with the paper's proof.

The graphs come from the folder that GPUSPARSE_DATA names.
"""

from collections.abc import Sequence
from pathlib import Path

import gpusparse as gs
from bench.graphs import REAL, digits_kernel, real_graph

from .common import plotting

ERRORS = (0.1, 0.15, 0.25, 0.35, 0.5, 0.7)


def run(
    graphs: dict[str, gs.Graph], path: str | Path = "share_by_error.png", errors: Sequence[float] = ERRORS
) -> dict[str, list[list[float]]]:
    """For each graph, the percentages kept by the certified and by the proven mode."""
    shares = {}
    with plotting(path, "Edges kept when every cut must be within 1 ± error", 2) as panels:
        for name, g in graphs.items():
            modes = ("error", "epsilon")
            shares[name] = [[100 * gs.sparsify(g, **{mode: e}).m / g.m for e in errors] for mode in modes]
            print(
                f"{name}:",
                ", ".join(f"{a:.3g}% against {b:.3g}%" for a, b in zip(*shares[name], strict=True)),
            )
            for axes, kept in zip(panels, shares[name], strict=True):
                axes.semilogy(errors, kept, "o-", label=name if axes is panels[1] else None)
        for axes, title in zip(panels, ("certified: error=", "the paper's proof: epsilon="), strict=True):
            axes.set(title=title, xlabel="error", ylabel="edges kept, %", ylim=(0.3, 130))
    return shares


if __name__ == "__main__":
    found = {name: g for name, place in REAL.items() if (g := real_graph(*place)) is not None}
    run(found | {"digits kernel": digits_kernel()})
