"""Plan the files of an assessment."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd

from geosample._workflows.commands.shared import ASSESSMENT_FORMATS, REPORTS
from geosample._workflows.sample_files import relative_path
from geosample._workflows.writers import ending_in, plan_files
from geosample.assessment.result import Assessment
from geosample.errors import FileError, warn
from geosample.io.atomic import Job, check_outputs
from geosample.io.record.record import is_record


def plan_assessment(assessment: Assessment, paths: Sequence[Path]) -> list[Job]:
    """Plan a file for each path. What several of them share is made once."""
    check_outputs(paths, ASSESSMENT_FORMATS, [], overwrite=True)
    jobs = plan_files("assessment", assessment, ending_in(paths, [".csv"]))
    if len(jobs) == len(paths):
        return jobs
    from geosample import report  # which loads matplotlib

    if layers := ending_in(paths, [".gpkg", ".qgz"]):
        jobs += _plan_layers(assessment, layers)
    if reports := ending_in(paths, REPORTS):
        jobs += plan_files("document", report.assessment_document(assessment), reports)
    if books := ending_in(paths, [".xlsx"]):
        jobs += plan_files("book", report.assessment_book(assessment), books)
    return sorted(jobs, key=lambda job: paths.index(job[0]) if job[0] in paths else len(paths))


def _plan_layers(assessment: Assessment, paths: Sequence[Path]) -> list[Job]:
    """Plan the GeoPackages, and point each project at the first of them or at one of its own."""
    from geosample.report import assessment_layers

    classes, written = assessment_layers(assessment), ending_in(paths, [".gpkg"])
    for path in written:
        if path.is_file() and is_record(path):
            raise FileError(
                f"{path.name} is the record of a sample, which the layers of an assessment would "
                "destroy. Choose another name."
            )
    jobs = plan_files("classes", classes, written)
    for project in ending_in(paths, [".qgz"]):
        if not isinstance(classes.sites, gpd.GeoDataFrame):
            raise FileError(
                f"{project.name} cannot be written, because the sites have no coordinates."
            )
        layers = written[0] if written else project.with_name(f"{project.stem}_classes.gpkg")
        if not written:
            warn(f"The layers of {project.name} are in {layers.name}. Keep the two together.")
            jobs += plan_files("classes", classes, [layers])
        jobs += plan_files("classes", classes, [project], record=relative_path(layers, project))
    return jobs
