"""In a sparsifier made for β = 1, the error of an α-balanced cut grows as √(α + 1).

Two halves are joined by a fixed number of unit arcs. The fewer of them point forward, the less balanced
the cut between the halves is. Strengths ignore direction, so all are sampled at one rate.
"""

from pathlib import Path

import numpy as np

import gpusparse as gs

from .common import plotting

EPSILON = 0.9


def two_halves(half: int, balance: float) -> gs.Graph:
    low, high = np.triu_indices(2 * half, 1)
    across = np.flatnonzero((low < half) & (high >= half))
    turned = np.random.default_rng(0).permutation(across)[round(len(across) / (1 + balance)) :]
    low[turned], high[turned] = high[turned], low[turned]
    return gs.Graph.from_edges(low, high)


def run(path: str | Path = "error_by_balance.png", half: int = 400, seeds: int = 60) -> dict[str, float]:
    """The exponent of 1 + α in the error, and the largest error as a share of the promised one."""
    balances, cut = np.array([1, 7, 63, 511]), np.arange(2 * half) < half
    errors = np.empty((len(balances), seeds))
    for row, balance in zip(errors, balances, strict=True):
        g = two_halves(half, balance)
        row[:] = [gs.cut_values(gs.sparsify(g, EPSILON, 1, seed), cut) for seed in range(seeds)]
        row[:] = abs(row / gs.cut_values(g, cut) - 1)
    typical, root = np.sqrt((errors**2).mean(axis=1)), EPSILON * np.sqrt((balances + 1) / 2)
    promised = np.maximum(root, root**2)
    exponent = float(np.polyfit(np.log(1 + balances), np.log(typical), 1)[0])
    print(f"The error grows as (1 + α)^{exponent:.2f}")
    with plotting(path, f"Error of one cut in sparsifiers for ε = {EPSILON} and β = 1") as axes:
        axes.loglog(1 + balances, promised, "--", label="promised: ε·√((α + 1)/2), squared beyond 1")
        axes.loglog(1 + balances, errors.max(axis=1), "s-", label=f"largest of {seeds} seeds")
        axes.loglog(1 + balances, typical, "o-", label=f"root mean square: slope {exponent:.2f}")
        axes.set(xlabel="1 + α, for the cut's balance α", ylabel="relative error")
    return {"exponent": exponent, "share of promise": float((errors.max(axis=1) / promised).max())}


if __name__ == "__main__":
    run()
