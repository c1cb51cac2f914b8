"""demo and doctor."""

import time
from collections.abc import Callable
from typing import Any

import click

from .common import Report, Run, command, read_options
from .graphs import facts


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The second run is timed, unless the first was so long that compiling hardly counts."""
    for _ in range(2):
        start = time.perf_counter()
        result = work()
        if (seconds := time.perf_counter() - start) > 60:
            break
    return result, seconds


def _probe_cuts(g: Any, count: int, seed: int) -> dict[str, Any]:
    from ..auditing.probes import neighborhoods
    from ..backend import Purpose
    from ..core.cuts import Cuts

    around = next(neighborhoods(g, max(count // 4, 1), Purpose.AUDIT.generator(seed)))
    return {"random": Cuts.random(g, count, seed), "neighbourhood": around}


def _errors(exact: dict[str, Any], found: dict[str, Any]) -> dict[str, dict[str, float]]:
    import numpy as np

    from ..auditing.report import relative_errors

    errors = {family: relative_errors(exact[family], found[family]) for family in exact if len(exact[family])}
    return {family: {"median": float(np.median(e)), "worst": float(e.max())} for family, e in errors.items()}


def _fitting(build: Callable[[int], Any], budget: int) -> int:
    """The budget, or the one that its refusal names."""
    import re

    from ..errors import InputError

    try:
        build(budget)
    except InputError as error:
        if not (named := re.search(r"=(\d+) works", str(error))):
            raise
        return int(named[1])
    return budget


@command
@click.argument("file", required=False)
@click.option(
    "--keep", type=float, default=0.2, show_default=True, help="The share of edges, and of bytes, to keep."
)
@click.option(
    "--cuts",
    "count",
    type=click.IntRange(1),
    default=4096,
    show_default=True,
    help="Random cuts to evaluate.",
)
@read_options
def demo(run: Run, file: str | None, keep: float, count: int) -> Report:
    """Sparsify and sketch a graph, evaluate thousands of cuts on each, and print sizes, errors and times.

    Without FILE the graph is a generated dense one.
    """
    import gpusparse as gs

    from ..checks import fraction

    fraction("keep", keep)
    g = (
        run.read(file)
        if file
        else gs.generators.planted_clusters(
            600, 100_000, 3, 0.1, run.seed, weights="uniform", backend=run.backend
        )
    )
    edges = _fitting(lambda edges: gs.sparsify(g, edges=edges, seed=run.seed), int(keep * g.m))
    nbytes = _fitting(lambda nbytes: gs.sketch(g, nbytes=nbytes, seed=run.seed), int(keep * g.nbytes))
    h, sparsify_time = _timed(lambda: gs.sparsify(g, edges=edges, seed=run.seed))
    sk, sketch_time = _timed(lambda: gs.sketch(g, nbytes=nbytes, seed=run.seed))
    probes = _probe_cuts(g, count, run.seed)
    exact, exact_time = _timed(lambda: {family: gs.cut_values(g, cuts) for family, cuts in probes.items()})
    sparse, sparse_time = _timed(lambda: {family: gs.cut_values(h, cuts) for family, cuts in probes.items()})
    answers, query_time = _timed(lambda: {family: sk.query(cuts) for family, cuts in probes.items()})
    total = sum(map(len, probes.values()))
    covered = sum(
        int((abs(a.values - exact[f]) <= 2 * a.stderr + 1e-9 * exact[f]).sum()) for f, a in answers.items()
    )
    rows = {
        "graph": facts(g) | {"nbytes": g.nbytes, "cut_seconds": exact_time},
        "sparsifier": {
            "m": h.m, "nbytes": h.nbytes, "build_seconds": sparsify_time, "cut_seconds": sparse_time,
            "errors": _errors(exact, sparse),
        },
        "sketch": {
            "m": sk.stored_edges + sk.samples, "nbytes": sk.nbytes, "build_seconds": sketch_time,
            "cut_seconds": query_time, "within_two_stderr": covered / total,
            "errors": _errors(exact, {family: a.values for family, a in answers.items()}),
        },
    }  # fmt: skip
    return {**rows, "cuts": total}, f"{g!r}\n\n{_demo_table(rows, total, list(probes))}"


def _demo_table(rows: dict[str, dict[str, Any]], total: int, families: list[str]) -> str:
    lines = [
        f"{'':<11}{'entries':>12}{'bytes':>13}{'build':>11}{f'{total:,} cuts':>13}   "
        f"error on {' and '.join(families)} cuts (median, worst)"
    ]
    for name, row in rows.items():
        build = f"{1e3 * row['build_seconds']:,.0f} ms" if "build_seconds" in row else ""
        errors = "    ".join(f"{e['median']:.2%}, {e['worst']:.2%}" for e in row.get("errors", {}).values())
        lines.append(
            f"{name:<11}{row['m']:>12,}{row['nbytes']:>13,}{build:>11}{1e3 * row['cut_seconds']:>10,.1f} ms"
            f"   {errors or 'exact'}"
        )
    return "\n".join(lines) + (
        "\n\nThe true value lies within two of the sketch's standard errors for "
        f"{rows['sketch']['within_two_stderr']:.1%} of these cuts.\n"
        "Errors are those of these cuts alone: 'gpusparse sparsify --audit' hunts for worse, and bounds all."
    )


@command
def doctor(run: Run) -> Report:
    """Tell which backends work and why any does not, and check each against the NumPy reference."""
    import platform
    from importlib.metadata import version

    from .. import __version__
    from .. import backend as backends
    from .selfcheck import disagreements

    default, threads = backends.resolve(run.backend), backends.thread_count()
    versions = {"gpusparse": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("numpy", "scipy", "numba", "pyarrow")}
    lines = [
        ", ".join(f"{package} {number}" for package, number in versions.items()) + f"; {threads} threads"
    ]
    found = {}
    for name in backends.MODULES:
        reason = backends.why_unavailable(name)
        faults = [] if reason else disagreements(name, run.seed)
        agrees = None if reason else not faults
        found[name] = {"available": reason is None, "reason": reason, "agrees": agrees, "faults": faults}
        verdict = f"WRONG: {'; '.join(faults)}" if faults else "works, and agrees with the reference"
        verdict = f"unavailable: {reason}" if reason else verdict
        lines.append(f"{name:<6} {verdict}{' (default)' * (name == default)}")
    ok = not any(state["faults"] for state in found.values())
    data = {"ok": ok, "default": default, "backends": found, "versions": versions, "threads": threads}
    return data, "\n".join(lines)
