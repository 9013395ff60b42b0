"""A workbook of tables for reading, each under its title, with its numbers formatted."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from geosample.io.export.spreadsheets import add_sheet, workbook

_HEAD_ROW, _WIDEST, _TEXT_WIDTH = 3, 44, 120


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table. Its name and its headings are geosample's own words, never a user's."""

    name: str
    title: str
    note: str
    table: pd.DataFrame
    #: Excel's format for each of some columns of numbers, or a list with one for each row.
    formats: Mapping[str, str | Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Book:
    """A first sheet of sentences under headings, the tables, and the sites."""

    text: Sequence[tuple[str, Sequence[str]]]
    sheets: Sequence[Sheet]
    sites: pd.DataFrame


def write_book(content: Book, path: Path) -> None:
    """Write the workbook, in which every text is a string and none a formula or a link."""
    with workbook(path) as book:
        _add_text(book, content.text)
        for sheet in content.sheets:
            if len(sheet.table):
                _add_table(book, sheet)
        add_sheet(book, "Sites", content.sites)


def _add_text(book: Any, text: Sequence[tuple[str, Sequence[str]]]) -> None:
    sheet = book.add_worksheet("Findings")
    heading = book.add_format({"bold": True, "font_size": 13})
    plain = book.add_format({"text_wrap": True, "valign": "top"})
    sheet.set_column(0, 0, _TEXT_WIDTH)
    row = 0
    for title, sentences in text:
        if sentences:
            sheet.write_string(row, 0, title, heading)
            for place, sentence in enumerate(sentences, row + 1):
                sheet.write_string(place, 0, sentence, plain)
                lines = len(textwrap.wrap(sentence, _TEXT_WIDTH))
                sheet.set_row(place, 15 * lines + 4)  # which not every program fits by itself
            row += len(sentences) + 2
    _fit_page(sheet)


def _add_table(book: Any, content: Sheet) -> None:
    sheet, table = book.add_worksheet(content.name), content.table
    sheet.write_string(0, 0, content.title, book.add_format({"bold": True, "font_size": 13}))
    sheet.write_string(1, 0, content.note, book.add_format({"font_color": "#555555"}))
    look = {"bold": True, "text_wrap": True, "valign": "top", "font_color": "#FFFFFF"}
    left, right = (
        book.add_format(look | {"bg_color": "#005A8C", "align": side}) for side in ("left", "right")
    )
    columns = [
        {"header": name, "header_format": right if name in content.formats else left}
        for name in table
    ]
    options = {"name": content.name, "columns": columns, "style": "Table Style Light 1"}
    sheet.add_table(_HEAD_ROW, 0, _HEAD_ROW + len(table), len(columns) - 1, options)
    sheet.set_row(_HEAD_ROW, 46)
    for place, (name, column) in enumerate(table.items()):
        codes = content.formats.get(name, "General")
        codes = [codes] * len(table) if isinstance(codes, str) else codes
        formats = {code: book.add_format({"num_format": code}) for code in set(codes)}
        values = column.astype(object).where(column.notna(), "").tolist()
        widest = max(len(word) for word in name.split()) + 3
        for row, (value, code) in enumerate(zip(values, codes, strict=True), _HEAD_ROW + 1):
            if isinstance(value, str):
                widest = max(widest, len(value))
                if value:
                    sheet.write_string(row, place, value)
            elif abs(value) != float("inf"):
                sheet.write_number(row, place, value, formats[code])
        sheet.set_column(place, place, min(max(widest, 10), _WIDEST) + 2)
    sheet.freeze_panes(_HEAD_ROW + 1, 1)
    sheet.repeat_rows(_HEAD_ROW)
    _fit_page(sheet)


def _fit_page(sheet: Any) -> None:
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
