"""The public `read`, `read_cuts`, `read_partition` and `load`."""

import io
import re
from typing import Any, BinaryIO

import numpy as np

from . import backend as backends
from . import checks, progress
from .backend import Array
from .core.cuts import Cuts, from_positions
from .core.edges import Edges
from .core.graph import Graph, assemble, edges_of
from .core.labels import Labels
from .core.summary import labels_of
from .errors import InputError
from .formats import cut_files
from .formats.container import MAGIC, check_edges, expect, read_file
from .formats.files import Path, checked_path
from .formats.labels import decode_label
from .formats.listing import Parsed
from .formats.names import format_name
from .formats.parsed import Options
from .formats.reading import READERS, TABLES, parse
from .formats.source import Source, open_source
from .sketching.queries import restore_sketch
from .sparsifying.result import Recipe, Sparsifier


def read(
    path: Any, format: str | None = None, directed: bool | None = None, source: str | int | None = None,
    target: str | int | None = None, weight: str | int | bool | None = None, backend: str | None = None, *,
    header: bool | None = None, delimiter: str | None = None, decimal: str | None = None,
    encoding: str | None = None, skip_rows: int = 0, max_vertices: int | None = None,
    drop_missing: bool = False,
) -> Graph:  # fmt: skip
    """The graph in a file, an open stream, or "-" for standard input; compressed or not.

    The format is found by content. The graph is directed unless the file or `directed` says otherwise.
    `source`, `target` and `weight` pick columns by name or by number from 0; `weight=False` ignores weights.
    The other options settle what a file leaves ambiguous, and a warning or an error names the one
    that is needed. `drop_missing` drops rows that lack an end, and warns of how many.
    """
    format = None if format is None else format_name(format, (*TABLES, *READERS))
    for name, value in (("directed", directed), ("header", header)):
        if value is not None:
            checks.flag(name, value)
    if delimiter is not None and not (isinstance(delimiter, str) and re.fullmatch(r"[\t !#-~]", delimiter)):
        raise InputError(f"delimiter must be one ASCII character, not {delimiter!r}")
    options = Options(
        source, target, weight, header, delimiter or ("\t" if format == "tsv" else None),
        None if decimal is None else checks.choice("decimal", decimal, (".", ",")),
        None if max_vertices is None else checks.integer("max_vertices", max_vertices),
        checks.flag("drop_missing", drop_missing), directed,
    )  # fmt: skip
    backends.resolve(backend)
    progress.report("Reading")
    file = open_source(path)
    if file.data.startswith(MAGIC[:10]):
        return _saved_graph(file, directed, backend)
    return _to_graph(file, parse(file, format, options, encoding, skip_rows), directed, backend)


def _to_graph(file: Source, parsed: Parsed, directed: bool | None, backend: str | None) -> Graph:
    try:
        return assemble(parsed, directed, backend, file.warn)
    except InputError as error:
        raise file.error(str(error)) from None


def _saved_graph(file: Source, directed: bool | None, backend: str | None) -> Graph:
    graph = _load(file.name, io.BytesIO(file.data), backend)
    if not isinstance(graph, Graph):
        raise file.error("this is a saved sketch, not a graph; open it with load, or with 'gpusparse query'")
    if directed not in (None, graph.directed):
        raise file.error(
            f"the saved graph is {'directed' if graph.directed else 'undirected'}; leave directed= out"
        )
    return graph


def read_cuts(
    path: Any, g: Any, format: str | None = None, bit_order: str = "left", *, encoding: str | None = None
) -> Cuts:
    """Cuts over the vertices of a graph or sketch. The format is found by content, unless it is named:

    "sets" has one list of labels a line, and "members" one set with a label a line. "bitstrings" and
    "vectors" (0/1 or ±1) have a cut a line, or one vector as a column. "partition" gives a cut for each
    block, in ascending order of the blocks. "npy" is an array of masks.

    A table under a header of labels is matched by label. Otherwise `bit_order` tells where vertex 0 is.
    """
    checks.choice("bit_order", bit_order, ("left", "right"))
    format = None if format is None else checks.choice("format", format, cut_files.FORMATS)
    labels = labels_of(g, "the second argument")
    source, rows = cut_files.open_cuts(path, labels, encoding)
    found = cut_files.parse_cuts(source, rows, labels, format)
    if found.members is not None:
        return from_positions(found.members, labels.n)
    try:
        if found.masks is None:
            return Cuts.from_bitstrings(found.strings or [], bit_order)
        return Cuts.from_masks(found.masks[..., :: -1 if bit_order == "right" and not found.by_label else 1])
    except InputError as error:
        raise source.error(str(error)) from None


def read_partition(path: Any, g: Any, *, encoding: str | None = None) -> Array:
    """Each vertex's block, from a .npy file, a block number a line, or lines of `label block`."""
    labels = labels_of(g, "the second argument")
    return cut_files.parse_partition(*cut_files.open_cuts(path, labels, encoding), labels)


def _restore(header: dict[str, Any], arrays: dict[str, Array], backend: str) -> Any:
    n, directed = (
        checks.integer("n", header["n"], 0, checks.MAX_VERTICES),
        checks.flag("directed", header["directed"]),
    )
    expect(len(arrays["indptr"]) == n + 1, "the number of vertices")
    names = map(decode_label, header["labels"]) if "labels" in header else arrays.pop("labels", None)
    labels = Labels.checked(n, names)
    if header["kind"] == "sketch":
        return restore_sketch(header, arrays, directed, labels, backend)
    expect(header["kind"] == "graph", "its kind")
    edges = Edges(
        arrays["indptr"], arrays["indices"], arrays.get("weight"), directed, "numpy", arrays.get("exact")
    )
    expect(edges.indptr.dtype == np.int64 and edges.indices.dtype == np.int32, "the types of the edge arrays")
    check_edges(arrays, n)
    expect(directed or (edges.tails() <= edges.indices).all(), "the order of the edges' ends")
    terminals = None
    if header["terminals"] is not None:
        source, sink = (checks.integer("a terminal", end, 0, n - 1) for end in header["terminals"])
        terminals = source, sink
    graph = Graph(edges, labels, backend, terminals)
    return Sparsifier(edges_of(graph), graph, Recipe(**header["recipe"])) if "recipe" in header else graph


def _load(name: str, file: BinaryIO, backend: str | None) -> Any:
    chosen = backends.resolve(backend)
    try:
        return _restore(*read_file(file), chosen)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
        raise InputError(f"{name}: the file's header is malformed ({error!r})") from None


def load(path: Path, backend: str | None = None) -> Any:
    """The `Graph`, `Sparsifier` or `Sketch` that its `save` wrote to `path`."""
    name = checked_path(path)
    try:
        with open(name, "rb") as file:
            return _load(name, file, backend)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error
