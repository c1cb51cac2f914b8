"""The budget mode: keep a given number of edges, chosen and weighted so that cuts change little.

A coarse pilot sample shows the graph's components, a few large groups of vertices, and its clusters at every
scale. From it come a backbone of edges that keeps the components, and a score for each edge that stands in
for weight times effective resistance. Edges are drawn with probabilities in proportion to the scores, by a
systematic sample that gives each vertex its share into each group. Last, the weights are rescaled until
vertices, clusters and pairs of groups have their true totals.

Every step is data-parallel. `del` frees an array as soon as it can go: peak memory is part of the design.
"""

from functools import partial
from importlib import import_module
from typing import NamedTuple, cast

import numpy as np

from ... import progress
from ...arrays import Bytes, Flags, Floats, Ints, Singles
from ...backend import side_by_side
from ...connectivity.hierarchy import Hierarchy
from ...core.edges import Edges, MemoryReserve
from ...core.formulas import formula
from ...core.labels import Labels
from ...errors import InputError
from ...sampling.inclusion import FORCED_GRADE, PROBABILITY_ONE, InclusionProbabilities
from ..result import Recipe, joined_notes
from .backbone import backbone
from .clusters import hierarchy_for, score_clusters
from .isolated_vertices import compacted
from .pilot import Pilot, draw_pilot
from .raking import MIN_STEP_SHARES, StepLimits, Targets, rake_weights
from .scores import Degrees, PilotFindings, PilotWalk, analyse_pilot, scores_by_degree
from .unmet_totals import UnmetTotals

PROMISE = "The components are kept. No error is promised: audit measures it."
EXACT = "Every cut is exact: the budget holds all edges."
BRIDGE_GRADE = 230  # This is the grade of a score of 1/2. Such an edge may be most of a cut.

# These were tuned on `bench accuracy`.
MAX_BRIDGE_STEP = 1e-2  # Raking raises the step size of such an edge to at most this.
MIN_WEIGHT_SHARE = 1 / 8  # Raking leaves an edge at least this share of its weight in the graph.
# In a stream an edge stands for many, or for a part of the graph, so it may lose more. This was tuned on
# `bench streams`.
MIN_RESAMPLED_WEIGHT_SHARE = 1 / 128
# With a smaller pilot, most of the survey is Python's own steps, which two threads cannot share. It was tuned
# on `bench sparsifying`.
MIN_PILOT_FOR_THREADS = 2**17

# These two are shares of the budget that is left beside the backbone.
LOOP_SHARE = 2 / 3  # Loops are all kept if they take at most this.
ONE_WAY_SHARE = 1 / 4  # The arcs between strong components are kept exactly if they take at most this.


class ForcedEdges(NamedTuple):
    """The numbers of the edges that are kept whatever the seed."""

    backbone: Ints
    exact: Ints  # The arcs between strong components keep their weights, if they are few.
    loops: Ints
    note: str | None  # It tells in the recipe if loops were left out.


class Sample(NamedTuple):
    """The edges that were drawn."""

    edges: Edges  # They have the graph's own weights.
    weight: Floats  # These are unbiased, until raking moves them.
    grade: Bytes  # Even the backbone's edges have the grades of their scores here.
    inclusion: InclusionProbabilities
    exact: Ints  # These two have the places in the sample of the `ForcedEdges` that raking leaves alone.
    loops: Ints


def sparsify_to_budget(
    edges: Edges,
    budget: int,
    seed: int,
    match_degrees: bool,
    labels: Labels | None = None,
    degrees: Degrees | None = None,
) -> tuple[Edges, Recipe]:
    """Return a sample of `budget` edges. Without `match_degrees` its cuts are unbiased.

    The `labels` name the vertices in a note. In a step of a stream, the `degrees` are those of all the
    batches that the edges stand for.
    """
    if budget >= edges.m:
        return edges, Recipe("budget", seed, edges.m, edges.m, EXACT)
    edges = edges.with_room(reserve(edges, budget))

    progress.report("Surveying the graph")
    min_weight_share = MIN_WEIGHT_SHARE if degrees is None else MIN_RESAMPLED_WEIGHT_SHARE
    degrees = Degrees.of(edges) if degrees is None else degrees.placed_like(edges)
    compact = compacted(edges, degrees)
    if compact is not None:
        edges, degrees = compact.edges, compact.degrees
    edges_per_vertex = max(2 * budget, 1) / max(degrees.active, 1)
    (hierarchy, forced), (grade, grouping, pair_totals) = _survey(
        edges, degrees, budget, edges_per_vertex, match_degrees
    )

    progress.report("Sampling edges")
    clusters = score_clusters(edges, grade, hierarchy, edges_per_vertex)
    sample = _draw(edges, grade, forced, grouping.place, budget, seed)
    targets = Targets(degrees, grouping.group, pair_totals, clusters)
    loop_note = forced.note
    del grade, forced, grouping

    unmet = rake_sample(sample, targets, min_weight_share) if match_degrees else UnmetTotals()
    kept = sample.edges.reweighted(sample.weight)

    def name(vertex: int) -> str:
        position = vertex if compact is None else int(compact.names[vertex])
        return repr(position if labels is None else labels.name(position))

    note = joined_notes(loop_note, unmet.note(clusters, name))
    recipe = Recipe("budget", seed, edges.m, budget, PROMISE, rho=sample.inclusion.rho, note=note)
    return kept if compact is None else compact.restored(kept), recipe


def reserve(edges: Edges, budget: int) -> MemoryReserve:
    """Return the memory for the worst case: an acyclic graph, which is its own pilot."""
    return MemoryReserve(72 + 48 * budget / edges.m, 200)


def _survey(
    edges: Edges, degrees: Degrees, budget: int, edges_per_vertex: float, match_degrees: bool
) -> tuple[tuple[Hierarchy, ForcedEdges], PilotFindings]:
    """Draw a pilot, and return its clusters and backbone, and the grades and groups."""
    pilot = draw_pilot(edges, scores_by_degree(edges.ops, degrees), degrees.active, budget)
    surveyed = PilotWalk.on(pilot.edges)

    def structure() -> tuple[Hierarchy, ForcedEdges]:
        hierarchy = hierarchy_for(edges, surveyed, degrees.active, edges_per_vertex)
        return hierarchy, _forced_edges(edges, pilot, hierarchy, degrees, budget, unbiased=not match_degrees)

    scores = partial(analyse_pilot, edges, surveyed, degrees, budget)
    if pilot.edges.m < MIN_PILOT_FOR_THREADS:
        return structure(), scores()
    # Two threads must not start on SciPy's circular imports at once.
    import_module("scipy.cluster.hierarchy")
    return side_by_side(edges.ops, structure, scores)


def _forced_edges(
    edges: Edges, pilot: Pilot, hierarchy: Hierarchy, degrees: Degrees, budget: int, unbiased: bool
) -> ForcedEdges:
    """Choose the edges that are not left to chance, or refuse a budget that cannot hold the backbone."""
    connecting = backbone(pilot, hierarchy)
    vital_loops = spare_loops = pilot.loops
    if len(pilot.loops):
        is_vital = _lacks_an_arc(edges.ops, edges.indices[pilot.loops], out=degrees.out, into=degrees.into)
        vital_loops = pilot.loops[is_vital]
        spare_loops = pilot.loops[~is_vital]
    needed = len(connecting) + len(vital_loops)
    others = edges.m - needed - len(spare_loops)
    least = needed + (others > 0 and unbiased)  # An unbiased sample must give each edge a chance.
    if budget < least:
        raise InputError(
            f"a budget of {budget:,} edges is too small to keep the components connected and an arc in and "
            f"out of each vertex; edges={least} works"
        )
    room = budget - needed
    kept_loops = len(spare_loops) if len(spare_loops) <= LOOP_SHARE * room else max(0, room - others)
    note = None
    if kept_loops < len(spare_loops):
        note = (
            f"{len(spare_loops) - kept_loops:,} loops were left out, as they would crowd out the edges that "
            "cross cuts. Volumes and conductances lack their weight."
        )
    one_way_fits = len(pilot.one_way) <= ONE_WAY_SHARE * (room - kept_loops)
    exact = edges.ops.take(pilot.numbers, pilot.one_way if one_way_fits else pilot.one_way[:0])
    loops = edges.xp.concatenate([vital_loops, spare_loops[:kept_loops]])
    return ForcedEdges(connecting, exact, loops, note)


@formula
def _lacks_an_arc(vertex: Ints, *, out: Floats, into: Floats) -> Flags:
    """Mark the vertices that have nothing but a loop in some direction."""
    return cast(Flags, (out[vertex] == 0) | (into[vertex] == 0))


def _draw(edges: Edges, grade: Bytes, forced: ForcedEdges, place: Bytes, budget: int, seed: int) -> Sample:
    """Draw the forced edges, and others by their grades until there are `budget`.

    `place` orders the vertices by cluster, and stratifies each vertex's edges.
    """
    ops = edges.ops
    backbone_grade = ops.take(grade, forced.backbone)
    for numbers in (forced.backbone, forced.exact, forced.loops):
        _write_grades(ops, numbers, FORCED_GRADE, grade=grade)
    inclusion = InclusionProbabilities.for_edges(edges, grade, budget)
    drawn, kept = inclusion.draw(edges, grade, place, seed)

    weight = inclusion.unbiased_weights(drawn, ops.take(grade, kept))
    _write_grades(ops, forced.backbone, backbone_grade, grade=grade)
    exact, loops = (
        ops.xp.searchsorted(kept, numbers).astype(np.int32) for numbers in (forced.exact, forced.loops)
    )
    return Sample(drawn, weight, ops.take(grade, kept), inclusion, exact, loops)


@formula
def _write_grades(number: Ints, new: Bytes | int, *, grade: Bytes) -> None:
    grade[number] = new


def rake_sample(sample: Sample, targets: Targets, min_weight_share: float = MIN_WEIGHT_SHARE) -> UnmetTotals:
    """Move the sample's `weight` in place to meet the targets, and return what is still off.

    Loops and exact arcs stay as they are.
    """
    edges = sample.edges.reweighted(sample.weight)
    if len(sample.loops) == edges.m:
        return UnmetTotals()
    step_size, step_ceiling = _step_sizes(sample)
    least_weight = min_weight_share * sample.edges.weights()
    if len(sample.exact):
        step_size[sample.exact] = step_ceiling[sample.exact] = 0.0
    if not len(sample.loops):
        return rake_weights(edges, StepLimits(step_size, step_ceiling, least_weight), targets)
    is_proper = edges.within()
    limits = StepLimits(step_size[is_proper], step_ceiling[is_proper], least_weight[is_proper])
    del step_size, step_ceiling, least_weight
    loop_free = edges.select(is_proper)
    unmet = rake_weights(loop_free, limits, targets)
    sample.weight[is_proper] = loop_free.weights()
    return unmet


def _step_sizes(sample: Sample) -> tuple[Floats, Singles]:
    """Return the first two fields of `StepLimits`, from tables by grade.

    An edge moves as freely as it was likely to be left out.
    """
    ops = sample.edges.ops
    ceiling = np.where(np.arange(FORCED_GRADE + 1) >= BRIDGE_GRADE, MAX_BRIDGE_STEP, 1.0).astype(np.float32)
    step_size = np.maximum(
        1 - sample.inclusion.shares / PROBABILITY_ONE, MIN_STEP_SHARES[0] * ceiling.astype(np.float64)
    )
    return _by_grade(ops, sample.grade, step_sizes=ops.upload(step_size), ceilings=ops.upload(ceiling))


@formula
def _by_grade(grade: Bytes, *, step_sizes: Floats, ceilings: Singles) -> tuple[Floats, Singles]:
    place = grade.astype(np.int64)
    return step_sizes.take(place), ceilings.take(place)
