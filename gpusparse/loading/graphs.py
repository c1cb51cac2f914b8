"""The public `read` and `load`."""

from __future__ import annotations

import io
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from .. import backend as backends, checks, progress
from ..arrays import BackendName, BothWays
from ..core.edges import Edges
from ..core.graph import Graph, assemble, edges_of
from ..core.labels import Labels
from ..errors import InputError
from ..formats.labels import decode_label
from ..formats.listing import Parsed
from ..formats.options import Options, checked_marks
from ..formats.reading import parse
from ..formats.registry import BY_NAME, format_name
from ..formats.saved import MAGIC, check_edges, expect, read_file
from ..formats.sources.files import Path, Readable, checked_path
from ..formats.sources.source import Source, open_source
from ..sketching.queries import Sketch
from ..sketching.recipe import SketchRecipe
from ..sketching.restoring import restore_sketch
from ..sparsifying.result import Recipe, Sparsifier


def read(
    path: Readable,
    format: str | None = None,
    directed: bool | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | bool | None = None,
    backend: BackendName | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    max_vertices: int | None = None,
    drop_missing: bool = False,
    names: str | None = None,
    relation: str | int | None = None,
    both_ways: BothWays | None = None,
    drop_totals: bool | None = None,
) -> Graph:
    """Read a graph from a file, whose format is found by content.

    Most options settle what a file leaves ambiguous. A `FormatWarning` or an error names the one that is
    needed.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed. "-" is standard input.
    format : str, optional
        The name of the format, such as "csv", "metis" or "graphml".
    directed : bool, optional
        By default the graph is directed, unless the file says otherwise.
    source, target : str or int, optional
        The columns of the ends, by name or by number from 0.
    weight : str, int or bool, optional
        The column or attribute of the weights, or False to ignore weights.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.
    header : bool, optional
        Whether the first row names the columns.
    delimiter : str, optional
        The character between fields.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of text that is not Unicode.
    skip_rows : int
        Lines to skip at the top.
    max_vertices : int, optional
        Let a small file declare this many vertices.
    drop_missing : bool
        Drop the rows that lack an end, and warn of how many.
    names : str, optional
        The vertex attribute that gives the labels, as in GraphML and GEXF; or "id" for the file's own ids.
    relation : str or int, optional
        One relation of a Pajek file, or one network of a Pajek project, by name or number.
    both_ways : {"once", "sum"}, optional
        Whether an undirected edge that is listed in both directions, with one weight, counts once or
        twice. By default it counts twice, with a warning.
    drop_totals : bool, optional
        Whether to leave out a row or a column that holds the others' totals. By default its name and its
        place decide, and a warning tells of any doubt.

    Returns
    -------
    Graph
        With the file's names for the vertices as labels.

    Raises
    ------
    InputError
        If the file cannot be read, is malformed, or is ambiguous. The message names the line.
    BackendUnavailable
        If the backend cannot run here.

    Examples
    --------
    >>> import io
    >>> import gpusparse as gs
    >>> g = gs.read(io.StringIO('''from,to,trips
    ... Oslo,Bergen,12
    ... Bergen,Oslo,9'''))
    >>> g.labels.tolist(), g.total_weight
    (['Bergen', 'Oslo'], 21.0)
    """
    chosen = None if format is None else BY_NAME[format_name(format, BY_NAME)]
    options = Options(
        source,
        target,
        weight,
        header,
        *checked_marks(delimiter, decimal),
        max_vertices=None if max_vertices is None else checks.integer("max_vertices", max_vertices),
        drop_missing=drop_missing,
        directed=directed,
        names=names,
        relation=relation,
        both_ways=both_ways,
        drop_totals=drop_totals,
    )
    backends.resolve(backend)
    progress.report("Reading")
    file = open_source(path)
    if file.data.startswith(MAGIC[:10]):
        return _saved_graph(file, directed, backend)
    return _to_graph(file, parse(file, chosen, options, encoding, skip_rows), options, backend)


def _to_graph(file: Source, parsed: Parsed, options: Options, backend: BackendName | None) -> Graph:
    try:
        return assemble(parsed, options.directed, backend, options.both_ways, file.warn)
    except InputError as error:
        raise file.error(str(error)) from None


def _saved_graph(file: Source, directed: bool | None, backend: BackendName | None) -> Graph:
    graph = _load(file.name, io.BytesIO(file.data), backend)
    if not isinstance(graph, Graph):
        raise file.error(
            "this is a saved sketch, not a graph, and it promises nothing but the values of whole cuts; "
            "open it with load, or with 'gpusparse query'"
        )
    if directed not in (None, graph.directed):
        raise file.error(
            f"the saved graph is {'directed' if graph.directed else 'undirected'}; leave directed= out"
        )
    return graph


def _restore(header: dict[str, Any], arrays: dict[str, NDArray[Any]], backend: BackendName) -> Graph | Sketch:
    n = checks.integer("n", header["n"], 0, checks.MAX_VERTICES)
    directed = checks.flag("directed", header["directed"])
    expect(len(arrays["indptr"]) == n + 1, "the number of vertices")
    names = map(decode_label, header["labels"]) if "labels" in header else arrays.pop("labels", None)
    labels = Labels.checked(n, names)
    if header["kind"] == "sketch":
        part_count = checks.integer("spectral_parts", header.get("spectral_parts", 0), 0, len(arrays))
        return restore_sketch(SketchRecipe(**header["recipe"]), part_count, arrays, directed, labels, backend)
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


def _load(name: str, file: BinaryIO, backend: BackendName | None) -> Graph | Sketch:
    chosen = backends.resolve(backend)
    try:
        return _restore(*read_file(file), chosen)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
        raise InputError(f"{name}: the file's header is malformed ({error!r})") from None


def load(path: Path, backend: BackendName | None = None) -> Graph | Sketch:
    """Open what `Graph.save` or `Sketch.save` wrote, with this release or any earlier one.

    Parameters
    ----------
    path : str or path
        The file.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph, Sparsifier or Sketch
        Whichever was saved.

    Raises
    ------
    InputError
        If the file cannot be read, was altered, or comes from a later release.
    BackendUnavailable
        If the backend cannot run here.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.Graph.from_edges([0, 1], [1, 2]).save("path.gsp")
    >>> gs.load("path.gsp").m
    2
    """
    name = checked_path(path)
    try:
        with open(name, "rb") as file:
            return _load(name, file, backend)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error
