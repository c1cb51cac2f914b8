"""Random projections of electrical flows, after Spielman and Srivastava.

Each edge gets a current of the root of its weight, in a random direction. Under the potentials that the sum
of those currents needs, the square of the drop between two vertices is on average their effective resistance.
"""

import numpy as np

from ..arrays import Floats
from ..backend import RandomStream
from .laplacians import SparsityPattern

FIRST_STREAM = 2**31 + 4  # The signs' random streams lie above all others.


def random_currents(pattern: SparsityPattern, root_weight: Floats, seed: int, number: int) -> Floats:
    """Return a block of eight random currents. Each `number` gives another block."""
    ops = pattern.ops
    m = pattern.edges.m
    words = ops.random_words(0, -(-m // 8), seed, RandomStream.CERTIFICATE.stream(FIRST_STREAM + number))
    return pattern.plan.signed_net_flows(root_weight, words.view(np.uint8)[:m])
