"""Options, output and error handling that all commands share."""

from __future__ import annotations

import functools
import json
import math
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from .. import progress
from ..errors import BackendUnavailable, FormatWarning, InputError

if TYPE_CHECKING:
    from ..arrays import BackendName
    from ..core.graph import Graph
    from ..formats.sources.files import Readable

Command = TypeVar("Command", bound=Callable[..., object])
Facts = dict[str, object]  # This is what --json prints.
Report = tuple[Mapping[str, object], str]  # The first is for --json, and the second for people.
# This is in edges times cuts. A command asks once, so compiling pays later than in a program.
COMMAND_SMALL_WORK = 2**31
CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
READ_KEYS = (
    "format",
    "directed",
    "source",
    "target",
    "weight",
    "unweighted",
    "header",
    "delimiter",
    "decimal",
    "encoding",
    "skip_rows",
    "max_vertices",
    "drop_missing",
    "names",
    "relation",
    "both_ways",
    "drop_totals",
)


def options(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return lambda function: functools.reduce(lambda done, add: add(done), reversed(decorators), function)


def _spelt_tab(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    return "\t" if value in ("\\t", "tab") else value


general_options = options(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("--backend", help="cuda, numba or numpy. The default is the fastest that works."),
    click.option("--seed", type=int, help="Seed of all randomness.  [default: 0]"),
)
text_options = options(
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--delimiter", callback=_spelt_tab, help="The character between fields."),
    click.option("--decimal", help="The decimal mark: . or ,"),
    click.option("--encoding", help="The text's code page, if it is not Unicode."),
    click.option("--skip-rows", type=int, default=0, help="Lines to skip at the top."),
)
_before_weight = options(
    click.option("--format", help="The input's format, if it is not to be found by content."),
    click.option("--directed/--undirected", default=None, help="Default: as the file says, else directed."),
    click.option("--source", metavar="COLUMN", help="The column of tails, by name or number from 0."),
    click.option("--target", metavar="COLUMN", help="The column of heads."),
)
_after_weight = options(
    click.option("--unweighted", is_flag=True, help="Ignore any weights."),
    text_options,
    click.option("--max-vertices", type=int, help="Let a small file declare this many vertices."),
    click.option("--drop-missing", is_flag=True, help="Drop rows that lack an end, and say how many."),
    click.option("--names", metavar="ATTRIBUTE", help="The vertex attribute that gives the labels, or id."),
    click.option("--relation", metavar="NAME", help="One relation of a Pajek file, by name or number."),
    click.option(
        "--drop-totals/--keep-totals", default=None, help="Whether a row or column of sums is left out."
    ),
    click.option("--both-ways", help="once or sum: how an undirected edge listed in both directions counts."),
)
read_options = options(
    _before_weight, click.option("--weight", metavar="COLUMN", help="The column of weights."), _after_weight
)
period_read_options = options(
    _before_weight,
    click.option(
        "--weight", metavar="COLUMN", multiple=True, help="A column of weights; may be repeated, for periods."
    ),
    _after_weight,
)
unassigned_option = click.option(
    "--drop-unassigned", is_flag=True, help="Leave out the vertices that the file gives no block."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="A Dask scheduler, for a folder of Parquet files."
)
round_option = click.option(
    "--round-weights", is_flag=True, help="Scale and round the weights to whole numbers, as METIS needs."
)
output_options = options(
    click.option(
        "-o", "--output", metavar="FILE", help="Where to write the graph; the extension sets the format."
    ),
    click.option(
        "--to",
        metavar="FORMAT",
        help="edgelist, csv, tsv, parquet, mtx, metis, dimacs, graphml or gpusparse.",
    ),
)


@dataclass
class Run:
    """The shared options of one command."""

    backend: BackendName | None
    seed: int
    reading: dict[str, Any]

    def _columns(self) -> dict[str, Any]:
        given = {key: self.reading[key] for key in ("source", "target", "weight")}
        columns = {key: int(value) if value and value.isdecimal() else value for key, value in given.items()}
        if self.reading["unweighted"] and given["weight"] is not None:
            raise InputError("--weight and --unweighted contradict each other")
        return columns | ({"weight": False} if self.reading["unweighted"] else {})

    def read(self, path: Readable, **changes: bool) -> Graph:
        from ..loading.graphs import read

        settings = {
            key: value for key, value in self.reading.items() if key != "unweighted"
        } | self._columns()
        settings.update(changes)
        return read(path, backend=self.backend, **settings)

    @contextmanager
    def shards(self, path: str, scheduler: str | None) -> Iterator[dict[str, Any] | None]:
        """Return the keywords for gpusparse.dask if the input is for it, else None."""
        from ..formats.sources.files import is_glob

        if scheduler is None and not os.path.isdir(path) and not is_glob(path):
            yield None
            return
        if self.reading["names"] is not None or self.reading["relation"] is not None:
            raise InputError("Parquet files have no use for --names or --relation")
        if self.reading["drop_totals"]:
            raise InputError("--drop-totals needs the whole table at once; give one file")
        from ..dask.shards import require_dask

        require_dask()
        with ExitStack() as stack:
            client = None
            if scheduler is not None:
                from distributed import Client

                try:
                    client = stack.enter_context(Client(scheduler, timeout=10))
                except (OSError, ValueError) as error:
                    raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
            yield (
                self._columns()
                | {key: self.reading[key] for key in ("directed", "drop_missing", "both_ways")}
                | {"client": client}
            )


def check_output(output: str | None, format: str | None) -> None:
    """Refuse an output that cannot be written, before any work is done for it."""
    if output is not None:
        from ..formats.sources.files import require_writable
        from ..formats.writing import output_format

        require_writable(output)
        output_format(output, format)


def check_plot(path: str | None) -> None:
    """Do the same for a plot."""
    if path is not None:
        from ..formats.figures import new_figure
        from ..formats.sources.files import require_writable

        require_writable(path)
        new_figure(path)


def one_output(positional: str | None, option: str | None) -> str | None:
    if positional is not None and option is not None:
        raise InputError("the output is given twice, as an argument and with -o")
    return option if positional is None else positional


def rounded(g: Graph, seed: int) -> tuple[Graph, Facts, str]:
    """Do what `round_option` asks for, and return the graph to write and what to say of it."""
    from ..sparsifying.rounding import round_weights

    whole, scale = round_weights(g, seed=seed)
    return whole, {"scale": scale}, f"The weights were multiplied by {exact_text(scale)}, and rounded."


def written(output: str | None) -> str:
    return f"Wrote {output}" if output else "Nothing was written: name a file with -o."


def jsonable(value: object) -> object:
    """Convert a value for JSON.

    JSON has no infinity or NaN: they become "inf" and null.
    """
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


@contextmanager
def _progress_bar() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "{task.description}", BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(stage: str, done: float | None) -> None:
            bar.tasks[0].total = None if done is None else 1
            bar.update(task, description=stage, completed=min(done or 0, 0.999))

        token = progress.listener.set(show)
        try:
            yield
        finally:
            progress.listener.reset(token)


def printable(text: object, keep: str = "") -> str:
    """Escape control characters, except those to `keep`, so that a label cannot steer the terminal."""
    return CONTROLS.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], str(text))


def field(label: object) -> str:
    """Return a label as a field between tabs, which a spreadsheet would not run as a formula."""
    from ..formats.tables.edge_lists import label_text

    return printable(label_text(label))


def exact_text(value: float) -> str:
    """Return a number with all its digits, and a whole one without a point."""
    return repr(value).removesuffix(".0")


def _fail(message: object, status: int) -> NoReturn:
    click.echo(f"gpusparse: {printable(message)}", err=True)
    sys.exit(status)


def _warn(message: object) -> None:
    print(f"gpusparse: warning: {printable(message)}", file=sys.stderr)


class CheckedCommand(click.Command):
    """A command that warns of an option which is repeated, though only its last value counts."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and not option.multiple and not ctx.resilient_parsing:
                flags = "/".join([max(option.opts, key=len), *option.secondary_opts])
                _warn(f"{flags} is given {count} times, and only the last counts")
        return super().parse_args(ctx, args)


class CheckedGroup(CheckedCommand, click.Group):
    """The same for the options that stand before a command's name."""


def command(function: Callable[..., Report]) -> click.Command:
    """Make a command of a function that takes a `Run` and its own options, and returns a report."""

    @functools.wraps(function)
    def run(as_json: bool, backend: BackendName | None, seed: int | None, **own: object) -> None:
        from ..backend import small_work

        outer = click.get_current_context().obj or {}
        reading = {key: own.pop(key) for key in READ_KEYS} if "max_vertices" in own else {}
        seed = outer.get("seed") if seed is None else seed
        try:
            with warnings.catch_warnings(), _progress_bar(), small_work(COMMAND_SMALL_WORK):
                warnings.simplefilter("always", FormatWarning)
                warnings.showwarning = lambda message, *_, **__: _warn(message)
                data, text = function(Run(backend or outer.get("backend"), seed or 0, reading), **own)
        except (InputError, BackendUnavailable) as error:
            _fail(f"error: {error}", 2)
        except (OSError, MemoryError) as error:
            _fail(f"error: {'out of memory; ' * isinstance(error, MemoryError)}{error}", 1)
        except KeyboardInterrupt:
            _fail("interrupted", 130)
        text = json.dumps(jsonable(data), default=str) if as_json or outer.get("as_json") else text
        click.echo(printable(text, keep="\n\t"))
        if data.get("ok") is False:
            sys.exit(1)

    return click.command(cls=CheckedCommand)(general_options(run))
