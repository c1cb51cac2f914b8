"""Work within segments, against a loop over them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpusparse import backend as backends
from gpusparse.core.segments import Segments

pytestmark = pytest.mark.quick

SIZES = [[1], [700], [1, 1, 1], [2, 1, 4, 8, 3, 16, 17], [1025, 1, 64, 2047, 5]]


def results(backend, sizes, values):
    ops = backends.choose(backend)
    segments, values = Segments.of_sizes(ops, sizes), ops.upload(values)
    names = "total", "maximum", "minimum", "argmax", "argmin", "argsort"
    found = {name: ops.download(getattr(segments, name)(values)) for name in names}
    found["before"], found["after"] = ops.download_all(*segments.sums_either_side(values))
    found["any"] = segments.any(values > 1e18)
    found["integer_total"] = ops.download(segments.integer_total(values.view(np.int64)))
    return found


@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_each_segment_is_taken_alone(backend, sizes):
    values = 10.0 ** np.random.default_rng(0).integers(-20, 20, sum(sizes))  # With ties.
    found = results(backend, sizes, values)
    np.testing.assert_equal(found, results("numpy", sizes, values))
    for number, places in enumerate(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])):
        own = values[places]
        assert found["total"][number] == pytest.approx(math.fsum(own), rel=1e-14)
        assert (found["minimum"][number], found["maximum"][number]) == (own.min(), own.max())
        assert (found["argmin"][number], found["argmax"][number]) == (
            places[own.argmin()],
            places[own.argmax()],
        )
        assert found["any"][number] == (own > 1e18).any()
        assert found["integer_total"][number] == own.view(np.int64).sum()
        assert_array_equal(found["argsort"][places], places[np.argsort(own, kind="stable")])
        assert_allclose(found["before"][places], np.cumsum(own), rtol=1e-12)
        assert_allclose(found["after"][places], np.append(np.cumsum(own[:0:-1])[::-1], 0), rtol=1e-12)


def test_zeros_of_either_sign_and_infinities_have_their_order(backend):
    found = results(backend, [3, 2], np.array([2.0, -0.0, 0.0, 1.0, 0.5]))
    assert found["minimum"].tolist() == [0, 0.5] and found["argmin"].tolist() == [1, 4]
    ops = backends.choose(backend)
    places = Segments.of_sizes(ops, [2, 2]).argmin(ops.upload(np.array([np.inf, np.inf, np.inf, 1e308])))
    assert ops.download(places).tolist() == [0, 3]
