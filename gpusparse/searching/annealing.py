"""Large cuts, by simulated annealing of many replicas at once."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from .. import backend as backends, checks, progress
from ..arrays import Count, Direction, Floats, Longs, Mask, PackedCuts, Words
from ..backend import Backend, RandomStream
from ..backend.records import SWEEPS_PER_NOISE_ROW
from ..core.base import labels_of, on_own_device
from ..core.cuts import Cuts, CutsLike, made_for
from ..core.edges import MemoryReserve
from ..core.formulas import formula, item_numbers
from ..core.graph import Graph, cache_of
from ..core.masks import leading_bits
from ..core.query_cache import QueryCache
from ..errors import InputError
from ..evaluating.batches import CutBatches
from ..evaluating.measures import checked_direction, sum_cuts
from .climbing import Climber
from .couplings import IsingModel
from .primitives import AnnealingPlan, host_steps, primitives
from .recombining import has_movable_clusters, recombined, replica_of
from .schedules import Schedule

NOISE_ROW_LENGTH = 4096  # `AnnealingPlan.anneal` lets a vertex start to read anywhere in this many entries.

ANNEALING_SHARE = 0.85  # Annealing gets this share of a time limit, if clusters are moved afterwards.
MIN_LOSS = 1e-30  # Temperatures are float32, and cannot follow a smaller share of the largest loss.
TRIAL_CUTS = 4  # So many local maxima show the losses of a graph with a hub.

NOISE_POOL_SIZE = 2**15  # The rows of noise are cut from this many exponential numbers.
CHUNK_WORK = 3 * 10**7  # The clock and Ctrl-C are checked after this many entries times sweeps.
MAX_NOISE_ROWS_PER_CHUNK = 64
SKIPPED_WITH_START = 0.5  # This share of the schedule is left out, so as not to melt the given cuts.
MAX_REPLICAS = 2**20


@dataclass(frozen=True, repr=False, eq=False)
class MaxCut:
    """The large cuts that annealing found. A larger one may exist.

    Attributes
    ----------
    value : float
        The best replica's value.
    mask : ndarray of bool
        Its set.
    values : ndarray of float64
        Every replica's value.
    cuts : Cuts
        Every replica's set.
    sweeps : int
        How many sweeps were made, which a time limit may lower.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2, 3, 0], [1, 2, 3, 0, 2], directed=False)
    >>> len(gs.max_cut(g, replicas=8).cuts)
    8
    """

    value: float
    mask: Mask
    values: Floats
    cuts: Cuts
    sweeps: int

    def __repr__(self) -> str:
        inside = np.count_nonzero(self.mask)
        best = np.count_nonzero(self.values == self.value)
        return (
            f"MaxCut: value {self.value:,.10g}, with {inside:,} of {len(self.mask):,} vertices inside\n"
            f"  {best:,} of {len(self.values):,} replicas reached it in {self.sweeps:,} sweeps; "
            f"their mean is {self.values.mean():,.6g}. A larger cut may exist."
        )


def _losses_at_local_maxima(ops: Backend, model: IsingModel, climber: Climber) -> Floats:
    """Return the losses of the moves from a few local maxima, where they are more than rounding."""
    words = ops.random_words(0, 8 * model.rows.n, 0, RandomStream.ANNEALING.stream(2)).reshape(1, -1, 8)
    climber.plan.climb(words, TRIAL_CUTS)
    on_host = ops.download(words)
    losses = np.array([model.losses(replica_of(on_host, cut)) for cut in range(TRIAL_CUTS)])
    rounding = np.maximum(model.climbing_rows().least_gain, MIN_LOSS * losses.max())
    return cast(Floats, losses[losses > rounding])


class Annealer(NamedTuple):
    """What a graph keeps for annealing, where a backend computes."""

    plan: AnnealingPlan
    schedule: Schedule
    sweep_work: int  # A sweep of one replica costs this many entries.
    pinned: int | None  # The plan takes this vertex to be outside, whatever its bits say.

    @classmethod
    def cached(cls, cache: QueryCache, direction: Direction, ops: Backend) -> Annealer:
        def make() -> Annealer:
            model = IsingModel.cached(cache, direction)
            hub = model.hub()
            pinned = None if model.field.any() else hub  # Without a field, a complement is as good.
            couplings, unit = (model if pinned is None else model.with_outside(pinned)).in_integers()
            losses = np.empty(0)
            if hub is not None:
                losses = _losses_at_local_maxima(ops, model, Climber.cached(cache, direction, ops))
            schedule = Schedule.from_losses(losses / unit) if len(losses) else Schedule.of(model, unit)
            plan = primitives(ops).plan_annealing(couplings)
            return cls(plan, schedule, model.rows.m + 8 * model.rows.n, pinned)

        return cache.keep(("annealer", direction, ops.NAME), make)


class Run(NamedTuple):
    replicas: int
    sweeps: int
    seed: int
    deadline: float
    begin: float  # This share of the schedule is left out.


def _anneal(ops: Backend, annealer: Annealer, words: PackedCuts, run: Run) -> int:
    """Anneal the words in place, and count the sweeps. A deadline speeds the cooling up to end in time."""
    plan, schedule, sweep_work, pinned = annealer
    if pinned is not None:
        words ^= words[:, pinned : pinned + 1].copy()
    random = RandomStream.ANNEALING.generator(run.seed)
    width = NOISE_ROW_LENGTH + 512 * len(words)
    pool = random.standard_exponential(NOISE_POOL_SIZE + width, np.float32)
    tables = np.lib.stride_tricks.sliding_window_view(pool, width)
    work = sweep_work * (1 + run.replicas // 256) + width
    most = SWEEPS_PER_NOISE_ROW * min(
        max(CHUNK_WORK // (SWEEPS_PER_NOISE_ROW * work), 1), MAX_NOISE_ROWS_PER_CHUNK
    )
    made = 0
    done = 0.0
    pace = math.inf
    while done < 1:
        progress.report("Annealing", done)
        now = time.perf_counter()
        left = run.sweeps - made
        if made and run.deadline < math.inf:
            left = min(left, max(int((run.deadline - now) / pace), 1))
        # A stage has one temperature. Short runs, and the end of any, take their sweeps one by one.
        stages = (
            min(most, left - SWEEPS_PER_NOISE_ROW)
            // SWEEPS_PER_NOISE_ROW
            * (made + left >= 16 * SWEEPS_PER_NOISE_ROW and pace < math.inf)
        )
        count = max(SWEEPS_PER_NOISE_ROW * stages, 1)
        shares = done + (1 - done) * np.arange(1, count + 1, SWEEPS_PER_NOISE_ROW) / left
        noise = tables[random.integers(NOISE_POOL_SIZE, size=len(shares))]
        noise *= schedule.at(run.begin + (1 - run.begin) * shares).astype(np.float32)[:, None]
        plan.anneal(words, run.replicas, noise, random.integers(2**32, size=count, dtype=np.uint32))
        if run.deadline < math.inf:
            int(words[0, 0, 0])  # A device must finish before the clock means anything.
        made = made + count
        done = 1.0 if count == left else done + (1 - done) * count / left
        pace = (time.perf_counter() - now) / count
    if pinned is not None:
        words[:, pinned] = 0
    return made


def _starting_words(ops: Backend, batches: CutBatches, replicas: int) -> PackedCuts:
    """Return the starting cuts, repeated in turn until there are enough."""
    given = ops.xp.concatenate([ops.upload(words) for _, words in batches])
    words = ops.xp.zeros((-(-replicas // 512), batches.n, 8), np.uint64)
    for first in range(0, replicas, 64):
        cuts = ops.upload(np.arange(first, min(first + 64, replicas)) % batches.count)
        bits = given[cuts // 512, :, cuts % 512 // 64] >> (cuts % 64).astype(np.uint64)[:, None] & 1
        words[first // 512, :, first % 512 // 64] = (
            bits << ops.xp.arange(len(cuts), dtype=np.uint64)[:, None]
        ).sum(axis=0)
    return words


@formula
def _copy_bits(
    source: Longs, target: Longs, from_bit: np.uint64, to_bit: np.uint64, *, sources: Words, targets: Words
) -> Count:
    """Copy a bit of one line's first word to another line's, and count the bits that change."""
    word = targets[8 * target]
    changed = (sources[8 * source] >> from_bit ^ word >> to_bit) & 1
    targets[8 * target] = word ^ changed << to_bit
    return np.count_nonzero(changed)


def _climb_one(ops: Backend, climber: Climber, words: Words, replica: int) -> bool:
    """Climb one replica in place, and tell whether it moved."""
    order = climber.order
    lines = words[replica // 512].reshape(-1)[replica % 512 // 64 :]
    bit = np.uint64(replica % 64)
    alone = ops.xp.zeros(8 * len(order), np.uint64)
    places = item_numbers(len(order))
    _copy_bits(ops, order, places, bit, np.uint64(0), sources=lines, targets=alone)
    climber.plan.climb(alone.reshape(1, -1, 8), 1)
    return int(_copy_bits(ops, places, order, np.uint64(0), bit, sources=alone, targets=lines)) > 0


def reserve(replicas: int, sweeps: int, with_start: bool) -> MemoryReserve:
    tiles = -(-replicas // 512)
    noise = (
        4
        * min(1 + sweeps // SWEEPS_PER_NOISE_ROW, MAX_NOISE_ROWS_PER_CHUNK)
        * (NOISE_ROW_LENGTH + 512 * tiles)
    )
    return MemoryReserve(40, 200 + 4 * 64 * tiles + 1200 * with_start, noise + 16 * 512 * tiles)


def _backend_for(cache: QueryCache, direction: Direction, replicas: int, sweeps: int) -> Backend:
    """Choose who anneals. A sweep takes NumPy a step for each colour."""
    size = cache.edges.m + 4 * cache.edges.n + 1000
    colours = 0
    if cache.edges.n and backends.compiles_on_host(cache.backend):
        colours = len(IsingModel.cached(cache, direction).classes) - 1
    return backends.choose(backends.sized(cache.backend, size, replicas * sweeps, sweeps * colours))


@on_own_device
def max_cut(
    g: Graph,
    replicas: int = 256,
    sweeps: int = 1000,
    seed: int = 0,
    start: CutsLike | None = None,
    seconds: float | None = None,
) -> MaxCut:
    """Search for a large cut by simulated annealing; in a digraph, for a set that much weight leaves.

    On a large sparse graph the best replica then takes over the clusters that other replicas have better.

    Parameters
    ----------
    g : Graph
        Its weights may have any sign.
    replicas : int
        Independent runs, which are made side by side.
    sweeps : int
        How often each run visits every vertex.
    seed : int
        Without `seconds`, one seed always gives the same result.
    start : Cuts or masks, optional
        Cuts to begin from. The replicas take them in turn, and never end below them.
    seconds : float, optional
        A time limit. The cooling speeds up to end within it.

    Returns
    -------
    MaxCut
        The best cut, and every replica's.

    Raises
    ------
    InputError
        If an argument is out of range, or `start` is empty or not over the vertices of `g`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2, 3, 0], [1, 2, 3, 0, 2], directed=False)
    >>> gs.max_cut(g).value
    4.0
    """
    began = time.perf_counter()
    cache = cache_of(g)
    replicas = checks.integer("replicas", replicas, 1, MAX_REPLICAS)
    sweeps = checks.integer("sweeps", sweeps, 1)
    if seconds is not None and checks.real("seconds", seconds, 0) == 0:
        raise InputError("seconds must be above 0")
    direction = checked_direction(cache.edges, "out")
    ops = _backend_for(cache, direction, replicas, sweeps)
    given = None if start is None else CutBatches(start, labels_of(g), lambda _: ops)
    if given is not None and not given.count:
        raise InputError("start holds no cuts")
    replicas = max(replicas, 0 if given is None else given.count)
    run = Run(
        replicas,
        sweeps,
        checks.seed(seed),
        began + (seconds or math.inf),
        0.0 if given is None else SKIPPED_WITH_START,
    )
    if not g.n:
        return MaxCut(0.0, np.zeros(0, bool), np.zeros(replicas), Cuts.random(0, replicas), 0)
    shape = (-(-replicas // 512), g.n, 8)
    cache.require_room(reserve(replicas, sweeps, given is not None))
    model = IsingModel.cached(cache, direction)
    annealer = Annealer.cached(cache, direction, ops)
    climber = Climber.cached(cache, direction, ops)
    if given is None:
        first = ops.random_words(0, math.prod(shape), run.seed, RandomStream.ANNEALING.stream(1)).reshape(
            shape
        )
    else:
        first = _starting_words(ops, given, replicas)
    words = first.take(climber.order, axis=1)
    moves_clusters = has_movable_clusters(model)
    share = ANNEALING_SHARE if moves_clusters else 1.0
    made = _anneal(ops, annealer, words, run._replace(deadline=began + share * (seconds or math.inf)))
    words = words.take(climber.inverse_order, axis=1) & ops.upload(leading_bits(replicas))

    def values_of(words: PackedCuts) -> Floats:
        batches = CutBatches(Cuts(words, replicas), labels_of(g), cache.ops_for)
        return cast(Floats, batches.deliver(sum_cuts(cache, batches, direction)))

    values = values_of(words)
    if given is not None and (worse := values < values_of(first)).any():
        worse_bits = np.packbits(np.resize(worse, (len(words), 1, 512)), -1, "little").view(np.uint64)
        words ^= (words ^ first) & ops.upload(worse_bits)
        values = values_of(words)
    if moves_clusters:
        steps = host_steps(ops)
        mixed = ops.upload(recombined(steps, model, ops.download(words), values, made, run.deadline))
        if (new_values := values_of(mixed)).max() >= values.max():  # With floats, rounding may mislead.
            words, values = mixed, new_values
    if _climb_one(ops, climber, words, int(values.argmax())):
        values = values_of(words)
    cuts = made_for(Cuts(words, replicas), labels_of(g))
    return MaxCut(float(values.max()), cuts[int(values.argmax())], values, cuts, made)
