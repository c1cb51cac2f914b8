"""Find the shards of an edge table, decide its reading once, and parse each shard by it."""

import re
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ..backend import Result
from ..errors import InputError
from ..formats.listing import Parsed
from ..formats.objects.frames import typed_pandas
from ..formats.options import Options
from ..formats.tables.arrow_tables import (
    SAMPLED_ROWS,
    Typed,
    decide_typed,
    parse_columns,
    stated,
    stated_by_type,
)
from ..formats.tables.column_kinds import WEIGHTS, Column, key_of, known_ends
from ..formats.tables.columns import ENDS_HINT
from ..formats.tables.deciding import Evidence
from ..formats.tables.typed_matrices import MAY_BE_MATRIX, arrow_matrix_evidence, pandas_matrix_evidence
from .delta import Constants
from .folders import parquet_files

if TYPE_CHECKING:
    import pandas

SHARD_ROWS = 2**23  # A Parquet file is split, between its row groups, into shards of about this size.
SHARDING = re.compile(r"part|partition|shard|bucket|chunk|batch|split|day|week|hour")


class ParquetShard(NamedTuple):
    path: str
    groups: tuple[int, ...]
    constants: Constants  # These columns come from a Delta table's log, or from folders `name=value`.


Shard: TypeAlias = "ParquetShard | pandas.DataFrame | Parsed"


class Plan(NamedTuple):
    """How every shard is read."""

    columns: list[Hashable]  # These are the names of the source, the target and any weight.
    drop_missing: bool
    directed: bool | None
    warnings: list[str]


def _parquet(path: str, use: Callable[[pyarrow.parquet.ParquetFile], Result]) -> Result:
    try:
        with pyarrow.parquet.ParquetFile(path, page_checksum_verification=True) as file:
            return use(file)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: this is not a whole, undamaged Parquet file ({error})") from None


def parquet_shards(folder: str) -> list[ParquetShard]:
    shards = []
    for path, constants in parquet_files(folder):
        meta = _parquet(str(path), lambda file: file.metadata)
        sizes = [meta.row_group(i).num_rows for i in range(meta.num_row_groups)]
        starts = np.cumsum([0, *sizes])[:-1] // SHARD_ROWS
        for start in np.unique(starts):
            shards.append(ParquetShard(str(path), tuple(np.flatnonzero(starts == start).tolist()), constants))
    if not shards:
        raise InputError(f"{folder}: the folder holds no Parquet file with edges")
    return shards


def _with_constants(table: pa.Table, constants: Constants) -> pa.Table:
    for name, value in constants.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(value, len(table)))
    return table


def _meant_constants(shard: ParquetShard, names: list[str], options: Options) -> Constants:
    """Return the partition columns that are named as an end or as the weight."""
    both = [*names, *shard.constants]
    asked = (options.source, options.target, options.weight)
    known = known_ends(both)
    meant = {both[at] for at in known or ()} | {name for name in both if key_of(name) in (*WEIGHTS, "type")}
    meant |= {name for name in both if key_of(name) in [key_of(option) for option in asked]}
    for name in shard.constants.keys() - meant - set(names):
        spare = Column(0, name, []).names_a_time or SHARDING.fullmatch(key_of(name))
        if known is None and None in asked[:2] and not spare:
            raise InputError(
                f"the folders {name}=… may hold an end of the edges; name the ends with {ENDS_HINT}"
            )
    return {name: value for name, value in shard.constants.items() if name in meant}


def _plan_of(
    table: Typed, names: list[Hashable], options: Options, directed: bool | None, matrix: Evidence
) -> Plan:
    """Decide how a table is read.

    A table that looks like a `matrix` gives a warning, since shards are always read as edges.
    """
    reading = decide_typed(table, options)
    assert reading.choice is not None
    columns = [names[number] for number in reading.choice.numbers if number is not None]
    if directed is None and options.directed is None:
        directed = stated_by_type(table.names, table.column)
    warnings = reading.warnings + [MAY_BE_MATRIX] * (matrix == Evidence.CLEAR and not options.picks_columns)
    return Plan(columns, options.drop_missing, directed, warnings)


def _plan_file(shard: ParquetShard, options: Options) -> Plan:
    head = _parquet(
        shard.path,
        lambda file: pa.table(next(file.iter_batches(SAMPLED_ROWS), file.schema_arrow.empty_table())),
    )
    try:
        head = _with_constants(head, _meant_constants(shard, head.column_names, options))
        directed = stated(head.schema).get("directed")
        return _plan_of(Typed.of(head), head.column_names, options, directed, arrow_matrix_evidence(head))
    except InputError as error:
        raise InputError(f"{shard.path}: {error}") from None


def plan_files(shards: list[ParquetShard], options: Options) -> Plan:
    """Check that the files are read alike. They may differ in their other columns."""
    plans: dict[Hashable, tuple[str, Plan]] = {}
    for shard in shards:
        schema = _parquet(shard.path, lambda file: file.schema_arrow)
        form = tuple(schema.names), tuple(shard.constants), stated(schema).get("directed") is False
        if form not in plans:
            plans[form] = shard.path, _plan_file(shard, options)
    (first, plan), *others = plans.values()
    for path, other in others:
        if other.columns != plan.columns:
            raise InputError(
                f"{path}: its edges are in the columns {other.columns}, but those of {first} in "
                f"{plan.columns}; give the files the same columns, or choose with source=, target= and "
                "weight="
            )
        if options.directed is None and (other.directed is False) != (plan.directed is False):
            raise InputError(f"{path}: it differs from {first} in whether it is directed; say with directed=")
    return plan


def plan_frame(head: "pandas.DataFrame", options: Options) -> Plan:
    table = typed_pandas(head)
    return _plan_of(table, table.names, options, None, pandas_matrix_evidence(head))


def parse_shard(shard: Shard, plan: Plan, number: int) -> tuple[Parsed, int]:
    """Return a shard's edges, and the number of rows that were dropped."""
    if isinstance(shard, Parsed):
        return shard, 0
    if isinstance(shard, ParquetShard):
        rows = _parquet(
            shard.path, lambda file: file.read_row_groups(shard.groups, plan.columns, use_threads=False)
        )
        rows = _with_constants(rows, shard.constants)
        place = shard.path
        table = Typed(rows.column_names, rows.column, ())
    else:
        place = f"partition {number}"
        rows = shard
        table = typed_pandas(shard)
    try:
        if missing := [name for name in plan.columns if name not in table.names]:
            raise InputError(f"the column {missing[0]!r} is missing")
        source, target, *weight = map(table.names.index, plan.columns)
        parsed = parse_columns(table, (source, target, weight[0] if weight else None), plan.drop_missing)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return parsed, len(rows) - len(parsed.src)
