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
from .contents import Contents
from .queries import Sketch
from .recipe import SketchRecipe
from .spectral.parts import MAX_ENTRY, MAX_RANK, MIN_MASS, Part, PartConstants, from_short
from .tables import join, vertex_type


def restore_sketch(
    recipe: SketchRecipe,
    part_count: int,
    arrays: Mapping[str, NDArray[Any]],
    directed: bool,
    labels: Labels,
    backend: BackendName,
) -> Sketch:
    """Return a sketch from the arrays of a saved file, which has this many spectral parts."""
    n = labels.n
    stored = Edges(arrays["indptr"], arrays["indices"], arrays.get("weight"), directed, "numpy")
    expect(
        arrays["indptr"].dtype == np.uint32 and arrays["indices"].dtype == vertex_type(n),
        "the types of the edge arrays",
    )
    check_edges(arrays, n)
    tables = Tables(*(arrays[name] for name in Tables._fields))
    _check_tables(tables, n)
    parts = tuple(Part._make(arrays[name] for name in Part.saved_names(at)) for at in range(part_count))
    expect(not (parts and len(tables.samples)), "the kinds of its samples")
    for part in parts:
        _check_part(part, n, directed)
    return Sketch(Contents(stored, tables, parts, recipe), labels, backend)


def _check_part(part: Part, n: int, directed: bool) -> None:
    size, pairs, rank = len(part.mass), len(part.heads), len(part.vectors)
    layouts = {
        "members": (np.uint8, (-(-n // 8),)),
        "row_lengths": (vertex_type(size), (size,)),
        "heads": (vertex_type(size), (pairs,)),
        "weights": (np.uint16, (pairs,)),
        "totals": (np.float64, (1 + directed, size)),
        "mass": (np.uint16, (size,)),
        "variance": (np.uint16, (size,)),
        "vectors": (np.int16, (rank, size)),
        "products": (np.int16, (rank, size)),
        "product_steps": (np.float64, (rank,)),
        "projected_error": (np.float64, (rank + 1, rank + 1)),
        "constants": (np.float64, (len(PartConstants._fields),)),
    }
    for name, array in zip(Part._fields, part.arrays(), strict=True):
        dtype, shape = layouts[name]
        expect(
            array.dtype == np.dtype(dtype) and array.shape == shape, f"the type or shape of a part's {name}"
        )
    members = part.vertices()
    expect(len(members) == size > rank and members[-1] < n and rank <= MAX_RANK, "the members of a part")
    expect(
        part.row_lengths.sum(dtype=np.int64) == pairs and part.heads.max(initial=0) < size, "a part's pairs"
    )
    weights, mass, variance = map(from_short, (part.weights, part.mass, part.variance))
    floats = weights, mass, variance, part.totals, part.product_steps, part.projected_error, part.constants
    expect(all(np.isfinite(array).all() for array in floats), "the numbers of a part")
    expect(
        weights.all() and mass.min() >= MIN_MASS / 2 and (part.constants >= 0).all(), "the weights of a part"
    )
    rows = np.vstack([np.sqrt(mass / mass.sum()), part.vectors / MAX_ENTRY])
    expect(np.linalg.matrix_rank(rows @ rows.T, rtol=1e-9) == rank + 1, "the vectors of a part")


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
