"""Sleator and Tarjan's dynamic trees, which send flow along a whole path in logarithmic time.

A vertex has at most one arc, which leads towards the root of its tree. The trees are cut into paths, and each
path is a splay tree in which the end that is nearer to the root lies to the left. See "Self-Adjusting Binary
Search Trees", J. ACM 32, 1985.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Amounts, Ints
from ..compiling.jit import inline, subroutine

NONE = -1
# These are the columns of `Forest.links`. The top of a splay tree has the next vertex of its path in UP.
LEFT, RIGHT, UP = range(3)
# These are the columns of `Forest.amounts`: what a vertex's arc can still take, what it has taken, the least
# ROOM in its splay subtree, and flow that its two children have not yet been told of.
ROOM, SENT, LEAST, PENDING = range(4)


class Forest(NamedTuple):
    links: Ints
    amounts: Amounts
    stack: Ints

    @classmethod
    def of(cls, n: int, dtype: DTypeLike) -> "Forest":
        """Return n vertices without arcs."""
        return cls(np.full((n, 3), NONE, np.int32), np.zeros((n, 4), dtype), np.empty(n, np.int32))


@inline
def send(forest: Forest, top: int, amount: float) -> None:
    """Send flow over the arcs of all vertices in a splay subtree."""
    forest.amounts[top, ROOM] -= amount
    forest.amounts[top, LEAST] -= amount
    forest.amounts[top, SENT] += amount
    forest.amounts[top, PENDING] += amount


@inline
def _tell_children(forest: Forest, vertex: int) -> None:
    if forest.amounts[vertex, PENDING]:
        for side in (LEFT, RIGHT):
            if forest.links[vertex, side] != NONE:
                send(forest, forest.links[vertex, side], forest.amounts[vertex, PENDING])
        forest.amounts[vertex, PENDING] = 0


@inline
def _update_least(forest: Forest, vertex: int) -> None:
    least = forest.amounts[vertex, ROOM]
    for side in (LEFT, RIGHT):
        if forest.links[vertex, side] != NONE:
            least = min(least, forest.amounts[forest.links[vertex, side], LEAST])
    forest.amounts[vertex, LEAST] = least


@inline
def _side(forest: Forest, vertex: int) -> int:
    """Return on which side of its parent a vertex is, or NONE at the top of a splay tree."""
    parent = forest.links[vertex, UP]
    if parent == NONE:
        return NONE
    if forest.links[parent, LEFT] == vertex:
        return LEFT
    return RIGHT if forest.links[parent, RIGHT] == vertex else NONE


@inline
def _rotate(forest: Forest, vertex: int) -> None:
    links = forest.links
    parent = links[vertex, UP]
    side = _side(forest, vertex)
    parents_side = _side(forest, parent)
    if parents_side != NONE:
        links[links[parent, UP], parents_side] = vertex
    links[vertex, UP] = links[parent, UP]
    inner = links[vertex, 1 - side]
    links[parent, side] = inner
    if inner != NONE:
        links[inner, UP] = parent
    links[vertex, 1 - side] = parent
    links[parent, UP] = vertex
    _update_least(forest, parent)


@subroutine
def _splay(forest: Forest, vertex: int) -> None:
    """Bring a vertex to the top of its splay tree."""
    depth = 0
    forest.stack[0] = vertex
    while _side(forest, forest.stack[depth]) != NONE:
        forest.stack[depth + 1] = forest.links[forest.stack[depth], UP]
        depth += 1
    for at in range(depth, -1, -1):
        _tell_children(forest, forest.stack[at])
    for _ in range(depth // 2):
        parent = forest.links[vertex, UP]
        _rotate(forest, parent if _side(forest, parent) == _side(forest, vertex) else vertex)
        _rotate(forest, vertex)
    if depth % 2:
        _rotate(forest, vertex)
    _update_least(forest, vertex)


@inline
def _leftmost(forest: Forest, top: int) -> int:
    while forest.links[top, LEFT] != NONE:
        top = forest.links[top, LEFT]
    return top


@subroutine
def expose(forest: Forest, vertex: int) -> int:
    """Return the root of a vertex. The path to it, without the root, is then the root's right subtree."""
    below = NONE
    above = vertex
    while above != NONE:
        _splay(forest, above)
        forest.links[above, RIGHT] = below
        _update_least(forest, above)
        below = above
        above = forest.links[above, UP]
    _splay(forest, vertex)
    root = _leftmost(forest, vertex)
    _splay(forest, root)
    return root


@inline
def last_before(forest: Forest, root: int) -> int:
    """Return the vertex whose arc enters the root, on an exposed path."""
    return _leftmost(forest, forest.links[root, RIGHT])


@inline
def last_full(forest: Forest, root: int) -> int:
    """Return the vertex nearest to the root whose arc has the least room, on an exposed path."""
    vertex: int = forest.links[root, RIGHT]
    while True:
        _tell_children(forest, vertex)
        _update_least(forest, vertex)
        left = forest.links[vertex, LEFT]
        if left != NONE and forest.amounts[left, LEAST] == forest.amounts[vertex, LEAST]:
            vertex = left
        elif forest.amounts[vertex, ROOM] == forest.amounts[vertex, LEAST]:
            return vertex
        else:
            vertex = forest.links[vertex, RIGHT]


@inline
def link(forest: Forest, root: int, head: int, room: float) -> None:
    """Give a root an arc into another tree."""
    _splay(forest, root)
    forest.amounts[root, ROOM] = room
    forest.amounts[root, SENT] = 0
    _update_least(forest, root)
    forest.links[root, UP] = head


@inline
def cut(forest: Forest, vertex: int) -> float:
    """Remove a vertex's arc, and return the flow that was sent over it."""
    _splay(forest, vertex)
    left = forest.links[vertex, LEFT]
    if left != NONE:
        forest.links[left, UP] = forest.links[vertex, UP]
    forest.links[vertex, LEFT] = forest.links[vertex, UP] = NONE
    _update_least(forest, vertex)
    sent: float = forest.amounts[vertex, SENT]
    return sent
