"""Connected and strongly connected components, and spanning forests."""

from typing import NamedTuple, cast

import numpy as np

from ..arrays import Flags, Ints, Longs
from ..backend import Backend
from ..backend.records import ARC_NUMBER_MASK
from ..core.edges import Edges, starts_of
from ..core.formulas import formula, item_numbers
from .primitives import compiled_steps, host_steps

SAMPLED_EDGES_PER_ROW = 4  # These are joined first.
MIN_DEGREE_FOR_SAMPLING = 16 * SAMPLED_EDGES_PER_ROW
MIN_EDGES_FOR_SAMPLING = 2**20  # With fewer, the extra launches cost a GPU more than sampling saves.


@formula
def _is_root(vertex: Longs, root: Ints) -> Flags:
    return cast(Flags, root == vertex)


@formula
def _number_of_root(root: Ints, *, roots_so_far: Ints) -> Ints:
    return roots_so_far.take(root) - 1


def number_components(ops: Backend, root: Ints) -> tuple[Ints, int]:
    """Number sets in the order of their representatives, given each vertex's; and count them."""
    roots_so_far = ops.xp.cumsum(_is_root(ops, item_numbers(len(root)), root), dtype=np.int32)
    return _number_of_root(ops, root, roots_so_far=roots_so_far), int(roots_so_far[-1]) if len(root) else 0


@formula
def _sampled_edges(slot: Longs, *, indptr: Longs, indices: Ints, side: Ints) -> tuple[Ints, Ints]:
    """Return the ends of `SAMPLED_EDGES_PER_ROW` evenly spaced edges of each row.

    One that is not inside a side becomes a loop.
    """
    row = slot // SAMPLED_EDGES_PER_ROW
    size = indptr.take(row + 1) - indptr.take(row)
    head = indices.take(
        np.where(
            size > 0, indptr.take(row) + size * (slot % SAMPLED_EDGES_PER_ROW) // SAMPLED_EDGES_PER_ROW, 0
        )
    )
    is_inside = (size > 0) & (side.take(row) >= 0) & (side.take(row) == side.take(head))
    return row.astype(np.int32), np.where(is_inside, head, row).astype(np.int32)


def weak_components(edges: Edges, side: Ints | None = None) -> tuple[Ints, int]:
    """Return each vertex's connected component, ignoring direction, and their number.

    Given each vertex's `side`, from -1 to n - 1, only the edges inside the non-negative sides count. In a
    dense graph a few edges of each row are joined first. They mostly connect each side, or leave few edges to
    join.
    """
    ops = edges.ops
    n = edges.n
    edges = edges.reweighted(None)
    if edges.m < max(MIN_DEGREE_FOR_SAMPLING * n, MIN_EDGES_FOR_SAMPLING):
        edges = edges if side is None else edges.select(edges.within(side))
        return number_components(ops, ops.component_roots(n, edges.tails(), edges.indices))
    side = edges.xp.zeros(n, np.int32) if side is None else side
    ends = _sampled_edges(
        ops, item_numbers(SAMPLED_EDGES_PER_ROW * n), indptr=edges.indptr, indices=edges.indices, side=side
    )
    root = ops.component_roots(n, *ends)
    component, count = number_components(ops, root)
    sizes = ops.download(ops.sum_by_key(side + 1, None, n + 1))
    if count == sizes[0] + np.count_nonzero(sizes[1:]):
        return component, count
    rest = edges.select(edges.within(side) & ~edges.within(root))
    merged = ops.component_roots(n, ops.take(root, rest.tails()), ops.take(root, rest.indices))
    return number_components(ops, ops.take(merged, root))


def strong_components(edges: Edges) -> tuple[Ints, int]:
    """Return each vertex's strongly connected component, and their number. No arc leads to a higher number.

    Parallel methods take a round for each step along a path, so this is done on the host.
    """
    if not edges.directed:
        return weak_components(edges)
    host = edges.reweighted(None).on_host()
    component, count = host_steps(host.ops).strong_components(host.csr)
    return edges.ops.upload(component), count


class Groups(NamedTuple):
    """Items by group: group i is `items[starts[i] : starts[i + 1]]`."""

    items: Longs
    starts: Longs


def sorted_by(ops: Backend, group: Ints, count: int) -> Groups:
    """Return all items by their group, which is from 0 to `count` − 1."""
    return Groups(ops.xp.argsort(group, kind="stable"), starts_of(ops, ops.sum_by_key(group, None, count)))


def grouped(ops: Backend, group: Ints, count: int) -> Groups:
    """Return the items by their group, without those whose group is negative."""
    items = ops.xp.flatnonzero(group >= 0)
    order, starts = sorted_by(ops, ops.take(group, items), count)
    return Groups(ops.take(items, order), starts)


@formula
def _ranks(number: Longs, priority: Longs) -> Longs:
    return priority << 31 | number


@formula
def _arcs_at(place: Longs, *, tails: Ints, heads: Ints, rank: Longs) -> tuple[Ints, Ints, Longs]:
    return tails.take(place), heads.take(place), rank.take(place)


@formula
def _is_taken(rank: Longs, *, taken: Flags) -> Flags:
    return taken.take(rank & ARC_NUMBER_MASK)


@formula
def _between_groups(tails: Ints, heads: Ints, *, group: Ints) -> tuple[Ints, Ints, Flags]:
    tail_group = group.take(tails)
    head_group = group.take(heads)
    return tail_group, head_group, tail_group != head_group


class Arcs(NamedTuple):
    """Arcs between n vertices. Ranks are positive, and end in the numbers of the arcs, which ascend."""

    n: int
    tails: Ints
    heads: Ints
    rank: Longs

    @classmethod
    def ranked(cls, edges: Edges, priority: Longs) -> "Arcs":
        """Return the edges as arcs that rank by their `priority`, which is positive and below 2^32."""
        return cls(edges.n, edges.tails(), edges.indices, _ranks(edges.ops, item_numbers(edges.m), priority))

    def at(self, ops: Backend, places: Longs) -> "Arcs":
        return Arcs(self.n, *_arcs_at(ops, places, tails=self.tails, heads=self.heads, rank=self.rank))

    def where(self, ops: Backend, keep: Flags) -> "Arcs":
        return self.at(ops, ops.xp.flatnonzero(keep))

    def among(self, ops: Backend, taken: Flags) -> "Arcs":
        """Return the arcs whose numbers are marked."""
        return self.where(ops, _is_taken(ops, self.rank, taken=taken))

    def contracted(self, ops: Backend, group: Ints, count: int) -> "Arcs":
        """Return the arcs between groups."""
        tails, heads, differ = _between_groups(ops, self.tails, self.heads, group=group)
        return Arcs(count, tails, heads, self.rank).where(ops, differ)


@formula
def _take_better(leaving: Longs, entering: Longs, *, taken: Flags) -> None:
    best = np.maximum(leaving, entering)
    taken[best[best > 0] & ARC_NUMBER_MASK] = True


def take_best_forest(ops: Backend, arcs: Arcs, taken: Flags) -> None:
    """Mark the numbers of a spanning forest of the highest ranks, by Borůvka's rounds. No arc is a loop.

    That forest is unique, so a compiled host may take Kruskal's method, which is quicker there.
    """
    if ops.IS_COMPILED and not ops.ON_DEVICE:
        compiled_steps().take_best_forest(*arcs, taken)
        return
    while len(arcs.rank):
        leaving, entering = (ops.max_by_key(ends, arcs.rank, arcs.n) for ends in (arcs.tails, arcs.heads))
        _take_better(ops, leaving, entering, taken=taken)
        joining = arcs.among(ops, taken)
        arcs = arcs.contracted(
            ops, *number_components(ops, ops.component_roots(arcs.n, joining.tails, joining.heads))
        )
