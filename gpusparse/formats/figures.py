"""Make and save Matplotlib figures."""

import os
from typing import TYPE_CHECKING

from ..errors import InputError
from .sources.files import Path, checked_path, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _image_format(path: Path) -> str:
    return os.path.splitext(checked_path(path))[1][1:].lower() or "png"


def new_figure(path: Path | None, inches: tuple[float, float] = (8, 4.2)) -> "Figure":
    """Return an empty figure, unless it could not be saved in the format that the path asks for."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError('plots need Matplotlib: pip install ".[plot]" in the checkout') from None
    figure = Figure(figsize=inches, dpi=110, layout="constrained")
    if path is not None and _image_format(path) not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: the extension names no image format; use .png, .svg or .pdf")
    return figure


def saved(figure: "Figure", path: Path | None) -> "Figure":
    """Write the figure if there is a path, and return it."""
    if path is not None:
        with replacing(path) as file:
            figure.savefig(file, format=_image_format(path))
    return figure
