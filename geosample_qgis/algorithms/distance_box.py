"""A field for a distance, with a list of units."""

from __future__ import annotations

from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QWidget

from .distances import METERS_IN

_FARTHEST = 9_999_999


class DistanceBox(QWidget):
    """Gives meters, whatever unit is chosen. An `optional` one can be left empty."""

    changed = pyqtSignal()

    def __init__(self, *, optional: bool = False) -> None:
        super().__init__()
        self.number, self.unit = QgsDoubleSpinBox(), QComboBox()
        self.number.setDecimals(3 if optional else 2)
        self.number.setRange(-1 if optional else 0, _FARTHEST)
        self.number.setShowClearButton(optional)
        if optional:
            self.number.setClearValueMode(QgsDoubleSpinBox.ClearValueMode.MinimumValue, "Not set")
        self.unit.addItems(list(METERS_IN))
        self.set_meters(None)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.number, 1)
        layout.addWidget(self.unit)
        self.number.valueChanged.connect(lambda _: self.changed.emit())
        self.unit.currentIndexChanged.connect(lambda _: self.changed.emit())

    def meters(self) -> float | None:
        """Return the distance, or None if it is not set."""
        number = self.number.value()
        return None if number < 0 else round(number * METERS_IN[self.unit.currentText()], 6)

    def set_meters(self, meters: float | None) -> None:
        """Show a distance, in the first unit in which no digit of it is lost."""
        places = self.number.decimals()
        exact = (
            name
            for name, size in METERS_IN.items()
            if meters and abs(round(meters / size, places) * size - meters) < 1e-6
        )
        self.unit.setCurrentText(unit := next(exact, "m"))
        self.number.setValue(self.number.minimum() if meters is None else meters / METERS_IN[unit])
