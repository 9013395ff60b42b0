"""The fourth page: field and laboratory files, adjusted weights, and the first estimates."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.PyQt.QtWidgets import QFormLayout, QLineEdit, QListWidget

from ..algorithms.files import is_same
from ..engine import Failed, Result, command_named
from ..engine.commands import settings_of
from . import forms, sites, widgets
from .indicators import Mistake, words
from .page import Page
from .survey import usual_folder

if TYPE_CHECKING:
    from .dock import SurveyDock

_TABLES = "Excel and CSV files (*.xlsx *.xls *.ods *.csv *.tsv *.txt);;All files (*)"
_OUTCOMES = {"sampled": "Sampled", "nontarget": "Non-target", "nonresponse": "Non-response"}
MEANINGS = {**_OUTCOMES, "cleared": "Cleared to visit", "unevaluated": "Not evaluated"}
_MOST_VARIABLES = 20
_MORE_WAYS = "More ways to adjust the weights"


class ResultsPage(Page):
    """Joins the results to the sites, and works out what each sampled site stands for."""

    title = "Results"
    labels: ClassVar[Mapping[str, str]] = {"sites": "Record", "results": "Add files", **MEANINGS}

    def __init__(self, dock: SurveyDock) -> None:
        super().__init__(dock)
        self.files = QListWidget()
        self.files.setFixedHeight(3 * self.fontMetrics().height() + 12)
        self.add_files = self.button("Add files…", self._add_files)
        self.remove = self.button("Remove", self._remove_file)
        self.words = {outcome: QLineEdit() for outcome in MEANINGS}
        self.statuses = widgets.Group("Statuses of your own")
        inner = QFormLayout(self.statuses)
        inner.addRow(widgets.Text("Type each beside its meaning, such as Dry for Non-target."))
        for outcome, line in self.words.items():
            inner.addRow(MEANINGS[outcome], line)
        #: What else was entered in the full form, which holds for every later adjustment.
        self._options: dict[str, Any] = {}
        self.options = widgets.Text()
        self.forget = self.link("Forget these", lambda: self._take_options({}))
        self.adopt_again = self.link("Adopt it again, with a frame or units…", dock.starts.again)
        self.more = self.link(f"{_MORE_WAYS}…", self._weights_form)
        self.adjust = self.button("Adjust the weights", self._adjust, main=True)
        self.outcomes, self.estimates = widgets.Table(), widgets.Table(most_rows=60)
        self.about, self.notes = widgets.Text(), widgets.Notes()
        #: The range of the results of each indicator that the weighted sites hold, once known.
        self._spans: dict[str, str] | None = None
        self.add(
            widgets.Text(
                "Add the field sheets and the laboratory's files. What was entered in the sites' "
                "form needs no file."
            ),
            self.files,
            widgets.row(self.add_files, self.remove),
            self.statuses,
            self.options,
            self.forget,
            self.adjust,
            self.outcomes,
            self.about,
            self.adopt_again,
            self.estimates,
            self.notes,
            self.more,
            self.link("More estimates…", self._estimate_form),
        )

    def state(self) -> dict[str, Any]:
        return {outcome: line.text() for outcome, line in self.words.items()} | self._options

    def restore(self, state: Mapping[str, Any]) -> None:
        for outcome, line in self.words.items():
            line.setText(state.get(outcome, ""))
        self.statuses.setCollapsed(not any(line.text() for line in self.words.values()))
        self._options = {name: value for name, value in state.items() if name not in MEANINGS}
        self._clear()

    def _take_options(self, options: dict[str, Any]) -> None:
        self._options = options
        self.dock.note_change()
        self.visit()

    def _clear(self) -> None:
        self._spans = None
        self.adopt_again.hide()
        for table in (self.outcomes, self.estimates):
            table.fill([], [])
        self.about.say("")
        self.notes.list([])

    def visit(self) -> None:
        self.files.clear()
        for place, path in enumerate(self.survey.results):
            self.files.addItem(path.name if path.exists() else f"{path.name} (missing)")
            self.files.item(place).setToolTip(str(path))
        self.files.setCurrentRow(self.files.count() - 1)
        options = forms.in_words("weights", self._options) if self._options else ""
        self.options.say(options and f"From the full form. {options}.")
        self.forget.setVisible(bool(options))
        self.remove.setEnabled(bool(self.survey.results))
        if self.survey.weighted and not self.are_current():
            self._clear()
            self.about.say("The statuses or results have changed. Adjust the weights again.")
        elif self.survey.weighted and not self.about.text():
            self.about.say(f"The weights have been adjusted, in {self.survey.weighted.name}.")

    def _add_files(self) -> None:
        folder = self.survey.record.parent if self.survey.record else usual_folder()
        chosen = widgets.choose_files(self, "Field sheets and laboratory files", folder, _TABLES)
        self.survey.results = list(dict.fromkeys([*self.survey.results, *chosen]))
        self.dock.note_change()
        self.visit()

    def _remove_file(self) -> None:
        del self.survey.results[self.files.currentRow()]
        self.dock.note_change()
        self.visit()

    def settings(self, command: str = "weights") -> dict[str, Any]:
        """Return the files of results and all that says how to read them, as a command takes it."""
        options = self._options
        if command != "weights":
            options = forms.shared(options, of="weights", command=command)
        meanings = {outcome: words(line.text()) for outcome, line in self.words.items()}
        return {"results": list(self.survey.results), **meanings, **options}

    def digest(self) -> str:
        """Sum up the statuses and results as they stand."""
        assert self.survey.record
        return sites.digest(self.survey.record, self.survey.results, self.state())

    def are_current(self) -> bool:
        """Tell whether the weights were adjusted, and nothing that they rest on has changed."""
        weighted = self.survey.weighted
        return bool(weighted and weighted.exists() and self.digest() == self.survey.weighted_from)

    def weighted(self) -> Path:
        """Return the file of weighted sites, which must be up to date."""
        self.saved_record()
        if self.survey.weighted is None:
            raise Mistake("On the page Results, press Adjust the weights first.")
        if not self.are_current():
            raise Mistake(
                "The statuses or results have changed. On the page Results, press Adjust the "
                "weights again."
            )
        return self.survey.weighted

    def _of_weights(self) -> dict[str, Any]:
        """Write the same file each time, since the assessment file names it."""
        record, path = self.saved_record(), self.survey.own_file("_weighted.gpkg")
        return {"sites": record, **self.settings(), "output": [path], "overwrite": True}

    def _adjust(self) -> None:
        settings = self._of_weights()
        path, digest = settings["output"][0], self.digest()
        self._clear()

        def done(result: Result) -> None:
            self._take_weighted(path, digest)
            self._show_outcomes(result)
            self.with_indicators(lambda spans: self._estimate(list(spans), result.notes))

        self.run("weights", settings, done, failed=self.show_error)

    def show_error(self, error: Failed) -> None:
        """Say why the results could not be read, and where to find a field that would help."""
        if MEANINGS.keys() & error.settings:
            self.statuses.setCollapsed(False)
        fields = settings_of(command_named("weights")).keys() - {*self.labels, "output"}
        where = f" On the page Results, “{_MORE_WAYS}” has more fields, most under Advanced."
        self.dock.problem.say(error.message + (where if fields & {*error.settings} else ""))

    def _take_weighted(self, path: Path, digest: str) -> None:
        self.survey.weighted, self.survey.weighted_from = path, digest
        self.dock.note_change()

    def _show_outcomes(self, result: Result) -> None:
        table = result.tables[0]
        names = table.columns[: table.columns.index("sampled")]
        self.outcomes.fill(
            [*map(str.capitalize, names), "Sampled", "Non-\ntarget", "Non-\nresponse"],
            [[row[name] for name in (*names, *_OUTCOMES)] for row in table.records()],
        )
        self.about.say(" ".join(["Check these counts against the crew's own.", *result.messages]))
        self.notes.list(result.notes)
        self.reveal(self.adjust)

    def with_indicators(self, then: Callable[[Mapping[str, str]], object]) -> None:
        """Find what the weighted sites hold that can be estimated, with the range of each."""
        if self._spans is not None:
            then(self._spans)
            return
        scratch = tempfile.TemporaryDirectory(prefix="geosample-")

        def done(result: Result) -> None:
            scratch.cleanup()
            self._spans = {row["indicator"]: _span(row) for row in result.tables[0].records()}
            then(self._spans)

        output = [Path(scratch.name, "assessment.toml")]
        self.run("assess", {"file": self.survey.weighted, "init": True, "output": output}, done)

    def _estimate(self, variables: list[str], notes: list[str]) -> None:
        def done(result: Result) -> None:
            rows = result.tables[0].records()
            self.estimates.fill(["", "Estimate", "95% interval"], in_brief(rows, {}))
            which = f"the first {_MOST_VARIABLES} variables" if variables[_MOST_VARIABLES:] else ""
            self.about.say(
                f"{self.about.text()}\n\nBelow are the means and percents of "
                f"{which or 'the target population'}."
            )
            self.notes.list([*notes, *result.notes])
            self.reveal(self.adjust)

        settings = {"sites": self.survey.weighted, "variable": variables[:_MOST_VARIABLES]}
        self.run("estimate", settings, done)

    def _weights_form(self) -> None:
        survey = self.survey

        def done(path: Path, used: dict[str, Any]) -> None:
            if survey is self.survey:
                self._take_form(path, used)

        self.dock.work.open_form("weights", self._of_weights(), done)

    def _take_form(self, path: Path, used: dict[str, Any]) -> None:
        """Keep what the full form was run with, so that no later adjustment drops any of it."""
        assert self.survey.record
        results = list(map(Path, used.get("results", [])))
        if not is_same(Path(used["sites"][0]), self.survey.record):
            raise Mistake(f"{path.name} is not of this survey's record, so it is not used here.")
        if not all(each.is_file() for each in results):  # the copy of a layer is gone by now
            raise Mistake(
                f"{path.name} is not used here, since some of its results are in no file. Export "
                "their layer to a CSV file, and add that."
            )
        options = forms.options_in("weights", used)
        typed = {outcome: options.pop(outcome, "") for outcome in MEANINGS}
        self.survey.results = results
        sites.remove_layers(path)  # a status that was entered there would not reach the record
        self.restore(typed | options)
        self.dock.problem.say("")
        self._take_weighted(path, self.digest())
        self.visit()

    def _estimate_form(self) -> None:
        self.dock.work.open_form("estimate", {"sites": self.weighted()})


def _span(row: Mapping[str, Any]) -> str:
    if row["lowest"] is None:
        return "classes"
    limits = " to ".join(widgets.written(row[end]) for end in ("lowest", "highest"))
    return f"{limits} {row['units'] or ''}".strip()


def _estimate_and_interval(row: Mapping[str, Any]) -> list[str]:
    """Write an estimate and its limits, any of which may be missing. A share is a percent."""

    def written(value: Any) -> str:
        if value is None:
            return "?"
        return f"{100 * value:.1f}" if is_share else widgets.written(value)

    if row["estimate"] is None:
        return [row.get("mark") or "none", ""]
    is_share = row["statistic"] == "proportion"
    interval = f"{written(row['lower'])} to {written(row['upper'])}"
    return [written(row["estimate"]) + ("%" if is_share else ""), interval]


def in_brief(rows: list[dict[str, Any]], labels: Mapping[str, str]) -> list[list[str]]:
    """Give each mean or class a row, below the name of its variable."""
    table, last = [], None
    for row in rows:
        label = labels.get(row["variable"], row["variable"])
        if row["variable"] != last:
            table.append([label])
        name = "mean" if row.get("level") is None else str(row["level"])
        table.append([name, *_estimate_and_interval(row)])
        last = row["variable"]
    return table
