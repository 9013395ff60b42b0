"""Run one command to its end."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import environment
from .commands import Described, command_named
from .process import Child
from .results import Event, Failed, Result, Table
from .wording import with_labels
from .words import command_line, words_for


def run(
    command: str,
    settings: Mapping[str, Any],
    *,
    on_event: Callable[[Event], object] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """Run a command and wait for it. Raise `Failed` or `Cancelled` if it gives no result.

    `settings` go by their names in Python, and inputs are paths. `on_event` hears first of the
    ``command``, whose ``message`` is the line to type, and then of each ``progress`` and ``note``.
    """
    described = command_named(command)
    words = words_for(described, settings)
    tell = on_event or (lambda event: None)
    try:
        python = environment.python()
    except environment.NotReady as error:
        raise Failed(str(error)) from None
    tell({"type": "command", "message": command_line(words)})
    try:
        arguments = [str(python), "-m", "geosample", *words, "--json"]
        child = Child(arguments, _output_folders(described, settings))
    except (OSError, ValueError) as error:
        raise Failed(f"geosample could not be started with {python}: {error}") from None
    result = Result()
    with child:
        for line in _parsed(child.lines(cancelled or (lambda: False))):
            if line["type"] == "progress":
                tell(line)
            elif line["type"] == "note":
                result.notes.append(with_labels(line, described))
                tell({**line, "message": result.notes[-1]})
            elif line["type"] == "file":
                result.files.append(Path(line["path"]))
            elif line["type"] == "result":
                return _completed(result, line, described)
            elif line["type"] == "error" and not (cancelled and cancelled()):
                raise _failure(line, described, child)
        raise _sudden_end(python, *child.last_words())


def _output_folders(command: Described, settings: Mapping[str, Any]) -> Iterator[Path]:
    yield Path.cwd()
    for row in command["settings"]:
        value = settings.get(row["name"])
        if value and row["kind"] in ("output", "folder"):
            for path in map(Path, value if isinstance(value, (list, tuple)) else [value]):
                yield path if row["kind"] == "folder" else path.parent


def _parsed(lines: Iterator[bytes]) -> Iterator[Event]:
    """Pass over whatever a library prints."""
    for text in lines:
        try:
            line = json.loads(text)
        except ValueError:
            continue
        if isinstance(line, dict) and "type" in line:
            yield line


def _completed(result: Result, line: Event, command: Described) -> Result:
    result.tables = [Table(each["columns"], each["rows"]) for each in line.pop("tables")]
    result.roles = [each.get("role") for each in line["messages"]]
    result.messages = [with_labels(each, command) for each in line.pop("messages")]
    result.seed = line.pop("seed")
    result.document = {key: value for key, value in line.items() if key != "type"}
    return result


def _failure(line: Event, command: Described, child: Child) -> Failed:
    if line["kind"] != "InternalError":
        return Failed(with_labels(line, command), line["settings"])
    return Failed(
        f"geosample met a fault of its own ({line['message']}). Please report it, with the "
        "details under View > Panels > Log Messages.",
        details=child.last_words()[1],
    )


def _sudden_end(python: Path, code: int | None, printed: str) -> Failed:
    last = printed.splitlines()[-1] if printed else f"exit code {code}"
    if "No module named" in last or "ImportError" in last:
        message = f"{python} cannot run geosample ({last}). Set it up again in the survey panel."
    else:
        message = (
            f"geosample ended with no result ({last}). If the computer ran out of memory, close "
            "other programs or use a part of the frame."
        )
    return Failed(message, details=printed)
