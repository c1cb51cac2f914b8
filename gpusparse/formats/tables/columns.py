"""Which columns of a table of edges are the source, the target and the weight."""

import re
from collections.abc import Sequence
from itertools import combinations
from numbers import Integral
from typing import NamedTuple

from ...errors import InputError
from ..options import Options
from .column_kinds import WEIGHTS, Column, key_of, known_ends

ENDS_HINT = "source= and target= (--source, --target)"
WEIGHT_HINT = "choose with weight= (--weight), or pass weight=False (--unweighted)"
# Cytoscape's SIF puts these between the ends.
INTERACTIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}
CLEAR_LEAD = 3  # A pair of ends with this lead in `_fitness` needs no warning.


class Choice(NamedTuple):
    source: Column
    target: Column
    weight: Column | None
    warnings: list[str]  # Each names another plausible choice, and the option that settles it.

    @property
    def numbers(self) -> tuple[int, int, int | None]:
        return self.source.number, self.target.number, None if self.weight is None else self.weight.number

    def __str__(self) -> str:
        weights = "no weights" if self.weight is None else f"weights in {self.weight}"
        return f"edges from {self.source} to {self.target}, with {weights}"


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(map(str, columns[:24])) + (", …" if len(columns) > 24 else "")


def find_column(option: str, wanted: object, columns: Sequence[Column], warnings: list[str]) -> Column:
    """Find a column by its name, in any letter case, or by its number from 0."""
    if isinstance(wanted, Integral) and not isinstance(wanted, bool):
        named = [column for column in columns if isinstance(column.name, int) and column.name == wanted]
        if named and named[0].number != wanted and int(wanted) in range(len(columns)):
            warnings.append(
                f"{option}={wanted} is taken as a column's name, not as its place; rename the columns"
            )
        if not named and not 0 <= int(wanted) < len(columns):
            raise InputError(f"{option}={wanted} is no column: they are numbered 0 to {len(columns) - 1}")
        return named[0] if named else columns[int(wanted)]
    with_names = [column for column in columns if column.name is not None]
    for spell in (lambda name: name, lambda name: str(name).strip().casefold()):
        found = [column for column in with_names if spell(column.name) == spell(wanted)]
        if len(found) > 1:
            raise InputError(f"{option}={wanted!r} names {len(found)} columns; give the number of one")
        if found:
            return found[0]
    known = f"the columns are {_listed(columns)}" if with_names else "there is no header, so give a number"
    raise InputError(f"{option}={wanted!r} is no column; {known}")


def _named_weight(columns: Sequence[Column]) -> Column | None:
    for known in WEIGHTS:
        found = [column for column in columns if key_of(column.name) == known]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {known!r}; give the number of one with weight=")
        if found:
            return found[0]
    return None


def _share_vertices(pair: tuple[Column, Column]) -> bool:
    return not set(pair[0].cells).isdisjoint(pair[1].cells)


def _fitness(pair: tuple[Column, Column]) -> int:
    """Score a pair of columns as the ends of edges.

    Ends are of one kind, share vertices, and are neither fractions, weights nor bookkeeping.
    """
    first, second = pair
    if any(column.kind == "real" or key_of(column.name) in WEIGHTS for column in pair):
        return 0
    spare = any(column.is_bookkeeping and column.may_be_bookkeeping for column in pair)
    return 2 * (first.kind == second.kind) + 2 * _share_vertices(pair) + (not spare)


def _may_replace(usual: tuple[Column, Column], pair: tuple[Column, Column]) -> bool:
    """Tell whether a pair of columns may replace the usual ends.

    Small numbers meet in any two columns, so those must have more in their favour.
    """
    lead = _fitness(pair) - _fitness(usual)
    if lead <= 0 or pair[0].kind != pair[1].kind:
        return False
    if pair[0] is usual[0] and set(usual[1].cells) <= INTERACTIONS:
        return True
    dropped = [column for column in usual if column not in pair]
    if all(column.may_be_bookkeeping for column in dropped):
        return lead >= CLEAR_LEAD or all(column.is_bookkeeping for column in dropped)
    return pair[0].kind == "text" and lead >= 2 and _fitness(pair) == 5


def _is_rival(pair: tuple[Column, Column], best: tuple[Column, Column]) -> bool:
    """Tell whether two levels of an index would do as well for the ends."""
    if pair == best or pair[0].kind != pair[1].kind or any(column.names_a_time for column in pair):
        return False
    return _share_vertices(pair) or not _share_vertices(best)


def _ends_by_content(columns: Sequence[Column], warnings: list[str]) -> tuple[Column, Column]:
    """Return the first two columns, unless another pair is fitter."""
    index = [column for column in columns if column.is_index]
    plain = [column for column in columns if not column.is_index]
    if len(index) == 2 and (len(plain) < 2 or all(column.name for column in index)):
        if len(plain) > 1 and not plain[0].is_numeric:
            warnings.append(f"the ends are taken from the index, not from the columns; see {ENDS_HINT}")
        return index[0], index[1]
    # Grouping by the ends and a year gives such a table. The column holds the counts.
    if len(plain) < 2 < len(index):
        plain = sorted(index, key=lambda column: column.names_a_time)
    elif len(plain) < 2:
        plain = [*index, *plain]
    if len(plain) > 2 and plain[0].name == "":  # These are row names, as pandas and R write them.
        plain = plain[1:]
    usual = plain[0], plain[1]
    pairs = [pair for pair in combinations(plain[:5], 2) if _may_replace(usual, pair)]
    best = max(pairs, key=_fitness, default=usual)
    if best[0].name is not None:
        crowded = sum(not column.is_bookkeeping for column in plain) > 4
        cornered = len(plain) > 3 and plain[-1].name == ""  # A matrix whose labels come last looks like this.
        if crowded or cornered or {"weight", "weights", "capacity"} & {key_of(end.name) for end in best}:
            raise InputError(f"choose the ends with {ENDS_HINT} among {_listed(columns)}")
    rivals = [usual] if pairs and _fitness(best) - _fitness(usual) < CLEAR_LEAD else []
    if len(index) > 2:
        rivals += [pair for pair in combinations(index, 2) if _is_rival(pair, best)]
    if rivals:
        first, second = rivals[0]
        warnings.append(
            f"the ends are taken from {best[0]} and {best[1]}, but may be in {first} and {second}; "
            f"say which with {ENDS_HINT}"
        )
    return best


def _ends(
    columns: Sequence[Column], options: Options, weight: Column | None, warnings: list[str]
) -> tuple[Column, Column]:
    """Choose the ends.

    No guess falls on the `weight` that the caller has picked, if two other columns are left.
    """
    source, target = [
        None if wanted is None else find_column(option, wanted, columns, warnings)
        for option, wanted in (("source", options.source), ("target", options.target))
    ]
    if source is not None and target is not None:
        return source, target
    known = known_ends([column.name for column in columns])
    free = [column for column in columns if column is not weight or len(columns) == 2]
    usual_source, usual_target = (
        _ends_by_content(free, warnings) if known is None else [columns[at] for at in known]
    )
    return source or usual_source, target or usual_target


def _doubt_of_weights(column: Column) -> str | None:
    if column.kind == "integer" and column.holds_dates:
        return f"{column} is taken as the weights, but may hold years or dates; {WEIGHT_HINT}"
    if column.counts_up and len(column.cells) >= 20:
        return f"{column} is taken as the weights, but may number the rows; {WEIGHT_HINT}"
    return None


def _weight_by_content(others: Sequence[Column], required: bool, warnings: list[str]) -> Column | None:
    others = [column for column in others if not column.is_bookkeeping]
    numeric = [column for column in others if column.is_numeric]
    spelt = [column for column in others if not column.is_numeric and column.spells_numbers]
    found = [column for column in numeric or spelt[:1] if not column.holds_timestamps]
    if len(found) > 1:
        raise InputError(f"any of {_listed(found)} may be the weight; {WEIGHT_HINT}")
    if numeric and not found:
        raise InputError(f"{numeric[0]} looks like timestamps, not weights; {WEIGHT_HINT}")
    if not found and required:
        raise InputError(f"no column after the source and the target holds numbers; {WEIGHT_HINT}")
    if found and (doubt := _doubt_of_weights(found[0])):
        warnings.append(doubt)
    rivals = spelt if found else [column for column in others if column.has_units]
    if rival := next((column for column in rivals if column not in found), None):
        taken = f"the weights are taken from {found[0]}" if found else "every edge weighs 1"
        warnings.append(f"{taken}, though {rival} holds amounts such as {rival.cells[0]!r}; {WEIGHT_HINT}")
    return found[0] if found else None


def _doubt_of_decimals(column: Column) -> list[str]:
    """Return a warning if a column's points may separate thousands.

    A program that prints 1.200 for a fraction would print 850.000 too.
    """
    dotted = [cell for cell in column.cells if "." in cell]
    grouped = all(re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", cell) for cell in dotted)
    whole = [cell for cell in column.cells if "." not in cell and cell != "0"]
    padded = next((cell for cell in dotted if cell.endswith("0")), None)
    if not (padded and grouped and whole and all(re.fullmatch("-?[0-9]{1,3}", cell) for cell in whole)):
        return []
    return [
        f"{padded!r} is read as a fraction, but its point may separate thousands; "
        "name the decimal mark with decimal= (--decimal)"
    ]


def _doubt_of_direction(column: Column) -> str:
    return (
        f"{column} calls some edges undirected, but is not used; "
        "say which the graph is with directed= (--directed, --undirected)"
    )


def choose_columns(columns: Sequence[Column], options: Options) -> Choice:
    if len(columns) < 2:
        raise InputError("an edge table needs at least two columns")
    warnings: list[str] = []
    is_picked = options.weight is not None and not isinstance(options.weight, bool)
    weight = find_column("weight", options.weight, columns, warnings) if is_picked else None
    source, target = _ends(columns, options, weight, warnings)
    if source is target:
        raise InputError(f"the source and the target are both column {source.number}; give {ENDS_HINT}")
    others = [column for column in columns if column is not source and column is not target]
    if options.directed is None:
        warnings += [_doubt_of_direction(column) for column in others if column.denies_direction]
    if options.weight is None or options.weight is True:
        last_end = -1 if target.is_index else target.number  # A frame's index is numbered last.
        # What was passed over for the ends is spare. Before ends that were picked, only row numbers are.
        passed = [column for column in others if column.name is None and column.number < last_end]
        spare = [column for column in passed if column.counts_up or not options.picks_ends]
        others = [column for column in others if column not in spare]
        trailing = any(column.name is None and column.number > last_end for column in others)
        weight = _named_weight(others) or _weight_by_content(
            others, bool(options.weight) or trailing, warnings
        )
    if weight is not None and options.decimal is None and options.delimiter != ";":
        warnings += _doubt_of_decimals(weight)
    return Choice(source, target, weight, warnings)
