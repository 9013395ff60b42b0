"""Small widgets that fit a narrow dock, and the questions that the panel asks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)


class Text(QLabel):
    """Plain text that wraps, and that takes no room while it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)  # so that a long path does not widen the dock
        self.setText(text)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        """Show a text, or nothing."""
        self.setText(text)
        self.setVisible(bool(text))


class Problem(Text):
    """An error."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet("QLabel {background: #fde7e5; color: #7a1710; padding: 6px}")


class Notes(Text):
    """What geosample repaired, set aside or doubts."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet("QLabel {background: #fff5d6; color: #4d3b00; padding: 6px}")

    def list(self, notes: Sequence[str]) -> None:
        """Show each note once."""
        self.say("\n\n".join(dict.fromkeys(notes)))


class Group(QgsCollapsibleGroupBoxBasic):
    """A group that folds. QGIS's own does not open or close while its page is out of view."""

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.setCollapsed(self.isCollapsed())


class Table(QTableWidget):
    """A table as tall as its rows, so that only the page scrolls.

    Numbers are never cut short. The first column gets the room that they leave.
    """

    def __init__(self, *, most_rows: int = 25, lines: int = 1) -> None:
        super().__init__()
        self._most_rows = most_rows
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(lines * self.fontMetrics().height() + 8)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setWordWrap(lines > 1)
        self.setTabKeyNavigation(False)
        self.horizontalHeader().setMinimumSectionSize(20)
        self.horizontalScrollBar().rangeChanged.connect(lambda *_: self._fit())
        self.hide()

    def fill(self, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Show some rows, or nothing. A row of one cell is the title of those below it."""
        self.clearSpans()
        self.setRowCount(0)
        self.setColumnCount(len(headings))
        self.setHorizontalHeaderLabels(list(headings))
        self.setRowCount(len(rows))
        for place, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                self.put(place, column, cell)
            if len(cells) == 1 < len(headings):
                self.setSpan(place, 0, 1, len(headings))
                self.item(place, 0).setFont(_bold(self))
        self.setVisible(bool(rows))
        self._fit()

    def put(self, place: int, column: int, cell: Any) -> None:
        """Set one cell."""
        item = QTableWidgetItem(written(cell))
        item.setToolTip(written(cell))
        if column and isinstance(cell, (int, float)):
            item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setItem(place, column, item)

    def cells(self) -> list[list[str]]:
        """Return the text of each cell."""
        columns = range(self.columnCount())
        items = ([self.item(place, each) for each in columns] for place in range(self.rowCount()))
        return [[item.text() for item in row if item is not None] for row in items]

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        others = range(1, self.columnCount())
        for column in others:
            self.resizeColumnToContents(column)
        room = self.viewport().width() - sum(map(self.columnWidth, others))
        self.setColumnWidth(0, max(room, 7 * self.fontMetrics().averageCharWidth()))
        rows = min(self.rowCount(), self._most_rows) * self.verticalHeader().defaultSectionSize()
        bar = self.horizontalScrollBar()
        around = self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth()
        self.setFixedHeight(rows + around + (bar.sizeHint().height() if bar.maximum() else 0))


def _bold(widget: QWidget) -> Any:
    font = widget.font()
    font.setBold(True)
    return font


def written(cell: Any) -> str:
    """Write a cell, and a measured number to four figures."""
    if isinstance(cell, float):
        return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"
    return "" if cell is None else str(cell)


def button(text: str, action: Callable[[], object], *, main: bool = False) -> QPushButton:
    """Make a button. The main one of a page is bold."""
    made = QPushButton(text)
    made.clicked.connect(lambda: action())
    if main:
        made.setFont(_bold(made))
    return made


def link(text: str, action: Callable[[], object]) -> QLabel:
    """Make a link to something that is seldom needed."""
    made = QLabel(f'<a href="#">{text}</a>')
    made.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
    made.linkActivated.connect(lambda _: action())
    return made


def heading(text: str) -> QLabel:
    """Make the title of a part of a page."""
    return QLabel(f"<b>{text}</b>")


def row(*parts: QWidget) -> QWidget:
    """Set widgets side by side."""
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(part)
    return made


def form(fields: Mapping[str, QWidget]) -> QWidget:
    """Set fields beside their labels."""
    made = QWidget()
    layout = QFormLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for label, field in fields.items():
        layout.addRow(label, field)
    return made


def narrow(box: QComboBox) -> QComboBox:
    """Keep a long name in a list from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return deaf_to_the_wheel(box)


def agrees(parent: QWidget, question: str, yes: str) -> bool:
    """Ask whether to go on."""
    box = QMessageBox(QMessageBox.Icon.Question, "geosample", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    go_on = box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.exec()
    return bool(box.clickedButton() == go_on)


def choose_files(parent: QWidget, title: str, folder: Path, kinds: str) -> list[Path]:
    """Ask for any number of files."""
    return [
        Path(name) for name in QFileDialog.getOpenFileNames(parent, title, str(folder), kinds)[0]
    ]


def choose_file(parent: QWidget, title: str, folder: Path, kinds: str) -> Path | None:
    """Ask for one file."""
    name = QFileDialog.getOpenFileName(parent, title, str(folder), kinds)[0]
    return Path(name) if name else None


def choose_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    """Ask for a folder."""
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def deaf_to_the_wheel(box: Any) -> Any:
    """Keep a value from changing as the page is scrolled past it."""
    box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    box.wheelEvent = lambda event: event.ignore()
    return box
