"""What a reader is told, and the checks that readers share."""

import json
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import get_args

import numpy as np

from .. import checks
from ..arrays import Array, BothWays
from ..errors import InputError
from .labels import decode_label, encode_label, label_array
from .sources.source import LABEL_COMMENT, Source

ColumnChoice = str | int | None  # It is a name, a number from 0, or None to have the column found.
WeightChoice = str | int | bool | None  # It may also be False for no weights, or True to insist on some.

ALWAYS_ALLOWED_VERTICES = 2**22  # Every file may declare this many.


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that readers see."""

    source: ColumnChoice = None
    target: ColumnChoice = None
    weight: WeightChoice = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    max_vertices: int | None = None
    drop_missing: bool = False
    directed: bool | None = None
    names: str | None = None
    relation: str | int | None = None
    both_ways: BothWays | None = None
    drop_totals: bool | None = None

    def __post_init__(self) -> None:
        checks.flag("drop_missing", self.drop_missing)
        for name in ("directed", "header", "drop_totals"):
            if getattr(self, name) is not None:
                checks.flag(name, getattr(self, name))
        if self.both_ways is not None:
            checks.choice("both_ways", self.both_ways, get_args(BothWays))
        if self.names is not None and not isinstance(self.names, str):
            raise InputError(f"names must be the name of an attribute, not {self.names!r}")
        if self.relation is not None and not isinstance(self.relation, str):
            checks.integer("relation", self.relation)

    @property
    def picks_ends(self) -> bool:
        return self.source is not None or self.target is not None

    @property
    def picks_columns(self) -> bool:
        return self.picks_ends or not (self.weight is None or self.weight is False)


def checked_marks(delimiter: object, decimal: object) -> tuple[str | None, str | None]:
    """Return a caller's delimiter and decimal mark."""
    if delimiter is not None and not (isinstance(delimiter, str) and re.fullmatch(r"[\t !#-~]", delimiter)):
        raise InputError(f"delimiter must be one ASCII character, not {delimiter!r}")
    return delimiter, None if decimal is None else checks.choice("decimal", decimal, (".", ","))


def declared_size(source: Source, options: Options, n: int, line: int | None) -> int:
    """Refuse a vertex count out of all proportion to the file, before anything is allocated for it."""
    if n > checks.MAX_VERTICES:
        raise source.error(f"{n:,} vertices are declared, but the limit is {checks.MAX_VERTICES:,}", line)
    # Padding compresses far better than edges do, so it counts for little.
    justified = max(ALWAYS_ALLOWED_VERTICES, 8 * min(len(source.data), 100 * source.stored))
    if n > (justified if options.max_vertices is None else options.max_vertices):
        raise source.error(
            f"{n:,} vertices are declared in a file of {source.stored:,} bytes; "
            f"if that is right, pass max_vertices={n} (--max-vertices)",
            line,
        )
    return n


def require_square(source: Source, rows: int, columns: int, line: int | None = None) -> int:
    if rows != columns:
        raise source.error(f"the matrix is not square: {rows:,} by {columns:,}; see Graph.from_edges", line)
    return rows


def counts(source: Source, words: list[str], least: int, most: int, line: int, shape: str) -> list[int]:
    if not least <= len(words) <= most or not all(re.fullmatch("[0-9]{1,30}", word) for word in words):
        raise source.error(f"expected {shape}, but found {' '.join(words)[:60]!r}", line)
    return [int(word) for word in words]


def require_count(source: Source, declared: int, found: int, what: str, line: int) -> None:
    if declared != found:
        raise source.error(f"the header declares {declared:,} {what}, but the file has {found:,}", line)


def label_comments(labels: Array, first: int | None) -> list[str]:
    """Return comments that carry the labels, unless they are the integers from `first` on."""
    if first is not None and np.array_equal(labels, np.arange(first, first + len(labels))):
        return []
    if np.array_equal(labels, np.arange(len(labels))):
        return [f"{LABEL_COMMENT} from 0"]
    names = [encode_label(name) for name in labels]
    return [f"{LABEL_COMMENT} {json.dumps(names[i : i + 8])}" for i in range(0, len(names), 8)]


def commented_labels(source: Source, comments: list[tuple[int, str]]) -> Array | None:
    """Return the labels that `label_comments` listed."""
    names: list[Hashable] = []
    for line, text in comments:
        if text[1:].lstrip().startswith(f"{LABEL_COMMENT} ["):
            try:
                names += map(decode_label, json.loads(text.split(LABEL_COMMENT, 1)[1]))
            except (ValueError, RecursionError):
                raise source.error("the list of labels is not valid JSON", line) from None
    return label_array(names) if names else None


def numbered_labels(source: Source, comments: list[tuple[int, str]], n: int, first: int = 1) -> Array:
    """Return the labels of a format that numbers its vertices."""
    names = commented_labels(source, comments)
    first = 0 if any(text.endswith(f"{LABEL_COMMENT} from 0") for _, text in comments) else first
    if names is not None and len(names) != n:
        raise source.error(f"the comments list {len(names):,} labels for {n:,} vertices")
    return np.arange(first, first + n) if names is None else names
