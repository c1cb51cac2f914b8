"""Check the arrays of a saved sketch, before any kernel follows them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import backend as backends
from ..arrays import BackendName, Longs
from ..backend.records import Tables
from ..core.edges import Edges
from ..core.labels import Labels
from ..formats.saved import check_edges, expect
from .queries import Sketch
from .recipe import SketchRecipe
from .tables import join, vertex_type


def restore_sketch(
    recipe: SketchRecipe,
    arrays: Mapping[str, NDArray[Any]],
    directed: bool,
    labels: Labels,
    backend: BackendName,
) -> Sketch:
    """Return a sketch from the arrays of a saved file."""
    n = labels.n
    stored = Edges(arrays["indptr"], arrays["indices"], arrays.get("weight"), directed, "numpy")
    expect(
        arrays["indptr"].dtype == np.uint32 and arrays["indices"].dtype == vertex_type(n),
        "the types of the edge arrays",
    )
    check_edges(arrays, n)
    tables = Tables(*(arrays[name] for name in Tables._fields))
    _check_tables(tables, n)
    return Sketch(stored, tables, labels, backend, recipe)


def _check_tables(tables: Tables, n: int) -> None:
    blanks = join(backends.choose("numpy").xp, [], n)
    for name in Tables._fields:
        array, blank = getattr(tables, name), getattr(blanks, name)
        is_alike = array.dtype == blank.dtype and array.shape[1:] == blank.shape[1:]
        expect(is_alike and array.ndim, "the types of the tables")
    parts, members, row_vertex, row_count, row_weight, samples = tables
    expect(
        all(ids.max(initial=0) < max(n, 1) for ids in (members, row_vertex, samples)), "the vertex numbers"
    )
    expect(len(row_vertex) == len(row_count) == len(row_weight) and (row_count > 1).all(), "the rows")
    expect(np.isfinite(row_weight).all() and (row_weight > 0).all(), "the rows' weights")
    spans = tables.spans
    expect(_ascend([spans.first_member, spans.end_member], len(members)), "the spans of the components")
    expect(
        _ascend([spans.first_out_row, spans.first_in_row, spans.end_row], len(row_count)),
        "the spans of the components",
    )
    starts = np.r_[0, np.cumsum(row_count, dtype=np.int64)]
    expect(
        starts[-1] == len(samples) and (starts[spans.first_out_row] == spans.first_sample).all(),
        "the places of the samples",
    )
    expect(n > 0 or not len(parts), "the components")


def _ascend(bounds: list[Longs], size: int) -> bool:
    """Tell whether the bounds of one part after another never fall, from 0 to `size`."""
    return bool((np.diff(np.r_[0, np.stack(bounds, axis=1).ravel(), size]) >= 0).all())
