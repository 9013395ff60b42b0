"""The text beside sites and on strata."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample.io.qgis.symbols import DARK, WHITE, rgba
from geosample.io.qgis.xml import element

#: More labels than this in one view would hide the sites.
_MOST_IN_VIEW = 200
_VIEW_METERS, _DEGREE_METERS = 0.2, 111_000
_AROUND_POINT, _HORIZONTAL = 0, 4
#: Normal is 50 in Qt 5 and 400 in Qt 6. Both take -1 to mean normal.
_NORMAL_WEIGHT = -1


def site_labels(sites: pd.DataFrame) -> Element:
    """Label each site with its ID: in a large sample, only once the map is zoomed in."""
    scale = _widest_scale(sites)
    text = col.SITE_ID
    if is_twice := col.SECOND_VISIT in sites:
        text = f"{text} || if(coalesce({col.SECOND_VISIT}, '') = '', '', ' (twice)')"
    return _labeling(
        _text(text, is_expression=is_twice, fontSize=8, textColor=rgba(DARK)),
        element("placement", placement=_AROUND_POINT, dist=1.8, distUnits="MM", priority=7),
        element(
            "rendering", drawLabels=True, scaleVisibility=scale > 0, scaleMax=scale, obstacle=1
        ),
    )


def stratum_labels(column: str) -> Element:
    """Label each stratum once, where it leaves room for the sites' labels."""
    return _labeling(
        _text(column, fontSize=10, fontItalic=True, textColor=rgba("#555555")),
        element("placement", placement=_HORIZONTAL, priority=3),
        element("rendering", drawLabels=True, obstacle=False),
    )


def _labeling(*settings: Element) -> Element:
    return element("labeling", [element("settings", settings)], type="simple")


def _text(column: str, *, is_expression: bool = False, **font: object) -> Element:
    halo = element(
        "text-buffer",
        bufferDraw=True,
        bufferSize=0.7,
        bufferSizeUnits="MM",
        bufferColor=rgba(WHITE),
        bufferOpacity=0.85,
        bufferJoinStyle=128,
    )
    # With no family, QGIS takes its own font. It warns of a named one that the computer lacks.
    plain = {"fontSizeUnit": "Point", "fontWeight": _NORMAL_WEIGHT, "textOpacity": 1}
    return element(
        "text-style", [halo], fieldName=column, isExpression=is_expression, **plain, **font
    )


def _widest_scale(sites: pd.DataFrame) -> int:
    """Return the denominator of the scale at which a view holds few enough sites, or 0 for any."""
    if len(sites) <= _MOST_IN_VIEW or not {col.LON, col.LAT} <= set(sites):
        return 0
    lon, lat = sites[col.LON], sites[col.LAT]
    width = min(each.max() - each.min() for each in (lon, lon % 360))
    span = max(width * np.cos(np.radians(lat.mean())), lat.max() - lat.min()) * _DEGREE_METERS
    return int(np.nan_to_num(span / _VIEW_METERS * _MOST_IN_VIEW**0.5 / len(sites) ** 0.5))
