"""Sums that keep what rounding loses."""

from ..reference import steps
from .jit import inline

two_sum = inline(steps.two_sum)
