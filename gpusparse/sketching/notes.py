"""Explain why a sketch with a promise keeps most of its graph."""

from ..connectivity.giant_component import unordered_strong_components
from ..core.edges import Edges
from ..core.formulas import count_true
from .contents import Contents
from .recipe import SketchRecipe
from .spectral.analysis import Candidate, NoGain
from .spectral.parts import pair_count

NOTED_KEPT_SHARE = 0.5  # If more than this share of the edges is kept, the recipe says why.
# Below these, each is named as a cause.
NOTED_CIRCULATING_SHARE = 0.5
NOTED_EIGENVALUE = 0.15
NOTED_ACYCLIC_SHARE = 0.1  # This one is named above it.


def keeps_most(contents: Contents, edge_count: int) -> bool:
    """Tell whether the sketch of a graph with this many edges needs a note."""
    kept = contents.stored.m + pair_count(contents.parts)
    return contents.recipe.mode == "proven" and kept > NOTED_KEPT_SHARE * edge_count


def note_with(recipe: SketchRecipe, causes: list[str]) -> str:
    """Return the note, with what is known of its causes."""
    asked = f"ε = {recipe.epsilon:g} and δ = {recipe.delta:g}"
    if recipe.method != "spectral":
        asked += f", with β = {recipe.beta:.4g},"
    finding = f"Little was sampled: at {asked} the proof asks for about as many samples as there are edges."
    return " ".join([finding, *causes, "For a smaller sketch give a budget (nbytes=, --nbytes)."])


def why_little_was_sampled(
    contents: Contents, edges: Edges, largest: Candidate | NoGain | None
) -> str | None:
    """Return the note, if one is needed. `largest` is the spectral method's largest part, if it ran."""
    if not keeps_most(contents, edges.m):
        return None
    causes = []
    acyclic = 0
    if edges.directed:
        component, _ = unordered_strong_components(edges, spare_transfer=True)
        acyclic = int(count_true(edges.ops, edges.within() & ~edges.within(component)))
    if acyclic > NOTED_ACYCLIC_SHARE * edges.m:
        causes.append(f"The graph is partly or wholly acyclic: {acyclic:,} of its arcs lie on no cycle.")
    if largest is not None and largest.circulating_share < NOTED_CIRCULATING_SHARE:
        causes.append(
            f"Its largest strong component is nearly acyclic: a circulation has only "
            f"{largest.circulating_share:.0%} of the weight, so some cuts are far lighter one way."
        )
    if largest is not None and largest.eigenvalue < NOTED_EIGENVALUE:
        causes.append(
            f"It has many bottlenecks: the eigenvalue that sets the size is {largest.eigenvalue:.2g}."
        )
    if not causes and 0 < pair_count(contents.parts) < contents.stored.m:
        causes.append(
            f"Its dense parts were sampled, but {contents.stored.m:,} edges are stored: they lie outside "
            "those, lead one way between them, or have extreme weights."
        )
    if not causes:
        causes.append(
            f"The graph is too sparse for that, with {edges.m / edges.n:,.1f} edges for each vertex."
        )
    return note_with(contents.recipe, causes)
