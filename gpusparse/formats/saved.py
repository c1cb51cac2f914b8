"""The saved-file format: a fixed preamble, a JSON header, raw little-endian arrays, and a SHA-256."""

import hashlib
import json
import os
import struct
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError
from .labels import encode_label
from .sources.files import Path, replacing

MAGIC = b"\x89gpusparse\r\n"
VERSION = 3
# The fields are the magic, the version, and the header's and file's bytes.
PREAMBLE = struct.Struct("<12sIQQ")
DIGEST_BYTES = 32  # The digest is a SHA-256.
DTYPES = ("|u1", "<u2", "<i2", "<u4", "<i4", "<i8", "<f8")


def _least_version(header: Mapping[str, Any]) -> int:
    """Return the first version that holds such a file, so that earlier releases open all that they can."""
    if "spectral_parts" in header:
        return VERSION
    return 2 if "error_bound" in header.get("recipe", ()) else 1


def write_file(
    path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array | None], labels: Array | None
) -> None:
    header = dict(header)
    if labels is not None and labels.dtype == object:
        header["labels"] = [encode_label(name) for name in labels]
    elif labels is not None:
        arrays = {**arrays, "labels": labels}
    present = {name: array for name, array in arrays.items() if array is not None}
    present = {name: np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for name, a in present.items()}
    header["arrays"] = [[name, array.dtype.str, array.shape] for name, array in present.items()]
    text = json.dumps(header, separators=(",", ":")).encode()
    size = PREAMBLE.size + len(text) + sum(array.nbytes for array in present.values()) + DIGEST_BYTES
    digest = hashlib.sha256()
    version = _least_version(header)
    with replacing(path) as file:
        raw = [array.reshape(-1).view(np.uint8).data for array in present.values()]
        blocks: list[bytes | memoryview] = [PREAMBLE.pack(MAGIC, version, len(text), size), text, *raw]
        for data in blocks:
            digest.update(data)
            file.write(data)
        file.write(digest.digest())


def read_file(file: BinaryIO) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    actual = file.seek(0, os.SEEK_END)
    file.seek(0)
    preamble = file.read(PREAMBLE.size)
    if not preamble or not MAGIC.startswith(preamble[: len(MAGIC)]):
        raise InputError("this is not a saved graph or sketch; gpusparse.read opens other graph formats")
    if len(preamble) < PREAMBLE.size:
        raise InputError("the file is truncated")
    _, version, header_size, size = PREAMBLE.unpack(preamble)
    if version > VERSION:
        raise InputError(f"the file has format version {version}, newer than {VERSION}; upgrade gpusparse")
    if size != actual:
        state = "truncated" if actual < size else "altered"
        raise InputError(f"the file is {state}: it has {actual:,} bytes, and was saved with {size:,}")
    digest = hashlib.sha256(preamble)
    left = size - PREAMBLE.size - DIGEST_BYTES
    while left > 0 and (block := file.read(min(left, 2**22))):
        digest.update(block)
        left -= len(block)
    if digest.digest() != file.read(DIGEST_BYTES):
        raise InputError("the checksum does not match: the file was altered or damaged")
    file.seek(PREAMBLE.size)
    header = json.loads(file.read(min(header_size, size)))
    arrays = {}
    for name, dtype, shape in header["arrays"]:
        count = int(np.prod(shape, dtype=object))
        expect(dtype in DTYPES and 0 <= count * np.dtype(dtype).itemsize <= size, f"the size of {name}")
        arrays[name] = np.empty(shape, dtype)
        file.readinto(arrays[name].reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
    expect(file.tell() == size - DIGEST_BYTES, "the sizes of the arrays")
    return header, arrays


def expect(condition: object, what: str) -> None:
    """Refuse a saved file unless the condition holds.

    A checksum shows no more than that a file is as it was written, so its contents are checked too.
    """
    if not condition:
        raise InputError(f"the file is malformed in {what}")


def check_edges(arrays: Mapping[str, NDArray[Any]], n: int) -> None:
    indptr = arrays["indptr"]
    indices = arrays["indices"]
    weight = arrays.get("weight")
    exact = arrays.get("exact")
    expect(indptr.shape == (n + 1,) and indices.ndim == 1, "the shapes of the edge arrays")
    expect(
        indptr[0] == 0 and indptr[-1] == len(indices) and (indptr[1:] >= indptr[:-1]).all(), "the row offsets"
    )
    expect(not indices.size or 0 <= indices.min() <= indices.max() < n, "the vertex numbers")
    expect(np.isin(np.flatnonzero(indices[1:] <= indices[:-1]) + 1, indptr).all(), "the order of the edges")
    if weight is not None:
        shaped = weight.shape == indices.shape and weight.dtype == np.float64 and weight.size
        expect(shaped and np.isfinite(weight).all() and weight.all(), "the weights")
    expect(
        exact is None or (exact.dtype == np.int64 and weight is not None and np.array_equal(exact, weight)),
        "the integer weights",
    )


def is_saved(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False  # The reader that is tried next names the cause.
