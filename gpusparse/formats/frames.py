"""pandas, Polars and Arrow tables."""

from importlib import import_module
from typing import Any

import pyarrow as pa

from .. import checks
from ..errors import InputError
from .arrow_tables import (
    parse_columns,
    parse_table,
    pick_columns,
    rank_objects,
    weight_column,
)
from .listing import Listing, Parsed
from .parsed import Options
from .writing import arrow_table


def _parse_pandas(df: Any, options: Options) -> Parsed:
    """Column by column, since a frame may hold Python objects that Arrow cannot."""

    def column(i: int) -> Any:
        try:
            values = pa.array(df.iloc[:, i], from_pandas=True)
        except (pa.ArrowException, OverflowError):
            values = pa.array(
                [
                    None if missing else str(v)
                    for v, missing in zip(df.iloc[:, i], df.iloc[:, i].isna(), strict=True)
                ],
                pa.string(),
            )
        return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])

    first, second, third = pick_columns(list(df.columns), column, options)
    weight, ends = None if third is None else column(third), [df.iloc[:, first], df.iloc[:, second]]
    if any(end.dtype == object and not set(map(type, end)) <= {str} for end in ends) and not any(
        end.isna().any() for end in ends
    ):
        positions, labels = rank_objects([end.tolist() for end in ends])
        return Parsed(positions[0], positions[1], None if weight is None else weight_column(weight), labels)
    return parse_columns(column(first), column(second), weight)


def parse_frame(df: Any, options: Options) -> Parsed:
    if hasattr(df, "dask"):
        raise InputError("this is a Dask frame: compute it first, or pass it to gpusparse.dask")
    if hasattr(df, "iloc") and hasattr(df, "columns"):
        parsed = _parse_pandas(df, options)
    else:
        try:
            table = pa.table(df)
        except (TypeError, ValueError, pa.ArrowException):
            raise InputError(f"expected a pandas, Polars or Arrow table, not {type(df).__name__}") from None
        parsed = parse_table(table, options)
    parsed.overrulable = True
    return parsed


def to_dataframe(g: Listing, library: str) -> Any:
    if checks.choice("library", library, ("pandas", "polars", "arrow")) == "arrow":
        return arrow_table(g)
    module = import_module(library)
    if library == "polars":
        return module.from_arrow(arrow_table(g))
    src, dst, weight = g.rows()
    return module.DataFrame({"source": g.labels[src], "target": g.labels[dst], "weight": weight})
