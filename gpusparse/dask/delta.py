"""Which files of a Delta Lake table hold its rows today. The folder also keeps those that were replaced."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet

from ..errors import InputError

LOG = "_delta_log"
COMMIT = re.compile(r"[0-9]{20}\.json")
CHECKPOINT = re.compile(r"[0-9]{20}\.checkpoint(?:\.[0-9]{10}\.([0-9]{10}))?\.parquet")
DELTA_ADVICE = "load it with a Delta Lake library, and pass the frame"


def _version(path: Path) -> int:
    return int(path.name[:20])


def _last_checkpoint(log: Path) -> list[Path]:
    """Return the parts of the newest that was written whole."""
    parts: dict[tuple[int, int], list[Path]] = {}
    for path in log.iterdir():
        if found := CHECKPOINT.fullmatch(path.name):
            parts.setdefault((_version(path), int(found[1] or 1)), []).append(path)
    whole = [key for key, paths in parts.items() if len(paths) == key[1]]
    return parts[max(whole)] if whole else []


def _versions(log: Path) -> Iterator[list[dict[str, Any]]]:
    """Yield the actions of the last checkpoint, and of each commit since."""
    checkpoint = _last_checkpoint(log)
    first = _version(checkpoint[0]) + 1 if checkpoint else 0
    commits = sorted(
        path for path in log.iterdir() if COMMIT.fullmatch(path.name) and _version(path) >= first
    )
    if [*map(_version, commits)] != [*range(first, first + len(commits))] or not (checkpoint or commits):
        raise InputError(f"{log}: some versions of the table are missing from its log; {DELTA_ADVICE}")
    for path in (*checkpoint, *commits):
        try:
            if path.suffix == ".json":
                yield [json.loads(line) for line in path.read_bytes().splitlines() if line.strip()]
            else:
                yield pyarrow.parquet.ParquetFile(path).read().to_pylist()
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"{path}: this part of the table's log is damaged ({error})") from None


def live_files(table: Path) -> set[Path]:
    added: dict[str, dict[str, Any]] = {}
    settings: dict[str, str] = {}
    has_sidecars = False
    try:
        for actions in _versions(table / LOG):
            for action in actions:  # A file may be removed and added again in one version.
                added.pop((action.get("remove") or {}).get("path", ""), None)
            for action in actions:
                if action.get("add"):
                    added[action["add"]["path"]] = action["add"]
                if action.get("metaData"):
                    settings = dict(action["metaData"].get("configuration") or {})
                has_sidecars |= bool(action.get("sidecar"))
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"{table / LOG}: the table's log is malformed ({error!r})") from None
    unread = {
        "deletion vectors": any(file.get("deletionVector") for file in added.values()),
        "column mapping": settings.get("delta.columnMapping.mode", "none") != "none",
        "checkpoints with sidecars": has_sidecars,
    }
    for feature, is_used in unread.items():
        if is_used:
            raise InputError(
                f"{table}: this Delta table uses {feature}, which gpusparse does not read; {DELTA_ADVICE}"
            )
    files = {table / unquote(name) for name in added}
    if missing := sorted(path for path in files if not path.is_file()):
        raise InputError(f"{missing[0]}: the Delta table's log lists this file, but it is missing")
    return files
