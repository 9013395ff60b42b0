"""The part of a frame that several of its editions share, on which alone change can be seen.

It is a subpopulation of each edition. Its lines are measured as they were when their sites were
drawn, so that a line which was only redrawn is no change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import name_rows, optional_column
from geosample._core.known_sites import site_marks
from geosample.errors import warn
from geosample.estimation.table.design_columns import design_numbers
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.subpopulation import Subpopulation

#: What the shared part is called where a condition would stand.
SHARED = "the frame's editions agree"


@dataclass(frozen=True)
class Editions:
    """What the latest table of a survey remembers of its frame's editions after the first."""

    entries: list[dict[str, Any]]

    @classmethod
    def of(cls, tables: Sequence[pd.DataFrame]) -> Editions:
        """Take them from the table that knows of the most."""
        return cls(max(map(table_history.editions, tables), key=len))

    def of_rows(self, table: pd.DataFrame) -> Ints:
        """Return the edition, from 1, for which each row was weighted."""
        starts = [entry["amendment"] for entry in self.entries]
        return np.asarray(np.searchsorted(starts, column(table, col.AMENDED, 0), side="right") + 1)

    def knows(self, table: pd.DataFrame, edition: int) -> bool:
        """Tell whether a table of some edition is of this survey, and not of another draw."""
        if edition > len(self.entries):
            return True
        if col.SITE_ID not in table:
            return False
        known = self.entries[edition - 1]["known"]
        if col.GRTS_ORDER not in table:
            known = [mark.rpartition(" at ")[0] for mark in known]
        return not set(known).isdisjoint(site_marks(table))

    def last(self, table: pd.DataFrame) -> Ints:
        """Return the last edition that has each row's site."""
        last = np.full(len(table), len(self.entries) + 1)
        for edition, entry in enumerate(self.entries, 1):
            last[table[col.SITE_ID].astype(str).isin(entry["retired"]).to_numpy()] = edition
        return last

    def note_unplaced(self, table: pd.DataFrame) -> None:
        """Name the weighted sites that a period added, and the second edition was not told of."""
        later = table[col.SITE_ID].astype(str).str.contains(col.LATER_ID)
        later &= ~table[col.SITE_ID].isin(self.entries[0].get("later", []))
        if later.any() and (rows := later.to_numpy() & (column(table, col.EVAL_WT, 0) > 0)).any():
            warn(
                f"update-frame did not know of replacement {name_rows(table, rows)}, so they count "
                "as on the part that the editions share. If the new one dropped their water, that "
                "biases the comparison a little."
            )


def column(table: pd.DataFrame, name: str, default: float) -> Floats:
    """Read a column that an amendment adds, and that earlier rows lack."""
    return design_numbers(table, name, np.ones(len(table), dtype=bool), default=default)


def shared_part(inside: Mask) -> Subpopulation:
    """Name the rows that all the editions have."""
    return Subpopulation(SHARED, inside=inside, known=np.ones(len(inside), dtype=bool))


def note_shared(what: str) -> None:
    """Say that a change or a trend is of the shared part."""
    warn(
        f"The surveys were made on different editions of the frame, so the {what} is that of the "
        "part which they share. What an edition dropped or added is left out, though each "
        "period's own estimate is of its whole frame."
    )


def on_shared_part(surveys: Sequence[Sites], what: str) -> list[Sites]:
    """Confine surveys to what their editions share. Those of one edition stay as they are."""
    tables = [sites.table for sites in surveys]
    editions = Editions.of(tables)
    if not editions.entries:
        return list(surveys)
    numbers = [int(editions.of_rows(table).max()) for table in tables]
    if min(numbers) == max(numbers) or not all(map(editions.knows, tables, numbers)):
        return list(surveys)
    note_shared(what)
    if min(numbers) == 1:
        editions.note_unplaced(tables[numbers.index(1)])
    return [
        _confined(
            sites,
            (column(sites.table, col.FIRST_EDITION, 1) <= min(numbers))
            & (editions.last(sites.table) >= max(numbers)),
        )
        for sites in surveys
    ]


def _confined(sites: Sites, inside: Mask) -> Sites:
    stretch = column(sites.table, col.LENGTH_ADJ, 1)
    part = shared_part(inside).within(sites.subpopulation)
    table = sites.table.assign(**{col.WHERE: part.as_column()})
    for name in {sites.weight_column, optional_column(table, col.EVAL_WT)} - {None}:
        table[name] = pd.to_numeric(table[name], errors="coerce") / stretch
    return replace(
        sites,
        table=table,
        weight=sites.weight / stretch,
        inverse_density=sites.inverse_density / stretch,
        missed_weight=sites.missed_weight / stretch,
    )
