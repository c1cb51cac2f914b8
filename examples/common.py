"""What the examples share: a stopwatch, and a figure to draw on."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*args, **options), time.perf_counter() - start


@contextmanager
def plotting(path: str | Path, title: str, panels: int = 1) -> Iterator[Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 4.5 * panels, 4.2), dpi=110, layout="constrained")
    figure.suptitle(title)
    yield figure.subplots(1, panels)
    for axes in figure.axes:
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    figure.savefig(path)
    print(f"Wrote {path}")
