"""The primitives of `gpusparse.flows.primitives`, in Numba."""

from ..core.reference import entries_of as entries_of
from .dinic import (
    add_inflow as add_inflow,
    dinic as dinic,
    reachable as reachable,
    route as route,
    saturate as saturate,
)
from .push_relabel import push_relabel as push_relabel
