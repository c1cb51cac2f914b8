"""Edge tables in pieces, and the first pass that finds their vertices."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from .. import backend as backends, checks
from ..arrays import Array
from ..backend import Result
from ..core.building.from_arrays import build
from ..core.graph import Graph
from ..core.labels import Labels
from ..errors import InputError, warn
from ..formats.labels import similar_labels_warning
from ..formats.options import Options
from ..formats.sources.files import Path, checked_path
from ..formats.tables.arrow_tables import SAMPLED_ROWS
from ..formats.tables.values import dropped_note
from .both_directions import DirectionSample, counted_once, split_by_pair
from .tables import Plan, Shard, parquet_shards, parse_shard, plan_files, plan_frame

if TYPE_CHECKING:
    from dask.dataframe import DataFrame
    from dask.delayed import Delayed
    from distributed import Client

FAN_IN = 8  # One task joins this many results.


def require_dask() -> ModuleType:
    try:
        import dask
    except ImportError:
        raise InputError('a graph in shards needs Dask: pip install ".[dask]" in the checkout') from None
    return cast(ModuleType, dask)


class Survey(NamedTuple):
    ids: Array
    counts: list[int]
    dropped: int
    direction_samples: list[DirectionSample]  # There is one, or none if directions are not compared.


def _survey(shard: Shard, plan: Plan, number: int, compares: bool) -> Survey:
    parsed, dropped = parse_shard(shard, plan, number)
    count = len(parsed.src) if parsed.weight is None else int(np.count_nonzero(parsed.weight))
    return Survey(parsed.labels, [count], dropped, [DirectionSample.of(parsed)] if compares else [])


def _join_surveys(surveys: list[Survey]) -> Survey:
    try:
        ids = np.unique(np.concatenate([survey.ids for survey in surveys]))
    except TypeError:
        raise InputError("the shards mix numbers and text as vertex ids; give them one type") from None
    counts = [count for survey in surveys for count in survey.counts]
    direction_samples = [sample for survey in surveys for sample in survey.direction_samples]
    dropped = sum(survey.dropped for survey in surveys)
    return Survey(
        ids, counts, dropped, [DirectionSample.merged(direction_samples)] if direction_samples else []
    )


def _on_graph(
    work: Callable[..., object],
    plan: Plan,
    number: int,
    n: int,
    shard: Shard,
    names: Array | None,
    *args: object,
) -> object:
    parsed, _ = parse_shard(shard, plan, number)
    position = (parsed.labels if names is None else np.searchsorted(names, parsed.labels)).astype(np.int32)
    edges = build(
        position[parsed.src], position[parsed.dst], parsed.weight, n, bool(plan.directed), backends.resolve()
    )
    del parsed
    # With these, a refusal names the user's labels.
    graph = Graph(edges, Labels(n, names), backends.resolve())
    return work(graph, *args)


def reduce_tree(tasks: list[Delayed], join: Callable[[list[Result]], Result]) -> Delayed:
    """Join in a fixed order, so that the result does not depend on which worker finishes first."""
    while len(tasks) > 1:
        tasks = [require_dask().delayed(join)(tasks[i : i + FAN_IN]) for i in range(0, len(tasks), FAN_IN)]
    return tasks[0]


class Shards:
    """A surveyed edge table: its `labels`, its direction, and the `counts` of edges in its shards."""

    def __init__(
        self, edges: DataFrame | Path, options: Options, n: int | None, client: Client | None
    ) -> None:
        self.dask = require_dask()
        self.client = client
        if isinstance(edges, str | os.PathLike):
            self.pieces: list[Any] = parquet_shards(checked_path(edges))
            plan = plan_files(self.pieces, options)
        elif hasattr(edges, "to_delayed") and hasattr(edges, "columns"):
            self.pieces = list(edges.to_delayed())
            plan = plan_frame(self.compute(self.pieces[0].head(SAMPLED_ROWS)), options)
        else:
            raise InputError(
                "edges must be a Dask DataFrame, or a folder or glob of Parquet files, "
                f"not {type(edges).__name__}"
            )
        stated = plan.directed is not False
        self.directed = checks.flag("directed", stated if options.directed is None else options.directed)
        self.plan = plan._replace(directed=self.directed)
        compares = not self.directed and options.both_ways != "sum"
        ids, self.counts, dropped, direction_samples = self._survey(compares)
        doubled = [sample.tally().doubt(options.both_ways) for sample in direction_samples]
        lacking = dropped_note(dropped) if dropped else None
        for doubt in filter(None, [*plan.warnings, lacking, *doubled, similar_labels_warning(ids)]):
            warn(doubt)
        if compares and options.both_ways == "once":
            self.pieces = self._counted_once(ids)
            self.counts = self._survey(False).counts
        self.labels = Labels(len(ids), ids)
        if n is not None and not self.use_positions(checks.integer("n", n, 0, checks.MAX_VERTICES)):
            raise InputError(
                f"with n = {n:,} the ids must be integers from 0 to n - 1, "
                f"but they run from {ids[0]!r} to {ids[-1]!r}"
            )

    def _survey(self, compares: bool) -> Survey:
        survey = self.dask.delayed(_survey)
        surveys = [survey(piece, self.plan, i, compares) for i, piece in enumerate(self.pieces)]
        return cast(Survey, self.compute(reduce_tree(surveys, _join_surveys)))

    def _counted_once(self, ids: Array) -> list[Delayed]:
        """Return new shards, shuffled so that the two directions of an edge meet, and can be counted once."""
        count = len(self.pieces)
        shared = self.dask.delayed(ids, traverse=False)
        split = self.dask.delayed(split_by_pair)
        parts = [split(piece, self.plan, i, shared, count) for i, piece in enumerate(self.pieces)]
        return [self.dask.delayed(counted_once)([part[i] for part in parts], shared) for i in range(count)]

    def use_positions(self, n: int) -> bool:
        """Take the ids as positions among n, if they can be."""
        ids = self.labels.array
        fits = not len(ids) or (ids.dtype.kind == "i" and ids[0] >= 0 and ids[-1] < n)
        self.labels = Labels(n) if fits else self.labels
        return bool(fits)

    def map(self, work: Callable[..., object], args: Callable[[int], tuple[object, ...]]) -> list[Delayed]:
        """Return tasks for `work(graph, *args(number))`.

        Each reads its own shard, so none waits in memory.
        """
        names = self.dask.delayed(self.labels.names, traverse=False)
        return [
            self.dask.delayed(
                partial(_on_graph, work, self.plan, i, self.labels.n),
                name=f"shard-{names.key}-{i}",
            )(piece, names, *args(i))
            for i, piece in enumerate(self.pieces)
        ]

    def task_bytes(self) -> int:
        """Return the memory of one thread of the smallest worker, or of this machine."""
        from dask.system import CPU_COUNT
        from distributed import get_client
        from distributed.system import MEMORY_LIMIT

        try:
            client = self.client or get_client()
            workers = [
                (w["memory_limit"], w["nthreads"]) for w in client.scheduler_info()["workers"].values()
            ]
        except (ValueError, AttributeError):  # There is no cluster.
            workers = []
        return int(min((limit or MEMORY_LIMIT) // threads for limit, threads in workers or [(0, CPU_COUNT)]))

    def compute(self, task: Delayed) -> Any:
        return self.dask.compute(task, scheduler=self.client)[0]
