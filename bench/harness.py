"""Time rivals side by side, and print figures beside their targets."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+64bit,+sse4.2,+popcnt,+avx,+avx2,+bmi,+bmi2,+fma,+lzcnt",
}
misses: list[str] = []
figures: dict[str, float] = {}


def race(
    runners: dict[str, Callable[[], Any]],
    rounds: int = 5,
    seconds: float = 6,
    clock: Callable[[], float] = time.perf_counter,
    pause: float = 0,
) -> tuple[dict[str, float], dict[str, Any]]:
    """Each runner's best time and last result. They take turns; one that has used `seconds` sits out.

    The first turn, which may compile, is not counted towards that. A `pause` before each turn lets the
    threads of BLAS, which spin for a while after a product, leave the cores.
    """
    best, spent, results = dict.fromkeys(runners, float("inf")), dict.fromkeys(runners, 0.0), {}
    for turn in range(rounds):
        for name, run in runners.items():
            if spent[name] < seconds:
                time.sleep(pause)
                start = clock()
                results[name] = run()
                took = clock() - start
                best[name], spent[name] = min(best[name], took), spent[name] + took * (turn > 0)
    return best, results


def verdict(what: str, value: float, target: float | None, at_most: bool = False, unit: str = "×") -> str:
    figures.setdefault(what, value)
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    if target is None:
        return f"{shown}{unit}"
    met = value <= target if at_most else value >= target
    if not met:
        misses.append(f"{what}: {shown}{unit} against {target:g}{unit}")
    return f"{shown}{unit} ({'≤' if at_most else '≥'} {target:g}{'' if met else ', MISSED'})"


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.1 else f"{1e3 * seconds:.3g}"


def table(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verify(condition: Any, what: str) -> None:
    if not condition:
        raise SystemExit(f"wrong result: {what}")


def resident(field: str) -> int:
    """A figure of this process's memory on Linux, in bytes."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def in_fresh_process(module: str, *args: object, env: dict[str, str] | None = None) -> str:
    command = [sys.executable, "-m", module, *map(str, args)]
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | (env or {})
    ).stdout
