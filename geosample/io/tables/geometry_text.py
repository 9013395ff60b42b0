"""Geometry that a table holds as text: well-known text (WKT), or points as R writes them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Mask, Objects
from geosample._core.columns import name_rows
from geosample.errors import TableError, listing

_NUMBER = r"\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*"
#: A third number is the height.
_R_POINT = rf"^c\({_NUMBER},{_NUMBER}(?:,{_NUMBER})?\)$"
_R_EMPTY = r"^c\(Na?[AN], ?Na?[AN]\)$"
_SRID = r"(?i)^SRID=([0-9]+);"
_GEOMETRY = re.compile(
    r"(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)\s*(ZM|Z|M)?\s*(\(|EMPTY)"
    r"|(list\()*c\(\s*[-+]?[0-9]",
    re.IGNORECASE,
)
#: The cells by which a column is judged.
_FIRST = 20


@dataclass(frozen=True)
class TextGeometry:
    """The shapes in one column."""

    column: Any
    shapes: Objects  # None where a cell is blank or unreadable
    unreadable: Mask
    #: The CRS that the text itself names, as in ``SRID=4326;POINT (1 2)``.
    crs: int | None

    @classmethod
    def of(cls, table: pd.DataFrame, column: Any) -> TextGeometry:
        """Read a column.

        >>> table = pd.DataFrame({"geom": ["c(1.5, 2e+05)", "POINT (3 4)", None]})
        >>> TextGeometry.of(table, "geom").shapes.tolist()
        [<POINT (1.5 200000)>, <POINT (3 4)>, None]
        """
        text = table[column].astype(object).fillna("").astype(str).str.strip()
        codes = text.str.extract(_SRID)[0].dropna().unique().tolist()
        if len(codes) > 1:
            raise TableError(f"{column!r} mixes the CRSs {listing(codes)}. Reproject it to one.")
        text = text.str.replace(_SRID, "", regex=True).str.replace(_R_EMPTY, "", regex=True)
        text = text.str.replace(_R_POINT, r"POINT (\1 \2)", regex=True)
        shapes = shapely.from_wkt(text.to_numpy(dtype=object), on_invalid="ignore")
        unreadable = shapely.is_missing(shapes) & (text != "").to_numpy(dtype=bool)
        return cls(column, shapes, unreadable, crs=int(codes[0]) if codes else None)

    @property
    def are_points(self) -> bool:
        """Whether there are points, and no other shapes."""
        counts = shapely.get_num_coordinates(self.shapes)
        return bool(np.max(counts, initial=0) == 1)

    def problem(self, table: pd.DataFrame) -> str:
        """Name the cells that could not be read."""
        return (
            f"{self.column!r} holds no readable geometry at {name_rows(table, self.unreadable)}. "
            "Give WKT, such as POINT (-123.1 44.5), or a point as c(-123.1, 44.5). A spreadsheet "
            "cuts long text short, and R's text for lines and polygons cannot be read: save "
            "those as a GeoPackage."
        )


def geometry_columns(table: pd.DataFrame) -> list[Any]:
    """Name the columns most of whose first values are geometry."""
    found = []
    for name, column in table.items():
        if column.dtype.kind == "O":
            first = column.dropna().head(_FIRST).tolist()
            shaped = [isinstance(cell, str) and _GEOMETRY.match(cell.strip()) for cell in first]
            if 2 * sum(map(bool, shaped)) > len(first):
                found.append(name)
    return found
