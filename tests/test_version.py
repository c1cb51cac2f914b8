"""Every commit has a later version, however its source reaches pip."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from packaging.version import Version

ROOT = Path(__file__).parents[1]
NEW_YEAR = 1_893_456_000  # 2030-01-01 00:00:00 UTC.
PIP = [sys.executable, "-m", "pip", "-q", "install", "--no-deps", "--no-index", "--no-build-isolation"]


def run(folder, *words, **settings):
    given = {"cwd": folder, "env": os.environ | {"PYTHONPATH": ""} | settings, "text": True, "check": True}
    return subprocess.run(list(map(str, words)), stdout=subprocess.PIPE, **given).stdout.strip()


def commit(folder, seconds):
    run(folder, "git", "add", ".")
    words = "git -c user.name=test -c user.email=test@localhost commit -q --allow-empty -m test"
    run(folder, *words.split(), GIT_COMMITTER_DATE=f"{seconds} +0530")
    return run(folder, "git", "rev-parse", "HEAD")[:7]


def version_in(folder):
    return run(folder, sys.executable, "-S", "-B", "-c", "import gpusparse; print(gpusparse.__version__)")


def unpacked(archive, folder):
    with tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
    return folder


@pytest.fixture
def clone(tmp_path):
    """A repository with just what gives the version, and no commit yet."""
    folder = tmp_path / "clone"
    for package in ("gpusparse", "cpu_fallback", "kernels_cuda"):
        (folder / package).mkdir(parents=True)
        (folder / package / "py.typed").touch()
    for name in (".gitattributes", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    for name in ("__init__.py", "errors.py", "version.py"):
        shutil.copy(ROOT / "gpusparse" / name, folder / "gpusparse")
    if "$Format:" not in (folder / "gpusparse/version.py").read_text():
        pytest.skip("this source comes from an archive, which has fixed its version")
    run(folder, "git", "init", "-q")
    return folder


def test_each_commit_is_later_also_within_a_second_or_by_a_slow_clock(clone):
    versions = [Version("0.1.0")]
    for seconds in (0, 0, 0, -3600, 1, 10, 86_400):
        name = commit(clone, NEW_YEAR + seconds)
        versions.append(Version(Version(version_in(clone)).public))
    assert versions == sorted(set(versions))
    assert version_in(clone) == f"0.2.20300102000000+g{name}"


def test_a_shallow_clone_and_an_archive_have_the_commits_version(clone, tmp_path):
    commit(clone, NEW_YEAR)
    expected = f"0.2.20300101000105+g{commit(clone, NEW_YEAR + 65)}"
    run(tmp_path, "git", "clone", "-q", "--depth=1", clone.as_uri(), "shallow")
    run(clone, "git", "archive", "-o", tmp_path / "source.tar", "HEAD")
    assert version_in(tmp_path / "shallow") == expected
    assert version_in(unpacked(tmp_path / "source.tar", tmp_path / "archive")) == expected


def test_a_bare_copy_goes_by_its_newest_file_even_inside_another_repository(clone):
    commit(clone, NEW_YEAR)
    copy = shutil.copytree(clone / "gpusparse", clone / "vendor/gpusparse")
    for name, seconds in (("__init__.py", 2), ("errors.py", 7), ("version.py", 0)):
        os.utime(copy / name, (NEW_YEAR + seconds,) * 2)
    assert version_in(copy.parent) == "0.2.20300101000007+copy"


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "sdist", "git", "archive"])
def test_pip_and_the_installed_package_have_the_commits_version(clone, tmp_path, origin):
    expected = f"0.2.20300101000000+g{commit(clone, NEW_YEAR)}"
    if origin == "git":
        target = f"git+{clone.as_uri()}"
    elif origin == "archive":
        target = tmp_path / "source.tar.gz"
        run(clone, "git", "archive", "--prefix=source/", "-o", target, "HEAD")
    else:
        run(clone, sys.executable, "-m", "hatchling", "build", "-t", origin, "-d", tmp_path / "dist")
        (target,) = (tmp_path / "dist").iterdir()
    run(tmp_path, *PIP, "--target", tmp_path / "site", target)
    assert (tmp_path / "site" / f"gpusparse-{expected}.dist-info").is_dir()
    assert version_in(tmp_path / "site") == expected


def test_the_command_line_prints_it():
    version = version_in(ROOT)
    assert Version(version) > Version("0.2")
    assert run(ROOT, sys.executable, "-m", "gpusparse", "--version") == f"gpusparse, version {version}"
