"""The picture of an audit."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..arrays import Floats
from ..formats.figures import new_figure, saved
from ..formats.sources.files import Path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Findings(Protocol):
    """What is drawn of an `Audit`."""

    families: dict[str, tuple[Floats, Floats]]
    max_error: float

    def error_bound(self, balance: float | None = None) -> float: ...


MIN_DRAWN_ERROR = 1e-5  # Smaller errors are drawn at this level.
MAX_POINTS = 3000  # A family is drawn by this many evenly spaced points.
WORST_POINTS = 50  # This many of its worst are drawn as well.

STYLES = {
    "single vertex": ("#56B4E9", "o"),
    "random": ("#999999", "o"),
    "cluster": ("#000000", "x"),
    "neighbourhood": ("#009E73", "o"),
    "sweep": ("#E69F00", "o"),
    "one-way": ("#CC79A7", "s"),
    "local search": ("#D55E00", "^"),
    "enumerated": ("#0072B2", "."),
}


def plot(audit: Findings, path: Path | None) -> "Figure":
    figure = new_figure(path)
    axes = figure.add_subplot(xscale="log", yscale="log")
    for family, (values, errors) in audit.families.items():
        shown = np.flatnonzero(values > 0)
        if len(shown):
            shown = np.union1d(
                shown[:: 1 + len(shown) // MAX_POINTS], shown[np.argsort(errors[shown])[-WORST_POINTS:]]
            )
            colour, marker = STYLES[family]
            axes.scatter(
                values[shown],
                np.maximum(errors[shown], MIN_DRAWN_ERROR),
                22 if marker == "^" else 6,
                colour,
                marker=marker,
                alpha=0.6,
                linewidths=0,
                rasterized=True,
                label=f"{family}: {errors.max():.1%}",
            )
    lines = [("worst found", audit.max_error, "-"), ("bound on all cuts", audit.error_bound(), "--")]
    if audit.error_bound(2) < audit.error_bound():
        lines.append(("bound at balance ≤ 2", audit.error_bound(2), ":"))
    for name, level, style in lines:
        if MIN_DRAWN_ERROR < level < np.inf:
            axes.axhline(level, color="black", linestyle=style, linewidth=1, label=f"{name}: {level:.1%}")
    axes.yaxis.set_major_formatter(lambda y, _: f"{'≤ ' if y <= MIN_DRAWN_ERROR * 1.01 else ''}{100 * y:g}%")
    axes.set(
        xlabel="cut value in the original graph", ylabel="relative error", ylim=(MIN_DRAWN_ERROR / 1.5, None)
    )
    axes.set_title(
        "Error by family of cuts" + (" (an empty cut gained weight)" if audit.max_error == np.inf else "")
    )
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right center", frameon=False, markerscale=2)
    return saved(figure, path)
