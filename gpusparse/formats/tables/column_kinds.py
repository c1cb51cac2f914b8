"""What a column's name and its first cells tell of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .values import INTEGER, MISSING, MONEY, NUMBER

MAX_NAME_LENGTH = 1000  # Only this much of a name is examined, since a whole line may be taken for one.
DIRECTED_ENDS = [  # These tell the direction also as a part of a longer name.
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("from", "to"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("orig", "dest"),
    ("source", "destination"),
    ("source", "dest"),
    ("pre", "post"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("start", "end"),
]
ENDS = [
    *DIRECTED_ENDS,
    ("tail", "head"),
    ("node1", "node2"),
    ("vertex1", "vertex2"),
    ("id1", "id2"),
    ("nodea", "nodeb"),
    ("v1", "v2"),
    ("initnode", "termnode"),
]
SOURCE, TARGET = range(2)
ROLES = {word: role for pair in DIRECTED_ENDS for role, word in enumerate(pair)}
LETTER_ENDS = [("u", "v"), ("i", "j"), ("row", "col")]  # These are also common as vertex names.
WEIGHTS = ("weight", "weights", "capacity", "w", "value", "count", "flow", "rating", "amount", "strength")
TIME = re.compile(r"\b(ts|t|time|date|year|yr|month|quarter|period|epoch|created)\b|timestamp|datetime|unix")
IDENTIFIER = re.compile(
    r"^$|^(id|index|key)\b|\b(id|ids|uid|uuid|index|idx|key|code|label)$|^(unnamed|level) [0-9]+$"
    r"|^(edge|row|link|record)(id|no|nr|num|number| no| nr| num| number)$"
)
ROW_NUMBER = re.compile(r"x( [0-9])?|no|nr|num|number|row|edge|link|record|line|seq|field [0-9]")
DIRECTION_FLAGS = ("directed", "isdirected")  # These columns say of each edge whether it is an arc.
DENIALS = ("false", "no", "f", "n", "0")
# Examples are "3 kg" and "5%".
QUANTITY = re.compile(r"[^\w\s]{0,2} ?[-+]?[0-9][0-9.,]* ?[^\W\d]{0,6}[%²³]?")


def key_of(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name)[:MAX_NAME_LENGTH].casefold())


def known_ends(
    names: Sequence[object], pairs: Sequence[tuple[str, str]] = (*ENDS, *LETTER_ENDS)
) -> tuple[int, int] | None:
    keys = [key_of(name) for name in names]
    for suffix in ("", "id", "node", "nodeid", "name", "vertex"):
        for first, second in pairs:
            if first + suffix in keys and second + suffix in keys:
                return keys.index(first + suffix), keys.index(second + suffix)
    return None


def words_of(name: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])", " ", str(name)[:MAX_NAME_LENGTH])
    return re.sub(r"[\W_]+", " ", spaced).strip().casefold()


def roles_in(name: object) -> list[int]:
    """Return SOURCE or TARGET for each word of a name that calls something so."""
    words = re.sub(r"^(dest|orig|source|target)(?=\w+$)", r"\1 ", words_of(name)).split()  # As in DESTZONE.
    return [ROLES[word] for word in words if word in ROLES]


@dataclass(frozen=True)
class Column:
    """Cells are text, also where the table has types. Empty ones are left out."""

    number: int
    name: object  # It is None without a header.
    cells: Sequence[str]
    is_index: bool = False  # The index may be a frame's, or one that pandas stored.
    typed_as_text: bool = False

    def __str__(self) -> str:
        return f"column {self.number}" if self.name in (None, "") else repr(self.name)

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    @property
    def stem(self) -> list[str]:
        """The words that it shares with a twin, as from_zone does with to_zone, and gene1 with gene2."""
        return [word for word in self.words.split() if word not in (*ROLES, "1", "2", "a", "b")]

    @cached_property
    def numbers(self) -> list[float]:
        """The cells that are numbers, roughly parsed: one bad cell does not make a column text."""
        plain = re.compile(r"[0-9]+(\.[0-9]*)?([eE]\+?[0-9]+)?")
        return [
            float(cell) if plain.fullmatch(cell) else 0.0 for cell in self.cells if NUMBER.fullmatch(cell)
        ]

    @property
    def is_numeric(self) -> bool:
        return bool(self.numbers) and not self.typed_as_text

    @property
    def spells_numbers(self) -> bool:
        """Whether all cells are numbers held as text, or sums of money. Leading zeros make codes."""
        cells = [MONEY.sub("", cell) for cell in self.cells if not MISSING.fullmatch(cell)]
        return bool(cells) and all(NUMBER.fullmatch(cell) and not re.match("0[0-9]", cell) for cell in cells)

    @property
    def has_units(self) -> bool:
        return bool(self.cells) and all(map(QUANTITY.fullmatch, self.cells))

    @cached_property
    def kind(self) -> str:
        if all(INTEGER.fullmatch(cell.removesuffix(".0")) for cell in self.cells):
            return "integer"
        return "real" if len(self.numbers) == len(self.cells) else "text"

    @cached_property
    def counts_up(self) -> bool:
        steps = {after - before for before, after in zip(self.numbers, self.numbers[1:], strict=False)}
        return self.kind == "integer" and steps == {1} and self.numbers[0] in (0, 1)

    @property
    def holds_timestamps(self) -> bool:
        """Unix times from 1980 to 2100, in seconds or a finer unit, within sixty years."""
        low = min(self.numbers, default=0)
        high = max(self.numbers, default=0)
        return any(
            3.1e8 <= low / unit <= high / unit <= min(4.2e9, low / unit + 1.9e9)
            for unit in (1, 1e3, 1e6, 1e9)
        )

    @property
    def holds_dates(self) -> bool:
        date = re.compile(r"(19[5-9]|20[0-4])[0-9]((0[1-9]|1[0-2])[0-3][0-9]|-[0-9]{2}-[0-9]{2}.*)?")
        return len(self.cells) > 1 and all(map(date.fullmatch, self.cells))

    @property
    def names_a_time(self) -> bool:
        return self.name is not None and bool(TIME.search(self.words))

    @property
    def denies_direction(self) -> bool:
        return key_of(self.name) in DIRECTION_FLAGS and any(cell.casefold() in DENIALS for cell in self.cells)

    @property
    def is_bookkeeping(self) -> bool:
        """Whether its name makes it an id, a key, an index, a time or a direction."""
        if self.is_index or self.name is None:
            return self.is_index
        numbered = bool(ROW_NUMBER.fullmatch(self.words)) and self.counts_up
        is_flag = key_of(self.name) in DIRECTION_FLAGS
        return numbered or is_flag or self.names_a_time or bool(IDENTIFIER.search(self.words))

    @property
    def may_be_bookkeeping(self) -> bool:
        """Whether it may number or date the rows. An id that repeats is a vertex's."""
        distinct = len(set(self.cells)) == len(self.cells)
        dated = self.names_a_time or self.holds_dates or self.holds_timestamps
        return dated or self.counts_up or (self.is_bookkeeping and distinct)
