"""The QGIS project that shows a record."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample.design.sample import Sample
from geosample.errors import FileError, warn
from geosample.io.qgis.contents import (
    ESTIMATES,
    FRAME,
    PRIMARY_UNITS,
    SITES,
    STRATA,
    contents_of,
)
from geosample.io.qgis.layers import Layer, layers_of
from geosample.io.qgis.shapes import dimension_of, is_mixed
from geosample.io.qgis.view import opening_view, reference_system
from geosample.io.qgis.xml import VERSION, caption, document, element, printable


def write_project(
    sample: Sample, path: Path, *, record: str, variables: Sequence[str] = ()
) -> None:
    """Write a .qgz whose layers are those of the GeoPackage at the relative path `record`.

    That file must hold what `write_record` makes of the same sample and `variables`.
    """
    contents = contents_of(sample, variables)
    tables = {name: stored.table for name, stored in contents.tables.items()}
    layers = layers_of(contents)
    save_project(tables, layers, _visible(layers, tables), path, record=record)


def save_project(
    tables: dict[str, pd.DataFrame],
    layers: list[Layer],
    visible: list[Layer],
    path: Path,
    *,
    record: str,
) -> None:
    """Write a .qgz of some layers, whose tables are in the GeoPackage at the path `record`."""
    if printable(record) != record or "\r" in record:
        raise FileError(
            f"A QGIS project cannot refer to {record!r}, whose name has a control character. "
            "Rename that file."
        )
    if found := re.search("%[0-9A-Fa-f]{2}", record):
        warn(f"QGIS 3.22 cannot open {record!r}, because it decodes {found[0]!r}. Avoid that name.")
    if not (record.startswith(("./", "../")) or PureWindowsPath(record).root):
        record = f"./{record}"  # QGIS takes no other path as relative to the project
    root = _project(tables, layers, visible, title=path.stem, record=record)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("project.qgs", document(root))


def _project(
    tables: dict[str, pd.DataFrame],
    layers: list[Layer],
    visible: list[Layer],
    *,
    title: str,
    record: str,
) -> Element:
    if ESTIMATES in tables:
        layers = [*layers, Layer(ESTIMATES, ESTIMATES, [])]
    entries, definitions = [], []
    for number, layer in enumerate(layers):
        key, source = f"geosample_{number:03}_{layer.table}", _source(record, layer, tables)
        entries.append(_entry(layer, key, source, layer in visible))
        definitions.append(_definition(layer, key, source, tables[layer.table]))
    parts = [
        element("title", title),
        element("projectCrs", [reference_system(tables[SITES].crs)]),
        element("layer-tree-group", entries),
        *opening_view(tables[SITES], [tables[FRAME]] if FRAME in tables else []),
        element("projectlayers", definitions),
        _properties(),
    ]
    return element("qgis", parts, version=VERSION, projectname=title)


def _visible(layers: list[Layer], tables: dict[str, pd.DataFrame]) -> list[Layer]:
    """Choose a layer of each table: the design during fieldwork, and the first result after it."""
    sites = tables[SITES]
    finished = (
        ESTIMATES in tables or sites[col.STATUS][sites[col.SITE_USE] == col.BASE].notna().all()
    )
    variable = next((layer.variable for layer in layers if finished and layer.variable), None)
    shown = {layer.table: layer for layer in layers if layer.variable is None}
    shown |= {layer.table: layer for layer in reversed(layers) if layer.variable == variable}
    if variable is not None and STRATA in shown and shown[STRATA].variable is None:
        del shown[STRATA]  # their colors would compete with those of the results
    if variable is not None:
        shown.pop(PRIMARY_UNITS, None)
    return list(shown.values())


def _source(record: str, layer: Layer, tables: dict[str, pd.DataFrame]) -> str:
    source = f"{record}|layername={layer.table}"
    if layer.table == FRAME and is_mixed(shapes := np.asarray(tables[FRAME].geometry.array)):
        source += f"|geometrytype={('Point', 'LineString', 'Polygon')[dimension_of(shapes)]}"
    return source


def _entry(layer: Layer, key: str, source: str, visible: bool) -> Element:
    return element(
        "layer-tree-layer",
        id=key,
        name=caption(layer.title),
        source=source,
        providerKey="ogr",
        checked="Qt::Checked" if visible else "Qt::Unchecked",
        expanded=visible,
    )


def _definition(layer: Layer, key: str, source: str, table: pd.DataFrame) -> Element:
    spatial = isinstance(table, gpd.GeoDataFrame)
    dimension = dimension_of(np.asarray(table.geometry.array)) if spatial else -1
    parts = [
        element("id", key),
        element("datasource", source),
        element("layername", caption(layer.title)),
        element("srs", [reference_system(table.crs if spatial else None)]),
        element("provider", "ogr", encoding="UTF-8"),
    ]
    return element(
        "maplayer",
        [*parts, *layer.style],
        type="vector",
        geometry=("Point", "Line", "Polygon", "No geometry")[dimension],
        labelsEnabled=layer.labelled,
        readOnly=layer.table != SITES or layer.variable is not None,
    )


def _properties() -> Element:
    """Keep paths relative, and have QGIS heed the project's CRS."""
    paths = element("Paths", [element("Absolute", "false", type="bool")])
    projections = element("SpatialRefSys", [element("ProjectionsEnabled", "1", type="int")])
    return element("properties", [paths, projections])
