"""The primitives of `gpusparse.similarity.primitives`, in Numba."""

from typing import NamedTuple

import numpy as np

from ..arrays import Coordinates, Floats, Ints, Longs
from ..compiling.jit import inline, kernel
from ..records import KernelBlock
from .panels import (
    LANES,
    TILE_COLUMNS,
    Panel,
    aligned_panel,
    fill_squares,
    fill_weights,
    load_panel,
    open_panel,
    over_panels,
    store_lanes,
)
from .sampling import count_kernel_grades as count_kernel_grades, sample_kernel as sample_kernel


@kernel
def _weights(first: int, last: int, block: KernelBlock, values: Floats, out: Floats) -> None:
    for number in range(first, last):
        panel = open_panel(block, number)
        for start in range(0, len(block.columns), TILE_COLUMNS):
            stop = min(start + TILE_COLUMNS, len(block.columns))
            fill_weights(block, values, panel, start, stop)
            for lane in range(min(LANES, len(out) - panel.first)):
                row = out[panel.first + lane, start:stop]
                for column in range(len(row)):
                    row[column] = panel.weights[column, lane]


def kernel_weights(block: KernelBlock) -> Floats:
    if block.values is not None:
        return block.values
    out = np.empty((len(block.rows), len(block.columns)))
    over_panels(_weights, block, out)
    return out


@inline
def _insert(squares: Coordinates, least: Coordinates, positive: Coordinates) -> None:
    """Sort a column's squares into each lane's `least` ones, and lower its least `positive` one."""
    is_nearer = False
    for lane in range(len(squares)):
        positive[lane] = min(positive[lane], squares[lane] if squares[lane] > 0 else positive[lane])
        is_nearer |= squares[lane] < least[-1, lane]
    for rank in range(len(least) if is_nearer else 0):
        for lane in range(len(squares)):
            held = least[rank, lane]
            least[rank, lane] = min(held, squares[lane])
            squares[lane] = max(held, squares[lane])


@kernel
def _nearest(
    first: int, last: int, block: KernelBlock, values: Floats, count: int, ranked: Floats, positive: Floats
) -> None:
    least = aligned_panel(count, block.rows)
    least_positive = aligned_panel(1, block.rows)[0]
    for number in range(first, last):
        panel = open_panel(block, number)
        least[:] = np.inf
        least_positive[:] = np.inf
        for start in range(0, len(block.columns), TILE_COLUMNS):
            stop = min(start + TILE_COLUMNS, len(block.columns))
            fill_squares(panel.points, block.columns, start, stop, panel.squares)
            for column in range(stop - start):
                _insert(panel.squares[column], least, least_positive)
        store_lanes(least[-1], panel.first, ranked)
        store_lanes(least_positive, panel.first, positive)


def nearest_squares(block: KernelBlock, count: int) -> tuple[Floats, Floats]:
    ranked, positive = np.empty((2, len(block.rows)))
    over_panels(_nearest, block, count, ranked, positive)
    return ranked, positive


class StratumWinners(NamedTuple):
    """What each lane has seen of a stratum."""

    cluster: Ints
    total: Floats
    best_key: Floats
    winner: Ints
    weight: Floats


@inline
def _offer_column(
    winners_so_far: StratumWinners, weights: Floats, noise: Floats, cluster: int, column: int
) -> None:
    """Offer a column to each lane. It seldom replaces a winner."""
    wins = False
    for lane in range(len(weights)):
        weight = weights[lane] if winners_so_far.cluster[lane] != cluster else 0.0
        winners_so_far.total[lane] += weight
        wins |= weight * noise[lane] > winners_so_far.best_key[lane]
    for lane in range(len(weights) if wins else 0):
        key = weights[lane] * noise[lane]
        if key > winners_so_far.best_key[lane] and winners_so_far.cluster[lane] != cluster:
            winners_so_far.best_key[lane] = key
            winners_so_far.winner[lane] = column
            winners_so_far.weight[lane] = weights[lane]


@inline
def _scan_stratum(
    block: KernelBlock,
    values: Floats,
    panel: Panel,
    winners_so_far: StratumWinners,
    cluster: Ints,
    noise: Floats,
    low: int,
    high: int,
) -> None:
    for start in range(low, high, TILE_COLUMNS):
        stop = min(start + TILE_COLUMNS, high)
        fill_weights(block, values, panel, start, stop)
        for column in range(start, stop):
            _offer_column(
                winners_so_far,
                panel.weights[column - start],
                noise[panel.first + column :],
                cluster[column],
                column,
            )


@kernel
def _draw(
    first: int,
    last: int,
    block: KernelBlock,
    values: Floats,
    strata: Longs,
    row_cluster: Ints,
    column_cluster: Ints,
    noise: Floats,
    totals: Floats,
    winners: Ints,
    weights: Floats,
) -> None:
    for number in range(first, last):
        panel = open_panel(block, number)
        own = aligned_panel(1, row_cluster)
        load_panel(row_cluster.reshape(-1, 1), panel.first, len(row_cluster), own)
        for stratum in range(len(strata) - 1):
            sums = aligned_panel(3, totals)
            winners_so_far = StratumWinners(own[0], sums[0], sums[1], np.zeros(LANES, np.int32), sums[2])
            _scan_stratum(
                block,
                values,
                panel,
                winners_so_far,
                column_cluster,
                noise,
                strata[stratum],
                strata[stratum + 1],
            )
            store_lanes(winners_so_far.total, panel.first, totals[:, stratum])
            store_lanes(winners_so_far.winner, panel.first, winners[:, stratum])
            store_lanes(winners_so_far.weight, panel.first, weights[:, stratum])


def draw_from_strata(
    block: KernelBlock, strata: Longs, row_cluster: Ints, column_cluster: Ints, noise: Floats
) -> tuple[Floats, Ints, Floats]:
    shape = len(block.rows), len(strata) - 1
    totals, weights = np.empty((2, *shape))
    winners = np.empty(shape, np.int32)
    padded = np.append(noise, np.zeros(LANES))
    over_panels(_draw, block, strata, row_cluster, column_cluster, padded, totals, winners, weights)
    return totals, winners, weights
