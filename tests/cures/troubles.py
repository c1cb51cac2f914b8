"""For each message that names a cure: a call that gives it, the cure, and what must come of that."""

import io
import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
from click.testing import CliRunner

import gpusparse as gs
from gpusparse.cli import commands
from gpusparse.connectivity.resistances import MAX_PROJECTIONS, projection_count

from ..oracles import by_label


class Trouble(NamedTuple):
    says: str
    call: Callable
    cure: dict | Callable  # Options that the message names; or a function of the message, which calls anew.
    outcome: object  # A graph as in "a>b:2 b-c:1", or any other result.


def brief(result):
    if not isinstance(result, gs.Graph):
        return np.asarray(result).tolist()
    mark = ">" if result.directed else "-"
    pairs = [(map(str, pair), weight) for pair, weight in by_label(result).items()]
    return " ".join(
        sorted(f"{mark.join(ends if result.directed else sorted(ends))}:{w:g}" for ends, w in pairs)
    )


def reading(content, name="input", **given):
    def call(**options):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.read(name, **given | options)

    return call


def streamed(*batches):
    stream = gs.SparsifierStream(10)
    for batch in batches:
        stream.add(batch)
    return stream.result()


def framing(frame, **given):
    return lambda **options: gs.Graph.from_dataframe(frame, **given | options)


def sharding(files, **given):
    def call(**options):
        for name, table in files.items():
            Path("shards", name).parent.mkdir(parents=True, exist_ok=True)
            gs.Graph.write(table, f"shards/{name}") if isinstance(table, gs.Graph) else table.to_parquet(
                f"shards/{name}"
            )
        return gs.dask.cut_values("shards", np.eye(3, dtype=bool), **given | options)

    return call


def from_points(text, *flags):
    """The number of points that `gpusparse kernel` finds."""
    Path("points.csv").write_text(text)
    done = CliRunner().invoke(commands, ["kernel", "points.csv", "--json", *flags])
    if done.stderr:
        refuse(done.stderr)
    return json.loads(done.stdout)["n"]


def pointing(says, text, *flags, n=3):
    def cure(message):
        assert flags[0] in message
        return from_points(text, *flags)

    return Trouble(says, partial(from_points, text), cure, n)


def suggested(option, call, measure):
    """Call again with the number that the message gives for an option."""
    return lambda message: measure(call(**{option: int(re.search(rf"{option}=([0-9]+)", message)[1])}))


def saved(thing, **options):
    thing.save("kept.gsp")
    return gs.read("kept.gsp", **options)


def written(g, name, **options):
    g.write(name, **options)
    return gs.read(name)


def refuse(note):
    """Treat a result's note like any other message."""
    raise gs.InputError(note)


def gexf(nodes, edges):
    return (
        f"<gexf><graph defaultedgetype='directed'><nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"
    )


def table(**columns):
    return pd.DataFrame(columns)


HALVES = gs.Graph.from_edges([0, 1], [1, 2], [0.5, 1.5], directed=False)
PATH = gs.Graph.from_edges([0, 1], [1, 2], [2, 3], labels="abc")
LINE = gs.Graph.from_edges([0, 1], [1, 2], [2, 3], directed=False)
DENSE = gs.generators.random_digraph(30, 600, weights="integer")
POINTS = np.arange(40.0).reshape(20, 2)
AB = "<node id='a'/><node id='b'/>"
NAMED = gexf("<node id='1' label='ash'/><node id='2' label='bay'/>", "<edge source='1' target='2'/>")
TWO_WAYS = "a b 2\nb a 2\nb c 3\nc b 3\n"
PAJEK = '*Vertices 3\n*Arcs :1 "likes"\n1 2\n*Arcs :2 "owes"\n2 3 5\n'
ENDS = {"source": 0, "target": 1}

FILES = [
    Trouble("is not known",
            reading("graph [directed maybe node [id 1] node [id 2] edge [source 1 target 2]]"),
            {"directed": False}, "1-2:1"),
    Trouble("names are not used", reading("1 x\n2 x\n#\n1 2\n", "g.tgf"), {"names": "id"}, "1>2:1"),
    Trouble("the id of another", reading(NAMED.replace("ash", "2").replace("bay", "1")),
            {"names": "label"}, "2>1:1"),
    Trouble("unknown label",
            lambda **o: gs.cut_values(g := reading(NAMED)(**o), gs.Cuts.from_sets(g, [["ash"]])),
            {"names": "label"}, [1]),
    Trouble("relations are added", reading(PAJEK), {"relation": "owes"}, "2>3:5"),
    Trouble("first of the networks",
            reading("*Network a\n*Vertices 2\n*Network b\n*Vertices 2\n*Arcs\n2 1\n"),
            {"relation": "b"}, "2>1:1"),
    Trouble("holds no network", reading("*Partition p\n*Vertices 3\n1\n2\n1\n"),
            lambda _: gs.read_partition("input", PATH), [1, 2, 1]),
    Trouble("is named like a weight",
            reading(gexf(AB, "<edge source='a' target='b' label='7'/>"), weight=True),
            {"weight": "label"}, "a>b:7"),
    Trouble("'label' holds numbers", reading(gexf(AB, "<edge source='a' target='b' label='7'/>")),
            {"weight": False}, "a>b:1"),
    Trouble("'interaction' holds", reading("a 2.5 b c\n", "g.sif"),
            {"weight": "interaction"}, "a>b:2.5 a>c:2.5"),
    Trouble("target is missing", reading("*Vertices 2\n*Arcs\n1 2\n2\n"), {"drop_missing": True}, "1>2:1"),
    Trouble("banner must", reading("Title\n%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 4\n"),
            {"skip_rows": 1}, "1>2:4"),
    Trouble("both as METIS", reading("3 3\n2 3\n1 3\n1 2\n"), {"format": "metis"}, "1-2:1 1-3:1 2-3:1"),
    Trouble("vertices are declared", lambda **o: reading("p edge 5000000 1\ne 1 2\n")(**o).n,
            {"max_vertices": 5_000_000}, 5_000_000),
    Trouble("name its code page", reading("Уфа,Омск\n".encode("cp1251")),
            {"encoding": "cp1251"}, "Уфа>Омск:1"),
    Trouble("Windows-1252", reading("Brno,Plzeň\n".encode("cp1250")), {"encoding": "cp1250"}, "Brno>Plzeň:1"),
    Trouble("must be square", reading("1,2,3,4,5\n2,3,4,5,6\n", weight=False), ENDS, "1>2:1 2>3:1"),
    Trouble("choose the ends", reading("p,q,r,s,z\na,b,c,d,e\n", header=True),
            {"source": "r", "target": "z"}, "c>e:1"),
    Trouble("but may be in", reading("x,a,b\ny,b,c\nz,c,a\n", header=False), {"source": 1, "target": 2},
            "a>b:1 b>c:1 c>a:1"),
    Trouble("are both column", reading("a,b\nb,c\n", source=1), {"source": 1, "target": 0}, "b>a:1 c>b:1"),
    Trouble("calls some edges undirected", reading("from,to,directed\na,b,FALSE\n"),
            {"directed": False}, "a-b:1"),
    Trouble("years or dates", reading("a,b,1999\nb,c,2004\n"), {"weight": 2}, "a>b:1999 b>c:2004"),
    Trouble("may number the rows", reading("".join(f"a,b,{i}\n" for i in range(20))),
            {"weight": False}, "a>b:20"),
    Trouble("may be the weight", reading("from,to,km,cars\na,b,3,8\n"), {"weight": "cars"}, "a>b:8"),
    Trouble("like timestamps", reading("a,b,1700000000\n"), {"weight": False}, "a>b:1"),
    Trouble("no column after", reading("a,b,x\nb,c,y\n", header=False), {"weight": False}, "a>b:1 b>c:1"),
    Trouble("holds amounts", reading("from,to,load\na,b,3 kg\n"), {"weight": False}, "a>b:1"),
    Trouble("columns are named", reading("from,to,weight,weight\na,b,3,8\n"), {"weight": 3}, "a>b:8"),
    Trouble("as a fraction", reading("a,b,1.200\nb,c,850\n"), {"decimal": ","}, "a>b:1200 b>c:850"),
    Trouble("a thousands separator", reading("a\tb\t1,234\n"), {"decimal": ","}, "a>b:1.234"),
    Trouble("numbers the columns", reading("0,1,2\n5,6,3\n6,7,4\n5,7,1\n"),
            {"header": True}, "5>6:3 5>7:1 6>7:4"),
    Trouble("nowhere else", reading("p,q\na,b\nb,c\nc,a\na,c\nb,a\nc,b\n"), {"header": True},
            "a>b:1 a>c:1 b>a:1 b>c:1 c>a:1 c>b:1"),
    Trouble("but may be a matrix", reading("1 2 3\n2 4 5\n3 5 6\n"),
            {"format": "edgelist"}, "1>2:3 2>4:5 3>5:6"),
    Trouble("may count the vertices", reading("4 3\n1 2\n2 3\n3 4\n"), {"skip_rows": 1}, "1>2:1 2>3:1 3>4:1"),
    Trouble("taken as the counts", reading("3 4\n1 2\n2 3\n3 1\n1 3\n"), {"header": False},
            "1>2:1 1>3:1 2>3:1 3>1:1 3>4:1"),
    Trouble("header is repeated", reading("from,to\na,b\nfrom,to\n"), {"header": True}, "a>b:1 from>to:1"),
    Trouble("a name too few", reading("from,to\n1,5,6\n2,6,7\n"), {"source": 1, "target": 2}, "5>6:1 6>7:1"),
    Trouble("skips title lines", reading("2020\na,b,1\nb,c,2\n"), {"skip_rows": 1}, "a>b:1 b>c:2"),
    Trouble("at least two fields", reading("a:b\nb:c\n"), {"delimiter": ":"}, "a>b:1 b>c:1"),
    Trouble("all its neighbours", reading("a b\nb c\nc a b\n"),
            {"format": "adjlist"}, "a>b:1 b>c:1 c>a:1 c>b:1"),
    Trouble("all its neighbours", reading("1 2\n2 3 4\n3 1 2 4 5\n4\n5 1 2 3\n"), {"format": "adjlist"},
            "1>2:1 2>3:1 2>4:1 3>1:1 3>2:1 3>4:1 3>5:1 5>1:1 5>2:1 5>3:1"),
    Trouble("lack an end", reading("a b\nb c\nc\n"), {"drop_missing": True}, "a>b:1 b>c:1"),
    Trouble("target is missing", reading("a,b\nb,\n"), {"drop_missing": True}, "a>b:1"),
    Trouble("may be a missing end", reading("1,2\n2,NA\n"), {"drop_missing": True}, "1>2:1"),
    Trouble("every edge is listed", reading(TWO_WAYS, directed=False), {"both_ways": "once"}, "a-b:2 b-c:3"),
    Trouble("every edge is listed", reading(TWO_WAYS, directed=False), {"both_ways": "sum"}, "a-b:4 b-c:6"),
    Trouble("every edge is listed", reading("# Undirected graph\n" + TWO_WAYS), {"directed": True},
            "a>b:2 b>a:2 b>c:3 c>b:3"),
    Trouble("the saved graph is", lambda: saved(PATH, directed=False), lambda _: saved(PATH), "a>b:2 b>c:3"),
    Trouble("a saved sketch", lambda: saved(gs.sketch(PATH, 0.5)), lambda _: gs.load("kept.gsp").n, 3),
    Trouble("names no format", partial(written, PATH, "g.xyz"), {"format": "csv"}, "a>b:2 b>c:3"),
    Trouble("METIS cannot hold", lambda **o: written(reading("a b\n")(**o), "g.metis"),
            {"directed": False}, "a-b:1"),
    Trouble("other than positive integers", partial(written, HALVES, "g.metis"),
            lambda _: written(gs.round_weights(HALVES, 10).graph, "g.metis"), "0-1:2 1-2:6"),
    Trouble("too light for a scale", lambda total=4: gs.round_weights(HALVES, total).graph,
            {"total": 10}, "0-1:2 1-2:6"),
    Trouble("the stream is directed", lambda **o: streamed(reading("a b\n")(**o), HALVES),
            {"directed": False}, "0-1:0.5 1-2:1.5 a-b:1"),
    Trouble("bit order", lambda **o: gs.read_cuts(io.StringIO('{"001": 7}'), PATH, **o).to_masks(),
            {"bit_order": "right"}, [[True, False, False]]),
    Trouble("'c' is in no block", lambda **o: gs.read_cuts(io.StringIO("a,x\nb,x\n"), PATH, **o).sizes(),
            {"drop_unassigned": True}, [2]),
    Trouble("the table has the columns",
            lambda **o: list(gs.read_blocks(io.StringIO("town,area,coast\na,4,East\n"), PATH, **o).values()),
            {"label": "town", "block": "coast"}, ["East"]),
    Trouble("one line of all", lambda: gs.read_partition(io.StringIO("2 0 1\n"), LINE),
            lambda _: gs.read_partition(io.StringIO("2\n0\n1\n"), LINE), [2, 0, 1]),
]  # fmt: skip

INDEXED = table(p=["a"], q=["b"], y=["c"], z=["d"]).set_index(["p", "q"])
COUNTED = table(tail=["a", "a"], head=["b", "b"], id=[7, 9]).groupby(["tail", "head"])["id"].count()
ROADS = nx.DiGraph([("a", "b", {"capacity": 4})])
ASYMMETRIC = partial(gs.Graph.from_dense, [[0, 1], [2, 0]], directed=False)
MIRRORED = partial(gs.Graph.from_edges, [0, 1, 1, 2], [1, 0, 2, 1], directed=False)

OBJECTS = [
    Trouble("taken from the index", framing(INDEXED), {"source": "y", "target": "z"}, "c>d:1"),
    Trouble("'id' holds numbers", framing(COUNTED), {"weight": "id"}, "a>b:2"),
    Trouble("missing or NaN", framing(table(u=["a", "b"], v=["b", None])), {"drop_missing": True}, "a>b:1"),
    Trouble("may be a matrix", framing(pd.DataFrame([[1, 2, 3], [2, 4, 5], [3, 5, 6]])),
            ENDS, "1>2:3 2>4:5 3>5:6"),
    Trouble("no edge has the", partial(gs.Graph.from_networkx, ROADS), {"weight": "capacity"}, "a>b:4"),
    Trouble("no edge has the", partial(gs.Graph.from_networkx, ROADS), {"weight": None}, "a>b:1"),
    Trouble("symmetrise", ASYMMETRIC, {"directed": True}, "0>1:1 1>0:2"),
    Trouble("both directions", MIRRORED, {"directed": True}, "0>1:1 1>0:1 1>2:1 2>1:1"),
    Trouble("pass floats", lambda: gs.Graph.from_edges([0, 0], [1, 1], [2**62] * 2),
            lambda _: gs.Graph.from_edges([0, 0], [1, 1], [2.0**62] * 2).total_weight, 2.0**63),
    Trouble("a set in the list", lambda: gs.partition_cut(LINE, [[0, 1, 2]]),
            lambda _: [gs.partition_cut(LINE, [{0, 1, 2}]), *gs.partition_cut(LINE, np.array([[0, 1, 2]]))],
            [0, 5]),
    Trouble("'c' is in no block", partial(gs.block_flows, PATH, {"a": "x", "b": "y"}),
            {"drop_unassigned": True}, [[0, 2], [0, 0]]),
    Trouble("'c' is in no block", partial(gs.partition_cut, PATH, {"a": "x", "b": "y"}),
            {"drop_unassigned": True}, 2),
    Trouble("toarray()", lambda: gs.sparsify_kernel(scipy.sparse.csr_array(POINTS)),
            lambda _: gs.sparsify_kernel(scipy.sparse.csr_array(POINTS).toarray()).n, 20),
    Trouble("reset_index", lambda: gs.sparsify_kernel(pd.DataFrame(POINTS, [0] * 20)),
            lambda _: gs.sparsify_kernel(pd.DataFrame(POINTS, [0] * 20).reset_index(drop=True)).n, 20),
    Trouble("the same directed", lambda **o: gs.audit(LINE, reading("0 1 2\n1 2 3\n")(**o)).max_error,
            {"directed": False}, 0),
    Trouble("is undirected, and h",
            lambda **o: gs.audit_kernel(POINTS[:2], reading("0 1\n")(**o)).max_error > 0,
            {"directed": False}, True),
    Trouble("use 'auto'", lambda: gs.max_flow(PATH, "a", "c", "karger-levine"),
            lambda _: gs.max_flow(PATH, "a", "c", "auto").value, 2),
]  # fmt: skip

ROW = table(source=[0, 1], target=[1, 2], weight=[2, 3])
FRAME = dd.from_pandas(DENSE.to_dataframe(), 2)
SHARDED_SKETCH = partial(gs.dask.sketch, FRAME, nbytes=300)

WORK = [
    Trouble("may hold an end",
            sharding({"a=0/0.parquet": table(b=[1], c=[2]), "a=1/0.parquet": table(b=[2], c=[3])}),
            lambda _: gs.dask.cut_values("shards", np.eye(3, dtype=bool), source="a", target="b"), [2, 3, 0]),
    Trouble("the same columns", sharding({"0.parquet": ROW.assign(count=1), "1.parquet": ROW.set_axis(
            ["source", "target", "count"], axis=1)}), {"weight": "count"}, [3, 4, 0]),
    Trouble("whether it is directed", sharding({"0.parquet": ROW, "1.parquet": LINE}),
            {"directed": True}, [4, 6, 0]),
    Trouble("a glob says", sharding({"0.parquet": ROW, "1.parquet.old": ROW}),
            lambda _: gs.dask.cut_values("shards/*", np.eye(3, dtype=bool)), [4, 6, 0]),
    Trouble("1 of 2 edges is",
            sharding({"0.parquet": ROW, "1.parquet": table(source=[1], target=[0], weight=[2])},
            directed=False), {"both_ways": "once"}, [2, 5, 3]),
    Trouble("give beta", partial(gs.dask.sparsify, FRAME, 0.5),
            lambda _: gs.dask.sparsify(FRAME, 0.5, 3).n, 30),
    Trouble("give about nbytes", SHARDED_SKETCH,
            suggested("nbytes", SHARDED_SKETCH, lambda sketch: sketch.n), 30),
    Trouble("samples a side", partial(gs.sketch, DENSE, nbytes=300),
            suggested("nbytes", partial(gs.sketch, DENSE), lambda sketch: sketch.n), 30),
    Trouble("for the spectral method", partial(gs.sketch, DENSE, nbytes=850, method="spectral"),
            suggested("nbytes", partial(gs.sketch, DENSE, method="spectral"), lambda sketch: sketch.n), 30),
    Trouble("components connected", partial(gs.sparsify, DENSE, edges=5),
            suggested("edges", partial(gs.sparsify, DENSE), lambda h: h.m < 100), True),
    Trouble("points connected", partial(gs.sparsify_kernel, POINTS, edges=5),
            suggested("edges", partial(gs.sparsify_kernel, POINTS), lambda h: h.m), 19),
    Trouble("Little was removed: at", lambda: refuse(gs.sparsify(DENSE, 0.1).recipe.note),
            lambda _: gs.sparsify(DENSE, keep=0.5).m, 300),
    Trouble("allow more error", lambda: refuse(gs.sparsify(DENSE, error=0.001).recipe.note),
            lambda _: gs.sparsify(DENSE, error=0.5).m < 400, True),
    Trouble("Little was sampled", lambda: refuse(gs.sketch(DENSE, 0.01).recipe.note),
            lambda _: gs.sketch(DENSE, nbytes=2000).nbytes < gs.sketch(DENSE, 0.01).nbytes, True),
]  # fmt: skip

LONG_PATH = gs.Graph.from_edges(range(5001), range(1, 5002), directed=False)

COMMANDS = [
    pointing("holds no numbers", "name,kind,x\na,p,1\nb,q,2\nc,p,4\n", "--ignore", "kind"),
    pointing("as a coordinate", "id,x\n7,1\n8,2\n9,4\n", "--label", "id"),
    pointing("cannot give the labels", "kind,x\np,1\nq,2\np,4\n", "--ignore", "kind"),
    pointing("as its words repeat", "x,kind\n1,p\n2,q\n4,p\n8,q\n", "--ignore", "kind", n=4),
    pointing("counts from 0", "0,1,2\n5,3,1\n2,7,4\n", "--no-header"),
    Trouble("needs exact resistances", partial(gs.effective_resistances, LONG_PATH, 0),
            lambda _: projection_count(0.005) <= MAX_PROJECTIONS, True),
]  # fmt: skip

SUMMED = "from,to,w\na,b,1\na,c,2\na,z,3\nb,a,4\nb,c,5\nb,z,9\nc,a,6\nc,b,7\nc,z,13\n"
TWO_MATRICES = io.BytesIO()
scipy.io.savemat(TWO_MATRICES, {"A": [[0, 2], [0, 0]], "B": np.eye(2)})
ARRAY = io.BytesIO()
np.save(ARRAY, [[0, 2], [0, 0]])
BOTH_WAYS = scipy.sparse.csr_array([[0, 1], [1, 0]])

CHOICES = [
    Trouble("others' totals", reading(SUMMED), {"drop_totals": True}, "a>b:1 a>c:2 b>a:4 b>c:5 c>a:6 c>b:7"),
    Trouble("others' totals", reading(SUMMED), {"drop_totals": False},
            "a>b:1 a>c:2 a>z:3 b>a:4 b>c:5 b>z:9 c>a:6 c>b:7 c>z:13"),
    Trouble("not from 'capacity'", reading("u,v,weight,capacity\na,b,1,9\n"), {"weight": "capacity"},
            "a>b:9"),
    Trouble("has the square matrices", reading(TWO_MATRICES.getvalue()), {"weight": "A"}, "0>1:2"),
    Trouble("a NumPy array", reading(ARRAY.getvalue(), format="csv"), {"format": None}, "0>1:2"),
    Trouble("halves the resistances",
            lambda **options: gs.effective_resistances(gs.Graph.from_scipy(BOTH_WAYS, **options)).round(9),
            {"directed": False}, [1]),
]  # fmt: skip

TROUBLES = CHOICES + FILES + OBJECTS + WORK + COMMANDS
