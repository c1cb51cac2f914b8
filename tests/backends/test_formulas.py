"""A formula gives NumPy's bits on every backend, and one that a device could not match is refused."""

import importlib
import pkgutil
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpusparse
from gpusparse import backend as backends
from gpusparse.arrays import (
    Bytes,
    Count,
    Flags,
    Floats,
    HalfWords,
    Ints,
    Longs,
    Real,
    Singles,
)
from gpusparse.backend.records import Formula, Parameter
from gpusparse.core.formulas import FAMILIES, formula, item_numbers
from kernels_cuda.tracing import kernel_name, kernel_source

EDGE_CASES = [0.0, 1.5, 2.5, -2.5, 1e-310, 1e-42, 1e300, np.inf, -np.inf, np.nan]


@formula
def on_floats(x: Floats, y: Floats | float) -> tuple[Floats, Floats, Floats, Floats, Flags, Singles, Longs]:
    return (
        (x * y + x) / (3 - y),
        np.where(x > y, np.sqrt(abs(x)), -np.rint(x)),
        np.minimum(x, y) + np.maximum(np.ceil(x), 0.25),
        np.clip(x, -1, np.inf).astype(np.float32).astype(np.float64),
        ~(x == y) & (x >= 0) | (x != x) ^ (y <= 1),
        x.astype(np.float32),
        x.view(np.int64) >> 52,
    )


@formula
def on_integers(
    place: Longs, i: Ints, small: Bytes, divisor: int
) -> tuple[Longs, Longs, HalfWords, Bytes, Ints, Floats]:
    return (
        i // divisor + place,
        i % divisor << 33 | small,
        i.astype(np.uint32) * np.uint32(0x9E3779B1) >> 8,
        ~small + small * 3,
        np.where(small < 9, abs(i), ~i),
        i / (small + np.int64(1)),
    )


@formula
def reduced(x: Floats, i: Ints, start: Count) -> tuple[Count, Count, Real, Count, Count]:
    return np.count_nonzero(x), i[i > 0].sum(), x[x < 5].max(initial=0), (i + start).max(initial=0), 2 * start


@formula
def looked_up(index: Ints, wanted: Flags, *, table: Floats, marks: Flags) -> Floats:
    marks[index[wanted]] = True
    return table[index] + table.take(index // 2)


def operands(count):
    random = np.random.default_rng(count)
    x, y = (
        np.where(random.random(count) < 0.3, random.choice(EDGE_CASES, count), random.normal(size=count))
        for _ in "xy"
    )
    return (
        x,
        y,
        random.integers(-(2**31) + 1, 2**31, count, np.int32),
        random.integers(256, size=count, dtype=np.uint8),
    )


def assert_results(ops, found, wanted):
    for ours, theirs in zip(ops.download_all(*found), wanted, strict=True):
        assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("count", [0, 1, 1000, 140_001])  # The last is split into ranges on the CPU.
@np.errstate(all="ignore")
def test_results_have_the_bits_of_numpy(backend, count):
    ops, (x, y, i, small) = backends.choose(backend), operands(count)
    own_x, own_y, own_i, own_small = map(ops.upload, (x, y, i, small))
    assert_results(ops, on_floats(ops, own_x, own_y), on_floats.__wrapped__(x, y))
    assert_results(ops, on_floats(ops, own_x[::-3], 1.5), on_floats.__wrapped__(x[::-3], 1.5))
    for divisor in (7, -7):
        wanted = on_integers.__wrapped__(np.arange(count), i, small, np.int64(divisor))
        assert_results(ops, on_integers(ops, item_numbers(count), own_i, own_small, divisor), wanted)


@pytest.mark.parametrize("count", [0, 1, 1000, 140_001])
def test_scalar_results_feed_the_next_formula(backend, count):
    ops, (x, _, i, _) = backends.choose(backend), operands(count)
    first = reduced(ops, ops.upload(x), ops.upload(i), 5)
    assert_results(ops, first, reduced.__wrapped__(x, i, np.int64(5)))
    assert_results(
        ops,
        reduced(ops, ops.upload(x), ops.upload(i), first[0]),
        reduced.__wrapped__(x, i, np.int64(np.count_nonzero(x))),
    )


@pytest.mark.parametrize("count", [40, 140_001])
def test_tables_are_read_and_written(backend, count):
    ops, random = backends.choose(backend), np.random.default_rng(0)
    index, wanted, table = (
        random.integers(500, size=count, dtype=np.int32),
        random.random(count) < 20 / count,
        random.random(500),
    )
    marks = ops.xp.zeros(500, bool)
    found = looked_up(ops, ops.upload(index), ops.upload(wanted), table=ops.upload(table), marks=marks)
    assert_results(
        ops, [found, marks], [table[index] + table[index // 2], np.isin(np.arange(500), index[wanted])]
    )


def test_operands_of_the_wrong_type_or_length_are_refused(backend):
    ops = backends.choose(backend)
    with pytest.raises(TypeError, match="x must be float64, not float32"):
        on_floats(ops, ops.xp.zeros(3, np.float32), 1.0)
    with pytest.raises(ValueError, match=r"on_floats have the lengths \[3, 4\]"):
        on_floats(ops, ops.xp.zeros(3), ops.xp.zeros(4))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: np.exp(x), "cannot use exp"),
        (lambda x: np.cumsum(x), "cannot use cumsum"),
        (lambda x: x // 2, "only integers"),
        (lambda x: x.sum(), "depends on its order"),
        (lambda x: x if x > 0 else -x, "cannot branch"),
        (lambda x: (x.astype(np.float32) * 2).astype(np.float64), "only convert float32"),
        (lambda x: x[x > 0], "an entry for every item"),
        (lambda x: x[x > 0] + x[x < 1], "different flags"),
        (lambda x: x[x.astype(np.int64)], "only its keyword-only"),
        (lambda x: x > 0, "not of its declared type"),
    ],
)
def test_what_a_device_would_not_match_is_refused(function, message):
    vector = Parameter("x", np.dtype(np.float64), "vector")
    with pytest.raises(TypeError, match=message):
        kernel_source(Formula(function, (vector,), (vector,), []))


def test_no_two_formulas_share_a_kernel_name():
    """Profilers, and the simulator, tell kernels apart by name alone."""
    for module in pkgutil.walk_packages(gpusparse.__path__, "gpusparse."):
        if (
            not module.name.endswith("__main__") and module.name != "gpusparse.pyg"
        ):  # It needs PyTorch, and has no formulas.
            importlib.import_module(module.name)
    ours = [family for name, family in FAMILIES.items() if name.startswith("gpusparse.")]
    names = Counter(kernel_name(each) for family in ours for each in family)
    assert set(names.values()) == {1}, names.most_common(3)
