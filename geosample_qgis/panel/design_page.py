"""The second page: strata, counts and their margins of error, and the draw."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QLineEdit, QSpinBox

from ..algorithms.files import path_of
from ..engine import Result
from . import widgets
from .frame_page import FRAME_LABELS
from .indicators import Mistake, words
from .page import Page
from .survey import found, free, is_lasting, stored, usual_folder
from .work import by_name

if TYPE_CHECKING:
    from .dock import SurveyDock

_MOST_STRATA = 200
_MOST_SITES = 1_000_000
#: The counts that are offered at first: for the whole frame, and for each stratum.
_WHOLE_COUNT, _STRATUM_COUNT = 50, 30
_WHOLE = "Whole frame"
_EXTENT, _SITES, _MARGIN = 1, 2, 3
_METHODS = {"GRTS, the standard": "grts", "Hilbert, more even": "hilbert"}


def _spin(least: int = 0) -> QSpinBox:
    box = QSpinBox()
    box.setRange(least, _MOST_SITES)
    box.setAlignment(Qt.AlignmentFlag.AlignRight)
    return widgets.deaf_to_the_wheel(box)


class Strata(widgets.Table):
    """A row for each stratum, in which its count is typed, and one for the whole."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QSpinBox] = {}
        self._extents: Mapping[str, Any] = {}

    def list(self, extents: Mapping[str, Any], heading: str, counts: Mapping[str, int]) -> None:
        """Show strata. The name of the only one is empty if the frame is not stratified."""
        rows = [[name or _WHOLE, extent, "", ""] for name, extent in extents.items()]
        if len(rows) > 1:
            rows.append(["All", "", "", ""])
        self.fill(["Stratum", heading, "Sites", "Margin"], rows)
        self.boxes, self._extents = {}, extents
        for place, name in enumerate(extents):
            self.boxes[name] = box = _spin()
            box.setValue(counts[name])
            box.setAccessibleName(f"Sites in {name or _WHOLE}")
            box.setFixedWidth(self.fontMetrics().horizontalAdvance("0000") + 30)
            box.valueChanged.connect(lambda _: self.changed.emit())
            self.setCellWidget(place, _SITES, box)
        self.changed.emit()
        self._fit()

    def counts(self) -> dict[str, int]:
        """Return the count of each stratum."""
        return {name: box.value() for name, box in self.boxes.items()}

    def show_margins(self, margins: Mapping[str, float | None], whole: float | None) -> None:
        """Show the margins that are known, and the totals of the strata that have sites."""
        column = [margins.get(name) for name in self.boxes]
        if len(column) > 1:
            counts = {name: count for name, count in self.counts().items() if count}
            self.put(len(column), 0, "All" if len(counts) == len(column) else "All with sites")
            self.put(len(column), _EXTENT, sum(self._extents[name] for name in counts))
            self.put(len(column), _SITES, sum(counts.values()))
            column.append(whole)
        for place, margin in enumerate(column):
            self.put(place, _MARGIN, "" if margin is None else f"± {margin:.0%}")
        self._fit()


class DesignPage(Page):
    """Chooses how many sites each stratum gets, and draws them."""

    title = "Design"
    labels: ClassVar[Mapping[str, str]] = {
        **FRAME_LABELS,
        "stratum": "Strata",
        "n": "Sites",
        "over": "Replacements",
        "method": "Method",
        "variable": "To measure",
        "seed": "Seed",
        "output": "Save as",
    }

    def __init__(self, dock: SurveyDock) -> None:
        super().__init__(dock)
        self.stratum = widgets.narrow(QComboBox())
        self.stratum.setToolTip("A column. Each of its values gets its own number of sites.")
        self.strata, self.about_margins = Strata(), widgets.Text()
        self.over = _spin(least=-1)
        self.over.setSpecialValueText("half as many")
        self.over.setToolTip(
            "Spare sites, for those that turn out to be dry or closed to the crew."
        )
        self.method = widgets.narrow(QComboBox())
        for text, name in _METHODS.items():
            self.method.addItem(text, name)
        self.method.setToolTip("Both spread the sites out. Hilbert is usually more precise.")
        self.variables, self.seed = QLineEdit(), QLineEdit()
        self.variables.setPlaceholderText("such as depth, pH")
        self.variables.setToolTip("Each gets a column in the sites' form and on the field sheet.")
        self.seed.setPlaceholderText("random")
        self.seed.setToolTip("The same frame, design and seed give the same sites.")
        self.output = QgsFileWidget()
        self.output.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.output.setFilter("GeoPackage (*.gpkg)")
        self.output.setConfirmOverwrite(False)  # since nothing is overwritten
        self.output.setToolTip("The record: the sites and how they were drawn. Keep this file.")
        self.draw = self.button("Draw the sites", self._draw, main=True)
        self.drawn, self.notes = widgets.Text(), widgets.Notes()
        self._lay_out()

        #: The counts that were typed, which outlast a change of the frame's preparation.
        self._typed: dict[str, int] = {}
        self._margins: dict[int, float] = {}
        self._is_list = False
        self._pause = self.after_a_pause(self._ask_for_margins)
        self.stratum.activated.connect(lambda _: self._choose_stratum())
        self.strata.changed.connect(self._counts_changed)

    def _lay_out(self) -> None:
        self.add(widgets.Text("To give each region its own number of sites, choose its column."))
        self.add(widgets.form({"Strata": self.stratum}), self.strata, self.about_margins)
        fields = {
            "over": self.over,
            "method": self.method,
            "variable": self.variables,
            "seed": self.seed,
            "output": self.output,
        }
        self.add(widgets.form({self.labels[name]: field for name, field in fields.items()}))
        self.add(self.draw, self.drawn, self.notes)
        self.more = self.link("Panels, unequal probability and more…", self._full_form)
        self.add(self.more)

    def state(self) -> dict[str, Any]:
        output = Path(self.output.filePath())
        return {
            "stratum": self.column(),
            "counts": self._typed,
            "over": self.over.value(),
            "method": self.method.currentData(),
            "variables": self.variables.text(),
            "seed": self.seed.text(),
            "output": stored(output) if output.is_absolute() else "",
            "drawn": self.drawn.text(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.take_frame()
        self._list_columns(state.get("stratum", ""))
        self._typed = dict(state.get("counts", {}))
        self.over.setValue(state.get("over", -1))
        self.method.setCurrentIndex(max(self.method.findData(state.get("method")), 0))
        self.variables.setText(state.get("variables", ""))
        self.seed.setText(state.get("seed", ""))
        self.output.setFilePath(str(found(state["output"])) if state.get("output") else "")
        self.drawn.say(state.get("drawn", ""))
        self.notes.list([])

    def take_frame(self) -> None:
        """Start again from the layer that the first page has."""
        self._list_columns("")
        self._typed = {}
        self.show_strata(None)

    def _list_columns(self, chosen: str) -> None:
        layer = self.dock.frame.layer.currentLayer()
        names = [] if layer is None else ["value"]
        if hasattr(layer, "fields"):
            names = layer.fields().names()
        self.stratum.clear()
        self.stratum.addItems(["(none)", *dict.fromkeys(filter(None, [*names, chosen]))])
        self.stratum.setCurrentIndex(max(self.stratum.findText(chosen), 0))

    def column(self) -> str:
        """Return the column of strata, if one is chosen. A raster's one band is ``value``."""
        return self.stratum.currentText() if self.stratum.currentIndex() > 0 else ""

    def visit(self) -> None:
        self._list_columns(self.column())
        self.dock.frame.visit()
        if (layer := self.dock.frame.layer.currentLayer()) is None:
            self.about_margins.say("Choose a layer on the page Frame first.")
        elif not self.output.filePath():
            self.output.setFilePath(str(free(usual_folder(path_of(layer)) / "sites.gpkg")))

    def _choose_stratum(self) -> None:
        self._typed = {}
        self.dock.frame.measure()

    def show_strata(self, table: Any) -> None:
        """List the strata of a table of extents from ``inspect``, or none while it is awaited."""
        self.about_margins.say("")
        if table is None or len(table.rows) > _MOST_STRATA:
            self.strata.list({}, "", {})
            if table is not None:
                self.about_margins.say(
                    f"That column has {len(table.rows):,} values, and each would need sites of "
                    "its own. Choose one with fewer."
                )
            return
        heading, is_stratified = table.columns[-2], len(table.columns) > 3
        self._is_list = not heading.startswith("extent_")
        extents = {str(row[0]) if is_stratified else "": row[-2] for row in table.rows}
        usual = _STRATUM_COUNT if len(extents) > 1 else _WHOLE_COUNT
        first = {
            name: min(usual, int(n)) if self._is_list else usual for name, n in extents.items()
        }
        unit = heading.removeprefix("extent_").replace("2", "²")
        self.strata.list(extents, "Units" if self._is_list else unit, {**first, **self._typed})
        self.about_margins.say(
            "The margin is the error to expect in a percent near 50, such as the percent in poor "
            "condition, with 95% confidence."
        )
        if not (self._margins or self._is_list or self.dock.work.is_running("range")):
            self.run("sample-size", {"n": "2:500"}, self._take_range, slot="range", quiet=True)

    def _take_range(self, result: Result) -> None:
        self._margins = {row["n"]: row["margin"] for row in result.tables[0].records()}
        if self._pause.isActive() or self.dock.work.is_running("margins"):
            self._show_known_margins()

    def _counts_changed(self) -> None:
        self._typed.update(self.strata.counts())
        self.dock.work.cancel("margins")
        self._show_known_margins()
        self._pause.start()

    def _show_known_margins(self) -> None:
        """Look the margins up. Those of a list depend on its length, so they must be asked for."""
        known = {} if self._is_list else self._margins
        self.strata.show_margins(
            {name: known.get(n) for name, n in self.strata.counts().items()}, None
        )

    def _ask_for_margins(self) -> None:
        if any(self.strata.counts().values()):
            self.run("sample-size", self._design(), self._take_margins, slot="margins", quiet=True)

    def _take_margins(self, result: Result) -> None:
        rows = result.tables[0].records()
        margins = {row.get("stratum", ""): row["margin"] for row in reversed(rows)}
        self.strata.show_margins(margins, rows[-1]["margin"])

    def _design(self) -> dict[str, Any]:
        """Return the settings of the frame, the strata and their counts."""
        counts, stratum = self.strata.counts(), self.column()
        n = by_name(counts) if stratum else str(sum(counts.values()))
        return {**self.dock.frame.settings(), "stratum": stratum, "n": n}

    def _settings(self) -> dict[str, Any]:
        design, seed = self._design(), self.seed.text().strip()
        if not re.fullmatch(r"[0-9]*", seed):
            raise Mistake(f"The Seed is “{seed}”. Type a whole number, or leave it empty.")
        over = self.over.value()
        return {
            **design,
            "over": str((sum(self.strata.counts().values()) + 1) // 2 if over < 0 else over),
            "method": self.method.currentData() if self.method.currentIndex() else None,
            "variable": words(self.variables.text()),
            "seed": int(seed) if seed else None,
        }

    def _record(self) -> Path | None:
        """Choose a file that does not exist yet, and ask before another survey is put aside."""
        typed = Path(self.output.filePath().strip()).expanduser()
        if not is_lasting(typed) or typed.is_dir():
            raise Mistake(
                "Under Save as, press … and choose a folder and a name for the record. Losing that "
                "file loses the survey, so it cannot be temporary."
            )
        wanted = typed if typed.suffix.lower() == ".gpkg" else Path(f"{typed}.gpkg")
        path, earlier = free(wanted), self.survey.record
        if earlier is not None and earlier.exists():
            question = (
                f"This survey has its sites already, in {earlier.name}. Drawing again starts a new "
                f"survey in {path.name}, with no statuses or results. {earlier.name} stays in its "
                "folder, and leaves the map."
            )
            self.saved_record()
        elif path != wanted:
            question = f"{wanted.name} exists already, and is kept. Save the sites as {path.name}?"
        else:
            return path
        return path if widgets.agrees(self, question, "Draw") else None

    def _draw(self) -> None:
        settings = self._settings()
        if not any(self.strata.counts().values()):
            raise Mistake("Type a number of Sites in the table, once the frame has been measured.")
        if (path := self._record()) is not None:
            self.run("draw", {**settings, "output": [path]}, self._take_draw)

    def _take_draw(self, result: Result) -> None:
        path = next(each for each in result.files if each.suffix.lower() == ".gpkg")
        self.dock.take_record(path)
        self.output.setFilePath(str(path))
        said = result.said()
        self.drawn.say(" ".join([*said, f"Keep {path.name}: it is the survey's record."]))
        self.notes.list(result.notes)
        self.reveal(self.draw)

    def _full_form(self) -> None:
        settings = self._settings() if self.strata.boxes else {}
        typed = Path(self.output.filePath())
        settings["output"] = [free(typed)] if is_lasting(typed) else []
        self.dock.work.open_form("draw", settings, lambda path, _: self.dock.take_record(path))
