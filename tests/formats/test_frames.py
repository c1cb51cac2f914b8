"""Series, and frames that hold a matrix."""

import io

import dask.dataframe as dd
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


VISITS = pd.DataFrame({"year": 2020, "giver": [1, 1, 2, 3, 3, 3], "taker": [2, 2, 3, 1, 1, 1], "ones": 1})


@pytest.mark.parametrize(
    "keys", [["year", "giver", "taker"], ["giver", "year", "taker"], ["giver", "taker", "year"]]
)
def test_the_numbers_of_a_series_are_never_an_end(keys):
    groups = VISITS.groupby(keys)
    for counted in (groups.size(), groups["ones"].sum(), groups[["ones"]].sum()):
        assert brief(gs.Graph.from_dataframe(counted)) == "1>2:2 2>3:1 3>1:3"


def test_other_levels_that_may_be_the_ends_are_told_of():
    by_floor = VISITS.assign(floor=[1, 1, 2, 2, 2, 2]).groupby(["floor", "giver", "taker"]).size()
    two_figures = VISITS.groupby(["year", "giver", "taker"])["ones"].agg(["sum", "size"])
    for frame in (by_floor, two_figures):
        with pytest.warns(gs.FormatWarning, match="but may be in"):
            gs.Graph.from_dataframe(frame)
        g = gs.Graph.from_dataframe(frame, source="giver", target="taker", weight=0)
        assert brief(g) == "1>2:2 2>3:1 3>1:3"


def test_a_weight_that_is_picked_is_no_end():
    assert brief(gs.read(io.StringIO("2 1 2\n1 2 3\n3 3 1\n1 1 3\n"), weight=0)) == "1>2:2 1>3:1 2>3:1 3>1:3"


@pytest.mark.parametrize("flags", [[False, True], ["no", "no"], [1, 0]])
def test_a_column_that_calls_edges_undirected_is_told_of(flags):
    frame = pd.DataFrame({"source": ["p", "q"], "target": ["q", "r"], "is_directed": flags})
    with pytest.warns(gs.FormatWarning, match="'is_directed' calls some edges undirected"):
        assert brief(gs.Graph.from_dataframe(frame)) == "p>q:1 q>r:1"
    assert brief(gs.Graph.from_dataframe(frame, directed=False)) == "p-q:1 q-r:1"
    assert brief(gs.Graph.from_dataframe(frame.assign(is_directed=True))) == "p>q:1 q>r:1"


def test_dask_takes_the_sizes_of_groups():
    sizes = dd.from_pandas(VISITS, 2).groupby(["giver", "taker"]).size()
    assert gs.dask.cut_values(sizes, np.eye(3, dtype=bool)).tolist() == [2, 1, 3]


def test_dask_tells_that_it_takes_a_matrix_for_edges(tmp_path):
    MATRIX.to_parquet(tmp_path / "matrix.parquet")
    for table in (dd.from_pandas(MATRIX, 1), dd.from_pandas(MATRIX, 2), tmp_path):
        with pytest.warns(gs.FormatWarning, match="may be a matrix"):
            gs.dask.cut_values(table, np.eye(4, dtype=bool))
        assert gs.dask.labels(table, source="p", target="q").tolist() == [0, 2, 3]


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
