"""Check the edge arrays that a caller gives, and turn them into CSR form."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.threads import extremes

from . import backend as backends
from . import checks
from .backend import Backend
from .errors import InputError


class Csr(NamedTuple):
    """Edges sorted by (tail, head). An undirected edge is held once, with tail ≤ head."""

    indptr: Any  # int64
    indices: Any  # int32
    weight: Any  # float64, or None where every edge weighs 1
    exact: Any = None  # int64 weights, held only where float64 would round one

    def tails(self) -> backends.Array:
        return np.repeat(np.arange(len(self.indptr) - 1, dtype=np.int32), np.diff(self.indptr))

    def weights(self) -> backends.Array:
        return np.ones(len(self.indices)) if self.weight is None else self.weight


def _first(flags: Any) -> int:
    return int(flags.argmax())


def _vector(name: str, values: Any) -> Any:
    array = backends.as_array(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    return array


def _positions(name: str, ids: Any, n: int | None) -> tuple[Any, int]:
    """The ids as int32, and one more than the largest."""
    if ids.size == 0:
        return ids.astype(np.int32), 0
    if ids.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must hold integer positions, not {ids.dtype}; Graph.from_dataframe takes labels"
        )
    if ids.dtype.kind == "f" and bool((broken := ids != ids.round()).any()):
        raise InputError(f"{name}[{_first(broken)}] is {float(ids[_first(broken)])}, not an integer position")
    limit, (low, high) = checks.MAX_VERTICES if n is None else n, extremes(ids)
    if low < 0 or high >= limit:
        at = int(ids.argmin() if low < 0 else ids.argmax())
        reason = f"for n = {n:,}" if n is not None else f"of positions, 0 to {limit - 1:,}"
        raise InputError(f"{name}[{at}] is {ids[at].item()}, out of range {reason}")
    return ids.astype(np.int32, copy=False), int(high) + 1


def _weights(weight: Any, src: Any, dst: Any) -> Any:
    """float64, or int64 where the sums could pass 2^53."""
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


def _merge_integers(src: Any, dst: Any, weight: Any, n: int) -> Csr:
    src, dst, weight = map(backends.to_host, (src, dst, weight))
    merge = backends.choose("numpy").merge_edges
    indptr, indices, exact = merge(src, dst, weight, n)
    high = merge(src, dst, weight >> 32, n)[2]  # Sums of the high halves cannot wrap round.
    floats = np.ones(len(indices)) if exact is None else exact.astype(np.float64)
    if high is not None and abs(high).max(initial=0) > 2**31 - len(src):
        pairs, totals = (src.astype(np.int64) * n + dst).tolist(), Counter[int]()
        for pair, value in zip(pairs, weight.tolist(), strict=True):
            totals[pair] += value
        if max(map(abs, totals.values())) >= 2**63:
            raise InputError("parallel edges sum to more than a signed 64-bit integer holds; pass floats")
    if exact is None:
        return Csr(indptr, indices, None)
    return Csr(indptr, indices, floats, exact if exact.size and abs(floats).max() >= 2**53 else None)


def build(src: Any, dst: Any, weight: Any, n: int | None, directed: bool, backend: Backend) -> Csr:
    """The result lies on the device if the input did and `backend` can use it there."""
    given = {"src": src, "dst": dst} | ({} if weight is None else {"weight": weight})
    arrays = [backends.move(_vector(name, values), backend) for name, values in given.items()]
    if len({len(array) for array in arrays}) > 1:
        lengths = ", ".join(f"{name} has {len(array):,}" for name, array in zip(given, arrays, strict=True))
        raise InputError(f"the edge arrays differ in length: {lengths}")
    if len(arrays[0]) > checks.MAX_EDGES:
        raise InputError(f"a graph holds at most {checks.MAX_EDGES:,} edges; gpusparse.dask goes beyond")
    if any(map(backends.on_device, arrays)):
        arrays = [backend.xp.asarray(array) for array in arrays]
    elif backend.xp is not np:
        backend = backends.host()
    n = None if n is None else checks.integer("n", n, 0, checks.MAX_VERTICES)
    (src, tails_need), (dst, heads_need) = _positions("src", arrays[0], n), _positions("dst", arrays[1], n)
    n = max(tails_need, heads_need) if n is None else n
    weight = None if weight is None else _weights(arrays[2], src, dst)
    if not directed:
        src, dst = backend.xp.minimum(src, dst), backend.xp.maximum(src, dst)
    if weight is not None and weight.dtype.kind == "i":
        return _merge_integers(src, dst, weight, n)
    csr = Csr(*backend.merge_edges(src, dst, weight, n))
    if csr.weight is not None and not max(map(abs, extremes(csr.weight))) * len(src) < 1e307:
        with np.errstate(over="ignore"):
            if not float(abs(csr.weight).sum()) < 1e307:
                raise InputError(
                    "the weights sum to more than 1e307, where float64 overflows; scale them down"
                )
    return csr
