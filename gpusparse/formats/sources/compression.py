"""Compress blocks; and decompress as a stream, so that a limit is met before the memory is spent."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable

import pyarrow as pa

from ...errors import InputError

MAX_LINE_BYTES = 2**26
ALWAYS_ALLOWED_BYTES = 2**30  # Every file may decompress to this size.
MAX_RATIO = 2000  # Beyond that, it may decompress to this multiple of its stored size.
CHUNK_BYTES = 2**22
OPENERS: dict[bytes, Callable[[bytes], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda data: gzip.GzipFile(fileobj=io.BytesIO(data)),
    rb"BZh\d(1AY|\x17rE)": lambda data: bz2.BZ2File(io.BytesIO(data)),
    rb"\xfd7zXZ\x00": lambda data: lzma.LZMAFile(io.BytesIO(data)),  # noqa: SIM115
    rb"\x28\xb5\x2f\xfd": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd"),
}
COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": lambda block: gzip.compress(block, 4, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lambda block: lzma.compress(block, preset=1),
    ".zst": lambda block: pa.compress(block, "zstd", asbytes=True),
}
BINARY = (b"PAR1", b"PK\x03\x04", b"\x89gpusparse", b"\x93NUMPY")  # These have no lines.


def _drain(stream: io.BufferedIOBase, limit: int) -> bytes:
    out = io.BytesIO()
    line_start = 0
    is_text = True
    while block := stream.read(CHUNK_BYTES):
        is_text = is_text if out.tell() else not block.startswith(BINARY)
        last_break = max(block.rfind(b"\n"), block.rfind(b"\r"))
        if last_break >= 0:
            line_start = out.tell() + last_break
        out.write(block)
        if is_text and out.tell() - line_start > MAX_LINE_BYTES + CHUNK_BYTES:
            break  # Decoding refuses this line, and tells its number.
        if out.tell() > limit:
            raise InputError(
                f"the file expands past the limit of {limit:,} bytes; if that is right, decompress it first"
            )
    return out.getvalue()


def decompressed(data: bytes) -> bytes:
    """Decompress a file.

    Data that is not compressed comes back as it is.
    """
    opener = next((opener for magic, opener in OPENERS.items() if re.match(magic, data)), None)
    if opener is None:
        return data
    try:
        with opener(data) as stream:
            return _drain(stream, max(ALWAYS_ALLOWED_BYTES, MAX_RATIO * len(data)))
    except (InputError, MemoryError):
        raise
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        raise InputError(f"the compressed data is damaged or cut short ({error})") from None
