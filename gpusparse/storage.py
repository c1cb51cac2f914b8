"""Save graphs, and load whatever was saved."""

import dataclasses
import io
from typing import Any, BinaryIO

import numpy as np

from . import backend as backends
from . import checks
from .backend import Array
from .container import check_csr, expect, read_file, write_file
from .edgelist import Csr
from .errors import InputError
from .files import checked_path
from .graph import Graph, Path
from .labels import Labels, decode_label
from .sketching.queries import restore_sketch
from .sparsifying.result import Recipe, Sparsifier


def save(g: Graph, path: Path) -> None:
    header = {"kind": "graph", "directed": g.directed, "terminals": g._terminals}
    if isinstance(g, Sparsifier):
        header["recipe"] = dataclasses.asdict(g.recipe)
    write_file(path, header, g._csr._asdict(), g._labels)


def _restore(header: dict[str, Any], arrays: dict[str, Array], backend: backends.Backend) -> Any:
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
    csr = Csr(arrays["indptr"], arrays["indices"], arrays.get("weight"), arrays.get("exact"))
    expect(csr.indptr.dtype == np.int64 and csr.indices.dtype == np.int32, "the types of the edge arrays")
    check_csr(csr, n)
    expect(directed or (csr.tails() <= csr.indices).all(), "the order of the edges' ends")
    graph = Graph(csr, directed, labels, backend)
    if header["terminals"] is not None:
        source, sink = (checks.integer("a terminal", end, 0, n - 1) for end in header["terminals"])
        graph._terminals = source, sink
    return Sparsifier(csr, graph, Recipe(**header["recipe"])) if "recipe" in header else graph


def _load(name: str, file: BinaryIO, backend: str | None) -> Any:
    chosen = backends.choose(backend)
    try:
        return _restore(*read_file(file), chosen)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
        raise InputError(f"{name}: the file's header is malformed ({error!r})") from None


def load_bytes(name: str, data: bytes, backend: str | None) -> Any:
    return _load(name, io.BytesIO(data), backend)


def load(path: Path, backend: str | None = None) -> Any:
    """The `Graph`, `Sparsifier` or `Sketch` that its `save` wrote to `path`."""
    name = checked_path(path)
    try:
        with open(name, "rb") as file:
            return _load(name, file, backend)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error
