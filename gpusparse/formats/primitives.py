"""What the backends compute for reading text and matrices."""

from typing import Protocol

from ..arrays import Bytes, Flags, Floats, Integers, Ints, Longs, Numbers
from ..backend import modules
from ..backend.records import Csr


class CompiledSteps(Protocol):
    """The sequential steps that exist only in Numba."""

    def count_lines(self, text: Bytes) -> int:
        """Return the number of line feeds."""

    def parse_rows(
        self,
        text: Bytes,
        mark: int,
        roles: Integers,
        src: Ints,
        dst: Ints,
        weight: Floats,
        spill: Bytes,
        ends: Integers,
    ) -> int:
        """Fill the columns from rows of plain numbers, or return -1 if a row is not plain.

        The result counts the weights that were too long to parse here, whose text is left in `spill`.
        """

    def parse_integers(self, offsets: Integers, text: Bytes, out: Integers) -> int:
        """Parse plain decimal integers, and return the first row that is not one, or -1."""

    def present(self, ids: Integers, size: int) -> Flags:
        """Return which numbers below `size` occur."""

    def renumber(self, ids: Integers, position: Integers, out: Integers) -> Integers:
        """Write `position[ids]` into `out`, and return that."""

    def upper_triangle(self, indptr: Longs, indices: Integers, values: Numbers, slack: float) -> Csr | None:
        """Return a square matrix's entries from the diagonal on, if each mirror is within the share `slack`.

        Else, or if a row is not strictly ascending and in range, return None. `indptr` must be sound.
        """


def compiled_steps() -> CompiledSteps:
    return modules.numba_formats
