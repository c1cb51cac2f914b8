"""The commands that evaluate cuts: `cuts` and `query`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack, cast

import click

from ..errors import InputError
from .common import (
    Facts,
    Report,
    Run,
    command,
    exact_text,
    field,
    options,
    read_options,
    scheduler_option,
    unassigned_option,
)

if TYPE_CHECKING:
    from collections.abc import Hashable

    from ..arrays import Array, BitOrder, Direction, Floats
    from ..core.base import GraphOrSketch
    from ..core.cuts import Cuts
    from ..core.graph import Graph
    from ..formats.cuts.cut_files import CutFormat

MEASURES = ("cut", "volume", "conductance", "normalized-cut", "balance", "modularity")
cut_options = options(
    click.argument("cuts_file", metavar="[CUTS]", required=False),
    click.option("--set", "sets", multiple=True, metavar="A,B,…", help="A set of labels; may be repeated."),
    click.option("--random", type=int, metavar="COUNT", help="Take this many random cuts."),
    click.option("--direction", default="out", show_default=True, help="out, in or both."),
    click.option(
        "--cuts-format", help="sets, members, bitstrings, vectors, partition or npy. Default: by content."
    ),
    click.option(
        "--bit-order",
        help="Vertex 0's end of a bit string: left, the default, or right, as in Qiskit's counts.",
    ),
    unassigned_option,
    click.option(
        "--show-names", is_flag=True, help="Start each line with the name of its set, or else its number."
    ),
)


class CutOptions(TypedDict):
    """The values of `cut_options`. The library checks them."""

    sets: tuple[str, ...]
    random: int | None
    direction: Direction
    cuts_format: CutFormat | None
    bit_order: BitOrder | None
    drop_unassigned: bool
    show_names: bool


class Values(NamedTuple):
    values: Floats
    names: list[Hashable] | None = None


def _require_cuts(file: str | None, given: CutOptions) -> None:
    if (file is not None) + bool(given["sets"]) + (given["random"] is not None) != 1:
        raise InputError("give the cuts in one way: as a file, with --set, or with --random")


def _cuts(run: Run, g: GraphOrSketch, file: str | None, given: CutOptions) -> Cuts:
    from ..core.base import labels_of
    from ..core.cuts import Cuts, from_positions, made_for
    from ..formats.tables.table import split
    from ..loading.cuts import read_cuts

    if file is not None:
        return read_cuts(
            file,
            g,
            given["cuts_format"],
            given["bit_order"],
            encoding=run.reading.get("encoding"),
            drop_unassigned=given["drop_unassigned"],
        )
    if given["random"] is not None:
        return Cuts.random(g, given["random"], run.seed)
    names = [[name for name in split(text, ",") or [text] if name] for text in given["sets"]]
    labels = labels_of(g)
    members = [[labels.from_text(name, "--set") for name in row] for row in names]
    return made_for(from_positions(members, g.n), labels, list(given["sets"]))


def _partition(run: Run, g: Graph, file: str, given: CutOptions) -> Array:
    from ..loading.cuts import read_partition

    return read_partition(
        file, g, encoding=run.reading.get("encoding"), drop_unassigned=given["drop_unassigned"]
    )


def _modularity(g: Graph, cuts: Cuts, resolution: float, drop_unassigned: bool) -> Values:
    """Return the modularity of sets that split the vertices; else that of each cut's two sides."""
    import numpy as np

    from ..evaluating.partitions import modularity

    masks = cuts.to_masks()
    sets_of_vertex = masks.sum(axis=0)
    if len(masks) > 1 and sets_of_vertex.max(initial=1) == 1 and (drop_unassigned or sets_of_vertex.all()):
        blocks = np.where(sets_of_vertex, masks.argmax(axis=0), np.nan)
        return Values(np.atleast_1d(modularity(g, blocks, resolution, drop_unassigned=drop_unassigned)))
    return Values(np.atleast_1d(modularity(g, masks, resolution)), cuts.names)


def _lines(columns: list[Floats], names: list[Hashable] | None, show_names: bool) -> str:
    rows = zip(*(column.tolist() for column in columns), strict=True)
    lines = ["\t".join(map(exact_text, row)) for row in rows]
    if show_names:
        lines = [
            f"{field(name)}\t{line}" for name, line in zip(names or range(len(lines)), lines, strict=True)
        ]
    return "\n".join(lines)


def _sharded_values(
    run: Run, folder: str, keywords: dict[str, Any], file: str | None, given: CutOptions
) -> Values:
    from .. import dask
    from ..core.graph import Graph

    labels = dask.labels(
        folder, **{key: keywords[key] for key in ("source", "target", "client", "drop_missing")}
    )
    cuts = _cuts(run, Graph.from_edges([], [], labels=labels, backend="numpy"), file, given)
    return Values(cast("Floats", dask.cut_values(folder, cuts, given["direction"], **keywords)), cuts.names)


@command
@click.argument("graph")
@cut_options
@click.option("--measure", type=click.Choice(MEASURES), default="cut", show_default=True)
@click.option("--partition", is_flag=True, help="CUTS is a partition: print the weight between its blocks.")
@click.option("--resolution", type=float, default=1.0, show_default=True, help="For modularity.")
@scheduler_option
@read_options
def cuts(
    run: Run,
    graph: str,
    cuts_file: str | None,
    measure: str,
    partition: bool,
    resolution: float,
    scheduler: str | None,
    **given: Unpack[CutOptions],
) -> Report:
    """Print the exact value of each cut of GRAPH, one a line.

    CUTS holds label lists, bit strings, 0/1 or ±1 vectors, a partition (a cut for each block) or a .npy
    array. GRAPH may be a folder or glob of Parquet files. Modularity is that of the partition if the sets
    form one, and otherwise that of each cut's two sides.
    """
    import numpy as np

    import gpusparse as gs

    _require_cuts(cuts_file, given)
    if partition and (cuts_file is None or measure not in ("cut", "modularity")):
        raise InputError("--partition takes a file, and no --measure other than modularity")
    with run.shards(graph, scheduler) as keywords:
        if keywords is not None:
            if partition or measure != "cut":
                raise InputError(
                    "a folder of shards gives cut values alone, with no --measure or --partition"
                )
            values, names = _sharded_values(run, graph, keywords, cuts_file, given)
        elif partition:
            g = run.read(graph)
            of_partition = (
                gs.partition_cut if measure == "cut" else partial(gs.modularity, resolution=resolution)
            )
            blocks = _partition(run, g, cast(str, cuts_file), given)
            values = np.atleast_1d(of_partition(g, blocks, drop_unassigned=given["drop_unassigned"]))
            names = None
        elif measure == "modularity":
            g = run.read(graph)
            values, names = _modularity(
                g, _cuts(run, g, cuts_file, given), resolution, given["drop_unassigned"]
            )
        else:
            g = run.read(graph)
            sets = _cuts(run, g, cuts_file, given)
            names = sets.names
            if measure == "balance":
                values = gs.cut_balance(g, sets)
            else:
                function = getattr(gs, "cut_values" if measure == "cut" else measure.replace("-", "_"))
                values = function(g, sets, given["direction"])
    return {
        "measure": "partition" if partition and measure == "cut" else measure,
        "direction": given["direction"],
        "values": values,
        "names": names,
    }, _lines([values], names, given["show_names"])


@command
@click.argument("sketch")
@cut_options
@click.option(
    "--interval",
    "confidence",
    type=float,
    is_flag=False,
    flag_value=0.95,
    metavar="[CONFIDENCE]",
    help="Also print two bounds, which hold each value with this probability: 0.95 unless given.",
)
def query(
    run: Run, sketch: str, cuts_file: str | None, confidence: float | None, **given: Unpack[CutOptions]
) -> Report:
    """Print each cut's estimate and standard error from a saved SKETCH. CUTS is as for 'gpusparse cuts'."""
    from ..loading.graphs import load
    from ..sketching.queries import Sketch

    _require_cuts(cuts_file, given)
    sk = load(sketch, run.backend)
    if not isinstance(sk, Sketch):
        raise InputError(f"{sketch}: this is a saved graph, not a sketch; 'gpusparse cuts' evaluates it")
    cuts = _cuts(run, sk, cuts_file, given)
    estimate = sk.query(cuts, given["direction"])
    columns = {"values": estimate.values, "stderr": estimate.stderr}
    data: Facts = {"direction": given["direction"], **columns}
    if confidence is not None:
        columns["low"], columns["high"] = sk.interval(cuts, confidence, given["direction"])
        data |= {"confidence": confidence} | columns
    return data | {"names": cuts.names}, _lines(list(columns.values()), cuts.names, given["show_names"])
