"""The one table from a result and a suffix to its writer, and the one commit of all files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from geosample._core.table_history import as_stored
from geosample._workflows.commands.shared import FIGURES, REPORTS
from geosample.io.atomic import Job, check_outputs, write_all
from geosample.io.export.field_sheet import write_field_sheet
from geosample.io.export.formatted_tables import write_book
from geosample.io.export.gpx import write_gpx
from geosample.io.export.kml import write_kml, write_kmz
from geosample.io.export.spreadsheets import write_csv, write_xlsx
from geosample.io.export.vector import write_geojson, write_layers, write_shapefile
from geosample.io.qgis import write_project
from geosample.io.qgis.class_layers import write_class_layers, write_class_project
from geosample.io.qgis.kriged_layers import write_kriged_layers
from geosample.io.record.record import SITES, write_record

if TYPE_CHECKING:
    from geosample.design.sample import Sample

#: The kinds of result that can be written.
Kind = Literal[
    "table",
    "layers",
    "site list",
    "sample",
    "trend",
    "study",
    "zones",
    "transect",
    "assessment",
    "document",
    "book",
    "classes",
    "kriged",
    "surface",
    "variogram",
    "back-prediction",
    "bytes",
]
#: A writer takes a result, a path, and then any options by keyword.
Writer = Callable[..., object]


# matplotlib and the report's templates are loaded only by the writers that need them.


def _figure(name: str) -> dict[str, Writer]:
    """Return, for each format of picture, the function of this name in `plot.internal`."""

    def write(result: object, path: Path, **options: Any) -> None:
        from geosample.plot import internal

        getattr(internal, name)(result, path=path, **options)

    return dict.fromkeys(FIGURES, write)


def _sample_report(sample: Sample, path: Path, notes: Sequence[str] = ()) -> None:
    from geosample.report import write_noted_report

    write_noted_report(sample, notes, path)


def _trend_report(estimates: pd.DataFrame, path: Path, **about: Any) -> None:
    from geosample.report import write_trend_report

    write_trend_report(estimates, path=path, **about)


def _study_report(study: Any, path: Path) -> None:
    from geosample.report import write_report

    write_report(study, path)


def _document(document: Any, path: Path) -> None:
    from geosample.report import write_document

    write_document(document, path)


def _bytes(content: bytes, path: Path) -> None:
    path.write_bytes(content)


WRITERS: dict[Kind, dict[str, Writer]] = {
    "table": {
        ".csv": lambda table, path: write_csv(as_stored(table), path),
        ".xlsx": lambda table, path: write_xlsx(as_stored(table), path),
        ".gpkg": lambda table, path: write_layers({SITES: as_stored(table)}, path),
    },
    "layers": {".gpkg": write_layers},
    "site list": {
        ".gpx": write_gpx,
        ".kml": write_kml,
        ".kmz": write_kmz,
        ".csv": lambda listed, path: write_csv(as_stored(listed.sites), path),
        ".xlsx": write_field_sheet,
        ".shp": write_shapefile,
        ".geojson": write_geojson,
    },
    "sample": {
        ".gpkg": write_record,
        ".qgz": write_project,
        **dict.fromkeys(REPORTS, _sample_report),
        **_figure("write_map"),
    },
    "trend": dict.fromkeys(REPORTS, _trend_report),
    "study": {**dict.fromkeys(REPORTS, _study_report), **_figure("write_simulation_figure")},
    "zones": _figure("write_stations_figure"),
    "transect": _figure("write_transect_figure"),
    "assessment": {".csv": lambda assessment, path: write_csv(assessment.estimates, path)},
    "document": dict.fromkeys(REPORTS, _document),
    "book": {".xlsx": write_book},
    "classes": {".gpkg": write_class_layers, ".qgz": write_class_project},
    "kriged": {".gpkg": write_kriged_layers},
    "surface": _figure("write_kriging_figure"),
    "variogram": _figure("write_temporal_figure"),
    "back-prediction": _figure("write_back_prediction_figure"),
    "bytes": dict.fromkeys((".gpkg", ".toml", ".txt"), _bytes),
}


def plan_files(kind: Kind, result: object, paths: Iterable[Path], **options: Any) -> list[Job]:
    """Plan a file of a result for each path, in the format that its suffix names."""
    # GDAL writes a shapefile's suffix in lower case, whatever it is given.
    paths = [path.with_suffix(".shp") if suffix(path) == ".shp" else path for path in paths]
    check_outputs(paths, WRITERS[kind], [], overwrite=True)
    return [(path, partial(WRITERS[kind][suffix(path)], result, **options)) for path in paths]


def commit(jobs: Sequence[Job], inputs: Iterable[Path], *, overwrite: bool) -> list[Path]:
    """Check every path, and then write all the files or none. Return their paths."""
    paths = [path for path, _ in jobs]
    check_outputs(paths, set(map(suffix, paths)), inputs, overwrite=overwrite)
    write_all(jobs)
    return paths


def suffix(path: Path) -> str:
    """Return the suffix that names a path's format."""
    return path.suffix.lower()


def ending_in(paths: Iterable[Path], formats: Iterable[str]) -> list[Path]:
    """Return the paths of some formats."""
    formats = set(formats)
    return [path for path in paths if suffix(path) in formats]
