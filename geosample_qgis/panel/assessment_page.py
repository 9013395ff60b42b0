"""The fifth page: indicators and their breaks, and the assessment."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ..algorithms import notices
from ..algorithms.files import is_record
from ..algorithms.loading import load_package
from ..engine import Failed, Result
from . import sites, widgets
from .indicator_dialog import IndicatorDialog
from .indicators import Decisions, Mistake
from .page import Page
from .results_page import in_brief
from .survey import free, usual_folder

if TYPE_CHECKING:
    from .dock import SurveyDock

_NO_FILE = "An assessment sorts each indicator's results into classes, such as good, fair and poor."
_UNDER_HEADING = re.compile(
    r"(?:Assessment file: )?(?:In [^\n]*?, under |In )\[indicators\.([^\n]*?)\]:"
)


class AssessmentPage(Page):
    """Keeps the decisions of the assessment in its file, and runs that."""

    title = "Assessment"
    labels: ClassVar[Mapping[str, str]] = {"file": "Assessment file"}

    def __init__(self, dock: SurveyDock) -> None:
        super().__init__(dock)
        self.about, self.summary, self.notes = widgets.Text(), widgets.Text(), widgets.Notes()
        self.edit = self.button("Indicators and breaks…", self._edit)
        self.open = self.button("Open a file…", self._open)
        self.assess = self.button("Assess", self._assess, main=True)
        self.condition = widgets.Table(most_rows=60)
        self.report = self.button("Open the report", self._open_report)
        self.word = self.button("Word", lambda: self._write("_assessment.docx"))
        self.excel = self.button("Excel", lambda: self._write("_assessment.xlsx"))
        self.outputs = widgets.row(self.report, self.word, self.excel)
        self.dialog: IndicatorDialog | None = None
        self.add(self.about, widgets.row(self.edit, self.open), self.assess, self.outputs)
        self.add(self.summary, self.condition, self.notes)
        self.add(self.link("The full form…", self._full_form))

    def restore(self, state: Mapping[str, Any]) -> None:
        if self.dialog is not None:
            self.dialog.reject()
        self._clear()

    def _clear(self) -> None:
        self.condition.fill([], [])
        self.summary.say("")
        self.notes.list([])
        self.outputs.hide()

    def visit(self) -> None:
        file = self.survey.assessment
        self.about.say(f"The indicators and breaks are kept in {file.name}." if file else _NO_FILE)
        if self.survey.weighted and not self.dock.results.are_current():
            self._clear()

    def _take_file(self, path: Path) -> None:
        self.survey.assessment = path
        self.dock.note_change()
        self._clear()
        self.visit()

    def _open(self) -> None:
        folder = self.survey.record.parent if self.survey.record else usual_folder()
        if path := widgets.choose_file(self, "An assessment file", folder, "TOML (*.toml)"):
            self._take_file(path)

    def _change(
        self, changes: Mapping[str, Any], then: Callable[[Decisions], object], **options: Any
    ) -> None:
        """Have geosample list the file's keys, and save any changes in it."""
        file = self.survey.assessment
        assert file
        scratch = tempfile.TemporaryDirectory(prefix="geosample-")
        patch = Path(scratch.name, "changes.json")
        patch.write_text(json.dumps(changes), encoding="ascii")
        output = [free(file.with_suffix(".saving.toml"))] if changes else []

        def done(result: Result) -> None:
            scratch.cleanup()
            try:
                for path in output:
                    path.replace(file)
            except OSError as error:
                output[0].unlink()
                options["failed"](Failed(f"{file.name} could not be saved: {error.strerror}."))
                return
            then(Decisions.of(result.tables[0].records()))

        self.run("assess", {"file": file, "edit": patch, "output": output}, done, **options)

    def _edit(self) -> None:
        if self.survey.assessment is not None:
            self._change({}, self._offer)
            return
        settings = {"file": self.dock.results.weighted(), "init": True}
        path = self.survey.new_file("_assessment.toml")

        def done(_: Result) -> None:
            self._take_file(path)
            self._edit()

        self.run("assess", {**settings, "output": [path]}, done)

    def _sites_of(self, decisions: Decisions) -> Path:
        return self._beside(decisions.keys.get("sites", ""))

    def _beside(self, name: object) -> Path:
        assert self.survey.assessment
        return (self.survey.assessment.parent / str(name)).resolve()

    def _is_of_this_survey(self, decisions: Decisions) -> bool:
        """Tell whether the file names the weighted sites, or the record and results behind them."""
        survey, source = self.survey, self._sites_of(decisions)
        if survey.weighted and source == survey.weighted.resolve():
            return True
        listed = decisions.keys.get("results", [])
        named = {source, *map(self._beside, listed if isinstance(listed, list) else [listed])}
        return named == {path.resolve() for path in [survey.record, *survey.results] if path}

    def _offer(self, decisions: Decisions) -> None:
        """Show the table, with the ranges of the results if the file is about this survey's."""
        is_known = self._is_of_this_survey(decisions) and self.dock.results.are_current()
        source = self.survey.weighted if is_known else self._sites_of(decisions)
        groups = sites.groups(source) if source and is_record(source) else {}

        def show(spans: Mapping[str, str]) -> None:
            of_place = {name: values for name, values in groups.items() if name not in spans}
            dialog = self.dialog = IndicatorDialog(self, decisions, spans=spans, groups=of_place)
            dialog.saving.connect(lambda changes: self._save(dialog, changes))
            dialog.finished.connect(lambda _: setattr(self, "dialog", None))
            dialog.open()

        if is_known:
            self.dock.results.with_indicators(show)
        else:
            show({})

    def _save(self, dialog: IndicatorDialog, changes: Mapping[str, Any]) -> None:
        def failed(error: Failed) -> None:
            dialog.buttons.setEnabled(True)
            dialog.problem.say(_in_the_tables_words(error.message))

        def saved(_: Decisions) -> None:
            self._clear()
            dialog.accept()

        if not changes:
            dialog.accept()
            return
        dialog.buttons.setEnabled(False)
        self._change(changes, saved, failed=failed, cancelled=lambda: failed(Failed("")))

    def _checked(self, then: Callable[[Decisions], object]) -> None:
        """Go on unless the file names weights that are out of date."""
        if self.survey.assessment is None:
            raise Mistake("Press Indicators and breaks first, or open an assessment file.")
        if self.survey.record is not None:
            self.saved_record()

        def check(decisions: Decisions) -> None:
            weighted = self.survey.weighted
            if weighted and self._sites_of(decisions) == weighted.resolve():
                self.dock.results.weighted()
            then(decisions)

        self._change({}, check)

    def _assess(self) -> None:
        def start(decisions: Decisions) -> None:
            report, classes = self._own_file(".html"), self._own_file(".gpkg")
            settings = {"file": self.survey.assessment, "output": [report, classes]}
            self.run(
                "assess",
                {**settings, "overwrite": True},
                lambda result: self._show(result, decisions),
                failed=lambda error: self.dock.problem.say(_in_the_tables_words(error.message)),
            )

        self._clear()
        self._checked(start)

    def _own_file(self, suffix: str) -> Path:
        return self.survey.own_file(f"_assessment{suffix}")

    def _show(self, result: Result, decisions: Decisions) -> None:
        table = result.tables[0]
        by = table.columns[table.columns.index("statistic") + 1 : table.columns.index("n")]
        whole = [
            row
            for row in table.records()
            if row["variable"] in decisions.indicators
            and all(row[name] is None for name in by if name != "level")
        ]
        classed = {row["variable"] for row in whole if row["statistic"] == "proportion"}
        rows = [
            row
            for row in whole
            if row["statistic"] == ("proportion" if row["variable"] in classed else "mean")
            and (row.get("level") != "Not assessed" or row["estimate"])
        ]
        labels = {key: str(each.get("label", key)) for key, each in decisions.indicators.items()}
        self.condition.fill(["", "Estimate", "Interval"], in_brief(rows, labels))
        said = ["These are for the whole target population. The report has the rest."]
        if any(row.get("mark") == "few sites" for row in whole):
            said.append("Some of them rest on few sites.")
        if self.survey.record and not self._is_of_this_survey(decisions):
            self.dock.problem.say(
                f"These come from {self._sites_of(decisions).name} and any results that the "
                "assessment file names, which are not the files of the page Results."
            )
        self.summary.say(" ".join(said))
        self.notes.list(result.notes)
        self.outputs.show()
        if classes := load_package(self._own_file(".gpkg")):
            classes[0].setReadOnly(True)  # since the next assessment replaces its file
            sites.show_instead(classes[0], of=sites.sites_layer(self.survey.record))
        self.dock.note_change()

    def _open_report(self) -> None:
        notices.open_file(self._own_file(".html"))

    def _write(self, ending: str) -> None:
        path = self.survey.new_file(ending)
        settings = {"file": self.survey.assessment, "output": [path]}
        self._checked(lambda _: self.run("assess", settings, lambda _: self.dock.offer(path)))

    def _full_form(self) -> None:
        self.dock.work.open_form("assess", {"file": self.survey.assessment})


def _in_the_tables_words(message: str) -> str:
    """Name an indicator's row and columns, in place of its heading and keys in the file."""
    return _UNDER_HEADING.sub(r"Indicator \1:", message).replace("breaks_by is", "Breaks by is")
