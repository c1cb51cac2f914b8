"""Bits hidden in a balanced graph come back from cut queries, so no accurate sketch can be much smaller.

The proven mode finds nothing here that it may sample, and gives every bit back. A sketch that is squeezed
below that size loses them.
"""

from pathlib import Path

import numpy as np

import gpusparse as gs
from gpusparse.generators import decode_bits, encode_bits

from .common import plotting

BETA, EPSILON = 160, 0.1


def run(path: str | Path = "decode_bits.png", count: int = 16_000) -> dict[str, float]:
    """The share of the bits that each sketch gives back."""
    bits = np.random.default_rng(0).integers(2, size=count)
    g = encode_bits(bits, BETA, EPSILON)
    proven = gs.sketch(g, EPSILON / 100, 0.05, 3 * BETA)
    budgets = [gs.sketch(g, nbytes=int(share * proven.nbytes)) for share in (0.12, 0.2, 0.35, 0.5, 0.7, 0.9)]
    sketches = [*budgets, proven]
    sizes = [8 * sk.nbytes / count for sk in sketches]
    right = [float(np.mean(decode_bits(sk, BETA, EPSILON, count) == bits)) for sk in sketches]
    for sk, size, share in zip(sketches, sizes, right, strict=True):
        print(f"{sk.recipe.mode} sketch of {size:.1f} bits a hidden bit: {share:.1%} decoded")
    with plotting(path, f"{count:,} bits in a graph of {g.n:,} vertices") as axes:
        axes.plot(sizes[:-1], right[:-1], "o-", label="budget sketches")
        axes.plot(sizes[-1], right[-1], "s", label="proven sketch")
        axes.axhline(0.5, color="grey", linestyle="--", label="guessing")
        axes.set(xlabel="sketch bits a hidden bit", ylabel="share decoded")
    return {"proven": right[-1], "smallest": right[0]}


if __name__ == "__main__":
    run()
