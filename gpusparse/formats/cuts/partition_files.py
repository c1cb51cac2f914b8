"""Partitions from files: a block for each vertex, or the members of each block."""

import re
from collections.abc import Callable, Sequence
from itertools import dropwhile
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Flags, Longs, Numbers
from ..labels import ID, stray_warning, unassigned_message
from ..npy import npy_array
from ..sources.source import Source
from ..tables.column_kinds import key_of
from ..tables.table import Record
from ..tables.values import MISSING, without_guard
from .cut_text import MAX_TITLES, Vertices, names_of_lists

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


class FileBlocks(NamedTuple):
    """Each vertex's block, as a file has it."""

    numbers: Longs  # They are the file's own numbers, or else places in `names`.
    unassigned: Flags  # The numbers of these vertices mean nothing.
    names: list[str] | None = None
    gap: Record | None = None  # This is the first row that lists a vertex without a block.

    def name_of(self, number: int) -> int | str:
        return number if self.names is None else self.names[number]

    def require_all_assigned(self, source: Source, g: Vertices) -> None:
        if not self.unassigned.any():
            return
        refusal = unassigned_message(g.array[self.unassigned].tolist())
        if self.gap is None:
            raise source.error(refusal)
        cell = self.gap.fields[-1]
        cause = f"{cell!r} is not a block number" if cell else "the block is missing"
        raise source.error(f"{cause}, and {refusal}", self.gap.line)


def _cell(row: Record, column: int) -> str:
    return "".join(row.fields[column : column + 1])


def label_and_block(
    header: Sequence[object], matches: Callable[[int], int], tell: Callable[[str], None]
) -> tuple[int, int] | None:
    """Find a partition's columns by the header of a file or a frame. `matches` counts the vertices in one."""
    names = ["" if name in ("Unnamed: 0", "index") else key_of(name) for name in header]
    block = next((names.index(word) for word in BLOCK_NAMES if word in names), None)
    block = 2 if block is None and len(names) == 3 and names.count("") == 1 and not names[0] else block
    vertices = [names.index(word) for word in VERTEX_NAMES if word in names]
    if "" in names:  # An index is the last resort.
        vertices[-1:-1] = [at for at, name in enumerate(names) if name not in VERTEX_NAMES and at != block]
    if block is None or not vertices:
        return None
    vertex = max(vertices, key=matches)
    if names[vertex] not in VERTEX_NAMES and matches(vertex) == matches(names.index("")) > 0:
        tell(f"the labels are taken from {header[vertex]!r}, not from the index; drop the one not meant")
    return (vertex, block) if names[vertex] or names[block] in BLOCK_NAMES else None


def named_pairs(source: Source, rows: list[Record], g: Vertices) -> list[Record]:
    """Return just the two columns of a partition, if a header names them."""

    def matches(column: int) -> int:
        return len({g.match(_cell(row, column)) for row in rows[1:]} - {None})

    columns = label_and_block(rows[0].fields, matches, source.warn) if rows else None
    if columns is None or g.find(rows[0].fields[columns[1]]) is not None:
        return rows
    return [row._replace(fields=[_cell(row, column) for column in columns]) for row in rows]


def infomap_pairs(source: Source, rows: list[Record], g: Vertices) -> list[Record]:
    """Return the labels and modules in Infomap's .clu, which names vertices by the graph file's ids."""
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


def is_annotation(rows: list[Record], g: Vertices) -> bool:
    """Tell whether the rows give some vertices a block by name, and so cannot be sets of labels."""
    if max(len(row.fields) for row in rows) != 2:
        return False
    names = [row.fields[1] for row in rows if len(row.fields) == 2 and g.match(row.fields[0]) is not None]
    distinct = set(names)
    return len(distinct) < len(names) and 2 * sum(g.match(name) is None for name in distinct) > len(distinct)


def _numbered(source: Source, rows: list[Record]) -> FileBlocks:
    """Return the block of each row, which stands in its last field."""
    cells = [row.fields[-1] for row in rows]
    matches = [BLOCK_NUMBER.fullmatch(cell) for cell in cells]
    words = [row for row, match in zip(rows, matches, strict=True) if not match and row.fields[-1]]
    number_count = len(cells) - matches.count(None)
    are_gaps = number_count > 0 and all(MISSING.fullmatch(row.fields[-1]) for row in words)
    if words and len(words) >= number_count and not are_gaps:
        texts, numbers = np.unique(cells, return_inverse=True)
        return FileBlocks(numbers, np.array(cells) == "", list(map(without_guard, texts.tolist())))
    for row in words:  # Among numbers, a word is a gap.
        if not MISSING.fullmatch(row.fields[-1]):
            raise source.error(f"{row.fields[-1]!r} is not a block number", row.line)
    numbers = np.array([int(match[1]) if match else 0 for match in matches], np.int64)
    gap = next((row for row, match in zip(rows, matches, strict=True) if not match), None)
    return FileBlocks(numbers, np.array([not match for match in matches], bool), None, gap)


def _without_header(pairs: list[Record], g: Vertices) -> list[Record]:
    """Drop titles, and then a row that names no vertex, and a block that no other row has."""
    pairs = list(dropwhile(lambda row: not row.fields[1] and g.match(row.fields[0]) is None, pairs))
    if not pairs:
        return pairs
    label, name = pairs[0].fields
    is_unique = not BLOCK_NUMBER.fullmatch(name) and all(row.fields[1] != name for row in pairs[1:])
    return pairs[1:] if is_unique and g.match(label) is None else pairs


def _from_pairs(source: Source, pairs: list[Record], g: Vertices) -> FileBlocks:
    """Return the blocks in rows of a label and its block. They may name any part of the graph, and more."""
    listed = _numbered(source, pairs)
    row_of = np.full(g.n, -1)
    strays = []
    for number, (line, _, (label, block)) in enumerate(pairs):
        position = g.match(without_guard(label) if g.match(label) is None else label)
        if position is None:
            strays.append(label)
        elif row_of[position] < 0:
            row_of[position] = number
        elif pairs[row_of[position]].fields[1] != block:
            raise source.error(f"{label!r} is listed twice, with two blocks", line)
    if len(strays) == len(pairs):
        if not pairs:
            raise source.error("no row names a vertex of the graph")
        g.from_text(strays[0], f"{source.name}, line {pairs[0].line}")  # It refuses the label.
    if strays:
        source.warn(stray_warning(strays))
    gaps = row_of[listed.unassigned[row_of] & (row_of >= 0)]
    gap = pairs[gaps.min()] if len(gaps) else None
    return FileBlocks(listed.numbers[row_of], listed.unassigned[row_of] | (row_of < 0), listed.names, gap)


def blocks_of(source: Source, rows: list[Record], g: Vertices) -> FileBlocks:
    """Return the blocks in rows that each have a block, or a label and its block."""
    width = max(len(row.fields) for row in rows[len(rows) > g.n :] or rows)
    has_header = len(rows) == g.n + 1 and not re.fullmatch(r"[-+.0-9e]+", rows[0].fields[-1])
    if width == 1:
        rows = rows[has_header:]
        if len(rows) != g.n:
            raise source.error(f"the partition has {len(rows):,} entries, but the graph has {g.n:,} vertices")
        blocks = _numbered(source, rows)
        if blocks.names is not None and all(g.match(name) is not None for name in blocks.names):
            raise source.error(f"{rows[0].fields[0]!r} is not a block number", rows[0].line)
        return blocks
    if has_header and len({g.match(row.fields[0]) for row in rows[1:]} - {None}) == g.n:
        rows = rows[1:]
    for row in rows:
        if len(row.fields) > 2:
            raise source.error("expected a block number, or a label and its block", row.line)
    pairs = [row._replace(fields=[*row.fields, ""][:2]) for row in rows]
    if not any(g.match(row.fields[0]) is not None for row in pairs):  # Then the labels may stand second.
        turned = [row._replace(fields=row.fields[::-1]) for row in pairs]
        pairs = turned if any(g.match(row.fields[0]) is not None for row in turned) else pairs
    return _from_pairs(source, _without_header(pairs, g), g)


def from_columns(
    source: Source, rows: list[Record], g: Vertices, labels: Sequence[str], block: str
) -> FileBlocks:
    """Return the blocks in a table, from the columns that have these names in its header."""
    wanted = [*labels, block]

    def column_of(name: str, header: list[str]) -> int | None:
        folded = [cell.casefold() for cell in header]
        if name in header:
            return header.index(name)
        return folded.index(name.casefold()) if name.casefold() in folded else None

    found = [[column_of(name, row.fields) for name in wanted] for row in rows[: MAX_TITLES + 1]]
    top = min(range(len(found)), key=lambda number: found[number].count(None))
    if None in found[top]:
        absent = wanted[found[top].index(None)]
        raise source.error(
            f"there is no column {absent!r}; the columns are {', '.join(rows[top].fields)}", rows[top].line
        )
    *of_labels, of_block = cast(list[int], found[top])
    pairs = [
        row._replace(fields=[_cell(row, column), _cell(row, of_block)])
        for row in rows[top + 1 :]
        for column in of_labels
        if _cell(row, column)
    ]
    return _from_pairs(source, pairs, g)


def is_wide_table(rows: list[Record], g: Vertices) -> bool:
    """Tell whether the rows stand under a header of more than two columns."""
    header = rows[0].fields
    are_words = not any(g.match(cell) is not None or BLOCK_NUMBER.fullmatch(cell) for cell in header)
    return len(rows) > 1 and len(header) > 2 and are_words and rows[0].line != rows[1].line


def _lists_communities(source: Source, rows: list[Record], g: Vertices) -> bool:
    """Tell whether each row has the members of a block. One row of all vertices' numbers may be either."""
    widths = {len(row.fields) for row in rows}
    if widths <= {0, 1} or (widths == {2} and len(rows) >= g.n):
        return False
    cells = [cell for row in rows for cell in row.fields]
    members = {position for position in map(g.match, cells) if position is not None}
    if len(rows) > 1:
        may_be_pairs = max(widths) == 2 and len(members) < len(cells)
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


def _communities(source: Source, rows: list[Record], g: Vertices, names: list[str] | None) -> FileBlocks:
    blocks = np.full(g.n, -1)
    for number, row in enumerate(rows):
        for text in row.fields:
            position = g.from_text(text, f"{source.name}, line {row.line}")
            if blocks[position] >= 0:
                raise source.error(f"{text!r} is listed twice, but blocks must not overlap", row.line)
            blocks[position] = number
    return FileBlocks(blocks, blocks < 0, names)


def parse_partition(source: Source, rows: list[Record], g: Vertices) -> FileBlocks:
    names = names_of_lists(source)
    has_named_members = len(names or ()) > 1  # An object with a single list may hold block numbers.
    if has_named_members or (not is_annotation(rows, g) and _lists_communities(source, rows, g)):
        return _communities(source, rows, g, names)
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
