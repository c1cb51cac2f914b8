"""Hand the cuts of a query to a backend, and the results back."""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .. import backend as backends, progress
from ..arrays import Array, Element, Flags, Floats, PackedCuts
from ..backend import Backend
from ..core.alignment import aligned, columns_for
from ..core.cuts import Cuts
from ..core.labels import Labels
from ..core.masks import CUTS_PER_TILE, batch_size, boolean_batches, mask_array, tile_count
from ..core.sets import Sets
from ..errors import InputError, warn

VERTICES_PER_MEMBER_COST = 16  # A member of a small set costs as much as this many vertices of a packed cut.


def _in_order(cuts: Cuts, labels: Labels) -> Cuts:
    if cuts._numbered and labels.are_shuffled_numbers:
        warn(
            f"bits go by position, and the graph's labels are not in ascending order: bit 0 is the vertex "
            f"{labels.name(0)!r}; Cuts.from_samples matches by label"
        )
    if cuts._keys is None or isinstance(cuts._held, Sets):
        return cuts
    return Cuts(cuts._held.take(columns_for(cuts._keys, labels), axis=1), len(cuts))


class CutBatches:
    """The `cuts` argument of a query, matched to the vertices and handed to a backend a batch at a time."""

    def __init__(self, cuts: object, labels: Labels, backend_for: Callable[[int], Backend]) -> None:
        """Check the cuts against the labels.

        `backend_for` picks the primitives for work that is worth this many cuts.
        """
        self.n = labels.n
        self.single = False  # It tells whether one mask was given, for which the result is a scalar.
        self.sets: Sets | None = None
        self.source: Cuts | Array
        if isinstance(cuts, Cuts):
            self.source = _in_order(cuts, labels)
            self.on_device = self.source._from_device
            self.sets = self.source._held if isinstance(self.source._held, Sets) else None
            length = self.source.n
        else:
            masks = mask_array(aligned(cuts, labels))
            self.single = masks.ndim == 1
            self.source = masks[None] if self.single else masks
            self.on_device = backends.on_device(masks)
            length = masks.shape[-1]
        self.count = len(self.source)
        if length != self.n:
            hint = "; is the array transposed?" if self.count == self.n and not self.single else ""
            raise InputError(f"the masks have length {length:,}, but the graph has {self.n:,} vertices{hint}")
        work = (
            self.count
            if self.sets is None
            else 1 + VERTICES_PER_MEMBER_COST * len(self.sets.members) // self.n
        )
        self.backend = backend_for(work)

    def mask(self) -> Flags:
        """Return the only cut, unpacked."""
        if isinstance(self.source, Cuts):
            return self.source[0]
        return cast(Flags, next(boolean_batches(self.source, 1, self.backend))[0])

    def __iter__(self) -> Iterator[tuple[slice, PackedCuts]]:
        """Yield each batch's place among the results, and its words."""
        size = batch_size(self.n, self.backend)
        backend = self.backend
        batches: Iterator[PackedCuts]
        if isinstance(self.source, Cuts):
            size = batch_size(self.n // 4, backend)  # Packed cuts need no room for masks, so more go at once.
            firsts = range(0, tile_count(self.count), size // CUTS_PER_TILE)
            step = size // CUTS_PER_TILE
            batches = (backends.move(self.source._tiles(at, at + step), backend) for at in firsts)
        else:
            batches = map(backend.pack_cuts, boolean_batches(self.source, size, backend))
        for start, batch in zip(range(0, self.count, size), batches, strict=True):
            progress.report("Evaluating cuts", start / self.count)
            yield slice(start, min(start + size, self.count)), batch

    def results(self) -> Floats:
        return self.backend.xp.zeros(self.count, np.float64)

    def where_asked(self, results: NDArray[Element]) -> NDArray[Element]:
        """Move results to the device if the cuts came from there and they fit it, and else to the host."""
        if not self.on_device:
            return self.backend.download(results)
        return backends.device_or_host(
            lambda: backends.choose("cuda").upload(results), lambda: backends.to_host(results)
        )

    def deliver(self, values: Floats) -> Floats | np.float64:
        """Return results where the cuts came from, and a scalar for a single mask."""
        values = self.where_asked(values)
        return values[0] if self.single else values

    def deliver_cuts(self, words: PackedCuts) -> Cuts:
        return Cuts(self.where_asked(words), self.count, self.on_device)
