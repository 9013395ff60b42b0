"""Write the report of a record."""

from __future__ import annotations

from geosample._core import site_schema as col
from geosample._workflows.adopt import open_with_frame, said_of_table
from geosample._workflows.calibrate import calibration
from geosample._workflows.commands.shared import FRAME_PART
from geosample._workflows.given import Given
from geosample._workflows.overview import has_final_weights, with_estimates
from geosample._workflows.result import Outcome
from geosample._workflows.results import with_results
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample.errors import warn

_SURVEY_OPTIONS = ("variance", "confidence", "fpc", "nondetects", "missing")


def run_report(given: Given) -> Outcome:
    """Report the estimates that are asked for, or else the record's own, or else the usual ones."""
    paths = given.outputs()
    sample = open_with_frame(given.record, **given.only("frame", *FRAME_PART))
    sample = with_results(sample, given, given.record)
    asked = given.only(
        "variable", "by", "results", "calibrate", "raking", "bounds", *_SURVEY_OPTIONS
    )
    notes: list[str] = []
    if asked or (sample.estimates is None and has_final_weights(sample)):
        sample, notes = with_estimates(
            sample,
            variables=given.words("variable", whole=sample.sites.columns),
            by=given.words("by", whole=sample.sites.columns),
            calibrate=calibration(given, sample),
            **given.only(*_SURVEY_OPTIONS),
        )
    elif not has_final_weights(sample) and sample.sites[col.STATUS].notna().any():
        warn("The sites have statuses, but no estimates are made until geosample weights is run.")
    jobs = plan_sample(sample, paths, ListOptions(), estimate_notes=notes)
    return Outcome(sample, said_of_table(sample, given.record), jobs)
