"""Which files of a Delta Lake table hold its rows today. The folder also keeps those that were replaced."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote, urlsplit

import pyarrow as pa

from ..errors import InputError, needs_extra

if TYPE_CHECKING:
    from deltalake import DeltaTable

LOG = "_delta_log"
DELTA_ADVICE = "load it with a Delta Lake library, and pass the frame"
MAX_READER_VERSION = 3
# A table may ask for these features of a reader, and still have its rows in its Parquet files as they stand.
# The first two are harmless only while they are not in use.
KNOWN_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}

Constants = dict[str, object]


class DataFile(NamedTuple):
    path: Path
    constants: Constants  # These columns have one value in the file, and are not stored in it.


def _unread_feature(table: "DeltaTable") -> str | None:
    """Name what a table uses that reading its Parquet files would miss."""
    protocol = table.protocol()
    features = set(protocol.reader_features or ())
    if protocol.min_reader_version > MAX_READER_VERSION:
        return f"version {protocol.min_reader_version} of the protocol"
    if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
        return "column mapping"
    if "deletionVectors" in features and len(pa.table(table.deletion_vectors())):
        return "deletion vectors"
    return min(features - KNOWN_FEATURES, default=None)


def _local_path(folder: Path, uri: str) -> Path:
    """Return the file that the log names, by a path from the table's folder or by an absolute one."""
    parts = urlsplit(uri)
    if parts.scheme not in ("", "file"):
        raise InputError(f"{folder}: this Delta table's log lists the remote file {uri}; {DELTA_ADVICE}")
    path = folder / unquote(parts.path if parts.scheme else uri)
    if not path.is_file():
        raise InputError(f"{path}: the Delta table's log lists this file, but it is missing")
    return path


def live_files(folder: Path) -> list[DataFile]:
    """Return the files of a table's last version, with their partition values as the log has them."""
    with needs_extra("dask", "deltalake for a Delta table"):
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    try:
        table = DeltaTable(folder)
        feature = _unread_feature(table)
        actions = pa.table(table.get_add_actions(flatten=False))
    except (DeltaError, OSError, pa.ArrowException) as error:
        raise InputError(f"{folder}: the log of this Delta table cannot be read ({error})") from None
    if feature:
        raise InputError(
            f"{folder}: this Delta table uses {feature}, which gpusparse does not read; {DELTA_ADVICE}"
        )
    rows = actions.select([name for name in ("path", "partition") if name in actions.column_names])
    return [
        DataFile(_local_path(folder, row["path"]), row.get("partition") or {}) for row in rows.to_pylist()
    ]
