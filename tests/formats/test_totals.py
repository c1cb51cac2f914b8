"""Totals among the edges, and matrices whose sides differ or say which is the source."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import gpusparse as gs

from ..oracles import by_label

ZONES = ["ash", "box", "elm", "fir", "oak"]
CELLS = np.random.default_rng(0).integers(1, 40, (5, 5)) * (1 - np.eye(5, dtype=int))
MATRIX = pd.DataFrame(CELLS, ZONES, ZONES)
TRIPS = MATRIX.rename_axis(index="origin", columns="destination").stack().rename("trips").reset_index()
TRIPS = TRIPS[TRIPS.trips > 0]
ARCS = {(u, v): w for u, v, w in TRIPS.to_numpy()}


def from_text(frame, **options):
    return gs.read(io.StringIO(frame.to_csv(index=not isinstance(frame.index, pd.RangeIndex))), **options)


READERS = pytest.mark.parametrize("read", [from_text, gs.Graph.from_dataframe])


def heard(read, frame, **options):
    """The arcs, and all that was said of them."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        g = read(frame, **options)
    return by_label(g), " ".join(str(warning.message) for warning in said)


def with_totals(row, column, place=5, matrix=MATRIX):
    frame = matrix.copy()
    if column:
        frame.insert(place, column, frame.sum(axis=1))
    return pd.concat([frame[:place], frame.sum().to_frame(row).T, frame[place:]]) if row else frame


@READERS
@pytest.mark.parametrize("place", [0, 2, 5])
@pytest.mark.parametrize(
    ("row", "column", "is_known"),
    [
        ("Total", "Total", True),
        (None, "Sum", True),
        ("Yht", "Yht", False),
        ("in", "out", False),
        ("in", None, False),
    ],
)
def test_the_totals_of_a_matrix_are_left_out(read, row, column, is_known, place):
    arcs, said = heard(read, with_totals(row, column, place))
    assert arcs == ARCS
    assert said == "" if is_known else f"{row!r}" in said and "left out" in said


@READERS
def test_the_option_settles_it(read):
    frame = with_totals("Yht", "Yht")
    assert by_label(read(frame, drop_totals=True)) == ARCS
    assert read(frame, drop_totals=False).total_weight == 4 * CELLS.sum()


@READERS
def test_numbered_zones_are_integers_without_their_totals(read):
    numbered = pd.DataFrame(CELLS - 9, [2, 10, 3, 4, 5], [2, 10, 3, 4, 5])
    g = read(with_totals("All", "All", matrix=numbered))
    assert by_label(g) == {pair: w for pair, w in numbered.stack().items() if w}


def listed(frame):
    rows = frame.rename_axis(index="from", columns="to").stack().rename("n").reset_index()
    return rows[rows.n > 0].sample(frac=1, random_state=0).reset_index(drop=True)


@READERS
@pytest.mark.parametrize(
    ("row", "column"), [(None, "Total"), ("All", None), ("Total", "Total"), ("Yht", "Yht")]
)
def test_totals_among_rows_of_edges(read, row, column):
    arcs, said = heard(read, listed(with_totals(row, column)))
    assert arcs == ARCS and bool(said) == (row == "Yht")


@READERS
def test_a_grand_total_alone(read):
    frame = pd.concat([listed(MATRIX), pd.DataFrame({"from": "Total", "to": "Total", "n": [CELLS.sum()]})])
    assert by_label(read(frame.reset_index(drop=True))) == ARCS


@READERS
def test_sums_under_another_name_may_be_edges(read):
    arcs, said = heard(read, listed(with_totals(None, "sink")))
    assert sum(arcs.values()) == 2 * CELLS.sum() and "'sink'" in said and "read all the same" in said


@READERS
def test_a_heavy_vertex_that_holds_no_sums_is_a_vertex(read):
    frame = with_totals("Total", "Total")
    frame.loc["elm", "Total"] += 9
    assert read(listed(frame)).total_weight == frame.to_numpy().sum()
    assert read(frame.rename(index={"Total": "hub"}, columns={"Total": "hub"})).n == 6


@READERS
@pytest.mark.parametrize("rows", ["origin", "destination"])
@pytest.mark.parametrize("suffix", ["", "_zone"])
def test_the_titles_of_a_matrix_give_its_direction(read, rows, suffix):
    trips = TRIPS.rename(columns=lambda name: name + suffix * (name != "trips"))
    other = {"origin": "destination", "destination": "origin"}[rows]
    frame = trips.pivot_table("trips", rows + suffix, other + suffix, fill_value=0)
    arcs, said = heard(read, frame)
    assert arcs == ARCS and bool(said) == (rows == "destination" and read is from_text)


def test_a_corner_that_names_both_sides():
    assert by_label(from_text(MATRIX.rename_axis("From / To"))) == ARCS
    assert by_label(from_text(MATRIX.T.rename_axis("to\\from"))) == ARCS


@pytest.mark.parametrize("zones", [3, 5])
def test_a_pivot_with_two_levels_of_columns(zones):
    trips = TRIPS[TRIPS.origin.isin(ZONES[:zones]) & TRIPS.destination.isin(ZONES[:zones])]
    frame = trips.pivot_table(["trips"], "origin", "destination", fill_value=0)
    for g in (gs.Graph.from_dataframe(frame), gs.Graph.from_dense(frame)):
        assert by_label(g) == {(u, v): w for u, v, w in trips.to_numpy()}
    with pytest.raises(gs.InputError, match="a matrix for each of 'cost', 'trips'"):
        gs.Graph.from_dataframe(trips.assign(cost=1).pivot_table(["trips", "cost"], "origin", "destination"))


@pytest.mark.parametrize(
    ("rows", "columns"), [(ZONES[:2], ZONES[:3]), (ZONES, ZONES[2:]), (ZONES[1:], ZONES[:4])]
)
def test_a_saved_crosstab_whose_sides_differ(rows, columns):
    arcs, said = heard(from_text, MATRIX.loc[rows, columns].rename_axis("origin"))
    assert arcs == {(u, v): w for (u, v), w in ARCS.items() if u in rows and v in columns}
    assert "only one side has" in said


@READERS
@pytest.mark.parametrize("size", [3, 4, 5])
@pytest.mark.parametrize(
    ("row", "column"), [("{}", "V{}"), ("{}", "X{}"), ("Old Town {}", "Old.Town.{}"), ("zone {}a", "V{}")]
)
def test_columns_as_r_names_them(read, row, column, size):
    rows, columns = ([name.format(number + 1) for number in range(size)] for name in (row, column))
    g = read(pd.DataFrame(CELLS[:size, :size], rows, columns))
    assert [*map(str, g.labels)] == rows and (g.to_scipy().toarray() == CELLS[:size, :size]).all()


@READERS
def test_three_edges_under_the_names_of_r_are_edges(read):
    frame = pd.DataFrame([[1, 2, 9], [2, 3, 8], [3, 1, 7]], [1, 2, 3], ["V1", "V2", "V3"])
    assert by_label(read(frame)) == {(1, 2): 9, (2, 3): 8, (3, 1): 7}


def test_a_small_matrix_whose_lines_end_in_a_delimiter():
    g = gs.read(io.StringIO(",V1,V2,V3,\n1,0,4,2,\n2,3,0,7,\n3,5,6,0,\n"))
    assert g.to_scipy().toarray().tolist() == [[0, 4, 2], [3, 0, 7], [5, 6, 0]]


@READERS
def test_a_word_without_edges_is_no_total(read):
    words = ["a", "all", "b", "c", "d", "e"]
    frame = (
        MATRIX.set_axis(list("abcde"))
        .set_axis(list("abcde"), axis=1)
        .reindex(words, columns=words, fill_value=0)
    )
    assert read(frame).labels.tolist() == words


def test_totals_without_a_grand_total():
    text = "from,a,b,c,Out\na,0,1,2,3\nb,4,0,5,9\nc,6,7,0,13\nIn,10,8,7,\n"
    with pytest.warns(gs.FormatWarning, match="'Out', 'In' .* left out"):
        assert gs.read(io.StringIO(text)).total_weight == 25


def test_a_column_is_not_respelt_as_a_row_that_has_its_own():
    counts = pd.crosstab(pd.Series(list("abb"), name="from"), pd.Series(list("bAa"), name="to"))
    assert heard(gs.Graph.from_dataframe, counts)[0] == {("a", "b"): 1, ("b", "A"): 1, ("b", "a"): 1}


@pytest.mark.parametrize("first", ["source", "post office"])
def test_a_first_column_named_like_an_end_is_a_vertex_if_the_rows_have_no_labels(first):
    g = gs.read(io.StringIO(f"{first},a,b\n0,1.5,2\n3,0,0\n0,6,0\n"))
    assert by_label(g) == {(first, "a"): 1.5, (first, "b"): 2, ("a", first): 3, ("b", "a"): 6}


def test_a_titled_column_of_numbers_labels_the_rows():
    with pytest.warns(gs.FormatWarning, match="only one side has '4'"):
        g = gs.read(io.StringIO("origin,1,2,3\n1,0,3,0\n2,0,0,2\n3,7,0,0\n4,1,0,0\n"))
    assert by_label(g) == {(1, 2): 3, (2, 3): 2, (3, 1): 7, (4, 1): 1}


def test_a_matrix_without_row_labels_may_end_in_the_word_all():
    assert gs.read(io.StringIO("we,saw,all\n0,2,1\n1,0,4\n3,0,0\n")).total_weight == 11
