"""What NetworkX reads of the backend when it is imported. This must load nothing heavy."""

FUNCTIONS = (
    "boundary_expansion",
    "conductance",
    "cut_size",
    "edge_expansion",
    "maximum_flow",
    "maximum_flow_value",
    "minimum_cut",
    "minimum_cut_value",
    "mixing_expansion",
    "node_expansion",
    "normalized_cut_size",
    "resistance_distance",
    "volume",
    "modularity",
    "stoer_wagner",
)


def get_info() -> dict[str, object]:
    return {
        "backend_name": "gpusparse",
        "project": "gpusparse",
        "package": "gpusparse",
        "short_summary": "Cuts, expansion, modularity, resistances and maximum flow on compiled kernels.",
        "functions": {name: {} for name in FUNCTIONS},
    }
