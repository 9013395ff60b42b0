"""The maps, the condition of the whole and of its parts, and what became of the frame."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Sequence

import geopandas as gpd
import pandas as pd

from geosample._core import progress
from geosample.assessment.indicator import NOT_ASSESSED, UNDECIDED, Indicator
from geosample.assessment.result import FRAME, NOT_TARGET, TARGET
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED
from geosample.plot.internal import WHOLE_POPULATION, blank_axes, cdf_panels, class_map
from geosample.report._assessment import sentences
from geosample.report._assessment.class_tables import Comparison, Row
from geosample.report._assessment.labels import inline
from geosample.report._assessment.reading import (
    MOST_FEATURED,
    WHOLE,
    Reading,
    as_array,
    cell,
    labeled,
)
from geosample.report._document import Block, Bullets, Image, Section, Table, section
from geosample.report._figures import as_image, bars
from geosample.report._phrases import Estimate, amount, share

_PERCENTILES = {0.25: "25th percentile", 0.5: "Median", 0.75: "75th percentile"}
_MOST_POINTS, _FEW_GROUPS = 40, 12
_CUSTOMARY = ("mi", "ft", "mi2", "ft2", "acre")


def located(sites: pd.DataFrame) -> gpd.GeoDataFrame | None:
    """Return the sites that have a place, unless none has."""
    if not isinstance(sites, gpd.GeoDataFrame) or sites.active_geometry_name not in sites:
        return None
    placed = sites[~(sites.geometry.is_empty | sites.geometry.isna())]
    return placed if len(placed) else None


def maps(reading: Reading) -> Section:
    """Map the classes of the first few indicators at the sampled sites."""
    sites, sample = located(reading.assessment.sites), reading.assessment.sample
    blocks: list[Block | str] = []
    for indicator in reading.classed[:MOST_FEATURED]:
        column = str(indicator.class_column)
        if sites is None or not (sampled := sites[column].notna()).any():
            continue
        ax = class_map(
            sites[sampled],
            sample._backdrop if sample else None,
            column=column,
            colors=reading.colors(indicator),
            title=indicator.label,
            in_miles=reading.assessment.units in _CUSTOMARY,
            ax=blank_axes(4.4, 3.2),
        )
        caption = f"{indicator.label} at each sampled site. The counts are of sites, not extents."
        blocks.append(section("", [as_image(ax, caption)], indicator=indicator.label))
    if blocks and len(reading.classed) > MOST_FEATURED:
        blocks.insert(0, "The first indicators are mapped here. The QGIS project maps them all.")
    return section("Map", blocks, anchor="map")


def condition(reading: Reading) -> Section:
    """Show every indicator for the whole population. Those with the same classes go together."""
    families: dict[tuple[str, ...], list[Indicator]] = {}
    for indicator in reading.classed:
        families.setdefault(indicator.classes, []).append(indicator)
    others = [each for each in reading.indicators if each not in reading.leading]
    said = [sentences.condition(reading, each) for each in others]
    blocks: list[Block | None] = []
    for place, family in enumerate(families.values()):
        found = ChainMap(*map(reading.colors, family))
        names = (*family[0].classes, UNDECIDED, NOT_ASSESSED)
        colors = {name: found[name] for name in names if name in found}
        subject = f"for {inline(family[0])}" if len(family) == 1 else "for each indicator"
        rows = [Row(each.label, each, WHOLE) for each in family]
        compared = Comparison(reading, "Indicator", rows, colors, subject)
        chart = compared.chart() if place < MOST_FEATURED else None
        blocks += [chart, compared.percents(), compared.extents()]
    blocks.append(
        section("The other indicators in words", [Bullets(said, [e.label for e in others])])
    )
    measured = [each for each in reading.indicators if each.column]
    if measured:
        rows = [Row(labeled(each), each, WHOLE) for each in measured]
        table = _measures(reading, "Indicator", rows).titled("The mean and the percentiles.")
        curves = [_curve(reading, each) for each in measured[:MOST_FEATURED]]
        blocks.append(section("Measured values", [table, *curves]))
    return section("Condition", blocks, anchor="condition")


def _measures(reading: Reading, heading: str, rows: Sequence[Row]) -> Table:
    """Tabulate the mean and the quartiles."""
    found = [
        [
            reading.status(row.indicator.key, "mean", None, row.group),
            *(reading.status(row.indicator.key, "quantile", q, row.group) for q in _PERCENTILES),
        ]
        for row in rows
    ]
    return Table(
        head=[heading, "Sites", "Mean", *_PERCENTILES.values()],
        rows=[
            [row.name, f"{each[0].n:,}", *(cell(estimate, amount(estimate)) for estimate in each)]
            for row, each in zip(rows, found, strict=True)
        ],
        numeric=[False, *[True] * 5],
        note=reading.note(estimate for each in found for estimate in each),
        indicators=[row.indicator.label for row in rows],
        groups=[reading.groups.get(row.group, "") for row in rows],
    )


def _curve(reading: Reading, indicator: Indicator) -> Section | None:
    cdfs, by = reading.assessment.cdfs, list(reading.assessment.by)
    rows = cdfs[(cdfs["variable"] == indicator.key) & cdfs[by].isna().all(axis=1)]
    if rows["estimate"].isna().all():
        return None
    rows = rows[["variable", "statistic", "level", "estimate", "lower", "upper"]]
    ax = cdf_panels(rows, x=labeled(indicator), y="Percent at or below", height=2.0)
    caption = (
        f"The percent of {reading.population} at or below each value of {inline(indicator)}. "
        f"Shading shows the {reading.interval} interval at each value."
    )
    if rows["estimate"].isna().any():
        caption += " Where there is no line, detection limits leave the percent undecided."
    return section("", [as_image(ax, caption)], indicator=indicator.label)


def frame(reading: Reading) -> Section:
    """Part the frame into the target population and the rest, each by reason."""
    table, found = reading.assessment.frame, []
    for variable, name, words in (
        (FRAME, TARGET, "In the target population"),
        (SAMPLED, None, ""),
        (NONRESPONSE, None, ""),
        (FRAME, NOT_TARGET, "Outside the target population"),
        (NONTARGET, None, ""),
    ):
        levels = table["level"][table["variable"] == variable].unique() if name is None else [name]
        for level in levels:
            extent, part = (
                reading.frame(variable, kind, level) for kind in ("extent", "proportion")
            )
            if part.is_known or part.is_withheld:
                found.append((words, "All" if name else _reason(variable, level), extent, part))
    if not found:
        return section("What became of the frame", [], anchor="frame")
    names, statuses, sizes, parts = zip(*found, strict=True)
    columns = {"Percent of the frame": [cell(part, share(part)) for part in parts]}
    more = "The estimates are from all evaluated sites."
    if reading.has_frame_extents:
        columns = {reading.extent: [cell(size, amount(size)) for size in sizes], **columns}
    else:
        more += " They have the design's weights, with no sizes or known extents."
    labels = {"Part of the frame": list(names), "Status": list(statuses)}
    shown = Table.of(labels, columns, note=reading.note(parts, more))
    shown = shown.titled("The frame, by what was found at its sites.")
    return section("What became of the frame", [sentences.frame(reading), shown], anchor="frame")


def _reason(variable: str, status: str) -> str:
    return f"{status} (not sampled)" if variable == NONRESPONSE else status


def subpopulations(reading: Reading) -> Section:
    """Show each indicator for the whole and for each subpopulation."""
    if not reading.groups:
        return section("Subpopulations", [], anchor="subpopulations")
    blocks: list[Block | str] = [
        "A subpopulation has fewer sites than the whole, and so a wider interval. Among many "
        "subpopulations, a few may stand apart by chance alone."
    ]
    charts = MOST_FEATURED if len(reading.groups) <= _FEW_GROUPS else 1
    for place, indicator in enumerate(progress.track(reading.indicators, "Writing the report")):
        parts = _by_group(reading, indicator, has_chart=place < charts)
        blocks.append(section(indicator.label, parts, indicator=indicator.label))
    return section("Subpopulations", blocks, anchor="subpopulations")


def _by_group(reading: Reading, indicator: Indicator, *, has_chart: bool) -> Iterator[Block | None]:
    rows = [Row(WHOLE_POPULATION, indicator, WHOLE)]
    rows += [Row(name, indicator, group) for group, name in reading.groups.items()]
    by = reading.assessment.by
    heading = next(iter(by.values())) if len(by) == 1 else "Subpopulation"
    subject = f"for {inline(indicator)}, by {heading if len(by) == 1 else 'subpopulation'}"
    if indicator.class_column:
        said = [sentences.subpopulations(reading, indicator, column) for column in by]
        compared = Comparison(reading, heading, rows, reading.colors(indicator), subject)
        yield Bullets(list(filter(None, said)))
        yield from [
            compared.chart() if has_chart else None,
            compared.percents(),
            compared.extents(),
        ]
    elif has_chart and len(rows) <= _MOST_POINTS:
        yield _means_chart(reading, indicator, rows, subject)
    if indicator.column:
        units = f", in {indicator.units}" if indicator.units else ""
        caption = f"The mean and the percentiles {subject}{units}."
        yield _measures(reading, heading, rows).titled(caption)


def _means_chart(
    reading: Reading, indicator: Indicator, rows: Sequence[Row], subject: str
) -> Image | None:
    means = [reading.status(indicator.key, "mean", None, row.group) for row in rows]
    if not any(mean.is_known for mean in means):
        return None
    names = [row.name + " *" * mean.is_thin for row, mean in zip(rows, means, strict=True)]
    thin = " * Few sites." if any(mean.is_thin for mean in means) else ""
    caption = f"The mean {subject}. Lines show {reading.interval} intervals.{thin}"
    return means_chart(indicator, "Subpopulation", names, means, caption)


def means_chart(
    indicator: Indicator, heading: str, names: list[str], means: Sequence[Estimate], caption: str
) -> Image | None:
    """Draw some means as points with their intervals."""
    table = pd.DataFrame(as_array(means).T, columns=["estimate", "lower", "upper"])
    table = table.assign(variable=indicator.label, statistic="mean", level=None, **{heading: names})
    return bars(table, caption, indicator.units)
