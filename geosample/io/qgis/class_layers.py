"""A GeoPackage and a project that show the classes of an assessment at its sites."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core.class_colors import WHITE
from geosample.io.geopackage import Stored, storable
from geosample.io.qgis import symbols
from geosample.io.qgis.contents import ESTIMATES, FRAME, SITES, stored_frame
from geosample.io.qgis.layers import Layer
from geosample.io.qgis.project import save_project
from geosample.io.qgis.renderers import categorized, single
from geosample.io.qgis.shapes import dimension_of
from geosample.io.qgis.styles import STYLES, styles_of

_SHAPES = ("circle", "square", "triangle", "diamond", "star")


@dataclass(frozen=True)
class Legend:
    """How one column of classes is shown."""

    column: str
    title: str
    #: By class, in the order of the legend.
    colors: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class ClassLayers:
    """Sites with their classes, and what goes into the GeoPackage beside them."""

    sites: pd.DataFrame
    frame: gpd.GeoDataFrame | None
    estimates: pd.DataFrame
    #: The first is the one that QGIS opens with.
    legends: Sequence[Legend]

    @cached_property
    def tables(self) -> dict[str, Stored]:
        """The tables as they are stored, by the names of their layers."""
        frame = {} if self.frame is None else {FRAME: stored_frame(self.frame)}
        return {SITES: storable(self.sites), **frame, ESTIMATES: storable(self.estimates)}

    def layers(self) -> tuple[list[Layer], list[Layer]]:
        """Return a layer for each legend and for the frame, and those that are first shown."""
        layers = [self._layer(legend) for legend in self.legends]
        layers = layers or [Layer(SITES, SITES, [single(symbols.result(symbols.CATEGORIES[0]))])]
        behind = []
        if FRAME in self.tables:
            dimension = dimension_of(np.asarray(self.tables[FRAME].table.geometry.array))
            behind = [Layer(FRAME, FRAME, [single(symbols.FRAME[dimension])])]
        return [*layers, *behind], [layers[0], *behind]

    def _layer(self, legend: Legend) -> Layer:
        markers = {
            name: symbols.Symbol(symbols.POINT, color, 2.2, outline=symbols.DARK)
            if color == WHITE
            else symbols.result(color, shape)
            for (name, color), shape in zip(legend.colors.items(), cycle(_SHAPES))
        }
        markers[""] = symbols.Symbol(symbols.POINT, symbols.GRAY, 1.4)
        markers = {name: symbols.thinned(each, len(self.sites)) for name, each in markers.items()}
        column = self.tables[SITES].name_of(legend.column)
        return Layer(SITES, legend.title, [categorized(column, markers, "Not sampled")], column)


def write_class_layers(classes: ClassLayers, path: Path) -> None:
    """Write the tables, and a style for each legend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, stored in classes.tables.items():
            stored.write(path, name)
    if isinstance(classes.sites, gpd.GeoDataFrame):
        storable(styles_of(*classes.layers())).write(path, STYLES)


def write_class_project(classes: ClassLayers, path: Path, *, record: str) -> None:
    """Write a .qgz that shows the GeoPackage at the relative path `record`."""
    tables = {name: stored.table for name, stored in classes.tables.items()}
    save_project(tables, *classes.layers(), path, record=record)
