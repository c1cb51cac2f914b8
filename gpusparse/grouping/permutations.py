"""The permutation test of flows between blocks.

Shuffles are made where the graph lies, a chunk at a time, and only running totals are kept. Shuffle i depends
on the seed and on i alone, so every backend and chunk size draws the same ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar, overload

import numpy as np

from .. import backend as backends, checks, progress
from ..arrays import Flags, Floats, Integers, Longs
from ..backend import Backend, RandomStream
from ..backend.records import ShuffleSteps
from ..core.base import labels_of, on_own_device
from ..core.graph import Graph, cache_of
from ..core.inputs import NamedBlocks, PartitionsLike
from ..core.partitions import partitions_of
from ..core.query_cache import QueryCache
from ..errors import InputError
from ..formats.labels import some_labels
from ..formats.sources.files import Path
from .blocks import Blocks, BlocksLike, BlockSums, Flows
from .heat_maps import heat_maps
from .matrices import BlockMatrix

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure

Matrix = TypeVar("Matrix", covariant=True)

# Sums of floats that differ by less than this share may be equal but for rounding, and count as ties. It
# covers two partial sums of `EDGES_PER_PARTIAL_SUM` terms each.
TIE_TOLERANCE = 2.0**-38
KEPT_MATRICES = 12  # The totals, the results and their temporaries take this many at the peak.
SCORE_TITLE = "standard deviations from the mean of the shuffles"


@dataclass(frozen=True, repr=False, eq=False)
class PermutationTest(Generic[Matrix]):
    """Flows between blocks, beside those of shuffled blocks. Each matrix is as `block_flows` gives it.

    Attributes
    ----------
    observed : matrix
        The flows between the blocks as given.
    mean, std : matrix
        The mean and the standard deviation of the flows over the shuffles.
    p_greater, p_less : matrix
        The share of partitions whose flow is at least, or at most, the observed one. They count ties and the
        observed partition itself, so none is below 1 / (count + 1). They are not adjusted for the number of
        pairs that are tested.
    count : int
        The number of shuffles.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.planted_clusters(100, 2000, clusters=2, crossing=0.1)
    >>> gs.permutation_test(g, [0] * 50 + [1] * 50, count=999)
    PermutationTest: 2 blocks, 999 shuffles; of 4 flows, 2 are greater and 2 less than chance, at p ≤ 0.05
    """

    observed: Matrix
    mean: Matrix
    std: Matrix
    p_greater: Matrix
    p_less: Matrix
    count: int

    def plot(self, path: Path | None = None) -> Figure:
        """Draw a heat map of how many standard deviations each flow lies from its mean.

        Parameters
        ----------
        path : str or path, optional
            Where to save it, as .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Raises
        ------
        InputError
            If Matplotlib is missing, or the file cannot be written.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.generators.planted_clusters(100, 2000, clusters=2, crossing=0.1)
        >>> figure = gs.permutation_test(g, [0] * 50 + [1] * 50, count=99).plot("chance.png")
        """
        scores = standard_scores(self)
        names = getattr(self.observed, "columns", getattr(self.observed, "names", range(len(scores))))
        return heat_maps({"": scores}, list(names), path, SCORE_TITLE, is_centred=True)

    def __repr__(self) -> str:
        greater, less = _on_host(self.p_greater), _on_host(self.p_less)
        return (
            f"PermutationTest: {len(less):,} blocks, {self.count:,} shuffles; of {less.size:,} flows, "
            f"{np.count_nonzero(greater <= 0.05):,} are greater and {np.count_nonzero(less <= 0.05):,} less "
            "than chance, at p ≤ 0.05"
        )


def _on_host(matrix: object) -> Floats:
    return backends.to_host(backends.as_array("a matrix", matrix))


def standard_scores(test: PermutationTest[object]) -> Floats:
    """Return each flow's distance from its mean, in standard deviations; NaN if no shuffle varies it."""
    observed, mean, std = map(_on_host, (test.observed, test.mean, test.std))
    return (observed - mean) / np.where(std > TIE_TOLERANCE * abs(mean), std, np.nan)


def _strata(g: Graph, strata: PartitionsLike | None, is_shuffled: Flags) -> Longs:
    """Return a number for each vertex's stratum. Only the vertices that are shuffled need one."""
    if strata is None:
        return np.zeros(g.n, np.int64)
    labels = labels_of(g)
    found = partitions_of(strata, labels, "strata")
    if found.numbers.ndim != 1:
        raise InputError(f"strata must be one partition, not {len(found.numbers):,}")
    if found.unassigned is not None and (lacking := backends.to_host(found.unassigned) & is_shuffled).any():
        raise InputError(f"strata has no stratum for {some_labels(labels.array[lacking].tolist())}")
    return np.unique(backends.to_host(found.numbers), return_inverse=True)[1]


def _shuffle_steps(ops: Backend, row: Integers, stratum: Longs, is_shuffled: Flags) -> ShuffleSteps:
    """Return the steps that shuffle a partition within its strata. The arrays that are given are on the host.

    Each stratum has its largest block in its first slots. Those are all alike, so they take no steps.
    """
    stratum = np.where(is_shuffled, stratum, -1)
    pairs = stratum * (int(row.max(initial=0)) + 1) + row
    _, first_of_pair, pair_of, sizes = np.unique(
        pairs, return_index=True, return_inverse=True, return_counts=True
    )
    # The order goes by the vertices, and not by how the blocks or the strata happen to be numbered.
    _, first_of_stratum, stratum_of = np.unique(stratum, return_index=True, return_inverse=True)
    stratum = first_of_stratum[stratum_of]
    positions = np.lexsort((first_of_pair[pair_of], -sizes[pair_of], stratum))
    lowest = np.searchsorted(stratum[positions], stratum[positions])
    slots = np.flatnonzero(row[positions] != row[positions[lowest]])
    return ShuffleSteps(
        ops.upload(row), *(ops.upload(array.astype(np.int32)) for array in (positions, slots, lowest[slots]))
    )


def _tie_margin(cache: QueryCache, observed: Floats) -> Floats | float:
    """Return how far from each observed flow another may lie, and be equal to it but for rounding."""
    if cache.sums_exactly():
        return 0.0
    weights = cache.edges.weights()
    if bool((weights < 0).any()):  # Then a flow may be far smaller than its terms.
        return TIE_TOLERANCE * float(abs(weights).sum())
    return TIE_TOLERANCE * observed


def _weight_unit(cache: QueryCache) -> float:
    edges = cache.edges
    return edges.reweighted(abs(edges.weights())).weight_scale()


class Tally:
    """Running totals of shuffled flows, where the backend computes."""

    def __init__(self, ops: Backend, observed: Floats, margin: Floats | float, unit: float) -> None:
        """Start with no shuffles. Moments are summed in the `unit`, so that squares do not overflow."""
        self._low = observed - margin
        self._high = observed + margin
        self.count = 0
        self.at_least = ops.xp.zeros(observed.shape, np.int64)
        self.at_most = ops.xp.zeros(observed.shape, np.int64)
        self._unit = unit
        self._mean = ops.xp.zeros(observed.shape, np.float64)
        self._squares = ops.xp.zeros(observed.shape, np.float64)

    def add(self, flows: Floats) -> None:
        """Take a chunk of flows, which is overwritten. Its moments are merged by Chan's formula."""
        self.at_least += (flows >= self._low).sum(axis=0, dtype=np.int32)
        self.at_most += (flows <= self._high).sum(axis=0, dtype=np.int32)
        size = len(flows)
        flows /= self._unit
        mean = flows.mean(axis=0)
        flows -= mean
        flows *= flows
        shift = mean - self._mean
        self.count += size
        self._squares += flows.sum(axis=0) + shift * shift * (size * (self.count - size) / self.count)
        self._mean += shift * (size / self.count)

    @property
    def mean(self) -> Floats:
        return self._unit * self._mean

    @property
    def std(self) -> Floats:
        return self._unit * np.sqrt(self._squares / self.count)


@overload
def permutation_test(
    g: Graph,
    blocks: Integers | Sequence[int],
    count: int = 10_000,
    strata: PartitionsLike | None = None,
    seed: int = 0,
    *,
    drop_unassigned: bool = False,
) -> PermutationTest[Floats]: ...
@overload
def permutation_test(
    g: Graph,
    blocks: NamedBlocks,
    count: int = 10_000,
    strata: PartitionsLike | None = None,
    seed: int = 0,
    *,
    drop_unassigned: bool = False,
) -> PermutationTest[BlockMatrix]: ...
@overload
def permutation_test(
    g: Graph,
    blocks: BlocksLike,
    count: int = 10_000,
    strata: PartitionsLike | None = None,
    seed: int = 0,
    *,
    drop_unassigned: bool = False,
) -> PermutationTest[Flows]: ...
@on_own_device
def permutation_test(
    g: Graph,
    blocks: BlocksLike,
    count: int = 10_000,
    strata: PartitionsLike | None = None,
    seed: int = 0,
    *,
    drop_unassigned: bool = False,
) -> PermutationTest[Flows]:
    """Test whether the flow between each two blocks is more, or less, than chance.

    Chance means that the graph stays as it is, and the blocks are dealt out to the vertices at random, with
    their sizes kept. A block of heavy vertices has large flows for that reason alone. To allow for it, give
    strata of vertices with similar weights.

    Parameters
    ----------
    g : Graph
        Its weights may have any sign.
    blocks : one partition
        As for `block_flows`.
    count : int
        The number of shuffles. They are never all held at once.
    strata : one partition, optional
        In any form that `partition_cut` takes. Blocks are then shuffled only within each stratum.
    seed : int
        One seed gives the same shuffles on every backend.
    drop_unassigned : bool
        As for `block_flows`. The vertices that are left out take no part in the shuffles.

    Returns
    -------
    PermutationTest
        The observed flows, their mean and spread under shuffling, and a p-value for each side.

    Raises
    ------
    InputError
        If `block_flows` would refuse the blocks, there are several partitions, or a vertex has no stratum.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.planted_clusters(100, 2000, clusters=2, crossing=0.1)
    >>> test = gs.permutation_test(g, ["left"] * 50 + ["right"] * 50, count=999)
    >>> float(test.p_less["left", "right"])
    0.001
    """
    given = Blocks.checked(g, blocks, drop_unassigned)
    if len(given.rows) != 1:
        raise InputError(f"a permutation test takes one partition, not {len(given.rows):,}")
    given = given._replace(is_single=True)
    count = checks.integer("count", count, 1)
    seed = checks.seed(seed)
    cache = cache_of(g)
    sums = BlockSums(cache, count)
    ops = sums.ops
    size = given.chunk_size(ops)
    given.require_memory(KEPT_MATRICES + 2 * min(size, count))
    rows = given.on(ops, slice(0, 1))
    (row,) = ops.download(rows)
    is_shuffled = row.astype(np.int64) < given.k
    steps = _shuffle_steps(ops, row, _strata(g, strata, is_shuffled), is_shuffled)
    observed = sums.of(rows, given)[0].copy()
    tally = Tally(ops, observed, _tie_margin(cache, observed), _weight_unit(cache))
    for start in range(0, count, size):
        progress.report("Shuffling blocks", start / count)
        keys = ops.random_words(start, min(size, count - start), seed, RandomStream.SHUFFLES.stream())
        tally.add(sums.of(ops.shuffle(steps, keys), given))
    p_values = ((1 + extreme) / (1 + count) for extreme in (tally.at_least, tally.at_most))
    flows, mean, std, p_greater, p_less = map(given.deliver, (observed, tally.mean, tally.std, *p_values))
    return PermutationTest(flows, mean, std, p_greater, p_less, count)
