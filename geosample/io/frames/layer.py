"""One layer of a file that GDAL reads, and the features of it that pass a filter."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geosample._core.gdal_path import gdal_path
from geosample.errors import (
    FileError,
    FrameError,
    counted,
    listing,
    near_spelling,
    not_among,
    setting,
    warn,
)
from geosample.io.frames.filters import Filter
from geosample.io.frames.shapefiles import check_shapefile

#: The table that makes a GeoPackage the record of a sample.
RECORD = "geosample_record"
#: The layer of a record that holds its sites.
SITES = "sites"

_TEXT = pd.Series([""]).dtype
#: The formats whose features are stored by ID, but may come in the order of an index.
_INDEXED = ("GPKG", "SQLite", "OpenFileGDB", "FileGDB", "ESRI Shapefile")


@dataclass(frozen=True)
class Layer:
    """One layer of a file that GDAL can open."""

    source: Path  # which may be a temporary copy of `path`
    path: Path
    name: str
    info: dict[str, Any]
    options: dict[str, str]  # that decode its text

    @classmethod
    def find(cls, source: Path, path: Path, layer: str | None) -> Layer:
        """Choose and check the layer."""
        name = _layer_name(source, path, layer)
        info = pyogrio.read_info(gdal_path(source), layer=name)
        options = {}
        if info["driver"] == "ESRI Shapefile":
            options = check_shapefile(source, name, decoded=info["encoding"] == "UTF-8")
        if options:  # which decode the names of the columns too
            info = pyogrio.read_info(gdal_path(source), layer=name, **options)
        return cls(source, path, name, info=info, options=options)

    def read(self, where: str | None = None, **choice: Any) -> gpd.GeoDataFrame:
        """Read features, in the file's order. A column of text has that type even if empty."""
        by_id = bool(where) and self.info["driver"] in _INDEXED
        with self.filtering(where) as sql:
            frame = pyogrio.read_dataframe(
                gdal_path(self.source),
                layer=self.name,
                where=sql,
                on_invalid="fix",
                **self.options,
                **({"fid_as_index": True} if by_id else {}) | choice,
            )
        if by_id and not choice.get("fid_as_index"):
            frame = frame.sort_index(kind="stable").reset_index(drop=True)
        if where:
            self.note_filter(where, len(frame))
        for name in frame.columns[frame.dtypes == object]:  # noqa: E721
            if frame[name].isna().all():
                frame[name] = frame[name].astype(_TEXT)
        return frame

    @contextmanager
    def filtering(self, where: str | None) -> Iterator[str | None]:
        """Yield a filter as GDAL needs it. Explain a failure by it, unless the file is damaged."""
        translated = Filter.of(where, self.info) if where else None
        try:
            yield translated.sql if translated else None
        except UnicodeDecodeError:  # a fault of the file's text
            raise
        except (ValueError, DataLayerError, OSError) as error:
            if not translated or re.search("malformed|corrupt|fread", str(error)):
                raise DataSourceError(str(error)) from error
            self.check_count(None)
            fields = self.info["fields"]
            causes = "".join(
                f"There is no column {name!r}{near_spelling(name, fields)}. "
                for name in translated.unknown[:1]
            )
            raise FrameError(
                f"The filter {where!r} cannot be applied to {self.path.name}. {causes}Write it as "
                "SQL, with text in single quotes, as in \"basin = 'North'\". "
                f"The columns are {listing(fields, most=40)}."
            ) from error

    def note_misquoted(self, where: str) -> None:
        """Warn of the values that a filter has in double quotes."""
        translated = Filter.of(where, self.info)
        if translated.misquoted:
            warn(
                f"The filter has {listing(translated.misquoted)} in double quotes, but that is no "
                "column, so it is taken as a value. Put values in single quotes, or check the "
                "column's name."
            )

    def note_filter(self, where: str, count: int) -> None:
        """Warn where a filter could be taken another way. `count` features passed it."""
        self.note_misquoted(where)
        translated = Filter.of(where, self.info)
        if translated.by_sqlite is None:
            return
        other = Filter.of(translated.by_sqlite, self.info).sql
        with suppress(ValueError, DataLayerError, OSError):  # as if it ends in ORDER BY
            if self._count(f"(({translated.sql}) IS TRUE) <> (({other}) IS TRUE)"):
                warn(
                    f"The filter keeps {counted(count, 'feature')} of {self.path.name}, as "
                    "it would in any format. SQLite, which treats letter case and dates its own "
                    f"way, would keep {self._count(other):,}. For those, as to extend a sample "
                    f"that was drawn from them, give {setting('where', translated.by_sqlite)}."
                )

    def _count(self, sql: str | None) -> int:
        reader = pyogrio.open_arrow(
            gdal_path(self.source),
            self.name,
            where=sql,
            columns=[],
            read_geometry=False,
            return_fids=True,
            use_pyarrow=True,
        )
        with reader as (_, tables):
            return sum(map(len, tables))

    def is_view(self) -> bool:
        """Tell whether the layer is a GeoPackage's view, whose order is not that of its IDs."""
        if self.info["driver"] != "GPKG":
            return False
        sql = "SELECT name FROM sqlite_master WHERE type = 'view'"
        return self.name in set(pyogrio.read_dataframe(gdal_path(self.source), sql=sql)["name"])

    def check_count(self, count: int | None) -> None:
        """Refuse a geodatabase that ends early, which GDAL would read in part.

        `count` is the number of features that were read, or None if they were filtered.
        """
        if "FileGDB" not in self.info["driver"]:
            return
        if count is None:
            count = self._count(None)
        if count < self.info["features"]:
            raise DataSourceError(f"only {count:,} of {self.info['features']:,} features are there")


def _layer_name(source: Path, path: Path, layer: str | None) -> str:
    tables = dict(pyogrio.list_layers(gdal_path(source)).tolist())
    layers = [name for name, shape in tables.items() if shape]
    if layer is None and RECORD in tables:
        layer = SITES
    elif layer is None and set(layers) == {"reaches", "problems"}:  # as geosample network writes
        layer = "reaches"
    if not layers:
        raise FileError(
            f"{path} has no layer with geometry. Give a shapefile, GeoPackage or the like."
        )
    if layer is None and len(layers) > 1:
        raise FileError(
            f"{path.name} has {len(layers)} layers: {listing(layers, most=30)}. "
            f"Choose one with {setting('layer', ...)}."
        )
    if layer is not None and layer not in layers:
        raise FileError(f"In {path.name}: {not_among('layer', layer, layers)}")
    return str(layer or layers[0])
