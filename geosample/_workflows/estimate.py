"""Estimate from one survey's file."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._workflows.adopt import sample_behind
from geosample._workflows.calibrate import calibration
from geosample._workflows.commands.shared import SHEETS
from geosample._workflows.estimate_classes import as_asked, with_classes
from geosample._workflows.given import Given
from geosample._workflows.inputs import as_points, known_extents, table_of
from geosample._workflows.named_statistics import OPTIONS, estimate_by_name, listed_numbers
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import read_with_results
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.where import narrowed
from geosample._workflows.writers import ending_in, plan_files
from geosample.design.sample import Sample
from geosample.errors import TableError
from geosample.estimation.estimators.small_areas import ABOUT_MODEL
from geosample.estimation.results.quality import rules_applied
from geosample.estimation.survey import Survey
from geosample.estimation.table.lost_strata import LEFT_OUT
from geosample.io.atomic import Job

#: The options of `Survey` that both estimate and change have.
SURVEY_OPTIONS = (
    "weight",
    "stratum",
    "variance",
    "confidence",
    "size",
    "fpc",
    "nondetects",
    "missing",
)


def run_estimate(given: Given) -> Outcome:
    """Estimate each statistic of each variable."""
    paths = given.outputs()
    sites = located(read_with_results(given, given.sites)[0], given)
    extents = known_extents("extents", given.extents, sites)
    sites, dropped = narrowed(sites, given, given.sites)
    sites, classes = with_classes(sites, given)
    survey = Survey(
        sites,
        extents=extents,
        calibrate=calibration(given, sites),
        **given.only(*SURVEY_OPTIONS, "interval", "poststratum"),
    )
    columns = table_of(sites).columns
    estimates = as_asked(
        partial(estimate_by_name, survey),
        given.words("variable", whole=columns),
        given,
        table=table_of(sites),
        classes=classes,
        options=_statistic_options(given, columns),
    )
    said: list[str | Shown] = [Shown(estimates), *dropped]
    if isinstance(sites, Sample) and given.weight in (col.WEIGHT, col.EVAL_WT) and not given.size:
        said += _about_units(estimates, sites.units)
    if given.small_area or given.covariates:
        said.append(ABOUT_MODEL)
    said += rules_applied(table_of(sites)) if given.results else []
    sheets = ending_in(paths, SHEETS)
    jobs = plan_files("table", with_left_out(with_condition(estimates), survey), sheets)
    if len(sheets) < len(paths) and not isinstance(sites, Sample):
        sites = sample_behind(sites, given, given.sites)
    jobs += _plan_with_sample(estimates, sites, [path for path in paths if path not in sheets])
    return Outcome(estimates, said, jobs)


def with_condition(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return estimates for a sheet, with a column that gives any subpopulation's condition."""
    where = table_history.estimation(estimates).get("where")
    return estimates.assign(where=where) if where else estimates


def with_left_out(estimates: pd.DataFrame, *surveys: Survey) -> pd.DataFrame:
    """Return estimates for a sheet, with a last column that names any strata which they omit."""
    omitted = [survey._sites.left_out for survey in surveys]
    if not any(omitted):
        return estimates
    if len(set(omitted)) > 1:
        which = zip(omitted, ("first", "second"), strict=True)
        omitted = [f"{text} in the {place} survey" for text, place in which if text]
    return estimates.assign(**{LEFT_OUT: "; ".join(dict.fromkeys(filter(None, omitted)))})


def located(sites: Sample | pd.DataFrame, given: Given) -> Sample | pd.DataFrame:
    """Return the sites as points. A record stays one, since it knows the weights' units."""
    points = as_points(sites, **given.only("x", "y", "crs"))
    return replace(sites, sites=points) if isinstance(sites, Sample) else points


def _statistic_options(given: Given, columns: pd.Index) -> dict[str, Any]:
    options = given.only(*OPTIONS)
    for name in list(options):
        if name == "at":
            options[name] = listed_numbers(given, name)
        elif given.command.settings[name].many:
            options[name] = given.words(name, whole=columns)
    return {name: value for name, value in options.items() if value != []}


def _about_units(estimates: pd.DataFrame, units: str) -> list[str]:
    statistics, said = set(estimates.get("statistic", ())), []
    units = units or "the units of the weights"
    if statistics & {"extent", "cdf_extent"}:
        said.append(
            "Extents are counts of units." if units == "count" else f"Extents are in {units}."
        )
    if "total" in statistics and units != "count":
        said.append(f"A total is in the units of its variable times {units}.")
    return said


def _plan_with_sample(estimates: pd.DataFrame, sites: object, paths: list[Path]) -> list[Job]:
    """Plan the formats that hold the estimates with the sample that they come from."""
    if not paths:
        return []
    if not (isinstance(sites, Sample) and "estimate" in estimates):
        raise TableError("These results can go to .csv or .xlsx only.")
    return plan_sample(replace(sites, estimates=estimates), paths, ListOptions())
