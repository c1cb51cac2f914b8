"""Whether vertices go by their ids, or by the names that one of their attributes gives them."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ...arrays import Array
from ...errors import InputError
from ..labels import ID, label_array, names_hint
from ..tables.column_kinds import key_of
from ..tables.values import labels_from_text

Attributes = Mapping[str, Mapping[str, str]]  # Each attribute has its value at the ids that have it.


class Naming(NamedTuple):
    labels: Array
    others: dict[str, Array]  # `names=` could choose these instead.
    warnings: list[str]


def _fault(ids: list[str], given: Mapping[str, str]) -> str | None:
    """Explain why these values cannot be the labels."""
    if unnamed := [vertex for vertex in ids if not given.get(vertex)]:
        return f"the vertex {unnamed[0][:60]!r} has none"
    if len(set(given.values())) < len(ids):
        ((name, count),) = Counter(given.values()).most_common(1)
        return f"{count:,} vertices are named {name[:60]!r}"
    return None


def _asked(ids: list[str], attributes: Attributes, wanted: str) -> str:
    alike = [name for name in (*attributes, ID) if key_of(name) == key_of(wanted)]
    if not alike:
        known = ", ".join(map(repr, [ID, *attributes][:24]))
        raise InputError(f"no vertex has the attribute {wanted!r}; they have {known}")
    chosen = wanted if wanted in alike else alike[0]
    if chosen in attributes and (fault := _fault(ids, attributes[chosen])):
        raise InputError(f"the attribute {chosen!r} cannot give the labels: {fault}")
    return chosen


def name_vertices(ids: list[str], attributes: Attributes, usual: str | None, wanted: str | None) -> Naming:
    """Go by the attribute that is `wanted`; else by the format's `usual` one if it can serve; else by id."""
    warnings = []
    chosen = None
    if wanted is not None:
        chosen = _asked(ids, attributes, wanted)
    elif usual is not None and any(attributes.get(usual, {}).values()):
        if fault := _fault(ids, attributes[usual]):
            warnings.append(f"the vertices' names are not used, as {fault}; to go by ids, {names_hint(ID)}")
        else:
            chosen = usual
    choices = {ID: ids}
    for name, given in attributes.items():
        is_name = name == chosen or key_of(name).endswith(("name", "label", "title"))
        if is_name and _fault(ids, given) is None:
            choices[name] = [given[vertex] for vertex in ids]
    texts = choices.pop(chosen or ID)
    others = {name: other for name, other in choices.items() if other != texts}
    if wanted is None and chosen is None:  # A label that is another vertex's id would be misread in silence.
        known = set(ids)
        for name, other in others.items():
            if any(text in known and text != vertex for text, vertex in zip(other, ids, strict=True)):
                warnings.append(
                    f"the vertices go by their ids, but {name!r} gives some the id of another; "
                    f"{names_hint(name)} or names={ID!r}"
                )
    arrays = {name: label_array(labels_from_text(other)) for name, other in others.items()}
    return Naming(label_array(labels_from_text(texts)), arrays, warnings)
