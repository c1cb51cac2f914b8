"""Hand the cuts of a query to a backend, and the results back."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import backend as backends
from .. import progress
from ..backend import Array, Backend
from ..errors import InputError, warn
from .alignment import aligned, columns_for
from .cuts import TILE, Cuts, batch_size, boolean_batches, mask_array
from .labels import Labels
from .sets import Sets


def _in_order(cuts: Cuts, labels: Labels) -> Cuts:
    if cuts._numbered and labels.are_shuffled_numbers:
        warn(
            f"bits go by position, and the graph's labels are not in ascending order: bit 0 is the vertex "
            f"{labels.name(0)!r}; Cuts.from_samples matches by label"
        )
    return (
        cuts
        if cuts._keys is None
        else Cuts(cuts._held.take(columns_for(cuts._keys, labels), axis=1), len(cuts))
    )


class Batches:
    """The `cuts` argument of a query, matched to the vertices and handed to a backend a batch at a time."""

    def __init__(self, cuts: Any, labels: Labels, backend_for: Callable[[int], Backend]) -> None:
        packed = isinstance(cuts, Cuts)
        source: Any = _in_order(cuts, labels) if packed else mask_array(aligned(cuts, labels))
        self.n, self.single = labels.n, not packed and source.ndim == 1
        self.source: Any = source[None] if self.single else source
        self.count = len(self.source)
        self.on_device = source._from_device if packed else backends.on_device(source)
        self.sets: Sets | None = source._held if packed and isinstance(source._held, Sets) else None
        length = source.n if packed else self.source.shape[1]
        if length != self.n:
            hint = "; is the array transposed?" if self.count == self.n and not self.single else ""
            raise InputError(f"the masks have length {length:,}, but the graph has {self.n:,} vertices{hint}")
        self.backend = backend_for(
            self.count if self.sets is None else 1 + 16 * len(self.sets.members) // self.n
        )

    def mask(self) -> Any:
        """The only cut, unpacked."""
        if isinstance(self.source, Cuts):
            return self.source[0]
        return next(boolean_batches(self.source, 1, self.backend))[0]

    def __iter__(self) -> Iterator[tuple[slice, Any]]:
        """Each batch's place among the results, and its words."""
        size, backend = batch_size(self.n, self.backend), self.backend
        batches: Iterator[Any]
        if isinstance(self.source, Cuts):
            size = batch_size(self.n // 4, backend)  # Packed cuts need no room for masks, so more go at once.
            firsts, step = range(0, -(-self.count // TILE), size // TILE), size // TILE
            batches = (backends.move(self.source._tiles(at, at + step), backend) for at in firsts)
        else:
            batches = map(backend.pack_cuts, boolean_batches(self.source, size, backend))
        for start, batch in zip(range(0, self.count, size), batches, strict=True):
            progress.report("Evaluating cuts", start / self.count)
            yield slice(start, min(start + size, self.count)), batch

    def results(self) -> Any:
        return self.backend.xp.zeros(self.count, np.float64)

    def _where_asked(self, results: Array) -> Array:
        """On the device if the cuts came from there and the results fit it, and else on the host."""
        if not self.on_device:
            return self.backend.download(results)
        return backends.device_or_host(
            lambda: backends.choose("cuda").upload(results), lambda: backends.to_host(results)
        )

    def deliver(self, values: Any) -> Any:
        """Results where the cuts came from, and a scalar for a single mask."""
        values = self._where_asked(values)
        return values[0] if self.single else values

    def deliver_cuts(self, words: Any) -> Cuts:
        return Cuts(self._where_asked(words), self.count, self.on_device)
