"""A transformer for scikit-learn, which is imported when this package first is."""

from ..errors import needs_extra

with needs_extra("sklearn", "scikit-learn 1.6 or later"):
    from .transformer import KernelSparsifier

__all__ = ["KernelSparsifier"]
