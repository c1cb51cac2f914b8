"""The Parquet files that a folder or a glob stands for."""

import glob
import itertools
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, warn
from ..formats.sources.files import is_glob
from ..formats.tables.parquet import PARQUET_MAGIC
from . import delta

CODEC = r"\.(gzip|gz|snappy|zstd|zst|lz4|brotli|br)"
PARQUET_NAME = re.compile(rf"(?i)[^.]*|.*\.(parquet|parq|pqt|pq)({CODEC})?")
OTHER_TABLE = re.compile(rf"(?i).*\.(csv|tsv|orc|avro|feather|arrow)({CODEC}|\.bz2|\.xz)?")
# Each has the file that marks its folder.
VERSIONED_TABLES = {"Iceberg": "metadata/*.metadata.json", "Hudi": ".hoodie"}


class Found(NamedTuple):
    root: Path  # Hive's folders `name=value` count from here.
    files: list[Path]


def _starts_as_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
    except OSError:
        return False


def _is_hidden(path: Path, root: Path) -> bool:
    """Tell whether a file is hidden, as are the markers, logs and checksums of Spark and others."""
    return any(part.startswith(("_", ".")) for part in path.relative_to(root).parts)


def _in_folder(folder: Path) -> list[Path]:
    """Return the files that are named as Parquet, and warn of others that may hold edges."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and not _is_hidden(path, folder)]
    others = [path for path in files if not PARQUET_NAME.fullmatch(path.name)]
    left_out = [path for path in others if OTHER_TABLE.fullmatch(path.name) or _starts_as_parquet(path)]
    if left_out and len(others) < len(files):
        more = f" and {len(left_out) - 1:,} more" * (len(left_out) > 1)
        warn(
            f"{folder}: left out {left_out[0].relative_to(folder)}{more}, not named as Parquet; "
            "a glob says which files to read"
        )
    return sorted({*files} - {*others})


def _current(files: list[Path]) -> list[Path]:
    """Leave out the files that a table's later versions have replaced."""
    for folder in {parent for path in files for parent in path.parents}:
        if (folder / delta.LOG).is_dir():
            live = delta.live_files(folder)
            files = [path for path in files if path in live or not path.is_relative_to(folder)]
        for kind, mark in VERSIONED_TABLES.items():
            if next(folder.glob(mark), None):
                warn(f"{folder}: all files of this {kind} table are read, also those that were replaced")
    return files


def parquet_files(name: str) -> Found:
    fixed = itertools.takewhile(lambda part: not (is_glob(name) and glob.has_magic(part)), Path(name).parts)
    start = Path(*fixed)
    root = start.resolve()  # With "..", a Delta table would seem to hold the files beside it.
    if not is_glob(name):
        if not root.exists():
            raise InputError(f"{name}: no such folder")
        return Found(root, [root] if root.is_file() else _current(_in_folder(root)))
    matches = [root / Path(match).relative_to(start) for match in glob.glob(name, recursive=True)]
    matches = [path for path in matches if not _is_hidden(path, root)]
    if not matches:
        raise InputError(f"{name}: no file matches")
    files = {file for path in matches for file in (_in_folder(path) if path.is_dir() else [path])}
    return Found(root, _current(sorted(files)))
