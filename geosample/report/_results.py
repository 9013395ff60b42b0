"""The estimates, as tables and figures for each variable."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosample._core import table_history
from geosample._core.arrays import Floats
from geosample._core.columns import numbers
from geosample.design.sample import Sample
from geosample.estimation.results.quality import quality_table
from geosample.plot.internal import (
    BAR_STATISTICS,
    CDF_STATISTICS,
    WHOLE_POPULATION,
    best_first,
    cell_texts,
    subpopulation_names,
)
from geosample.report._document import Image, Section, Table, section
from geosample.report._figures import bars, curves
from geosample.report._format import MISSING, decimals, extent_unit, fixed, interval_text, number

#: Each statistic's heading, and that of its levels.
_NAMES = {
    "proportion": ("Percent of the population", "Category"),
    "extent": ("Extent", "Category"),
    "cdf": ("Cumulative distribution", "At or below"),
    "cdf_extent": ("Cumulative extent", "At or below"),
    "quantile": ("Percentiles", "Percentile"),
    "population_variance": ("Variance in the population", "Level"),
    "variance_component": ("Variance components", "Component"),
    "proportion_trend": ("Trend", "Category"),
    "cdf_trend": ("Trend", "At or below"),
}
_PERCENTS = ("proportion", "cdf", "attributable_risk", "risk_difference")
#: The statistics that are in the units of their variable.
_LIKE_THE_VARIABLE = ("mean", "median", "quantile", "standard_deviation")
_MOST_BARS, _MOST_CURVES, _MOST_POINTS = 48, 9, 12


@dataclass(frozen=True)
class Terms:
    """What the estimates are given in."""

    extent: str
    interval: str
    #: The units of each variable whose results stated any.
    variables: Mapping[str, str]


def terms_of(estimates: pd.DataFrame, units: str, sites: pd.DataFrame | None = None) -> Terms:
    """Return what some estimates are given in. `units` are those of the weights, if known."""
    analytes = quality_table(estimates if sites is None else sites)
    settings = table_history.estimation(estimates)
    extent = extent_unit(units, settings.get("size"))
    level = f"{100 * settings['confidence']:g}% " if "confidence" in settings else ""
    stated = dict(zip(analytes["analyte"], analytes["unit"], strict=True))
    return Terms(extent, f"{level}confidence", stated)


def results(sample: Sample) -> list[Section]:
    """Return a section for each variable."""
    if (estimates := sample.estimates) is None:
        return []
    terms = terms_of(estimates, sample.units, sample.sites)
    return [
        section("Target population", of_variable(rows, terms))
        if is_target(rows)
        else section(str(name), of_variable(rows, terms), indicator=str(name))
        for name, rows in estimates.reset_index(drop=True).groupby("variable", sort=False)
    ]


def is_target(rows: pd.DataFrame) -> bool:
    """Tell whether some estimates are of the extent of the target population."""
    named = (rows["variable"] == "target") & (rows["statistic"] == "extent")
    return bool((named & rows["level"].isna()).all())


def of_variable(rows: pd.DataFrame, terms: Terms) -> list[Section]:
    """Return a section for each statistic of one variable."""
    found = []
    for statistic, of_statistic in rows.groupby("statistic", sort=False):
        of_statistic, heading = best_first(of_statistic), names_of(statistic)[0]
        units = units_of(statistic, str(of_statistic["variable"].iloc[0]), terms)
        repeated = statistic == "extent" and (rows["statistic"] == "proportion").any()
        figure = None if repeated else _figure(of_statistic, statistic, terms)
        is_curve = statistic in CDF_STATISTICS and figure is not None
        long = is_curve and of_statistic["level"].nunique() > _MOST_POINTS
        table = None if long else estimate_table(of_statistic, statistic, terms)
        found.append(section(f"{heading} ({units})" if units else heading, [figure, table]))
    return found


def names_of(statistic: str) -> tuple[str, str]:
    """Return the heading of a statistic, and that of its levels."""
    kind = statistic.removesuffix("_change")
    heading, level = _NAMES.get(kind, (kind.replace("_", " ").capitalize(), "Level"))
    return heading if kind == statistic else f"Change in {heading.lower()}", level


def units_of(statistic: str, variable: str, terms: Terms) -> str:
    """Return the unit of a statistic, as far as it is known."""
    kind = statistic.removesuffix("_change")
    if kind in _LIKE_THE_VARIABLE:
        return terms.variables.get(variable, "")
    if kind == "total" and terms.extent not in ("units", ""):
        return f"{terms.variables.get(variable) or variable} \N{MULTIPLICATION SIGN} {terms.extent}"
    return terms.extent if kind in ("extent", "cdf_extent") else ""


def _figure(rows: pd.DataFrame, statistic: str, terms: Terms) -> Image | None:
    group = subpopulation_names(rows)[0]
    if (
        rows["estimate"].isna().all()
        or rows.assign(group=group).duplicated(["group", "level"]).any()
    ):
        return None
    subject, variable = _subject(rows, statistic), str(rows["variable"].iloc[0])
    if statistic in CDF_STATISTICS:
        caption = f"{subject} Shading shows the {terms.interval} interval at each value."
        if group.nunique() > _MOST_CURVES:
            caption += (
                f" The {group[group != WHOLE_POPULATION].nunique():,} subpopulations are too many "
                "to draw."
            )
            rows = rows[group == WHOLE_POPULATION]
        elif statistic == "cdf" and group.nunique() > 1 and (group == WHOLE_POPULATION).any():
            caption += " The gray line is the whole population's."
        units = units_of("mean", variable, terms)
        return curves(rows, caption, units=units, extent=terms.extent) if len(rows) else None
    if statistic in BAR_STATISTICS and 1 < len(rows) <= _MOST_BARS and not is_target(rows):
        caption = f"{subject} Lines show {terms.interval} intervals."
        return bars(rows, caption, units_of(statistic, variable, terms))
    return None


def _subject(rows: pd.DataFrame, statistic: str) -> str:
    variable = "the target population" if is_target(rows) else rows["variable"].iloc[0]
    return f"{names_of(statistic)[0]}: {variable}."


def estimate_table(
    rows: pd.DataFrame, statistic: str, terms: Terms, more: dict[str, list[str]] | None = None
) -> Table:
    """Tabulate one statistic, with `more` columns of words after the subpopulation."""
    group, by = subpopulation_names(rows)
    words = {}
    if by:
        words["Subpopulation"] = group.tolist()
    words |= more or {}
    if any(levels := _levels(rows, statistic)):
        words[names_of(statistic)[1]] = levels
    values = rows[["estimate", "se", "lower", "upper"]].astype(float).to_numpy()
    estimate, se, lower, upper = _rounded(
        values, percent=statistic.removesuffix("_change") in _PERCENTS
    )
    figures = {
        "Sites": list(map(number, numbers(rows, "n"))),
        "Estimate": estimate,
        "Standard error": se,
        f"{terms.interval.capitalize()} interval": list(map(interval_text, lower, upper)),
    }
    if "remark" in rows and any(remarks := cell_texts(rows["remark"])):
        figures["Remark"] = remarks
    estimators = [name or MISSING for name in cell_texts(rows["variance"])]
    if len(set(estimators)) > 1:
        table = Table.of(words, {**figures, "Variance estimator": estimators})
    else:
        table = Table.of(words, figures, note=f"Variance estimator: {estimators[0]}.")
    groups = ["" if name == WHOLE_POPULATION else name for name in group]
    numeric = [name in figures and name != "Remark" for name in table.head]
    return replace(table, numeric=numeric, caption=_subject(rows, statistic), groups=groups)


def _levels(rows: pd.DataFrame, statistic: str) -> list[str]:
    if statistic == "quantile":
        return [f"{100 * level:g}%" for level in numbers(rows, "level")]
    if statistic.removesuffix("_change") in CDF_STATISTICS:
        return [f"{level:,.7g}" for level in numbers(rows, "level")]
    return cell_texts(rows["level"])


def _rounded(values: Floats, *, percent: bool) -> list[list[str]]:
    """Write each column of estimates, standard errors and limits."""
    places = [1] * len(values) if percent else _places(values[:, 0], values[:, 1])
    scale, sign = (100, "%") if percent else (1, "")
    return [
        [
            fixed(scale * value, place) + sign if np.isfinite(value) else MISSING
            for value, place in zip(column.tolist(), places, strict=True)
        ]
        for column in values.T
    ]


def _places(estimate: Floats, se: Floats) -> list[int]:
    """Give the typical standard error two digits, and no row so few that its own vanishes."""
    # A standard error of 0 may come with rounding noise.
    known = np.isfinite(se) & (se > 1e-10 * np.abs(np.nan_to_num(estimate)).max())
    usual = decimals(float(np.median(se[known])), 2) if known.any() else 0
    digits = 2 if known.any() else 4  # of an estimate with no standard error
    return [
        max(usual, decimals(error, 1) if has_error else decimals(value, digits))
        for value, error, has_error in zip(estimate.tolist(), se.tolist(), known, strict=True)
    ]
