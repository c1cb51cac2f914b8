"""Run benchmarks: `python -m bench [PART ...]`. The tables are Markdown."""

import argparse
import platform
import sys
from importlib import import_module
from pathlib import Path

from cpu_fallback.threads import thread_count
from gpusparse.backend import why_unavailable
from tests.simulator import device

from .harness import misses
from .plot import draw

USUAL = (
    "cuts",
    "weights",
    "shapes",
    "sketches",
    "flows",
    "growth",
    "grouping",
    "bottlenecks",
    "accuracy",
    "sparsifying",
    "clusters",
    "streams",
    "partitioning",
    "certifying",
    "searching",
    "reading",
    "starting",
    "machine_code",
    "gpu",
)
LONG = ("kernels", "launches", "limits", "scale", "billion", "cluster")
PARTS = (*USUAL, *LONG, "all")

parser = argparse.ArgumentParser(
    "python -m bench",
    description=f"With no part, runs {', '.join(USUAL)}. It fails if a result is wrong.",
)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(USUAL + LONG)}, or all")
parser.add_argument("--check", action="store_true", help="fail also if a target is missed")
parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the main ratios")
gpu = parser.add_argument_group(
    "the part gpu", "Words after it choose the rows whose names hold any of them."
)
gpu.add_argument("--report", type=Path, metavar="FOLDER", help="write report.json and report.md there")
gpu.add_argument("--backend", choices=("cuda", "numba"), default="cuda", help="the subject (default: cuda)")
gpu.add_argument("--profile", action="store_true", help="give each row's time by kernel")
gpu.add_argument("--tiny", action="store_true", help="use tiny graphs, as the simulator always does")
gpu.add_argument("--minutes", type=float, default=8, help="the limit of the whole part (default: 8)")
gpu.add_argument("--row-seconds", type=float, default=90, help="the limit of one row (default: 90)")


def run_gpu(given: argparse.Namespace, words: list[str]) -> None:
    from .gpu import report, rows

    if reason := why_unavailable(given.backend):
        if given.report:
            sys.exit(f"no report is made: {reason}")
        print(f"\nThe GPU part is not timed: {reason}")
        return
    is_tiny = given.tiny or (given.backend == "cuda" and device.is_running())
    settings = rows.Settings(given.backend, is_tiny, given.profile)
    report.run(words, given.report, settings, report.Limits(60 * given.minutes, given.row_seconds))


def main(arguments: list[str]) -> None:
    given = parser.parse_intermixed_args(arguments)
    parts, words = given.parts or list(USUAL), []
    if "gpu" in parts:
        end = parts.index("gpu") + 1
        parts, words = parts[:end], parts[end:]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}")
    for part in USUAL + LONG if "all" in parts else parts:
        run_gpu(given, words) if part == "gpu" else import_module(f"bench.{part}").run()
    if given.plot:
        draw(given.plot)
    print("\nMissed:", *misses, sep="\n- ") if misses else print("\nNo target was missed.")
    if given.check and misses:
        sys.exit(1)


if __name__ == "__main__":
    main(sys.argv[1:])
