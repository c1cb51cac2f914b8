"""Read a file whole, and write one whole or not at all."""

import ctypes
import glob
import io
import mmap
import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, BinaryIO

import numpy as np

from ...backend import parallel_map
from ...errors import InputError

Path = str | os.PathLike[str]
Readable = Path | IO[bytes] | IO[str] | io.IOBase  # "-" is standard input.
COPY_BYTES = 2**23  # One thread reads this much at a time.


def checked_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    return os.path.expanduser(os.fsdecode(path))


def is_glob(name: str) -> bool:
    """Tell whether a path is a pattern, and not a file that happens to have such a name."""
    return glob.has_magic(name) and not os.path.exists(name)


def require_writable(path: Path) -> str:
    """Refuse a hopeless path before long work is done for it. Return the path with links resolved."""
    name = checked_path(path)
    target = os.path.realpath(name)
    if os.path.isdir(target):
        raise InputError(f"{name}: cannot write, because it is a folder")
    if not os.path.isdir(os.path.dirname(target)):
        raise InputError(f"{name}: cannot write, because the folder {os.path.dirname(name)} does not exist")
    return target


@contextmanager
def _removed_when_killed(name: str) -> Iterator[None]:
    """Before a signal ends the process, remove a file. A program's own handlers are left alone."""

    def remove_and_die(number: int, _: object) -> None:
        with suppress(OSError):
            os.unlink(name)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = [getattr(signal, kind) for kind in ("SIGTERM", "SIGHUP") if hasattr(signal, kind)]
    in_main = threading.current_thread() is threading.main_thread()  # No other may set a handler.
    taken = [number for number in fatal if in_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, remove_and_die)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Return a file that takes the place of `path` once it is complete, and vanishes otherwise."""
    target = require_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe or device cannot be renamed over.
        with open(path, "wb") as stream:
            yield stream
        return
    temporary = os.path.join(os.path.dirname(target), f".gpusparse-{secrets.token_hex(6)}.tmp")
    try:
        with _removed_when_killed(temporary):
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


def read_whole(file: BinaryIO) -> bytes:
    """Read a file. A large one is copied by all threads into huge pages."""
    size = os.fstat(file.fileno()).st_size
    step = COPY_BYTES
    if size < 4 * step or sys.platform != "linux" or sys.implementation.name != "cpython":
        return file.read()
    # The C API lets a new bytes object be filled before anyone else sees it.
    allocate = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t)
    data: bytes = allocate(("PyBytes_FromStringAndSize", ctypes.pythonapi))(None, size)
    address = np.frombuffer(data, np.uint8).ctypes.data
    skip = -address % mmap.PAGESIZE
    ctypes.CDLL(None).madvise(
        ctypes.c_void_p(address + skip), ctypes.c_size_t(size - skip), mmap.MADV_HUGEPAGE
    )
    view = memoryview((ctypes.c_char * size).from_address(address))

    def copy(start: int, owner: bytes = data) -> int:  # A thread that outlives Ctrl-C keeps the memory alive.
        return os.preadv(file.fileno(), [view[start : start + step]], start)

    whole = sum(parallel_map(copy, range(0, size, step))) == size == os.fstat(file.fileno()).st_size
    return data if whole else file.read()
