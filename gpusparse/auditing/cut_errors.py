"""What the probes of an audit have found."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Mask
from .probes import Probes


def relative_errors(original: Floats, other: Floats) -> Floats:
    """Return |other − original| / original: 0 where both are 0, infinite where only the original is."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(
            abs(other - original), original, out=np.zeros(len(original)), where=other != original
        )


class CutErrors:
    """The errors of some families of cuts, and the worst of them."""

    def __init__(self, n: int, found: list[Probes]) -> None:
        self.max_error = 0.0
        self.worst_family = "single vertex"
        self.worst_values = (0.0, 0.0)
        self.worst_cut: Mask = np.zeros(n, bool)
        self.families: dict[str, tuple[Floats, Floats]] = {}
        record = -1.0
        for family, original, other, mask in found:
            errors = relative_errors(original, other)
            if len(errors) and errors.max() > record:
                at = int(errors.argmax())
                record = self.max_error = float(errors[at])
                self.worst_cut = mask(at)
                self.worst_family = family
                self.worst_values = float(original[at]), float(other[at])
            if len(errors):
                values_before, errors_before = self.families.get(family, (np.empty(0), np.empty(0)))
                self.families[family] = np.r_[values_before, original], np.r_[errors_before, errors]

    def _cut_count(self) -> int:
        return sum(len(errors) for _, errors in self.families.values())

    def _worst_in_words(self) -> str:
        return (
            f"Found: an error of {self.max_error:.2%}, on a {self.worst_family} cut of "
            f"{np.count_nonzero(self.worst_cut):,} vertices "
            f"({self.worst_values[0]:,.6g} became {self.worst_values[1]:,.6g})"
        )

    def _family_lines(self) -> list[str]:
        return [
            f"  {family:<14} worst {errors.max():>8.2%}   median {np.median(errors):>7.2%}"
            for family, (_, errors) in self.families.items()
        ]
