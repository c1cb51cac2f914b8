"""pandas, Polars and Arrow tables."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

import pyarrow as pa

from ... import checks
from ...errors import InputError
from ..listing import Listing, Parsed
from ..options import Options
from ..tables.arrow_tables import Typed, parse_typed
from ..tables.columns import WEIGHT_HINT
from ..tables.parquet import arrow_table
from ..tables.typed_matrices import parse_arrow, parse_matrix_or_edges

if TYPE_CHECKING:
    import pandas
    import polars


def typed_pandas(df: "pandas.DataFrame") -> Typed:
    """Convert a frame to typed columns.

    Column by column, since a frame may hold Python objects that Arrow cannot. Its index comes last.
    """
    df, index = df.to_frame() if df.ndim == 1 else df, df.index
    levels = range(index.nlevels if index.nlevels > 1 or index.name is not None else 0)
    series = [*(df.iloc[:, i] for i in range(df.shape[1])), *map(index.get_level_values, levels)]
    names = [*df.columns.tolist(), *("" if index.names[i] is None else index.names[i] for i in levels)]

    @cache
    def column(number: int) -> pa.ChunkedArray:
        cells = series[number]
        try:
            values = pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            texts = [
                None if missing else str(cell) for cell, missing in zip(cells, cells.isna(), strict=True)
            ]
            values = pa.array(texts, pa.string())
        return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])

    def objects(number: int) -> list[Hashable] | None:
        cells = series[number]
        return (
            cells.tolist() if cells.dtype == object and not set(map(type, cells.dropna())) <= {str} else None
        )

    return Typed(names, column, range(df.shape[1], len(names)), objects)


def _parse_series(series: "pandas.Series", options: Options) -> Parsed:
    """Read a series. Its numbers belong to the pairs in its index, even if it is named after a column."""
    has_numbers = series.index.nlevels > 1 and series.dtype.kind in "biuf"
    if has_numbers and options.weight is None and series.name is None:
        options = replace(options, weight=0)
    parsed = parse_typed(typed_pandas(series), options, {})
    if has_numbers and options.weight is None and parsed.weight is None and not options.picks_ends:
        parsed.warnings.append(f"every edge weighs 1, though {series.name!r} holds numbers; {WEIGHT_HINT}")
    return parsed


def _parse_pandas(df: "pandas.DataFrame", options: Options) -> Parsed:
    if df.ndim == 1:
        return _parse_series(df, options)
    return parse_matrix_or_edges(df, options, lambda: parse_typed(typed_pandas(df), options, {}))


def parse_frame(df: object, options: Options) -> Parsed:
    if hasattr(df, "dask"):
        raise InputError("this is a Dask frame: compute it first, or pass it to gpusparse.dask")
    if hasattr(df, "iloc"):
        parsed = _parse_pandas(df, options)
    else:
        try:
            table = pa.table(df)
        except (TypeError, ValueError, pa.ArrowException):
            raise InputError(f"expected a pandas, Polars or Arrow table, not {type(df).__name__}") from None
        parsed = parse_arrow(table, options)
    parsed.overrulable = True
    return parsed


def to_dataframe(g: Listing, library: str) -> "pandas.DataFrame | polars.DataFrame | pa.Table":
    if checks.choice("library", library, ("pandas", "polars", "arrow")) == "arrow":
        return arrow_table(g)
    module = import_module(library)
    if library == "polars":
        return module.from_arrow(arrow_table(g))
    src, dst, weight = g.rows()
    return module.DataFrame({"source": g.labels[src], "target": g.labels[dst], "weight": weight})
