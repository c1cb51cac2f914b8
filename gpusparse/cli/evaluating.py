"""The commands that evaluate cuts: `cuts` and `query`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypedDict, Unpack, cast

import click

from ..errors import InputError
from .common import Report, Run, command, options, read_options, scheduler_option

if TYPE_CHECKING:
    from ..arrays import Array, BitOrder, Direction, Floats
    from ..core.base import GraphOrSketch
    from ..core.cuts import Cuts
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
)


class CutOptions(TypedDict):
    """The values of `cut_options`. The library checks them."""

    sets: tuple[str, ...]
    random: int | None
    direction: Direction
    cuts_format: CutFormat | None
    bit_order: BitOrder | None


def _require_cuts(file: str | None, given: CutOptions) -> None:
    if (file is not None) + bool(given["sets"]) + (given["random"] is not None) != 1:
        raise InputError("give the cuts in one way: as a file, with --set, or with --random")


def _cuts(run: Run, g: GraphOrSketch, file: str | None, given: CutOptions) -> Cuts:
    from ..core.base import labels_of
    from ..core.cuts import Cuts, from_positions
    from ..formats.tables.table import split
    from ..loading import read_cuts

    if file is not None:
        return read_cuts(
            file, g, given["cuts_format"], given["bit_order"], encoding=run.reading.get("encoding")
        )
    if given["random"] is not None:
        return Cuts.random(g, given["random"], run.seed)
    names = [[name for name in split(text, ",") or [text] if name] for text in given["sets"]]
    return from_positions([[labels_of(g).from_text(name, "--set") for name in row] for row in names], g.n)


def _blocks(run: Run, g: GraphOrSketch, file: str | None, given: CutOptions, partition: bool) -> Array:
    """Return the partition in a file, or in sets that split the vertices; else each cut as two blocks."""
    from ..loading import read_partition

    if partition and file is not None:
        return read_partition(file, g, encoding=run.reading.get("encoding"))
    masks = _cuts(run, g, file, given).to_masks()
    return masks.argmax(axis=0) if len(masks) > 1 and (masks.sum(axis=0) == 1).all() else masks


def _lines(*columns: Floats) -> str:
    return "\n".join(
        "\t".join(repr(value).removesuffix(".0") for value in row)
        for row in zip(*(c.tolist() for c in columns), strict=True)
    )


def _sharded_values(
    run: Run, folder: str, keywords: dict[str, Any], file: str | None, given: CutOptions
) -> Floats:
    from .. import dask
    from ..core.graph import Graph

    labels = dask.labels(
        folder, **{key: keywords[key] for key in ("source", "target", "client", "drop_missing")}
    )
    vertices = Graph.from_edges([], [], labels=labels, backend="numpy")
    return cast(
        "Floats", dask.cut_values(folder, _cuts(run, vertices, file, given), given["direction"], **keywords)
    )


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
            values = _sharded_values(run, graph, keywords, cuts_file, given)
        elif measure == "modularity":
            g = run.read(graph)
            values = np.atleast_1d(gs.modularity(g, _blocks(run, g, cuts_file, given, partition), resolution))
        elif partition:
            g = run.read(graph)
            values = np.atleast_1d(gs.partition_cut(g, gs.read_partition(cast(str, cuts_file), g)))
        elif measure == "balance":
            g = run.read(graph)
            values = gs.cut_balance(g, _cuts(run, g, cuts_file, given))
        else:
            g = run.read(graph)
            function = getattr(gs, "cut_values" if measure == "cut" else measure.replace("-", "_"))
            values = function(g, _cuts(run, g, cuts_file, given), given["direction"])
    return {
        "measure": "partition" if partition and measure == "cut" else measure,
        "direction": given["direction"],
        "values": values,
    }, _lines(values)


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
    from ..loading import load
    from ..sketching.queries import Sketch

    _require_cuts(cuts_file, given)
    sk = load(sketch, run.backend)
    if not isinstance(sk, Sketch):
        raise InputError(f"{sketch}: this is a saved graph, not a sketch; 'gpusparse cuts' evaluates it")
    cuts = _cuts(run, sk, cuts_file, given)
    estimate = sk.query(cuts, given["direction"])
    data = {"direction": given["direction"], "values": estimate.values, "stderr": estimate.stderr}
    if confidence is None:
        return data, _lines(estimate.values, estimate.stderr)
    low, high = sk.interval(cuts, confidence, given["direction"])
    bounds = {"confidence": confidence, "low": low, "high": high}
    return data | bounds, _lines(estimate.values, estimate.stderr, low, high)
