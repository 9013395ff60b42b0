"""Decide whether geosample can read a layer from its own file, and get just what QGIS shows."""

from __future__ import annotations

import re
from pathlib import Path

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from . import files
from .sources import Source
from .values import crs_text

#: How to read a file: by role, such as ``layer`` or ``where``, the value of a setting.
Reading = dict[str, "str | None"]

_LAYERED = (".gpkg", ".gdb", ".zip", ".sqlite", ".gml", ".kml")
_SINGLE = (".shp", ".dbf", ".geojson", ".json", ".fgb", ".parquet")
_TEXT = (".csv", ".tsv", ".txt")
_TOKEN = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|-?\d+\.?\d*|\w+|[<>!]=|<>|\S""")
_PLAIN = {"AND", "OR", "NOT", "IN", "IS", "NULL", "BETWEEN", "<=", ">=", "!=", "<>", *"=<>(),"}
#: The options of a delimited text layer that need no setting, where they have these values.
_USUAL = {"type": "csv", "encoding": "UTF-8", "skipLines": "0", "useHeader": "Yes", "xyDms": "no"}
_IDLE = ("maxFields", "detectTypes", "spatialIndex", "subsetIndex", "watchFile", "geomType", "crs")


def reading_of(source: Source, needs_geometry: bool) -> Reading | None:
    """Return what geosample must be told of the file, or None if only a copy would be right."""
    if source.path is None or source.is_picked or source.is_edited or source.added:
        return None
    if source.provider == "delimitedtext":
        return _delimited(source, needs_geometry)
    reading = _layer(source, source.path, needs_geometry) if source.provider == "ogr" else None
    if reading is None or _is_recoded(source):
        return None
    if source.subset:
        if not _is_plain_filter(source, source.path):
            return None
        reading["where"] = source.subset
    if source.is_crs_assigned and needs_geometry:
        reading["crs"] = crs_text(source.crs)
    return reading


def table_of(source: Source, tables: list[str]) -> str | None:
    """Name the layer that QGIS shows, among those of its file."""
    inner = Path(source.parts.get("vsiSuffix") or "")
    name = source.parts.get("layerName") or (inner.stem if inner.suffix.lower() == ".shp" else "")
    place = source.parts.get("layerId") or 0
    return str(name) if name else next(iter(tables[place:]), None)


def _layer(source: Source, path: Path, needs_geometry: bool) -> Reading | None:
    suffix, parts = path.suffix.lower(), source.parts
    if parts.get("geometryType") or parts.get("openOptions"):
        return None
    if suffix in _TEXT:
        return None if source.is_spatial and needs_geometry else {}
    if suffix in _SINGLE and not parts.get("vsiPrefix"):
        return {}
    inner = Path(parts.get("vsiSuffix") or "").suffix.lower()
    if suffix not in (*_LAYERED, ".xlsx") or inner not in ("", ".shp", ".gdb"):
        return None
    tables = files.tables_in(path)
    if len(set(tables) - {"layer_styles"}) == 1:
        return {}
    name = table_of(source, tables)
    return None if name is None else {"sheet" if suffix == ".xlsx" else "layer": name}


def _is_recoded(source: Source) -> bool:
    """Tell whether the text is read in another encoding than QGIS would have chosen."""
    if source.path is None or source.path.suffix.lower() not in (".shp", ".dbf", ".zip", *_TEXT):
        return False
    options = QgsVectorLayer.LayerOptions(False)
    fresh = QgsVectorLayer(source.uri.split("|subset=")[0], "", "ogr", options)
    return not fresh.isValid() or bool(fresh.dataProvider().encoding() != source.encoding)


def _is_plain_filter(source: Source, path: Path) -> bool:
    """Tell whether a filter only compares text and numbers, and means the same to geosample.

    In a GeoPackage, QGIS compares text in its letter case, and geosample in any.
    """
    kinds = {field.name().lower(): field for field in source.fields}
    caseless = []
    for token in _TOKEN.findall(source.subset):
        field = kinds.get(token.strip('"').lower())
        if field is not None and field.isDateOrTime():
            return False
        if field is None and not (token.upper() in _PLAIN or re.match(r"'|-?\d", token)):
            return False
        is_text = field is not None and not field.isNumeric()
        caseless.append(f"{token} COLLATE NOCASE" if is_text else token)
    if path.suffix.lower() != ".gpkg":
        return path.suffix.lower() != ".sqlite"
    differing = f"coalesce(({source.subset}), 0) <> coalesce(({' '.join(caseless)}), 0)"
    uri = f"{source.uri.split('|subset=')[0]}|subset={differing}"
    probe = QgsVectorLayer(uri, "", "ogr", QgsVectorLayer.LayerOptions(False))
    return (
        bool(probe.isValid() and probe.subsetString()) and next(probe.getFeatures(), None) is None
    )


def _delimited(source: Source, needs_geometry: bool) -> Reading | None:
    query = QUrlQuery(QUrl.fromEncoded(source.uri.encode()))
    options = dict(query.queryItems(QUrl.ComponentFormattingOption.FullyDecoded))
    x, y = options.pop("xField", None), options.pop("yField", None)
    if options.get("delimiter") in (",", ";", "\\t", "\t"):  # which geosample finds
        del options["delimiter"]
    unusual = [key for key in options if key not in _IDLE and options[key] != _USUAL.get(key)]
    if unusual or source.subset or source.path is None or source.path.suffix.lower() not in _TEXT:
        return None
    if not (source.is_spatial and needs_geometry):
        return {}
    return {"x": x, "y": y, "crs": crs_text(source.crs)} if x and y else None
