"""The command line. Heavy modules are imported inside the commands, so that --help is instant."""

import sys

import click

from .. import __version__
from . import analysis, checkup, demo, evaluating, graphs, points, searching, shrinking
from .common import general_options


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gpusparse")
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
    shrinking.sparsify,
    shrinking.sketch,
    points.kernel,
    analysis.audit,
    analysis.balance,
    analysis.maxflow,
    analysis.resistances,
    searching.maxcut,
    searching.mincut,
    demo.demo,
    checkup.doctor,
):
    commands.add_command(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal has Greek letters.
    commands(prog_name="gpusparse")
