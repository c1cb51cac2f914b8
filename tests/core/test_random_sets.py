"""Shuffles, sets of an exact size, and bit strings in bulk."""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
import scipy.stats

import gpusparse as gs
from gpusparse.backend.records import ShuffleSteps
from gpusparse.core import cuts as cuts_module

from ..oracles import random_graph, run

LEAST_P_VALUE = 1e-3


def splitmix(key, number):
    word = (key + number * 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


def by_swaps(steps, key):
    values = steps.values.tolist()
    for slot, lowest in zip(steps.slots.tolist(), steps.lowest.tolist(), strict=True):
        partner = lowest + (splitmix(key, slot + 1) * (slot - lowest + 1) >> 64)
        first, second = steps.positions[[slot, partner]]
        values[first], values[second] = values[second], values[first]
    return values


@pytest.mark.quick
@pytest.mark.parametrize("dtype", [np.uint8, np.int32])
def test_a_shuffle_is_the_swaps_of_its_definition(backend, dtype):
    assert splitmix(1234567, 1) == 6457827717110365317  # The generator's usual test vector.
    random = np.random.default_rng(0)
    slots = np.flatnonzero(random.random(1300) < 0.9)
    arrays = random.permutation(1300), slots, np.where(slots < 30, 0, 30)
    steps = ShuffleSteps(
        random.integers(1000, size=1300).astype(dtype), *(a.astype(np.int32) for a in arrays)
    )
    keys = random.integers(2**64, size=5, dtype=np.uint64)
    assert run(backend, "shuffle", steps, keys).tolist() == [by_swaps(steps, key) for key in keys.tolist()]


def is_even(outcomes, possible):
    counts = Counter(outcomes)
    return (
        set(counts) == set(possible) and scipy.stats.chisquare(list(counts.values())).pvalue > LEAST_P_VALUE
    )


def test_all_permutations_are_equally_likely_and_a_biased_shuffle_is_caught():
    slots = np.arange(4, dtype=np.int32)
    keys = run("numba", "random_words", 0, 24_000, 0, 0)
    rows = run("numba", "shuffle", ShuffleSteps(slots, slots, slots, 0 * slots), keys)
    assert is_even(map(tuple, rows.tolist()), permutations(range(4)))
    naive = np.tile(slots, (len(keys), 1))  # Each slot swaps with any slot.
    each = np.arange(len(naive))
    for slot, partner in enumerate(np.random.default_rng(0).integers(4, size=(4, len(naive)))):
        naive[each, slot], naive[each, partner] = naive[each, partner], naive[each, slot]
    assert not is_even(map(tuple, naive.tolist()), permutations(range(4)))


@pytest.mark.parametrize("size", [1, 3, 5])
@pytest.mark.parametrize("by_members", [False, True])
def test_all_sets_of_a_size_are_equally_likely(monkeypatch, size, by_members):
    if by_members:
        monkeypatch.setattr(cuts_module, "SPARSE_SET_RATIO", 1)
    masks = gs.Cuts.random(7, 14_000, size=size).to_masks()
    assert is_even((tuple(np.flatnonzero(mask).tolist()) for mask in masks), combinations(range(7), size))


@pytest.mark.parametrize("size", [0, 1, 40, 299, 300])
def test_sets_of_a_size_are_the_same_on_every_backend_and_for_any_count(backend, size):
    cuts = gs.Cuts.random(random_graph(0, 300, 10, backend=backend), 520, 7, size=size)
    assert (cuts.sizes() == size).all()
    assert np.array_equal(cuts.to_masks(), gs.Cuts.random(300, 9000, 7, size=size).to_masks()[:520])
    assert np.array_equal(cuts.to_masks(), gs.Cuts.random(300, 520, 8, size=size).to_masks()) == (
        size % 300 == 0
    )


def test_small_sets_of_a_huge_graph_cost_their_size_and_bad_sizes_are_refused():
    assert gs.Cuts.random(10**8, 1000, size=20).nbytes < 10**5
    assert len(gs.Cuts.random(5, 0, size=2)) == 0 and gs.Cuts.random(0, 3, size=0).sizes().tolist() == [0] * 3
    for options, message in (({"size": 6}, "between 0 and 5"), ({"size": 2, "p": 0.1}, "p or size")):
        with pytest.raises(gs.InputError, match=message):
            gs.Cuts.random(5, 3, **options)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        (["0110", "01"], "bit string 20000 has 4 characters, but the first has 3"),
        (["01\n", "011"], r"bit string 20000 has '\\n' at position 2"),
        (["011\n01", ""], "bit string 20000 has 6 characters"),
        (["0é1"], "bit string 20000 has 'é' at position 1"),
        (["0x1"], "bit string 20000 is '0x1'"),
        ([5], "bit string 20000 is 5"),
    ],
)
def test_a_fault_among_many_bit_strings_is_named(faults, message):
    strings = ["1 01"] * 20_000
    assert (gs.Cuts.from_bitstrings(strings).to_masks() == [True, False, True]).all()
    with pytest.raises(gs.InputError, match=message):
        gs.Cuts.from_bitstrings(strings + faults)


@pytest.mark.parametrize("count", [float("nan"), "3", None, [1], 1j])
def test_a_count_that_is_no_number_is_named(count):
    with pytest.raises(gs.InputError, match="the count of '11' is"):
        gs.Cuts.from_counts({"01": 2, "11": count})
