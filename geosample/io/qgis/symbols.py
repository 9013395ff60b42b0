"""Markers, lines and fills, in colors that color-blind readers can tell apart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from geosample._core import site_schema as col
from geosample.io.qgis.xml import element, option

POINT, LINE, POLYGON = 0, 1, 2

#: Okabe and Ito's colors.
CATEGORIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
#: Paul Tol's light colors, which stay behind the sites.
BACKDROPS = ("#77AADD", "#EE8866", "#44BB99", "#BBCC33", "#FFAABB", "#99DDFF", "#EEDD88", "#AAAA00")
#: From light to dark. Sites and strata have different classes, so they share no color.
SITE_RAMP = ("#FDE725", "#5EC962", "#21918C", "#3B528B", "#440154")
STRATUM_RAMP = ("#FDD0A2", "#FDAE6B", "#F16913", "#C44103", "#7F2704")
SHAPES = ("circle", "triangle", "square", "diamond", "star")
GRAY, WHITE, DARK = "#999999", "#FFFFFF", "#232323"


@dataclass(frozen=True)
class Symbol:
    """How a feature is drawn. Sizes are in millimeters."""

    dimension: int
    color: str
    #: The width of a marker, of a line, or of a polygon's outline.
    size: float
    outline: str = WHITE
    shape: str = "circle"
    opacity: float = 1
    #: Symbols of a higher level are drawn over the others of their layer.
    level: int = 0

    def xml(self, name: int) -> Element:
        """Return the symbol as QGIS stores it."""
        kind = ("marker", "line", "fill")[self.dimension]
        attributes = {"class": f"Simple{kind.title()}", "pass": self.level, "enabled": True}
        layer = element("layer", [option(self._properties())], **attributes)
        return element("symbol", [layer], name=name, type=kind, alpha=1, clip_to_extent=True)

    def _properties(self) -> dict[str, object]:
        color = rgba(self.color, self.opacity)
        if self.dimension == LINE:
            ends = {"capstyle": "round", "joinstyle": "round"}
            return {"line_color": color, "line_width": self.size, "line_width_unit": "MM", **ends}
        filled = {"color": color, "outline_color": rgba(self.outline), "outline_width_unit": "MM"}
        if self.dimension == POLYGON:
            return {**filled, "outline_width": self.size, "style": "solid"}
        marker = {"name": self.shape, "size": self.size, "size_unit": "MM"}
        return {**filled, **marker, "outline_width": 0.25}


def rgba(color: str, opacity: float = 1) -> str:
    """Spell a color as QGIS does.

    >>> rgba("#0072B2")
    '0,114,178,255'
    """
    return ",".join(map(str, (*bytes.fromhex(color[1:]), round(255 * opacity))))


USES = {
    col.BASE: Symbol(POINT, "#0072B2", 3.0, level=3),
    col.OVER: Symbol(POINT, "#E69F00", 3.6, shape="triangle", level=1),
    col.NEAR: Symbol(POINT, "#CC79A7", 3.2, shape="diamond"),
    col.LEGACY: Symbol(POINT, "#009E73", 2.8, shape="square", level=2),
    col.ADDED: Symbol(POINT, "#56B4E9", 2.6),
}
HAND_PICKED = Symbol(POINT, "#F0E442", 4.4, outline=DARK, shape="star")
STANDINGS = {
    col.DONE: Symbol(POINT, "#555555", 2.6, level=2),
    col.RULED_OUT: Symbol(POINT, "#D55E00", 3.0, shape="cross2", outline="#D55E00", level=2),
}
PRIMARY_UNIT = (
    Symbol(POINT, "#555555", 1.4),
    Symbol(LINE, "#555555", 0.45),
    Symbol(POLYGON, WHITE, 0.2, outline="#555555", opacity=0),
)
REACH = Symbol(LINE, "#D55E00", 0.9)

FRAME = (
    Symbol(POINT, "#B4BCC2", 1.0, outline="#B4BCC2"),
    Symbol(LINE, "#A5B1BA", 0.25),
    Symbol(POLYGON, "#E9EDF0", 0.15, outline="#A5B1BA"),
)


def backdrop(dimension: int, color: str) -> Symbol:
    """Return the symbol of a stratum."""
    if dimension == POINT:
        return Symbol(POINT, _paler(color), 1.0, outline=_paler(color))
    if dimension == LINE:
        return Symbol(LINE, color, 0.35)
    return Symbol(POLYGON, color, 0.15, outline=color, opacity=0.4)


def _paler(color: str) -> str:
    return "#" + bytes((3 * part + 2 * 255) // 5 for part in bytes.fromhex(color[1:])).hex()


def shade(dimension: int, color: str) -> Symbol:
    """Return the symbol of a stratum's estimate."""
    if dimension == POLYGON:
        return Symbol(POLYGON, color, 0.15, outline="#777777", opacity=0.6)
    return Symbol(dimension, color, 1.0 if dimension == POINT else 0.55, outline=color)


def thinned(symbol: Symbol, count: int) -> Symbol:
    """Shrink a marker, by up to a half, where there are more than 300 sites."""
    factor = max(0.5, (300 / max(count, 300)) ** 0.25)
    return replace(symbol, size=round(symbol.size * factor, 1))


def result(color: str, shape: str = "circle") -> Symbol:
    """Return the symbol of a site's value."""
    return Symbol(POINT, color, 3.4, outline=DARK, shape=shape)
