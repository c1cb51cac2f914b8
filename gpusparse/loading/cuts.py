"""The public `read_cuts`, `read_partition` and `read_blocks`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from .. import checks
from ..arrays import BIT_ORDERS, BitOrder, Numbers
from ..core.base import GraphOrSketch, labels_of
from ..core.cuts import Cuts, from_positions, made_for
from ..errors import InputError
from ..formats.cuts import cut_files
from ..formats.cuts.cut_files import CutFormat
from ..formats.cuts.partition_files import from_columns, is_wide_table, parse_partition, vertex_array
from ..formats.sources.files import Readable

ORDER_OF_COUNTS = (
    "the bit order of these counts is taken with vertex 0 first, but Qiskit and Cuts.from_counts put it "
    "last; say which with bit_order='right' or bit_order='left' (--bit-order)"
)


def read_cuts(
    path: Readable,
    g: GraphOrSketch,
    format: CutFormat | None = None,
    bit_order: BitOrder | None = None,
    *,
    encoding: str | None = None,
    drop_unassigned: bool = False,
) -> Cuts:
    """Read cuts from a file, whose format is found by content.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed. "-" is standard input.
    g : Graph or Sketch
        It gives the vertices. A table under a header of labels is matched to them by label.
    format : {"sets", "members", "bitstrings", "vectors", "partition", "npy"}, optional
        "sets" has one list of labels a line, and "members" one set with a label a line. "bitstrings" and
        "vectors" (0/1 or ±1) have a cut a line, or one vector as a column. "partition" gives a cut for each
        block, in ascending order of the blocks. "npy" is an array of masks.
    bit_order : {"left", "right"}, optional
        The end at which vertex 0 stands, where the cuts go by position. By default the left, with a warning
        for counts, which Qiskit and `Cuts.from_counts` take from the right.
    encoding : str, optional
        The code page of text that is not Unicode.
    drop_unassigned : bool
        Let a partition leave vertices without a block. They are then in no set.

    Returns
    -------
    Cuts
        The cuts. They have `names` if the file gives any: as the blocks of a partition, as the keys of a JSON
        object, or in the margin of a table.

    Raises
    ------
    InputError
        If the file cannot be read, or its cuts are not over the vertices of `g`.

    Examples
    --------
    >>> import io
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1], [1, 2], labels="abc")
    >>> gs.read_cuts(io.StringIO("a c"), g).to_masks()
    array([[ True, False,  True]])
    """
    order = "left" if bit_order is None else checks.choice("bit_order", bit_order, BIT_ORDERS)
    format = None if format is None else checks.choice("format", format, cut_files.FORMATS)
    labels = labels_of(g, "the second argument")
    source, rows = cut_files.open_cuts(path, labels, encoding)
    found = cut_files.parse_cuts(
        source, rows, labels, format, checks.flag("drop_unassigned", drop_unassigned)
    )
    if found.are_counts and bit_order is None:
        source.warn(ORDER_OF_COUNTS)
    try:
        if found.members is not None:
            cuts = from_positions(found.members, labels.n)
        elif found.masks is None:
            cuts = Cuts.from_bitstrings(found.strings or [], order)
        else:
            cuts = Cuts.from_masks(found.masks[..., :: -1 if order == "right" and not found.by_label else 1])
    except InputError as error:
        raise source.error(str(error)) from None
    is_named = found.names is not None and len(found.names) == len(cuts)
    return made_for(cuts, labels, list(found.names or ()) if is_named else None)


def read_partition(
    path: Readable, g: GraphOrSketch, *, encoding: str | None = None, drop_unassigned: bool = False
) -> Numbers:
    """Read a partition: a block a line, a label and its block a line, a community a line, or .npy.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed. "-" is standard input.
    g : Graph or Sketch
        It gives the vertices.
    encoding : str, optional
        The code page of text that is not Unicode.
    drop_unassigned : bool
        Let the file leave vertices without a block. They get NaN.

    Returns
    -------
    ndarray
        Each vertex's block number. Names are numbered in ascending order; `read_blocks` keeps them.

    Raises
    ------
    InputError
        If the file cannot be read, or does not give each vertex of `g` one block.

    Examples
    --------
    >>> import io
    >>> import gpusparse as gs
    >>> gs.read_partition(io.StringIO("4 4 7"), gs.Graph.from_edges([0, 1], [1, 2]))
    array([4, 4, 7])
    """
    labels = labels_of(g, "the second argument")
    source, rows = cut_files.open_cuts(path, labels, encoding)
    if rows is None:
        return vertex_array(source, labels.n).copy()
    blocks = parse_partition(source, rows, labels)
    if not checks.flag("drop_unassigned", drop_unassigned):
        blocks.require_all_assigned(source, labels)
    numbers = blocks.numbers
    if blocks.names is not None:  # Names that no vertex has get no number.
        numbers = np.searchsorted(np.unique(numbers[~blocks.unassigned]), numbers)
    return np.where(blocks.unassigned, np.nan, numbers) if blocks.unassigned.any() else numbers


def read_blocks(
    path: Readable,
    g: GraphOrSketch,
    label: str | Sequence[str] | None = None,
    block: str | None = None,
    *,
    encoding: str | None = None,
) -> dict[Hashable, Hashable]:
    """Read a partition with the names of its blocks, from a file for `read_partition` or from a wider table.

    The file may leave vertices out, and may name others, which are ignored with a warning.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed. "-" is standard input.
    g : Graph or Sketch
        It gives the vertices.
    label : str or list of str, optional
        In a table with a header, the column of the vertices' labels, or several such columns.
    block : str, optional
        The column of their blocks. Give both columns, or neither.
    encoding : str, optional
        The code page of text that is not Unicode.

    Returns
    -------
    dict
        From the label of each vertex that has a block to its name, as `block_flows` takes it.

    Raises
    ------
    InputError
        If the file cannot be read, gives a vertex two blocks, or has columns that were not chosen.

    Examples
    --------
    >>> import io
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1], [1, 2], labels="abc")
    >>> gs.read_blocks(io.StringIO("town,area,coast\\nc,9,West\\na,4,East"), g, "town", "coast")
    {'a': 'East', 'c': 'West'}
    """
    labels = labels_of(g, "the second argument")
    if (label is None) != (block is None):
        raise InputError("give the column of the labels and that of the blocks, or neither")
    columns = [label] if isinstance(label, str) else list(label or ())
    source, rows = cut_files.open_cuts(path, labels, encoding, as_table=block is not None)
    if rows is None:
        numbers = vertex_array(source, labels.n)
        if numbers.ndim != 1:
            raise source.error(f"the array has the shape {numbers.shape}, which is not one partition")
        return dict(zip(labels.array.tolist(), numbers.tolist(), strict=True))
    if block is not None:
        blocks = from_columns(source, rows, labels, columns, block)
    elif is_wide_table(rows, labels):
        raise source.error(
            f"the table has the columns {', '.join(rows[0].fields)}; "
            "choose with label= (--label) and block= (--block)"
        )
    else:
        blocks = parse_partition(source, rows, labels)
    assigned = ~blocks.unassigned
    names = map(blocks.name_of, blocks.numbers[assigned].tolist())
    return dict(zip(labels.array[assigned].tolist(), names, strict=True))
