"""The command `kernel`, which makes a graph of points."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, TypedDict, Unpack, cast

import click

from ..errors import InputError
from .analysis import error_facts
from .common import Report, Run, check_output, command, one_output, output_options, text_options, written
from .graphs import facts

if TYPE_CHECKING:
    from ..arrays import KernelName, MatrixLike


class PointOptions(TypedDict):
    """How a file of points is read."""

    label: str | None
    ignore: tuple[str, ...]
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int


def _read_points(path: str, given: PointOptions) -> MatrixLike:
    from .. import progress
    from ..formats.options import Options, checked_marks
    from ..formats.point_files import ColumnRoles, read_points
    from ..formats.sources.source import open_source
    from ..similarity.points import checked_points

    delimiter, decimal = checked_marks(given["delimiter"], given["decimal"])
    options = Options(header=given["header"], delimiter=delimiter, decimal=decimal)
    roles = ColumnRoles(given["label"], given["ignore"])
    progress.report("Reading")
    source = open_source(path)
    table = read_points(source, roles, options, given["encoding"], given["skip_rows"])
    try:
        return cast("MatrixLike", checked_points(table, movable=True))
    except InputError as error:
        raise source.error(str(error)) from None


@command
@click.argument("points")
@click.argument("out", required=False)
@click.option(
    "--kernel",
    "name",
    type=click.Choice(["rbf", "local"]),
    default="rbf",
    show_default=True,
    help="A Gaussian of one width, or of each point's distance to its seventh neighbour.",
)
@click.option("--gamma", type=float, help="The γ of rbf.  [default: 1 over the coordinates]")
@click.option("--edges", type=int, help="The number of edges to keep.  [default: 50 a point]")
@click.option("--audit", is_flag=True, help="Measure the error of many cuts, by one more pass.")
@output_options
@click.option("--label", metavar="COLUMN", help="The column that names the points, by name or number from 0.")
@click.option("--ignore", metavar="COLUMN", multiple=True, help="A column to leave out; may be repeated.")
@text_options
def kernel(
    run: Run,
    points: str,
    out: str | None,
    name: KernelName,
    gamma: float | None,
    edges: int | None,
    audit: bool,
    output: str | None,
    to: str | None,
    **reading: Unpack[PointOptions],
) -> Report:
    """Make a sparse similarity graph of POINTS, a CSV, Parquet or .npy file; write it to OUT."""
    import gpusparse as gs

    from ..similarity.choosing import checked_gamma

    output = one_output(out, output)
    checked_gamma(name, gamma)
    check_output(output, to)
    X = _read_points(points, reading)
    h = gs.sparsify_kernel(X, name, gamma, edges, run.seed, run.backend)
    data = facts(h) | dataclasses.asdict(h.recipe) | {"output": output}
    lines = [repr(h)]
    if audit:
        report = gs.audit_kernel(X, h, name, gamma, seed=run.seed)
        data["audit"] = error_facts(h, report)
        lines.append(repr(report))
    if output is not None:
        h.write(output, to)
    return data, "\n".join([*lines, written(output)])
