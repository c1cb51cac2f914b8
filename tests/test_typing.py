"""A user's program type-checks against the installed wheel, and wrong calls do not."""

import re
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAM = """
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import gpusparse as gs

Floats = NDArray[np.float64]

weights = np.array([1.0, 2.0, 4.0, 1.0])
g = gs.Graph.from_edges([0, 1, 2, 2], [1, 2, 0, 1], weights, labels="abc", backend="numpy")
cuts = gs.Cuts.from_sets(g, [{"a"}, {"a", "b"}])
assert_type(gs.cut_values(g, cuts, "both"), Floats)
assert_type(gs.cut_values(g, cuts.to_masks()), Floats)
assert_type(gs.cut_values(g, [[1, 0, 0], [0, 1, 1]]), Floats)
assert_type(gs.cut_values(g, cuts[0]), np.float64)
assert_type(gs.conductance(g, [True, False, False]), np.float64)
assert_type(gs.volume(g, {"a": 1, "b": 0, "c": 0}), np.float64)
assert_type(gs.cut_balance(g, gs.min_cut(g).mask), np.float64)
assert_type(gs.modularity(g, [{"a"}, {"b", "c"}]), np.float64)
assert_type(cuts[:1], gs.Cuts)
assert_type(gs.cut_values(g, cuts, to=[0, 0, 1]), Floats)
assert_type(gs.block_flows(g, [0, 0, 1]), Floats)
regions = {"North": ["a"], "South": ["b", "c"]}
assert_type(gs.block_flows(g, regions), gs.BlockMatrix)
assert_type(gs.partition_cut(g, regions), np.float64)
assert_type(gs.permutation_test(g, regions, 10).p_less, gs.BlockMatrix)
assert gs.Cuts.from_sets(g, regions).names == list(regions)
assert gs.max_flow(g, {"a", "b"}, "c").value == 2
assert_type(gs.cut_values(g, gs.sparsest_cut(g).mask), np.float64)
assert gs.cut_values(g, np.random.default_rng(0).random((5, 3)) < 0.5).sum() >= 0
for mask in cuts:
    assert_type(gs.cut_values(g, mask), np.float64)

h = gs.sparsify(g, keep=1.0)
assert_type(h.to("numpy"), gs.Sparsifier)
assert_type(h.recipe.error_bound, float | None)
sk = gs.sketch(g, epsilon=0.5, method="expander")
estimate: gs.Estimate = sk.query(cuts)
assert_type(estimate.stderr, Floats)
assert_type(sk.query(cuts[0]).values, np.float64)
assert_type(sk.interval(cuts, confidence=0.9), tuple[Floats, Floats])
assert_type(gs.generators.rmat(4, 30, weights="log"), gs.Graph)
"""
WRONG = [
    'gs.cut_values(g, cuts, "outward")',
    'gs.cut_values(g, "110")',
    "gs.cut_values(sk, cuts)",
    "sk.query(cuts, to=cuts)",
    'gs.sparsify(g, keep="0.1")',
    "gs.sparsify(g, kept=0.1)",
    'gs.sketch(g, 0.1, method="random")',
    'g.to("gpu")',
    "len(gs.cut_values(g, cuts[0]))",
    "h.recipe.errorbound",
    "gs.sparsifi(g)",
]


def install_wheel(folder):
    """An environment that has our wheel, and this one's libraries but not its link to the checkout."""
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    venv.create(folder / "env", symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": str(folder / "env"), "platbase": str(folder / "env")})
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(paths["purelib"])
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"], "python")


@pytest.mark.slow
def test_a_program_type_checks_against_the_wheel_and_wrong_calls_do_not(tmp_path):
    python = install_wheel(tmp_path)
    (tmp_path / "right.py").write_text(PROGRAM + f"assert gs.__file__.startswith({str(tmp_path)!r})")
    (tmp_path / "wrong.py").write_text(
        "\n".join(["from right import cuts, g, h, sk", "import gpusparse as gs", *WRONG])
    )
    subprocess.run([python, "right.py"], cwd=tmp_path, check=True)
    mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "right.py", "wrong.py"]
    output = subprocess.run(mypy, cwd=tmp_path, capture_output=True, text=True).stdout
    refused = set(re.findall(r"(?m)^(\S+):(\d+): error", output))
    assert refused == {("wrong.py", str(line)) for line in range(3, 3 + len(WRONG))}, output
