"""Every public call, as a function of a graph with 120 vertices, and a way to compare the results."""

import dataclasses
import pickle

import numpy as np

import gpusparse as gs
from gpusparse.backend import to_host

MASKS = np.random.default_rng(0).random((600, 120)) < 0.5
BLOCKS = np.random.default_rng(0).integers(9, size=(5, 120))
MEASURES = gs.volume, gs.conductance, gs.normalized_cut, gs.cut_balance


def small_sets(g):
    return gs.Cuts.from_sets(g, [[3], [5, 6], *[[]] * 8])


CALLS = {
    "cut_values": lambda g: [gs.cut_values(g, MASKS, way) for way in ("out", "in", "both")],
    "few cuts": lambda g: [gs.cut_values(g, MASKS[some]) for some in (0, slice(0), slice(9), slice(33))],
    "small sets": lambda g: [call(g, small_sets(g)) for call in (gs.cut_values, gs.volume, gs.flip_gains)],
    "measures": lambda g: [measure(g, MASKS[:70]) for measure in MEASURES],
    "partitions": lambda g: [gs.partition_cut(g, iter(BLOCKS)), gs.modularity(g, BLOCKS * 1000)],
    "set to set": lambda g: [
        gs.cut_values(g, MASKS, "both", to=MASKS[::-1]),
        gs.cut_values(g, MASKS[0], to=MASKS[:9]),
        gs.cut_values(g, small_sets(g), "in", to=MASKS[0]),
    ],
    "blocks": lambda g: [gs.block_flows(g, BLOCKS), gs.permutation_test(g, BLOCKS[0], 20, BLOCKS[1] % 2)],
    "sized sets": lambda g: gs.Cuts.random(g, 20, size=50),
    "sparsest_cut": lambda g: gs.sparsest_cut(g, 30),
    "sweep_cuts": lambda g: gs.sweep_cuts(g, np.arange(g.n)[::-1]),
    "flip_gains": lambda g: [gs.flip_gains(g, MASKS[0]), gs.flip_gains(g, MASKS[:70], "both")],
    "improve_cuts": lambda g: gs.improve_cuts(g, MASKS[:11]),
    "max_cut": lambda g: [gs.max_cut(g, 70, 20), gs.max_cut(g, 5, 3, start=MASKS[:3], seconds=1e6)],
    "exact": lambda g: [gs.min_cut(g), gs.balance(g), gs.max_flow(g, 0, 7), gs.edge_strengths(g)],
    "budget": lambda g: [gs.sparsify(g, keep=0.3), gs.sparsify(g, edges=700, match_degrees=False)],
    "proven": lambda g: gs.sparsify(g, epsilon=0.9, beta=1),
    "resistances": lambda g: gs.effective_resistances(g),
    "certified": lambda g: gs.sparsify(g, error=0.9),
    "budget sketch": lambda g: [
        gs.sketch(g, nbytes=5000, method=method) for method in ("sparse-cut", "expander")
    ],
    "proven sketch": lambda g: gs.sketch(g, 0.9, 0.5, method="sparse-cut"),
    "spectral sketch": lambda g: [gs.sketch(g, 0.9, 0.5), gs.sketch(g, nbytes=g.nbytes // 3)],
    "expanders": lambda g: gs.expander_decomposition(g, 0.1),
    "audit": lambda g: gs.audit(g, gs.sparsify(g, keep=0.4), effort=0.01),
    "copies": lambda g: [
        g.total_weight,
        g.to_scipy().toarray(),
        pickle.loads(pickle.dumps(g)),
        g.to("numpy"),
    ],
}


def parts_of(value):
    """What two results must share: an array, or a list of further values."""
    if isinstance(value, gs.Graph):
        return [value.n, *value.edges()]
    if isinstance(value, gs.Cuts):
        return value.to_masks()
    if isinstance(value, gs.Sketch):
        answers = [value.query(cuts, "both") for cuts in (gs.Cuts.random(value.n, 40), small_sets(value))]
        return [value.nbytes, value.samples, value.stored_edges, *answers]
    if isinstance(value, gs.Audit):
        return np.asarray(value.max_error)
    if dataclasses.is_dataclass(value):
        return list(vars(value).values())
    return value if isinstance(value, list | tuple) else np.asarray(to_host(value))


def assert_alike(found, wanted, tolerance=1e-9):
    """Equal, but for the rounding of floats."""
    if isinstance(wanted, gs.Audit):  # Rounding decides whether a bound takes the next margin, of 1%.
        for balance in (None, 2):
            np.testing.assert_allclose(found.error_bound(balance), wanted.error_bound(balance), 0.0101)
    if (
        isinstance(wanted, gs.Sparsifier) and wanted.recipe.mode == "certified"
    ):  # Its solves magnify rounding.
        tolerance = 1e-5
    found, wanted = parts_of(found), parts_of(wanted)
    if isinstance(wanted, list | tuple):
        for pair in zip(found, wanted, strict=True):
            assert_alike(*pair, tolerance)
    elif wanted.dtype.kind == "f":
        scale = abs(np.nan_to_num(wanted, posinf=0, neginf=0)).max(initial=0)
        np.testing.assert_allclose(found, wanted, tolerance, 1e-14 * scale, strict=True)
    else:
        np.testing.assert_array_equal(found, wanted, strict=True)
