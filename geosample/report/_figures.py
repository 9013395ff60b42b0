"""Figures as images within the page."""

from __future__ import annotations

import io
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes

from geosample import plot
from geosample._core import site_schema as col
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.plot.internal import (
    MOST_LABELS,
    MOST_MARKS,
    bar_chart_height,
    blank_axes,
    cdf_panels,
    save_figure,
)
from geosample.report._document import Image
from geosample.report._fieldwork import OUTCOMES, is_adjusted

_DPI = 170
_MOST_PERIODS = 120


def site_map(sample: Sample) -> Image | None:
    """Map the drawn sites, or after fieldwork the outcome at each evaluated one."""
    sites, color, caption = sample.sites, None, "The drawn sites"
    if sample._provenance.adoption:
        sites, caption = sites[sites.geometry.notna()], "The sites"
    if sites.empty:
        return None
    if is_adjusted(sites):
        sites, color = sites[sites[col.OUTCOME].isin(OUTCOMES)], "Outcome"
        outcome = pd.Categorical(sites[col.OUTCOME].map(OUTCOMES), list(OUTCOMES.values()))
        sites, caption = sites.assign(Outcome=outcome), "The evaluated sites, by outcome"
    labels = len(sites) <= MOST_LABELS
    ax = plot.sites(
        replace(sample, sites=sites), color=color, labels=labels, ax=blank_axes(5.8, 5.4)
    )
    return as_image(
        ax, caption + (". The frame was not at hand." if sample._backdrop is None else ".")
    )


def curves(rows: pd.DataFrame, caption: str, *, units: str, extent: str) -> Image:
    """Chart a CDF, in a panel for each subpopulation. `extent` is the unit of extents."""
    is_extent = rows["statistic"].iloc[0] == "cdf_extent"
    variable = str(rows["variable"].iloc[0])
    whole = _with_units("Extent", extent) if is_extent else "Percent of the population"
    ax = cdf_panels(rows, x=_with_units(variable, units), y=f"{whole} at or below")
    return as_image(ax, caption)


def bars(rows: pd.DataFrame, caption: str, units: str) -> Image:
    """Chart estimates as bars or points, with their intervals."""
    ax = plot.categories(rows, ax=blank_axes(4.4, min(bar_chart_height(len(rows)) - 0.7, 7.0)))
    ax.xaxis.label.set_text(_with_units(ax.get_xlabel(), units))
    return as_image(ax, caption)


def over_time(status: pd.DataFrame, trend: pd.DataFrame | None, caption: str, units: str) -> Image:
    """Chart each period's estimate, and the trend."""
    ax = plot.trend(status, trend, ax=blank_axes(4.9, 2.7))
    ax.yaxis.label.set_text(_with_units(ax.get_ylabel(), units))
    return as_image(ax, caption)


def _with_units(words: str, units: str) -> str:
    return f"{words} ({units})" if units else words


def schedule_chart(sample: Sample) -> Image | None:
    """Chart the design's revisit schedule, if it has one that fits a page."""
    schedule = sample.design.panels
    if not isinstance(schedule, Schedule):
        return None
    count = min(schedule.periods or max(schedule._turn(), 12), _MOST_PERIODS)
    count = max(min(count, MOST_MARKS // schedule.panels), 1)
    ax = blank_axes(4.9, min(0.5 + 0.1 * schedule.panels, 4.5))
    caption = (
        f"The panels that are visited in each {schedule.period}, from {schedule._label(0)} to "
        f"{schedule._label(count - 1)}."
    )
    return as_image(plot.schedule(schedule, periods=count, ax=ax), caption)


def as_image(ax: Axes, caption: str) -> Image:
    """Render a figure for the page."""
    buffer = io.BytesIO()
    inches, _ = save_figure(ax, buffer, ".png", _DPI)
    return Image(buffer.getvalue(), inches, caption)
