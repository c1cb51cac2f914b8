"""Bulk cut evaluation, cut sparsifiers and cut sketches for large directed graphs.

Names are imported on first use, so that `import gpusparse` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import BackendUnavailable, FormatWarning, InputError

if TYPE_CHECKING:
    from . import dask, generators, pyg as pyg, sklearn as sklearn
    from .auditing.report import Audit, audit
    from .connectivity.expanders import Decomposition, expander_decomposition
    from .connectivity.resistances import effective_resistances
    from .connectivity.strengths import edge_strengths
    from .core.cuts import Cuts
    from .core.graph import Graph
    from .evaluating.gains import flip_gains
    from .evaluating.measures import (
        conductance,
        cut_balance,
        cut_values,
        normalized_cut,
        sweep_cuts,
        volume,
    )
    from .evaluating.partitions import modularity, partition_cut
    from .flows.balancing import Balance, balance
    from .flows.solver import Flow, max_flow
    from .grouping.flows import block_flows
    from .grouping.matrices import BlockMatrix
    from .grouping.permutations import PermutationTest, permutation_test
    from .loading.cuts import read_blocks, read_cuts, read_partition
    from .loading.graphs import load, read
    from .searching.annealing import MaxCut, max_cut
    from .searching.climbing import improve_cuts
    from .searching.minimum import MinCut, min_cut
    from .searching.sparsest.search import SparsestCut, sparsest_cut
    from .similarity.auditing import KernelAudit, audit_kernel
    from .similarity.sparsifying import sparsify_kernel
    from .sketching.building import sketch
    from .sketching.queries import Estimate, Sketch
    from .sparsifying.modes import sparsify
    from .sparsifying.result import Sparsifier
    from .sparsifying.rounding import RoundedWeights, round_weights
    from .sparsifying.stream import SparsifierStream

__version__: str  # It is found on first use.

__all__ = [
    "Audit",
    "BackendUnavailable",
    "Balance",
    "BlockMatrix",
    "Cuts",
    "Decomposition",
    "Estimate",
    "Flow",
    "FormatWarning",
    "Graph",
    "InputError",
    "KernelAudit",
    "MaxCut",
    "MinCut",
    "PermutationTest",
    "RoundedWeights",
    "Sketch",
    "SparsestCut",
    "Sparsifier",
    "SparsifierStream",
    "audit",
    "audit_kernel",
    "balance",
    "block_flows",
    "conductance",
    "cut_balance",
    "cut_values",
    "dask",
    "edge_strengths",
    "effective_resistances",
    "expander_decomposition",
    "flip_gains",
    "generators",
    "improve_cuts",
    "load",
    "max_cut",
    "max_flow",
    "min_cut",
    "modularity",
    "normalized_cut",
    "partition_cut",
    "permutation_test",
    "read",
    "read_blocks",
    "read_cuts",
    "read_partition",
    "round_weights",
    "sketch",
    "sparsest_cut",
    "sparsify",
    "sparsify_kernel",
    "sweep_cuts",
    "volume",
]

# These are not in `__all__`, since `from gpusparse import *` must work without their extras.
_NEED_EXTRAS = ("pyg", "sklearn")
_HOMES = {
    "auditing.report": ("Audit", "audit"),
    "connectivity.expanders": ("Decomposition", "expander_decomposition"),
    "connectivity.resistances": ("effective_resistances",),
    "connectivity.strengths": ("edge_strengths",),
    "core.cuts": ("Cuts",),
    "core.graph": ("Graph",),
    "evaluating.measures": (
        "conductance",
        "cut_balance",
        "cut_values",
        "normalized_cut",
        "sweep_cuts",
        "volume",
    ),
    "evaluating.gains": ("flip_gains",),
    "evaluating.partitions": ("modularity", "partition_cut"),
    "searching.annealing": ("MaxCut", "max_cut"),
    "searching.climbing": ("improve_cuts",),
    "searching.minimum": ("MinCut", "min_cut"),
    "searching.sparsest.search": ("SparsestCut", "sparsest_cut"),
    "flows.balancing": ("Balance", "balance"),
    "flows.solver": ("Flow", "max_flow"),
    "grouping.flows": ("block_flows",),
    "grouping.matrices": ("BlockMatrix",),
    "grouping.permutations": ("PermutationTest", "permutation_test"),
    "loading.cuts": ("read_blocks", "read_cuts", "read_partition"),
    "loading.graphs": ("load", "read"),
    "similarity.auditing": ("KernelAudit", "audit_kernel"),
    "similarity.sparsifying": ("sparsify_kernel",),
    "sketching.building": ("sketch",),
    "sketching.queries": ("Estimate", "Sketch"),
    "sparsifying.modes": ("sparsify",),
    "sparsifying.result": ("Sparsifier",),
    "sparsifying.rounding": ("RoundedWeights", "round_weights"),
    "sparsifying.stream": ("SparsifierStream",),
}


def _import_name(name: str) -> object:
    if name == "__version__":
        globals()[name] = import_module(".version", __name__).find_version()
        return globals()[name]
    if name in ("dask", "generators", *_NEED_EXTRAS):
        return import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # To a type checker, a name that is not imported above is a mistake.
    __getattr__ = _import_name


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
