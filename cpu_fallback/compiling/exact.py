"""Sums that keep what rounding loses."""

from ..core import reference
from .jit import inline

two_sum = inline(reference.two_sum)
