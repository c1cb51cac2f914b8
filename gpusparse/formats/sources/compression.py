"""Compress blocks; and decompress as a stream, so that a limit is met before the memory is spent."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Protocol

import pyarrow as pa

from ...errors import InputError

MAX_LINE_BYTES = 2**26
ALWAYS_ALLOWED_BYTES = 2**30  # Every file may decompress to this size.
MAX_RATIO = 2000  # Beyond that, it may decompress to this multiple of its stored size.
CHUNK_BYTES = 2**22
BINARY = (b"PAR1", b"PK\x03\x04", b"\x89gpusparse", b"\x93NUMPY", b"MATLAB")  # These have no lines.


class Compressor(Protocol):
    def compress(self, block: bytes, /) -> bytes: ...
    def flush(self) -> bytes: ...


def _zstd_compressor() -> Compressor:
    import zstandard  # pyarrow writes no checksum.

    return zstandard.ZstdCompressor(write_checksum=True).compressobj()


# Each writes one stream with a checksum, so that a file can be neither altered nor cut short unnoticed.
COMPRESSORS: dict[str, Callable[[], Compressor]] = {
    ".gz": lambda: zlib.compressobj(4, wbits=16 + zlib.MAX_WBITS),
    ".bz2": bz2.BZ2Compressor,
    ".xz": lambda: lzma.LZMACompressor(preset=1),
    ".zst": _zstd_compressor,
}


def _blocks_of(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(partial(stream.read, CHUNK_BYTES), b"")


def _every_stream(data: bytes, start: type[bz2.BZ2Decompressor | lzma.LZMADecompressor]) -> Iterator[bytes]:
    """Yield the blocks of all streams. Python's own files would take a damaged later one for garbage."""
    file = io.BytesIO(data)
    while following := re.compile(rb"[^\0]").search(data, file.tell()):  # Zeros may pad a stream.
        file.seek(following.start())
        stream = start()
        while not stream.eof:
            if stream.needs_input and file.tell() == len(data):
                raise EOFError("the last stream has no end")
            yield stream.decompress(file.read(CHUNK_BYTES // 16) if stream.needs_input else b"", CHUNK_BYTES)
        file.seek(-len(stream.unused_data), io.SEEK_CUR)


def _only_member(data: bytes) -> str:
    """Return the name of the only file in a zip archive. Any other data gives an empty name."""
    listed = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK\x03\x04") else []
    names = [name for name in listed if not re.search(r"/$|(^|/)\.(_|DS_Store)", name)]
    return names[0] if len(names) == 1 else ""


UNPACKERS: dict[bytes, Callable[[bytes], Iterator[bytes]]] = {
    rb"\x1f\x8b": lambda data: _blocks_of(gzip.GzipFile(fileobj=io.BytesIO(data))),
    rb"BZh\d(1AY|\x17rE)": lambda data: _every_stream(data, bz2.BZ2Decompressor),
    rb"\xfd7zXZ\x00": lambda data: _every_stream(data, lzma.LZMADecompressor),
    rb"\x28\xb5\x2f\xfd": lambda data: _blocks_of(pa.CompressedInputStream(pa.BufferReader(data), "zstd")),
}
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _drain(blocks: Iterator[bytes], limit: int) -> bytes:
    out = io.BytesIO()
    line_start = 0
    is_text = True
    for block in blocks:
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


def decompressed(data: bytes) -> tuple[bytes, str]:
    """Return a file's content, and its name inside a zip archive. Other data comes back as it is."""
    limit = max(ALWAYS_ALLOWED_BYTES, MAX_RATIO * len(data))
    unpack = next((unpack for magic, unpack in UNPACKERS.items() if re.match(magic, data)), None)
    try:
        if member := _only_member(data):
            return _drain(_blocks_of(zipfile.ZipFile(io.BytesIO(data)).open(member)), limit), member
        return _drain(unpack(data), limit) if unpack else data, ""
    except (InputError, MemoryError):
        raise
    except (*DAMAGE, pa.ArrowException) as error:
        raise InputError(f"the compressed data is damaged or cut short ({error})") from None
