"""What callers may give as cuts and as partitions. The overloads of the public functions go by these."""

from collections.abc import Hashable, Iterable, Sequence, Set
from typing import Protocol

import numpy as np

from ..arrays import Array, ForeignArray, MatrixLike, Scalar

Vector = np.ndarray[tuple[int], np.dtype[np.generic]]
Matrix = np.ndarray[tuple[int, int], np.dtype[np.generic]]


class SampleSet(Protocol):
    """The samples of dimod."""

    @property
    def record(self) -> object: ...
    @property
    def variables(self) -> Iterable[Hashable]: ...


class ByLabel(Protocol):
    """A mapping from labels, of whatever type, to sides or to blocks."""

    def items(self) -> Set[tuple[Hashable, Hashable]]: ...


class MembersByName(Protocol):
    """A mapping from the names of sets or of blocks to their members."""

    def items(self) -> Set[tuple[Hashable, Iterable[Hashable]]]: ...


OneMask = Vector | Sequence[Scalar] | ByLabel
ManyMasks = Matrix | Sequence[Array | Sequence[Scalar]] | Sequence[ByLabel] | SampleSet
MasksLike = OneMask | ManyMasks | MatrixLike

SetsLike = Iterable[Iterable[Hashable]] | ByLabel | MembersByName | ForeignArray

NamedBlocks = Sequence[str] | ByLabel | MembersByName
OnePartition = Vector | Sequence[Scalar] | NamedBlocks | Sequence[Set[Hashable]]
ManyPartitions = Matrix | Sequence[ByLabel] | Sequence[Sequence[Set[Hashable]]]
# A list of lists may be either: rows of block numbers, or the members of one partition's blocks.
PartitionsLike = OnePartition | ManyPartitions | ForeignArray | Iterable[Iterable[object]]
