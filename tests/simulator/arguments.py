"""CuPy passes a raw kernel whatever it is given. Here that is held against the kernel's parameters."""

import re
from functools import cache

import numpy as np

DTYPES = {
    "bool": np.bool_,
    "u8": np.uint8,
    "i16": np.int16,
    "u16": np.uint16,
    "int": np.int32,
    "u32": np.uint32,
    "uint4": np.uint32,
    "i64": np.int64,
    "u64": np.uint64,
    "float": np.float32,
    "double": np.float64,
}
signatures = {}  # The PTX type and the size of each parameter, by kernel.


@cache
def declared(name, code):
    """Each parameter's type in the source, and whether it is a pointer."""
    found = re.search(rf"\b{name}\(([^)]*)\)\s*{{", code)
    if not found:
        return [(None, None)] * len(signatures[name])
    parameters = (each.replace("const ", "") for each in found[1].split(","))
    return [(re.search(r"\w+", each)[0], "*" in each) for each in parameters]


def check_arguments(cupy, name, code, args):
    expected = signatures[name]
    assert len(args) == len(expected), f"{name} takes {len(expected)} arguments, not {len(args)}"
    for number, (arg, (_, size), (kind, is_pointer)) in enumerate(
        zip(args, expected, declared(name, code), strict=True)
    ):
        where = f"{name}, argument {number} ({kind})"
        is_array = isinstance(arg, cupy.ndarray)
        dtype = arg.dtype if is_array else np.asarray(arg).dtype
        assert (8 if is_array else dtype.itemsize) == size, f"{where}: {type(arg)} has the wrong size"
        if is_array:
            assert arg.flags.c_contiguous, f"{where}: the array is not contiguous"
            assert is_pointer is not False, f"{where}: an array for a number"
        elif is_pointer:
            assert not arg, f"{where}: a number for a pointer"
        if kind in DTYPES and is_array == is_pointer:
            assert dtype == DTYPES[kind], f"{where}: got {dtype}"


def checking_modules(cupy):
    """A `RawModule` whose kernels check their arguments."""

    class RawModule(cupy.RawModule):
        def get_function(self, name):
            kernel = super().get_function(name)

            def launch(grid, block, args, **options):
                check_arguments(cupy, name, self.code, args)
                return kernel(grid, block, args, **options)

            return launch

    return RawModule
