"""A strict stand-in for CuPy's arrays: no mixing with host arrays, and no silent transfer."""

import operator

import numpy as np

FUNCTIONS = (
    "arange",
    "concatenate",
    "cumsum",
    "flatnonzero",
    "maximum",
    "minimum",
    "ones",
    "searchsorted",
    "stack",
    "zeros",
)
METHODS = (
    "all",
    "any",
    "argmax",
    "argmin",
    "astype",
    "copy",
    "max",
    "min",
    "nonzero",
    "reshape",
    "round",
    "sum",
    "view",
)
UFUNCS = ("maximum", "minimum")
traffic = {"up": 0, "down": 0}


def wrap(value):
    if isinstance(value, tuple):
        return tuple(map(wrap, value))
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def unwrap(value):
    if isinstance(value, tuple | list):
        return type(value)(map(unwrap, value))
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was mixed with device arrays")
    return value.data if isinstance(value, ndarray) else value


def lifted(function):
    return lambda *args, **options: wrap(function(*unwrap(args), **options))


class ndarray:
    __hash__ = None

    def __init__(self, data):
        self.data = data

    def __array__(self, *args, **options):
        raise TypeError("implicit conversion of a device array to the host")

    def __array_ufunc__(self, ufunc, method, *args, **options):
        assert method == "__call__" and ufunc.__name__ in UFUNCS, ufunc
        return lifted(ufunc)(*args, **options)

    @property
    def __cuda_array_interface__(self):
        return {"stand_in": self}

    def __getattr__(self, name):
        if name in ("shape", "ndim", "size", "dtype", "nbytes"):
            return getattr(self.data, name)
        if name in METHODS:
            return lifted(getattr(self.data, name))
        raise AttributeError(name)

    def __len__(self):
        return len(self.data)

    def __getitem__(self, index):
        return wrap(self.data[unwrap(index)])

    def __setitem__(self, index, value):
        self.data[unwrap(index)] = unwrap(value)

    def item(self):
        assert self.data.size == 1
        return self.data.item()

    def __bool__(self):
        return bool(self.item())

    def __int__(self):
        return int(self.item())

    def __float__(self):
        return float(self.item())


for _name in "add sub mul truediv mod pow and or rshift eq ne lt le gt ge iadd neg abs invert".split():  # noqa: SIM905
    setattr(ndarray, f"__{_name}__", lifted(getattr(operator, f"__{_name}__")))
ndarray.__rmul__ = ndarray.__mul__


def asarray(value):
    if hasattr(value, "__cuda_array_interface__"):
        return value.__cuda_array_interface__["stand_in"]
    traffic["up"] += np.asarray(value).nbytes
    return ndarray(np.array(value))


def from_dlpack(value):
    return value.__dlpack__()


def asnumpy(value):
    if not isinstance(value, ndarray):
        return np.asarray(value)
    traffic["down"] += value.nbytes
    return value.data.copy()


def ascontiguousarray(value):
    return ndarray(np.ascontiguousarray(unwrap(value)))


def argsort(value):
    return ndarray(np.argsort(unwrap(value), kind="stable"))


def empty(shape, dtype):
    """Filled with junk, as device memory may be."""
    data = np.empty(shape, dtype)
    data.reshape(-1).view(np.uint8)[:] = 0x7B
    return ndarray(data)


NAMESPACE = {name: lifted(getattr(np, name)) for name in FUNCTIONS} | {
    item.__name__: item
    for item in (ndarray, asarray, from_dlpack, asnumpy, ascontiguousarray, argsort, empty)
}
