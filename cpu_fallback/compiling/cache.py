"""A disk cache whose kernels do not outlive their source, and whose faults cost only a compilation.

Numba stamps a cached kernel with the time of its own file, and so misses a change to a helper that it
inlined from another. Ours is stamped with the text of its file and of every file that this imports.
"""

import hashlib
import os
import pickle
import re
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.core import event, serialize
from numba.core.caching import FunctionCache

from .. import notices

CHECKSUM_BYTES = hashlib.sha256().digest_size
RELATIVE_IMPORT = re.compile(rb"(?m)^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)")


def _imported_files(file: Path) -> list[Path]:
    found = []
    for dots, module, names in RELATIVE_IMPORT.findall(file.read_bytes()):
        base = file.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        found += [base, *(base / name for name in re.findall(r"\w+", names.decode()))]
    return [path.with_suffix(".py") for path in found if path.with_suffix(".py").is_file()]


@cache
def source_stamp(file: Path) -> str:
    files = [file]
    for known in files:
        files += [other for other in _imported_files(known) if other not in files]
    return hashlib.sha256(b"".join(known.read_bytes() for known in files)).hexdigest()


class KernelFiles:
    """A file for each compiled form of one kernel. It starts with a checksum of the stamp and the code.

    Numba numbers its files and lists them in an index. Two processes that compile at once may take one
    number for different types, and then the index leads to the wrong code. Here the types name the file.
    """

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        self._folder = Path(folder)
        self._name = name
        self._stamp = f"{numba.__version__} {stamp}".encode()

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).digest()

    def load(self, key: object) -> object:
        """Return the code; or None if its file is missing, damaged or out of date."""
        try:
            data = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, content = data[:CHECKSUM_BYTES], data[CHECKSUM_BYTES:]
        if checksum != self._checksum(content):
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        content = serialize.dumps((key, code))
        temporary = self._folder / f"{secrets.token_hex(8)}.tmp"
        try:
            temporary.write_bytes(self._checksum(content) + content)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


class StampedCache(FunctionCache):  # type: ignore[misc]  # Numba has no annotations.
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = source_stamp(Path(function.__code__.co_filename))
        self._cache_file = KernelFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> object:
        found = super().load_overload(signature, context)
        if found is None:
            notices.kernels_compiled += 1
            notices.compiling()
        return found

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):  # This happens on a full disk. The next process compiles again.
            super().save_overload(signature, compiled)


class Stopwatch(event.Listener):  # type: ignore[misc]
    """Adds up the time in which any thread holds the compiler's lock, or waits for it."""

    def __init__(self) -> None:
        self._entered: list[float] = []

    def on_start(self, _: object) -> None:
        self._entered.append(time.perf_counter())

    def on_end(self, _: object) -> None:
        if len(self._entered) == 1:
            notices.kernel_seconds += time.perf_counter() - self._entered[0]
        del self._entered[-1:]


event.register("numba:compiler_lock", Stopwatch())
