"""How flows grow where paths are long, how soon Ctrl-C is seen, and what small work loses in NumPy."""

import os
import signal
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np

import gpusparse as gs

from .harness import ms, race, row, table, verdict, verify
from .thin_graphs import crossed_rings, cycle, hubs_and_leaves, rings, uneven_path

SMALL, LARGE = 5000, 50_000
MAX_GROWTH = 25
TICK_SECONDS = 0.01

Job = Callable[[gs.Graph], tuple[float, float]]  # It gives its result, and what the witness of that is worth.


def min_cut(g: gs.Graph) -> tuple[float, float]:
    found = gs.min_cut(g)
    return found.value, gs.cut_values(g, found.mask)


def max_flow(g: gs.Graph) -> tuple[float, float]:
    found = gs.max_flow(g, 0, g.n - 1)
    tails, heads, _ = g.edges()
    return found.flow[tails == 0].sum() - found.flow[heads == 0].sum(), gs.cut_values(g, found.source_side)


def balance(g: gs.Graph) -> tuple[float, float]:
    found = gs.balance(g)
    return found.beta, gs.cut_balance(g, found.witness)


RINGS = {
    "prism": rings,
    "8 rings, uneven": partial(rings, count=8, spread=0.3),
    "directed prism, uneven": partial(rings, spread=0.3, directed=True),
    "rings with random rungs": crossed_rings,
}
CASES: list[tuple[Job, str, Callable[[int], gs.Graph]]] = [
    (min_cut, "3 shared hubs", hubs_and_leaves),
    (min_cut, "√n shared hubs", lambda n: hubs_and_leaves(n, round(n**0.5))),
    *((job, name, shape) for job in (min_cut, max_flow) for name, shape in RINGS.items()),
    (balance, "rising ring", lambda n: cycle(1.0 + np.arange(n))),
    (balance, "falling ring", lambda n: cycle(1.0 + np.arange(n)[::-1])),
    (balance, "wavy ring", lambda n: cycle(2 + np.sin(np.linspace(0, 20, n)))),
    (balance, "directed prism, uneven", RINGS["directed prism, uneven"]),
]


def longest_deafness(work: Callable[[], object]) -> float:
    """The longest time for which the work leaves a signal unhandled, as it would Ctrl-C."""
    seen = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: seen.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return float(np.diff([*seen, time.perf_counter()]).max())


def growth() -> None:
    columns = f"n {SMALL:,}, ms", f"n {LARGE:,}, ms", "growth", f"Ctrl-C waits, n {4 * LARGE:,}"
    table("Flows on long paths", "call", "graph", *columns)
    for job, name, shape in CASES:
        what = f"{job.__name__}, {name}"
        times, found = race({n: partial(job, shape(n)) for n in (SMALL, LARGE)}, 4, 3, time.process_time)
        verify(all(np.isclose(*pair, rtol=1e-9) for pair in found.values()), what)
        ratio = verdict(f"growth of {what}", times[LARGE] / times[SMALL], MAX_GROWTH, True)
        wait = verdict(f"Ctrl-C in {what}", longest_deafness(partial(job, shape(4 * LARGE))), 1, True, " s")
        row(job.__name__, name, ms(times[SMALL]), ms(times[LARGE]), ratio, wait)


def with_setting(setting: str, work: Callable[[], object]) -> object:
    with mock.patch.dict(os.environ, GPUSPARSE_COMPILE=setting):
        return work()


def few_edges_in_many_steps() -> None:
    table("Few edges in many steps, in ms", "call", "by default", "always compiled", "lost")
    rising = np.arange(9999), np.arange(1, 10_000), np.arange(1.0, 10_000)
    start = gs.Cuts.random(10_000, 4).to_masks()
    jobs = {
        "balance, path of 10,000": lambda: gs.balance(uneven_path(10_000)),
        "improve_cuts, rising path of 10,000": lambda: gs.improve_cuts(
            gs.Graph.from_edges(*rising, directed=False), start
        ),
        "max_cut, 40 vertices, one replica": lambda: gs.max_cut(gs.Graph.from_dense(1 - np.eye(40)), 1, 8000),
        "certified, rings of 100,000 arcs": lambda: gs.sparsify(rings(25_000, 100, 0.3, True), error=0.5),
    }
    for name, job in jobs.items():
        times, _ = race(
            {setting: partial(with_setting, setting, job) for setting in ("large", "always")}, 3, 3
        )
        lost = verdict(f"NumPy's share, {name}", times["large"] - times["always"], 0.5, True, " s")
        row(name, ms(times["large"]), ms(times["always"]), lost)


def run() -> None:
    with_setting("always", growth)  # Else the smaller graph would be slow, and flatter the growth.
    few_edges_in_many_steps()
