"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from .errors import InputError


def checked_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    return os.path.expanduser(os.fsdecode(path))


def require_writable(path: Any) -> str:
    """Refuse a hopeless path before long work is done for it. Gives the path with links resolved."""
    name = checked_path(path)
    target = os.path.realpath(name)
    if os.path.isdir(target):
        raise InputError(f"{name}: cannot write, because it is a folder")
    if not os.path.isdir(os.path.dirname(target)):
        raise InputError(f"{name}: cannot write, because the folder {os.path.dirname(name)} does not exist")
    return target


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete, and vanishes otherwise."""
    target = require_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe or device cannot be renamed over.
        with open(path, "wb") as stream:
            yield stream
        return
    temporary = os.path.join(os.path.dirname(target), f".gpusparse-{secrets.token_hex(6)}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except PermissionError as error:
        raise InputError(f"{os.fspath(path)}: cannot write: {error.strerror}") from error
    finally:
        with suppress(OSError):
            os.unlink(temporary)
