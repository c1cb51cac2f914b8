"""Totals that stand among a table's edges, as a row or a column that would be read as a vertex."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .labels import label_array, some_labels
from .listing import Parsed

TOTAL = re.compile(r"(?i)((grand|row|column|col)[ _]?)?(totals?|sums?)|all|gesamt|summe|σ")
MARGIN_TOLERANCE = 0.01  # A total may be off by this share, since cells are often rounded.
MIN_SUMS = 3  # Fewer right sums may be chance, unless a name or a place speaks for totals too.
TOTALS_HINT = "say which with drop_totals=True or drop_totals=False (--drop-totals, --keep-totals)"
NO_VERTEX = -1


def _right_sums(table: Parsed, weight: Floats, row: int, column: int) -> int:
    """Count the sums of several edges that leave `row` or enter `column`. Give -1 if any is wrong."""
    in_row, in_column = table.src == row, table.dst == column
    body = ~(in_row | in_column)
    if np.isin([table.src[body], table.dst[body]], [row, column]).any() or body.all() or not body.any():
        return -1
    count = 0
    margins = (in_row & ~in_column, table.dst), (in_column & ~in_row, table.src)
    for margin, line in (*margins, (in_row & in_column, 0 * table.src)):
        if weight[margin].any():
            terms = weight * body - weight * margin
            if not (abs(np.bincount(line, terms)) <= MARGIN_TOLERANCE * np.bincount(line, abs(terms))).all():
                return -1
            count += int(np.count_nonzero(np.bincount(line[body]) > 1))
    return count


def without_totals(table: Parsed, drop: bool | None, one_sided: Collection[object] = ()) -> Parsed:
    """Leave out the vertices that are totals. The `one_sided` stand only beside a matrix, or only above it.

    Totals outweigh the rest, so the heaviest row and column are tried, and any that is named as a total.
    """
    if drop is False or table.weight is None or not len(table.weight):
        return table
    weight = np.asarray(table.weight, float)
    named = [at for at, name in enumerate(table.labels if table.matrix else ()) if TOTAL.fullmatch(str(name))]
    top_row, top_column = int(table.src[top := weight.argmax()]), int(table.dst[top])
    beside_top = (table.src == top_row) | (table.dst == top_column)
    with np.errstate(over="ignore", invalid="ignore"):  # The second test spares most large tables the rest.
        if not np.isfinite(total := weight.sum()) or (not named and 4 * weight[beside_top].sum() < total):
            return table
    row, column = (int(np.bincount(ends, abs(weight)).argmax()) for ends in (table.src, table.dst))
    # Without a grand total, a line with its own total may be heavier. But the top entry is a total.
    other_row = int(np.bincount(table.src, weight * (table.dst != top_column)).argmax())
    other_column = int(np.bincount(table.dst, weight * (table.src != top_row)).argmax())
    pairs = (row, column), (other_row, top_column), (top_row, other_column)
    for pair in [*pairs, (row, NO_VERTEX), (NO_VERTEX, column), *zip(named, named, strict=True)]:
        is_total = np.isin(np.arange(len(table.labels)), pair)
        names = table.labels[is_total].tolist()
        is_named = drop or all(TOTAL.fullmatch(str(name)) for name in names)
        is_apart = all(name in one_sided for name in names)
        needed = int(bool(drop) or not table.matrix) if is_named else MIN_SUMS - is_apart
        if _right_sums(table, weight, *pair) < needed:
            continue
        is_sure = is_named or is_apart or weight[(table.src == pair[0]) & (table.dst == pair[1])].any()
        fate = "left out" if is_sure else "read all the same"
        doubt = f"the edges of {some_labels(names)} are the others' totals, and are {fate}; {TOTALS_HINT}"
        table.warnings += [] if is_named else [doubt]
        if is_sure:
            kept = ~(is_total[table.src] | is_total[table.dst])
            src, dst = (np.cumsum(~is_total)[ends[kept]] - 1 for ends in (table.src, table.dst))
            labels = label_array(table.labels[~is_total])
            return replace(table, src=src, dst=dst, weight=table.weight[kept], labels=labels)
        break
    return table
