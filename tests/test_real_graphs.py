"""The sizes and answers that come with the real graphs."""

import csv

import numpy as np
import pytest

import gpusparse as gs

MIGRATION = {"source": "country_orig_id", "target": "country_dest_id", "weight": "countryflow_2005"}
GRAPHS = {  # n, m, total weight, directed
    "directed/email-Eu-core.txt": (1005, 25_571, 25_571, True),
    "directed/wiki-Vote.txt.gz": (7115, 103_689, 103_689, True),
    "directed/larva-all-all_connectivity_matrix.csv.gz": (2952, 110_677, 352_611, True),
    "directed/celegans-herm_full_edgelist.csv": (448, 6625, 39_702, True),
    "directed/migration-abel-sander-2014.csv.gz": (196, 11_893, 41_485_600, True),
    "directed/ChicagoSketch_trips.tntp.gz": (387, 93_513, 1_260_907.44, True),
    "directed/flights-airport.csv": (305, 5366, 7_009_728, True),
    "directed/io-australia-use_114.csv": (114, 7144, 1_835_326, True),
    "directed/soc-sign-bitcoinotc.csv.gz": (5881, 35_592, 36_020, True),
    "undirected/facebook_combined.txt.gz": (4039, 88_234, 88_234, False),
    "undirected/MIT8.edgelist.gz": (6440, 251_252, 251_252, False),
    "maxcut/G6.txt": (800, 19_176, 154, False),
    "maxcut/G32.txt": (2000, 4000, 22, False),
    "maxcut/g05_60.0": (60, 885, 885, False),
    "maxflow/ak-4102.max": (16_414, 24_619, None, True),
    "partition/4elt.graph": (15_606, 45_878, 45_878, False),
    "partition/bcsstk33.graph.gz": (8738, 291_583, 291_583, False),
    "partition/add20.graph": (2395, 7462, 7462, False),
    "formats/example_weighted.graph": (132, 328, 10_534, False),
    "formats/foodweb-baydry.konect": (128, 2137, 2326.912928, True),
    "formats/out.maayan-faa": (1226, 2615, 2615, True),
    "formats/soc-hamsterster.edges": (2426, 16_630, 16_630, False),
    "formats/moreno_oz.edges": (217, 2672, 9028, True),
    "formats/ca-netscience.mtx": (379, 914, 914, False),
    "formats/Ragusa16.mtx": (24, 81, 113, True),
    "formats/GD01_b.mtx": (18, 37, 37, True),
    "formats/USAir97.mtx": (332, 2126, 153.3864, False),
    "formats/dolphins.mtx": (62, 159, 159, False),
    "formats/bis-bank-claims-adjacency.csv": (16, 239, 13_818_355.275, True),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_graphs_open_by_content_alone(data, tmp_path, name):
    (tmp_path / "graph").symlink_to(data / name)
    g = gs.read(
        tmp_path / "graph",
        **(MIGRATION if "migration" in name else {"directed": False} if "undirected" in name else {}),
    )
    n, m, total, directed = GRAPHS[name]
    assert (g.n, g.m, g.directed) == (n, m, directed)
    assert total is None or g.total_weight == pytest.approx(total, rel=1e-9)


def test_the_mouse_matrix_is_refused(data):
    with pytest.raises(gs.InputError, match="not square: 291 rows by 577"):
        gs.read(data / "directed/mouse-homogeneous-standard-model.csv.gz")


@pytest.mark.parametrize(
    ("name", "value"), [("G1", 11_624), ("G6", 2178), ("G22", 13_359), ("G32", 1410), ("g05_60.0", 536)]
)
def test_published_max_cuts(data, backend, name, value):
    files = (f"{name}.txt", f"{name}.solution.txt") if name[0] == "G" else (name, f"{name}-expected_output")
    g = gs.read(data / "maxcut" / files[0], backend=backend)
    mask = gs.read_cuts(data / "maxcut" / files[1], g)[0]
    assert [gs.cut_values(g, mask), *gs.cut_values(g, [mask, ~mask])] == [value] * 3


@pytest.mark.parametrize(
    ("graph", "partition", "value"),
    [
        ("partition/4elt.graph", "partition/4elt.2.ptn", 137),
        ("partition/bcsstk33.graph.gz", "partition/bcsstk33.2.ptn", 9914),
        ("partition/add20.graph", "partition/add20.16.ptn", 2149),
        ("directed/email-Eu-core.txt", "directed/email-Eu-core-department-labels.txt", 16_284),
    ],
)
def test_partitions(data, graph, partition, value):
    g = gs.read(data / graph)
    assert gs.partition_cut(g, gs.read_partition(data / partition, g)) == value
    if g.directed:
        departments = gs.read_cuts(data / partition, g)
        assert [gs.cut_values(g, departments, direction)[4] for direction in ("out", "in")] == [1417, 1465]


def test_sets_of_labels(data):
    g = gs.read(data / "directed/migration-abel-sander-2014.csv.gz", **MIGRATION)
    cuts = gs.Cuts.from_sets(g, [{"USA", "CAN"}])
    assert [gs.cut_values(g, cuts, direction)[0] for direction in ("out", "in")] == [1_932_463, 7_986_617]
    assert gs.max_flow(g, "MEX", "USA").value == 2_023_243
    g = gs.read(data / "directed/larva-all-all_connectivity_matrix.csv.gz")
    with open(data / "directed/larva-annotations.csv") as file:
        left = np.isin(
            g.labels, [int(row["left_id"]) for row in csv.DictReader(file) if row["left_id"].isdecimal()]
        )
    assert [gs.cut_values(g, left, direction) for direction in ("out", "in")] == [55_243, 51_085]


def test_the_flow_through_chemical_synapses(data):
    import pandas

    rows = pandas.read_csv(
        data / "directed/celegans-herm_full_edgelist.csv", converters={0: str.strip, 1: str.strip}
    )
    g = gs.Graph.from_dataframe(rows[rows.Type == "chemical"])
    assert (g.n, g.m, gs.max_flow(g, "ASHL", "AVAL").value) == (419, 4681, 141)
