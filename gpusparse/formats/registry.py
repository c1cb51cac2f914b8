"""The table of graph formats. A new format is a file with its functions, and a row here."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from .. import checks
from .attributed import gexf, gml, graphml, networkx_lists, pajek, sif, tgf
from .listing import Listing, Parsed
from .npy import NPY_MAGIC
from .numbered import arrays, dimacs, gset, matrix_market, metis, tntp
from .options import Options
from .sources.source import Source
from .tables import delimited, parquet

Reader = Callable[[Source, Options], Parsed]
Writer = Callable[[Listing], Iterator[bytes]]
Detector = Callable[[Source, Options], bool]


@dataclass(frozen=True)
class Format:
    """A file is recognised by the first of four kinds of evidence, each tried in the order of the table.

    They are `magic`, `declared_by`, an extension that is `trusted`, and `guessed_by`.
    """

    name: str
    read: Reader
    write: Writer | None = None
    extensions: tuple[str, ...] = ()  # They choose the writer.
    aliases: tuple[str, ...] = ()
    # A caller may choose all three columns, or the weights alone.
    chooses: Literal["columns", "attribute"] | None = None
    fixed_attribute: str | None = None  # Where there is no choice, `weight=` can give only this name.
    takes: tuple[Literal["names", "relation"], ...] = ()  # Only some formats have these options.
    magic: bytes | None = None  # A binary format starts with these bytes, and is not decoded.
    declared_by: Detector | None = None  # It tells whether the text says that it has this format.
    trusted: bool = False  # It tells whether the extension decides, since the text looks like an edge list.
    guessed_by: Detector | None = None  # It tells whether the text has this format's shape.

    @property
    def is_delimited(self) -> bool:
        return self.chooses == "columns" and self.magic is None

    def can_pick_weight(self, options: Options) -> bool:
        return self.chooses is not None or (not options.picks_ends and options.weight == self.fixed_attribute)


FORMATS = (
    Format("edgelist", partial(delimited.read_delimited, holds="edges"), delimited.write_edge_list,
           (".txt", ".edges", ".edgelist", ".el"), ("snap", "konect", "edges", "ncol"), "columns"),
    Format("csv", delimited.read_delimited, partial(delimited.write_delimited, delimiter=","),
           (".csv",), chooses="columns"),
    Format("tsv", delimited.read_tsv, partial(delimited.write_delimited, delimiter="\t"),
           (".tsv",), chooses="columns"),
    Format("adjacency", partial(delimited.read_delimited, holds="matrix"),
           aliases=("matrix",), chooses="columns"),
    Format("parquet", parquet.read_parquet, parquet.write_parquet,
           (".parquet", ".pq"), chooses="columns", magic=parquet.PARQUET_MAGIC),
    Format("npz", arrays.read_npz,
           magic=b"PK\x03\x04"),
    Format("npy", arrays.read_npy,
           magic=NPY_MAGIC),
    Format("mat", arrays.read_mat,
           chooses="attribute", magic=b"MATLAB 5.0 MAT"),
    Format("mtx", matrix_market.read_matrix_market, matrix_market.write_matrix_market,
           (".mtx",), ("matrixmarket", "mm"), declared_by=matrix_market.is_matrix_market),
    Format("tntp", tntp.read_tntp,
           chooses="attribute", declared_by=tntp.is_tntp),
    Format("graphml", graphml.read_graphml, graphml.write_graphml,
           (".graphml",), chooses="attribute", takes=("names",), declared_by=graphml.is_graphml),
    Format("gexf", gexf.read_gexf,
           chooses="attribute", takes=("names",), declared_by=gexf.is_gexf),
    Format("gml", gml.read_gml,
           chooses="attribute", takes=("names",), declared_by=gml.is_gml),
    Format("adjlist", networkx_lists.read_adjlist,
           extensions=(".adjlist",), chooses="attribute",
           declared_by=networkx_lists.is_adjlist, trusted=True),
    Format("dimacs", dimacs.read_dimacs, dimacs.write_dimacs,
           (".max", ".dimacs", ".gr"), declared_by=dimacs.is_dimacs),
    Format("pajek", pajek.read_pajek,
           aliases=("net",), takes=("names", "relation"), declared_by=pajek.is_pajek),
    Format("networkx", networkx_lists.read_attribute_list,
           chooses="attribute", declared_by=networkx_lists.is_attribute_list),
    Format("sif", sif.read_sif,
           extensions=(".sif",), fixed_attribute=sif.INTERACTION, trusted=True),
    Format("tgf", tgf.read_tgf,
           extensions=(".tgf",), takes=("names",), trusted=True, guessed_by=tgf.may_be_tgf),
    Format("metis", metis.read_metis, metis.write_metis,
           metis.EXTENSIONS, guessed_by=metis.may_be_metis),
    Format("gset", gset.read_gset,
           aliases=("rudy",), guessed_by=gset.may_be_gset),
)  # fmt: skip
BY_NAME = {format.name: format for format in FORMATS}
USUAL = BY_NAME["csv"]  # What nothing else claims is a table, whose delimiter is found from its text.


def format_name(given: object, known: Iterable[str]) -> str:
    """Return the name among the `known` that a caller means, in any letter case or by an alias."""
    names = list(known)
    key = given.lower().replace("-", "").replace("_", "") if isinstance(given, str) else None
    key = next((format.name for format in FORMATS if key in format.aliases), key)
    return checks.choice("format", key if key in names else given, names)
