"""The primitives of `gpusparse.searching.primitives`, as launches of CUDA kernels."""

from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, HalfWords, Ints, Singles, Words
from cpu_fallback.records import ClimbingRows, Couplings

from ..rows import WARP, scratch_for, slot_count, team_size
from ..runtime import THREADS, Field, Struct, launch, resident
from .stages import STAGE_VERTICES, SWEEP_THREADS, Stage, Sweep, plan_sweep

# These match searching.cu.
REPLICAS = 8
FEW_REPLICAS = 2

# The simulator's model of time set these.
# They have few replicas each. Two on a multiprocessor take as long as one of eight replicas.
MAX_NARROW_BLOCKS = 256
MAX_COLUMNS = 4  # The threads of a team load this many bytes of replicas together.
ENTRIES_PER_THREAD = 8  # A thread takes this many entries of an average row.
PIECE_ENTRIES_PER_THREAD = 32  # It takes this many of a piece of a long row.
STAGED_SWEEPS_PER_CHECK = 4  # A climb is checked for its end after these, if each sweep has its own launches.
FUSED_SWEEPS_PER_CHECK = 32  # It is checked after these, if all sweeps share one launch.


class Rule(NamedTuple):
    """`Annealing` or `Climbing` of searching.cu."""

    name: str
    number: type[np.generic]  # A local field has this type.
    fields: tuple[Field, ...]


class GridShape(NamedTuple):
    """How the whole grid shares the rows of a stage."""

    team: int
    slots: int

    @classmethod
    def of(cls, stage: Stage, columns: int, groups: int) -> "GridShape":
        stride = team_size(
            stage.entries // (stage.last - stage.first) // ENTRIES_PER_THREAD, most=WARP // columns
        )
        piece_length = PIECE_ENTRIES_PER_THREAD * stride
        slots = slot_count(stage.entries, piece_length, groups) if stage.longest_row > piece_length else 0
        return cls(stride * columns, slots)


def _sweep(plan: Sweep, rule: Rule, words: Words, count: int, sweeps: int, moved: Ints | None) -> None:
    """Make this many sweeps of `count` replicas."""
    byte_count = -(-count // REPLICAS)
    width = FEW_REPLICAS if count <= FEW_REPLICAS * MAX_NARROW_BLOCKS else REPLICAS

    def search(outer_fields: Field, scratch: Field) -> Struct:
        rows = *plan.inner, *(plan.outer or (None, None, None)), plan.steps
        return Struct(*rows, words, words.shape[1], count, outer_fields, scratch, moved, *rule.fields)

    def on_blocks(given: Struct, stage: Stage, first_sweep: int, last_sweep: int) -> None:
        ranges = map(np.int32, (width, stage.first_step, stage.last_step, first_sweep, last_sweep))
        kernel = f"searching/searching.{rule.name}_block"
        launch(
            kernel,
            (-(-count // width),),
            SWEEP_THREADS,
            given.words,
            *ranges,
            shared=stage.last - stage.first,
        )

    if plan.outer is None:
        for whole in plan.stages:
            on_blocks(search(None, None), whole, 0, sweeps)
        return
    columns = team_size(byte_count, most=MAX_COLUMNS)
    groups = -(-byte_count // columns)
    shapes = [GridShape.of(stage, columns, groups) for stage in plan.stages]
    outer_fields = cupy.empty((groups, columns, min(STAGE_VERTICES, words.shape[1]), REPLICAS), rule.number)
    most_slots = max(shape.slots for shape in shapes)
    given = search(outer_fields, scratch_for(most_slots * groups, columns * REPLICAS * outer_fields.itemsize))
    for sweep in range(sweeps):
        for stage, (team, slots) in zip(plan.stages, shapes, strict=True):
            grid = -(-(slots + stage.last - stage.first) * team // THREADS), groups
            shape = map(np.int32, (stage.first, stage.last, stage.is_class, team, columns, slots, sweep))
            launch(f"searching/searching.{rule.name}_grid", grid, THREADS, given.words, *shape)
            if not stage.is_class:
                on_blocks(given, stage, sweep, sweep + 1)


class AnnealingPlan(NamedTuple):
    sweep: Sweep
    field: Ints
    temperature_scale: Singles

    def anneal(self, words: Words, count: int, noise: Singles, keys: HalfWords) -> None:
        rule = Rule("anneal", np.int32, (self.field, self.temperature_scale, noise, noise.shape[1], keys))
        _sweep(self.sweep, rule, words, count, len(keys), None)


def plan_annealing(couplings: Couplings) -> AnnealingPlan:
    sweep = plan_sweep(couplings.indptr, couplings.neighbor, couplings.coupling, couplings.classes)
    return AnnealingPlan(sweep, resident(couplings.field), resident(couplings.temperature_scale))


class ClimbingPlan(NamedTuple):
    sweep: Sweep
    field: Floats
    least_gain: Floats

    def climb(self, words: Words, count: int) -> None:
        rule = Rule("climb", np.float64, (self.field, self.least_gain))
        sweeps = FUSED_SWEEPS_PER_CHECK if self.sweep.outer is None else STAGED_SWEEPS_PER_CHECK
        while True:
            moved = cupy.zeros(sweeps, np.int32)
            _sweep(self.sweep, rule, words, count, sweeps, moved)
            if not int(moved[-1]):
                return


def plan_climbing(rows: ClimbingRows) -> ClimbingPlan:
    sweep = plan_sweep(rows.indptr, rows.neighbor, rows.weight, rows.classes)
    return ClimbingPlan(sweep, resident(rows.field), resident(rows.least_gain))
