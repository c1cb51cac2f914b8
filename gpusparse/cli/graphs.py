"""The commands that describe and write graphs: `info`, `convert` and `generate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .common import (
    Facts,
    Report,
    Run,
    check_output,
    command,
    one_output,
    output_options,
    read_options,
    round_option,
    rounded,
)

if TYPE_CHECKING:
    from ..core.graph import Graph
    from ..sketching.queries import Sketch

KINDS = ("random", "planted", "rmat", "balanced", "for-all", "for-each", "counterexample")


def facts(g: Graph) -> Facts:
    return {"n": g.n, "m": g.m, "directed": g.directed, "total_weight": g.total_weight, "backend": g.backend}


def sketch_facts(sk: Sketch) -> Facts:
    sizes = {"n": sk.n, "nbytes": sk.nbytes, "stored_edges": sk.stored_edges, "samples": sk.samples}
    return sizes | {"directed": sk.directed, "backend": sk.backend} | dict(sk.recipe._asdict())


@command
@click.argument("graph")
@read_options
def info(run: Run, graph: str) -> Report:
    """Describe GRAPH, a file in any known format, or - for standard input; or a saved sketch."""
    import os

    import numpy as np

    from ..connectivity.components import strong_components, weak_components
    from ..core.graph import edges_of, reading_of
    from ..formats.saved import is_saved
    from ..loading.graphs import load
    from ..sketching.queries import Sketch

    g = load(graph, run.backend) if os.path.isfile(graph) and is_saved(graph) else run.read(graph)
    if isinstance(g, Sketch):
        return sketch_facts(g), repr(g)
    edges = edges_of(g).on_host()
    weak, strong = (np.bincount(group) for group, _ in (weak_components(edges), strong_components(edges)))
    low, high = (float(bound(edges.weights())) if g.m else None for bound in (np.min, np.max))
    data = facts(g) | {
        "loops": g.m - np.count_nonzero(edges.within()),
        "min_weight": low,
        "max_weight": high,
        "components": len(weak),
        "strong_components": len(strong),
        "largest_strong_component": strong.max(initial=0),
        "nbytes": g.nbytes,
        "first_labels": g.labels[:5],
        "reading": reading_of(g) or "a saved graph",
    }
    lines = [
        repr(g),
        f"read as {data['reading']}",
        f"weights from {low:g} to {high:g}; {data['loops']:,} loops; {g.nbytes:,} bytes"
        if g.m
        else "no edges",
        f"{len(weak):,} components, the largest of {weak.max(initial=0):,} vertices",
        *(
            [f"{len(strong):,} strong components, the largest of {strong.max(initial=0):,} vertices"]
            * g.directed
        ),
        f"labels: {', '.join(map(repr, g.labels[:5].tolist()))}{', …' * (g.n > 5)}",
    ]
    return data, "\n  ".join(lines)


@command
@click.argument("graph")
@click.argument("out", required=False)
@output_options
@round_option
@read_options
def convert(
    run: Run, graph: str, out: str | None, output: str | None, to: str | None, round_weights: bool
) -> Report:
    """Write GRAPH as OUT, in the format of its extension."""
    output = one_output(out, output)
    if output is None:
        raise InputError("name the file to write")
    check_output(output, to)
    g = run.read(graph)
    data = facts(g) | {"output": output}
    lines = [repr(g)]
    if round_weights:
        g, scale, sentence = rounded(g, run.seed)
        data |= scale
        lines.append(sentence)
    g.write(output, to)
    return data, "\n".join([*lines, f"Wrote {output}"])


def _generate(run: Run, kind: str, n: int, m: int, more: dict[str, Any]) -> Graph:
    from .. import checks, generators
    from ..backend import RandomStream
    from ..generators.hard_instances import block_size

    style = {"weights": more["weights"], "directed": not more["undirected"], "backend": run.backend}
    beta = more["beta"]
    epsilon = more["epsilon"]
    if kind == "random":
        return generators.random_digraph(n, m, run.seed, **style)
    if kind == "planted":
        return generators.planted_clusters(n, m, more["clusters"], more["crossing"], run.seed, **style)
    if kind == "rmat":
        return generators.rmat((checks.integer("n", n, 2) - 1).bit_length(), m, run.seed, **style)
    if more["undirected"] or more["weights"] != "unit":
        raise InputError(
            f"a {kind} graph is directed and has its own weights; leave out --undirected and --weights"
        )
    if kind == "balanced":
        return generators.balanced_digraph(n, m, beta, run.seed, backend=run.backend)
    if kind == "for-all":
        return generators.for_all_instance(n, beta, epsilon, run.seed, backend=run.backend)
    if kind == "counterexample":
        return generators.connectivity_counterexample(n, backend=run.backend)
    size = block_size(beta, epsilon)
    count = (checks.integer("n", n, 2 * size, checks.MAX_VERTICES) // size - 1) * size**2
    bits = RandomStream.GENERATOR.generator(checks.seed(run.seed)).integers(2, size=count)
    return generators.encode_bits(bits, beta, epsilon, backend=run.backend)


@command
@click.argument("kind", type=click.Choice(KINDS), metavar="KIND")
@click.argument("out", required=False)
@click.option(
    "-n", "--n", type=int, default=1000, show_default=True, help="Vertices; rmat rounds up to a power of 2."
)
@click.option("-m", "--m", type=int, help="Edges.  [default: 10n]")
@click.option("--clusters", type=int, default=2, show_default=True, help="For planted.")
@click.option(
    "--crossing", type=float, default=0.05, show_default=True, help="For planted: the share between clusters."
)
@click.option(
    "--beta", type=float, default=2.0, show_default=True, help="For balanced, for-all and for-each."
)
@click.option("--epsilon", type=float, default=0.1, show_default=True, help="For for-all and for-each.")
@click.option("--weights", default="unit", show_default=True, help="unit, uniform, integer or log.")
@click.option("--undirected", is_flag=True, help="For random, planted and rmat.")
@output_options
def generate(
    run: Run,
    kind: str,
    out: str | None,
    n: int,
    m: int | None,
    output: str | None,
    to: str | None,
    **more: Any,
) -> Report:
    """Write a graph of a KIND: random, planted, rmat, balanced, for-all, for-each or counterexample."""
    output = one_output(out, output)
    if output is None:
        raise InputError("name the file to write")
    check_output(output, to)
    g = _generate(run, kind, n, 10 * n if m is None else m, more)
    g.write(output, to)
    return facts(g) | {"output": output}, f"{g!r}\nWrote {output}"
