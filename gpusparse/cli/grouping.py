"""The command `flows`."""

from __future__ import annotations

import csv
import io
import sys
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import click

from ..errors import InputError
from .common import (
    Facts,
    Report,
    Run,
    check_plot,
    command,
    exact_text,
    one_output,
    period_read_options,
    printable,
    unassigned_option,
)

if TYPE_CHECKING:
    from ..arrays import Floats
    from ..core.graph import Graph

STATISTICS = ("observed", "mean", "std", "p_greater", "p_less")


class Period(NamedTuple):
    """The results for one column of weights."""

    weight: str | None
    matrices: dict[str, Floats]  # The key is one of the `STATISTICS`.
    drawn: Floats


def _graphs(run: Run, path: str) -> Iterator[tuple[str | None, Graph]]:
    """Yield the graph of each column of weights. The input is read once, since it may be a pipe."""
    from ..formats.sources.source import open_source

    weights = list(dict.fromkeys(run.reading["weight"])) or [None]
    source = open_source(path) if len(weights) > 1 else None
    for weight in weights:
        single = replace(run, reading=run.reading | {"weight": weight})
        yield weight, single.read(path if source is None else source.as_file())


def _rows(
    periods: list[Period],
    names: list[Hashable],
    name_text: Callable[[object], str],
    number_text: Callable[[float], str],
) -> list[list[str]]:
    """Return the matrices one below another. Columns for the weight and the statistic tell them apart."""
    is_shown = len(periods) > 1, len(periods[0].matrices) > 1, True

    def margin(*cells: object) -> list[str]:
        return [name_text(cell) for cell, shown in zip(cells, is_shown, strict=True) if shown]

    rows = [[*margin("weight", "statistic", "from"), *map(name_text, names)]]
    for period in periods:
        for statistic, matrix in period.matrices.items():
            for name, values in zip(names, matrix.tolist(), strict=True):
                rows.append([*margin(period.weight, statistic, name), *map(number_text, values)])
    return rows


def _as_csv(periods: list[Period], names: list[Hashable], delimiter: str = ",") -> str:
    from ..formats.tables.edge_lists import label_text

    text = io.StringIO()
    rows = _rows(periods, names, label_text, exact_text)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _printed(periods: list[Period], names: list[Hashable]) -> str:
    """Return aligned columns for a terminal, and else CSV."""
    from ..formats.printing import aligned_lines, number_text

    if not sys.stdout.isatty():
        return _as_csv(periods, names).removesuffix("\n")
    rows = _rows(periods, names, printable, number_text)
    return aligned_lines(rows, len(rows[0]) - len(names))


def _write(periods: list[Period], names: list[Hashable], path: str) -> None:
    from ..formats.sources.source import suffix_of
    from ..formats.writing import write_blocks

    write_blocks([_as_csv(periods, names, "\t" if suffix_of(path) == ".tsv" else ",").encode()], path)


def _facts(periods: list[Period], names: list[Hashable], shuffles: int | None) -> Facts:
    """Return a matrix for each statistic; or with several weights, a list of matrices."""
    stacks = {key: [period.matrices[key] for period in periods] for key in periods[0].matrices}
    matrices = {key: stack if len(stack) > 1 else stack[0] for key, stack in stacks.items()}
    weights = [period.weight for period in periods]
    return {
        "names": names,
        "weights": weights,
        "flows": matrices.pop("observed"),
        "shuffles": shuffles,
    } | matrices


@command
@click.argument("graph")
@click.argument("groups")
@click.argument("out", required=False)
@click.option("-o", "--output", metavar="FILE", help="Where to write the matrix, as CSV.")
@click.option(
    "--label", metavar="COLUMN", multiple=True, help="The column of vertices in GROUPS; may be repeated."
)
@click.option("--block", metavar="COLUMN", help="The column of blocks in GROUPS.")
@unassigned_option
@click.option(
    "--shuffles", type=int, metavar="COUNT", help="Test the flows against this many shuffles of the blocks."
)
@click.option(
    "--strata", metavar="FILE", help="A partition of the vertices, within which blocks are shuffled."
)
@click.option(
    "--plot", metavar="FILE", help="Draw a heat map (.png, .svg or .pdf): of the test, if there is one."
)
@period_read_options
def flows(
    run: Run,
    graph: str,
    groups: str,
    out: str | None,
    output: str | None,
    label: tuple[str, ...],
    block: str | None,
    drop_unassigned: bool,
    shuffles: int | None,
    strata: str | None,
    plot: str | None,
) -> Report:
    """Print the weight from each block of GRAPH to each, or write it to OUT as CSV.

    GROUPS gives the vertices their blocks: as lines of a label and a block, as two columns of a table, as a
    JSON object, or as any partition. Rows are where the weight comes from. Output that goes to no terminal is
    CSV.
    """
    import gpusparse as gs

    from .. import checks
    from ..formats.sources.files import require_writable
    from ..grouping.heat_maps import heat_maps
    from ..grouping.permutations import SCORE_TITLE, standard_scores

    output = one_output(out, output)
    output = None if output == "-" else output
    if output is not None:
        require_writable(output)
    check_plot(plot)
    if shuffles is not None:
        checks.integer("--shuffles", shuffles, 1)
    elif strata is not None:
        raise InputError("--strata is for the test, so it needs --shuffles")
    encoding = run.reading["encoding"]
    periods: list[Period] = []
    for weight, g in _graphs(run, graph):
        if not periods:  # All periods have the vertices of the same rows.
            blocks = gs.read_blocks(groups, g, label or None, block, encoding=encoding)
            within = None if strata is None else gs.read_blocks(strata, g, encoding=encoding)
        if shuffles is None:
            observed = gs.block_flows(g, blocks, drop_unassigned=drop_unassigned)
            periods.append(Period(weight, {"observed": observed.values}, observed.values))
        else:
            test = gs.permutation_test(g, blocks, shuffles, within, run.seed, drop_unassigned=drop_unassigned)
            observed = test.observed
            matrices = {statistic: getattr(test, statistic).values for statistic in STATISTICS}
            periods.append(Period(weight, matrices, standard_scores(test)))
    names = observed.names
    if plot is not None:
        titled = {period.weight or "": period.drawn for period in periods}
        heat_maps(titled, names, plot, "weight" if shuffles is None else SCORE_TITLE, shuffles is not None)
    data = _facts(periods, names, shuffles) | {"output": output, "plot": plot}
    if output is None:
        return data, _printed(periods, names)
    _write(periods, names, output)
    return data, "\n".join(f"Wrote {path}" for path in (output, plot) if path is not None)
