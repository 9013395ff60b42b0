"""The panel's commands under way, with their progress and Cancel."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from ..algorithms import job, notices, tasks
from ..engine import Cancelled, Failed, Result, command_named, label_of, title_of
from . import forms, widgets
from .indicators import Mistake
from .survey import is_lasting

#: The slot of the work that a button starts. The pages wait for it.
_MAIN = "main"
_BUTTONS = {"extend": "Add", "weights": "Adjust the weights"}


@dataclass
class _Running:
    handle: Any
    #: What it is doing, and how far it is. Nothing is shown of a quiet one.
    task: str
    percent: float | None = None


class Work(QWidget):
    """Runs at most one command in each slot. A new one takes the place of the last."""

    busy = pyqtSignal(bool)

    def __init__(self, problem: widgets.Problem) -> None:
        super().__init__()
        self._problem = problem
        self._running: dict[str, _Running] = {}
        self.task, self.bar = widgets.Text("Working"), QProgressBar()
        self.bar.setTextVisible(False)
        self.stop = widgets.button("Cancel", self._stop)
        #: The last full form that was opened.
        self.form: Any = None
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 0, 0)
        layout.addWidget(self.task, 3)
        layout.addWidget(self.bar, 2)
        layout.addWidget(self.stop)
        self.hide()

    def start(
        self,
        command: str,
        settings: Mapping[str, Any],
        done: Callable[[Result], object],
        *,
        failed: Callable[[Failed], object] | None = None,
        cancelled: Callable[[], object] | None = None,
        labels: Mapping[str, str] | None = None,
        slot: str = _MAIN,
        quiet: bool = False,
    ) -> None:
        """Start a command, whose messages call settings by `labels`.

        An error is shown unless `failed` takes it. A `quiet` command shows no progress or error.
        """
        self.cancel(slot)
        title = title_of(command_named(command))
        running = self._running[slot] = _Running(None, "" if quiet else title)

        def reworded(text: str) -> str:
            return _with_labels(text, command, labels or {})

        def end(outcome: Result | Failed | Cancelled) -> None:
            if self._running.get(slot) is not running:
                return
            del self._running[slot]
            self._refresh()
            if isinstance(outcome, Result):
                notes, messages = map(reworded, outcome.notes), map(reworded, outcome.messages)
                result = replace(outcome, notes=list(notes), messages=list(messages))
                if result.notes and slot == _MAIN:
                    notices.warn(title, result.notes)
                self._finish(done, result)
            elif isinstance(outcome, Cancelled):
                (cancelled or (lambda: None))()
            elif not quiet:
                (failed or self.show_error)(Failed(reworded(outcome.message), outcome.settings))

        def advance(task: str, percent: float | None) -> None:
            if self._running.get(slot) is running and not quiet:
                running.task, running.percent = task, percent
                self._refresh()

        running.handle = tasks.start(
            command,
            _stated(settings),
            on_done=end,
            on_failed=end,
            on_progress=advance,
        )
        self._refresh()

    def _finish(self, done: Callable[[Any], object], result: object) -> None:
        try:
            done(result)
        except Mistake as mistake:
            self._problem.say(str(mistake))

    def show_error(self, error: Failed) -> None:
        """Say why a command failed."""
        self._problem.say(error.message)

    def is_running(self, slot: str | None = None) -> bool:
        """Tell whether a slot has work, or any has."""
        return slot in self._running if slot else bool(self._running)

    def cancel(self, slot: str) -> None:
        """Stop a slot's work, and hear no more of it."""
        if (running := self._running.pop(slot, None)) is not None:
            running.handle.cancel()
            self._refresh()

    def cancel_all(self) -> None:
        """Stop all work, and hear no more of it or of a full form."""
        self.form = None
        for slot in list(self._running):
            self.cancel(slot)

    def _stop(self) -> None:
        """Ask the work to stop. What has already written its files ends as usual."""
        for running in self._running.values():
            running.handle.cancel()

    def _refresh(self) -> None:
        shown = [each for each in self._running.values() if each.task]
        if shown:
            self.task.setText(shown[-1].task)
            self.bar.setRange(0, 100 if shown[-1].percent else 0)
            self.bar.setValue(int(shown[-1].percent or 0))
        self.setVisible(bool(shown))
        self.busy.emit(_MAIN in self._running)

    def open_form(
        self,
        command: str,
        settings: Mapping[str, Any],
        done: Callable[[Path, dict[str, Any]], object] | None = None,
    ) -> None:
        """Open a command's full form, filled in.

        `done` gets each lasting record that it writes, and the settings with which it did.
        """
        import processing  # which is on the path only once that plugin has started

        parameters = forms.for_form(command, _stated(settings))
        form = self.form = processing.createAlgorithmDialog(f"geosample:{command}", parameters)

        def finished(is_done: bool, outputs: Mapping[str, Any]) -> None:
            path = Path(outputs.get("OUTPUT") or "")
            if not (is_done and done and self.form is form):
                return
            if path.suffix.lower() == ".gpkg" and is_lasting(path):
                self._finish(partial(done, path), job.last_settings[command])
            else:
                self._problem.say("The panel goes on only from an Output saved as a .gpkg file.")

        form.algorithmFinished.connect(finished)
        form.show()


def by_name(counts: Mapping[str, int]) -> str:
    """Write counts as they are typed. In braces, a name may hold any sign."""
    if all(re.fullmatch(r"\w([\w ]*\w)?", name) for name in counts):
        return ",".join(f"{name}={count}" for name, count in counts.items())
    pairs = (f"{json.dumps(name, ensure_ascii=False)} = {count}" for name, count in counts.items())
    return "{" + ", ".join(pairs) + "}"


def _stated(settings: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        return str(value) if isinstance(value, Path) else value

    return {name: plain(value) for name, value in settings.items() if value not in (None, "", [])}


def _with_labels(text: str, command: str, labels: Mapping[str, str]) -> str:
    """Call each setting and command what the panel does, in place of what the toolbox does."""
    rows = (row for name in ("extend", command) for row in command_named(name)["settings"])
    ours = {label_of(row): labels[row["name"]] for row in rows if row["name"] in labels}
    ours |= {title_of(command_named(name)): button for name, button in _BUTTONS.items()}
    text = re.sub(r"“([^“”]*)”", lambda found: f"“{ours.get(found[1], found[1])}”", text)
    blamed, colon, rest = text.partition(": ")
    return ", ".join(ours.get(each, each) for each in blamed.split(", ")) + colon + rest
