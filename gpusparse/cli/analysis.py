"""The commands that analyse a graph: `audit`, `balance`, `maxflow` and `resistances`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ..errors import InputError
from .common import (
    Facts,
    Report,
    Run,
    check_output,
    check_plot,
    command,
    field,
    one_output,
    output_options,
    printable,
    read_options,
)

if TYPE_CHECKING:
    from ..arrays import Array, Flags
    from ..auditing.cut_errors import CutErrors
    from ..auditing.report import Audit
    from ..core.graph import Graph
    from ..flows.solver import FlowMethod


def _some(labels: Array) -> str:
    return ", ".join(map(printable, labels[:12].tolist())) + (
        f", … ({len(labels):,} in all)" if len(labels) > 12 else ""
    )


def smaller_side(g: Graph, mask: Flags) -> str:
    return _some(g.labels[mask]) if 2 * mask.sum() <= g.n else f"all but {_some(g.labels[~mask])}"


def error_facts(g: Graph, report: CutErrors) -> Facts:
    return {
        "max_error": report.max_error,
        "worst_family": report.worst_family,
        "worst_values": report.worst_values,
        "families": {family: errors.max() for family, (_, errors) in report.families.items()},
        "worst_cut": g.labels[report.worst_cut],
    }


def audit_facts(g: Graph, report: Audit) -> Facts:
    return {
        "error_bound": report.error_bound(),
        "exhaustive": report.exhaustive,
        "worst_balance": report.worst_balance,
        "note": report.note,
        "bound_note": report.bound_note,
    } | error_facts(g, report)


@command
@click.argument("g")
@click.argument("h")
@click.option("--plot", metavar="FILE", help="Draw error against cut value (.png, .svg or .pdf).")
@click.option("--balance", type=float, help="Also bound the cuts of at most this balance.")
@click.option(
    "--effort",
    type=float,
    default=1.0,
    show_default=True,
    help="Scales the work of the probes and of the proofs.",
)
@read_options
def audit(run: Run, g: str, h: str, plot: str | None, balance: float | None, effort: float) -> Report:
    """Search for the cut on which graph H differs most from graph G, and bound the error of all cuts.

    The options for reading apply to G. H gets them too if it cannot be read without.
    """
    import gpusparse as gs

    check_plot(plot)
    original = run.read(g)
    try:
        other = gs.read(h, directed=original.directed, backend=run.backend)
    except InputError:
        other = run.read(h, directed=original.directed)
    report = gs.audit(original, other, run.seed, effort=effort)
    data = audit_facts(original, report)
    lines = [repr(report), f"Worst cut: {smaller_side(original, report.worst_cut)}"]
    if balance is not None:
        data |= {"balance": balance, "balanced_error_bound": report.error_bound(balance)}
        lines.append(
            f"Bound: no cut of balance at most {balance:g} errs by more than "
            f"{report.error_bound(balance):.2%}."
        )
    if plot is not None:
        report.plot(plot)
        lines.append(f"Wrote {plot}")
    return data, "\n".join(lines)


@command
@click.argument("graph")
@read_options
def balance(run: Run, graph: str) -> Report:
    """Find the exact cut balance β of GRAPH and of its strong components, and a cut that attains it."""
    import numpy as np

    import gpusparse as gs

    g = run.read(graph)
    found = gs.balance(g)
    data = {
        "beta": found.beta,
        "component_beta": found.component_beta,
        "component_sizes": np.bincount(found.components),
        "witness": g.labels[found.witness],
    }
    return data, f"{found!r}\nWitness: {smaller_side(g, found.witness)}"


@command
@click.argument("graph")
@click.argument("s", required=False)
@click.argument("t", required=False)
@click.option(
    "--method", default="auto", show_default=True, help="auto, dinic, or karger-levine for undirected graphs."
)
@read_options
def maxflow(run: Run, graph: str, s: str | None, t: str | None, method: FlowMethod) -> Report:
    """Find the maximum flow from vertex S to vertex T; a DIMACS file names its own."""
    import gpusparse as gs

    from ..core.base import labels_of

    g = run.read(graph)
    if s is not None and t is not None:
        source, sink = [
            labels_of(g).name(labels_of(g).from_text(text, name)) for text, name in ((s, "S"), (t, "T"))
        ]
    elif s is None and g.terminals is not None:
        source, sink = g.terminals
    else:
        raise InputError("name the source and the sink: gpusparse maxflow GRAPH S T")
    flow = gs.max_flow(g, source, sink, method, seed=run.seed)
    data = {
        "value": flow.value,
        "s": source,
        "t": sink,
        "method": flow.method,
        "rounds": flow.rounds,
        "sample_sizes": flow.sample_sizes,
        "paths": flow.paths,
        "source_side": g.labels[flow.source_side],
    }
    return data, f"{flow!r}\nSource side: {smaller_side(g, flow.source_side)}"


@command
@click.argument("graph")
@click.argument("out", required=False)
@click.option("--error", type=float, default=0.3, show_default=True, help="Of each resistance; 0 is exact.")
@output_options
@read_options
def resistances(
    run: Run, graph: str, out: str | None, error: float, output: str | None, to: str | None
) -> Report:
    """Print each edge of GRAPH with its effective resistance, or write them to OUT as a graph's weights.

    Weights are conductances, and directions are ignored. A loop has 0.
    """
    import gpusparse as gs

    from ..formats import writing

    output = one_output(out, output)
    check_output(output, to)
    if output is not None and writing.output_format(output, to) == writing.SAVED:
        raise InputError("the saved format holds graphs and sketches; write resistances as .csv or .parquet")
    g = run.read(graph)
    found = g._listing()._replace(weight=gs.effective_resistances(g, error, run.seed))
    data = {"edges": g.m, "error": error, "output": output}
    if output is None:
        columns = {"source": g.labels[found.src], "target": g.labels[found.dst], "resistance": found.weight}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return data | columns, "\n".join("\t".join(map(field, row)) for row in rows)
    writing.write(found, output, writing.output_format(output, to))
    return data, f"Wrote the resistances of {g.m:,} edges to {output}"
