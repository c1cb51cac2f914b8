"""The Parquet files that a folder or a glob stands for."""

import glob
import itertools
import re
from pathlib import Path
from urllib.parse import unquote

from ..errors import InputError, warn
from ..formats.sources.files import is_glob
from ..formats.tables.parquet import PARQUET_MAGIC
from .delta import LOG, Constants, DataFile, live_files

CODEC = r"\.(gzip|gz|snappy|zstd|zst|lz4|brotli|br)"
PARQUET_NAME = re.compile(rf"(?i)[^.]*|.*\.(parquet|parq|pqt|pq)({CODEC})?")
OTHER_TABLE = re.compile(rf"(?i).*\.(csv|tsv|orc|avro|feather|arrow)({CODEC}|\.bz2|\.xz)?")
# Each has the file that marks its folder.
VERSIONED_TABLES = {"Iceberg": "metadata/*.metadata.json", "Hudi": ".hoodie"}
HIDDEN = re.compile(r"\..*|_[^=]*")  # A folder such as _day=1 is a partition.
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def _starts_as_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
    except OSError:
        return False


def _is_hidden(path: Path, root: Path) -> bool:
    """Tell whether a file is hidden, as are the markers, logs and checksums of Spark and others."""
    return any(map(HIDDEN.fullmatch, path.relative_to(root).parts))


def _in_folder(folder: Path, tables: set[Path]) -> list[Path]:
    """Return the files that are named as Parquet and lie in none of the `tables`. Warn of other tables."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and not _is_hidden(path, folder)]
    files = [path for path in files if tables.isdisjoint(path.parents)]
    others = [path for path in files if not PARQUET_NAME.fullmatch(path.name)]
    left_out = [path for path in others if OTHER_TABLE.fullmatch(path.name) or _starts_as_parquet(path)]
    if left_out and len(others) < len(files):
        more = f" and {len(left_out) - 1:,} more" * (len(left_out) > 1)
        warn(
            f"{folder}: left out {left_out[0].relative_to(folder)}{more}, not named as Parquet; "
            "a glob says which files to read"
        )
    return sorted({*files} - {*others})


def _hive_columns(folders: list[Path], root: Path) -> list[Constants]:
    """Return the values in the names `name=value` from the root down to each folder.

    A column is of integers if all its values are.
    """
    below = (folder.relative_to(root).parts if folder.is_relative_to(root) else () for folder in folders)
    splits = ([part.partition("=") for part in parts] for parts in below)
    found = [{unquote(name): unquote(text) for name, sign, text in each if sign} for each in splits]
    texts = {pair for each in found for pair in each.items() if pair[1] != HIVE_NULL}
    worded = {name for name, text in texts if not re.fullmatch("0|-?[1-9][0-9]{0,17}", text)}

    def value(name: str, text: str) -> object:
        return None if text == HIVE_NULL else text if name in worded else int(text)

    return [{name: value(name, text) for name, text in each.items()} for each in found]


def _matches(name: str) -> tuple[Path, set[Path]]:
    """Return the part of a name that has no wildcard, and the files and folders that the name stands for."""
    fixed = itertools.takewhile(lambda part: not (is_glob(name) and glob.has_magic(part)), Path(name).parts)
    start = Path(*fixed)
    root = start.resolve()  # With "..", a Delta table would seem to hold the files beside it.
    if not is_glob(name):
        if not root.exists():
            raise InputError(f"{name}: no such folder")
        return root, {root}
    matches = {root / Path(match).relative_to(start) for match in glob.glob(name, recursive=True)}
    matches = {path for path in matches if not _is_hidden(path, root)}
    if not matches:
        raise InputError(f"{name}: no file matches")
    return root, matches


def parquet_files(name: str) -> list[DataFile]:
    """Return the files, without those that a Delta table's later versions have replaced."""
    root, matches = _matches(name)
    if root.is_file():
        return [DataFile(root, {})]
    logs = {log for path in matches for log in path.rglob(LOG) if not _is_hidden(log.parent, path)}
    logs |= {parent / LOG for path in matches for parent in path.parents}
    tables = {log.parent for log in logs if log.is_dir()}
    plain = {file for path in matches for file in (_in_folder(path, tables) if path.is_dir() else [path])}
    plain = {path for path in plain if tables.isdisjoint(path.parents)}
    for folder in {parent for path in plain for parent in path.parents}:
        for kind, mark in VERSIONED_TABLES.items():
            if next(folder.glob(mark), None):
                warn(f"{folder}: all files of this {kind} table are read, also those that were replaced")

    # Each file is paired with the folder above which names give columns.
    files = [(path.parent, DataFile(path, {})) for path in sorted(plain)]
    for table in sorted(tables):
        is_whole = not matches.isdisjoint([table, *table.parents])
        for file in sorted(live_files(table), key=lambda file: file.path):
            if is_whole or not matches.isdisjoint([file.path, *file.path.parents]):
                files.append((table, file))
    named = _hive_columns([folder for folder, _ in files], root)
    return [
        DataFile(file.path, above | file.constants) for above, (_, file) in zip(named, files, strict=True)
    ]
