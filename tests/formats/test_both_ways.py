"""Undirected edges that are listed in both directions: every way in follows one rule."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import gpusparse as gs
from gpusparse.dask import both_directions as mirrors

from ..optional import optional

dd = optional("dask.dataframe")

ONCE = [(1, 2, 0.3), (3, 2, 5), (3, 4, 2), (1, 3, 7), (4, 4, 9)]
CUTS = [7.3, 5.3, 14, 2]
AGAIN = {  # The rows that repeat some of those, and what the warning says.
    "all": ([(2, 1, 0.3), (2, 3, 5), (4, 3, 2), (3, 1, 7)], "every edge is"),
    "some": ([(2, 3, 5), (3, 1, 7)], "2 of 4 edges are"),
    "rounded": ([(2, 1, 0.1 + 0.2), (2, 3, 5.000001), (4, 3, 1.99999), (3, 1, 7)], "every edge is"),
}


def lines(rows, form="{} {} {}\n"):
    return "".join(form.format(*row) for row in rows)


def frame(rows):
    return pd.DataFrame(rows, columns=["source", "target", "weight"])


XML_EDGE = "<edge source='{}' target='{}' weight='{}'/>"
TEXTS = {
    "snap": lambda rows: "# Undirected graph\n" + lines(rows),
    "csv": lambda rows: "source,target,weight,type\n" + lines(rows, "{},{},{},Undirected\n"),
    "dimacs": lambda rows: f"p edge 4 {len(rows)}\n" + lines(rows, "e {} {} {}\n"),
    "gset": lambda rows: f"4 {len(rows)}\n" + lines(rows),
    "mtx": lambda rows: f"%%MatrixMarket matrix coordinate real symmetric\n4 4 {len(rows)}\n" + lines(rows),
    "pajek": lambda rows: "*Vertices 4\n*Edges\n" + lines(rows),
    "gexf": lambda rows: f"<gexf><graph>{lines(rows, XML_EDGE)}</graph></gexf>",
    "graphml": lambda rows: (
        "<graphml><graph>"
        + lines(rows, "<edge source='{}' target='{}'><data key='weight'>{}</data></edge>")
        + "</graph></graphml>"
    ),
    "gml": lambda rows: (
        "graph [node [id 1] node [id 2] node [id 3] node [id 4]"
        + lines(rows, "edge [source {} target {} value {}]")
        + "]"
    ),
}
WAYS = [*TEXTS, "frame", "dask", "dask, with names"]


def vertex_cuts(way, rows, **options):
    masks = np.eye(4, dtype=bool)
    if way in TEXTS:
        return gs.cut_values(gs.read(io.StringIO(TEXTS[way](rows)), **options), masks)
    options = {"directed": False} | options
    if way == "frame":
        return gs.cut_values(gs.Graph.from_dataframe(frame(rows), **options), masks)
    table = frame(rows) if way == "dask" else frame(rows).astype({"source": str, "target": str})
    return gs.dask.cut_values(dd.from_pandas(table, 3), masks, **options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("again", "says"), AGAIN.values(), ids=AGAIN)
def test_they_are_summed_with_a_warning_whose_cures_work(way, again, says):
    summed = CUTS + vertex_cuts("frame", [*again, (4, 1, 0), (2, 4, 0)])
    with pytest.warns(gs.FormatWarning, match=f"{says} listed in both directions") as caught:
        assert vertex_cuts(way, ONCE + again) == pytest.approx(summed)
    assert vertex_cuts(way, ONCE + again, both_ways="sum") == pytest.approx(summed)
    assert vertex_cuts(way, ONCE + again, both_ways="once") == pytest.approx(CUTS, rel=1e-5)
    assert ("directed=True" in str(caught[0].message)) == says.startswith("every")
    if says.startswith("every") or way in TEXTS:
        assert vertex_cuts(way, ONCE + again, directed=True) == pytest.approx(CUTS, rel=1e-5)


@pytest.mark.parametrize("way", WAYS)
def test_parallel_edges_and_unlike_directions_are_just_summed(way):
    rows = [*ONCE, (3, 4, 2), (2, 3, 6)]
    assert vertex_cuts(way, rows) == pytest.approx([7.3, 11.3, 22, 4])
    with pytest.warns(gs.FormatWarning, match="1 of 4 edges is listed in both directions with different"):
        assert vertex_cuts(way, [*rows, (3, 1, 7)], both_ways="once") == pytest.approx([7.3, 11.3, 22, 4])


def test_large_integers_stay_exact():
    rows = frame([(1, 2, 2**60 + 1), (2, 1, 2**60 + 1)])
    assert gs.Graph.from_dataframe(rows, directed=False, both_ways="once").edges()[2].tolist() == [2**60 + 1]


def test_arrays_are_warned_of_only_if_all_edges_are_doubled(backend):
    def build(rows):
        return gs.Graph.from_edges(*np.array(rows).T, directed=False, backend=backend)

    assert build(ONCE + AGAIN["some"][0]).total_weight == pytest.approx(35.3)
    with pytest.warns(gs.FormatWarning, match="every edge is listed in both directions"):
        build(ONCE + AGAIN["rounded"][0])


def test_a_sample_of_large_shards_shows_it_and_the_cure_reaches_all_edges(monkeypatch):
    monkeypatch.setattr(mirrors, "SAMPLED_EDGES", 100)
    g = gs.generators.random_digraph(200, 3000, weights="integer", directed=False)
    rows = g.to_dataframe()
    again = rows[::3].rename(columns={"source": "target", "target": "source"})
    table = dd.from_pandas(pd.concat([rows, again], ignore_index=True), 9)
    cuts = gs.Cuts.random(g, 20)
    with pytest.warns(gs.FormatWarning, match="[234][0-9] of 101 sampled edges are"):
        gs.dask.cut_values(table, cuts, directed=False)
    options = {"directed": False, "both_ways": "once"}
    assert (gs.dask.cut_values(table, cuts, **options) == gs.cut_values(g, cuts)).all()
    assert gs.dask.sparsify(table, keep=0.5, **options).m == g.m // 2
    stored = gs.dask.sketch(table, 0.01, method="sparse-cut", **options)
    assert (stored.query(cuts).values == gs.cut_values(g, cuts)).all()


@pytest.mark.parametrize("equal", [0.1, 0.45, 0.55])
def test_a_long_list_looks_doubled_if_most_weights_are_equal(equal):
    rows = gs.generators.random_digraph(500, 30_000, weights="integer", directed=False).to_dataframe()
    is_unlike = np.random.default_rng(0).random(len(rows)) >= equal
    again = pd.DataFrame(
        {"source": rows.target, "target": rows.source, "weight": rows.weight * (1 + is_unlike)}
    )
    with pytest.warns(gs.FormatWarning, match="of 30,000 edges are") if equal > 0.5 else nullcontext():
        gs.Graph.from_dataframe(pd.concat([rows, again]), directed=False)
