"""A layer and a distance as one text, such as ``roads.shp=200`` or ``base.gpkg:roads=200``."""

from __future__ import annotations

import os
from pathlib import Path

from geosample._core.home import with_home

#: What may stand between a file and its layer. The first is how QGIS writes it.
_BEFORE_LAYER = ("|layername=", ":")


def parted(given: str | os.PathLike[str]) -> tuple[Path, str | None, str | None]:
    """Return the file, the layer and the distance. A name that exists is never taken apart.

    >>> file, layer, distance = parted("base.gpkg|layername=roads=200")
    >>> file.name, layer, distance
    ('base.gpkg', 'roads', '200')
    """
    text = os.fspath(given)
    head, sign, tail = text.rpartition("=")
    readings: list[tuple[str, str | None]] = [(text, None)]
    if sign and not head.endswith("|layername"):
        readings.insert(1 if _exists(text) else 0, (head, tail))
    for source, distance in readings:
        if _exists(source):
            return with_home(source), None, distance
        for mark in _BEFORE_LAYER:
            file, _, layer = source.rpartition(mark)
            if _exists(file) and Path(file).suffix:
                return with_home(file), layer, distance
    source, distance = readings[0] if tail[-1:].isdigit() else (text, None)
    file, _, layer = source.partition(_BEFORE_LAYER[0])
    return with_home(file), layer or None, distance


def _exists(text: str) -> bool:
    return bool(text) and os.path.exists(with_home(text))  # noqa: PTH110, as it never raises
