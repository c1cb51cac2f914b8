"""Matrices between blocks that have names."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from ..arrays import Array, Floats
from ..errors import InputError
from ..formats.labels import some_labels
from ..formats.printing import aligned_lines, number_text
from ..formats.sources.files import Path
from .heat_maps import heat_maps

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MAX_PRINTED_BLOCKS = 12
MAX_DRAWN_PARTITIONS = 12


class BlockMatrix(NDArrayOperatorsMixin):
    """A matrix between named blocks, or a stack of them. `F[a, b]` is the entry from block a to block b.

    Blocks are indexed by name, and also by position unless their names are numbers. A stack takes the
    partition's number first, or gives the entry of each. Arithmetic keeps the names. NumPy takes it as an
    array, and any other attribute, such as `shape` or `sum`, is that of `values`.

    Attributes
    ----------
    values : ndarray
        Of shape (k, k), or (partitions, k, k).
    names : list
        The k blocks, in the order of the rows and of the columns.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [1.0, 2.0, 4.0])
    >>> F = gs.block_flows(g, ["west", "west", "east"])
    >>> float(F["east", "west"])
    4.0
    >>> F / 2
          east  west
    east     0     2
    west     1   0.5
    """

    def __init__(self, values: Floats, names: list[Hashable]) -> None:
        self.values = values
        self.names = names

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {name: place for place, name in enumerate(self.names)}

    def _place(self, key: object) -> object:
        """Return a name's position. Any other index stays as it is."""
        if isinstance(key, Hashable) and not isinstance(key, slice) and key in self._places:
            return self._places[key]
        if isinstance(key, list):
            return [self._place(item) for item in key]
        if isinstance(key, str) or (
            isinstance(key, int | np.integer) and any(isinstance(name, int) for name in self.names)
        ):
            raise KeyError(f"there is no block {key!r}; the blocks are {some_labels(self.names)}")
        return key

    def __getitem__(self, key: object) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        leading: tuple[object, ...] = ()
        if self.values.ndim == 3:
            leading, keys = ((slice(None),), keys) if len(keys) == 2 else (keys[:1], keys[1:])
        found = self.values[cast(tuple[int, ...], (*leading, *map(self._place, keys)))]
        return found if keys else BlockMatrix(found, self.names)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Floats | BlockMatrix]:
        return (row if row.ndim == 1 else BlockMatrix(row, self.names) for row in self.values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "values":
            raise AttributeError(name)
        return getattr(self.values, name)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        def bare(operand: object) -> object:
            if not isinstance(operand, BlockMatrix):
                return operand
            if operand.names != self.names:
                raise InputError(
                    f"the matrices have other blocks: {some_labels(self.names)} "
                    f"against {some_labels(operand.names)}"
                )
            return operand.values

        if "out" in options:
            options["out"] = tuple(map(bare, cast(tuple[object, ...], options["out"])))
        result = getattr(ufunc, method)(*map(bare, inputs), **options)
        is_between_blocks = np.shape(result)[-2:] == self.values.shape[-2:] and isinstance(result, np.ndarray)
        return BlockMatrix(result, self.names) if method == "__call__" and is_between_blocks else result

    def __bool__(self) -> bool:
        return bool(self.values)

    def to_dataframe(self) -> pandas.DataFrame:
        """Give the matrix as a frame of pandas.

        Returns
        -------
        pandas.DataFrame
            Its rows are "from" and its columns "to". A stack has the partition as a first level of its index.

        Examples
        --------
        >>> import gpusparse as gs
        >>> F = gs.block_flows(gs.Graph.from_edges([0], [1]), ["west", "east"])
        >>> float(F.to_dataframe().loc["west", "east"])
        1.0
        """
        import pandas

        rows = pandas.Index(self.names, name="from", tupleize_cols=False)
        columns = rows.rename("to")
        if self.values.ndim == 3:
            rows = pandas.MultiIndex.from_product([range(len(self)), rows], names=["partition", "from"])
        return pandas.DataFrame(self.values.reshape(len(rows), len(columns)), rows, columns, copy=False)

    def plot(self, path: Path | None = None) -> Figure:
        """Draw a heat map, or one for each matrix of a stack.

        Parameters
        ----------
        path : str or path, optional
            Where to save it, as .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Raises
        ------
        InputError
            If Matplotlib is missing, the file cannot be written, or a stack has more than 12 matrices.

        Examples
        --------
        >>> import gpusparse as gs
        >>> figure = gs.block_flows(gs.Graph.from_edges([0], [1]), ["west", "east"]).plot("flows.png")
        """
        if self.values.ndim == 2:
            return heat_maps({"": self.values}, self.names, path)
        if not 0 < len(self) <= MAX_DRAWN_PARTITIONS:
            raise InputError(
                f"a plot shows 1 to {MAX_DRAWN_PARTITIONS} partitions, not {len(self):,}; take a slice"
            )
        titled = {f"partition {number}": matrix for number, matrix in enumerate(self.values)}
        return heat_maps(titled, self.names, path)

    def __repr__(self) -> str:
        if self.values.ndim != 2 or len(self.names) > MAX_PRINTED_BLOCKS:
            return f"BlockMatrix of shape {self.values.shape}, between {some_labels(self.names)}"
        names = list(map(str, self.names))
        rows = [[name, *map(number_text, row)] for name, row in zip(names, self.values.tolist(), strict=True)]
        return aligned_lines([["", *names], *rows], 1)
