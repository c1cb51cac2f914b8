"""Sampling by directed connectivity is no sparsifier. Algorithm 2, which samples by strength, is one.

A matching leads from one half to the other, and every arc leads back. The telling cut is a vertex of the
second half together with the heads of its sampled arcs: nearly all of its weight has been dropped. That
ruins balanced cuts too. Algorithm 2 errs only on cuts that are far less balanced than the β it was given.
"""

from pathlib import Path

import numpy as np

import gpusparse as gs
from gpusparse.generators import connectivity_counterexample, connectivity_sample

from .common import plotting

EPSILON, BETA = 0.8, 3


def run(path: str | Path = "counterexample.png", n: int = 3000) -> dict[str, dict[str, float]]:
    """Each sample's worst error on the balanced cuts, and on all cuts as a share of Algorithm 2's promise."""
    g = connectivity_counterexample(n)
    samples = {
        "directed connectivity": connectivity_sample(n, 8),
        f"Algorithm 2, β = {BETA}": gs.sparsify(g, EPSILON, BETA),
    }
    tails = np.eye(n, dtype=bool)[n // 2 :]
    cuts = np.vstack([tails | (h.to_scipy()[n // 2 :].toarray() > 0) for h in samples.values()])
    true, balance = gs.cut_values(g, cuts), gs.cut_balance(g, cuts)
    promise, figures = EPSILON * np.sqrt((np.maximum(balance, BETA) + 1) / (BETA + 1)), {}
    with plotting(path, f"The telling cuts of both samples, n = {n:,}") as axes:
        for name, h in samples.items():
            error = abs(gs.cut_values(h, cuts) / true - 1)
            worst = figures[name] = {
                "balanced": error[balance <= BETA].max(),
                "promise": (error / promise).max(),
            }
            print(
                f"{name}: {h.m:,} of {g.m:,} arcs; {BETA}-balanced cuts err by up to {worst['balanced']:.1%}"
            )
            axes.semilogx(balance, error, ".", alpha=0.4, label=f"{name}, {h.m / g.m:.1%} of the arcs")
        axes.semilogx(np.sort(balance), np.sort(promise), "k--", label="Algorithm 2's promise")
        axes.set(xlabel="the cut's balance", ylabel="relative error", ylim=(0, 1.5))
    return figures


if __name__ == "__main__":
    run()
