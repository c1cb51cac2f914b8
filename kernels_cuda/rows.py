"""Launch the kernels that sum rows of any length in pieces, as rows.cuh describes."""

from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Longs, Words

from .runtime import THREADS, Argument, launch

WARP = 32  # A warp is also the largest team.
COLUMN_GROUP = 8  # It matches rows.cuh.
# A team for each fills any device. The number never varies, so that sums repeat on all devices.
MAX_SLOTS = 2**14
# Where a warp's terms are cheap, joining a piece of this length to its row adds about a tenth.
PIECE_LENGTH = 512


def slot_count(entries: int, piece_length: int, groups: int = 1) -> int:
    """Return the number of slots for rows with this many entries in all.

    Each of the `groups` of columns sums the rows.
    """
    return 0 if entries <= piece_length else min(-(-entries // piece_length), MAX_SLOTS // groups)


def scratch_for(slots: int, sum_bytes: int) -> Words | None:
    """Return room for this many slots, where the sums of a team take `sum_bytes`.

    Launches may reuse it in turn.
    """
    return cupy.zeros((slots, 1 + -(-sum_bytes // 8)), np.uint64) if slots else None


def team_size(wanted: int, least: int = 1, most: int = WARP) -> int:
    """Return the largest power of two that is at most `wanted`, within limits."""
    return min(max(1 << wanted.bit_length() >> 1, least), most)


def team_sizes(wanted: Longs) -> Longs:
    """Return the `team_size` of each, within the usual limits."""
    return 2 ** np.log2(np.clip(wanted, 1, WARP)).astype(np.int64)


class RowSums(NamedTuple):
    """The shape of a launch in which a team sums each piece."""

    rows: int
    entries: int  # An estimate will do: the kernel fits the length of the pieces to the true number.
    sum_bytes: int
    groups: int = 1
    team: int = WARP
    piece_length: int = PIECE_LENGTH

    @classmethod
    def of_block(cls, rows: int, entries: int, width: int) -> "RowSums":
        """Return the shape for a block of vectors with this many columns."""
        return cls(rows, entries, 8 * min(width, COLUMN_GROUP), -(-width // COLUMN_GROUP))

    def launch(self, kernel: str, *args: Argument) -> None:
        """Launch a kernel of this shape.

        The kernel's last two parameters are the number of slots, and their scratch.
        """
        if not self.rows or not self.groups:
            return
        slots = slot_count(self.entries, self.piece_length, self.groups)
        grid = -(-(slots + self.rows) * self.team // THREADS), self.groups
        launch(
            kernel, grid, THREADS, *args, np.int32(slots), scratch_for(slots * self.groups, self.sum_bytes)
        )
