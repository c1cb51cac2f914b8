"""A transform for PyTorch Geometric, which is imported when this package first is."""

from ..errors import needs_extra

with needs_extra("pyg", "PyTorch and PyTorch Geometric"):
    from .transform import Sparsify

__all__ = ["Sparsify"]
