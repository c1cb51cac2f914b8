"""Each CPU kernel's share of what one core can issue, or read from memory. Needs AVX2 or NEON."""

import os
from typing import Any
from unittest import mock

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils

import gpusparse as gs
from cpu_fallback.compiling.simd import I64, Emitter, intrinsic
from cpu_fallback.sampling import tuned

from .harness import race, row, table, verify

CHAINS, STEPS = 12, 5_000_000


@intrinsic(types.int64)
def _spin(emit: Emitter, steps: ir.Value) -> ir.Value:
    """Independent logic operations on whole registers; gives the register's width in bytes."""
    b, kind = emit.builder, ir.VectorType(I64, emit.width // 8)
    term = emit.pin(emit.splat(steps, kind.count))
    chains = [cgutils.alloca_once_value(b, emit.pin(term)) for _ in range(CHAINS)]
    with cgutils.for_range(b, steps):
        for chain in chains:
            b.store(emit.pin(b.xor(b.load(chain), term)), chain)
    return I64(emit.width)


@njit
def spin(steps: int) -> int:
    return _spin(steps)


@njit
def stream(words: Any) -> int:
    total = 0
    for i in range(words.size):
        total ^= words[i]
    return total


def operations(width: int) -> dict[str, float]:
    """The vector operations that each kernel's method needs for one edge, or sample, and 512 cuts."""
    adder, swap, path = (2, 4, 1) if width == 64 else (5, 6, 3)  # AVX-512 has three-way logic.
    shuffles = 7 * 3 / 4  # Seven digits; a shuffle, a sum and an average for four edges.
    per_row = (12 * swap + 8 * 8) / 2  # Bit planes to bytes, sums and squares, for two rows at once.
    counts = {
        "unit": (path + adder) / 2,
        "float": 1 + swap + 3 + 8 * shuffles,
        "sample": 1 + adder + per_row / 19,
    }
    counts["draw"] = 10 * 8 / 8  # Ten Philox rounds of eight operations, on one of eight lanes.
    return {name: count * 64 / width for name, count in counts.items()}


def run() -> None:
    memory, need = np.ones(2**27, np.int64), operations(spin(1))
    unit, floats = (gs.generators.random_digraph(5000, 2_000_000, weights=w) for w in ("unit", "uniform"))
    cuts, dense = gs.Cuts.random(5000, 2048), gs.generators.random_digraph(4000, 4_000_000)
    sk, probes = gs.sketch(dense, 0.05, 0.05, method="sparse-cut"), gs.Cuts.random(dense, 4096)
    large = gs.generators.random_digraph(20_000, 40_000_000, weights="uniform")
    masks, mask = gs.Cuts.random(100_000, 4096).to_masks(), gs.Cuts.random(large, 1)[0]
    chances = np.full(40_000_000, 0.1)
    verify(sk.samples == 19 * 2 * dense.n, "the sketch's 19 samples a row, which the counts assume")
    # The work, its amount, and whether that is in vector operations or in bytes.
    kernels: dict[str, tuple[Any, float, str]] = {
        "cuts, unit weights": (lambda: gs.cut_values(unit, cuts), 4 * unit.m * need["unit"], "issue"),
        "cuts, float64 weights": (lambda: gs.cut_values(floats, cuts), 4 * floats.m * need["float"], "issue"),
        "sketch queries": (lambda: sk.query(probes), 8 * sk.samples * need["sample"], "issue"),
        "packing": (lambda: gs.Cuts.from_masks(masks), masks.nbytes * 9 / 8, "memory"),
        "one cut, float64 weights": (lambda: gs.cut_values(large, mask, "both"), 12 * large.m, "memory"),
        "Bernoulli sampling": (
            lambda: tuned.sample_bernoulli(chances, 0, 0),
            len(chances) * need["draw"],
            "issue",
        ),
    }
    runners = {"issue": lambda: spin(STEPS), "memory": lambda: stream(memory)}
    with mock.patch.dict(os.environ, GPUSPARSE_THREADS="1"):
        times = race(runners | {name: kernel[0] for name, kernel in kernels.items()}, 15)[0]
    limits = {"issue": CHAINS * STEPS / times["issue"], "memory": memory.nbytes / times["memory"]}
    units = {"issue": f"G operations of {8 * spin(1)} bits/s", "memory": "GB/s"}
    table("One thread against its measured limits", "kernel", "rate", "limit", "share")
    for name, (_, amount, bound) in kernels.items():
        rate, limit = amount / times[name], limits[bound]
        row(name, f"{rate / 1e9:.1f}", f"{limit / 1e9:.1f} {units[bound]}", f"{rate / limit:.0%}")
