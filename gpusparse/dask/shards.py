"""Edge tables in pieces, and the first pass that finds their vertices."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from .. import backend as backends
from .. import checks
from ..backend import Array
from ..core.building import build
from ..core.graph import Graph
from ..core.labels import Labels
from ..errors import InputError
from ..formats.arrow_tables import parse_columns, pick_columns, stated
from ..formats.files import checked_path
from ..formats.listing import Parsed
from ..formats.parsed import Options

ROWS = 2**23  # A Parquet file is split, between its row groups, into shards of about this many edges.
FAN_IN = 8


def require_dask() -> Any:
    try:
        import dask
    except ImportError:
        raise InputError('a graph in shards needs Dask: pip install ".[dask]" in the checkout') from None
    return dask


class ParquetShard(NamedTuple):
    path: str
    groups: tuple[int, ...]


def _parquet(path: str, use: Callable[[Any], Any]) -> Any:
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            return use(file)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: this is not a whole Parquet file ({error})") from None


def _parquet_shards(folder: str) -> list[ParquetShard]:
    root = Path(folder).absolute()
    if not root.exists():
        raise InputError(f"{folder}: no such folder")
    found = [root] if root.is_file() else sorted(path for path in root.rglob("*") if path.is_file())
    shards = []
    for path in found:
        hidden = any(part.startswith(("_", ".")) for part in path.relative_to(root).parts)
        if path == root or (not hidden and path.suffix.lower() in (".parquet", ".pq", ".parq", "")):
            meta = _parquet(str(path), lambda file: file.metadata)
            starts = (
                np.cumsum([0] + [meta.row_group(i).num_rows for i in range(meta.num_row_groups)])[:-1] // ROWS
            )
            shards += [
                ParquetShard(str(path), tuple(np.flatnonzero(starts == i).tolist()))
                for i in np.unique(starts)
            ]
    if not shards:
        raise InputError(f"{folder}: the folder holds no Parquet file with edges")
    return shards


def _parse(shard: Any, columns: list[Any], number: int) -> Parsed:
    place = shard.path if isinstance(shard, ParquetShard) else f"partition {number}"
    if isinstance(shard, ParquetShard):
        table = _parquet(
            shard.path, lambda file: file.read_row_groups(shard.groups, columns, use_threads=False)
        )
        if missing := set(columns) - set(table.column_names):
            raise InputError(f"{place}: the column {missing.pop()!r} is missing")
        arrays = [table.column(name) for name in columns]
    else:
        arrays = [
            pa.table([pa.array(shard[name], from_pandas=True)], ["values"]).column(0) for name in columns
        ]
    try:
        return parse_columns(arrays[0], arrays[1], arrays[2] if len(arrays) > 2 else None)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _survey(shard: Any, columns: list[Any], number: int) -> tuple[Array, list[int]]:
    parsed = _parse(shard, columns, number)
    return parsed.labels, [len(parsed.src) if parsed.weight is None else int(np.count_nonzero(parsed.weight))]


def _join_surveys(surveys: list[tuple[Array, list[int]]]) -> tuple[Array, list[int]]:
    try:
        labels = np.unique(np.concatenate([labels for labels, _ in surveys]))
    except TypeError:
        raise InputError("the shards mix numbers and text as vertex ids; give them one type") from None
    return labels, [count for _, counts in surveys for count in counts]


def _on_graph(
    work: Callable[..., Any], columns: list[Any], number: int, directed: bool, n: int, shard: Any,
    names: Array | None, *args: Any,
) -> Any:  # fmt: skip
    parsed = _parse(shard, columns, number)
    position = (parsed.labels if names is None else np.searchsorted(names, parsed.labels)).astype(np.int32)
    edges = build(position[parsed.src], position[parsed.dst], parsed.weight, n, directed, backends.resolve())
    del parsed
    return work(
        Graph(edges, Labels(n, names), backends.resolve()), *args
    )  # A refusal names the user's labels.


def reduce_tree(tasks: list[Any], join: Callable[[list[Any]], Any]) -> Any:
    """Join in a fixed order, so that the result does not depend on which worker finishes first."""
    while len(tasks) > 1:
        tasks = [require_dask().delayed(join)(tasks[i : i + FAN_IN]) for i in range(0, len(tasks), FAN_IN)]
    return tasks[0]


class Shards:
    """A surveyed edge table: its `labels`, its direction, and the `counts` of edges in its shards."""

    def __init__(
        self, edges: Any, options: Options, directed: bool | None, n: int | None, client: Any
    ) -> None:
        self.pieces: list[Any]
        self.dask, self.client, notes = require_dask(), client, {}
        if isinstance(edges, str | os.PathLike):
            self.pieces = _parquet_shards(checked_path(edges))
            head = _parquet(
                self.pieces[0].path,
                lambda file: pa.table(next(file.iter_batches(1000), file.schema_arrow.empty_table())),
            )
            head = head.drop_columns(
                [name for name in head.column_names if name.startswith("__") and "index" in name]
            )
            names, notes = head.column_names, stated(head.schema)
        elif hasattr(edges, "to_delayed") and hasattr(edges, "columns"):
            self.pieces, names = list(edges.to_delayed()), list(edges.columns)
            head = pa.Table.from_pandas(self.compute(self.pieces[0].head(1000)), preserve_index=False)
        else:
            raise InputError(
                f"edges must be a Dask DataFrame or a folder of Parquet files, not {type(edges).__name__}"
            )
        self.columns = [names[i] for i in pick_columns(names, head.column, options) if i is not None]
        self.directed = checks.flag("directed", notes.get("directed", True) if directed is None else directed)
        surveys = [self.dask.delayed(_survey)(piece, self.columns, i) for i, piece in enumerate(self.pieces)]
        ids, self.counts = self.compute(reduce_tree(surveys, _join_surveys))
        self.labels = Labels(len(ids), ids)
        if n is not None and not self.use_positions(checks.integer("n", n, 0, checks.MAX_VERTICES)):
            raise InputError(
                f"with n = {n:,} the ids must be integers from 0 to n - 1, "
                f"but they run from {ids[0]!r} to {ids[-1]!r}"
            )

    def use_positions(self, n: int) -> bool:
        """Take the ids as positions among n, if they can be."""
        ids = self.labels.array
        fits = not len(ids) or (ids.dtype.kind == "i" and ids[0] >= 0 and ids[-1] < n)
        self.labels = Labels(n) if fits else self.labels
        return bool(fits)

    def map(self, work: Callable[..., Any], args: Callable[[int], tuple[Any, ...]]) -> list[Any]:
        """Tasks for `work(graph, *args(number))`. Each reads its own shard, so none waits in memory."""
        names = self.dask.delayed(self.labels.names, traverse=False)
        return [
            self.dask.delayed(
                partial(_on_graph, work, self.columns, i, self.directed, self.labels.n),
                name=f"shard-{names.key}-{i}",
            )(piece, names, *args(i))
            for i, piece in enumerate(self.pieces)
        ]

    def compute(self, task: Any) -> Any:
        return self.dask.compute(task, scheduler=self.client)[0]
