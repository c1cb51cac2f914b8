"""What the patched CuPy calls at the start and the end of its import, and what the runtime calls back."""

import ctypes
import gc
import hashlib
import os
import subprocess
import sys
from pathlib import Path

from . import arguments, libraries
from .device import runtime
from .ptx.module import translate
from .ptx.syntax import signatures

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ["GPUSPARSE_SIMULATOR_BUILD"])
TRANSLATOR = b"".join(
    path.read_bytes() for path in sorted([*HERE.glob("ptx/*.py"), *HERE.glob("native/*.h")])
)
FLAGS = "-O1 -w -march=native -ffp-contract=off -fwrapv -fno-strict-aliasing -fno-math-errno -fno-plt"
_paths = []  # The runtime reads a path after the callback has returned.


def compiled(ptx):
    """The path of a shared object for this PTX. It is kept beside the PTX, whose lines faults name."""
    path = BUILD / "kernels" / f"{hashlib.sha256(TRANSLATOR + ptx).hexdigest()[:20]}.so"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".ptx").write_bytes(ptx)
        fresh = path.with_suffix(f".{os.getpid()}")
        command = ["gcc", *FLAGS.split(), "-pipe", "-shared", "-fPIC", f"-I{HERE / 'native'}"]
        source = translate(ptx.decode())
        subprocess.run([*command, "-xc", "-", "-lm", "-o", fresh], input=source, text=True, check=True)
        fresh.replace(path)
    arguments.signatures.update(signatures(ptx.decode()))
    return path


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)
def on_module(ptx):
    try:
        _paths.append(ctypes.create_string_buffer(bytes(compiled(ptx))))
    except Exception:
        sys.excepthook(*sys.exc_info())
        return None
    return ctypes.addressof(_paths[-1])


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.POINTER(ctypes.c_uint64))
def on_routine(routine, args):
    collecting = gc.isenabled()
    gc.disable()  # Freeing device memory here would run later work too early.
    try:
        libraries.run_routine(routine.decode(), args)
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os.abort()  # CuPy gives these routines no way to fail.
    if collecting:
        gc.enable()
    return 0


def before_cupy():
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ.setdefault("CUPY_CACHE_DIR", str(BUILD / "ptx"))
    for name, callback in (("sim_translate", on_module), ("sim_library", on_routine)):
        ctypes.c_void_p.in_dll(runtime(), name).value = ctypes.cast(callback, ctypes.c_void_p).value


def after_cupy(cupy):
    thrust = cupy.cuda.thrust
    thrust.sort = libraries.with_scratch(cupy, thrust.sort, 0)
    thrust.argsort = libraries.with_scratch(cupy, thrust.argsort, 8)
    cupy.cuda.set_allocator(None)  # Without the pool each array has its own bounds, and starts as garbage.
    cupy.RawModule = arguments.checking_modules(cupy)
