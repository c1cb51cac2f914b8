"""Flows from set to set and between blocks, their null model, and the sets that feed them."""

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import gpusparse as gs

from .graphs import REAL, data_file, digits_kernel, real_graph, reweighted, saved_matrix
from .harness import ms, race, row, table, verdict, verify

SETS = 1024
CHECKED = 4  # SciPy works out the values of this many sets.
SHUFFLES = 10**5
SHOTS = 10**6


def graphs() -> Iterator[tuple[str, gs.Graph]]:
    for name in ("Chicago trips", "larva connectome", "wiki-Vote", "MIT8"):
        if (g := real_graph(*REAL[name])) is not None:
            yield name, g
    for name in ("bigrams", "cnr-2000"):
        if (g := saved_matrix(f"large/{name}.npz")) is not None:
            yield name, g
    yield "digits kernel", digits_kernel()
    unit = gs.generators.random_digraph(5000, 2 * 10**6)
    yield "random, n 5,000, m 2M, unit", unit
    yield "the same, float32", reweighted(unit, "log-normal float32, σ = 2")
    yield (
        "random, n 100,000, m 5M, float64",
        gs.generators.random_digraph(10**5, 5 * 10**6, weights="uniform"),
    )


def set_to_set(name: str, g: gs.Graph) -> None:
    packed = gs.Cuts.random(g, SETS, 1), gs.Cuts.random(g, SETS, 2)
    masks = [cuts.to_masks() for cuts in packed]
    true = ((masks[0][:CHECKED] @ g.to_scipy()) * masks[1][:CHECKED]).sum(axis=1)
    cells = []
    for form, (sets, others) in {"masks": masks, "Cuts": packed}.items():
        runners = {
            "cuts": partial(gs.cut_values, g, sets),
            "flows": partial(gs.cut_values, g, sets, to=others),
        }
        times, found = race(runners, 200, 1)
        verify(np.allclose(found["flows"][:CHECKED], true, 1e-12, 0), f"flows from set to set, {name}")
        ratio = verdict(f"to=, {form}, {name}", times["flows"] / times["cuts"], 2, True)
        cells += [ms(times["flows"]), ratio]
    row(name, *cells)


def by_bincount(edges: tuple[np.ndarray, ...], partitions: np.ndarray, k: int) -> np.ndarray:
    tails, heads, weight = edges
    sums = [np.bincount((k * blocks)[tails] + blocks[heads], weight, k * k) for blocks in partitions]
    return np.reshape(sums, (-1, k, k))


def between_blocks(name: str, g: gs.Graph, k: int) -> None:
    count = int(np.clip(2 * 10**8 // g.m // 16 * 16, 32, 2048))
    partitions = np.random.default_rng(0).integers(k, size=(count, g.n))
    runners = {
        "ours": partial(gs.block_flows, g, partitions),
        "bincount": partial(by_bincount, g.edges(), partitions, k),
    }
    times, found = race(runners, 8, 2, time.process_time)
    true = found["bincount"] if g.directed else found["bincount"] + found["bincount"].transpose(0, 2, 1)
    verify(np.allclose(found["ours"], true, 1e-10, 0), f"flows between blocks, {name}")
    speed_up = verdict(f"block_flows, {name}, {k} blocks", times["bincount"] / times["ours"], 3)
    row(name, k, f"{count:,}", f"{1e9 * times['ours'] / (count * g.m):.2f}", speed_up)


def cell_types(g: gs.Graph) -> np.ndarray | None:
    """The number of each neuron's cell type. Those without an annotation make one more type."""
    if (path := data_file("directed/larva-annotations.csv")) is None:
        return None
    cells = pd.read_csv(path).melt("celltype", ["left_id", "right_id"]).query("value != 'no pair'")
    type_of = dict(zip(cells["value"].astype(int), cells["celltype"], strict=True))
    return np.unique([type_of.get(label, "") for label in g.labels.tolist()], return_inverse=True)[1]


def null_model(g: gs.Graph, types: np.ndarray) -> None:
    shuffled = np.random.default_rng(0).permuted(np.tile(types.astype(np.uint8), (SHUFFLES, 1)), axis=1)
    test = partial(gs.permutation_test, g, types, SHUFFLES)
    times, found = race({"test": test, "sums": partial(gs.block_flows, g, shuffled)}, 4, 10)
    mean, std = found["sums"].mean(axis=0), found["sums"].std(axis=0)
    verify((abs(found["test"].mean - mean) < 8 * std / SHUFFLES**0.5).all(), "the means of the shuffles")
    tracemalloc.start()
    test()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ratio = verdict("permutation_test over block_flows", times["test"] / times["sums"], 1.3, True)
    print(
        f"\n{SHUFFLES:,} shuffles of the larva's {types.max() + 1} cell types take {times['test']:.2f} s: "
        f"{ratio} as long as their block_flows. They peak at {peak / 1e6:.0f} MB."
    )


def sized_sets(g: gs.Graph, size: int) -> None:
    masks = np.tile(np.arange(g.n) < size, (SHUFFLES, 1))
    cuts = gs.Cuts.random(g, SHUFFLES, size=size)
    runners = {
        "ours": partial(gs.Cuts.random, g, SHUFFLES, size=size),
        "NumPy": partial(np.random.default_rng(0).permuted, masks, axis=1),
        "values": partial(gs.cut_values, g, cuts),
    }
    times, found = race(runners, 5, 1)
    verify((found["ours"].sizes() == size).all(), "the sizes of random sets")
    speed_up = verdict(f"sets of {size}", times["NumPy"] / times["ours"], None)
    row(f"{size:,}", ms(times["ours"]), speed_up, ms(times["values"]))


def string_by_string(counts: dict[str, int]) -> np.ndarray:
    """The masks of counts, with each string and each count checked on its own."""
    verify(all(np.isfinite(float(seen)) for seen in counts.values()), "the counts")
    rows = [string.replace(" ", "") for string in counts if not string.startswith("0x")]
    return np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)[:, ::-1] == ord("1")


def shots(n: int) -> None:
    digits = np.random.default_rng(0).integers(ord("0"), ord("2"), (SHOTS, n), np.uint8)
    counts = {string.tobytes().decode(): 1 + number % 5 for number, string in enumerate(digits)}
    runners = {"ours": partial(gs.Cuts.from_counts, counts), "loop": partial(string_by_string, counts)}
    times, found = race(runners, 5, 2)
    verify(np.array_equal(found["ours"][0].to_masks(), found["loop"]), "the masks of counts")
    speed_up = verdict("from_counts", times["loop"] / times["ours"], 5)
    print(
        f"\nfrom_counts of {SHOTS:,} shots of {n} bits takes {ms(times['ours'])} ms: "
        f"{speed_up} as fast as a loop."
    )


def run() -> None:
    found = dict(graphs())
    table(f"{SETS:,} flows from set to set", "graph", "masks, ms", "over cuts", "Cuts, ms", "over cuts")
    for name, g in found.items():
        set_to_set(name, g)
    table("Flows between blocks, in CPU time", "graph", "blocks", "partitions", "ns an edge", "over bincount")
    for name, g in found.items():
        for k in (2, 12, 100) if name == "larva connectome" else (12,):
            between_blocks(name, g, k)
    if (larva := found.get("larva connectome")) is not None:
        if (types := cell_types(larva)) is not None:
            null_model(larva, types)
        table(f"{SHUFFLES:,} sets of the larva", "size", "drawn, ms", "over NumPy's shuffle", "evaluated, ms")
        for size in (10, 100, larva.n // 2):
            sized_sets(larva, size)
    shots(60)
