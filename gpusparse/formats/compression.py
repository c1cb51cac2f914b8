"""Decompress as a stream, so that a limit is met before the memory is spent."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ..errors import InputError

MAX_LINE = 2**26
ALWAYS_ALLOWED, MAX_RATIO = 2**30, 2000  # Decompressed bytes; and beyond those, how many for each stored.
BLOCK = 2**22
SUFFIXES = (".gz", ".bz2", ".xz", ".zst")
OPENERS: dict[bytes, Callable[[bytes], Any]] = {
    rb"\x1f\x8b": lambda data: gzip.GzipFile(fileobj=io.BytesIO(data)),
    rb"BZh\d(1AY|\x17rE)": lambda data: bz2.BZ2File(io.BytesIO(data)),
    rb"\xfd7zXZ\x00": lambda data: lzma.LZMAFile(io.BytesIO(data)),  # noqa: SIM115
    rb"\x28\xb5\x2f\xfd": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd"),
}
BINARY = (b"PAR1", b"PK\x03\x04", b"\x89gpusparse", b"\x93NUMPY")  # These have no lines.


def _drain(stream: Any, limit: int) -> bytes:
    out, line_start, is_text = io.BytesIO(), 0, True
    while block := stream.read(BLOCK):
        is_text = is_text if out.tell() else not block.startswith(BINARY)
        last_break = max(block.rfind(b"\n"), block.rfind(b"\r"))
        if last_break >= 0:
            line_start = out.tell() + last_break
        out.write(block)
        if is_text and out.tell() - line_start > MAX_LINE + BLOCK:
            break  # Decoding refuses this line, and tells its number.
        if out.tell() > limit:
            raise InputError(
                f"the file expands past the limit of {limit:,} bytes; if that is right, decompress it first"
            )
    return out.getvalue()


def decompressed(data: bytes) -> bytes:
    """Data that is not compressed comes back as it is."""
    opener = next((opener for magic, opener in OPENERS.items() if re.match(magic, data)), None)
    if opener is None:
        return data
    try:
        with opener(data) as stream:
            return _drain(stream, max(ALWAYS_ALLOWED, MAX_RATIO * len(data)))
    except (InputError, MemoryError):
        raise
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        raise InputError(f"the compressed data is damaged or cut short ({error})") from None
