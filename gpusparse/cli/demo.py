"""The command `demo`, which compares a graph with its sparsifier and its sketch, and with SciPy."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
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

DEFAULT_ERROR = 0.25
# The kernels pay on a generated graph of this size, and it is certified in a second or two.
VERTICES, ARCS = 1800, 1_000_000
SCIPY_CUTS = 256  # SciPy is timed on this many cuts, since all would take most of the demo's time.
SCIPY_CHUNK = 64  # One of its products takes this many cuts. It was tuned on `bench cuts`.
MAX_CERTIFIED_EDGES = 5_000_000  # A larger graph is certified only if that is asked for.


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """Return the result, and the seconds that it took beside those on compiling and loading kernels."""
    from ..backend import kernel_costs

    start = time.perf_counter() - kernel_costs()[1]
    result = work()
    return result, time.perf_counter() - kernel_costs()[1] - start


def _answers(ask: Callable[[Cuts], Result], probes: dict[str, Cuts]) -> tuple[dict[str, Result], float]:
    """Return the kernels' answers for each family of cuts, and their time once the edges are laid out."""
    from ..backend import small_work

    with small_work(0):
        ask(probes["random"])
        return _timed(lambda: {family: ask(cuts) for family, cuts in probes.items()})


def _probe_cuts(g: Graph, count: int, seed: int) -> dict[str, Cuts]:
    from ..auditing.probes import neighborhoods
    from ..backend import RandomStream
    from ..core.cuts import Cuts

    around = next(neighborhoods(g, max(count // 4, 1), RandomStream.AUDIT.generator(seed)))
    return {"random": Cuts.random(g, count, seed), "neighbourhood": around}


def _errors(exact: dict[str, Floats], found: dict[str, Floats]) -> dict[str, dict[str, float]]:
    import numpy as np

    from ..auditing.cut_errors import relative_errors

    errors = {family: relative_errors(exact[family], found[family]) for family in exact if len(exact[family])}
    return {family: {"median": float(np.median(e)), "worst": float(e.max())} for family, e in errors.items()}


def _fitting(build: Callable[[int], Result], budget: int) -> Result:
    """Return what is built within the budget, or else within the one that its refusal names."""
    import re

    from ..errors import InputError

    try:
        return build(budget)
    except InputError as error:
        if not (named := re.search(r"=(\d+) works", str(error))):
            raise
    return build(int(named[1]))


class Trial(NamedTuple):
    """Families of cuts, with their values in the graph."""

    cuts: dict[str, Cuts]
    exact: dict[str, Floats]

    def of_sparsifier(self, build: Callable[[], Sparsifier]) -> Facts:
        import gpusparse as gs

        h, build_time = _timed(build)
        found, cut_time = _answers(partial(gs.cut_values, h), self.cuts)
        return {
            "m": h.m,
            "nbytes": h.nbytes,
            "build_seconds": build_time,
            "cut_seconds": cut_time,
            "errors": _errors(self.exact, found),
            "error_bound": h.recipe.error_bound,
        }

    def of_scipy(self, g: Graph) -> Facts:
        """Return SciPy's sparse product in float32. Its time is scaled up from the first few cuts."""
        import numpy as np

        matrix = g.to_scipy()
        unit = abs(matrix.data).max(initial=0) or 1.0  # In this unit the weights fit float32.
        matrix = (matrix / unit).astype(np.float32)
        masks = self.cuts["random"][:SCIPY_CUTS].to_masks()

        def product(start: int) -> Floats:
            inside = np.ascontiguousarray(masks[start : start + SCIPY_CHUNK].T).astype(np.float32)
            return np.asarray(unit * ((matrix @ (1 - inside)) * inside).sum(axis=0, dtype=np.float64))

        found, seconds = _timed(lambda: np.concatenate(list(map(product, range(0, len(masks), SCIPY_CHUNK)))))
        return {
            "m": matrix.nnz,
            "nbytes": matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes,
            "cut_seconds": seconds * sum(map(len, self.cuts.values())) / len(masks),
            "timed_cuts": len(masks),
            "errors": _errors({"random": self.exact["random"][: len(masks)]}, {"random": found}),
        }

    def of_sketch(self, build: Callable[[], Sketch]) -> Facts:
        import numpy as np

        sk, build_time = _timed(build)
        answers, cut_time = _answers(sk.query, self.cuts)
        pairs = zip(answers.values(), self.exact.values(), strict=True)
        covered = np.concatenate([abs(a.values - true) <= 2 * a.stderr + 1e-9 * true for a, true in pairs])
        intervals = zip(map(sk.interval, self.cuts.values()), self.exact.values(), strict=True)
        bounded = np.concatenate([(low <= true) & (true <= high) for (low, high), true in intervals])
        return {
            "m": sk.stored_edges + sk.samples,
            "nbytes": sk.nbytes,
            "build_seconds": build_time,
            "cut_seconds": cut_time,
            "method": sk.recipe.method,
            "promise": sk.recipe.promise,
            "note": sk.recipe.note,
            "within_two_stderr": covered.mean(),
            "within_interval": bounded.mean(),
            "errors": _errors(self.exact, {family: a.values for family, a in answers.items()}),
        }


@command
@click.argument("file", required=False)
@click.option(
    "--error", type=float, help=f"The error to certify.  [default: {DEFAULT_ERROR}, up to 5M edges]"
)
@click.option(
    "--epsilon", type=float, default=0.1, show_default=True, help="The error that a sketch promises."
)
@click.option("--keep", type=float, default=0.2, show_default=True, help="The share of edges, and of bytes.")
@click.option("--cuts", type=click.IntRange(1), default=4096, show_default=True, help="Random cuts to try.")
@read_options
def demo(run: Run, file: str | None, error: float | None, epsilon: float, keep: float, cuts: int) -> Report:
    """Sparsify and sketch a graph, evaluate thousands of cuts on each, and compare them with SciPy.

    Without FILE the graph is a generated dense one.
    """
    import gpusparse as gs

    from ..backend import kernel_costs, uses_device
    from ..checks import fraction

    fraction("keep", keep)
    fraction("epsilon", epsilon)
    wanted = fraction("error", DEFAULT_ERROR if error is None else error)
    seed = run.seed
    if file:
        g = run.read(file)
    else:
        g = gs.generators.planted_clusters(
            VERTICES, ARCS, 3, 0.1, seed, weights="uniform", backend=run.backend
        )
    probes = _probe_cuts(g, cuts, seed)
    exact, exact_time = _answers(partial(gs.cut_values, g), probes)
    trial = Trial(probes, exact)
    rows = {"graph": facts(g) | {"nbytes": g.nbytes, "cut_seconds": exact_time}}
    if error is not None or g.m <= MAX_CERTIFIED_EDGES:
        rows["certified"] = trial.of_sparsifier(lambda: gs.sparsify(g, error=wanted, seed=seed))
    rows["sparsifier"] = trial.of_sparsifier(
        lambda: _fitting(lambda edges: gs.sparsify(g, edges=edges, seed=seed), int(keep * g.m))
    )
    rows["sketch"] = trial.of_sketch(
        lambda: _fitting(lambda nbytes: gs.sketch(g, nbytes=nbytes, seed=seed), int(keep * g.nbytes))
    )
    rows["promised"] = trial.of_sketch(lambda: gs.sketch(g, epsilon, seed=seed))
    rows["scipy"] = trial.of_scipy(g)
    compiled, kernel_seconds = kernel_costs()
    total = sum(map(len, probes.values()))
    lines = [repr(g), "", *_table(rows, total, list(probes)), "", *_remarks(rows, wanted, keep)]
    lines.append(_on_compiling(compiled, kernel_seconds, uses_device(g.backend)))
    costs = {"kernels_compiled": compiled, "kernel_seconds": kernel_seconds}
    return {**rows, "cuts": total, **costs}, "\n".join(lines)


def _table(rows: dict[str, dict[str, Any]], total: int, families: list[str]) -> list[str]:
    lines = [
        f"{'':<11}{'entries':>12}{'bytes':>13}{'build':>11}{f'{total:,} cuts':>13}{'speed':>8}   "
        f"error on {' and '.join(families)} cuts (median, worst)"
    ]
    for name, row in rows.items():
        build = f"{1e3 * row['build_seconds']:,.0f} ms" if "build_seconds" in row else ""
        errors = "    ".join(f"{e['median']:.2%}, {e['worst']:.2%}" for e in row.get("errors", {}).values())
        speed = rows["scipy"]["cut_seconds"] / row["cut_seconds"]
        lines.append(
            f"{name:<11}{row['m']:>12,}{row['nbytes']:>13,}{build:>11}{1e3 * row['cut_seconds']:>10,.1f} ms"
            f"{speed:>7,.{int(speed < 10)}f}×   {errors or 'exact'}"
        )
    return lines


def _remarks(rows: dict[str, dict[str, Any]], error: float, keep: float) -> Iterator[str]:
    if "certified" in rows:
        bound = math.ceil(1e4 * rows["certified"]["error_bound"]) / 1e4
        yield f"certified   error={error:g}: no cut at all errs by more than {bound:.2%}."
    yield f"sparsifier  keep={keep:g}: nothing is promised; 'gpusparse sparsify --audit' hunts for worse."
    covered = rows["sketch"]["within_two_stderr"]
    yield f"sketch      nothing is promised; {covered:.1%} of these cuts lie within two standard errors."
    promised = rows["promised"]
    share = promised["nbytes"] / rows["graph"]["nbytes"]
    yield f"promised    a {promised['method']} sketch in {share:.1%} of the bytes. {promised['promise']}"
    yield f"            Its 95% intervals hold {promised['within_interval']:.1%} of these cuts."
    if promised["note"]:
        yield f"            {promised['note']}"
    yield f"scipy       its sparse product in float32, scaled up from {rows['scipy']['timed_cuts']:,} cuts."


def _on_compiling(compiled: int, seconds: float, on_device: bool) -> str:
    if compiled:
        spent = f"{seconds:.1f} s for {compiled} kernels, which are now kept on disk"
    else:
        spent = f"none; loading kernels from disk took {seconds:.1f} s"
    left_out = "The builds include CUDA's own." if on_device else "The table leaves that out."
    return f"compiling   {spent}. {left_out}"
