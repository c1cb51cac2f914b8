"""Which columns of a table of edges are the source, the target and the weight."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise, product
from numbers import Integral
from operator import le
from typing import NamedTuple

from ...errors import InputError
from ..options import Options
from .column_kinds import SOURCE, TARGET, WEIGHTS, Column, key_of, known_ends, roles_in

Pair = tuple[Column, Column]  # These would be the source and the target.
ENDS_HINT = "source= and target= (--source, --target)"
WEIGHT_HINT = "choose with weight= (--weight), or pass weight=False (--unweighted)"
UNUSED_DIRECTION = (
    "calls some edges undirected, but is not used; say which with directed= (--directed, --undirected)"
)
# Cytoscape's SIF puts these between the ends.
INTERACTIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}
CLEAR_LEAD = 3  # A pair of ends with this lead in `_fitness` needs no warning.
MAX_COLUMNS = 50  # Ends are sought among so many.
SHARED_VERTICES = 4  # From this `_fitness` on, two columns are of one kind and share vertices.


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


def _share_vertices(pair: Pair) -> bool:
    return not set(pair[0].cells).isdisjoint(pair[1].cells)


def _fitness(pair: Pair) -> int:
    """Score a pair of columns as the ends of edges.

    Ends are of one kind, share vertices, and are neither fractions, weights nor bookkeeping.
    """
    first, second = pair
    if any(column.kind == "real" or key_of(column.name) in WEIGHTS for column in pair):
        return 0
    spare = any(column.is_bookkeeping and column.may_be_bookkeeping for column in pair)
    return 2 * (first.kind == second.kind) + 2 * _share_vertices(pair) + (not spare)


def _may_replace(usual: Pair, pair: Pair) -> bool:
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


def _is_rival(pair: Pair, best: Pair) -> bool:
    """Tell whether two levels of an index would do as well for the ends."""
    if pair == best or pair[0].kind != pair[1].kind or any(column.names_a_time for column in pair):
        return False
    return _share_vertices(pair) or not _share_vertices(best)


def _other_ends(taken: Pair, rivals: Sequence[Pair]) -> list[str]:
    start = f"the ends are taken from {taken[0]} and {taken[1]}"
    return [
        f"{start}, but may be in {one} and {other}; say which with {ENDS_HINT}" for one, other in rivals[:1]
    ]


def _are_twins(pair: Pair) -> bool:
    return pair[0].name is not None and pair[0].stem == pair[1].stem and pair[0].kind == pair[1].kind


def _likely_ends(columns: Sequence[Column]) -> list[Pair]:
    """Return the pairs that share vertices. Small numbers meet in any two columns, so those must be twins."""
    alike = [pair for pair in combinations(columns, 2) if pair[0].kind == "text" or _are_twins(pair)]
    return [pair for pair in alike if _fitness(pair) >= SHARED_VERTICES]


def _called_ends(columns: Sequence[Column]) -> list[Pair]:
    """Return the twins that are called source and target within longer names, the fittest first."""
    timeless = [column for column in columns if not (column.names_a_time or column.holds_dates)]
    called = ([each for each in timeless if roles_in(each.name) == [role]] for role in (SOURCE, TARGET))
    pairs = [(source, target) for source, target in product(*called) if _are_twins((source, target))]
    return sorted(filter(_fitness, pairs), key=_fitness, reverse=True)


def _doubt_of_interval(ends: Pair, columns: Sequence[Column]) -> list[str]:
    """Return a warning if the named ends never fall, as times would not, while two other columns would do."""
    if all(end.kind != "text" for end in ends):
        rises = all(map(le, ends[0].numbers, ends[1].numbers))
    else:  # Dates and clock times are in order as text.
        rises = all(map(le, ends[0].cells, ends[1].cells)) and all(
            cell[0].isdigit() for cell in ends[0].cells
        )
    others = [column for column in columns if column not in ends and not roles_in(column.name)]
    before = columns[: min(2, *(end.number for end in ends))]
    leading = [pair for pair in pairwise(before) if _fitness(pair) >= SHARED_VERTICES]
    return _other_ends(ends, _likely_ends(others[:MAX_COLUMNS]) + leading) if rises else []


def _ends_by_content(columns: Sequence[Column], warnings: list[str]) -> Pair:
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
    called = _called_ends(plain[:MAX_COLUMNS])
    if len(called) == 1 and (_fitness(called[0]) > _fitness(best) or called[0] in (best, best[::-1])):
        return called[0]
    if best[0].name is not None:
        stands_out = _likely_ends(plain[:MAX_COLUMNS]) == [best]
        crowded = sum(not column.is_bookkeeping for column in plain) > 4 and not stands_out
        cornered = len(plain) > 3 and plain[-1].name == ""  # A matrix whose labels come last looks like this.
        if crowded or cornered or {"weight", "weights", "capacity"} & {key_of(end.name) for end in best}:
            raise InputError(f"choose the ends with {ENDS_HINT} among {_listed(columns)}")
    rivals = [usual] if pairs and _fitness(best) - _fitness(usual) < CLEAR_LEAD else []
    if len(index) > 2:
        rivals += [pair for pair in combinations(index, 2) if _is_rival(pair, best)]
    rivals += [pair for pair in called if pair not in (best, best[::-1]) and not _are_twins(best)]
    warnings += _other_ends(best, rivals)
    return best


def _ends(columns: Sequence[Column], options: Options, weight: Column | None, warnings: list[str]) -> Pair:
    """Choose the ends. No guess falls on the picked `weight`, if two other columns are left."""
    source, target = [
        None if wanted is None else find_column(option, wanted, columns, warnings)
        for option, wanted in (("source", options.source), ("target", options.target))
    ]
    if source is not None and target is not None:
        return source, target
    known = known_ends([column.name for column in columns])
    free = [column for column in columns if column is not weight or len(columns) == 2]
    if known is None:
        usual = _ends_by_content(free, warnings)
        usual = usual[::-1] if [roles_in(end.name) for end in usual] == [[TARGET], [SOURCE]] else usual
    else:
        usual = columns[known[0]], columns[known[1]]
        warnings += [] if options.picks_ends else _doubt_of_interval(usual, columns)
    return source or usual[0], target or usual[1]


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


def doubt_of_capacity(taken: object, names: Sequence[object]) -> list[str]:
    """Return a warning if the weights may be costs, as they are beside capacities."""
    rivals = [name for name in names if key_of(name) == "capacity" and key_of(taken) in ("weight", "weights")]
    return [f"the weights are taken from {taken!r}, not from {name!r}; {WEIGHT_HINT}" for name in rivals[:1]]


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
        warnings += [f"{column} {UNUSED_DIRECTION}" for column in others if column.denies_direction]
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
        warnings += doubt_of_capacity(weight and weight.name, [column.name for column in others])
    if weight is not None and options.decimal is None and options.delimiter != ";":
        warnings += _doubt_of_decimals(weight)
    return Choice(source, target, weight, warnings)
