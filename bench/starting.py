"""Commands with an empty kernel cache, beside the time that it takes to import Numba and SciPy."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import gpusparse as gs

from .harness import ms, race, row, table, verdict, verify

COMMANDS = {
    "cuts g.txt --random 1000": (6, b"\n"),
    "sparsify g.txt h.txt --keep 0.1": (6, b"20,000 arcs"),
    "sketch g.txt g.gsp --nbytes 400000": (6, b"Wrote"),
    "sketch g.txt g.gsp --epsilon 0.3": (6, b"Wrote"),
}


def cold(arguments: list[str], folder: str) -> bytes:
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=settings)


def demo(folder: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        show = partial(
            subprocess.check_output, [sys.executable, "-m", "gpusparse", "demo"], cwd=folder, env=settings
        )
        first, cold_output = race({"demo": show}, 1)
        later, output = race({"demo": show}, 2)
    verify(
        b"kept on disk" in cold_output["demo"] and b"compiling   none" in output["demo"], "the demo's output"
    )
    cold_time = verdict("cold demo", first["demo"], 60, True, " s")
    print(f"\nThe demo takes {cold_time} at first, and then {verdict('demo', later['demo'], 8, True, ' s')}.")


def run() -> None:
    table("With an empty kernel cache, on 200,000 arcs, in ms", "command", "gpusparse", "the import", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        gs.generators.planted_clusters(2000, 200_000, 4, weights="uniform").write(Path(folder, "g.txt"))
        for command, (target, expected) in COMMANDS.items():
            lines = {
                "ours": ["-m", "gpusparse", *command.split()],
                "import": ["-c", "import numba, scipy.sparse"],
            }
            times, output = race(
                {key: lambda line=line: cold(line, folder) for key, line in lines.items()}, 3, 10
            )
            verify(expected in output["ours"], f"the output of {command}")
            share = verdict(f"cold {command}", times["ours"] / times["import"], target, True)
            row(f"`{command}`", ms(times["ours"]), ms(times["import"]), share)
        demo(folder)
