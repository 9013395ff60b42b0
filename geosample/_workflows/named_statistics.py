"""Estimates that are asked for by name, as on the command line."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import find_column, find_columns, optional_column
from geosample._core.detection_limits import read_column
from geosample._workflows.given import Given
from geosample.errors import TableError, gathered, not_among, raise_any, setting, warn
from geosample.estimation.survey import Survey


class _Options(NamedTuple):
    """The settings that a statistic takes beside `by`, and the one that it cannot do without."""

    taken: tuple[str, ...] = ()
    needed: str | None = None


#: The settings that add model-based rows to means and proportions.
SMALL_AREA = ("small_area", "covariates")

#: Each of these is a method of `Survey`.
STATISTICS = {
    "mean": _Options(("auxiliary", "estimator", *SMALL_AREA)),
    "total": _Options(("auxiliary", "estimator")),
    "proportion": _Options(SMALL_AREA),
    "extent": _Options(),
    "variance_components": _Options(),
    "lakes": _Options(("area", "depth", "volume", "discrete")),
    "population_variance": _Options(),
    "standard_deviation": _Options(),
    "cdf": _Options(("at",)),
    "cdf_extent": _Options(("at",)),
    "quantile": _Options(("q",)),
    "ratio": _Options(("denominator",), needed="denominator"),
    "mass": _Options(("cross_section",), needed="cross_section"),
    "risk": _Options(("stressor", "level", "stressor_level"), needed="stressor"),
    "cdf_test": _Options(("test", "bins"), needed="by"),
    "qq": _Options(("q", "at"), needed="by"),
}
#: Every setting that only some statistics take.
OPTIONS = tuple(dict.fromkeys(name for each in STATISTICS.values() for name in each.taken))

#: The statistic that a setting asks for, where none is named.
_IMPLIED = {
    "at": "cdf",
    "q": "quantile",
    "denominator": "ratio",
    "cross_section": "mass",
    "stressor": "risk",
    "test": "cdf_test",
    "auxiliary": "mean",
    "estimator": "mean",
    "area": "lakes",
    "depth": "lakes",
    "volume": "lakes",
}


def listed_numbers(given: Given, name: str) -> list[str]:
    """Split a setting's numbers at their commas, unless a comma seems to lie within one."""
    for text in map(str, getattr(given, name)):
        if re.search(r"[0-9],0[0-9]", text):
            raise TableError(
                f"{setting(name)} is {text!r}, but a comma parts one value from the next. Write "
                "each with a decimal point and no thousands separator, as in 0.05,1000."
            )
        parts = [part.strip() for part in text.split(",")]
        in_order = all(map(str.isdecimal, parts)) and sorted(parts, key=int) == parts
        looks_grouped = re.search(r"(?<![0-9.])[1-9][0-9]?,[0-9]{3}(?![0-9])", text)
        if looks_grouped and (len(parts) == 2 or not (in_order or "." in text)):
            warn(
                f"{setting(name)} is read as the values {' and '.join(parts)}. If a comma is a "
                "thousands separator, leave it out."
            )
    return given.words(name)


def usual_statistic(table: pd.DataFrame, variable: str) -> str:
    """Choose the mean for a variable that is meant to hold numbers, and else proportions."""
    column = find_column(table, variable)
    values = table[column].dropna()
    if pd.api.types.infer_dtype(values) == "boolean":
        return "proportion"
    is_read = np.isfinite(read_column(table, column).bounds.substituted())
    numeric = is_read[table[column].notna().to_numpy()]
    return "mean" if values.empty or numeric.mean() >= 0.2 else "proportion"


def check_variables(table: pd.DataFrame, variables: Sequence[str]) -> None:
    """Point to the step that was skipped, if a variable is lacking from a fresh draw."""
    fresh = {col.DESIGN_WT, col.STATUS} <= set(table) and table[col.STATUS].isna().all()
    lacking = [name for name in variables if optional_column(table, name) is None]
    if fresh and lacking:
        raise TableError(
            f"{not_among('column', lacking[0], list(table))} No site has a status yet. To add the "
            f"field results, run geosample weights with {setting('results', ...)}, and use the "
            "file that it writes."
        )


def estimate_by_name(
    survey: Survey,
    variables: Sequence[str],
    *,
    statistics: Sequence[str],
    by: Sequence[str],
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """Estimate each statistic of each variable. An option that none of them takes is an error."""
    table = survey._sites.table
    check_variables(table, variables)
    find_columns(table, [*variables, *by])
    implied = dict.fromkeys(name for option, name in _IMPLIED.items() if option in options)
    names = list(statistics or implied)
    if not variables and names != ["extent"]:
        of_design = {*col.DESIGN_COLUMNS, col.STATUS, col.GEOMETRY}
        choices = ", ".join(str(name) for name in table if name not in of_design)
        raise TableError(
            f"No variable is given. Name one with {setting('variable', ...)}: "
            f"{choices or 'there is none'}."
        )
    _check_options(names, [*options, "by"] if by else list(options))
    results = []
    wanted: list[Any] = [*variables] or [None]
    with gathered(TableError) as attempt:
        for variable in wanted:
            for name in names or [usual_statistic(table, variable)]:
                taken = {key: options[key] for key in STATISTICS[name].taken if key in options}
                results.append(attempt(partial(getattr(survey, name), variable, by=by, **taken)))
    return pd.concat(results, ignore_index=True)


def _check_options(statistics: Sequence[str], options: Sequence[str]) -> None:
    problems = []
    taken = {"by"} if statistics else {"by", *SMALL_AREA}
    for name in statistics:
        taken.update(STATISTICS[name].taken)
        if (needed := STATISTICS[name].needed) and needed not in options:
            problems.append(f"{name} needs {setting(needed)}.")
    problems += [
        f"{setting(option)} does not apply to the statistics asked for. Leave it out."
        for option in options
        if option not in taken
    ]
    if len(statistics) > 1 and {"cdf_test", "qq"} & set(statistics):
        problems.append(
            "cdf_test and qq each give a table of their own form. Ask for one at a time."
        )
    raise_any(TableError, problems)
