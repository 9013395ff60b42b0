"""The classes of some indicators or subpopulations, side by side in a chart and two tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosample.assessment.indicator import Indicator
from geosample.plot.internal import Panel, draw_panels
from geosample.report._assessment.reading import Group, Reading, as_array, cell
from geosample.report._document import Bar, Cell, Image, Table
from geosample.report._figures import as_image
from geosample.report._phrases import Estimate, amount, share

_MOST_BARS, _MOST_PANELS = 40, 6


@dataclass(frozen=True)
class Row:
    """One indicator in one subpopulation."""

    name: str
    indicator: Indicator
    group: Group


@dataclass(frozen=True)
class Comparison:
    """Rows that have the same classes."""

    reading: Reading
    #: What the rows are.
    heading: str
    rows: Sequence[Row]
    colors: Mapping[str, str]
    #: What ends each caption, such as ``for pH, by basin``.
    subject: str

    def _estimates(self, row: Row, statistic: str) -> list[Estimate]:
        status = self.reading.status
        return [status(row.indicator.key, statistic, name, row.group) for name in self.colors]

    def chart(self) -> Image | None:
        """Draw a panel for each class. A lone row has one panel, with a bar for each class."""
        if len(self.rows) > _MOST_BARS or (len(self.colors) > _MOST_PANELS and len(self.rows) > 1):
            return None
        shares = [self._estimates(row, "proportion") for row in self.rows]
        values = np.array([as_array(each) for each in shares])
        if np.isnan(values[:, 0]).all():
            return None
        thin = [each[0].is_thin for each in shares]
        names = [row.name + " *" * is_thin for row, is_thin in zip(self.rows, thin, strict=True)]
        if len(self.rows) == 1:
            panels = [Panel(names[0], values[0], list(self.colors.values()))]
            names = list(self.colors)
        else:
            panels = [
                Panel(name, values[:, :, place].T, color)
                for place, (name, color) in enumerate(self.colors.items())
            ]
        caption = (
            f"The percent in each class {self.subject}. Lines show {self.reading.interval} "
            f"intervals.{' * Few sites.' if any(thin) else ''}"
        )
        return as_image(
            draw_panels(names, panels, f"Percent of {self.reading.population}"), caption
        )

    def percents(self) -> Table:
        """Tabulate the share of each class, beside a bar of them all."""
        shares = [self._estimates(row, "proportion") for row in self.rows]
        cells: list[list[Cell]] = [
            [f"{each[0].n:,}", bar(each, self.colors), *(cell(e, share(e)) for e in each)]
            for each in shares
        ]
        table = self._table(["Sites", "Share", *self.colors], cells, shares)
        caption = f"The percent of {self.reading.population} in each class {self.subject}."
        table.numeric[2] = False
        return replace(table, caption=caption, colors=self.colors)

    def extents(self) -> Table:
        """Tabulate the extent of each class."""
        extents = [self._estimates(row, "extent") for row in self.rows]
        cells = [[cell(estimate, amount(estimate)) for estimate in each] for each in extents]
        caption = f"{self.reading.extent} in each class {self.subject}."
        return self._table(list(self.colors), cells, extents).titled(caption)

    def _table(
        self, head: list[str], cells: list[list[Cell]], shown: list[list[Estimate]]
    ) -> Table:
        return Table(
            head=[self.heading, *head],
            rows=[[row.name, *each] for row, each in zip(self.rows, cells, strict=True)],
            numeric=[False, *[True] * len(head)],
            note=self.reading.note(estimate for each in shown for estimate in each),
            indicators=[row.indicator.label for row in self.rows],
            groups=[self.reading.groups.get(row.group, "") for row in self.rows],
        )


def bar(shares: Sequence[Estimate], colors: Mapping[str, str]) -> Cell:
    """Stack the shares of some classes, unless none is known."""
    known = [(name, each) for name, each in zip(colors, shares, strict=True) if each.is_known]
    if not known:
        return ""
    words = ", ".join(f"{name} {share(each).value}" for name, each in known)
    return Bar(tuple((each.value, colors[name]) for name, each in known), words)
