"""Run benchmarks: `python -m bench [PART ...]`. The tables are Markdown."""

import argparse
import platform
from importlib import import_module
from pathlib import Path

from cpu_fallback.threads import thread_count

from .harness import misses
from .plot import draw

USUAL = (
    "cuts",
    "weights",
    "shapes",
    "sketches",
    "flows",
    "accuracy",
    "sparsifying",
    "certifying",
    "searching",
    "reading",
    "starting",
    "machine_code",
    "gpu",
)
LONG = ("kernels", "launches", "limits", "scale", "billion", "cluster")

parser = argparse.ArgumentParser("python -m bench", description=f"With no part, runs {', '.join(USUAL)}.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(USUAL + LONG)}, or all")
parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the main ratios")

if __name__ == "__main__":
    given = parser.parse_args()
    parts = given.parts or USUAL
    if unknown := set(parts) - {*USUAL, *LONG, "all"}:
        parser.error(f"there is no part {unknown.pop()!r}")
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}")
    for part in USUAL + LONG if "all" in parts else parts:
        import_module(f"bench.{part}").run()
    if given.plot:
        draw(given.plot)
    print("\nMissed:", *misses, sep="\n- ") if misses else print("\nNo target was missed.")
