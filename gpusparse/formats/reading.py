"""Recognise a file's format, and hand the file to its reader."""

from .. import checks
from .listing import Parsed
from .options import Options
from .registry import FORMATS, USUAL, Format
from .sources.source import Source, suffix_of


def parse(
    file: Source, format: Format | None, options: Options, encoding: str | None, skip_rows: int
) -> Parsed:
    """Return the graph in a file, in the given format or in the one that it is found to have."""
    binary = next((each for each in FORMATS if each.magic and file.data.startswith(each.magic)), None)
    if format is None or (format.name == "adjacency" and binary and binary.chooses != "columns"):
        format = binary
    if format is None or format.magic is None:
        file.decode(encoding, checks.integer("skip_rows", skip_rows))
    format = format or _text_format(file, options)
    _require_choices(file, format, options)
    parsed = format.read(file, options)
    file.data = b""
    if not format.is_delimited:
        parsed.reading = f"the format {format.name}" + f": {parsed.reading}" * bool(parsed.reading)
    if options.weight is False and parsed.weight is not None:
        present = parsed.weight != 0
        parsed.src = parsed.src[present]
        parsed.dst = parsed.dst[present]
        parsed.two_way = None if parsed.two_way is None else parsed.two_way[present]
        parsed.weight = None
    return parsed


def _text_format(source: Source, options: Options) -> Format:
    """Return the format of decoded text. It is a table if a caller picks columns and the file allows it."""
    for format in FORMATS:
        if format.declared_by is not None and format.declared_by(source, options):
            return format
    source.refuse_foreign()
    for format in FORMATS:
        if format.trusted and suffix_of(source.name) in format.extensions:
            return format if not options.picks_columns or format.can_pick_weight(options) else USUAL
    if not options.picks_columns:
        for format in FORMATS:
            if format.guessed_by is not None and format.guessed_by(source, options):
                return format
    return USUAL


def _require_choices(source: Source, format: Format, options: Options) -> None:
    """Refuse to pick what a format does not have."""
    lacks_ends = options.picks_ends and format.chooses != "columns"
    if lacks_ends or (options.picks_columns and not format.can_pick_weight(options)):
        raise source.error(
            f"the format {format.name} has no columns to choose with source=, target= or weight="
        )
    for option, value in (("names", options.names), ("relation", options.relation)):
        if value is not None and option not in format.takes:
            others = ", ".join(each.name for each in FORMATS if option in each.takes)
            raise source.error(f"the format {format.name} has no use for {option}=, which is for {others}")
