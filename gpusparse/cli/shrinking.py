"""The commands that shrink a graph: `sparsify` and `sketch`."""

import dataclasses
from typing import Any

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
    scheduler_option,
    written,
)
from .graphs import facts, sketch_facts

beta_option = click.option("--beta", type=float, help="Promise only cuts of this balance. Default: all cuts.")


@command
@click.argument("graph")
@click.argument("out", required=False)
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
@scheduler_option
@read_options
def sparsify(
    run: Run,
    graph: str,
    out: str | None,
    output: str | None,
    to: str | None,
    audit: bool,
    scheduler: str | None,
    **mode: Any,
) -> Report:
    """Shrink GRAPH, a file or a folder of Parquet files, while keeping its cuts; write the result to OUT."""
    import gpusparse as gs

    from ..sparsifying.modes import require_one_mode

    output = one_output(out, output)
    require_one_mode(mode["epsilon"], mode["beta"], mode["edges"], mode["keep"], mode["error"])
    check_output(output, to)
    with run.shards(graph, scheduler) as keywords:
        if keywords is None:
            g = run.read(graph)
            h = gs.sparsify(g, seed=run.seed, **mode)
        elif audit or mode.pop("error") is not None:
            raise InputError("--audit and --error need the whole graph in memory, so they cannot take shards")
        else:
            h = gs.dask.sparsify(graph, seed=run.seed, **mode, **keywords)
    data = facts(h) | dataclasses.asdict(h.recipe) | {"output": output}
    lines = [repr(h)]
    if audit:
        report = gs.audit(g, h, run.seed)
        data["audit"] = audit_facts(g, report)
        lines.append(repr(report))
    if output is not None:
        h.write(output, to)
    return data, "\n".join([*lines, written(output)])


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
