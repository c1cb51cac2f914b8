"""Check the edge arrays that a caller gives, and turn them into an edge table."""

from collections import Counter
from typing import cast

import numpy as np

from ... import backend as backends, checks
from ...arrays import Amounts, BackendName, Flags, Floats, Ints, Longs, Numbers
from ...backend import extremes
from ...errors import InputError
from ..edges import Edges, MemoryReserve

MAX_TOTAL_WEIGHT = 1e307  # A few sums of this size still fit a float64.
RESERVE = MemoryReserve(72, 40)  # This is for merging edges that are given on a device.


def _first(flags: Flags) -> int:
    return int(flags.argmax())


def _vector(name: str, values: object) -> Numbers:
    array = backends.as_array(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    return array


def _positions(name: str, ids: Numbers, n: int | None) -> tuple[Ints, int]:
    """Return the ids as int32, and one more than the largest."""
    if ids.size == 0:
        return ids.astype(np.int32), 0
    if ids.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must hold integer positions, not {ids.dtype}; Graph.from_dataframe takes labels"
        )
    if ids.dtype.kind == "f" and bool((broken := ids != ids.round()).any()):
        raise InputError(f"{name}[{_first(broken)}] is {float(ids[_first(broken)])}, not an integer position")
    limit = checks.MAX_VERTICES if n is None else n
    low, high = extremes(ids)
    if low < 0 or high >= limit:
        at = int(ids.argmin() if low < 0 else ids.argmax())
        reason = f"for n = {n:,}" if n is not None else f"of positions, 0 to {limit - 1:,}"
        raise InputError(f"{name}[{at}] is {ids[at].item()}, out of range {reason}")
    return ids.astype(np.int32, copy=False), int(high) + 1


def _weights(weight: Numbers, src: Ints, dst: Ints) -> Amounts:
    """Return the weights as float64, or as int64 where their sums could pass 2^53."""
    if weight.dtype.kind not in "biuf":
        raise InputError(f"weights must be real numbers that fit 64 bits, not {weight.dtype}")
    if weight.dtype.kind in "iu" and weight.size:
        largest = max(map(abs, extremes(weight)))
        if largest >= 2**63:
            raise InputError(f"the weight {largest} does not fit a signed 64-bit integer; pass floats")
        if largest * weight.size > 2**53 and float(abs(weight.astype(np.float64)).sum()) >= 2**53:
            return weight.astype(np.int64, copy=False)
    weight = weight.astype(np.float64, copy=False)
    if weight.size and not np.isfinite(extremes(weight)).all():
        at = _first(~(abs(weight) < np.inf))
        value = "NaN" if np.isnan(float(weight[at])) else "infinite"
        raise InputError(f"the weight of edge {at} ({int(src[at])}, {int(dst[at])}) is {value}")
    return weight


def _merge_integers(src: Ints, dst: Ints, weight: Longs, n: int, directed: bool) -> Edges:
    src = backends.to_host(src)
    dst = backends.to_host(dst)
    weight = backends.to_host(weight)
    merge = backends.choose("numpy").merge_edges
    indptr, indices, sums = merge(src, dst, cast(Floats, weight), n)  # NumPy's sums keep the weights' type.
    exact = cast(Longs | None, sums)
    high = merge(src, dst, cast(Floats, weight >> 32), n).weight  # Sums of the high halves cannot wrap round.
    floats = np.ones(len(indices)) if exact is None else exact.astype(np.float64)
    if high is not None and abs(high).max(initial=0) > 2**31 - len(src):
        pairs = (src.astype(np.int64) * n + dst).tolist()
        totals = Counter[int]()
        for pair, value in zip(pairs, weight.tolist(), strict=True):
            totals[pair] += value
        if max(map(abs, totals.values())) >= 2**63:
            raise InputError("parallel edges sum to more than a signed 64-bit integer holds; pass floats")
    rounded = exact is not None and exact.size and abs(floats).max() >= 2**53
    return Edges(
        indptr, indices, None if exact is None else floats, directed, "numpy", exact if rounded else None
    )


def _merge(arrays: list[Numbers], n: int | None, directed: bool, ops: backends.Backend) -> Edges:
    given_src, given_dst, *given_weight = arrays
    n = None if n is None else checks.integer("n", n, 0, checks.MAX_VERTICES)
    src, tails_need = _positions("src", given_src, n)
    dst, heads_need = _positions("dst", given_dst, n)
    n = max(tails_need, heads_need) if n is None else n
    weight = _weights(given_weight[0], src, dst) if given_weight else None
    if not directed:
        src, dst = ops.xp.minimum(src, dst), ops.xp.maximum(src, dst)
    if weight is not None and weight.dtype.kind == "i":
        return _merge_integers(src, dst, cast(Longs, weight), n, directed)
    edges = Edges(*ops.merge_edges(src, dst, cast(Floats | None, weight), n), directed, ops.NAME)
    if edges.weight is not None and not max(map(abs, extremes(edges.weight))) * len(src) < MAX_TOTAL_WEIGHT:
        with np.errstate(over="ignore"):
            if not float(abs(edges.weight).sum()) < MAX_TOTAL_WEIGHT:
                raise InputError(
                    "the weights sum to more than 1e307, where float64 overflows; scale them down"
                )
    return edges


def build(
    src: object, dst: object, weight: object, n: int | None, directed: bool, backend: BackendName
) -> Edges:
    """Return an edge table from a caller's arrays.

    For CUDA, on the device of the first array that has one.
    """
    given = {"src": src, "dst": dst} | ({} if weight is None else {"weight": weight})
    arrays = [_vector(name, values) for name, values in given.items()]
    if len({len(array) for array in arrays}) > 1:
        lengths = ", ".join(f"{name} has {len(array):,}" for name, array in zip(given, arrays, strict=True))
        raise InputError(f"the edge arrays differ in length: {lengths}")
    if len(arrays[0]) > checks.MAX_EDGES:
        raise InputError(f"a graph holds at most {checks.MAX_EDGES:,} edges; gpusparse.dask goes beyond")

    def on_host() -> Edges:
        ops = backends.host(backend, len(arrays[0]))
        return _merge(list(map(backends.to_host, arrays)), n, directed, ops)

    def on_device() -> Edges:
        ops = backends.choose("cuda")
        if not ops.has_room(RESERVE.nbytes(n if isinstance(n, int) else 0, len(arrays[0]))):
            return on_host()
        return _merge([backends.exact_floats(ops.upload(array)) for array in arrays], n, directed, ops)

    resident = backends.uses_device(backend) and any(map(backends.on_device, arrays))
    with backends.device_of(*arrays):
        return (backends.device_or_host(on_device, on_host) if resident else on_host()).placed(backend)
