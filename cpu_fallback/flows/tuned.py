"""The primitives of `gpusparse.flows.primitives`, in Numba."""

from ..core.reference import entries_of as entries_of
from .dinic import dinic as dinic, route as route, saturate as saturate
from .push_relabel import push_relabel as push_relabel
from .residuals import add_inflow as add_inflow, reachable as reachable
