"""The table in a GeoPackage from which QGIS takes each layer's styles."""

from __future__ import annotations

import pandas as pd

from geosample.io.geopackage import GEOMETRY
from geosample.io.qgis.contents import Contents
from geosample.io.qgis.layers import Layer, layers_of
from geosample.io.qgis.xml import VERSION, document, element

STYLES = "layer_styles"


def style_table(contents: Contents) -> pd.DataFrame:
    """Return the styles of a record, in which each table's own is its default."""
    layers = layers_of(contents)
    return styles_of(layers, [layer for layer in layers if layer.variable is None])


def styles_of(layers: list[Layer], defaults: list[Layer]) -> pd.DataFrame:
    """Return every column that QGIS would make, so that it can save further styles there."""
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",  # QGIS passes over a row in which this is null
            "f_table_name": [layer.table for layer in layers],
            "f_geometry_column": GEOMETRY,
            "styleName": [layer.title for layer in layers],
            "styleQML": [_qml(layer) for layer in layers],
            "styleSLD": "",
            "useAsDefault": [layer in defaults for layer in layers],
            "description": [layer.title for layer in layers],
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC").floor("s"),
        }
    )


def _qml(layer: Layer) -> str:
    return document(element("qgis", layer.style, version=VERSION, labelsEnabled=layer.labelled))
