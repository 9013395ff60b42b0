"""A GeoPackage that shows a kriged map, its standard errors and its sites."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np

from geosample.io.geopackage import storable
from geosample.io.qgis import symbols
from geosample.io.qgis.contents import SITES
from geosample.io.qgis.layers import Layer
from geosample.io.qgis.legend_classes import open_classes
from geosample.io.qgis.renderers import graduated
from geosample.io.qgis.shapes import dimension_of
from geosample.io.qgis.styles import STYLES, styles_of

ESTIMATE, STANDARD_ERROR = "estimate", "standard_error"

#: So few different values make no classes of their own.
_FEW = 6


def write_kriged_layers(
    cells: gpd.GeoDataFrame, path: Path, *, sites: gpd.GeoDataFrame, description: str
) -> None:
    """Write the layers, each with its style.

    The classes come from the sites' values, and those of the errors run from 0. Classes of the
    map's own values would make a vivid pattern of a map that is nearly flat.
    """
    dimension = dimension_of(np.asarray(cells.geometry.array))
    values = sites["observed"].to_numpy()
    if np.mean(values == values.min()) > 0.2 and len(np.unique(values)) > _FEW:
        values = values[values > values.min()]  # zeros or non-detects, which no estimate is below
    elif len(np.unique(values)) <= _FEW:  # such as presence and absence
        values = np.linspace(values.min(), values.max(), 101)
    classes = open_classes(values)
    of_errors = open_classes(np.linspace(0, cells["se"].quantile(0.99), 101))
    marker = symbols.thinned(symbols.Symbol(symbols.POINT, symbols.DARK, 3.0), len(sites))
    styles = {
        SITES: graduated(
            "observed", classes, [replace(marker, color=c) for c in symbols.SITE_RAMP]
        ),
        ESTIMATE: graduated("estimate", classes, _fills(dimension, symbols.SITE_RAMP)),
        STANDARD_ERROR: graduated("se", of_errors, _fills(dimension, symbols.STRATUM_RAMP)),
    }
    tables = {SITES: sites, ESTIMATE: cells, STANDARD_ERROR: cells[["se", "geometry"]]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, table in tables.items():
            storable(table).write(path, name, description)
    layers = [Layer(name, name, [style]) for name, style in styles.items()]
    storable(styles_of(layers, layers)).write(path, STYLES)


def _fills(dimension: int, ramp: tuple[str, ...]) -> list[symbols.Symbol]:
    return [symbols.Symbol(dimension, c, (1.6, 0.7, 0.2)[dimension], outline=c) for c in ramp]
