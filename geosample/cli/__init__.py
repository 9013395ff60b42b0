"""The ``geosample`` command, which is made from the table of commands and settings.

It only reads flags and prints. All the work is in `geosample._workflows`.
"""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

import typer

from geosample._version import __version__
from geosample._workflows.commands import COMMANDS, Command
from geosample.cli.flags import callback_with_flags
from geosample.cli.parser import CommandParser, ProgramParser, refuse_stray_frames
from geosample.cli.run_file import stop_with_run_file
from geosample.errors import GeosampleError


def main() -> None:
    """Run the command line."""
    # The matrices are small, and threads make their work several times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # a last search for garbage would only delay the exit
    stop_with_run_file()
    words = sys.argv[1:]
    # On Windows, typer would expand * and %NAME% in words that a program has passed as they are.
    app_for(words)(prog_name="geosample", windows_expand_args="--json" not in words)


def app_for(words: Sequence[str]) -> typer.Typer:
    """Return the program with only the command that these words run, which is quicker."""
    first = words[0] if words else "--help"
    if first in (*COMMANDS, "-h", "--help", "--version"):
        return _program([first])
    return _program(COMMANDS)  # among which a misspelled one is looked for


def __getattr__(name: str) -> typer.Typer:
    """Make `app`, the whole program, only for those who ask for it."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _program(COMMANDS)


def _program(names: Collection[str]) -> typer.Typer:
    program = typer.Typer(
        cls=ProgramParser,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # plain help appears in a third of the time
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    program.callback()(_about)
    for name, command in COMMANDS.items():
        if name in names:
            register = program.command(name, cls=CommandParser, help=command.summary)
            register(callback_with_flags(command, partial(_run, command)))
    return program


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geosample {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Spatially balanced surveys of streams, lakes and estuaries."""


def _run(command: Command, settings: Mapping[str, Any], as_json: bool) -> None:
    """Run a command, showing its progress and notes, and end a mistake with no traceback."""
    from geosample._workflows.run import execute, watching
    from geosample.cli.console import Console
    from geosample.cli.json_lines import JsonLines

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    front_end = JsonLines() if as_json else Console(command)
    try:
        with _collecting_garbage_seldom(), watching(front_end.progress, front_end.note):
            refuse_stray_frames(command, settings)
            front_end.finish(*execute(command, settings))
    except GeosampleError as error:
        front_end.error(error)
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        front_end.stopped()
        raise typer.Exit(130) from None
    except Exception as error:
        front_end.crashed(error)
        raise


@contextmanager
def _collecting_garbage_seldom() -> Iterator[None]:
    """Searches for garbage otherwise take a sixth of a command's time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
