"""The names and extensions of formats."""

from collections.abc import Collection

from .. import checks

ALIASES = {
    "snap": "edgelist", "konect": "edgelist", "edges": "edgelist", "matrixmarket": "mtx", "mm": "mtx",
    "matrix": "adjacency", "rudy": "gset", "net": "pajek", "ncol": "edgelist",
}  # fmt: skip
EXTENSIONS = {
    ".txt": "edgelist", ".edges": "edgelist", ".edgelist": "edgelist", ".el": "edgelist", ".csv": "csv",
    ".tsv": "tsv", ".parquet": "parquet", ".pq": "parquet", ".mtx": "mtx",
    ".graph": "metis", ".metis": "metis",
    ".max": "dimacs", ".dimacs": "dimacs", ".gr": "dimacs", ".graphml": "graphml",
    ".gsp": "gpusparse",
}  # fmt: skip


def format_name(name: object, known: Collection[str]) -> str:
    key = name.lower().replace("-", "").replace("_", "") if isinstance(name, str) else None
    key = ALIASES.get(key or "", key)
    return checks.choice("format", key if key in known else name, known)
