"""Move single vertices for as long as that raises a cut."""

from itertools import pairwise
from typing import Any

import numpy as np

from .. import progress
from ..backend import Backend
from ..core.cuts import Batches, Cuts, unpacked
from ..core.graph import Graph, plans_of
from ..core.summary import at_home, labels_of
from ..evaluating.gains import WIDTH
from ..evaluating.measures import checked_direction
from .couplings import Landscape


class Climber:
    """Sweeps by colour classes, whose vertices can all move at once."""

    def __init__(self, ops: Backend, landscape: Landscape) -> None:
        self.ops, rows = ops, landscape.rows
        self.classes: list[tuple[Any, ...]] = []
        # A smaller gain may be rounding, and could be undone for ever. Integers are exact.
        weight = rows.weights()
        size = landscape.row_sums(abs(weight)) + abs(landscape.field)
        least = size * np.where(rows.integral & (size < 2**52), 0, 2.0**-52 * (2 + np.diff(rows.indptr)))
        for first, last in pairwise(landscape.classes.tolist()):
            entries = slice(rows.indptr[first], rows.indptr[last])
            arrays = rows.indptr[first : last + 1] - entries.start, rows.indices[entries], weight[entries]
            extras = landscape.field[first:last, None], least[first:last, None]
            self.classes.append((slice(first, last), [*map(ops.upload, arrays)], *map(ops.upload, extras)))

    def climb(self, word: Any, count: int) -> Any:
        """Up to 64 cuts, as a word for each vertex of the landscape, moved to local maxima."""
        xp = self.ops.xp
        spins = 1 - 2 * unpacked(xp, word, count)
        moves = xp.ones(1, np.int64)
        while int(moves[0]):
            moves[:] = 0
            for span, (indptr, neighbor, weight), field, least in self.classes:
                pull = self.ops.multiply(indptr, neighbor, weight, spins) + field
                gaining = (spins[span] * pull > least)[:, :count]
                spins[span, :count] *= 1 - 2 * gaining
                moves += gaining.sum()
        return ((spins[:, :count] < 0).astype(np.uint64) << xp.arange(count, dtype=np.uint64)).sum(axis=1)


@at_home
def improve_cuts(g: Graph, cuts: Any, direction: str = "out") -> Cuts:
    """Each cut, climbed until no move of one vertex raises its value by more than rounding.

    >>> improve_cuts(Graph.from_edges([0, 1], [1, 2], [1.0, 4.0]), [1, 0, 0]).to_masks()
    array([[ True,  True, False]])
    """
    plans = plans_of(g)
    direction = checked_direction(plans.edges, direction)
    batches = Batches(cuts, labels_of(g), lambda count: plans.ops_for_rows(16 * count))
    landscape = plans.keep(("landscape", direction), lambda: Landscape.of(plans.edges, direction))
    ops = batches.backend
    climber, order = Climber(ops, landscape), ops.upload(landscape.order)
    better = ops.xp.zeros((-(-batches.count // 512), g.n, 8), np.uint64)
    for span, words in batches:
        for first in range(0, span.stop - span.start, WIDTH):
            progress.report("Improving cuts", (span.start + first) / batches.count)
            tile, word = first // 512, first % 512 // 64
            found = climber.climb(
                ops.upload(words[tile, :, word])[order], min(WIDTH, span.stop - span.start - first)
            )
            better[span.start // 512 + tile, :, word][order] = found
    return batches.deliver_cuts(better)
