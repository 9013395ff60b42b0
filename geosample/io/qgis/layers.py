"""The ways in which a record's tables are shown: each is a saved style and a project layer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample.frame.labels import natural_order
from geosample.io.qgis import symbols
from geosample.io.qgis.contents import (
    FRAME,
    HAND_PICKED,
    PRIMARY_UNITS,
    REACHES,
    SITES,
    SKETCH,
    STRATA,
    Contents,
)
from geosample.io.qgis.form import site_form
from geosample.io.qgis.labels import site_labels, stratum_labels
from geosample.io.qgis.legend_classes import closed_classes, open_classes
from geosample.io.qgis.renderers import categorized, graduated, single
from geosample.io.qgis.shapes import dimension_of
from geosample.io.qgis.xml import element, field

_MOST_CATEGORIES, _MOST_STRATA, _MOST_ESTIMATES = 20, 100, 40


@dataclass(frozen=True)
class Layer:
    """A table of the record, with one style."""

    table: str
    title: str
    style: list[Element]
    #: The variable that is shown; None for the table's own style.
    variable: str | None = None

    @property
    def labelled(self) -> bool:
        """Whether the style has labels."""
        return any(part.tag == "labeling" for part in self.style)


def layers_of(contents: Contents) -> list[Layer]:
    """Return the layers that have geometry, from the top of the map to the bottom."""
    layers = list(_site_layers(contents))
    if HAND_PICKED in contents.tables:
        layers.append(_hand_picked_layer(contents))
    if REACHES in contents.tables:
        layers.append(Layer(REACHES, "survey reaches", [single(symbols.REACH)]))
    if PRIMARY_UNITS in contents.tables:
        symbol = symbols.PRIMARY_UNIT[_dimension(contents.tables[PRIMARY_UNITS].table)]
        layers.append(Layer(PRIMARY_UNITS, "primary units", [single(symbol)]))
    if STRATA in contents.tables:
        layers += _stratum_layers(contents)
    if FRAME in contents.tables:
        symbol = symbols.FRAME[_dimension(contents.tables[FRAME].table)]
        layers.append(Layer(FRAME, FRAME, [single(symbol)]))
    if SKETCH in contents.tables:
        layers.append(Layer(SKETCH, "sketch of the frame", [single(symbols.FRAME[2])]))
    return layers


def _dimension(table: gpd.GeoDataFrame) -> int:
    return dimension_of(np.asarray(table.geometry.array))


def _site_layers(contents: Contents) -> Iterator[Layer]:
    sites = contents.tables[SITES].table
    shared = [
        site_labels(sites),
        *site_form(sites, contents.from_frame, contents.variables, contents.statuses),
    ]
    present = set(sites[col.SITE_USE].dropna())
    uses = {use: symbol for use, symbol in symbols.USES.items() if use in present}
    shown_by = col.SITE_USE
    if contents.standings is not None:
        uses |= symbols.STANDINGS
        shown_by = _standing_or_use(contents.standings)
    uses[""] = symbols.Symbol(symbols.POINT, symbols.GRAY, 2.4)
    uses = {use: symbols.thinned(symbol, len(sites)) for use, symbol in uses.items()}
    yield Layer(SITES, SITES, [categorized(shown_by, uses), *shared])
    for name in contents.variables:
        if (renderer := _by_value(sites[name])) is not None:
            yield Layer(SITES, f"{name} at sites", [renderer, *shared], name)


def _hand_picked_layer(contents: Contents) -> Layer:
    sites = contents.tables[HAND_PICKED].table
    results = [name for name in contents.variables if name in sites]
    renderer = single(symbols.HAND_PICKED)
    if contents.standings is not None:
        shown = {col.RULED_OUT: symbols.STANDINGS[col.RULED_OUT], "": symbols.HAND_PICKED}
        renderer = categorized(_standing_or_use(contents.standings), shown, other=col.HAND_PICKED)
    form = site_form(sites, (), results, contents.statuses)
    return Layer(HAND_PICKED, "hand-picked sites", [renderer, site_labels(sites), *form])


def _standing_or_use(standings: dict[str, list[str]]) -> str:
    """Return an expression, so that a site changes its symbol as soon as its status is entered."""
    cases = []
    for standing, words in standings.items():
        quoted = (word.replace("\\", "\\\\").replace("'", "''") for word in words)
        listed = ", ".join(f"'{word}'" for word in quoted) or "NULL"
        cases.append(f"WHEN {field(col.STATUS)} IN ({listed}) THEN '{standing}'")
    return f"CASE {' '.join(cases)} ELSE {field(col.SITE_USE)} END"


def _by_value(column: pd.Series) -> Element | None:
    """Return the renderer of a variable, unless it has no values or is neither number nor text."""
    name, values, kind = str(column.name), column.dropna(), pd.api.types.infer_dtype(column)
    if kind == "boolean":
        return _by_category(name, values.astype(str).str.lower())
    if kind == "string":
        values = values[values.str.strip() != ""]
        if pd.to_numeric(values, errors="coerce").isna().any():
            return _by_category(name, values)
        name = f"to_real(nullif(trim({field(name)}), ''))"
    elif kind not in ("integer", "floating"):
        return None
    numbers = _finite(values)
    ramp = [symbols.thinned(symbols.result(color), len(numbers)) for color in symbols.SITE_RAMP]
    return graduated(name, open_classes(numbers), ramp) if len(numbers) else None


def _by_category(name: str, values: pd.Series) -> Element | None:
    if values.empty:
        return None
    counts = values.value_counts()
    shown = sorted(counts.index[:_MOST_CATEGORIES], key=natural_order)
    markers = map(symbols.result, cycle(symbols.CATEGORIES), cycle(symbols.SHAPES))
    styled = (symbols.thinned(marker, len(values)) for marker in markers)
    rest = {"": symbols.Symbol(symbols.POINT, symbols.GRAY, 1.6)}
    return categorized(name, dict(zip(shown, styled, strict=False)) | rest, other="other or none")


def _stratum_layers(contents: Contents) -> Iterator[Layer]:
    strata = contents.tables[STRATA].table
    dimension = _dimension(strata)
    shared = [element("previewExpression", field(col.STRATUM))]
    if dimension == symbols.POLYGON:
        shared.append(stratum_labels(col.STRATUM))
    for estimate in contents.estimates[:_MOST_ESTIMATES]:
        if len(values := _finite(strata[estimate.column])):
            ramp = [symbols.shade(dimension, color) for color in symbols.STRATUM_RAMP]
            style = [graduated(estimate.column, closed_classes(values), ramp), *shared]
            yield Layer(STRATA, f"{estimate.title} by stratum", style, estimate.variable)
    backdrops = (symbols.backdrop(dimension, color) for color in cycle(symbols.BACKDROPS))
    if len(strata) > _MOST_STRATA:
        renderer = single(next(backdrops))
    else:
        renderer = categorized(col.STRATUM, dict(zip(strata[col.STRATUM], backdrops, strict=False)))
    yield Layer(STRATA, STRATA, [renderer, *shared])


def _finite(column: pd.Series) -> Floats:
    values: Floats = pd.to_numeric(column).to_numpy(dtype=float, na_value=np.nan)
    return values[np.isfinite(values)]
