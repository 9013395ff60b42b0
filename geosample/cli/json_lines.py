"""For programs: everything on standard output, as one JSON object to a line.

``docs/reference/json.md`` describes the lines. A front end spells the settings in a ``template``.
"""

from __future__ import annotations

import datetime
import json
import math
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from geosample._workflows.result import Outcome, Shown
from geosample.errors import GeosampleError, plain, settings_in, template_of

#: The least seconds between two lines on the progress of one task.
_INTERVAL = 0.1


class JsonLines:
    """Tells a program how one command goes. The last line is a result or an error."""

    def __init__(self) -> None:
        self._task, self._last = "", -math.inf

    def progress(self, task: str, done: int, total: int | None) -> None:
        """Report the start of each task, and then its steps at intervals."""
        if task != self._task or time.monotonic() - self._last >= _INTERVAL:
            self._task, self._last = task, time.monotonic()
            _emit(type="progress", task=task, done=done, total=total)

    def note(self, warning: Warning) -> None:
        """Report a note as it arises."""
        _emit(type="note", **_text(template_of(warning)))

    def error(self, error: GeosampleError) -> None:
        """Report a mistake in the input."""
        _error(type(error).__name__, template_of(error), error.settings)

    def bad_usage(self, message: str, settings: Iterable[str]) -> None:
        """Report a command line that cannot be parsed."""
        _error("UsageError", message, settings)

    def stopped(self) -> None:
        """Report that the user stopped the work."""
        _error("Stopped", "Stopped. Nothing was written.", ())

    def crashed(self, error: Exception) -> None:
        """Report a fault in geosample itself, whose traceback goes to standard error."""
        _error("InternalError", f"{type(error).__name__}: {error}", ())

    def finish(self, outcome: Outcome, files: Sequence[Path]) -> None:
        """Report each file that was written, and then the result."""
        for path in files:
            _emit(type="file", path=str(path.absolute()))
        _emit(
            type="result",
            tables=[_table(part) for part in outcome.said if isinstance(part, Shown)],
            messages=[_message(part) for part in outcome.said if isinstance(part, str)],
            seed=outcome.seed,
            **(outcome.document or {}),
        )


def _emit(**line: Any) -> None:
    print(json.dumps(line, allow_nan=False), flush=True)


def _error(kind: str, template: str, settings: Iterable[str]) -> None:
    _emit(type="error", kind=kind, **_text(template) | {"settings": list(settings)})


def _text(template: str) -> dict[str, Any]:
    settings = list(settings_in(template))
    return {"message": plain(template), "template": template, "settings": settings}


def _message(template: str) -> dict[str, Any]:
    return _text(template) | {"role": getattr(template, "role", None)}


def _table(shown: Shown) -> dict[str, Any]:
    table = shown.table
    cells = table.astype(object).where(table.notna(), None)
    return {
        "columns": [str(name) for name in table.columns],
        "rows": [list(map(_cell, row)) for row in cells.itertuples(index=False)],
    }


def _cell(value: Any) -> object:
    """Return a value that JSON can hold. A number keeps all its digits."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if hasattr(value, "item"):  # one of numpy's numbers
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
