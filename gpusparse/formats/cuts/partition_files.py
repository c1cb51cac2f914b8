"""Partitions from files: a block for each vertex, or the members of each block."""

import re
from typing import cast

import numpy as np

from ...arrays import Longs, Numbers
from ..labels import ID
from ..npy import npy_array
from ..sources.source import Source
from ..tables.column_kinds import key_of
from ..tables.table import Record
from .cut_text import Vertices

BLOCK_NUMBER = re.compile(r"([-+]?[0-9]{1,18})(\.0*)?")
BLOCK_NAMES = (
    "block",
    "part",
    "partition",
    "cluster",
    "community",
    "group",
    "side",
    "modularityclass",
    "membership",
    "module",
    "class",
    "communityid",
    "clusterid",
    "blockid",
    "componentnumber",
)
VERTEX_NAMES = ("node", "vertex", "id", "name", "label", "nodeid", "vertexid", "")
INFOMAP_HEADER = re.compile(r"#\s*node(_id)?\s+(module|cluster)\s+flow\b")


def named_pairs(rows: list[Record], g: Vertices) -> list[Record]:
    """Return just the two columns of a partition, if a header names them."""
    names = [key_of(cell) for cell in rows[0].fields] if rows else []
    block = next((names.index(word) for word in BLOCK_NAMES if word in names), None)
    vertices = [names.index(word) for word in VERTEX_NAMES if word in names]
    if block is None or not vertices or g.find(rows[0].fields[block]) is not None:
        return rows

    def cell(row: Record, column: int) -> str:
        return "".join(row.fields[column : column + 1])

    vertex = max(vertices, key=lambda column: sum(g.match(cell(row, column)) is not None for row in rows[1:]))
    return [row._replace(fields=[cell(row, vertex), cell(row, block)]) for row in rows]


def infomap_pairs(source: Source, rows: list[Record], g: Vertices) -> list[Record]:
    """Return the labels and their modules, if the rows are Infomap's .clu.

    That format names vertices by their ids in the graph's file.
    """
    if not any(INFOMAP_HEADER.match(text) for _, text in source.preamble()[0]):
        return rows
    labels = (
        dict(zip(map(str, g.others[ID].tolist()), g.array.tolist(), strict=True)) if ID in g.others else {}
    )
    return [
        row._replace(fields=[str(labels.get(row.fields[0], row.fields[0])), *row.fields[1:2]]) for row in rows
    ]


def vertex_array(source: Source, n: int) -> Numbers:
    array = cast(Numbers, npy_array(source))
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise source.error(f"the array has shape {array.shape}, but the graph has {n:,} vertices")
    return array


def is_pairs(rows: list[Record], g: Vertices) -> bool:
    """Tell whether the rows are `label block`, once for each vertex, perhaps after a header."""
    return (
        len(rows) - g.n in (0, 1)
        and all(len(row.fields) == 2 for row in rows)
        and (len({row.fields[0] for row in rows}) == len(rows))
    )


def blocks_of(source: Source, rows: list[Record], g: Vertices) -> Longs:
    if len(rows) == g.n + 1 and not re.fullmatch(r"[-+.0-9e]+", rows[0].fields[-1]):
        rows = rows[1:]
    width = min(len(rows[0].fields), 2)
    for row in rows:
        if len(row.fields) != width:
            raise source.error("expected a block number, or a label and its block", row.line)
    if len(rows) != g.n:
        raise source.error(f"the partition has {len(rows):,} entries, but the graph has {g.n:,} vertices")
    names = [row.fields[-1] for row in rows]
    numbers = [int(match[1]) for match in map(BLOCK_NUMBER.fullmatch, names) if match]
    odd = next((row for row in rows if not BLOCK_NUMBER.fullmatch(row.fields[-1])), None)
    if odd is not None and (width == 1 or 2 * len(numbers) > len(names)):  # Among numbers, a word is a gap.
        raise source.error(f"{odd.fields[-1]!r} is not a block number", odd.line)
    if "" in names:
        raise source.error("the block is missing", rows[names.index("")].line)
    blocks = np.array(numbers) if odd is None else np.unique(names, return_inverse=True)[1]
    if width == 1:
        return blocks
    row_of = np.full(g.n, -1)
    for i, row in enumerate(rows):
        position = g.from_text(row.fields[0], f"{source.name}, line {row.line}")
        if row_of[position] >= 0:
            raise source.error(f"{row.fields[0]!r} is listed twice", row.line)
        row_of[position] = i
    return cast(Longs, blocks[row_of])


def _lists_communities(source: Source, rows: list[Record], g: Vertices) -> bool:
    """Tell whether each row has the members of a block.

    One row of all the vertices' numbers may be either.
    """
    widths = {len(row.fields) for row in rows}
    if widths <= {0, 1} or (widths == {2} and len(rows) >= g.n):
        return False
    cells = [cell for row in rows for cell in row.fields]
    members = {position for position in map(g.match, cells) if position is not None}
    if len(rows) > 1:
        may_be_pairs = widths == {2} and len(members) < len(cells)
        return 2 * len(members) > len(set(cells)) and widths != {g.n} and not may_be_pairs
    if len(members) < g.n:
        return False
    if not all(map(BLOCK_NUMBER.fullmatch, cells)):
        return True
    source.warn(
        "one line of all the vertices is read as block numbers, so each vertex is its own block; "
        "a block number a line leaves no doubt"
    )
    return False


def _communities(source: Source, rows: list[Record], g: Vertices) -> Longs:
    blocks = np.full(g.n, -1)
    for number, row in enumerate(rows):
        for text in row.fields:
            position = g.from_text(text, f"{source.name}, line {row.line}")
            if blocks[position] >= 0:
                raise source.error(f"{text!r} is listed twice, but blocks must not overlap", row.line)
            blocks[position] = number
    if (blocks < 0).any():
        raise source.error(f"the vertex {g.array.tolist()[blocks.argmin()]!r} is in no block")
    return blocks


def parse_partition(source: Source, rows: list[Record] | None, g: Vertices) -> Numbers:
    if rows is None:
        return vertex_array(source, g.n).copy()
    if _lists_communities(source, rows, g):
        return _communities(source, rows, g)
    is_mapping = (
        len(rows) == 2 and rows[0].line == rows[1].line and len(rows[0].fields) == len(rows[1].fields)
    )
    if is_mapping:
        rows = [
            rows[0]._replace(fields=list(pair)) for pair in zip(rows[0].fields, rows[1].fields, strict=True)
        ]
    elif len(rows) == 1 and len(rows[0].fields) == g.n > 2:
        rows = [rows[0]._replace(fields=[cell]) for cell in rows[0].fields]
    if not all(row.fields for row in rows):
        raise source.error("expected a block number, or a label and its block")
    return blocks_of(source, rows, g)
