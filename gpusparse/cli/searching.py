"""The commands `maxcut`, `mincut` and `sparsestcut`. Each gives a file of cuts, for `gpusparse cuts`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .analysis import smaller_side
from .common import Facts, Report, Run, command, one_output, options, printable, read_options
from .graphs import facts

if TYPE_CHECKING:
    from ..core.graph import Graph
    from ..searching.annealing import MaxCut
    from ..searching.minimum import MinCut
    from ..searching.sparsest.search import SparsestCut

cut_output = options(
    click.argument("graph"),
    click.argument("out", required=False),
    click.option("-o", "--output", metavar="FILE", help="Where to write the cut, for 'gpusparse cuts'."),
)


def _checked_output(out: str | None, output: str | None) -> str | None:
    from ..formats.sources.files import require_writable

    output = one_output(out, output)
    if output is not None:
        require_writable(output)
    return output


def _report(g: Graph, found: MaxCut | MinCut | SparsestCut, output: str | None, more: Facts) -> Report:
    from ..formats.cuts.cut_files import FOUND_BY_US
    from ..formats.sources.files import replacing

    bits = (found.mask.astype("u1") + ord("0")).tobytes().decode()
    lines = [*map(str.strip, repr(found).splitlines()), f"Inside: {smaller_side(g, found.mask)}"]
    summary = FOUND_BY_US.decode() + "\n# ".join(lines)
    data = {"value": found.value, "side": g.labels[found.mask], "bits": bits, "output": output}
    if output is None:
        return data | more | facts(g), f"{summary}\n{bits}"
    with replacing(output) as file:
        file.write(f"{summary}\n{bits}\n".encode(errors="backslashreplace"))
    return data | more | facts(g), "\n".join([*lines, f"Wrote {printable(output)}"])


@command
@cut_output
@click.option("--replicas", type=int, default=256, show_default=True, help="Independent runs.")
@click.option("--sweeps", type=int, default=1000, show_default=True, help="Passes over the vertices.")
@click.option("--seconds", type=float, help="A limit on the time.")
@click.option("--start", metavar="CUTS", help="A file of cuts to begin from.")
@read_options
def maxcut(
    run: Run, graph: str, out: str | None, output: str | None, start: str | None, **effort: Any
) -> Report:
    """Search GRAPH for a large cut by simulated annealing; print it, or write it to OUT."""
    import gpusparse as gs

    output = _checked_output(out, output)
    g = run.read(graph)
    found = gs.max_cut(g, seed=run.seed, start=None if start is None else gs.read_cuts(start, g), **effort)
    return _report(g, found, output, {"values": found.values, "sweeps": found.sweeps})


@command
@cut_output
@read_options
def mincut(run: Run, graph: str, out: str | None, output: str | None) -> Report:
    """Find the exact global minimum cut of GRAPH; print it, or write it to OUT."""
    import gpusparse as gs

    output = _checked_output(out, output)
    g = run.read(graph)
    return _report(g, gs.min_cut(g), output, {})


@command
@cut_output
@click.option("--min-size", type=int, default=1, show_default=True, help="The fewest vertices on each side.")
@read_options
def sparsestcut(run: Run, graph: str, out: str | None, output: str | None, min_size: int) -> Report:
    """Search GRAPH for the cut of least conductance; print it, or write it to OUT."""
    import gpusparse as gs

    output = _checked_output(out, output)
    g = run.read(graph)
    return _report(g, gs.sparsest_cut(g, min_size, run.seed), output, {"min_size": min_size})
