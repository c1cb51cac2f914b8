"""When a matrix counts as symmetric: its mirrored entries may differ by the rounding of its type."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Flags, Floats, Integers, Numbers
from ...errors import InputError
from ..labels import Labels

ALLOWED_ROUNDINGS = 8  # Entries (u, v) and (v, u) may differ by this many roundings in the matrix's own type.
MIN_ALLOWED_ASYMMETRY = 1e-12  # In any float type they may differ by this share.


def relative_slack(precision: float) -> float:
    """Return the share by which mirrored entries may differ, however small the others in their rows are."""
    return max(ALLOWED_ROUNDINGS * precision, MIN_ALLOWED_ASYMMETRY)


class AsymmetricEntries(NamedTuple):
    """Entries that differ from those of the transpose, which are their `images`."""

    rows: Integers
    columns: Integers
    values: Numbers
    images: Numbers

    def too_far(self, precision: float, scales: Callable[[], Floats]) -> Flags:
        """Mark the pairs that differ by more than rounding explains, allowing for terms that cancelled.

        `scales` gives the largest magnitude in each vertex's row and column.
        """
        if not precision:
            return np.ones(len(self.rows), bool)
        values, images = self.values.astype(np.float64), self.images.astype(np.float64)
        scale = scales()
        allowed = relative_slack(precision) * np.minimum(abs(values), abs(images))
        allowed += ALLOWED_ROUNDINGS * precision * np.minimum(scale[self.rows], scale[self.columns])
        gap = abs(values - images)
        return ~(gap <= allowed) | np.isinf(gap)

    def require_close(self, precision: float, scales: Callable[[], Floats], labels: Labels) -> None:
        if not (wrong := self.too_far(precision, scales)).any():
            return
        at = wrong.argmax()
        first, second = labels.name(int(self.rows[at])), labels.name(int(self.columns[at]))
        raise InputError(
            f"an undirected graph needs a symmetric matrix, but entry ({first!r}, {second!r}) is "
            f"{_shown(self.values[at])} and ({second!r}, {first!r}) is {_shown(self.images[at])}; "
            "pass directed=True, or symmetrise it"
        )


def _shown(entry: np.generic) -> float:
    """Return an entry as the graph would hold it: a float, unless that would round it."""
    number = entry.item()
    return cast(float, float(number) if abs(number) < 2**53 else number)
