"""Hand the cuts of a query to a backend, and the results back."""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .. import backend as backends, progress
from ..arrays import Array, Element, Flags, Floats, PackedCuts
from ..backend import Backend
from ..core.alignment import aligned, row_names
from ..core.cuts import Cuts, made_for
from ..core.labels import Labels
from ..core.masks import CUTS_PER_TILE, batch_size, boolean_batches, mask_array, tile_count
from ..core.query_cache import QueryCache
from ..core.sets import Sets
from ..errors import InputError, warn
from .following import in_graph_order

VERTICES_PER_MEMBER_COST = 16  # A member of a small set costs as much as this many vertices of a packed cut.


class CutBatches:
    """The `cuts` argument of a query, matched to the vertices and handed to a backend a batch at a time."""

    def __init__(
        self,
        cuts: object,
        labels: Labels,
        backend_for: Callable[[int], Backend],
        tell: Callable[[str], None] = warn,
    ) -> None:
        """Check the cuts against the labels.

        `backend_for` picks the primitives for work that is worth this many cuts. `tell` gives a warning.
        """
        self.labels = labels
        self.n = labels.n
        self.single = False  # It tells whether one mask was given, for which the result is a scalar.
        self.sets: Sets | None = None
        self.names = cuts._names if isinstance(cuts, Cuts) else row_names(cuts)
        self.source: Cuts | Array
        if isinstance(cuts, Cuts):
            self.source = in_graph_order(cuts, labels, tell)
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
        self.work = work  # The query costs as much as this many packed cuts.
        self.backend = backend_for(work)

    def mask(self) -> Flags:
        """Return the only cut, unpacked."""
        if isinstance(self.source, Cuts):
            return self.source[0]
        return cast(Flags, next(boolean_batches(self.source, 1, self.backend))[0])

    def __iter__(self) -> Iterator[tuple[slice, PackedCuts]]:
        # Packed cuts need no room for masks, so more go at once.
        return self.in_batches(
            batch_size(self.n // 4 if isinstance(self.source, Cuts) else self.n, self.backend)
        )

    def in_batches(self, size: int) -> Iterator[tuple[slice, PackedCuts]]:
        """Yield each batch's place among the results, and its words. The cuts of a batch fill whole tiles."""
        backend = self.backend
        batches: Iterator[PackedCuts]
        if isinstance(self.source, Cuts):
            step = size // CUTS_PER_TILE
            firsts = range(0, tile_count(self.count), step)
            batches = (backends.move(self.source._tiles(at, at + step), backend) for at in firsts)
        else:
            batches = map(backend.pack_cuts, boolean_batches(self.source, size, backend))
        for start, batch in zip(range(0, self.count, size), batches, strict=True):
            progress.report("Evaluating cuts", start / self.count)
            yield slice(start, min(start + size, self.count)), batch

    def small_sets(self, cache: QueryCache) -> Sets | None:
        """Return the cuts by their members if they are held so, and the backend has the edges; else None."""
        beside = cache.edges.on_device == self.backend.ON_DEVICE
        return self.sets.on(self.backend) if self.sets is not None and beside else None

    def results(self) -> Floats:
        return self.backend.xp.zeros(self.count, np.float64)

    def where_asked(self, results: NDArray[Element]) -> NDArray[Element]:
        """Move results to the device if the cuts came from there and they fit it, and else to the host."""
        if not self.on_device:
            return self.backend.download(results)
        return backends.to_device_if_room(results)

    def deliver(self, values: Floats) -> Floats | np.float64:
        """Return results where the cuts came from, and a scalar for a single mask."""
        values = self.where_asked(values)
        return values[0] if self.single else values

    def deliver_cuts(self, words: PackedCuts) -> Cuts:
        return made_for(Cuts(self.where_asked(words), self.count, self.on_device), self.labels, self.names)
