"""A strict stand-in for CuPy's arrays: no mixing with the host or other devices, and no silent transfer."""

import operator
import threading
import types

import numpy as np

UFUNCS = "add ceil exp frexp ldexp log log1p maximum minimum rint sqrt".split()  # noqa: SIM905
FUNCTIONS = """
    arange clip concatenate cumsum eye flatnonzero full ones searchsorted sort stack triu where
    zeros zeros_like
""".split()  # noqa: SIM905
METHODS = """
    all any argmax argmin astype copy max min nonzero reshape round sum take transpose view
""".split()  # noqa: SIM905
traffic = {"up": 0, "down": 0, "across": 0, "waits": 0, "pinned": 0}


class Current(threading.local):
    def __init__(self):
        self.devices, self.streams = [0], {}


current = Current()


class Device:
    def __init__(self, id=None):
        self.id = current.devices[-1] if id is None else id

    def __enter__(self):
        current.devices.append(self.id)
        return self

    def __exit__(self, *_):
        current.devices.pop()


class Stream:
    """Work runs at once here, but another library's array stays unfinished until a stream is told to wait."""

    def __init__(self, non_blocking=False):
        self.ptr, self.device = id(self), Device().id
        self.pending = []  # Copies, which are made only once something waits for them.

    def __enter__(self):
        current.streams.setdefault(self.device, []).append(self)
        return self

    def __exit__(self, *_):
        current.streams[self.device].pop()

    def synchronize(self):
        traffic["waits"] += 1
        self.record().synchronize()

    def record(self):
        copies = list(self.pending)

        def finish():
            while self.pending and any(self.pending[0] is copy for copy in copies):
                self.pending.pop(0)()

        return types.SimpleNamespace(synchronize=finish)

    def wait_event(self, event):
        event.synchronize()


DEFAULT_STREAMS = {}


def get_current_stream():
    return (current.streams.get(Device().id) or [DEFAULT_STREAMS.setdefault(Device().id, Stream())])[-1]


class Foreign:
    """A tensor as PyTorch offers it: still being written, and with no stream in its CUDA array interface."""

    def __init__(self, values, device=0, requires_grad=False):
        self.values, self.requires_grad, self.waiting_streams = np.asarray(values), requires_grad, []
        with Device(device):
            self.array = empty(self.values.shape, self.values.dtype)

    def detach(self):
        return Foreign(self.values, self.array.device.id)

    def _require_detached(self):
        if self.requires_grad:
            raise RuntimeError("Can't export tensors that require gradient, use tensor.detach()")

    @property
    def __cuda_array_interface__(self):
        self._require_detached()
        return {"stand_in": self.array}

    def __dlpack_device__(self):
        return 2, self.array.device.id

    def __dlpack__(self, stream):
        self._require_detached()
        self.waiting_streams.append(stream)
        self.array.data[...] = self.values
        return self.array


def offset_of(data):
    """From the start of its allocation, which a device aligns."""
    owner = data
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    return data.ctypes.data - owner.ctypes.data


def wrap(value):
    if isinstance(value, tuple):
        return tuple(map(wrap, value))
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def unwrap(value):
    if isinstance(value, tuple | list):
        return type(value)(map(unwrap, value))
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was mixed with device arrays")
    if isinstance(value, ndarray) and value.device.id != Device().id:
        raise ValueError(f"an array of device {value.device.id} was used on device {Device().id}")
    return value.data if isinstance(value, ndarray) else value


def lifted(function):
    return lambda *args, **options: wrap(
        function(*unwrap(args), **{key: unwrap(value) for key, value in options.items()})
    )


class ndarray:
    __hash__ = None

    def __init__(self, data, device=None):
        self.data, self.device = data, device or Device()

    def __array__(self, *args, **options):
        raise TypeError("implicit conversion of a device array to the host")

    def __array_ufunc__(self, ufunc, method, *args, **options):
        scalar_first = isinstance(args[0], np.generic)  # As in `np.float64(2) * array`.
        assert method == "__call__" and (ufunc.__name__ in UFUNCS or scalar_first), ufunc
        return lifted(ufunc)(*args, **options)

    @property
    def __cuda_array_interface__(self):
        return {"stand_in": self}

    def __getattr__(self, name):
        if name in ("shape", "ndim", "size", "dtype", "nbytes"):
            return getattr(self.data, name)
        if name == "T":
            return ndarray(self.data.T, self.device)
        if name in METHODS:
            return lambda *args, **options: wrap(getattr(unwrap(self), name)(*unwrap(args), **options))
        raise AttributeError(name)

    def __len__(self):
        return len(self.data)

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        if any(isinstance(part, ndarray | np.ndarray | list) for part in parts):
            return wrap(unwrap(self)[unwrap(index)])
        return ndarray(self.data[(*parts, ...)], self.device)  # A view needs no work on its device.

    def __setitem__(self, index, value):
        unwrap(self)[unwrap(index)] = unwrap(value)

    def set(self, array, stream):
        assert isinstance(array, Pinned) and array.shape == self.shape, "only pinned memory is copied ahead"
        traffic["up"] += array.nbytes
        traffic["pinned"] += array.nbytes
        stream.pending.append(lambda: np.copyto(unwrap(self), array))

    def item(self):
        assert self.data.size == 1
        traffic["down"] += self.nbytes
        traffic["waits"] += 1
        return self.data.item()

    def __bool__(self):
        return bool(self.item())

    def __int__(self):
        return int(self.item())

    def __float__(self):
        return float(self.item())


class Pinned(np.ndarray):
    pass


def _define_operators():
    for name in "add sub mul truediv floordiv mod pow and or xor lshift rshift".split():  # noqa: SIM905
        plain = getattr(operator, f"__{name}__")
        setattr(ndarray, f"__{name}__", lifted(plain))
        setattr(ndarray, f"__r{name}__", lifted(lambda a, b, plain=plain: plain(b, a)))
        setattr(ndarray, f"__i{name}__", lifted(getattr(operator, f"__i{name}__")))
    for name in "eq ne lt le gt ge neg abs invert".split():  # noqa: SIM905
        setattr(ndarray, f"__{name}__", lifted(getattr(operator, f"__{name}__")))


_define_operators()


def asarray(value):
    """Like CuPy's, it does not wait for the array's owner, and copies to the current device."""
    if hasattr(value, "__cuda_array_interface__"):
        array = value.__cuda_array_interface__["stand_in"]
        if array.device.id == Device().id:
            return array
        traffic["across"] += array.nbytes
        return ndarray(array.data.copy())
    traffic["up"] += np.asarray(value).nbytes
    return ndarray(np.array(value))


def from_dlpack(value):
    return value.__dlpack__(stream=get_current_stream())


def asnumpy(value):
    if not isinstance(value, ndarray):
        return np.asarray(value)
    traffic["down"] += value.nbytes
    traffic["waits"] += 1
    return value.data.copy()


def ascontiguousarray(value):
    return ndarray(np.ascontiguousarray(unwrap(value)))


def argsort(value, kind="stable"):
    assert kind == "stable"
    return ndarray(np.argsort(unwrap(value), kind=kind))


def empty(shape, dtype):
    """Filled with junk, as device memory may be."""
    data = np.empty(shape, dtype)
    data.reshape(-1).view(np.uint8)[:] = 0x7B
    return ndarray(data)


NAMESPACE = {name: lifted(getattr(np, name)) for name in (*UFUNCS, *FUNCTIONS)} | {
    item.__name__: item
    for item in (ndarray, asarray, from_dlpack, asnumpy, ascontiguousarray, argsort, empty)
}
