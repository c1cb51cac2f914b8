"""Numba steps that only the host takes: flows, contraction scans, strong components, parsing and the like.

Those that small work needs have a NumPy form of the same name in `reference.steps`.
"""

from ..reference.resistances import all_resistances
from .clusters import cluster_gains
from .colouring import colour_greedily
from .components import strong_components
from .dense import add_transpose
from .elimination import eliminate
from .generating import draw_quadrants, draw_rows
from .local_flows import entering, minimum_by_flows
from .minimum_cuts import minimum_by_scans
from .network import add_inflow, dinic, reachable, route, saturate
from .push_relabel import push_relabel
from .strengths import exact_strengths, strength_bounds
from .sweeps import prefix_cuts
from .tabu import climb_ratio
from .text import count_lines, parse_integers, parse_rows, present, renumber
