"""Status and trend over the years, as figures, tables and a paragraph of methods."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geosample._core import table_history
from geosample.errors import TableError
from geosample.estimation.monitoring.analysis import COMPONENT, MIXED
from geosample.estimation.monitoring.periods import periods_named
from geosample.estimation.monitoring.site_by_period import PERIOD
from geosample.estimation.monitoring.site_slopes import SLOPES
from geosample.plot.internal import STATUS_STATISTICS, best_first, cell_texts, series_names
from geosample.report._document import Image, Section, Table, section
from geosample.report._estimation_text import about_values
from geosample.report._figures import over_time
from geosample.report._results import Terms, estimate_table, names_of, of_variable, units_of

_MOST_SERIES = 9
_OF_SLOPES = tuple(f"{name} of " for name in SLOPES.values())


def split_estimates(
    estimates: pd.DataFrame | None,
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Part the estimates of a single survey from those of `Monitoring`."""
    if estimates is None:
        return None, None
    table = estimates.reset_index(drop=True)
    statistic = table["statistic"].astype(str)
    over_years = statistic.str.endswith("_trend") | (statistic == COMPONENT) | _of_slopes(table)
    if PERIOD in table:
        status = table[PERIOD].notna() & statistic.isin(STATUS_STATISTICS)
        over_years |= status & _are_periods(table[PERIOD][status])
    if not over_years.any():
        return estimates, None
    return None if over_years.all() else table[~over_years], table[over_years]


def _of_slopes(table: pd.DataFrame) -> pd.Series:
    return table["variable"].astype(str).str.startswith(_OF_SLOPES)


def _are_periods(labels: pd.Series) -> bool:
    try:
        periods_named(labels)
    except TableError:  # a subpopulation that happens to be called period
        return False
    return True


def trends(estimates: pd.DataFrame, terms: Terms) -> list[Section]:
    """Return a section for each variable."""
    found = []
    for name, rows in estimates.groupby("variable", sort=False):
        if _of_slopes(rows).all():
            heading = f"Site trends: {name}, per year"
            slopes = rows.drop(columns=PERIOD, errors="ignore")
            found.append(section(heading, of_variable(slopes, terms)))
        else:
            found.append(section(str(name), _over_time(rows, terms), indicator=str(name)))
    return found


def _over_time(rows: pd.DataFrame, terms: Terms) -> Iterator[Section]:
    """Yield for each statistic its figure and its trend, and then its table of periods."""
    kinds = rows["statistic"].str.removesuffix("_trend").str.removesuffix("_composite")
    for kind, of_kind in rows.groupby(kinds, sort=False):
        if kind == COMPONENT:
            yield section(names_of(kind)[0], [_table(of_kind, kind, terms)])
            continue
        units = units_of(kind, str(of_kind["variable"].iloc[0]), terms)
        heading = names_of(kind)[0] + (f" ({units})" if units else "")
        trend = of_kind[of_kind["statistic"] == f"{kind}_trend"]
        statuses = dict(list(of_kind.drop(trend.index).groupby("statistic", sort=False)))
        figures = [_figure(status, trend, kind, terms) for status in statuses.values()]
        if len(trend):
            figure, figures = next(iter(figures), None), [None, *figures[1:]]
            yield _change(trend, kind, terms, heading=heading, figure=figure)
        for (statistic, status), figure in zip(statuses.items(), figures, strict=False):
            ending = " in each period" if statistic == kind else ": composite estimates"
            yield section(heading + ending, [figure, _table(status, kind, terms)])


def _change(
    rows: pd.DataFrame, kind: str, terms: Terms, *, heading: str, figure: Image | None
) -> Section:
    heading += ": change per year"
    if kind in ("proportion", "cdf"):  # a yearly change may be far under a tenth of a percent
        heading += ", in percentage points"
        rows = rows.assign(
            **{name: 100 * rows[name] for name in ("estimate", "se", "lower", "upper")}
        )
    return section(heading, [figure, _table(rows, f"{kind}_trend", terms)])


def _table(rows: pd.DataFrame, statistic: str, terms: Terms) -> Table:
    rows = best_first(rows)
    periods = cell_texts(rows[PERIOD]) if PERIOD in rows else []
    more = {"Period": periods} if any(periods) else None
    return estimate_table(rows.drop(columns=PERIOD, errors="ignore"), statistic, terms, more=more)


def _figure(status: pd.DataFrame, trend: pd.DataFrame, kind: str, terms: Terms) -> Image | None:
    names = series_names(status, kind)
    if names.nunique() > _MOST_SERIES or status.assign(s=names).duplicated(["s", PERIOD]).any():
        return None
    trend = trend[~series_names(trend, kind).duplicated()].dropna(subset="estimate")
    caption = (
        f"{names_of(kind)[0]}: {status['variable'].iloc[0]}. Vertical lines show "
        f"{terms.interval} intervals.{' Sloping lines show the trend.' if len(trend) else ''}"
    )
    units = units_of(kind, str(status["variable"].iloc[0]), terms)
    return over_time(status, trend if len(trend) else None, caption, units)


def trend_methods(estimates: pd.DataFrame) -> str:
    """Say how the estimates over years were made."""
    statistic, variable = estimates["statistic"].astype(str), estimates["variable"].astype(str)
    slopes, trend = _of_slopes(estimates), statistic.str.endswith("_trend")
    mixed = estimates["variance"] == MIXED
    said = []
    if (statistic.isin(STATUS_STATISTICS) & ~slopes).any():
        said.append(
            "Each period's status is estimated from the sites visited in it, with that period's "
            "weights. A missed visit is taken as missing at random within its stratum."
        )
    if statistic.str.endswith("_composite").any():
        said.append("Composite estimates also use earlier visits to the same sites (Stevens 2002).")
    if (trend & ~mixed).any():
        said.append(
            "The trend is the slope of a weighted regression of the annual estimates on time."
        )
    if (trend & mixed).any():
        said.append(
            "The mixed-model trend is the slope of the annual means of an unweighted model with "
            "random site effects."
        )
    if trend.any():
        said.append(
            "A trend's standard error allows for revisits and for the variation between years, and "
            "its interval uses Student's t."
        )
    if slopes.any():
        said.append(
            "Site trends describe the years that were observed. Their intervals cover the sampling "
            "of sites, and not the variation between years."
        )
    if (slopes & variable.str.endswith("(multi-phase)")).any():
        said.append(
            "Multi-phase estimates also use the panels that have fewer visits (Stevens 2002)."
        )
    if (statistic == COMPONENT).any():
        said.append("Variance components are unweighted, by Henderson's third method.")
    said += about_values(table_history.estimation(estimates))
    if level := table_history.estimation(estimates).get("confidence"):
        said.append(f"Confidence intervals are at the {100 * level:g}% level.")
    return " ".join(said)
