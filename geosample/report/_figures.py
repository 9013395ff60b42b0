"""Figures as images within the page."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass, replace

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
    save_figure,
)
from geosample.report._fieldwork import OUTCOMES, is_adjusted

_DPI = 170
_MOST_PERIODS = 120


@dataclass(frozen=True)
class Image:
    """A picture as a data URL."""

    url: str
    width: int  # in CSS pixels
    caption: str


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
    return as_image(ax, caption + (". The frame was not at hand." if sample.frame is None else "."))


def curves(rows: pd.DataFrame, caption: str, extent: str) -> Image:
    """Chart a CDF. `extent` is the unit of extents."""
    ax = plot.cdf(rows, ax=blank_axes(4.9, 2.7))
    if rows["statistic"].iloc[0] == "cdf_extent":
        ax.set_ylabel(f"Extent at or below ({extent})" if extent else "Extent at or below")
    return as_image(ax, caption)


def bars(rows: pd.DataFrame, caption: str, units: str) -> Image:
    """Chart estimates as bars."""
    ax = plot.categories(rows, ax=blank_axes(4.4, min(bar_chart_height(len(rows)) - 0.7, 7.0)))
    if units:
        ax.set_xlabel(f"{ax.get_xlabel()} ({units})")
    return as_image(ax, caption)


def over_time(status: pd.DataFrame, trend: pd.DataFrame | None, caption: str) -> Image:
    """Chart each period's estimate, and the trend."""
    return as_image(plot.trend(status, trend, ax=blank_axes(4.9, 2.7)), caption)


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
    data = base64.b64encode(buffer.getvalue()).decode("ascii")
    return Image(f"data:image/png;base64,{data}", round(96 * inches), caption)
