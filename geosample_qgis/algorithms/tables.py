"""Show the tables of a result: as text in a log, and in a window."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, Qt
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QTableView,
    QVBoxLayout,
)

from ..engine import Result, Table

_LOGGED_ROWS = 40


def cell_text(cell: Any) -> str:
    """Write a cell to be read, with a number to six figures."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 1e5 else f"{cell:.6g}"
    return "" if cell is None else str(cell)


def as_text(table: Table) -> list[str]:
    """Return the first lines of a table, in columns."""
    rows = [table.columns, *([*map(cell_text, row)] for row in table.rows[:_LOGGED_ROWS])]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    more = len(table.rows) - _LOGGED_ROWS
    return [*lines, f"and {more:,} more rows"] if more > 0 else lines


class _Model(QAbstractTableModel):
    def __init__(self, table: Table, parent: Any) -> None:
        super().__init__(parent)
        self._table = table

    def rowCount(self, parent: Any = None) -> int:
        return len(self._table.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self._table.columns)

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        cell = self._table.rows[index.row()][index.column()]
        if role == Qt.ItemDataRole.TextAlignmentRole and isinstance(cell, (int, float)):
            alignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            return int(getattr(alignment, "value", alignment))
        return cell_text(cell) if role == Qt.ItemDataRole.DisplayRole else None

    def headerData(self, at: int, side: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        is_name = side == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self._table.columns[at] if is_name else None


class ResultWindow(QDialog):
    """The tables, sentences and notes of a result."""

    def __init__(self, title: str, result: Result, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._tables = result.tables
        layout = QVBoxLayout(self)
        for table in result.tables:
            view = QTableView(self)
            view.setModel(_Model(table, view))
            view.verticalHeader().hide()
            view.resizeColumnsToContents()
            layout.addWidget(view, 1)
        sentences = [*result.messages, *(f"Note: {note}" for note in result.notes)]
        label = QLabel("\n".join(sentences), self)
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        label.setWordWrap(True)
        layout.addWidget(label)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, self)
        buttons.rejected.connect(self.close)
        if result.tables:
            copy = buttons.addButton("Copy for Excel", QDialogButtonBox.ButtonRole.ActionRole)
            copy.clicked.connect(lambda: self.copy())
        layout.addWidget(buttons)
        self.resize(860, 420 if result.tables else 200)

    def copy(self) -> None:
        """Put the tables on the clipboard, with all their digits."""
        blocks = (
            "\n".join("\t".join(map(_pasted, row)) for row in [table.columns, *table.rows])
            for table in self._tables
        )
        QApplication.clipboard().setText("\n\n".join(blocks))


def _pasted(cell: Any) -> str:
    """Keep text from becoming a formula, or several cells."""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = " ".join(cell.split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
