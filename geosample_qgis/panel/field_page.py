"""The third page: files for the crew, the season so far, statuses, and more replacements."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox

from ..engine import Failed, Result
from . import sites, widgets
from .indicators import Mistake, words
from .page import Page
from .results_page import MEANINGS
from .survey import free
from .work import by_name

if TYPE_CHECKING:
    from .dock import SurveyDock

_COUNTS = {
    "goal": "Goal",
    "sampled": "Sam-\npled",
    "ruled_out": "Ruled\nout",
    "pending": "To\nvisit",
    "replacements_left": "Spare",
}
_ABOUT_SHEETS = "Or add a filled field sheet on the page Results."
_ALL_STRATA = "in all strata"


class FieldPage(Page):
    """Follows the statuses, in the sites' form and in any field sheets of the page Results."""

    title = "Field"
    labels: ClassVar[Mapping[str, str]] = {
        "record": "Record",
        "over": "More replacements",
        "to_visit": "Only the sites to visit now",
        "period": "Period",
        **{name: f"{label} (on the page Results)" for name, label in MEANINGS.items()},
    }

    def __init__(self, dock: SurveyDock) -> None:
        super().__init__(dock)
        self.gps = self.button("GPS file", self._gps)
        self.sheet = self.button("Field sheet", self._sheet)
        self.report = self.button("Report", self._report)
        self.to_visit = QCheckBox("GPS: only the sites to visit now")
        self.to_visit.setToolTip("Leaves out sites that are done, and replacements not yet needed.")
        self.period = QLineEdit()
        self.period.setPlaceholderText("such as 2027")
        self.period.setToolTip("The year, season or month whose sites are followed and exported.")
        self._with_period = widgets.form({"Period": self.period})
        self.progress, self.next_sites = widgets.Table(), widgets.Table(most_rows=5)
        self.about, self.notes = widgets.Text(), widgets.Notes()
        self.site = widgets.narrow(QComboBox())
        self.enter = self.button("Enter its status…", self._enter, main=True)
        self.over, self.stratum = widgets.deaf_to_the_wheel(QSpinBox()), widgets.narrow(QComboBox())
        self.over.setRange(1, 100_000)
        self.extend = self.button("Add", self._extend)
        self.add(self._with_period, widgets.row(self.gps, self.sheet, self.report), self.to_visit)
        self.add(widgets.heading("The season so far"), self.progress, self.about, self.next_sites)
        self.add(widgets.row(self.site, self.enter), widgets.Text(_ABOUT_SHEETS), self.notes)
        self.add(widgets.heading("More replacements"))
        self.add(widgets.row(self.over, self.stratum, self.extend))
        self.add(self.link("Routes, files for each crew and more…", self._full_form))

        #: The digest of the statuses that are shown.
        self._shown = ""
        self._watched = ""
        self._pause = self.after_a_pause(self._edits_saved)
        self.next_sites.cellClicked.connect(lambda row, _: self._point_to(row))
        self.period.editingFinished.connect(lambda: dock.attempt(self.visit))

    def state(self) -> dict[str, Any]:
        return {"to_visit": self.to_visit.isChecked(), "period": self.period.text()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.to_visit.setChecked(state.get("to_visit", True))
        self.period.setText(state.get("period", ""))
        self._with_period.hide()
        self.over.setValue(10)
        self._clear()

    def _clear(self) -> None:
        self.dock.work.cancel("progress")
        for box in (self.site, self.stratum):
            box.clear()
        self._forget_counts()

    def _forget_counts(self) -> None:
        self._shown = ""
        for table in (self.progress, self.next_sites):
            table.fill([], [])
        self.about.say("")
        self.notes.list([])

    def _not_counted(self, error: Failed) -> None:
        self._forget_counts()
        self.dock.results.show_error(error)

    def visit(self) -> None:
        record = self.survey.record
        if record is None or not record.is_file():
            self._clear()
            self.about.say(self.dock.about_record())
            return
        if (layer := sites.sites_layer(record)) is not None and layer.id() != self._watched:
            layer.afterCommitChanges.connect(self._pause.start)
            self._watched = layer.id()
        if (digest := self.dock.results.digest() + self.period.text()) != self._shown:
            _offer(self.site, sites.values(record, "site_id"))
            _offer(self.stratum, [_ALL_STRATA, *sites.values(record, "stratum")])
            self._with_period.setVisible(bool(sites.values(record, "panel")))
            ends = {"failed": self._not_counted, "cancelled": self._forget_counts}
            self.run(
                "progress",
                self._settings("progress"),
                lambda found: self._show(found, digest),
                slot="progress",
                **ends,
            )

    def _settings(self, command: str) -> dict[str, Any]:
        period, results = self.period.text().strip(), self.dock.results.settings(command)
        return {"record": self.survey.record, "period": period, **results}

    def _edits_saved(self) -> None:
        if (page := self.dock.current_page()) is not None:
            page.visit()

    def _show(self, result: Result, digest: str) -> None:
        self._shown = digest
        counts, upcoming = result.tables[:2]
        names = counts.columns[: counts.columns.index("goal")]
        self.progress.fill(
            [*map(str.capitalize, names), *_COUNTS.values()],
            [[row[name] for name in (*names, *_COUNTS)] for row in counts.records()],
        )
        shown = {"site_id": "Next sites", "stratum": "Stratum", "panel": "Panel", "site_use": "Use"}
        shown = {name: text for name, text in shown.items() if name in upcoming.columns}
        rows = [[row[name] for name in shown] for row in upcoming.records()]
        self.next_sites.fill(list(shown.values()), rows)
        if rows and self.site.currentText() not in [str(row[0]) for row in rows]:
            self.site.setCurrentText(str(rows[0][0]))
        self.about.say(" ".join(result.said()))
        self.notes.list(result.notes)

    def _point_to(self, row: int) -> None:
        self.site.setCurrentText(self.next_sites.item(row, 0).text())
        if (layer := sites.sites_layer(self.survey.record)) is not None:
            feature = sites.site_named(layer, self.site.currentText())
            if feature is not None:
                self.dock.iface.mapCanvas().flashFeatureIds(layer, [feature.id()])

    def _enter(self) -> None:
        """Open a site's form, and save what is entered in it."""
        record = self.saved_record()
        layer = sites.sites_layer(record) or self.dock.show_record()
        feature = sites.site_named(layer, self.site.currentText())
        was_editing = layer.isEditable()
        if feature is None:
            raise Mistake(f"That site is not in the layer {layer.name()}. Clear its filter.")
        if not (was_editing or layer.startEditing()):
            raise Mistake(f"That site cannot be edited. Check that {record.name} is not read-only.")
        self.dock.iface.openFeatureForm(layer, feature, False, True)
        if not layer.commitChanges(not was_editing):
            raise Mistake(" ".join(["The edits were not saved.", *layer.commitErrors()]))
        self.visit()

    def _export(self, **settings: Any) -> None:
        (path,) = settings["output"]
        settings, failed = self._settings("export") | settings, self.dock.results.show_error
        self.run("export", settings, lambda _: self.dock.offer(path), failed=failed)

    def _gps(self) -> None:
        self.saved_record()
        output = [self.survey.own_file(".gpx")]
        self._export(output=output, to_visit=self.to_visit.isChecked(), overwrite=True)

    def _sheet(self) -> None:
        """Write a sheet under a new name, since the last one may have been filled in."""
        self.saved_record()
        variables = words(self.dock.design.variables.text())
        self._export(output=[self.survey.new_file("_sheet.xlsx")], variable=variables)

    def _report(self) -> None:
        record, path = self.saved_record(), self.survey.own_file("_report.html")
        source = self.survey.weighted if self.dock.results.are_current() else record
        settings = {"record": source, "output": [path], "overwrite": True}
        self.run("report", settings, lambda _: self.dock.offer(path, opens=True))

    def _extend(self) -> None:
        record, over = self.saved_record(), str(self.over.value())
        if self.stratum.currentIndex() > 0:
            over = by_name({self.stratum.currentText(): self.over.value()})
        path = free(record)
        settings = {"record": record, "over": over, "output": [path]}
        if not sites.holds_frame(record):
            settings |= self.dock.frame.settings()

        def done(_: Result) -> None:
            self.dock.take_record(path, continues=True)
            self.dock.tell(
                f"The record is now {path.name}, which has the new replacements and all that "
                f"{record.name} had."
            )

        self.run("extend", settings, done)

    def _full_form(self) -> None:
        self.saved_record()
        self.dock.work.open_form("export", self._settings("export"))


def _offer(box: QComboBox, names: list[str]) -> None:
    """Fill a list anew, and keep what was chosen in it."""
    chosen = box.currentText()
    box.clear()
    box.addItems(names)
    box.setCurrentText(chosen)
