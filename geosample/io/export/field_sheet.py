"""The Excel workbook that a crew fills in."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask
from geosample._core.columns import fold
from geosample._core.site_schema import DESIGN_COLUMNS
from geosample._core.table_history import as_stored
from geosample.estimation.table.status import CHOICES, choices
from geosample.estimation.weighting.second_visits import to_visit_twice
from geosample.io.export.coordinate_forms import COORDINATES
from geosample.io.export.site_list import NAME, SiteList
from geosample.io.export.spreadsheets import add_sheet, flat, workbook


def write_field_sheet(listed: SiteList, path: Path) -> None:
    """Write the sites in order of use: what a crew needs, what it fills in, then the rest."""
    table = flat(as_stored(listed.in_order_of_use()))
    table = table if col.STATUS in table else table.assign(status=None)
    for name in (*listed.variables, col.NOTES):
        if fold(name) not in map(fold, table.columns):
            table[name] = None
    if col.SECOND_VISIT in table:
        table[col.VISIT] = 1
    wanted = [
        col.SITE_ID,
        *([col.VISIT, col.SECOND_VISIT] if col.SECOND_VISIT in table else []),
        NAME,
        col.STRATUM,
        col.PANEL,
        col.PRIMARY_ID,
        col.CANDIDATE,
        col.DRAW_PHASE,
        col.USE_ORDER,
        col.SITE_USE,
        col.STANDING,
        col.REPLACES,
        col.SAME_AS,
        col.LAT,
        col.LON,
    ]
    leading = [
        name
        for name in (*wanted, *COORDINATES[listed.form], col.UPSTREAM_M, col.REACH_M)
        if name in table
    ]
    drawn = {*leading, *DESIGN_COLUMNS, *listed.frame_columns, col.HISTORY}
    entered = [col.STATUS, *(name for name in table if name not in drawn and name != col.STATUS)]
    rest = [name for name in table if name not in (*leading, *entered)]
    if (twice := to_visit_twice(listed.in_order_of_use())).any():
        table = _with_second_rows(table, twice, blank=[*entered, col.STANDING])
    first, last = len(leading), len(leading) + len(entered) - 1

    with workbook(path) as book:
        sheet = add_sheet(book, "sites", table[[*leading, *entered, *rest]])
        sheet.set_column(first, last, 16)
        if col.STANDING in leading:
            _strike_ruled_out(book, sheet, leading, len(table))
        to_fill = book.add_format({"bg_color": "#FFF8DC", "border": 1, "border_color": "#BBBBBB"})
        sheet.conditional_format(
            1, first, len(table), last, {"type": "no_errors", "format": to_fill}
        )
        sheet.print_area(0, 0, len(table), last)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        about = book.add_worksheet("how to use")
        about.set_column(0, 0, 100)
        about.write_column(0, 0, listed.instructions)
        offered = _offer(about, choices(listed.sites), row=len(listed.instructions) + 1)
        message = "You will have to say what any other status means, to adjust the weights."
        rule = {"validate": "list", "source": offered, "error_type": "warning"}
        sheet.data_validation(1, first, len(table), first, rule | {"error_message": message})


def _with_second_rows(table: pd.DataFrame, twice: Mask, *, blank: list[str]) -> pd.DataFrame:
    """Put a row for its second visit below each site that has one."""
    table = pd.DataFrame(table).reset_index(drop=True)
    second = table[twice].drop(columns=blank, errors="ignore").assign(**{col.VISIT: 2})
    return pd.concat([table, second]).sort_index(kind="stable", ignore_index=True)


def _offer(about: Any, offered: Mapping[str, str], *, row: int) -> list[str] | str:
    """Return the source of the drop-down list. A program's own list is written out and explained.

    A list that is typed into the rule holds only 255 characters, and no comma.
    """
    if tuple(offered) == CHOICES:
        return list(CHOICES)
    about.set_column(1, 1, 50)
    about.write_string(row, 0, "The statuses of this survey, with their meanings on the right:")
    for place, (word, meaning) in enumerate(offered.items(), row + 1):
        about.write_string(place, 0, word)
        about.write_string(place, 1, col.STATUS_PHRASES[meaning])
    return f"='{about.name}'!$A${row + 2}:$A${row + 1 + len(offered)}"


def _strike_ruled_out(book: Any, sheet: Any, leading: list[str], rows: int) -> None:
    """Strike out the names and places of the sites that are ruled out."""
    letter = chr(ord("A") + leading.index(col.STANDING))
    struck = book.add_format({"font_strikeout": True, "font_color": "#999999"})
    rule = {"type": "formula", "criteria": f'=${letter}2="{col.RULED_OUT}"', "format": struck}
    sheet.conditional_format(1, 0, rows, len(leading) - 1, rule)
