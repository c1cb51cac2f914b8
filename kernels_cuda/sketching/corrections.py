"""The launchers of corrections.cu."""

from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, HalfWords, Ints, Longs, Words
from cpu_fallback.records import SpectralCorrections

from ..evaluating.cut_sums import MAX_TILES_PER_LAUNCH
from ..runtime import Argument, launch, resident, spans

# These match corrections.cu.
TILE_CUTS = 512
GROUP_MEMBERS = 32
BLOCK_COLUMNS = 16
RESIDUAL_BLOCKS = 3

# A piece has this many times the root of its part's members, so that both the pieces and their sum are short.
# The simulator's model of time set it.
PIECE_LENGTH_FACTOR = 3


class CorrectionPlan(NamedTuple):
    """The corrections on the device."""

    pieces: Longs  # Each piece has a row, with the fields of `MemberPiece`.
    parts: Longs  # Each part has a row, with the fields of `SpectralPart`.
    members: Ints
    columns: Floats
    residual_scale: Floats

    def correct_cuts(
        self, words: Words, sums: Floats, crossing_share: float, net_share: float, out: Floats, first: int
    ) -> None:
        shares = np.float64(crossing_share), np.float64(net_share)
        rows = (len(self.pieces) + len(self.parts)) * (self.columns.shape[1] + 1 + RESIDUAL_BLOCKS)
        for tiles in spans(len(words), 8 * TILE_CUTS * rows, MAX_TILES_PER_LAUNCH):
            start = TILE_CUTS * tiles.start
            lines = resident(words[tiles]).view(np.uint32)
            self._correct_tiles(lines, sums[start : TILE_CUTS * tiles.stop], shares, out[:, first + start :])

    def _correct_tiles(
        self, lines: HalfWords, sums: Floats, shares: tuple[np.float64, np.float64], out: Floats
    ) -> None:
        tiles, n, _ = lines.shape
        pieces, parts = len(self.pieces), len(self.parts)
        width = self.columns.shape[1]
        masses = cupy.empty((pieces, TILE_CUTS * tiles), np.float64)
        powers = cupy.empty((pieces, RESIDUAL_BLOCKS, TILE_CUTS * tiles), np.float64)
        partial = cupy.empty((pieces, width, TILE_CUTS * tiles), np.float64)
        totals = cupy.empty((parts, width, TILE_CUTS * tiles), np.float64)

        def run(kernel: str, blocks: int, layers: int, *args: Argument) -> None:
            launch(f"sketching/corrections.{kernel}", (blocks, tiles, layers), TILE_CUTS, *args)

        of_members = self.members, self.columns, np.int32(width)
        of_cuts = lines, np.int64(n)
        run("sum_masses", pieces, 1, self.pieces, *of_members, *of_cuts, masses)
        of_pieces = self.pieces, self.parts, *of_members
        run("sum_columns", pieces, -(-width // BLOCK_COLUMNS), *of_pieces, *of_cuts, masses, partial)
        run("join_pieces", parts, width, self.parts, np.int32(width), partial, totals)
        of_residuals = *of_pieces, self.residual_scale, *of_cuts, masses, totals
        run("sum_residuals", pieces, RESIDUAL_BLOCKS, *of_residuals, powers)
        of_parts = self.parts, np.int32(parts), np.int32(width), masses, totals, powers
        run("write_answers", 1, 1, *of_parts, sums, np.int64(len(sums)), *shares, *out)


def plan_corrections(corrections: SpectralCorrections) -> CorrectionPlan:
    starts = corrections.starts
    sizes = np.diff(starts)
    length = GROUP_MEMBERS * np.ceil(PIECE_LENGTH_FACTOR * np.sqrt(sizes) / GROUP_MEMBERS).astype(np.int64)
    piece_starts = np.append(0, np.cumsum(-(-sizes // length)))
    part = np.repeat(np.arange(len(sizes)), np.diff(piece_starts))
    first = starts[part] + length[part] * (np.arange(len(part)) - piece_starts[part])
    pieces = np.stack([part, first, np.minimum(first + length[part], starts[part + 1])], axis=1)
    floats = corrections.mass, corrections.pair_variance, corrections.product_variance, corrections.rounding
    integers = piece_starts[:-1], piece_starts[1:], corrections.vector_count
    parts = np.stack([*integers, *(array.view(np.int64) for array in floats)], axis=1)
    return CorrectionPlan(
        resident(pieces),
        resident(parts),
        resident(corrections.members),
        resident(corrections.columns),
        resident(corrections.residual_scale),
    )
