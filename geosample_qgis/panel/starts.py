"""The ways into a survey other than a draw: the example, a record, and a design from elsewhere."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsVectorLayer

from ..algorithms.files import is_record
from ..engine import Failed, Result
from . import widgets
from .indicators import Mistake
from .survey import free, is_usable, usual_folder

if TYPE_CHECKING:
    from .dock import SurveyDock

_SITES = "Layers and tables (*.gpkg *.shp *.geojson *.csv *.xlsx *.xls *.zip);;All files (*)"
#: The design that ``demo`` draws.
_EXAMPLE = {
    "stratum": "basin",
    "counts": {"Middle": 10, "North": 20, "South": 20},
    "seed": "1",
    "drawn": "The example's sites are drawn already. Try other numbers, and then press Next.",
}


class Starts:
    """Each of these puts the survey in hand aside, once that is agreed. No file is touched."""

    def __init__(self, dock: SurveyDock) -> None:
        self.dock = dock
        self._adopted: Path | None = None

    def _may_leave(self) -> bool:
        record = self.dock.survey.record
        if record is None or not record.exists():
            return True
        self.dock.frame.saved_record()
        question = (
            f"The panel follows one survey at a time. {record.name} leaves the panel and the map, "
            "and its files stay in their folder."
        )
        return widgets.agrees(self.dock, question, "Go on")

    def new(self) -> None:
        """Empty the panel."""
        if self._may_leave():
            self._empty()

    def _empty(self) -> None:
        self.dock.put_layers_away()
        self.dock.restore({})
        self.dock.note_change()

    def example(self) -> None:
        """Write the example's files, and fill every page from them."""
        title = "Choose a folder for the example's files"
        if self._may_leave() and (
            parent := widgets.choose_folder(self.dock, title, usual_folder())
        ):
            folder = free(parent / "geosample-example")
            self.dock.work.start("demo", {"output": folder}, lambda _: self._take_example(folder))

    def _take_example(self, folder: Path) -> None:
        dock = self.dock
        self._empty()
        frame = QgsVectorLayer(str(folder / "synthetic_streams.gpkg"), "synthetic streams")
        dock.frame.take_layer(frame)
        dock.take_record(folder / "sites.gpkg")
        dock.survey.results = [folder / "simulated_results.csv", folder / "simulated_lab.csv"]
        dock.survey.assessment = folder / "assessment.toml"
        dock.design.restore(_EXAMPLE)
        dock.field.to_visit.setChecked(False)  # since its season is over
        dock.frame.measure()
        dock.tell("The example is synthetic. Press Next on each page.")

    def open_record(self) -> None:
        """Carry on from a record."""
        path = widgets.choose_file(self.dock, "A record", usual_folder(), "GeoPackage (*.gpkg)")
        if path is not None and not is_record(path):
            raise Mistake(
                f"{path.name} is not a record that geosample wrote. If it holds sites that another "
                "program drew, choose Adopt a design from elsewhere."
            )
        if path is not None:
            self._carry_on(path)

    def _carry_on(self, path: Path) -> None:
        earlier = self.dock.survey.record
        if earlier is not None and not earlier.exists() and earlier.name == path.name:
            self.dock.take_record(path, continues=True)  # it was moved, and is found again
        elif path != earlier and self._may_leave():
            self._take(path)

    def _take(self, record: Path) -> None:
        self._empty()
        self.dock.take_record(record)
        self.dock.tabs.setCurrentWidget(self.dock.results)

    def adopt(self) -> None:
        """Make a record of another program's sites, and carry on from that."""
        title = "All the sites of the design, with its replacements and weights"
        path = widgets.choose_file(self.dock, title, usual_folder(), _SITES)
        if path is not None and is_record(path):
            self._carry_on(path)
        elif path is not None and self._may_leave():
            self._adopt(path)

    def _of_adoption(self) -> dict[str, Any]:
        path = self._adopted
        assert path
        folder = path.parent if is_usable(path.parent) else usual_folder()
        return {"sites": path, "output": [free(folder / f"{path.stem}_record.gpkg")]}

    def _adopt(self, path: Path) -> None:
        self._adopted = path
        settings = self._of_adoption()

        def done(result: Result) -> None:
            self._take(settings["output"][0])
            self.dock.results.about.say("\n".join(result.said()))
            self.dock.results.notes.list(result.notes)
            self.dock.results.adopt_again.show()

        def failed(error: Failed) -> None:
            self.dock.problem.say(error.message)
            if error.settings:  # a column or a unit must be named, which the full form has room for
                self._full_form()

        self.dock.work.start("adopt", settings, done, failed=failed)

    def again(self) -> None:
        """Adopt the last design anew, in the full form."""
        if self._may_leave():
            self._full_form()

    def _full_form(self) -> None:
        self.dock.work.open_form("adopt", self._of_adoption(), lambda path, _: self._take(path))
