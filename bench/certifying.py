"""The certified mode's sizes and time, and how close the audit's bound comes to the error that it finds."""

import json
import sys
import time
from pathlib import Path

import gpusparse as gs

from . import solving
from .graphs import REAL, digits_kernel, real_graph
from .harness import in_fresh_process, ms, race, resident, row, table, verdict, verify

ERROR = 0.25
SHARES = {"Chicago trips": 8, "digits kernel": 2.5, "email-Eu-core": 55}  # Percent, at most.
MOST_SECONDS = {"larva connectome": 5}
AUDITS = (
    ("Chicago trips", 0.1, 2.2, None),
    ("email-Eu-core", 0.6, 4, None),
    ("larva connectome", 0.4, None, 0.3),
)


def sizes(graphs: dict[str, gs.Graph]) -> None:
    table(f"Certified for error={ERROR}", "graph", "edges", "kept", "certified", "worst found", "seconds")
    for name, g in graphs.items():
        times, found = race({"ours": lambda g=g: gs.sparsify(g, error=ERROR)}, 2)
        h = found["ours"]
        worst = gs.audit(g, h, effort=4).max_error
        verify(worst <= h.recipe.error_bound <= ERROR, f"the certificate of {name}")
        share = verdict(f"share kept, {name}", 100 * h.m / g.m, SHARES.get(name), True, "%")
        seconds = verdict(f"certifying {name}", times["ours"], MOST_SECONDS.get(name), True, "")
        row(name, f"{g.m:,}", share, f"{h.recipe.error_bound:.3f}", f"{worst:.3f}", seconds)


def audits(graphs: dict[str, gs.Graph]) -> None:
    table(
        "Audits of budget samples; the median of 3 seeds",
        "graph, share kept",
        "worst found",
        "bound",
        "ratio",
    )
    for name, keep, ratio, worst in AUDITS:
        if (g := graphs.get(name)) is not None:
            reports = [gs.audit(g, gs.sparsify(g, keep=keep, seed=seed)) for seed in range(3)]
            found, bound = (
                sorted(each)[1]
                for each in zip(*((a.max_error, a.error_bound()) for a in reports), strict=True)
            )
            cells = verdict(f"worst cut, {name}", found, worst, True, ""), f"{bound:.3f}"
            row(f"{name}, {keep:.0%}", *cells, verdict(f"bound, {name}", bound / found, ratio, True))


def speed(g: gs.Graph) -> None:
    h = gs.sparsify(g, keep=0.03)
    runners = {
        "budget": lambda: gs.sparsify(g, keep=0.03),
        "certified": lambda: gs.sparsify(g, error=ERROR),
        "audit": lambda: gs.audit(g, h).error_bound(),
    }
    times = race(runners, 4, 15)[0]
    table(
        "On the digits kernel, in ms",
        "keep=0.03",
        "its audit and bound",
        f"error={ERROR}",
        "over the budget mode",
    )
    ratio = verdict("certified over budget", times["certified"] / times["budget"], 30, True)
    row(ms(times["budget"]), ms(times["audit"]), ms(times["certified"]), ratio)


def large(n: int, m: int) -> dict[str, float]:
    """The peak is counted from the process as it is with its kernels loaded, before the graph is made."""
    gs.sparsify(gs.generators.random_digraph(4000, 300_000, weights="uniform"), error=0.5)
    idle = resident("VmRSS")
    g = gs.generators.planted_clusters(n, m, 4, 0.05, weights="uniform")
    Path("/proc/self/clear_refs").write_text("5")  # Start the high-water mark afresh.
    start = time.perf_counter()
    h = gs.sparsify(g, error=ERROR)
    figures = {"seconds": time.perf_counter() - start, "kept": h.m / m, "process": resident("VmHWM") / m}
    figures["peak"] = figures["process"] - idle / m
    cuts = gs.Cuts.random(g, 512, p=0.01)
    verify(abs(gs.cut_values(h, cuts) / gs.cut_values(g, cuts) - 1).max() <= h.recipe.error_bound, "its cuts")
    return figures | {"bound": h.recipe.error_bound}


def run() -> None:
    graphs = {name: g for name, place in REAL.items() if (g := real_graph(*place)) is not None}
    graphs["digits kernel"] = digits_kernel()
    sizes(graphs)
    audits(graphs)
    speed(graphs["digits kernel"])
    found = json.loads(in_fresh_process("bench.certifying"))
    table(
        "n 100,000, m 10M",
        "kept",
        "certified",
        "seconds",
        "peak bytes an arc, with the graph",
        "and with Python",
    )
    peak = verdict("memory of certifying", found["peak"], 100, True, "")
    row(
        f"{found['kept']:.1%}",
        f"{found['bound']:.3f}",
        f"{found['seconds']:.0f}",
        peak,
        f"{found['process']:.0f}",
    )
    solving.run()


if __name__ == "__main__":
    json.dump(large(10**5, 10**7), sys.stdout)
