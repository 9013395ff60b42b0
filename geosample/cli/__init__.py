"""The ``geosample`` command. Each subcommand loads the library only when it runs."""

from __future__ import annotations

import copy
import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from geosample._version import __version__
from geosample.cli import (
    adaptive,
    analysis,
    crews,
    demo,
    exporting,
    frames,
    networks,
    overlays,
    panels,
    programs,
    reports,
    sampling,
    simulations,
    stations,
    transects,
    trends,
    weighting,
)


class _Command(TyperCommand):
    """Explains a flag that is given twice, of which the last would win, or that is left out."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, strays, given = self.make_parser(ctx).parse_args(list(args))
        for flag in given:
            if given.count(flag) > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                ctx.fail(f"{flag.opts[0]} is given more than once, and takes one value. Keep one.")
        if strays and not {"-h", "--help"} & set(args):
            ctx.fail(f"{strays[0]!r} has no flag before it. {self._remedy(strays[0])}")
        return super().parse_args(ctx, args)

    def _remedy(self, word: str) -> str:
        flags = [flag.opts[0] for flag in self.params if flag.metavar == "FILE"]
        if flags and re.search(r"\.[A-Za-z]+$", word):
            return f"A file needs {' or '.join(flags)}, and a name with spaces needs quotes."
        return "Join several values with commas, and put one that has spaces in quotes."


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help appears in a third of the time
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo.demo,
    frames.inspect,
    overlays.overlay,
    networks.network,
    sampling.draw,
    sampling.extend,
    panels.add_frame,
    panels.panels,
    panels.subsample,
    panels.nest,
    exporting.export,
    exporting.visits,
    adaptive.adapt,
    weighting.weights,
    analysis.estimate,
    analysis.change,
    trends.trend,
    crews.crews,
    programs.pool,
    programs.combine,
    reports.report,
    simulations.simulate,
    transects.transect,
    stations.stations,
):
    app.command(cls=_Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geosample {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Spatially balanced surveys of streams, lakes and estuaries."""


def app_for(words: Sequence[str]) -> typer.Typer:
    """Return the program with only the options that these words can use, which is quicker."""
    smaller = copy.copy(app)
    smaller.registered_commands = []
    for command in filter(None, (each.callback for each in app.registered_commands)):
        name = command.__name__.replace("_", "-")
        register = smaller.command(name, cls=_Command, help=command.__doc__)
        register(command if name in words else lambda: None)
    return smaller


def main() -> None:
    """Run the command line."""
    # The matrices are small, and threads make their work several times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app_for(sys.argv[1:])(prog_name="geosample")
