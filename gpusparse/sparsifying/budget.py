"""The budget mode, from data-parallel steps alone: a pilot, importance, a stratified sample, and matching."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import progress
from ..core.edges import Edges
from ..core.grading import FORCED, Importance, Lottery, count_grades
from ..errors import InputError
from ..spectral.exact import total
from .backbone import backbone
from .grouping import Grouping, embed, group_vertices
from .matching import Freedom, Targets, match
from .pilot import Pilot, draw_pilot
from .result import Recipe

PROMISE = "The components are kept. No error is promised: audit measures it."
BYTES_AN_EDGE = 24  # Of a device's memory, beside the graph.
DISTANCE_SHARE = 0.08  # Of the scores by degree, added for distance.
PAIR_SAMPLES = 6  # At least, for each pair of groups that has edges.
BRIDGE = 230  # The grade of a score of 1/2: such an edge may be most of a cut.
PAIR_BUDGET = 64  # Of the edges to keep, for each pair of groups.
LOPSIDED = 12  # The ratio of a vertex's two directions from which the lighter one counts.
THIN = 6  # A pilot with fewer arcs a vertex says nothing of the flow through one.
SCARCEST = 4  # The most by which a lack of flow through a vertex raises its scores.


def by_degree(edges: Edges, out: Any, into: Any) -> Importance:
    """An edge's share of its tail's out-weight and of its head's in-weight.

    Once the totals are matched, a set's two directions err by the same amount, which hurts the lighter more.
    So at a lopsided vertex an arc of the heavy direction is measured against the light one.
    """
    xp = edges.xp
    leaving, entering = (xp.where(side > 0, 0.5 / xp.maximum(side, 1e-300), 0.0) for side in (out, into))
    return Importance(xp.maximum(leaving, entering / LOPSIDED), xp.maximum(entering, leaving / LOPSIDED))


def _scarcity(pilot: Edges, near: Any, far: Any, totals: tuple[Any, Any]) -> Any:
    """By how much the weight at each vertex's `near` ends overstates what can flow through them.

    A few vertices that feed each other, and get little from outside, form a light cut that no degree shows.
    `totals` are the weights at the near ends and at the far ones.
    """
    xp = pilot.xp
    own, onward = (xp.maximum(side, 1e-290) for side in totals)
    fed = own
    for _ in range(2):
        fed = pilot.ops.sum_by_key(near, pilot.weight * xp.minimum(fed / onward, 1.0).take(far), pilot.n)
    usual = total(fed) / total(own)
    return xp.clip(usual * own / xp.maximum(fed, own / 1e3), 1.0, SCARCEST)


def _shape_of(pilot: Edges, m: int) -> tuple[Any, Any, list[Any]]:
    """The vertices' points, those that have an edge, and the scarcity of flow out of and into each."""
    (out, into), scarcity = pilot.totals(), [1.0, 1.0]
    active = pilot.xp.flatnonzero(out + into > 0).astype(np.int32)
    if pilot.directed and pilot.m >= min(THIN * len(active), m / 4):
        ends = pilot.tails(), pilot.indices
        scarcity = [_scarcity(pilot, *ends, (out, into)), _scarcity(pilot, *ends[::-1], (into, out))]
    out += into
    del into
    return embed(pilot, out), active, scarcity


class Survey(NamedTuple):
    importance: Importance
    grouping: Grouping
    pairs: Any  # The weight between each two groups.


def survey(edges: Edges, pilot: Edges, out: Any, into: Any, budget: int) -> Survey:
    """Add to the importance by degree what the pilot shows of clusters and of light directions."""
    ops, xp = edges.ops, edges.xp
    points, active, scarcity = _shape_of(pilot, edges.m)
    work = 10**7 + edges.m // 2
    landmarks = min(max(work // edges.n, 16), 256)
    groups = min(max(math.isqrt(budget // PAIR_BUDGET), 1), 64, landmarks // 2)
    grouping = group_vertices(ops, points, active, landmarks, groups)
    pairs = ops.pair_totals(*edges.csr, grouping.group, grouping.groups)
    pairs = pairs if edges.directed else pairs + pairs.T

    base, probed = by_degree(edges, out, into), slice(None, None, 1 + pilot.m // 2**14)
    for side, factor in zip(base[:2], scarcity, strict=True):
        side *= factor
    tails, heads, weight = pilot.tails()[probed].copy(), pilot.indices[probed], pilot.weight[probed]
    apart = (points[tails] - points[heads]).astype(np.int32)
    explained = total(weight * (base.leaving[tails] + base.entering[heads]))
    heaviest = float(weight.max())
    pull = (
        DISTANCE_SHARE
        * explained
        / max(total(weight / heaviest * (apart * apart).sum(axis=1)), 1.0)
        / heaviest
    )
    rho = budget / (len(active) * (1 + edges.directed) / 2 * (1 + DISTANCE_SHARE))  # Roughly.
    least = PAIR_SAMPLES / rho / xp.maximum(pairs, 1e-290)
    importance = base._replace(points=points, pull=min(pull, 1e290), group=grouping.group, least=least)
    return Survey(importance, grouping, pairs)


class Forced(NamedTuple):
    """The numbers of the edges that are kept whatever the seed."""

    backbone: Any
    exact: Any  # The arcs between strong components, if they are few. Their weights stay as they are.
    loops: Any
    note: str | None


def forced_edges(edges: Edges, pilot: Pilot, lonely: Any, budget: int, unbiased: bool) -> Forced:
    """`lonely` marks the vertices that have nothing but a loop in some direction."""
    xp, spine = edges.xp, backbone(pilot)
    vital = lonely[edges.indices[pilot.loops]]
    spare, needed = pilot.loops[~vital], len(spine) + int(vital.sum())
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
    one_way = pilot.numbers[~pilot.edges.within(pilot.component)] if edges.directed else spine[:0]
    exact = one_way if 4 * len(one_way) <= room - count else one_way[:0]
    return Forced(spine, exact, xp.concatenate([pilot.loops[vital], spare[:count]]), note)


class Drawn(NamedTuple):
    sample: Edges  # With the graph's own weights.
    grade: Any
    lottery: Lottery
    forced: Forced  # By their places in the sample.
    targets: Targets


def _draw(edges: Edges, budget: int, seed: int, unbiased: bool) -> Drawn:
    xp, (out, into) = edges.xp, edges.totals()
    if not edges.directed:
        out = into = out + into
    progress.report("Surveying the graph")
    pilot = draw_pilot(edges, by_degree(edges, out, into), int((out + into > 0).sum()), budget)
    forced = forced_edges(edges, pilot, (out == 0) | (into == 0), budget, unbiased)
    coarse = pilot.edges
    del pilot
    importance, grouping, pairs = survey(edges, coarse, out, into, budget)
    del coarse

    progress.report("Sampling edges")
    grade = edges.ops.grade_edges(*edges.csr, importance)
    del importance
    own_grade = grade[forced.backbone]
    for numbers in forced[:3]:
        grade[numbers] = FORCED
    lottery = Lottery.of_size(count_grades(edges, grade), budget)
    sample, kept = lottery.draw(edges, grade, grouping.place, seed)
    spine, exact, loops = (xp.searchsorted(kept, numbers.astype(kept.dtype)) for numbers in forced[:3])
    grade = grade[kept]
    grade[spine] = own_grade
    pairs = pairs if edges.directed else xp.triu(pairs) / (1 + xp.eye(grouping.groups))
    targets = Targets(out, into, grouping.group, pairs)
    return Drawn(sample, grade, lottery, Forced(spine, exact, loops, forced.note), targets)


def _weigh(drawn: Drawn, match_degrees: bool) -> Any:
    """The weights that make the sample unbiased; or those, moved to match the totals."""
    sample, grade, lottery, forced, targets = drawn
    chance = lottery.chances(sample, grade)
    flex = 1 - chance
    chance[forced.backbone] = 1.0
    weight = sample.weights() / chance
    del chance
    if not match_degrees or len(forced.loops) == sample.m:
        return weight
    give = sample.xp.where(grade >= BRIDGE, np.float32(1e-2), np.float32(1))
    flex[forced.exact] = give[forced.exact] = 0.0
    floor = sample.weights() / 8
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
    drawn = _draw(edges.with_room(BYTES_AN_EDGE + 100 * budget // edges.m), budget, seed, not match_degrees)
    recipe = Recipe("budget", seed, edges.m, budget, PROMISE, rho=drawn.lottery.rho, note=drawn.forced.note)
    return drawn.sample.reweighted(_weigh(drawn, match_degrees)), recipe
