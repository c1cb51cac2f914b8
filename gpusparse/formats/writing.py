"""Write exchange formats. What a format cannot hold is refused, or else told in a warning."""

from collections.abc import Iterable

from ..errors import InputError
from .listing import Listing
from .registry import FORMATS, format_name
from .sources.compression import COMPRESSORS
from .sources.files import Path, checked_path, replacing
from .sources.source import suffix_of

SAVED = "gpusparse"  # This is the name of the saved format, which `Graph.save` writes.
WRITERS = {format.name: format.write for format in FORMATS if format.write is not None}
EXTENSIONS = {extension: format.name for format in FORMATS if format.write for extension in format.extensions}
EXTENSIONS[".gsp"] = SAVED


def output_format(path: Path, format: str | None) -> str:
    """Return the name of the format that is asked for, or else that of the path's extension."""
    name = checked_path(path)
    format = EXTENSIONS.get(suffix_of(name)) if format is None else format
    if format is None:
        raise InputError(
            f"{name}: the extension names no format; "
            f"use one of {' '.join(EXTENSIONS)}, or pass format= (--to)"
        )
    return format_name(format, (*WRITERS, SAVED))


def write_blocks(blocks: Iterable[bytes], path: Path) -> None:
    """Write a file, compressed if the path's last extension says so."""
    name = checked_path(path)
    compressor = next(
        (start() for suffix, start in COMPRESSORS.items() if name.lower().endswith(suffix)), None
    )
    with replacing(name) as file:
        for block in blocks:
            file.write(compressor.compress(block) if compressor else block)
        file.write(compressor.flush() if compressor else b"")


def write(g: Listing, path: Path, format: str) -> None:
    write_blocks(WRITERS[format](g), path)
