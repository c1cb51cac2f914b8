"""The command `doctor`."""

from .common import Report, Run, command


@command
def doctor(run: Run) -> Report:
    """Tell which backends work and why any does not, and check each against the NumPy reference."""
    import platform
    from importlib.metadata import version

    from .. import __version__, backend as backends
    from .selfcheck import disagreements

    default = backends.resolve(run.backend)
    threads = backends.thread_count()
    versions = {"gpusparse": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("numpy", "scipy", "numba", "pyarrow")}
    lines = [
        ", ".join(f"{package} {number}" for package, number in versions.items()) + f"; {threads} threads"
    ]
    found = {}
    for name in backends.NAMES:
        reason = backends.why_unavailable(name)
        faults = [] if reason else disagreements(name, run.seed)
        agrees = None if reason else not faults
        found[name] = {"available": reason is None, "reason": reason, "agrees": agrees, "faults": faults}
        verdict = f"WRONG: {'; '.join(faults)}" if faults else "works, and agrees with the reference"
        verdict = f"unavailable: {reason}" if reason else verdict
        lines.append(f"{name:<6} {verdict}{' (default)' * (name == default)}")
    ok = not any(state["faults"] for state in found.values())
    data = {"ok": ok, "default": default, "backends": found, "versions": versions, "threads": threads}
    return data, "\n".join(lines)
