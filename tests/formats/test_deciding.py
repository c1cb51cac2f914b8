"""What a table is taken for: the right reading, with a warning where another is plausible and only there."""

import io
import re
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest

import gpusparse as gs

from ..oracles import by_label

ROWS = [("oak", "elm", 4), ("elm", "fir", 9), ("fir", "oak", 6), ("fir", "yew", 2), ("yew", "elm", 8)]
ROWS += [("oak", "yew", 5)]
NUMBER = {"oak": 21, "elm": 22, "fir": 23, "yew": 24}
WEIGHTED = {(u, v): w for u, v, w in ROWS}
UNIT = dict.fromkeys(WEIGHTED, 1)
NUMBERED = {(NUMBER[u], NUMBER[v]): 1 for u, v in WEIGHTED}
SMALL = {(NUMBER[u] - 20, NUMBER[v] - 20): w for u, v, w in ROWS}
SQUARE = {("p", "q"): 7, ("q", "p"): 1, ("q", "r"): 4, ("r", "p"): 2}


def table(head, line):
    """`line` may hold a row's number i, its ends u and v or their numbers U and V, and its weight w."""
    values = [{"u": u, "v": v, "w": w, "U": NUMBER[u], "V": NUMBER[v]} for u, v, w in ROWS]
    return head + "".join(line.format(i=i + 1, **row) + "\n" for i, row in enumerate(values))


def small(shift=0, line="{} {} {}\n"):
    return "".join(line.format(u + shift, v + shift, w) for (u, v), w in SMALL.items())


def read(text, **options):
    """The graph, and all that was said of it."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        g = gs.read(io.StringIO(text), **options)
    return g, " ".join(str(warning.message) for warning in said)


CLEAR = {
    "pandas' numbered header": (table("0,1,2\n", "{u},{v},{w}"), WEIGHTED),
    "an id in front": (table("ID,giver,taker,amount\n", "{i},{u},{v},{w}"), WEIGHTED),
    "a year in front": (table("Year,giver,taker,tons\n", "199{i},{u},{v},{w}"), WEIGHTED),
    "an edge id": (table("source,target,EdgeId\n", "{u},{v},70{i}"), UNIT),
    "sums of money": (table("source,target,paid\n", "{u},{v},€{w}"), WEIGHTED),
    "the keys of a multigraph": (table("source,target,key\n", "{u},{v},0"), UNIT),
    "a year alone": (table("source,target,year\n", "{u},{v},200{w}"), UNIT),
    "R's row names": (table('"from" "to"\n', '"{i}" {U} {V}'), NUMBERED),
    "R's row names, twice": (table('"","X","from","to"\n', '"{i}",{i},"{u}","{v}"'), UNIT),
    "an interaction between the ends": (table("", "{U}\tpd\t{V}"), NUMBERED),
    "Gephi with blanks": (
        table("Source Target Type Id Label timeset Weight\n", "{u} {v} Directed {i}   {w}"),
        WEIGHTED,
    ),
    "Gephi with time sets": (
        table("Source,Target,timeset,Weight\n", '{u},{v},"<[1.0, 2.0]; [4.0, 5.0]; [7.0, 9.0]>",{w}'),
        WEIGHTED,
    ),
    "attribute dictionaries": (table("", "{u} {v} {{'colour': 'red', 'weight': {w}}}"), WEIGHTED),
    "a size line": ("4 4 6\n" + small(), SMALL),
    "a count line": ("4 6\n" + small(line="{} {}\n"), dict.fromkeys(SMALL, 1)),
    "counts on two lines": ("4\n6\n" + small(), SMALL),
    "a matrix with totals": (",p,q,r,Sum\np,0,7,0,7\nq,1,0,4,5\nr,2,0,0,2\nSum,3,7,4,14\n", SQUARE),
    "R's matrix": ('"p" "q" "r"\n"p" 0 7 0\n"q" 1 0 4\n"r" 2 0 0\n', SQUARE),
    "dashes on the diagonal": (";p;q;r\np;-;7;0\nq;1;-;4\nr;2;0;-\n", SQUARE),
    "NA on the diagonal": (",p,q,r\np,NA,7,0\nq,1,NA,4\nr,2,0,NA\n", SQUARE),
    "a matrix under a comment": (
        "# flows\n0 7 0\n1 0 4\n2 0 0\n",
        {(0, 1): 7, (1, 0): 1, (1, 2): 4, (2, 0): 2},
    ),
    # These only look like the above.
    "a first edge 0, 1, 2": ("0,1,2\n1,2,5\n2,0,3\n1,0,4\n", {(0, 1): 2, (1, 2): 5, (2, 0): 3, (1, 0): 4}),
    "a first loop": ("4 4 3\n" + small(), SMALL | {(4, 4): 3}),
    "weights that count up": (
        table("source,target,weight\n", "{u},{v},{i}"),
        dict(zip(UNIT, range(1, 7), strict=True)),
    ),
    "weights like years": (
        table("source,target,weight\n", "{u},{v},200{w}"),
        {e: 2000 + w for e, w in WEIGHTED.items()},
    ),
    "a vertex called Total": (
        "from,to\nTotal,Shell\nShell,Total\n",
        {("Total", "Shell"): 1, ("Shell", "Total"): 1},
    ),
    "comments among the rows": (table("", "{u} {v} {w}\n#checked by hand"), WEIGHTED),
    "three decimals": (table("", "{u}\t{v}\t0.{w}00"), {e: w / 10 for e, w in WEIGHTED.items()}),
}


@pytest.mark.parametrize("case", CLEAR)
def test_a_clear_winner_is_taken(case):
    text, edges = CLEAR[case]
    g, said = read(text)
    assert by_label(g) == edges
    assert not said or case in ("a size line", "a count line", "a matrix with totals"), said


@pytest.mark.parametrize(
    ("text", "message", "cure", "edges"),
    [
        (
            "7 8 5 1\n8 9 4 1\n9 7 2 2\n9 6 6 2\n",
            "a matrix, but may be edges.*format=",
            {"format": "edgelist", "weight": 2},
            {(7, 8): 5, (8, 9): 4, (9, 7): 2, (9, 6): 6},
        ),
        (
            "from\tto\tweight\na\tb\t2.400\nb\tc\t310\nc\ta\t15.050\n",
            "decimal=",
            {"decimal": ","},
            {("a", "b"): 2400, ("b", "c"): 310, ("c", "a"): 15_050},
        ),
        ("1 2 3 4\n2 3 5\n3 4 5\n4 5\n5 1 2\n", "adjlist", {"format": "adjlist"}, None),
        ("c a problem\np qubo 0 2 2 1\n0 0 -1\n1 1 -1\n0 1 2\n", "(?i)qubo", None, None),
    ],
)
def test_a_doubt_is_told_with_the_option_that_settles_it(text, message, cure, edges):
    try:
        said = read(text)[1]
    except gs.InputError as error:
        said = str(error)
    assert re.search(message, said), said
    if cure is not None:
        g, said = read(text, **cure)
        assert not said and (by_label(g) == edges if edges else g.m == 10)


def test_rows_that_start_with_a_hashtag_are_not_lost():
    g, _ = read("ann #tea 3\n#tea #jam 5\n#jam ann 2\n")
    assert by_label(g) == {("ann", "#tea"): 3, ("#tea", "#jam"): 5, ("#jam", "ann"): 2}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Lyon", "LYON"), ("Sète", unicodedata.normalize("NFD", "Sète")), ("Le Mans", "Le\u00a0Mans"),
        ("Le Mans", "Le  Mans"), ("Albi", "Albi."), ("7", "007"), ("2", "2.0"), ("300000", "3e+05"),
    ],
)  # fmt: skip
def test_labels_that_look_alike_give_one_warning(first, second):
    rows = pd.DataFrame({"source": [first, "Pau", "Pau"], "target": ["Pau", second, first]})
    for make in (
        lambda: gs.read(io.StringIO(rows.to_csv(index=False))),
        lambda: gs.Graph.from_dataframe(rows),
    ):
        with pytest.warns(gs.FormatWarning, match="look alike") as said:
            assert make().n == 3
        assert len(said) == 1 and first[:1] in str(said[0].message)


def test_files_parquet_and_frames_are_decided_alike(tmp_path):
    rows = pd.DataFrame(ROWS, columns=["seller", "buyer", "tons"])
    rows.insert(0, "year", 2001)
    rows.index = 10 * rows.index + 3
    for frame, edges in ((rows, WEIGHTED), (rows[["seller", "buyer"]], UNIT)):
        frame.to_csv(tmp_path / "g.csv")
        frame.to_parquet(tmp_path / "g.parquet")
        for g in (
            gs.read(tmp_path / "g.csv"),
            gs.read(tmp_path / "g.parquet"),
            gs.Graph.from_dataframe(frame),
        ):
            assert by_label(g) == edges
        assert gs.dask.cut_values(tmp_path / "g.parquet", np.eye(4)).sum() == sum(edges.values())


@pytest.mark.parametrize("suffix", ["csv", "parquet", None])
def test_rows_that_lack_an_end(tmp_path, suffix):
    rows = pd.DataFrame([*ROWS, ("oak", None, 3), (None, "elm", 1)], columns=["source", "target", "weight"])
    rows.to_csv(tmp_path / "g.csv", index=False)
    rows.to_parquet(tmp_path / "g.parquet")
    make, given = (gs.read, tmp_path / f"g.{suffix}") if suffix else (gs.Graph.from_dataframe, rows)
    with pytest.raises(gs.InputError, match=r"is missing.*drop_missing=True \(--drop-missing\)"):
        make(given)
    with pytest.warns(gs.FormatWarning, match="2 rows"):
        assert by_label(make(given, drop_missing=True)) == WEIGHTED
