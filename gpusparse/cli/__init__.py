"""The command line. Heavy modules are imported inside the commands, so that --help is instant."""

import sys

import click

from . import analysis, checkup, demo, evaluating, graphs, grouping, points, searching, shrinking
from .common import CheckedGroup, general_options


def _show_version(context: click.Context, option: click.Parameter, is_asked: bool) -> None:
    """Print the version.

    Click's own option would find the version for every command, which in a clone means asking git.
    """
    if is_asked:
        from .. import __version__

        click.echo(f"gpusparse, version {__version__}")
        context.exit()


@click.group(cls=CheckedGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
@general_options
@click.pass_context
def commands(context: click.Context, /, **general: object) -> None:
    """Evaluate cuts in bulk, shrink a graph while keeping its cuts, and answer cut queries from a sketch."""
    context.obj = general


for _command in (
    graphs.info,
    graphs.convert,
    graphs.generate,
    evaluating.cuts,
    evaluating.query,
    grouping.flows,
    shrinking.sparsify,
    shrinking.sketch,
    points.kernel,
    analysis.audit,
    analysis.balance,
    analysis.maxflow,
    analysis.resistances,
    searching.maxcut,
    searching.mincut,
    searching.sparsestcut,
    demo.demo,
    checkup.doctor,
):
    commands.add_command(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal has Greek letters.
    commands(prog_name="gpusparse")
