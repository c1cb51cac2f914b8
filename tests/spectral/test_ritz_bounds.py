"""The bound that a Lanczos run gives of itself, on spectra and starts that are chosen to defeat it."""

import math

import numpy as np
import pytest
import scipy.linalg

from gpusparse.spectral.ritz_bounds import bound_from_run, min_component

PART = 1e-5


def bounds(eigenvalues, part, steps, push=0.0):
    """After each step on a diagonal matrix, from a start with that `part` along the last axis.

    Each step is off by `push`, in the way that hides that axis best.
    """
    current = np.append(
        np.full(len(eigenvalues) - 1, math.sqrt((1 - part**2) / (len(eigenvalues) - 1))), part
    )
    previous, diagonal, lengths = 0 * current, [], [0.0]
    for _ in range(steps):
        following = eigenvalues * current - lengths[-1] * previous
        diagonal.append(following @ current)
        following -= diagonal[-1] * current
        following[-1] -= np.clip(following[-1], -push, push)
        lengths.append(np.linalg.norm(following))
        previous, current = current, following / lengths[-1]
        ritz = scipy.linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(lengths[1:-1]))[-1]
        yield lambda rounding, ritz=ritz: bound_from_run(
            np.c_[diagonal], np.c_[lengths[1:]], np.array([ritz]), 2.0, PART, rounding
        )[0]


@pytest.mark.parametrize("top", [1.101, 1.13, 1.5, 1.999])
def test_a_hidden_eigenvalue_is_bounded_exactly_if_the_start_has_its_part(top):
    eigenvalues = np.append(np.linspace(0.9, 1.1, 400), top)
    found = [bound(1e-15) for bound in bounds(eigenvalues, PART, 120)]
    assert min(found) >= top and found[-1] < top + 0.01
    assert min(bound(1e-15) for bound in bounds(eigenvalues, PART / 1e4, 120)) < top


def test_the_rounding_of_the_steps_is_allowed_for():
    eigenvalues = np.append(np.linspace(0.9, 1.1, 400), 1.3)
    assert min(bound(4e-6) for bound in bounds(eigenvalues, PART, 30, push=4e-6)) >= 1.3
    assert min(bound(0) for bound in bounds(eigenvalues, PART, 30, push=4e-6)) < 1.3


@pytest.mark.parametrize("n", [3, 200])
def test_a_random_start_has_its_part(n):
    starts = np.random.default_rng(0).normal(size=(40_000, n))
    parts = abs(starts[:, 0]) / np.linalg.norm(starts, axis=1)
    assert np.mean(parts < min_component(n, 0.05)) < 0.054 < np.mean(parts < 1.6 * min_component(n, 0.05))
