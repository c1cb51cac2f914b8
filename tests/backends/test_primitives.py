"""The backends' samplers against known answers, theory and each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse import backend as backends
from gpusparse.backend.records import Csr, Tables
from gpusparse.cli.selfcheck import disagreements
from gpusparse.core.graph import cache_of
from gpusparse.evaluating.primitives import edge_plan
from gpusparse.sketching.primitives import primitives as sketching_primitives

from ..oracles import run

pytestmark = pytest.mark.quick

REFERENCE = backends.choose("numpy")
KNOWN_ANSWERS = [  # Random123's: counter, key, and the first two output words.
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D)),
    ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E)),
    ((0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344), (0xA4093822, 0x299F31D0), (0xD16CFE09, 0x94FDCCEB)),
]


@pytest.mark.parametrize(("counter", "key", "answer"), KNOWN_ANSWERS)
def test_philox(backend, counter, key, answer):
    item, stream, seed, word = (low | high << 32 for low, high in (counter[:2], counter[2:], key, answer))
    assert run(backend, "random_words", item, 1, seed, stream).tolist() == [word]


@pytest.mark.parametrize("count", [0, 1, 33, 70_001])
def test_bernoulli_sampling(backend, count):
    probability = np.resize([0, 0.1, 0.5, 1], count)
    kept = run(backend, "sample_bernoulli", probability, 2**63 + 5, 1)
    assert_array_equal(kept, run("numpy", "sample_bernoulli", probability, 2**63 + 5, 1))
    for p in (0, 0.1, 0.5, 1):
        trials = np.count_nonzero(probability == p)
        assert abs(np.count_nonzero(probability[kept] == p) - trials * p) <= 4 * np.sqrt(trials * p * (1 - p))


@pytest.mark.parametrize("count", [0, 1, 33, 5000])
@pytest.mark.parametrize("offset", [0, 12345678, 2**31 - 1])
def test_systematic_sampling(backend, count, offset):
    shares = np.resize([0, 1, 2**29, 2**30 + 7, 2**31], 256).astype(np.uint32)
    grade = np.random.default_rng(0).integers(256, size=count, dtype=np.uint8)
    total, expected = offset, []
    for i, share in enumerate(shares[grade].tolist()):
        expected += [i] * ((total + share) // 2**31 - total // 2**31)
        total += share
    rows = np.array([0, count // 3, count // 3, count]), np.zeros(count, np.int32)
    indptr, kept = run(
        backend, "sample_systematic", Csr(*rows, None), grade, shares, None, np.zeros(3, np.uint32), offset
    )
    assert kept.tolist() == expected and indptr.tolist() == np.searchsorted(expected, rows[0]).tolist()


@pytest.mark.parametrize("weighted", [False, True])
def test_neighbour_sampling_is_proportional(backend, weighted):
    indptr, indices = np.array([0, 0, 4, 5, 8]), np.arange(10, 18, dtype=np.int32)
    weight = np.array([0.1, 0.2, 0, 0.7, 1, 0.5, 0.25, 0.25]) if weighted else None
    args = (Csr(indptr, indices, weight), np.full(4, 2.0**62), np.array([0, 0, 20_000, 20_003, 20_003]), 7, 4)
    samples = run(backend, "sample_neighbors", *args)
    assert_array_equal(samples, run("numpy", "sample_neighbors", *args))
    assert samples[20_000:].tolist() == [14] * 3
    chance = np.array([0.1, 0.2, 0, 0.7] if weighted else [0.25] * 4)
    assert (abs(np.bincount(samples[:20_000] - 10) / 20_000 - chance) <= 4 * np.sqrt(chance / 20_000)).all()


ROW_RUNS = {  # Runs of equal out-rows and in-rows, as (rows, samples in each).
    "every short count": ([(1, count) for count in range(2, 35)], [(2, count) for count in range(34, 1, -3)]),
    "runs of unequal length": ([(7, 19), (1, 19), (30, 31)], [(2, 5), (40, 32), (3, 8), (1, 2)]),
    "sums past 16 bits": ([(21, 255), (300, 31)], [(9, 254)]),
    "no in-rows": ([(5, 12)], []),
    "no out-rows": ([], [(5, 12), (2, 40)]),
}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("case", ROW_RUNS)
def test_estimates_match_the_reference_however_the_rows_run(tuned, case, directed):
    rng, n, (outs, ins) = np.random.default_rng(0), 40, ROW_RUNS[case]
    lengths, counts = np.array(outs + ins).T
    row_count, row_weight = np.repeat(counts, lengths), np.repeat(rng.uniform(1, 2, len(lengths)), lengths)
    rows = len(row_count)
    parts = np.array([[0, n, 0, lengths[: len(outs)].sum() if directed else rows, rows, 0]])
    members, samples = np.arange(n, dtype=np.uint16), rng.integers(n, size=row_count.sum(), dtype=np.uint16)
    row_vertex = np.sort(rng.integers(n, size=rows, dtype=np.uint16) % (2 if rows > 300 else n))
    tables = (parts, members, row_vertex, row_count.astype(np.uint8), row_weight, samples)
    masks = rng.random((520, n)) < np.repeat([0.5, 0.04], [512, 8])[:, None]  # Few rows serve the last tile.
    answers = []
    for ops in (backends.choose(tuned), REFERENCE):
        words = ops.pack_cuts(ops.upload(masks))
        answers.append(
            [
                *map(
                    ops.download,
                    sketching_primitives(ops).estimate_cuts(
                        Tables(*map(ops.upload, tables)), words, directed, False
                    ),
                )
            ]
        )
    assert answers[1][0].any()
    assert_allclose(*answers, rtol=1e-12)


def test_the_doctor_passes_a_sound_backend_and_catches_a_broken_one(tuned, monkeypatch):
    assert disagreements(tuned, 0) == []
    ops = backends.choose(tuned)
    kind = type(edge_plan(cache_of(gs.Graph.from_edges([0], [1], backend=tuned)), ops))
    sound = kind.sum_cuts
    monkeypatch.setattr(
        kind, "sum_cuts", lambda plan, words, count, direction: sound(plan, words, count, "in")
    )
    assert "cut values differ" in disagreements(tuned, 0)
