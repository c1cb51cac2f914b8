"""The manual's examples run, its links lead somewhere, and it names the whole API."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli import commands

from .public import exports

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_DOCTESTS = [
    path
    for path in sorted((ROOT / "gpusparse").rglob("*.py"))
    if ">>>" in path.read_text("utf-8") and path.parent.name != "pyg"  # Its own tests run those.
]


def blocks(name, language):
    found = re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / name).read_text("utf-8"))
    assert found
    return "\n".join(found)


@pytest.mark.parametrize(
    "name",
    ["README.md", "docs/guide.md", "docs/glossary.md", "docs/formats.md", "docs/points.md"],
)
def test_python_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(blocks(name, "python"), name, "exec"), {})


def test_the_guide_to_flows(data, tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSPARSE_DATA", str(data.resolve()))
    shutil.copy(data / "directed/migration-abel-sander-2014.csv.gz", tmp_path / "migration.csv.gz")
    monkeypatch.chdir(tmp_path)
    exec(compile(blocks("docs/flows.md", "python"), "docs/flows.md", "exec"), {})
    for line in blocks("docs/flows.md", "sh").replace("\\\n", "").splitlines():
        assert not commands(shlex.split(line)[1:], standalone_mode=False)
    assert "countryflow_2005,observed,Africa,3832478,3230,2107883," in Path("flows.csv").read_text("utf-8")
    assert Path("flows.png").stat().st_size and Path("chance.png").stat().st_size


def test_the_gpu_example(cupy):
    exec(blocks("docs/gpu.md", "python"), {})


def test_command_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("points.csv", np.random.default_rng(0).random((200, 3)), delimiter=",")
    for line in blocks("docs/command-line.md", "sh").splitlines():
        assert not commands(shlex.split(line)[1:], standalone_mode=False)
    assert gs.read("small.mtx.gz").m == 10_000 and Path("errors.png").stat().st_size


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=lambda path: path.stem)
def test_docstring_examples(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_export_and_command_is_described():
    api, command_line = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "command-line.md"))
    assert set(re.findall(r"(?m)^   ([\w.]+)$", api)) == {*exports(), "pyg.Sparsify"}
    for name in commands.list_commands(None):
        assert f"| `{name}" in command_line, name
