"""Series, and frames that hold a matrix."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gpusparse as gs

from ..cures.troubles import brief

TRIPS = pd.DataFrame({"start": list("ppqrrr"), "end": list("qqrppp"), "year": 2020})
MATRIX = pd.DataFrame([[0, 2, 0], [0, 0, 1], [3, 0, 0]], list("pqr"), list("pqr"))
SAME = {
    "sizes": TRIPS.groupby(["start", "end"]).size(),
    "sizes by three columns": TRIPS.groupby(["start", "end", "year"]).size(),
    "sizes as a frame": TRIPS.groupby(["start", "end"]).size().to_frame(),
    "value_counts": TRIPS.value_counts(["start", "end"]),
    "a stacked matrix": MATRIX.stack(),
    "a mapping from pairs": pd.Series({("p", "q"): 2, ("q", "r"): 1, ("r", "p"): 3}),
    "a matrix": MATRIX,
    "its columns in another order": MATRIX[list("rpq")],
    "its labels in a column": MATRIX.reset_index(),
    "a crosstab": pd.crosstab(TRIPS.start, TRIPS.end),
    "Polars": pl.from_pandas(MATRIX.reset_index()),
    "Polars without row labels": pl.from_pandas(MATRIX),
}


@pytest.mark.parametrize("frame", SAME.values(), ids=SAME)
def test_forms_of_one_graph(frame):
    assert brief(gs.Graph.from_dataframe(frame)) == "p>q:2 q>r:1 r>p:3"


def test_a_stacked_matrix_of_truth_values():
    assert brief(gs.Graph.from_dataframe((MATRIX > 1).stack())) == "p>q:1 r>p:1"


@pytest.mark.parametrize("n", [3, 4, 40])
@pytest.mark.parametrize("first", [None, 1, "v"])
def test_matrices_of_any_size_and_labels_also_in_parquet(n, first):
    matrix = np.random.default_rng(n).integers(1, 9, (n, n)) * (1 - np.eye(n, dtype=int))
    names = None if first is None else [f"v{i}" if first == "v" else i + 1 for i in range(n)]
    frame = pd.DataFrame(matrix, names, names)
    stored = io.BytesIO(frame.rename(columns=str).to_parquet(index=first is not None))
    for g in (gs.Graph.from_dataframe(frame), gs.read(stored)):
        assert (g.to_scipy().toarray() == matrix).all()


def test_a_matrix_is_checked_as_one():
    with pytest.raises(gs.InputError, match="symmetric"):
        gs.Graph.from_dataframe(MATRIX, directed=False)
    with pytest.raises(gs.InputError, match="no finite number from 'p' to 'p'"):
        gs.Graph.from_dataframe(MATRIX.replace(0, np.nan))


@pytest.mark.parametrize("columns", [None, ["u", "v", "w"], ["giver", "taker", "euros"]])
@pytest.mark.parametrize("index", [None, [2, 0, 1], [0, 2, 7]])
def test_three_edges_are_no_matrix(columns, index):
    frame = pd.DataFrame([(0, 1, 5), (1, 2, 4), (2, 0, 3)], index, columns)
    assert brief(gs.Graph.from_dataframe(frame)) == "0>1:5 1>2:4 2>0:3"


def test_three_timed_edges_are_no_matrix():
    frame = pd.DataFrame({"time": [0.5, 1.5, 2.5], "giver": [0, 1, 2], "taker": [1, 2, 0]})
    assert brief(gs.Graph.from_dataframe(frame)) == "0>1:1 1>2:1 2>0:1"
