"""Draw the main ratios of a run."""

from pathlib import Path

from .harness import figures

ROWS = {  # Each figure's name in the run, and in the plot.
    "n 5,000, m 2M, unit": "1,024 cuts, unit weights (SciPy)",
    "1,024 cuts; n 5,000, m 2M": "1,024 cuts, float64 weights (SciPy)",
    "Pareto counts, index 1": "1,024 cuts, heavy-tailed counts (SciPy)",
    "log-normal float32, σ = 2": "1,024 cuts, float32 weights (SciPy)",
    "64 cuts; n 5,000, m 2M": "64 cuts (SciPy)",
    "4 cuts; n 5,000, m 2M": "4 cuts (SciPy)",
    "1,024 cuts of a full 1,800 × 1,800 matrix": "a full matrix (NumPy)",
    "5,000 sets of 20; n 1M, m 10M": "small sets (SciPy)",
    "modularity": "modularity (igraph)",
    "annealing, G1": "max cut, G1 (dwave-samplers)",
    "VieCut, 4 clusters, n 4,000, m 200k": "minimum cut (VieCut)",
    "flow, two clusters, n 4,000, m 2M": "maximum flow (SciPy)",
    "sparsify, dense, n 4,000, m 2M": "budget sparsifier, dense (NetworKit)",
    "sparsify, R-MAT, n 2^19, m 5M": "budget sparsifier, R-MAT (NetworKit)",
    "reading, weighted": "reading 10M lines (pandas)",
}


def draw(path: Path) -> None:
    """Rows whose part was not run are left out."""
    from matplotlib.figure import Figure

    found = {label: figures[name] for name, label in ROWS.items() if name in figures}
    figure = Figure(figsize=(8, 1 + 0.3 * len(found)), dpi=100, layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(list(found), [ratio - 1 for ratio in found.values()], left=1)
    axes.bar_label(bars, [f"{ratio:.{int(ratio < 10)}f}×" for ratio in found.values()], padding=3)
    axes.set(xscale="log", xlim=(1, 2 * max(found.values(), default=1)), xlabel="times as fast as the rival")
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.invert_yaxis()
    figure.savefig(path)
