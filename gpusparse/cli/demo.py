"""demo."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .common import Facts, Report, Run, command, read_options
from .graphs import facts

if TYPE_CHECKING:
    from ..arrays import Floats
    from ..backend import Result
    from ..core.cuts import Cuts
    from ..core.graph import Graph
    from ..sketching.queries import Sketch
    from ..sparsifying.result import Sparsifier

ERROR = 0.25  # Chosen: the error that is certified unless another is asked for.
LONG_SECONDS = 60  # Chosen: work that takes longer is not repeated.
CERTIFIED_EDGES = 5_000_000  # Chosen: A larger graph is certified only if that is asked for.


def _timed(work: Callable[[], Result], runs: int = 2) -> tuple[Result, float]:
    """The last run is timed, unless the first was so long that compiling hardly counts."""
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        if (seconds := time.perf_counter() - start) > LONG_SECONDS:
            break
    return result, seconds


def _probe_cuts(g: Graph, count: int, seed: int) -> dict[str, Cuts]:
    from ..auditing.probes import neighborhoods
    from ..backend import Purpose
    from ..core.cuts import Cuts

    around = next(neighborhoods(g, max(count // 4, 1), Purpose.AUDIT.generator(seed)))
    return {"random": Cuts.random(g, count, seed), "neighbourhood": around}


def _errors(exact: dict[str, Floats], found: dict[str, Floats]) -> dict[str, dict[str, float]]:
    import numpy as np

    from ..auditing.report import relative_errors

    errors = {family: relative_errors(exact[family], found[family]) for family in exact if len(exact[family])}
    return {family: {"median": float(np.median(e)), "worst": float(e.max())} for family, e in errors.items()}


def _fitting(build: Callable[[int], object], budget: int) -> int:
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


class Trial(NamedTuple):
    """Families of cuts, with their values in the graph."""

    cuts: dict[str, Cuts]
    exact: dict[str, Floats]

    def of_sparsifier(self, build: Callable[[], Sparsifier], runs: int = 2) -> Facts:
        import gpusparse as gs

        h, build_time = _timed(build, runs)
        found, cut_time = _timed(
            lambda: {family: gs.cut_values(h, cuts) for family, cuts in self.cuts.items()}
        )
        return {
            "m": h.m,
            "nbytes": h.nbytes,
            "build_seconds": build_time,
            "cut_seconds": cut_time,
            "errors": _errors(self.exact, found),
            "error_bound": h.recipe.error_bound,
        }

    def of_sketch(self, build: Callable[[], Sketch]) -> Facts:
        import numpy as np

        sk, build_time = _timed(build)
        answers, cut_time = _timed(lambda: {family: sk.query(cuts) for family, cuts in self.cuts.items()})
        pairs = zip(answers.values(), self.exact.values(), strict=True)
        covered = np.concatenate([abs(a.values - true) <= 2 * a.stderr + 1e-9 * true for a, true in pairs])
        return {
            "m": sk.stored_edges + sk.samples,
            "nbytes": sk.nbytes,
            "build_seconds": build_time,
            "cut_seconds": cut_time,
            "within_two_stderr": covered.mean(),
            "errors": _errors(self.exact, {family: a.values for family, a in answers.items()}),
        }


@command
@click.argument("file", required=False)
@click.option("--error", type=float, help=f"The error to certify.  [default: {ERROR}, up to 5M edges]")
@click.option("--keep", type=float, default=0.2, show_default=True, help="The share of edges, and of bytes.")
@click.option("--cuts", type=click.IntRange(1), default=4096, show_default=True, help="Random cuts to try.")
@read_options
def demo(run: Run, file: str | None, error: float | None, keep: float, cuts: int) -> Report:
    """Sparsify and sketch a graph, evaluate thousands of cuts on each, and print sizes, errors and times.

    Without FILE the graph is a generated dense one.
    """
    import gpusparse as gs

    from ..checks import fraction

    fraction("keep", keep)
    wanted = fraction("error", ERROR if error is None else error)
    seed = run.seed
    if file:
        g = run.read(file)
    else:
        g = gs.generators.planted_clusters(600, 100_000, 3, 0.1, seed, weights="uniform", backend=run.backend)
    edges = _fitting(lambda edges: gs.sparsify(g, edges=edges, seed=seed), int(keep * g.m))
    nbytes = _fitting(lambda nbytes: gs.sketch(g, nbytes=nbytes, seed=seed), int(keep * g.nbytes))
    probes = _probe_cuts(g, cuts, seed)
    exact, exact_time = _timed(lambda: {family: gs.cut_values(g, some) for family, some in probes.items()})
    trial = Trial(probes, exact)
    rows = {"graph": facts(g) | {"nbytes": g.nbytes, "cut_seconds": exact_time}}
    if error is not None or g.m <= CERTIFIED_EDGES:
        rows["certified"] = trial.of_sparsifier(lambda: gs.sparsify(g, error=wanted, seed=seed), runs=1)
    rows["sparsifier"] = trial.of_sparsifier(lambda: gs.sparsify(g, edges=edges, seed=seed))
    rows["sketch"] = trial.of_sketch(lambda: gs.sketch(g, nbytes=nbytes, seed=seed))
    total = sum(map(len, probes.values()))
    lines = [repr(g), "", *_table(rows, total, list(probes)), "", *_remarks(rows, wanted, keep)]
    return {**rows, "cuts": total}, "\n".join(lines)


def _table(rows: dict[str, dict[str, Any]], total: int, families: list[str]) -> list[str]:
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
    return lines


def _remarks(rows: dict[str, dict[str, Any]], error: float, keep: float) -> Iterator[str]:
    if "certified" in rows:
        bound = math.ceil(1e4 * rows["certified"]["error_bound"]) / 1e4
        yield f"certified   error={error:g}: no cut at all errs by more than {bound:.2%}."
    yield f"sparsifier  keep={keep:g}: nothing is promised; 'gpusparse sparsify --audit' hunts for worse."
    covered = rows["sketch"]["within_two_stderr"]
    yield f"sketch      the true value lies within two standard errors for {covered:.1%} of these cuts."
