"""From a 10M-line edge list to a graph, beside pandas and SciPy; and the command line's start-up."""

import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import scipy.sparse

import gpusparse as gs

from .harness import ms, race, row, table, verdict, verify


def with_pandas(path: Path) -> Any:
    """The ids are taken as positions, which spares this rival the relabelling that `read` does."""
    rows = pd.read_csv(path, sep="\t", header=None)
    weight = rows[2].to_numpy() if rows.shape[1] > 2 else np.ones(len(rows))
    return scipy.sparse.csr_array((weight, (rows[0].to_numpy(), rows[1].to_numpy())))


def full_matrix() -> None:
    matrix = np.random.default_rng(0).random((5000, 5000), np.float32)
    matrix += matrix.T.copy()
    runners = {
        "ours": lambda: gs.Graph.from_dense(matrix, False),
        "scipy": lambda: scipy.sparse.csr_array(matrix),
    }
    times, made = race(runners, 5)
    verify((made["ours"].to_scipy() != made["scipy"]).nnz == 0, "the full matrix")
    tracemalloc.start()
    nbytes = gs.Graph.from_dense(matrix, False).nbytes
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    table(
        "A symmetric 5,000 × 5,000 matrix of float32", "ms", "csr_array, ms", "share", "peak over the graph"
    )
    share = verdict("from_dense", times["ours"] / times["scipy"], 0.333, True, "")
    row(
        ms(times["ours"]), ms(times["scipy"]), share, verdict("peak of from_dense", peak / nbytes, 1.05, True)
    )


def run() -> None:
    random = np.random.default_rng(0)
    columns = [*random.integers(400_000, size=(2, 10**7)), np.round(random.random(10**7) + 0.5, 4)]
    table("Reading and start-up, in ms", "task", "gpusparse", "baseline", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        for name, width in (("unweighted", 2), ("weighted", 3)):
            pyarrow.csv.write_csv(
                pa.table(columns[:width], list("uvw"[:width])),
                path,
                pyarrow.csv.WriteOptions(include_header=False, delimiter="\t"),
            )
            times, graphs = race({"ours": lambda: gs.read(path), "pandas": lambda: with_pandas(path)}, 3, 20)
            verify(abs(graphs["ours"].to_scipy() - graphs["pandas"]).max() < 1e-9, "the graph that was read")
            speed = verdict(f"reading, {name}", times["pandas"] / times["ours"], 2)
            row(
                f"10M lines, {name}, against pandas and SciPy",
                ms(times["ours"]),
                ms(times["pandas"]),
                f"{speed} faster",
            )
        path.write_text("0 1 2.5\n1 2 3\n2 0 1\n2 3 1\n")
        Path(folder, "cuts.txt").write_text("1000\n1100\n")
        lines = {
            "ours": ["-m", "gpusparse", "cuts", path, Path(folder, "cuts.txt")],
            "import": ["-c", "import numba, scipy.sparse"],
        }
        times, output = race(
            {
                key: lambda line=line: subprocess.check_output([sys.executable, *line])
                for key, line in lines.items()
            },
            6,
            20,
        )
        verify(output["ours"].split() == [b"2.5", b"3"], "the command's output")
        share = verdict("start-up", times["ours"] / times["import"], 3, True)
        row(
            "`gpusparse cuts`, against importing Numba and SciPy",
            ms(times["ours"]),
            ms(times["import"]),
            f"{share} as long",
        )
    full_matrix()
