"""The version, such as 0.2.20261225010901+g216c3f3: the commit's time in UTC, and its hash.

The time needs no tags and no history, so a clone, a shallow clone and an archive agree. The build runs this
file on its own, so it imports nothing of the package.
"""

import re
import subprocess
import time
from pathlib import Path

SERIES = "0.2"
ARCHIVED = "$Format:%ct %H$"  # `git archive` fills this in.
PACKAGES = ("gpusparse", "cpu_fallback", "kernels_cuda")


def _dated(seconds: float) -> str:
    return f"{SERIES}.{time.strftime('%Y%m%d%H%M%S', time.gmtime(seconds))}"


def _of_history(log: str) -> str | None:
    """Work out the version.

    From a line of time and hash for the commit, and one for each ancestor that is known.

    A commit that is not later than all of those takes their latest time, and adds the number of commits.
    """
    commits = re.findall(r"(?m)^([0-9]+) ([0-9a-f]{7})", log)
    if not commits:
        return None
    own, *earlier = (int(seconds) for seconds, _ in commits)
    latest = max(earlier, default=0)
    number = _dated(own) if own > latest else f"{_dated(latest)}.{len(commits)}"
    return f"{number}+g{commits[0][1]}"


def _of_clone(root: Path) -> str | None:
    if not (root / ".git").exists():  # Git would go on to a repository that holds this copy.
        return None
    command = ["git", "log", "--no-show-signature", "--format=%ct %H"]
    try:
        return _of_history(subprocess.run(command, cwd=root, capture_output=True, text=True).stdout)
    except OSError:
        return None


def _of_distribution(root: Path) -> str | None:
    """Return what an installed wheel or an sdist records.

    `pip install --target` leaves older records behind.
    """
    records = [*root.glob("gpusparse-*.dist-info/METADATA"), *root.glob("PKG-INFO")]
    if not records:
        return None
    newest = max(records, key=lambda path: path.stat().st_mtime)
    found = re.search(r"(?m)^Name: gpusparse\nVersion: (\S+)", newest.read_text("utf-8"))
    return found[1] if found else None


def _of_copy(root: Path) -> str:
    """Work out the version of a plain copy.

    Nothing tells the commit, so the newest source file gives the time.
    """
    times = [path.stat().st_mtime for package in PACKAGES for path in (root / package).rglob("*.py")]
    return f"{_dated(max(times, default=0))}+copy"


def find_version() -> str:
    root = Path(__file__).parents[1]
    return _of_distribution(root) or _of_history(ARCHIVED) or _of_clone(root) or _of_copy(root)
