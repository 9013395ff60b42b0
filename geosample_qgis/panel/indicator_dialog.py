"""The table in which indicators, classes and breaks are edited."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from . import widgets
from .indicators import Decisions, Mistake, Row, names_a_table

#: The heading of each column, and its width in letters.
_COLUMNS = {
    "Indicator": 19,
    "Results": 23,
    "Label": 24,
    "Units": 8,
    "Classes": 21,
    "Breaks": 13,
    "Breaks by": 13,
    "Role": 14,
}
_BREAKS = list(_COLUMNS).index("Breaks")
_USUAL_CLASSES = ("", "Good, Fair, Poor", "Poor, Fair, Good", "Good, Poor", "Poor, Good")
_ROLES = ("", "response", "stressor", "other")
_ABOUT = (
    "Tick the indicators to assess. List each one's classes from its lowest values to its highest, "
    "with a break between each two, from your own standards. For breaks that differ by region, "
    "choose the regions' column under Breaks by. Give the biological indicator the role response, "
    "and the others are ranked as its stressors."
)


def _choices(offered: Sequence[str], chosen: str, *, editable: bool = False) -> QComboBox:
    box = QComboBox()
    box.setEditable(editable)
    box.addItems(list(dict.fromkeys([*offered, chosen])))
    box.setCurrentIndex(box.findText(chosen))
    return box


def _line(text: str) -> QLineEdit:
    line = QLineEdit(text)
    line.setCursorPosition(0)
    return line


class IndicatorLine:
    """The cells of one indicator, and below it those of its regions."""

    def __init__(
        self, tree: QTreeWidget, row: Row, span: str, groups: Mapping[str, Sequence[str]]
    ) -> None:
        self._tree, self._groups = tree, groups
        self.item = QTreeWidgetItem(tree, [row.key, span])
        self.item.setToolTip(0, row.key)
        self.item.setToolTip(1, span)
        self.item.setCheckState(0, Qt.CheckState.Checked if row.used else Qt.CheckState.Unchecked)
        self.label, self.units, self.breaks = _line(row.label), _line(row.units), _line(row.breaks)
        self.classes = _choices(_USUAL_CLASSES, row.classes, editable=True)
        self.by, self.role = _choices(["", *groups], row.breaks_by), _choices(_ROLES, row.role)
        self.regions: dict[str, QLineEdit] = {}
        cells = (self.label, self.units, self.classes, self.breaks, self.by, self.role)
        for column, cell in enumerate(cells, start=2):
            tree.setItemWidget(self.item, column, cell)
        self._show_regions(row.regions)
        self.by.currentTextChanged.connect(lambda _: self._regroup())

    def _regroup(self) -> None:
        """Start each region from the breaks of the whole."""
        text = self.breaks.text()
        names = [] if names_a_table(text) else self._groups.get(self.by.currentText(), [])
        self._show_regions(dict.fromkeys(names, text))

    def _show_regions(self, typed: Mapping[str, str]) -> None:
        self.item.takeChildren()
        self.regions = {}
        known = self._groups.get(self.by.currentText(), [])
        for name in dict.fromkeys([*typed, *([] if names_a_table(self.breaks.text()) else known)]):
            self.regions[name] = _line(typed.get(name, ""))
            child = QTreeWidgetItem(self.item, [f"in {name}"])
            self._tree.setItemWidget(child, _BREAKS, self.regions[name])
        if self.regions:
            self.breaks.clear()
        self.breaks.setEnabled(not self.regions)
        self.breaks.setPlaceholderText("below" if self.regions else "")
        self.item.setExpanded(True)

    def row(self) -> Row:
        """Return what is typed."""
        return Row(
            self.item.text(0),
            used=self.item.checkState(0) == Qt.CheckState.Checked,
            label=self.label.text(),
            units=self.units.text(),
            classes=self.classes.currentText(),
            breaks=self.breaks.text(),
            breaks_by=self.by.currentText(),
            regions={name: line.text() for name, line in self.regions.items()},
            role=self.role.currentText(),
        )


class IndicatorDialog(QDialog):
    """Asks for its changes to be saved, and stays open until they are.

    `spans` describes the results of each indicator that the data hold, and `groups` gives the
    values of each column that could part the sites.
    """

    saving = pyqtSignal(object)

    def __init__(
        self,
        parent: QWidget,
        decisions: Decisions,
        *,
        spans: Mapping[str, str],
        groups: Mapping[str, Sequence[str]],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Indicators and breaks")
        self._decisions = decisions
        self.title = QLineEdit(str(decisions.keys.get("title", "")))
        self.by = QgsCheckableComboBox()
        self.by.addItems(list(dict.fromkeys([*decisions.by, *groups])))
        self.by.setCheckedItems(decisions.by)
        tree = self._tree()
        others = [Row(key, used=False) for key in spans if key not in decisions.indicators]
        self.lines = {
            row.key: IndicatorLine(tree, row, spans.get(row.key, ""), groups)
            for row in [*decisions.rows(), *others]
        }
        self.problem = widgets.Problem()
        standard = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(standard.Save | standard.Cancel)
        self.buttons.accepted.connect(self._save)
        self.buttons.rejected.connect(self.reject)
        form = QFormLayout()
        form.addRow("Title", self.title)
        form.addRow("Also report by", self.by)
        layout = QVBoxLayout(self)
        layout.addLayout(form)
        for part in (widgets.Text(_ABOUT), tree, self.problem, self.buttons):
            layout.addWidget(part)
        self.resize(tree.header().length() + 50, 420)

    def _tree(self) -> QTreeWidget:
        tree = QTreeWidget()
        tree.setHeaderLabels(list(_COLUMNS))
        tree.setRootIsDecorated(False)
        tree.setItemsExpandable(False)
        tree.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        for column, letters in enumerate(_COLUMNS.values()):
            tree.setColumnWidth(column, letters * self.fontMetrics().averageCharWidth())
        return tree

    def _save(self) -> None:
        try:
            changes: dict[str, Any] = self._decisions.changes(
                title=self.title.text(),
                by=self.by.checkedItems(),
                rows=[line.row() for line in self.lines.values()],
            )
        except Mistake as mistake:
            self.problem.say(str(mistake))
            return
        self.problem.say("")
        self.saving.emit(changes)
