"""Read the visits of several years, each from a file of its own, as one table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import fold, optional_column
from geosample.errors import TableError, setting
from geosample.estimation.results.cycle import YEAR_IN_NAME
from geosample.io.frames.read import existing
from geosample.io.record.record import is_record, read_sample
from geosample.io.tables.read import read_rows


def read_seasons(paths: Sequence[Path], **reading: Any) -> pd.DataFrame:
    """Stack tables or records. One with no column ``year`` takes it from its file's name."""
    tables = [
        read_sample(path).sites if is_record(existing(path)) else read_rows(path, **reading)
        for path in paths
    ]
    if len(tables) == 1:
        return tables[0]
    if len({path.resolve() for path in paths}) < len(paths):
        raise TableError("A file of visits is named twice. Name each once.")
    if len({optional_column(table, col.EVAL_WT) is None for table in tables}) > 1:
        raise TableError(
            "Some of the files have adjusted weights, and others do not. Give each year's "
            f"weighted record, or else the field sheets with {setting('sites', ...)}."
        )
    spellings: dict[str, object] = {}
    located = [table.crs for table in tables if isinstance(table, gpd.GeoDataFrame)]
    parts = []
    for path, table in zip(paths, tables, strict=True):
        moved = table.to_crs(located[0]) if getattr(table, "crs", None) and located[0] else table
        dated = _with_year(moved, path).dropna(axis=1, how="all")
        parts.append(dated.rename(columns=_earlier_spellings(dated, spellings)))
    return pd.concat(parts, ignore_index=True)


def _with_year(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    if optional_column(table, col.YEAR) is not None:
        return table
    if len(years := set(YEAR_IN_NAME.findall(path.stem))) == 1:
        return table.assign(**{col.YEAR: int(years.pop())})
    if optional_column(table, col.DATE, col.PERIOD) is None:
        raise TableError(
            f"{path.name} does not say when its visits were. Put the year in its name, as in "
            "field_2026.xlsx, or give it a column year or date."
        )
    return table


def _earlier_spellings(table: pd.DataFrame, spellings: dict[str, object]) -> dict[object, object]:
    """Spell each header as an earlier file did, unless this one has it in two spellings."""
    folded = [fold(name) for name in table.columns]
    return {
        name: spellings.setdefault(key, name)
        for name, key in zip(table.columns, folded, strict=True)
        if folded.count(key) == 1
    }
