"""The Excel workbook that a crew fills in."""

from __future__ import annotations

from pathlib import Path

from geosample._core import site_schema as col
from geosample._core.columns import fold
from geosample._core.site_schema import DESIGN_COLUMNS
from geosample._core.table_history import as_stored
from geosample.estimation.table.status import CHOICES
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
    wanted = [
        col.SITE_ID,
        NAME,
        col.STRATUM,
        col.PANEL,
        col.PRIMARY_ID,
        col.CANDIDATE,
        col.DRAW_PHASE,
        col.USE_ORDER,
        col.SITE_USE,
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
    first, last = len(leading), len(leading) + len(entered) - 1

    with workbook(path) as book:
        sheet = add_sheet(book, "sites", table[[*leading, *entered, *rest]])
        sheet.set_column(first, last, 16)
        to_fill = book.add_format({"bg_color": "#FFF8DC", "border": 1, "border_color": "#BBBBBB"})
        sheet.conditional_format(
            1, first, len(table), last, {"type": "no_errors", "format": to_fill}
        )
        choices = {"validate": "list", "source": list(CHOICES), "error_type": "warning"}
        message = "Any other status must be explained to geosample weights with a flag."
        sheet.data_validation(1, first, len(table), first, choices | {"error_message": message})
        sheet.print_area(0, 0, len(table), last)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        about = book.add_worksheet("how to use")
        about.set_column(0, 0, 100)
        about.write_column(0, 0, listed.instructions)
