"""Binary heaps with the least key on top. Several may lie end to end in one pair of arrays."""

from typing import NamedTuple

from ..arrays import Floats, Longs
from ..compiling.jit import inline


class Heaps(NamedTuple):
    keys: Floats
    items: Longs


@inline
def insert(heaps: Heaps, start: int, size: int, key: float, item: int) -> None:
    """Add an item to the heap that has `size` items from `start` on."""
    at = size
    while at > 0 and heaps.keys[start + (at - 1) // 2] > key:
        parent = (at - 1) // 2
        heaps.keys[start + at] = heaps.keys[start + parent]
        heaps.items[start + at] = heaps.items[start + parent]
        at = parent
    heaps.keys[start + at] = key
    heaps.items[start + at] = item


@inline
def take_top(heaps: Heaps, start: int, size: int) -> int:
    """Remove the top item from the heap that has `size` items from `start` on, and return it."""
    top: int = heaps.items[start]
    last = size - 1
    at = 0
    while 2 * at + 1 < last:  # The gap sinks to a leaf, from which the last item rises.
        child = 2 * at + 1
        if child + 1 < last and heaps.keys[start + child + 1] < heaps.keys[start + child]:
            child += 1
        heaps.keys[start + at] = heaps.keys[start + child]
        heaps.items[start + at] = heaps.items[start + child]
        at = child
    insert(heaps, start, at, heaps.keys[start + last], heaps.items[start + last])
    return top
