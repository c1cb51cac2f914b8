"""Carriage returns that end lines, also among line feeds, as in files that were joined or added to."""

import re

import numpy as np

from ...backend import parallel_map

CHUNK_BYTES = 2**20
LONE_RETURN = rb"(?<!\n)\r(?!\r*+\n)"
QUOTED_OR_RETURN = re.compile(rb'((?<![^\s,;|])"[^"]*+(?:""[^"]*+)*+"(?![^\s,;|]))|' + LONE_RETURN)
PASTED_COLUMN = re.compile(rb"(?m)^[^\r\n]*+\r[,;\t ]")


def _has_lone_return(data: bytes) -> bool:
    if b"\r" not in data:
        return False
    text = np.frombuffer(data, np.uint8)

    def has_one(start: int) -> bool:
        part = text[start : start + CHUNK_BYTES + 1]
        return bool(((part[:-1] == ord("\r")) & (part[1:] != ord("\n"))).any())

    return data.endswith(b"\r") or any(parallel_map(has_one, range(0, len(text), CHUNK_BYTES)))


def with_line_feeds(data: bytes) -> bytes:
    """Return the text with a line feed for each return that ends a line on its own.

    A return ends no line between quotes; nor before a delimiter in most lines, where a column was pasted
    onto a file from Windows.
    """
    if not _has_lone_return(data):
        return data
    if b"\n" not in data:
        return data.replace(b"\r", b"\n")
    pasted = len(PASTED_COLUMN.findall(data))
    if 2 * pasted > data.count(b"\n") and pasted == len(re.findall(LONE_RETURN, data)):
        return data
    return QUOTED_OR_RETURN.sub(lambda found: found[1] or b"\n", data)
