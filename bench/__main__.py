"""Run benchmarks: `python -m bench [PART ...]`. The tables are Markdown."""

import argparse
import platform
from importlib import import_module

from cpu_fallback.threads import thread_count

from .harness import misses

USUAL = (
    "cuts",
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
LONG = ("limits", "scale", "billion", "cluster")

parser = argparse.ArgumentParser("python -m bench", description=f"With no part, runs {', '.join(USUAL)}.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(USUAL + LONG)}, or all")

if __name__ == "__main__":
    parts = parser.parse_args().parts or USUAL
    if unknown := set(parts) - {*USUAL, *LONG, "all"}:
        parser.error(f"there is no part {unknown.pop()!r}")
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}")
    for part in USUAL + LONG if "all" in parts else parts:
        import_module(f"bench.{part}").run()
    print("\nMissed:", *misses, sep="\n- ") if misses else print("\nNo target was missed.")
