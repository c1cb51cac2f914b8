"""A stand-in for the `cupy` module, whose RawModule compiles for the CPU and checks every launch."""

import ctypes
import functools
import itertools
import mmap
import re
import subprocess
import tempfile
import threading
import types
from pathlib import Path

import numpy as np

from . import arrays

TYPES = {
    "u8": np.uint8,
    "i16": np.int16,
    "u32": np.uint32,
    "uint4": np.uint32,
    "float": np.float32,
    "int": np.int32,
    "i64": np.int64,
    "u64": np.uint64,
    "double": np.float64,
}
KERNEL = re.compile(r'extern "C" __global__ void (?:__launch_bounds__\((\d+)[^)]*\) )?(\w+)\(([^)]*)\)')
state = types.SimpleNamespace(
    free=2**30, launches=[], memory_queries=0, orders=itertools.cycle([0, 1, 0, 2, 3])
)
libc = ctypes.CDLL(None)
one_at_a_time = threading.Lock()


def kernels_of(code):
    """Each kernel's thread limit, and its parameters as (const, type, pointer, name)."""
    return {
        name: (int(limit or 1024), re.findall(r"(const )?(\w+)(\*?) (\w+)", parameters))
        for limit, name, parameters in KERNEL.findall(code)
    }


@functools.cache
def build(code):
    wrappers = "".join(
        f'extern "C" int launch_{name}(const unsigned* shape_, unsigned order_, '
        f"{', '.join(f'{c}{t}{p} {n}' for c, t, p, n in parameters)}) "
        "{ return emulator::launch(shape_, order_, [=] { "
        f"{name}({', '.join(p[3] for p in parameters)}); }}); }}\n"
        for name, (_, parameters) in kernels_of(code).items()
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.cpp").write_text(code + wrappers)
        command = [
            "g++",
            "-std=c++17",
            "-O1",
            "-ffp-contract=off",
            "-fno-strict-aliasing",
            "-shared",
            "-fPIC",
            "-U_FORTIFY_SOURCE",
            "-fcf-protection=none",
        ]
        traps = ["-fsanitize=bounds,shift,signed-integer-overflow", "-fsanitize-undefined-trap-on-error"]
        header = Path(__file__).with_name("cuda_on_cpu.h")
        subprocess.run(
            [*command, *traps, "-include", header, "kernels.cpp", "-o", "kernels.so"], cwd=folder, check=True
        )
        return ctypes.CDLL(str(Path(folder, "kernels.so")))


def guarded(data, at_end, alignment):
    """A copy that touches a page which may be neither read nor written."""
    page = mmap.PAGESIZE
    room = -(-data.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, room + 2 * page), np.uint8)
    for offset in (0, page + room):
        assert libc.mprotect(ctypes.c_void_p(memory.ctypes.data + offset), ctypes.c_size_t(page), 0) == 0
    start = page + (room - data.nbytes) // alignment * alignment * at_end
    copy = memory[start : start + data.nbytes].view(data.dtype).reshape(data.shape)
    copy[...] = data
    return copy


class RawModule:
    def __init__(self, *, code, options):
        self.library, self.kernels = build(code), kernels_of(code)

    def get_function(self, name):
        return functools.partial(self.launch, name)

    def launch(self, name, grid, block, args):
        limit, parameters = self.kernels[name]
        assert all(type(size) is int and size > 0 for size in (*grid, *block)), (grid, block)
        assert (
            len(block) == 1 and block[0] % 32 == 0 and block[0] <= limit and max(grid[1:], default=1) < 2**16
        )
        order, values, copies = next(state.orders), [], []
        for (const, kind, pointer, label), arg in zip(parameters, args, strict=True):
            if not pointer:
                assert type(arg) is TYPES[kind], f"{name}: {label} is {type(arg)}"
                values.append(np.ctypeslib.as_ctypes_type(TYPES[kind])(arg.item()))
            elif type(arg) is np.uint64 and arg == 0:
                values.append(None)
            else:
                assert isinstance(arg, arrays.ndarray), f"{name}: {label} is not on the device"
                assert arg.device.id == arrays.Device().id, f"{name}: {label} is on another device"
                assert arg.dtype == TYPES[kind] and arg.data.flags.c_contiguous, (
                    f"{name}: {label} is {arg.dtype}"
                )
                wide = kind == "uint4" or (label == "weight" and name.startswith("count_"))
                assert not wide or arrays.offset_of(arg.data) % 16 == 0, f"{name}: {label} is not aligned"
                copies.append((arg, guarded(arg.data, order != 1, 16 if wide else 1), const))
                values.append(ctypes.c_void_p(copies[-1][1].ctypes.data))
        state.launches.append(name)
        with one_at_a_time:
            shape = (ctypes.c_uint * 4)(*(*grid, 1, 1)[:3], block[0])
            if getattr(self.library, f"launch_{name}")(shape, order, *values):
                raise RuntimeError(f"{name}: threads wait at a barrier that others never reach")
        for arg, copy, const in copies:
            if not const:
                arg.data[...] = copy


def memory_info():
    state.memory_queries += 1
    return state.free, 2**30


cupy, cupyx = types.ModuleType("cupy"), types.ModuleType("cupyx")
vars(cupy).update(arrays.NAMESPACE, RawModule=RawModule)
cupy.cuda = types.SimpleNamespace(
    Device=arrays.Device,
    Stream=arrays.Stream,
    get_current_stream=arrays.get_current_stream,
    runtime=types.SimpleNamespace(memGetInfo=memory_info, getDevice=lambda: arrays.Device().id),
)
cupy.get_default_memory_pool = lambda: types.SimpleNamespace(free_bytes=lambda: 0)
cupyx.empty_pinned = lambda shape, dtype: np.empty(shape, dtype).view(arrays.Pinned)
