"""Pictures of matrices between blocks."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..formats.figures import new_figure, saved
from ..formats.sources.files import Path

if TYPE_CHECKING:
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

MAX_TICKS = 40  # With more blocks, only some are named.
MAX_NAME_LENGTH = 24
MAX_COLUMNS = 2
PANEL_INCHES = 5.5, 5.0
MIN_LOG_RATIO = 100  # Positive values whose extremes differ by this factor get a logarithmic scale.
MAX_LOG_RATIO = 1e8  # That scale spans at most this factor.


def _colour_scale(values: Floats, is_centred: bool) -> tuple["Normalize", str]:
    from matplotlib.colors import LogNorm, Normalize

    values = values[np.isfinite(values) & (values != 0)]
    top = float(abs(values).max()) if len(values) else 1.0
    if is_centred or (values < 0).any():
        return Normalize(-top, top), "RdBu_r"
    least = max(float(values.min(initial=top)), top / MAX_LOG_RATIO)
    return LogNorm(least, top) if top > MIN_LOG_RATIO * least else Normalize(0, top), "viridis"


def _short(name: Hashable) -> str:
    text = str(name)
    return text if len(text) <= MAX_NAME_LENGTH else text[: MAX_NAME_LENGTH - 1] + "…"


def heat_maps(
    matrices: Mapping[str, Floats],
    names: Sequence[Hashable],
    path: Path | None,
    quantity: str = "weight",
    is_centred: bool = False,
) -> "Figure":
    """Draw matrices under their titles, on one scale. If it `is_centred`, its middle is 0."""
    columns = min(len(matrices), MAX_COLUMNS)
    rows = math.ceil(len(matrices) / columns)
    figure = new_figure(path, (1 + PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows))
    scale, colours = _colour_scale(np.stack(list(matrices.values())), is_centred)
    ticks = range(0, len(names), math.ceil(len(names) / MAX_TICKS) or 1)
    texts = [_short(names[tick]) for tick in ticks]
    for number, (title, matrix) in enumerate(matrices.items(), 1):
        axes = figure.add_subplot(rows, columns, number, xlabel="to", ylabel="from")
        image = axes.imshow(matrix, colours, scale, interpolation="nearest")
        # Without `parse_math`, a name with dollar signs would be typeset as a formula.
        axes.set_title(title, parse_math=False)
        axes.set_xticks(ticks, texts, rotation=90, fontsize=8, parse_math=False)
        axes.set_yticks(ticks, texts, fontsize=8, parse_math=False)
    figure.colorbar(image, ax=figure.axes, label=quantity, shrink=0.7)
    return saved(figure, path)
