"""Read the values that `krige` works from, and name its files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import find_column, name_rows
from geosample._core.detection_limits import bounds
from geosample._workflows.conditions import rows_meeting
from geosample._workflows.given import Given
from geosample._workflows.inputs import as_points
from geosample.design.sample import Sample
from geosample.errors import TableError, counted, listing, setting, warn
from geosample.estimation.table.checks import words_in
from geosample.estimation.table.nondetects import HALF, RULES, SHARE_OF_LIMIT
from geosample.estimation.table.remembered import status_column
from geosample.estimation.table.status import NONTARGET, meanings


def located(sites: Sample | pd.DataFrame, path: Path, **coordinates: str) -> gpd.GeoDataFrame:
    """Return the sites as points, or refuse a table that has no coordinates."""
    points = as_points(sites, **coordinates)
    if not getattr(points, "active_geometry_name", None):
        raise TableError(
            f"{path.name} has no coordinates among {listing(points.columns, most=30)}. Name their "
            f"columns with {setting('x')} and {setting('y')}, and their CRS with {setting('crs')}."
        )
    return points


def measured(points: gpd.GeoDataFrame, given: Given, path: Path) -> tuple[gpd.GeoDataFrame, str]:
    """Return the rows to krige from, with the variable as numbers, and the name of its column."""
    column = find_column(points, given.variable)
    if given.where:
        if not (inside := rows_meeting(points, given.where, path).inside).any():
            raise TableError(f"No row of {path.name} meets {setting('where')}. Check its words.")
        points = points[inside]
    status, nontarget = status_column(points), np.zeros(len(points), dtype=bool)
    if status is not None:
        nontarget = meanings(points, status, {}, strict=False) == NONTARGET
    imputed = words_in(points, col.IMPUTED, "true", "1")
    for why, rows in {"is not target": nontarget, "was imputed": imputed}.items():
        if (rows := rows & points[column].notna().to_numpy()).any():
            warn(
                f"{column!r} is left out at {counted(int(rows.sum()), 'site')}, since each {why}: "
                f"{name_rows(points, rows)}."
            )
    values = _numbers(points, column, ~nontarget & ~imputed, given.nondetects or HALF)
    if np.isnan(values).all():
        raise TableError(
            f"{column!r} has no value at any site of {path.name}. Give the field results with "
            f"{setting('results', 'field.xlsx')}."
        )
    return points.assign(**{column: values})[~np.isnan(values)], column


def _numbers(table: pd.DataFrame, column: str, used: Mask, rule: str) -> Floats:
    """Return the `used` values, with a number in place of each that is beyond a limit."""
    found = bounds(table, column, used)
    values = np.where(used, found.substituted(SHARE_OF_LIMIT[rule]), np.nan)
    total = int(np.isfinite(values).sum())
    if below := int(((found.below | found.between) & used).sum()):
        warn(
            f"{column!r} is below a detection limit in {below:,} of {counted(total, 'result')}, "
            f"which count {RULES[rule]}. A prediction near or below the limit means only that the "
            f"value is low. For another rule, give {setting('nondetects', ...)}."
        )
    if above := int((found.above & used).sum()):
        warn(
            f"{column!r} is above a limit in {above:,} of {counted(total, 'result')}. Each counts "
            "at that limit, so the predictions near them are too low."
        )
    return values


def outputs(given: Given, ending: str, usual: Sequence[str]) -> list[Path]:
    """Check the files to write. By default they are named after the variable."""
    stem = re.sub(r"\W+", "_", given.variable).strip("_") or "value"
    return given.outputs(given.output or [Path(f"{stem}_{ending}{suffix}") for suffix in usual])


def refuse_idle(given: Given, names: Sequence[str], purpose: str) -> None:
    """Refuse a setting that the work in hand would ignore."""
    if idle := list(given.only(*names)):
        raise TableError(f"{setting(idle[0])} plays no part in {purpose}. Leave it out.")
