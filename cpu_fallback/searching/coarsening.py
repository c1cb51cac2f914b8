"""One level of a multilevel method: cluster close neighbours, and contract the clusters."""

import numpy as np

from ..arrays import Bytes, Floats, Ints, Longs
from ..compiling.jit import kernel
from ..records import TwoWayRows

MAX_MEMBERS = 4  # A cluster takes this many vertices of the level below. It was tuned on `bench bottlenecks`.
# A vertex joins no cluster whose tie to it is below this share of its strongest, so weak ties stay cut.
MIN_TIE_SHARE = 0.25
NONE = -1


@kernel
def _choose_leaders(rows: TwoWayRows, kind: Bytes, order: Ints, max_volume: float, max_size: int) -> Ints:
    """Return a vertex of each vertex's cluster, which is the same for all its members."""
    n = order.size
    leader = np.arange(n).astype(np.int32)
    members = np.ones(n, np.int32)
    volume = rows.volume.copy()
    size = rows.size.copy()
    tie = np.zeros(n)
    tied = np.empty(n, np.int32)
    # Vertices that find no room gather by their closest cluster, as a hub's leaves do. Those with no
    # neighbour of their kind gather by that kind, in the last entries.
    gathering = np.full(n + 256, NONE, np.int32)
    for vertex in order:
        if members[vertex] > 1:
            continue
        count = 0
        for entry in range(np.uint64(rows.indptr[vertex]), np.uint64(rows.indptr[vertex + 1])):
            other = np.uint32(rows.neighbor[entry])
            weight = rows.leaving[entry] + rows.entering[entry]
            if kind[other] == kind[vertex] and weight > 0:
                cluster = np.uint32(leader[other])
                tied[count] = cluster
                count += tie[cluster] == 0
                tie[cluster] += weight
        volume_left = max_volume - volume[vertex]
        size_left = max_size - size[vertex]
        closest = n + np.int64(kind[vertex])
        strongest = 0.0
        for cluster in tied[:count]:
            if tie[cluster] > strongest:
                closest, strongest = cluster, tie[cluster]
        chosen = NONE
        best = 0.0
        for cluster in tied[:count]:
            has_room = (
                members[cluster] < MAX_MEMBERS
                and volume[cluster] <= volume_left
                and size[cluster] <= size_left
            )
            if has_room and tie[cluster] >= MIN_TIE_SHARE * strongest:
                rating = tie[cluster] / np.sqrt(volume[cluster] + volume[vertex])
                if rating > best:
                    chosen, best = cluster, rating
            tie[cluster] = 0.0
        if chosen == NONE:
            chosen = gathering[closest]
            if (
                chosen == NONE
                or members[chosen] == MAX_MEMBERS
                or volume[chosen] > volume_left
                or size[chosen] > size_left
            ):
                gathering[closest] = vertex
                continue
        leader[vertex] = chosen
        members[chosen] += 1
        volume[chosen] += volume[vertex]
        size[chosen] += size[vertex]
    return leader


def cluster_neighbors(rows: TwoWayRows, kind: Bytes, order: Ints, limits: tuple[float, int]) -> Ints:
    leader = _choose_leaders(rows, kind, order, *limits)
    leaders_so_far = np.cumsum(leader == np.arange(len(leader)), dtype=np.int32)
    return leaders_so_far[leader] - 1


@kernel
def _merge_rows(
    rows: TwoWayRows, cluster: Ints, indptr: Longs, neighbor: Ints, leaving: Floats, entering: Floats
) -> None:
    count = indptr.size - 1
    first = np.full(count, NONE, np.int32)  # With `following`, it lists the members of each cluster.
    following = np.empty(cluster.size, np.int32)
    for vertex in range(cluster.size - 1, -1, -1):
        following[vertex] = first[cluster[vertex]]
        first[cluster[vertex]] = vertex
    sums = np.zeros((count, 2))  # It has one cluster's weights to each other, and from it.
    last_seen_by = np.full(count, NONE, np.int32)
    end = np.uint64(0)
    for own in range(count):
        start = end
        last_seen_by[own] = own  # So it is not listed as its own neighbour.
        vertex = first[own]
        while vertex != NONE:
            for entry in range(np.uint64(rows.indptr[vertex]), np.uint64(rows.indptr[vertex + 1])):
                other = np.uint32(cluster[np.uint32(rows.neighbor[entry])])
                neighbor[end] = other
                end += np.uint64(last_seen_by[other] != own)
                last_seen_by[other] = own
                sums[other, 0] += rows.leaving[entry]
                sums[other, 1] += rows.entering[entry]
            vertex = following[vertex]
        for entry in range(start, end):
            other = np.uint32(neighbor[entry])
            leaving[entry], entering[entry] = sums[other, 0], sums[other, 1]
            sums[other, 0] = sums[other, 1] = 0.0
        sums[own, 0] = sums[own, 1] = 0.0
        indptr[own + 1] = end


def contract(rows: TwoWayRows, cluster: Ints, count: int) -> TwoWayRows:
    indptr = np.zeros(count + 1, np.int64)
    room = min(len(rows.neighbor), count * count) + 1  # A neighbour is written before it is known to be new.
    neighbor, leaving, entering = np.empty(room, np.int32), np.empty(room), np.empty(room)
    _merge_rows(rows, cluster, indptr, neighbor, leaving, entering)
    used = slice(indptr[-1])
    volume = np.bincount(cluster, rows.volume, count).astype(np.float64)
    size = np.bincount(cluster, rows.size, count).astype(np.int64)
    return TwoWayRows(indptr, neighbor[used], leaving[used], entering[used], volume, size)
