"""A disk cache whose kernels do not outlive their source.

Numba stamps a cached kernel with the time of its own file, and so misses a change to a helper that it
inlined from another. Ours is stamped with the text of its file and of every file that this imports.
"""

import hashlib
import re
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from numba.core import event
from numba.core.caching import FunctionCache

from .. import notices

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


class StampedCache(FunctionCache):  # type: ignore[misc]  # Numba has no annotations.
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_stamp(Path(function.__code__.co_filename))

    def load_overload(self, signature: object, context: object) -> object:
        found = super().load_overload(signature, context)
        if found is None:
            notices.kernels_compiled += 1
            notices.compiling()
        return found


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
