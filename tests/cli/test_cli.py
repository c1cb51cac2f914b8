import json
import os
import signal
import subprocess
import sys
from unittest import mock

import pytest
from click.testing import CliRunner

import gpusparse as gs
from gpusparse.cli import commands


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.csv").write_text("from,to,trips\nJFK,LAX,5\nLAX,JFK,2\nLAX,SFO,3\nSFO,JFK,1\n")
    (tmp_path / "signed.txt").write_text("1 2 -1\n")
    (tmp_path / "cuts.txt").write_text("100\n110\n")


def invoke(line, **options):
    return CliRunner().invoke(commands, line.split(), catch_exceptions=False, **options)


def run(line):
    result = invoke(f"{line} --json")
    assert result.exit_code == 0 and invoke(line).stdout.strip(), result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_cuts():
    assert invoke("cuts small.csv cuts.txt").stdout == "5\n3\n"
    assert invoke("cuts - --set JFK,SFO", input="JFK LAX 2.5\nSFO LAX 1\n").stdout == "3.5\n"
    assert run("--backend numpy cuts small.csv --set JFK --direction in")["values"] == [3]
    assert run("cuts small.csv cuts.txt --bit-order right --measure volume")["values"] == [1, 6]
    assert run("cuts small.csv --random 9 --seed 1") != run("cuts small.csv --random 9 --seed 2")


def test_info_balance_and_maxflow():
    facts = run("info small.csv --undirected")
    assert (facts["n"], facts["m"], facts["total_weight"], facts["directed"]) == (3, 3, 11, False)
    assert run("balance small.csv")["beta"] == 3 and run("balance signed.txt --unweighted")["beta"] == "inf"
    flow = run("maxflow small.csv JFK SFO")
    assert (flow["value"], flow["source_side"]) == (3, ["JFK", "LAX"])


def test_from_a_generated_graph_to_an_audit_and_a_query():
    assert run("generate planted g.parquet -n 200 -m 12000 --weights uniform")["m"] == 12_000
    assert run("convert g.parquet g.mtx.gz")["m"] == 12_000
    made, report = (
        run("sparsify g.mtx.gz -o h.csv --keep 0.25 --audit"),
        run("audit g.mtx.gz h.csv --plot audit.svg --balance 2"),
    )
    assert made["m"] == gs.read("h.csv").m == 3000 and os.path.getsize("audit.svg") > 0
    assert 0 < made["audit"]["max_error"] == report["max_error"] <= report["error_bound"] < 1
    assert (
        run("sketch g.parquet g.sketch --nbytes 20000")["nbytes"] == run("info g.sketch")["nbytes"] <= 20_000
    )
    answer, true = run("query g.sketch --random 20"), run("cuts g.parquet --random 20")["values"]
    assert all(
        0 < abs(a - b) < 4 * error
        for a, b, error in zip(answer["values"], true, answer["stderr"], strict=True)
    )
    assert "--keep" in invoke("sparsify g.parquet --epsilon 0.1").stdout


def test_a_query_prints_intervals():
    g = gs.generators.random_digraph(200, 20_000, weights="uniform")
    g.write("g.parquet")
    assert run("sketch g.parquet g.gsp --epsilon 0.2 --method spectral")["method"] == "spectral"
    true = run("cuts g.parquet --random 9")["values"]
    usual, wide = (run(f"query g.gsp --interval {given} --random 9") for given in ("", "0.999"))
    assert (usual["confidence"], wide["confidence"]) == (0.95, 0.999)
    columns = wide["low"], usual["low"], true, usual["high"], wide["high"]
    assert all(a < b < c < d < e for a, b, c, d, e in zip(*columns, strict=True))
    printed = invoke("query g.gsp --random 9 --interval").stdout.splitlines()[0].split()
    assert list(map(float, printed)) == [usual[name][0] for name in ("values", "stderr", "low", "high")]
    assert "low" not in run("query g.gsp --random 9")


@pytest.mark.parametrize("kind", ["random", "rmat", "balanced", "for-all", "for-each", "counterexample"])
def test_generate(kind):
    assert run(f"generate {kind} -o g.txt -n 40")["m"] == gs.read("g.txt").m > 40


@pytest.mark.parametrize(
    "graph",
    ["directed/wiki-Vote.txt.gz", "directed/flights-airport.csv", "undirected/MIT8.edgelist.gz --undirected"],
)
def test_demo(data, graph):
    os.symlink(data, "data")
    shown = json.loads(invoke(f"demo data/{graph} --error 0.5 --json").stdout)
    certified = shown["certified"]
    assert 0 < certified["errors"]["neighbourhood"]["worst"] <= certified["error_bound"] <= 0.5
    assert shown["sparsifier"]["m"] == int(0.2 * shown["graph"]["m"]) and shown["cuts"] > 4096
    assert (
        0 < shown["sparsifier"]["errors"]["random"]["median"] < 0.1
        and shown["sketch"]["within_two_stderr"] > 0.9
    )


def test_the_demo_builds_each_mode_once_and_shows_it_beside_scipy(monkeypatch):
    monkeypatch.setattr("gpusparse.cli.demo.VERTICES", 600)
    monkeypatch.setattr("gpusparse.cli.demo.ARCS", 100_000)
    for name in ("sparsify", "sketch"):
        monkeypatch.setattr(gs, name, mock.Mock(wraps=getattr(gs, name)))
    lines = invoke("demo --cuts 100").stdout.splitlines()
    rows = [line.split() for line in lines[3:9]]
    assert [row[0] for row in rows] == ["graph", "certified", "sparsifier", "sketch", "promised", "scipy"]
    assert rows[2][1] == "20,000" and rows[5][-3:] == ["1.0×", "0.00%,", "0.00%"]
    assert (gs.sparsify.call_count, gs.sketch.call_count) == (2, 2) and lines[-1].startswith("compiling")
    assert int(rows[4][2].replace(",", "")) < int(rows[0][2].replace(",", "")) / 10
    assert any("Each cut is within 1 ± 0.1" in line for line in lines)


def test_doctor():
    report = run("doctor")
    state = report["backends"]
    assert report["versions"]["gpusparse"] == gs.__version__
    assert (
        state["numba"]["agrees"]
        and state["numpy"]["agrees"]
        and (state["cuda"]["agrees"] or "install" in state["cuda"]["reason"])
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info missing.txt", "missing.txt: No such file"),
        ("cuts small.csv --set XXX", "unknown label 'XXX'"),
        ("cuts signed.txt cuts.txt", "length 3"),
        ("cuts small.csv", "give the cuts"),
        ("sparsify signed.txt --keep 0.5", "negative weight"),
        ("sparsify small.csv --epsilon 2", "epsilon must be"),
        ("sparsify small.csv --edges 1 -o h.csv", "edges=3 works"),
        ("convert small.csv g.graph", "cannot hold direction"),
        ("query small.csv --random 1", "not a saved"),
        ("maxflow small.csv", "name the source"),
        ("info small.csv --backend tpu", "backend must be"),
    ],
)
def test_a_refusal_is_one_line_and_status_2(line, message):
    result = invoke(line)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (
        2,
        "",
        1,
    ) and message in result.stderr
    assert len(os.listdir()) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.usefixtures("ctrl_c")
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_no_file():
    ours, theirs = os.openpty()
    line = [
        sys.executable,
        "-m",
        "gpusparse",
        "generate",
        "random",
        "big.csv.xz",
        "-n",
        "100000",
        "-m",
        "20000000",
    ]
    with subprocess.Popen(
        line,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ) as child:
        os.close(theirs)
        shown = b""
        while b"Writing" not in shown:
            shown += os.read(ours, 4096)
        child.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert child.returncode == 130 and b"Traceback" not in shown and len(os.listdir()) == 3


@pytest.mark.parametrize(("command", "value"), [("maxcut", 5), ("mincut", 1)])
def test_what_a_search_prints_or_writes_is_read_back(command, value):
    assert run(f"{command} small.csv -o found.txt")["value"] == value
    assert run("cuts small.csv found.txt")["values"] == [value]
    for flag in ("", " --json"):
        assert (
            invoke("cuts small.csv -", input=invoke(f"{command} small.csv{flag}").stdout).stdout
            == f"{value}\n"
        )


def test_modularity_and_a_certified_error(tmp_path):
    (tmp_path / "blocks.txt").write_text("SFO 1\nJFK 0\nLAX 0\n")
    expected = 7 / 11 - (10 * 8 + 1 * 3) / 11**2
    for cuts in ("--partition blocks.txt", "--set SFO"):
        assert run(f"cuts small.csv {cuts} --measure modularity")["values"] == pytest.approx([expected])
    run("generate random g.csv -n 40 -m 1200")
    made = run("sparsify g.csv h.csv --error 0.5 --audit")
    assert made["m"] < 600 and made["audit"]["max_error"] <= made["error_bound"] <= 0.5


def test_info_shows_the_reading_and_rows_can_be_dropped():
    rows = "id,giver,taker,kilos\n1,a,b,5\n2,b,,7\n3,b,c,1\n"
    assert "--drop-missing" in invoke("info -", input=rows).stderr
    result = invoke("info - --drop-missing", input=rows)
    assert all(name in result.stdout for name in ("giver", "taker", "kilos")) and "1 row" in result.stderr


@pytest.mark.parametrize(
    "line", ["maxflow - a c", "mincut -", "maxcut -", "balance -", "info -", "maxflow - a x"]
)
def test_control_characters_never_reach_the_terminal(line):
    result = invoke(line, input="from,to,w\x07\na,\x1b[2Jb\x9b,5\n\x1b[2Jb\x9b,c,1\nc,a,3\n", color=True)
    assert result.output and not set(result.output) & set("\x1b\x07\x9b")


def test_sparsify_takes_several_files_as_a_stream(tmp_path):
    g = gs.generators.random_digraph(100, 3000, weights="uniform")
    table = g.to_dataframe()
    for number in range(3):
        table[number::3].to_csv(f"{number}.csv", index=False)
    found = run("sparsify 0.csv 1.csv 2.csv --edges 600 -o sum.csv")
    assert (found["m"], found["source_edges"]) == (600, 3000)
    assert gs.read("sum.csv").total_weight == pytest.approx(g.total_weight, rel=1e-3)
    assert run("sparsify 0.csv 1.csv 0.csv --keep 0.3 -o sum.csv")["m"] == 600

    before = (tmp_path / "2.csv").read_bytes()
    for line, message in (
        ("0.csv 1.csv 2.csv --edges 600", "name the output with -o"),
        ("0.csv signed.txt --edges 600 -o no.csv", "signed.txt: a stream needs non-negative weights"),
        ("0.csv 9.csv --edges 600 -o no.csv", "9.csv: there is no such graph"),
        ("0.csv 1.csv --error 0.5 -o no.csv", "cannot take several files"),
        ("0.csv 1.csv --epsilon 0.5 -o no.csv", "take --edges or --keep"),
        ("0.csv - --keep 0.5 -o no.csv", "reads each of several inputs twice"),
    ):
        result = invoke(f"sparsify {line}")
        assert result.exit_code == 2 and message in result.stderr
    assert (tmp_path / "2.csv").read_bytes() == before and not (tmp_path / "no.csv").exists()


@pytest.mark.parametrize("line", ["sparsify g.gsp h.metis --keep 0.3", "convert g.gsp h.metis"])
def test_weights_are_rounded_for_metis_and_the_scale_is_told(line):
    g = gs.generators.random_digraph(100, 2000, weights="uniform", directed=False)
    g.save("g.gsp")
    assert "--round-weights" in invoke(line).stderr
    scale = run(f"{line} --round-weights")["scale"]
    assert f"multiplied by {scale:.0f}," in invoke(f"{line} --round-weights").stdout
    assert gs.read("h.metis").total_weight / scale == pytest.approx(g.total_weight, rel=1e-3)
