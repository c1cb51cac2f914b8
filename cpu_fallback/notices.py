"""What the user of this package may learn of its compiling, without importing Numba."""

from collections.abc import Callable

compiling: Callable[[], None] = lambda: None  # noqa: E731  # A hook, called before each kernel is compiled.
kernels_compiled = 0
kernel_seconds = 0.0  # They were spent on compiling kernels, and on loading them from the cache.
