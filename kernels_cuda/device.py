"""What needs no CuPy: the kernels' sources, and whether CUDA can run in this process."""

import ctypes
import os
import sys
from functools import cache
from pathlib import Path

EXTRAS = 'pip install ".[cuda12]" or ".[cuda13]" in the checkout, to match the version that nvidia-smi shows'
OPTIONS = ("--std=c++17", "--fmad=false")  # A fused step would round otherwise than the CPU does.
FILES = tuple(sorted(f"{path.parent.name}/{path.stem}" for path in Path(__file__).parent.glob("*/*.cu")))
HEADERS = "common.cuh", "tiles.cuh", "rows.cuh", "scores.cuh", "philox.cuh"


def joined(*names: str) -> str:
    return "".join((Path(__file__).parent / name).read_text("utf-8") for name in names)


def source(file: str) -> str:
    return joined(*HEADERS, f"{file}.cu")


def _cause(error: BaseException) -> str:
    """Return the first line of an import error's cause.

    CuPy wraps the loader's error in a page of advice, between two rules.
    """
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    lines = [line.strip() for line in str(error).splitlines() if line.strip("= \t")]
    original = lines.index("Original error:") + 1 if "Original error:" in lines[:-1] else 0
    return lines[original] if lines else type(error).__name__


@cache
def _probe() -> tuple[str | None, int]:
    """Return the obstacle, if any, and the process that looked."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        cure = (
            f"on a machine with an NVIDIA GPU install its driver, then {EXTRAS}; here use the numba backend"
        )
        return f"no NVIDIA driver was found; {cure}", os.getpid()
    try:
        import cupy
    except ImportError as error:
        return f"CuPy cannot be imported ({_cause(error)}); {EXTRAS}", os.getpid()
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            return "the driver shows no CUDA device; check CUDA_VISIBLE_DEVICES", os.getpid()
        (cupy.arange(2) + 1).get()  # This needs NVRTC and the runtime headers, as our kernels do.
    except Exception as error:  # CuPy's driver, runtime and compiler errors share no narrower class.
        return f"CuPy cannot use the device ({error}); check nvidia-smi, and {EXTRAS}", os.getpid()
    return None, os.getpid()


def why_unavailable() -> str | None:
    reason, process = _probe()
    if reason is None and process != os.getpid():
        return "CUDA does not survive fork; start workers with spawn, or move the graph with to('numba')"
    return reason
