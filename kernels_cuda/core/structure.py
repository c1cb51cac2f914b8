"""The launchers of structure.cu."""

import cupy
import numpy as np
from numpy.typing import NDArray

from cpu_fallback.arrays import Element, Flags, Floats, HalfWords, Integers, Ints, Longs, Singles
from cpu_fallback.records import SUM_TREE_BRANCHES, Csr

from ..runtime import accumulate, launch_each, launch_tiles, resident, rows_of
from .sums import sum_by_key


def widen(values: Singles) -> Floats:
    """Return float32 as float64. CuPy's own conversion would turn subnormal numbers into 0."""
    wide = cupy.empty(values.shape, np.float64)
    launch_each("core/structure.widen_floats", wide.size, resident(values), np.int64(wide.size), wide)
    return wide


def take(table: NDArray[Element], index: Integers) -> NDArray[Element]:
    out = cupy.empty((len(index), *table.shape[1:]), table.dtype)
    if out.size:
        table = resident(table)
        index = resident(index)
        rows = table.view(np.uint8), np.int32(table.itemsize), np.int64(out.size // len(out))
        places = index.view(np.uint8), np.int32(index.itemsize)
        launch_each(
            "core/structure.take_rows", out.size, *rows, *places, np.int64(out.size), out.view(np.uint8)
        )
    return out


def _starts_by_key(keys: Ints, count: int) -> Longs:
    """Return where each key would start if they were sorted, and where the last would end."""
    starts = cupy.zeros(count + 1, np.int64)
    cupy.cumsum(sum_by_key(keys, None, count), dtype=np.int64, out=starts[1:])
    return starts


def _sum_runs(places: Ints, longest: int, totals: Floats) -> tuple[Flags, bool]:
    """Sum each run into its first entry. Return which entries to keep, and whether any total is not 1."""
    m = len(places)
    spacing = 1
    while spacing * SUM_TREE_BRANCHES < longest:
        launch_each("core/structure.sum_runs", m, places, np.int64(m), np.int64(spacing), totals, None, None)
        spacing *= SUM_TREE_BRANCHES
    keep = cupy.empty(m, bool)
    weighted = cupy.zeros((), bool)
    launch_each("core/structure.sum_runs", m, places, np.int64(m), np.int64(spacing), totals, keep, weighted)
    return keep, bool(weighted)


def merge_edges(src: Ints, dst: Ints, weight: Floats | None, n: int) -> Csr:
    m = len(src)
    src, dst = (resident(ends).astype(np.int32, copy=False) for ends in (src, dst))
    keys = cupy.empty(m, np.int64)
    launch_each("core/structure.pair_keys", m, src, dst, np.int64(m), keys)
    order = cupy.argsort(keys)  # CuPy's sort is stable.
    heads = cupy.empty(m, np.int32)
    totals = cupy.empty(m, np.float64)
    places = cupy.empty(m, np.int32)
    last_place = cupy.zeros((), np.int64)
    given = keys, order, resident(weight), np.int64(m)
    launch_each("core/structure.find_runs", m, *given, heads, totals, places, last_place)
    del keys, order, given
    keep, weighted = _sum_runs(places, int(last_place) + 1, totals)
    del places
    runs = Csr(_starts_by_key(src, n), heads, totals if weighted else None)
    return gather_rows(runs, keep, None, None)


def expand_rows(indptr: Longs, count: int) -> Ints:
    rows = cupy.empty(count, np.int32)
    launch_tiles("core/structure.expand_rows", count, *rows_of(indptr), np.int64(count), rows)
    return rows


def mark_within(csr: Csr, group: Ints | None) -> Flags:
    indptr, indices, _ = csr
    m = len(indices)
    inside = cupy.empty(m, bool)
    group = None if group is None else resident(group).astype(np.int32, copy=False)
    launch_tiles(
        "core/structure.mark_within", m, *rows_of(indptr), resident(indices), np.int64(m), group, inside
    )
    return inside


def _pack_flags(flags: Flags) -> tuple[HalfWords, Longs]:
    """Return the flags as words of 32, and how many are set before each word."""
    words = cupy.empty(-(-len(flags) // 32), np.uint32)
    before = cupy.zeros(len(words) + 1, np.int64)
    launch_tiles(
        "core/structure.pack_flags", len(flags), resident(flags), np.int64(len(flags)), words, before
    )
    return words, accumulate(before)


def places_of_set(flags: Flags, count: int) -> Ints:
    """Return the places of the `count` flags that are set, ascending.

    Unlike `flatnonzero`, it does not wait.
    """
    places = cupy.empty(count, np.int32)
    launch_each(
        "core/structure.list_set_flags", len(flags), *_pack_flags(flags), np.int64(len(flags)), places
    )
    return places


def scatter_flags(flags: Flags, among: Flags, kept: Flags) -> None:
    count = len(flags)
    launch_each(
        "core/structure.narrow_flags", count, *_pack_flags(among), resident(kept), np.int64(count), flags
    )


def gather_rows(csr: Csr, keep: Flags, rows: Longs | None, names: Ints | None) -> Csr:
    indptr, indices, weight = csr
    m = len(indices)
    packed = _pack_flags(keep)
    starts = new_starts = cupy.empty(len(indptr), np.int64)
    launch_each("core/structure.count_kept", len(indptr), *rows_of(indptr), *packed, starts)
    places = None
    if rows is not None:
        new_starts = cupy.zeros(len(rows) + 1, np.int64)
        places = cupy.zeros(len(indptr) - 1, np.int32)
        chosen = resident(rows), np.int64(len(rows))
        launch_each("core/structure.choose_rows", len(rows), *chosen, starts, new_starts, places)
        accumulate(new_starts)
    count = int(new_starts[-1])
    if count == m and rows is None and names is None:
        return Csr(indptr, indices, weight if m else None)
    heads = cupy.empty(count, np.int32)
    if not count:
        return Csr(new_starts, heads, None)
    moved = None if weight is None else cupy.empty(count, weight.dtype)
    source, target = (None if array is None else resident(array).view(np.uint8) for array in (weight, moved))
    weight_bytes = np.int32(0 if weight is None else weight.itemsize)
    edges = *rows_of(indptr), resident(indices), source, weight_bytes, np.int64(m)
    moves = places, starts, new_starts, resident(names)
    launch_tiles("core/structure.gather_edges", m, *edges, *packed, *moves, heads, target)
    return Csr(new_starts, heads, moved)


def _incidence_lists(csr: Csr, numbered: bool, signed: bool) -> tuple[Longs, Longs, Ints, Ints]:
    indptr, indices, _ = csr
    m = len(indices)
    order = cupy.argsort(indices)
    entered = _starts_by_key(indices, len(indptr) - 1)
    tails = cupy.empty(m, np.int32)
    neighbor = cupy.empty(2 * m, np.int32)
    edge = cupy.empty(2 * m * numbered, np.int32)
    lists = np.int64(m), entered, tails, neighbor, edge if numbered else None
    launch_tiles("core/structure.list_leaving", m, *rows_of(indptr), resident(indices), *lists)
    launch_tiles("core/structure.list_entering", m, *rows_of(indptr), order, *lists, np.int32(-signed))
    return indptr + entered, indptr[1:] + entered[:-1], neighbor, edge


def list_incident_edges(csr: Csr, numbered: bool) -> tuple[Longs, Longs, Ints, Ints]:
    return _incidence_lists(csr, numbered, signed=True)


def list_incident_weights(csr: Csr) -> tuple[Longs, Longs, Ints, Floats | None]:
    starts, middle, neighbor, edge = _incidence_lists(csr, csr.weight is not None, signed=False)
    return starts, middle, neighbor, None if csr.weight is None else take(csr.weight, edge)
