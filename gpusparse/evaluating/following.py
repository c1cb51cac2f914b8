"""Match `Cuts` to the vertices of the graph or sketch that they meet."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .. import backend as backends
from ..arrays import Flags, Longs, PackedCuts
from ..backend import Backend
from ..core.alignment import columns_for
from ..core.cuts import Cuts
from ..core.labels import Labels
from ..core.masks import empty_words
from ..core.sets import Sets
from ..errors import warn
from ..formats.labels import some_labels


def _moved_sets(sets: Sets, place: Longs, n: int) -> tuple[Sets, Longs]:
    """Return the sets with each member at its `place` among n vertices; and the members that have none."""
    positions = place[sets.members]
    is_kept = positions >= 0
    starts = np.append(0, np.cumsum(is_kept))[sets.starts]
    lost = np.unique(sets.members[~is_kept]).astype(np.int64)
    return Sets.of(np.diff(starts), positions[is_kept], n), lost


def _moved_words(words: PackedCuts, place: Longs, n: int) -> tuple[PackedCuts, Longs]:
    """Do the same for packed cuts. They stay on their device, if it has room."""
    kept = np.flatnonzero(place >= 0)
    absent = np.flatnonzero(place < 0)

    def move(ops: Backend) -> tuple[PackedCuts, Longs]:
        given = backends.move(words, ops)
        moved = empty_words(len(words), n, ops)
        moved[:] = 0
        moved[:, ops.upload(place[kept])] = given.take(ops.upload(kept), axis=1)
        is_member = (given.take(ops.upload(absent), axis=1) != 0).any(axis=(0, 2))
        return moved, absent[ops.download(cast(Flags, is_member))]

    if not backends.on_device(words):
        return move(backends.choose("numpy"))
    with backends.device_of(words):
        return backends.device_or_host(
            lambda: move(backends.choose("cuda")), lambda: move(backends.choose("numpy"))
        )


def _followed(cuts: Cuts, own: Labels, labels: Labels, tell: Callable[[str], None]) -> Cuts:
    """Return cuts that were made for their `own` labels as cuts over other labels."""
    place = own.places_in(labels)
    if place is None:
        return cuts
    if (place < 0).all():
        if own.n == labels.n:  # Else the caller refuses them.
            tell(
                f"the cuts were made for labels such as {own.name(0)!r}, and this graph has none of those, "
                "so they go by position"
            )
        return cuts
    held = cuts._held
    moved, lost = (
        _moved_sets(held, place, labels.n) if isinstance(held, Sets) else _moved_words(held, place, labels.n)
    )
    if len(lost):
        tell(f"members that this graph lacks add nothing: {some_labels(own.array[lost].tolist())}")
    return Cuts(moved, len(cuts), cuts._from_device)


def in_graph_order(cuts: Cuts, labels: Labels, tell: Callable[[str], None] = warn) -> Cuts:
    """Return cuts whose positions are those of these labels. Their number is not checked."""
    own = cuts._made_for
    if cuts._numbered and (read_for := own or labels).are_shuffled_numbers:
        tell(
            f"bits go by position, and the graph's labels are not in ascending order: bit 0 is the vertex "
            f"{read_for.name(0)!r}; Cuts.from_samples matches by label"
        )
    if own is not None and labels.are_given:
        return _followed(cuts, own, labels, tell)
    if cuts._keys is None or isinstance(cuts._held, Sets):
        return cuts
    return Cuts(cuts._held.take(columns_for(cuts._keys, labels), axis=1), len(cuts))
