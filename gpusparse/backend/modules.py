"""The backends' modules, named BACKEND_FEATURE. Each is imported on first use.

mypy sees the imports, and so compares each module with the protocol that a feature expects of it.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ..errors import BackendUnavailable

if TYPE_CHECKING:
    from cpu_fallback.auditing import tuned as numba_auditing
    from cpu_fallback.connectivity import reference as numpy_connectivity, tuned as numba_connectivity
    from cpu_fallback.core import reference as numpy_core, tuned as numba_core
    from cpu_fallback.evaluating import reference as numpy_evaluating, tuned as numba_evaluating
    from cpu_fallback.flows import reference as numpy_flows, tuned as numba_flows
    from cpu_fallback.formats import tuned as numba_formats
    from cpu_fallback.generators import reference as numpy_generators, tuned as numba_generators
    from cpu_fallback.grouping import reference as numpy_grouping, tuned as numba_grouping
    from cpu_fallback.sampling import reference as numpy_sampling, tuned as numba_sampling
    from cpu_fallback.searching import reference as numpy_searching, tuned as numba_searching
    from cpu_fallback.similarity import reference as numpy_similarity, tuned as numba_similarity
    from cpu_fallback.sketching import reference as numpy_sketching, tuned as numba_sketching
    from cpu_fallback.sparsifying import reference as numpy_sparsifying, tuned as numba_sparsifying
    from cpu_fallback.spectral import reference as numpy_spectral, tuned as numba_spectral
    from kernels_cuda.connectivity import launchers as cuda_connectivity
    from kernels_cuda.core import launchers as cuda_core
    from kernels_cuda.evaluating import launchers as cuda_evaluating
    from kernels_cuda.grouping import launchers as cuda_grouping
    from kernels_cuda.sampling import launchers as cuda_sampling
    from kernels_cuda.searching import launchers as cuda_searching
    from kernels_cuda.similarity import launchers as cuda_similarity
    from kernels_cuda.sketching import launchers as cuda_sketching
    from kernels_cuda.sparsifying import launchers as cuda_sparsifying
    from kernels_cuda.spectral import launchers as cuda_spectral

_PATHS = {
    "numpy": "cpu_fallback.{}.reference",
    "numba": "cpu_fallback.{}.tuned",
    "cuda": "kernels_cuda.{}.launchers",
}


def _import_module(name: str) -> ModuleType:
    backend, _, feature = name.partition("_")
    if backend not in _PATHS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    path = _PATHS[backend].format(feature)
    try:
        module = globals()[name] = import_module(path)
    except ImportError as error:
        raise BackendUnavailable(f"{path} cannot run: {error}; reinstall gpusparse") from error
    return module


if not TYPE_CHECKING:  # To a type checker, a name that is not imported above is a mistake.
    __getattr__ = _import_module
