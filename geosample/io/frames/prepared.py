"""The preparation that a GeoPackage keeps beside its frame."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyogrio
from pyproj.exceptions import CRSError

from geosample._core.gdal_path import gdal_path
from geosample.errors import FileError
from geosample.frame.preparation import PREPARATION, Preparation
from geosample.io.frames.layer import RECORD
from geosample.io.frames.rasters import is_raster
from geosample.io.frames.read import gdal_messages

#: The layers that a stored preparation describes. None stands for the file's only one.
_PREPARED = (None, "frame", "reaches")


def stored_form(preparation: Preparation | None) -> dict[str, pd.DataFrame]:
    """Return, by its name, the table that is written beside a prepared frame."""
    if preparation is None:
        return {}
    text = json.dumps(preparation.as_data(), ensure_ascii=False)
    return {PREPARATION: pd.DataFrame({"key": ["preparation"], "value": [text]})}


def stored_preparation(paths: Sequence[Path], layer: str | None) -> Preparation | None:
    """Return how the frame in a file was prepared, if geosample saved it or a record holds it."""
    if len(paths) != 1 or paths[0].suffix.lower() != ".gpkg" or layer not in _PREPARED:
        return None
    (path,) = paths
    if is_raster(path):
        return None
    with gdal_messages(path, quiet=True):
        tables = {PREPARATION, RECORD} & set(pyogrio.list_layers(gdal_path(path))[:, 0])
        if not tables or (RECORD in tables and layer != "frame"):
            return None
        rows = pyogrio.read_dataframe(gdal_path(path), layer=min(tables))
    try:
        texts = rows["value"][rows["key"] == "preparation"]
        return Preparation.from_data(json.loads(texts.iloc[0])) if len(texts) else None
    except (KeyError, TypeError, ValueError, CRSError) as error:
        raise FileError(
            f"The account in {path.name} of how its frame was prepared is damaged. Prepare the "
            "frame again, or restore the file from a copy."
        ) from error
