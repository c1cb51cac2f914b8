"""The budget mode, from data-parallel steps alone: a pilot, importance, a stratified sample, and matching."""

from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Bytes, Count, Flags, Floats, Ints, Singles
from ..core.edges import Edges, Reserve
from ..core.formulas import formula
from ..core.grading import FORCED, Importance, Lottery, count_grades
from ..errors import InputError
from .backbone import backbone
from .matching import Freedom, Targets, match
from .pilot import Pilot, draw_pilot
from .result import Recipe
from .scoring import by_degree, survey

PROMISE = "The components are kept. No error is promised: audit measures it."
BRIDGE = 230  # The grade of a score of 1/2: such an edge may be most of a cut.


def reserve(edges: Edges, budget: int) -> Reserve:
    """The worst case is an acyclic graph, which is its own pilot. Dense graphs take far less."""
    return Reserve(72 + 48 * budget / edges.m, 200)


class Forced(NamedTuple):
    """The numbers of the edges that are kept whatever the seed."""

    backbone: Ints
    exact: Ints  # The arcs between strong components, if they are few. Their weights stay as they are.
    loops: Ints
    note: str | None


@formula
def _is_lonely(vertex: Ints, *, out: Floats, into: Floats) -> Flags:
    """Whether a vertex has nothing but a loop in some direction."""
    return (out[vertex] == 0) | (into[vertex] == 0)


def forced_edges(
    edges: Edges, pilot: Pilot, out: Floats, into: Floats, budget: int, unbiased: bool
) -> Forced:
    spine = backbone(pilot)
    vital = spare = pilot.loops
    if len(pilot.loops):
        lonely = _is_lonely(edges.ops, edges.indices[pilot.loops], out=out, into=into)
        vital, spare = pilot.loops[lonely], pilot.loops[~lonely]
    needed = len(spine) + len(vital)
    others = edges.m - needed - len(spare)
    least = needed + (others > 0 and unbiased)  # An unbiased sample must give each edge a chance.
    if budget < least:
        raise InputError(
            f"a budget of {budget:,} edges is too small to keep the components connected and an arc in and "
            f"out of each vertex; edges={least} works"
        )
    room, note = budget - needed, None
    count = len(spare) if 3 * len(spare) <= 2 * room else max(0, room - others)
    if count < len(spare):
        note = (
            f"{len(spare) - count:,} loops were left out, as they would crowd out the edges that cross cuts. "
            "Volumes and conductances lack their weight."
        )
    exact = pilot.one_way if 4 * len(pilot.one_way) <= room - count else pilot.one_way[:0]
    return Forced(
        spine, edges.ops.take(pilot.numbers, exact), edges.xp.concatenate([vital, spare[:count]]), note
    )


class Drawn(NamedTuple):
    sample: Edges  # With the graph's own weights.
    weight: Floats  # With these it is unbiased.
    grade: Bytes
    lottery: Lottery
    forced: Forced  # By their places in the sample.
    targets: Targets


@formula
def _count_active(out: Floats, into: Floats) -> Count:
    return np.count_nonzero((out > 0) | (into > 0))


@formula
def _write_grades(number: Ints, new: Bytes | int, *, grade: Bytes) -> None:
    grade[number] = new


def _draw(edges: Edges, budget: int, seed: int, unbiased: bool) -> Drawn:
    ops, (out, into) = edges.ops, edges.totals()
    if not edges.directed:
        out = into = out + into
    progress.report("Surveying the graph")
    active = int(_count_active(ops, out, into))
    pilot = draw_pilot(edges, Importance(*by_degree(ops, out, into, 1.0, 1.0)), active, budget)
    forced = forced_edges(edges, pilot, out, into, budget, unbiased)
    coarse = pilot.edges
    del pilot
    importance, grouping, pairs = survey(edges, coarse, out, into, budget)
    del coarse

    progress.report("Sampling edges")
    grade = ops.grade_edges(*edges.csr, importance)
    del importance
    own_grade = ops.take(grade, forced.backbone)
    kinds = forced.backbone, forced.exact, forced.loops
    for numbers in kinds:
        _write_grades(ops, numbers, FORCED, grade=grade)
    lottery = Lottery.of_size(count_grades(edges, grade), budget)
    sample, kept = lottery.draw(edges, grade, grouping.place, seed)
    spine, exact, loops = (ops.xp.searchsorted(kept, numbers).astype(np.int32) for numbers in kinds)
    grade = ops.take(grade, kept)
    del kept
    weight = lottery.unbiased(sample, grade)
    _write_grades(ops, spine, own_grade, grade=grade)
    targets = Targets(out, into, active, grouping.group, pairs)
    return Drawn(sample, weight, grade, lottery, Forced(spine, exact, loops, forced.note), targets)


@formula
def _freedom(grade: Bytes, *, chances: Floats) -> tuple[Floats, Singles]:
    """The flex and the give of `Freedom`."""
    give = np.where(grade >= BRIDGE, 1e-2, 1.0).astype(np.float32)
    return 1 - chances.take(grade), give


def _weigh(drawn: Drawn, match_degrees: bool) -> Floats:
    """The weights that make the sample unbiased; or those, moved to match the totals."""
    sample, weight, grade, lottery, forced, targets = drawn
    if not match_degrees or len(forced.loops) == sample.m:
        return weight
    flex, give = _freedom(sample.ops, grade, chances=lottery.chances(sample.ops))
    floor = sample.weights() / 8
    if len(forced.exact):
        flex[forced.exact] = give[forced.exact] = 0.0
    if not len(forced.loops):
        return match(sample.reweighted(weight), Freedom(flex, give, floor), targets)
    crossing = sample.within()
    flex, give, floor = flex[crossing], give[crossing], floor[crossing]
    weight[crossing] = match(sample.reweighted(weight).select(crossing), Freedom(flex, give, floor), targets)
    return weight


def sparsify_to_budget(edges: Edges, budget: int, seed: int, match_degrees: bool) -> tuple[Edges, Recipe]:
    if budget >= edges.m:
        promise = "Every cut is exact: the budget holds all edges."
        return edges, Recipe("budget", seed, edges.m, edges.m, promise)
    drawn = _draw(edges.with_room(reserve(edges, budget)), budget, seed, not match_degrees)
    recipe = Recipe("budget", seed, edges.m, budget, PROMISE, rho=drawn.lottery.rho, note=drawn.forced.note)
    return drawn.sample.reweighted(_weigh(drawn, match_degrees)), recipe
