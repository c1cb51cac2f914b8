"""The commands that shrink a graph: `sparsify` and `sketch`."""

from __future__ import annotations

import dataclasses
import os
import warnings
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .analysis import audit_facts
from .common import (
    Report,
    Run,
    check_output,
    command,
    one_output,
    output_options,
    read_options,
    round_option,
    rounded,
    scheduler_option,
    written,
)
from .graphs import facts, sketch_facts

if TYPE_CHECKING:
    from ..sparsifying.result import Sparsifier

beta_option = click.option("--beta", type=float, help="Promise only cuts of this balance. Default: all cuts.")


@command
@click.argument("files", nargs=-1, required=True, metavar="GRAPH... [OUT]")
@click.option(
    "--error", type=float, help="Certified: the relative error that no cut may exceed, such as 0.25."
)
@click.option("--keep", type=float, help="Budget: the share of edges to keep, such as 0.1.")
@click.option("--edges", type=int, help="Budget: the number of edges to keep.")
@click.option("--epsilon", type=float, help="Proven mode: the relative error.")
@beta_option
@click.option(
    "--match-degrees/--no-match-degrees", default=True, help="Restore each vertex's weight, or stay unbiased."
)
@click.option("--audit", is_flag=True, help="Search for the worst cut of the result, and bound all.")
@output_options
@round_option
@scheduler_option
@read_options
def sparsify(
    run: Run,
    files: tuple[str, ...],
    output: str | None,
    to: str | None,
    round_weights: bool,
    audit: bool,
    scheduler: str | None,
    **mode: Any,
) -> Report:
    """Shrink GRAPH, a file or a folder of Parquet files, while keeping its cuts; write the result to OUT.

    Several files are read one at a time, and their sum is shrunk to a budget. The output then needs -o.
    """
    import gpusparse as gs

    from ..sparsifying.modes import require_one_mode

    graphs, output = _inputs_and_output(files, output)
    require_one_mode(mode["epsilon"], mode["beta"], mode["edges"], mode["keep"], mode["error"])
    check_output(output, to)
    with run.shards(graphs[0], scheduler) as keywords:
        if keywords is None and len(graphs) == 1:
            g = run.read(graphs[0])
            h = gs.sparsify(g, seed=run.seed, **mode)
        elif audit or mode.pop("error") is not None:
            pieces = "shards" if len(graphs) == 1 else "several files"
            raise InputError(
                f"--audit and --error need the whole graph in memory, so they cannot take {pieces}"
            )
        elif len(graphs) == 1 and keywords is not None:
            h = gs.dask.sparsify(graphs[0], seed=run.seed, **mode, **keywords)
        elif keywords is None and mode["epsilon"] is None:
            h = _from_stream(run, graphs, mode["edges"], mode["keep"], mode["match_degrees"])
        else:
            raise InputError("several inputs must be files, and take --edges or --keep, and no --scheduler")
    data = facts(h) | dataclasses.asdict(h.recipe) | {"output": output}
    lines = [repr(h)]
    if audit:
        report = gs.audit(g, h, run.seed)
        data["audit"] = audit_facts(g, report)
        lines.append(repr(report))
    result: gs.Graph = h
    if round_weights:
        result, scale, sentence = rounded(h, run.seed)
        data |= scale
        lines.append(sentence)
    if output is not None:
        result.write(output, to)
    return data, "\n".join([*lines, written(output)])


def _inputs_and_output(files: tuple[str, ...], output: str | None) -> tuple[tuple[str, ...], str | None]:
    """Tell the graphs from the output, so that no input is ever taken for the file to write."""
    if output is None and len(files) > 2:
        raise InputError("with several graphs, name the output with -o")
    if len(files) == 2 and output is None:
        return files[:1], files[1]
    if len(files) == 2 and files[1] != "-" and not os.path.exists(files[1]):
        raise InputError(
            f"{files[1]}: there is no such graph; or the output is given twice, there and with -o"
        )
    return files, output


def _from_stream(
    run: Run, paths: tuple[str, ...], edges: int | None, keep: float | None, match_degrees: bool
) -> Sparsifier:
    """Shrink the sum of the files. For a share of their edges, they are first read once to count those."""
    from ..sparsifying.modes import edge_budget
    from ..sparsifying.stream import SparsifierStream, count_edges

    if edges is None:
        if not all(map(os.path.isfile, filter(os.path.exists, paths))) or "-" in paths:
            raise InputError(
                "--keep reads each of several inputs twice, so they must be plain files; give --edges"
            )
        with warnings.catch_warnings(action="ignore"):  # The second reading gives them.
            edges = edge_budget(None, keep, count_edges(map(run.read, paths)))
    stream = SparsifierStream(edges, run.seed, match_degrees=match_degrees)
    for path in paths:
        batch = run.read(path)
        try:
            stream.add(batch)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        del batch
    return stream.result()


@command
@click.argument("graph")
@click.argument("out", required=False)
@click.option("--nbytes", type=int, help="Budget: the sketch's size in bytes.")
@click.option("--epsilon", type=float, help="Proven mode: the relative error.")
@click.option("--delta", type=float, help="Proven mode: the chance that a cut errs by more.  [default: 0.05]")
@beta_option
@click.option("--method", default="auto", show_default=True, help="auto, spectral, sparse-cut or expander.")
@click.option("-o", "--output", metavar="FILE", help="Where to save the sketch.")
@scheduler_option
@read_options
def sketch(
    run: Run, graph: str, out: str | None, output: str | None, scheduler: str | None, **mode: Any
) -> Report:
    """Summarise GRAPH, a file or a folder of Parquet files, in OUT, for 'gpusparse query'."""
    import gpusparse as gs

    from ..sketching.building import require_one_mode

    output = one_output(out, output)
    require_one_mode(**mode)
    check_output(output, "gpusparse")
    with run.shards(graph, scheduler) as keywords:
        if keywords is None:
            sk = gs.sketch(run.read(graph), seed=run.seed, **mode)
        else:
            sk = gs.dask.sketch(graph, seed=run.seed, **mode, **keywords)
    if output is not None:
        sk.save(output)
    return sketch_facts(sk) | {"output": output}, f"{sk!r}\n{written(output)}"
