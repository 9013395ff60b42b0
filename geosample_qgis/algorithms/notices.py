"""Tell the user of a result in QGIS's message bar, where each file is a click away."""

from __future__ import annotations

import html
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..engine import Result
from .tables import ResultWindow

TAG = "geosample"
#: The formats that another program opens.
_DOCUMENTS = (".html", ".docx", ".xlsx", ".csv", ".png", ".pdf", ".svg", ".kml", ".kmz")
_MOST_BUTTONS, _SECONDS = 3, 30


def log(message: str, level: Any = Qgis.MessageLevel.Info) -> None:
    """Write in the geosample tab of Log Messages."""
    QgsMessageLog.logMessage(message, TAG, level, False)


def show_window(title: str, result: Result) -> None:
    """Open a result's tables and notes."""
    ResultWindow(title, result, qgis.utils.iface.mainWindow()).show()


def announce(title: str, result: Result) -> None:
    """Say what was written, with buttons that open it."""
    actions: dict[str, Callable[[], object]] = {}
    if result.tables or result.messages:
        actions["Show the table" if result.tables else "Details"] = partial(
            show_window, title, result
        )
    documents = [path for path in result.files if path.suffix.lower() in _DOCUMENTS]
    documents.sort(key=lambda path: _DOCUMENTS.index(path.suffix.lower()))
    for path in documents[:_MOST_BUTTONS]:
        actions[f"Open {path.name}"] = partial(open_file, path)
    if result.files:
        actions["Open the folder"] = partial(open_file, result.files[0].parent)
    names = ", ".join(path.name for path in result.files[:3])
    more = f" and {len(result.files) - 3} more" if len(result.files) > 3 else ""
    text = f"Wrote {names}{more}." if names else "Done."
    push(title, text, Qgis.MessageLevel.Success, actions, _SECONDS)


def warn(title: str, notes: list[str]) -> None:
    """Show notes until they are closed."""
    count = f"{len(notes)} notes. " if len(notes) > 1 else ""
    read = partial(show_window, title, Result(notes=notes))
    text = count + " ".join(notes)
    actions = {"Read all": read} if len(text) > 120 else {}
    _take_down(lambda earlier: earlier.text() == html.escape(text, quote=False))
    push(title, text, Qgis.MessageLevel.Warning, dict(actions))


def push(
    title: str, text: str, level: Any, actions: dict[str, Callable[[], object]], seconds: int = 0
) -> None:
    """Put a message in the bar, if there is a window."""
    if qgis.utils.iface is None:
        return
    bar = qgis.utils.iface.messageBar()
    item = bar.createMessage(title, html.escape(text, quote=False))
    for label, action in actions.items():
        button = QPushButton(label.replace("&", "&&"), item)
        button.clicked.connect(lambda _=False, action=action: action())
        item.layout().addWidget(button)
    bar.pushWidget(item, level, seconds)


def uncover(title: str) -> None:
    """Take down the "Task complete" that QGIS is about to put over a command's own messages."""

    def is_echo(item: Any) -> bool:
        return bool(item.level() == Qgis.MessageLevel.Info and title in item.text())

    QTimer.singleShot(0, partial(_take_down, is_echo))


def _take_down(is_unwanted: Callable[[Any], bool]) -> None:
    if qgis.utils.iface is not None:
        bar = qgis.utils.iface.messageBar()
        for item in filter(is_unwanted, bar.items()):
            if item is bar.currentItem():
                bar.popWidget()  # or its countdown would go on, and close the next message
            else:
                bar.popWidget(item)


def open_file(path: Path) -> None:
    """Open a file or a folder in the program that the system has for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
