"""An assessment as the tables of a workbook, and as layers for QGIS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample.assessment.result import (
    CYCLE,
    DIFFERS,
    EARLIER_LEVEL,
    MARK,
    RESPONSE_KEY,
    STRESSOR_KEY,
    Assessment,
)
from geosample.assessment.tables import group_keys
from geosample.errors import plain
from geosample.estimation.estimators.censoring import REMARK
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED
from geosample.io.export.formatted_tables import Book, Sheet
from geosample.io.export.spreadsheets import flat
from geosample.io.qgis.class_layers import ClassLayers, Legend
from geosample.plot.internal import WHOLE_POPULATION
from geosample.report._assessment.chapter import cautions_of, findings, headline, reading_guide
from geosample.report._assessment.condition import located
from geosample.report._assessment.methods import class_ranges
from geosample.report._assessment.reading import Reading
from geosample.report._format import decimals

_PERCENT = "0.0%"
_FIGURES = {"estimate": "", "lower": "lower limit", "upper": "upper limit", "se": "standard error"}
_PARTS = {"frame": "Frame", SAMPLED: "Sampled", NONRESPONSE: "Not sampled", NONTARGET: "Non-target"}


def assessment_layers(assessment: Assessment) -> ClassLayers:
    """Return the sites with a legend for each indicator, the frame and the estimates."""
    reading, sites = Reading(assessment), assessment.sites
    legends = [Legend(str(e.class_column), e.label, reading.colors(e)) for e in reading.classed]
    if located(sites) is None:
        sites = pd.DataFrame(sites).drop(columns=col.GEOMETRY, errors="ignore")
    frame = None if assessment.sample is None else assessment.sample._backdrop
    return ClassLayers(sites, frame, assessment.estimates, legends)


def assessment_book(assessment: Assessment) -> Book:
    """Return the findings, a sheet for each kind of estimate, and the classes at the sites."""
    reading = Reading(assessment)
    text = [
        (assessment.title or "Assessment", [*cautions_of(assessment), headline(reading)]),
        ("Findings", [*(said for said, _ in findings(reading)), reading_guide(reading)]),
        ("Notes from the analysis", list(map(plain, assessment.notes))),
        *((name, [" ".join(said)]) for name, said in assessment.decisions.sentences.items()),
    ]
    sheets = [*_status(reading), *_over_time(reading), _breaks(reading), _quality(assessment)]
    return Book(text, sheets, _sites(reading))


def _status(reading: Reading) -> list[Sheet]:
    found, classes = reading.assessment, {"level": "Class"}
    sizes = {"proportion": "Percent", "extent": reading.extent}
    risks = {"relative_risk": "Relative risk", "attributable_risk": "Attributable risk"}
    stressors = found.stressors.assign(variable=found.stressors[STRESSOR_KEY])
    is_risk = stressors[RESPONSE_KEY].notna()
    frame = found.frame.assign(part=found.frame["variable"].map(_PARTS)).drop(columns="variable")
    whole = found.cdfs[found.cdfs[list(found.by)].isna().all(axis=1)]
    percentiles = found.quantiles.assign(level=100 * found.quantiles["level"].astype(float))
    contents = [
        ("Condition", "The share and the extent of each class", found.condition, classes, sizes),
        ("Frame", "What became of the frame", frame, {"part": "Part", "level": "Status"}, sizes),
        ("Stressors", "The worst class of each stressor", stressors[~is_risk], classes, sizes),
        (
            "Risks",
            "The risk of each stressor",
            stressors[is_risk],
            {RESPONSE_KEY: "Response"},
            risks,
        ),
        ("Means", "The mean of each indicator", found.means, {}, {"mean": "Mean"}),
        ("Percentiles", "Percentiles", percentiles, {"level": "Percentile"}, {"quantile": "Value"}),
        (
            "Distributions",
            "Cumulative distributions",
            whole,
            {"level": "Value"},
            {"cdf": "Percent at or below"},
        ),
    ]
    return [_sheet(reading, *each) for each in contents]


def _over_time(reading: Reading) -> list[Sheet]:
    found, classes = reading.assessment, {"level": "Class"}
    span = " to ".join(found.compared or ())
    changes = {
        "proportion_change": "Change in percent",
        "extent_change": f"Change in {reading.extent.lower()}",
    }
    moves = {EARLIER_LEVEL: "Earlier class", "level": "Later class"}
    trends = {"proportion_trend": "Percent per year", "mean_trend": "Mean per year"}
    contents = [
        (
            "Change",
            f"Change from {span}",
            found.change,
            classes,
            changes | {"mean_change": "Change in mean"},
        ),
        (
            "Cycles",
            "Each cycle, in the part that has a result",
            found.history,
            {CYCLE: "Cycle"} | classes,
            {"proportion": "Percent", "mean": "Mean"},
        ),
        (
            "Moves",
            f"Moves at revisited sites from {span}",
            found.moves,
            moves,
            {"proportion": "Percent"},
        ),
        ("Trend", "Trends over the cycles", found.trend, classes, trends),
    ]
    return [_sheet(reading, *each) for each in contents]


def _sheet(
    reading: Reading,
    name: str,
    title: str,
    table: pd.DataFrame,
    keys: Mapping[str, str],
    statistics: Mapping[str, str],
) -> Sheet:
    """Set some statistics side by side, in a row for each indicator, subpopulation and key."""
    note = f"The limits are those of {reading.interval} intervals."
    if table.empty:
        return Sheet(name, title, note, table)
    table = table.reset_index(drop=True)
    words = _names(
        reading,
        table,
        keys,
        with_units=bool({"mean", "quantile", "cdf", "mean_change", "mean_trend"} & set(statistics)),
    )
    apart = words.assign(key=table.get("variable", ""))
    row = apart.groupby(list(apart), sort=False, dropna=False).ngroup()
    first = ~row.duplicated()
    wide = words[first].assign(Sites=table["n"][first]).set_axis(row[first])
    formats: dict[str, str | Sequence[str]] = {"Sites": "#,##0"}
    for statistic, heading in statistics.items():
        at = table["statistic"] == statistic
        if not at.any():
            continue
        figures = table[at].set_axis(row[at]).reindex(wide.index)
        is_share = statistic.startswith(("proportion", "cdf", "attributable"))
        code = _PERCENT if is_share else _number_formats(figures)
        for column, ending in _FIGURES.items():
            head = f"{heading}, {ending}" if ending else heading
            wide[head], formats[head] = figures[column], code
    if DIFFERS in table:
        told = table[DIFFERS][first].map({True: "Yes", False: "No"}).where(table[MARK][first] == "")
        wide["Detected"] = told.to_numpy()
    wide["Mark"] = table[MARK][first].to_numpy()
    if REMARK in table and table[REMARK].notna().any():
        wide["Remark"] = table[REMARK].groupby(row).first()
    return Sheet(name, title, note, wide, formats)


def _names(
    reading: Reading, table: pd.DataFrame, keys: Mapping[str, str], *, with_units: bool
) -> pd.DataFrame:
    """Say in readers' words what each row is about."""
    indicators, by = reading.assessment.indicators, reading.assessment.by
    labels = {key: each.label for key, each in indicators.items()}
    words = pd.DataFrame(index=table.index)
    if "variable" in table:
        words["Indicator"] = table["variable"].map(labels)
        if with_units:
            words["Units"] = table["variable"].map(
                {k: each.units for k, each in indicators.items()}
            )
    if by:
        groups = group_keys(table, list(by))
        words["Grouping"] = [by.get(column, "") for column, _ in groups]
        words["Subpopulation"] = [name if column else WHOLE_POPULATION for column, name in groups]
    for column, heading in keys.items():
        head = heading if heading not in words else f"{heading} name"
        words[head] = table[column].map(labels) if column == RESPONSE_KEY else table[column]
    return words


def _number_formats(figures: pd.DataFrame) -> list[str]:
    """Show the decimals that give each row's standard error two digits, or its estimate three."""
    sizes = np.where(
        figures["se"] > 1e-9 * figures["estimate"].abs(), figures["se"], figures["estimate"] / 10
    )
    return [f"#,##0.{'0' * min(decimals(size, 2), 12)}".rstrip(".") for size in sizes.tolist()]


def _breaks(reading: Reading) -> Sheet:
    rows = [
        (indicator.label, indicator.units, sites, name, values)
        for indicator in reading.classed
        for sites, ranges in class_ranges(indicator)
        for name, values in ranges.items()
    ]
    table = pd.DataFrame(rows, columns=["Indicator", "Units", "Applies to", "Class", "Values"])
    return Sheet("Breaks", "The values in each class", "", table)


def _quality(assessment: Assessment) -> Sheet:
    headings = {
        "nondetects": "Non-detects",
        "above_limit": "Above a limit",
        "difference_pct": "Difference of duplicates (%)",
    }
    table = assessment.quality.rename(
        columns=lambda name: headings.get(name, name.replace("_", " ").capitalize())
    )
    formats = dict.fromkeys([headings["difference_pct"], "Signal to noise"], "0.0")
    return Sheet("Quality", "The results that were read for each analyte", "", table, formats)


def _sites(reading: Reading) -> pd.DataFrame:
    """Return each site's name, weight, subpopulations, values and classes."""
    sites = reading.assessment.sites
    usual = (col.SITE_ID, col.STRATUM, col.STATUS, col.WEIGHT, col.LON, col.LAT)
    names = [optional_column(sites, name) for name in (*usual, *reading.assessment.by)]
    names += [name for each in reading.indicators for name in (each.column, each.class_column)]
    if optional_column(sites, col.SITE_ID) is None:  # the sites are known by a column of their own
        return flat(sites) if located(sites) is not None else pd.DataFrame(sites)
    return pd.DataFrame(sites[[name for name in dict.fromkeys(names) if name]])
