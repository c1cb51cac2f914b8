"""Hold a job's result on one backend against its result on another."""

from typing import NamedTuple

import numpy as np

import gpusparse as gs
from gpusparse.backend import to_host

PROBES = 64  # Random cuts by which two graphs or two sketches are compared.


class Tolerance(NamedTuple):
    """How far two results may differ. Those of jobs that steer by rounded sums may end a little apart."""

    relative: float = 1e-6
    same_choices: bool = True  # Whether the same edges, samples or sets must have been chosen.


def figures_of(result: object, same_choices: bool) -> dict[str, np.ndarray]:
    """What two results must share, on the host. Integers and flags must be equal, and floats close."""
    if isinstance(result, gs.Graph):
        values = {"cut values": gs.cut_values(result.to("numba"), gs.Cuts.random(result.n, PROBES))}
        if not same_choices:
            return values
        return dict(zip(("tails", "heads", "weights"), result.edges(), strict=True)) | values
    if isinstance(result, gs.Sketch):
        sizes = np.array([result.nbytes, result.stored_edges, result.samples])
        answers = result.to("numba").query(gs.Cuts.random(result.n, PROBES))
        return {"sizes": sizes} | figures_of(answers, same_choices)
    if isinstance(result, gs.Estimate):
        return {"estimates": to_host(result.values), "standard errors": to_host(result.stderr)}
    if isinstance(result, gs.MaxCut):
        return {"values": result.values} | (figures_of(result.cuts, True) if same_choices else {})
    if isinstance(result, gs.PermutationTest):
        return {name: np.asarray(to_host(value)) for name, value in vars(result).items()}
    if isinstance(result, gs.Cuts):
        return {"sets": result.to_masks()}
    return {"values": np.asarray(to_host(result))}


def agree(found: np.ndarray, wanted: np.ndarray, relative: float) -> bool:
    if found.shape != wanted.shape:
        return False
    if wanted.dtype.kind != "f":
        return bool((found == wanted).all())
    rounding = 1e-13 * abs(wanted[np.isfinite(wanted)]).max(initial=0)  # For sums that cancel.
    return bool(np.allclose(found, wanted, relative, rounding))


def differences(found: object, wanted: object, tolerance: Tolerance) -> str | None:
    """In what two results differ, or None."""
    ours, theirs = (figures_of(result, tolerance.same_choices) for result in (found, wanted))
    wrong = [name for name in theirs if not agree(ours[name], theirs[name], tolerance.relative)]
    return f"the {' and the '.join(wrong)} differ" if wrong else None
