"""Where a call's time goes: by kernel on a GPU, and by primitive on the CPU."""

import inspect
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from unittest import mock

from kernels_cuda.tracing import kernel_name
from tests.simulator import device

from ..protocols import all_protocols, implementations, methods_of

REST = "the rest"  # The host's own work, copies, and the kernels of CuPy, Thrust and CUB.


@contextmanager
def around_launches(surround: Callable[[str], AbstractContextManager[object]]) -> Iterator[None]:
    """A context in which each of our kernels is launched inside `surround(its name)`."""
    from kernels_cuda import formulas, runtime

    def surrounded(name: str, kernel: Callable[..., None]) -> Callable[..., None]:
        def launch(*args: object, **options: int) -> None:
            with surround(name):
                kernel(*args, **options)

        return launch

    written, traced = runtime._kernel, formulas._kernel
    with (
        mock.patch.object(runtime, "_kernel", lambda file, name: surrounded(name, written(file, name))),
        mock.patch.object(
            formulas, "_kernel", lambda formula: surrounded(kernel_name(formula), traced(formula))
        ),
    ):
        yield


def by_kernel(call: Callable[[], object]) -> dict[str, float]:
    """The ms of each of our kernels, between two events around each launch."""
    import cupy

    stream, launches = cupy.cuda.get_current_stream(), []

    @contextmanager
    def between_events(name: str) -> Iterator[None]:
        before = stream.record(cupy.cuda.Event())
        yield
        launches.append((name, before, stream.record(cupy.cuda.Event())))

    with around_launches(between_events):
        start = time.perf_counter()
        call()
        stream.synchronize()
        whole = 1e3 * (time.perf_counter() - start)
    spent = Counter()
    for name, before, after in launches:
        spent[name] += cupy.cuda.get_elapsed_time(before, after)
    return with_rest(spent, whole)


def plan_methods() -> list[tuple[str, type]]:
    """The primitives that are methods of plans, each with a class of the CPU's that defines it."""
    names = {name for plan in all_protocols() if plan.__name__.endswith("Plan") for name in methods_of(plan)}
    modules = [module for name, module in sys.modules.items() if name.startswith("cpu_fallback.")]
    classes = {kind for module in modules for _, kind in inspect.getmembers(module, inspect.isclass)}
    return [(name, kind) for kind in classes for name in names & vars(kind).keys()]


def by_primitive(call: Callable[[], object]) -> dict[str, float]:
    """The ms of each primitive of the Numba backend."""
    spent = Counter()

    def timed(name: str, primitive: Callable[..., object]) -> Callable[..., object]:
        def run(*args: object, **options: object) -> object:
            start = time.perf_counter()
            result = primitive(*args, **options)
            spent[name] += 1e3 * (time.perf_counter() - start)
            return result

        return run

    with ExitStack() as patches:
        for name, owner in [*implementations("numba").items(), *plan_methods()]:
            patches.enter_context(mock.patch.object(owner, name, timed(name, getattr(owner, name))))
        start = time.perf_counter()
        call()
        return with_rest(spent, 1e3 * (time.perf_counter() - start))


def with_rest(spent: Counter, whole: float) -> dict[str, float]:
    return dict(spent.most_common()) | {REST: max(whole - spent.total(), 0)}


def profile(call: Callable[[], object], backend: str) -> dict[str, float]:
    """The slowest first. On the simulator the times are modelled."""
    if backend != "cuda":
        return by_primitive(call)
    return device.measure(call).modelled().by_kernel if device.is_running() else by_kernel(call)
