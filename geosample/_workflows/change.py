"""Estimate the change between two surveys, in two files or in one."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import find_column
from geosample._workflows.calibrate import calibration
from geosample._workflows.estimate import SURVEY_OPTIONS, located, with_condition, with_left_out
from geosample._workflows.given import Given
from geosample._workflows.inputs import table_of
from geosample._workflows.named_statistics import listed_numbers, usual_statistic
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import each_with_results, read_before_results
from geosample._workflows.where import Sites, marked, narrowed, without_others
from geosample._workflows.writers import plan_files
from geosample.errors import TableError, listing, setting
from geosample.estimation.compare.change import change
from geosample.estimation.results.quality import rules_applied
from geosample.estimation.survey import Survey
from geosample.estimation.table.groups import Groups
from geosample.estimation.weighting.by_period import table_by_period
from geosample.frame.labels import find_label


def run_change(given: Given) -> Outcome:
    """Estimate the change in each statistic of each variable."""
    if bool(given.second) == bool(given.time):
        raise TableError(f"Give either two files or one file with {setting('time', 'COLUMN')}.")
    paths = given.outputs()
    files = [*given.paths("first"), *given.paths("second")]
    surveys = [located(read_before_results(given, path), given) for path in files]
    asked = [calibration(given, sites) for sites in surveys]
    said: list[str | Shown] = []
    between = given.words("between")
    if given.time and not given.results:  # so that the condition can drop a third survey
        surveys[0], dropped = without_others(surveys[0], given, given.first)
        said += dropped
    if given.time:
        table = table_by_period(table_of(surveys[0]), given.time, weight=given.weight)
        periods = _two_periods(table, given.time, between)
        said.append(f"The change is from {' to '.join(periods)}.")
        surveys, between = list(periods.values()), list(periods)
    surveys = each_with_results(surveys, given, between)
    surveys = _narrowed(surveys, given, [files[0], files[-1]], said)
    first, second = (
        Survey(sites, calibrate=totals, **given.only(*SURVEY_OPTIONS))
        for sites, totals in zip(surveys, (asked[0], asked[-1]), strict=True)
    )
    table = table_of(surveys[0])
    at: Any = listed_numbers(given, "at") or None
    by = given.words("by", whole=table)
    results = [
        change(first, second, variable, statistic=statistic, at=at, by=by, revisits=given.revisits)
        for variable in given.words("variable", whole=table)
        for statistic in given.statistic or ["cdf" if at else usual_statistic(table, variable)]
    ]
    changes = pd.concat(results, ignore_index=True)
    said.append(Shown(changes))
    for sites in surveys if given.results else []:
        said += rules_applied(table_of(sites))
    sheet = with_left_out(with_condition(changes), first, second)
    return Outcome(changes, said, plan_files("table", sheet, paths))


def _narrowed(
    surveys: list[Sites], given: Given, files: list[Path], said: list[str | Shown]
) -> list[Sites]:
    """Apply the condition to each survey. If it is a subpopulation of one, it is of both."""
    found = [narrowed(sites, given, path) for sites, path in zip(surveys, files, strict=True)]
    said += dict.fromkeys(sentence for _, dropped in found for sentence in dropped)
    surveys = [sites for sites, _ in found]
    if sum(col.WHERE in table_of(sites) for sites in surveys) != 1:
        return surveys
    return [
        marked(sites, given.where, path, always=True)
        for sites, path in zip(surveys, files, strict=True)
    ]


def _two_periods(table: pd.DataFrame, time: str, between: list[str]) -> dict[str, pd.DataFrame]:
    """Return the rows of the earlier and the later period, by their labels."""
    groups = Groups.complete(table, [find_column(table, time)], np.ones(len(table), dtype=bool))
    labels = [label for (label,) in groups.labels]
    chosen = [find_label(name, labels) for name in between or labels]
    if len(set(chosen)) != 2 or len(chosen) != 2 or None in chosen:
        raise TableError(
            f"{time!r} has the values {listing(labels)}. "
            f"Choose two with {setting('between', ['A', 'B'])}."
        )
    return {str(name): table[groups.code == labels.index(str(name))] for name in chosen}
