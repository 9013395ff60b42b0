"""A GeoPackage that shows a kriged map, its standard errors and its sites."""

from __future__ import annotations

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Floats
from geosample.io.geopackage import storable
from geosample.io.qgis import symbols
from geosample.io.qgis.contents import SITES
from geosample.io.qgis.layers import Layer
from geosample.io.qgis.legend_classes import open_classes
from geosample.io.qgis.renderers import graduated
from geosample.io.qgis.shapes import dimension_of
from geosample.io.qgis.styles import STYLES, styles_of

ESTIMATE, STANDARD_ERROR = "estimate", "standard_error"


def write_kriged_layers(
    cells: gpd.GeoDataFrame, path: Path, *, sites: gpd.GeoDataFrame, description: str
) -> None:
    """Write the layers, each with its style. The sites take the colors of the map."""
    dimension = dimension_of(np.asarray(cells.geometry.array))
    classes = open_classes(_shown(cells["estimate"].to_numpy()))
    markers = [symbols.thinned(symbols.result(color), len(sites)) for color in symbols.SITE_RAMP]
    styles = {
        SITES: graduated("observed", classes, markers),
        ESTIMATE: graduated("estimate", classes, _fills(dimension, symbols.SITE_RAMP)),
        STANDARD_ERROR: graduated(
            "se",
            open_classes(_shown(cells["se"].to_numpy())),
            _fills(dimension, symbols.STRATUM_RAMP),
        ),
    }
    tables = {SITES: sites, ESTIMATE: cells, STANDARD_ERROR: cells[["se", "geometry"]]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, table in tables.items():
            storable(table).write(path, name, description)
    layers = [Layer(name, name, [style]) for name, style in styles.items()]
    storable(styles_of(layers, layers)).write(path, STYLES)


def _shown(values: Floats) -> Floats:
    """Round to three figures, so that no legend makes a pattern of a map that is nearly flat."""
    return np.array([float(f"{value:.3g}") for value in values])


def _fills(dimension: int, ramp: tuple[str, ...]) -> list[symbols.Symbol]:
    return [symbols.Symbol(dimension, c, (1.6, 0.7, 0.1)[dimension], outline=c) for c in ramp]
