"""Estimate status and trend from the files of several years."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geosample._core import table_history
from geosample._core.columns import optional_column
from geosample._workflows.calibrate import calibration
from geosample._workflows.commands.shared import REPORTS, SHEETS, STATUS_MEANINGS
from geosample._workflows.estimate import with_condition
from geosample._workflows.given import Given
from geosample._workflows.inputs import as_points, known_extents, read_sites
from geosample._workflows.later_replacements import with_later_replacements
from geosample._workflows.named_statistics import listed_numbers, usual_statistic
from geosample._workflows.notes import keeping_notes
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import read_visits
from geosample._workflows.where import confined
from geosample._workflows.writers import ending_in, plan_files
from geosample.design.sample import Sample
from geosample.errors import TableError, setting
from geosample.estimation.monitoring import Monitoring
from geosample.estimation.results.quality import rules_applied

_OPTIONS = (
    "site",
    "time",
    "period",
    "weight",
    "stratum",
    "status",
    "variance",
    "confidence",
    "size",
    "nondetects",
    "revisits",
)


def run_trend(given: Given) -> Outcome:
    """Stack each variable's status by period, its trend, and whatever else is asked for."""
    paths = given.outputs()
    with keeping_notes() as notes:
        visits, sites = _read(given)
        meanings: dict[str, Any] = {row.name: given.words(row.name) for row in STATUS_MEANINGS}
        monitoring = Monitoring(
            visits,
            sites=sites,
            schedule=False if given.no_schedule else None,
            extents=known_extents("extents", given.extents, sites),
            calibrate=calibration(given, visits if sites is None else sites),
            **given.only(*_OPTIONS),
            **meanings,
        )
        dropped = confined(monitoring, given)
        by = given.words("by", whole=visits)
        tables: list[pd.DataFrame] = []
        for variable in _variables(given, visits):
            tables += _status_and_trend(monitoring, variable, by, given)
            tables += _site_trends(monitoring, variable, by, given)
            if given.components:
                tables.append(monitoring.variance_components(variable, by=by))
    tables = [table.astype({"period": object}) if "period" in table else table for table in tables]
    estimates = pd.concat(tables, ignore_index=True)
    estimates = table_history.with_results(estimates, table_history.results(visits))
    jobs = plan_files("table", with_condition(estimates), ending_in(paths, SHEETS))
    jobs += plan_files(
        "trend",
        estimates,
        ending_in(paths, REPORTS),
        sample=sites if isinstance(sites, Sample) else None,
        summary=f"{monitoring._summary()}.",
        notes=notes,
    )
    return Outcome(estimates, [Shown(estimates), *dropped, *rules_applied(visits)], jobs)


def _read(given: Given) -> tuple[pd.DataFrame, Any]:
    """Read both tables. The coordinates are those of the site list, where it has the columns."""
    coordinates = given.only("x", "y", "crs")
    if given.sites is None:
        return as_points(read_visits(given, None), **coordinates), None
    sites = read_sites(given.sites, **given.only("encoding", "decimal", "dayfirst"))
    visits = read_visits(given, sites)
    if isinstance(sites, Sample):
        sites, (visits,) = with_later_replacements(sites, [visits], given.site)
        return visits, sites
    if given.x is None or optional_column(sites, given.x) is not None:
        sites = as_points(sites, **coordinates)
        if getattr(sites, "active_geometry_name", None):
            return visits, sites
    return as_points(visits, **coordinates), sites


def _variables(given: Given, visits: pd.DataFrame) -> list[str]:
    if names := given.words("variable", whole=visits):
        return names
    if (usual := optional_column(visits, "value")) is None:
        raise TableError(
            f"No variable is given. Name one with {setting('variable', ...)}: "
            f"{', '.join(map(str, visits.columns))}."
        )
    return [usual]


def _status_and_trend(
    monitoring: Monitoring, variable: str, by: list[str], given: Given
) -> Iterator[pd.DataFrame]:
    points: Any = listed_numbers(given, "at") or None
    usual = usual_statistic(*monitoring._data.visits.column(variable))
    implied = [*(["cdf"] if points else []), *(["ratio"] if given.denominator else [])]
    statistics = given.statistic or implied or [usual]
    curves = [name for name in statistics if name.startswith("cdf")]
    for name in statistics:
        # With no statistic to take it, an option goes to one that will refuse it.
        takes_denominator = name == "ratio" or "ratio" not in statistics
        options: dict[str, Any] = {
            "statistic": name,
            "at": points if name in curves or not curves else None,
            "denominator": given.denominator if takes_denominator else None,
            "by": by,
        }
        yield monitoring.status(variable, composite=given.composite, **options)
        yield monitoring.trend(variable, method=given.method, **options)


def _site_trends(
    monitoring: Monitoring, variable: str, by: list[str], given: Given
) -> Iterator[pd.DataFrame]:
    options = given.only("slope", "multiphase", "min_visits")
    points: Any = listed_numbers(given, "slope_at")
    if options or points:
        for name in ("mean", "rising"):
            yield monitoring.site_trend(variable, statistic=name, by=by, **options)
    if points:
        yield monitoring.site_trend(variable, statistic="cdf", at=points, by=by, **options)
