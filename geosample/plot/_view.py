"""The limits, aspect and scale bar of a map."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geosample._core.arrays import Floats
from geosample.frame.crs import Earth
from geosample.plot._geometry import Scene
from geosample.plot._style import INK
from geosample.units import conversion

#: The least and greatest height of a map, over its width.
_FLATTEST, _TALLEST = 0.45, 1.4

#: Meters across a map of one place.
_LEAST_SPAN = 100.0

#: Where the scale varies by more than this across a map, the bar says where it holds.
_EVEN_SCALE = 1.05


def set_view(ax: Axes, scene: Scene, *, in_miles: bool = False) -> None:
    """Show the whole scene true to shape, above a strip that holds the scale bar."""
    earth, (low, high) = scene.earth, scene.bounds.reshape(2, 2)
    middle, aspect = (low + high) / 2, 1.0
    if earth and earth.period:
        aspect = float(np.clip(_scale(earth, middle, 1) / _scale(earth, middle, 0), 0.05, 20))
    width, height = (high - low) * [1, aspect]
    if not max(width, height):
        width = _LEAST_SPAN / earth.meters if earth else 1.0
    width, height = max(width, height / _TALLEST), max(height, width * _FLATTEST)
    margin = 0.04 * max(width, height)
    west, south = middle - [width / 2, height / 2 / aspect]
    ax.set_xlim(west - margin, west + width + margin)
    ax.set_ylim(south - 2.75 * margin / aspect, south + (height + margin) / aspect)
    ax.set_aspect(aspect, anchor="E")  # against the legend, so that a layout leaves it room
    ax.set_axis_off()
    if earth:
        start = np.array([west, south - 2.4 * margin / aspect])
        _scale_bar(ax, earth, start=start, room=width / 4, bounds=scene.bounds, in_miles=in_miles)


def _scale(earth: Earth, place: Floats, axis: int = 0) -> float:
    """Return the true meters in one unit of x or y at a place."""
    step = 10 / earth.meters
    with np.errstate(invalid="ignore"):
        ends = earth.to_space(place + np.outer([0, step], np.eye(2)[axis]))
        return float(np.linalg.norm(ends[1] - ends[0]) / step) or np.nan


def _scale_bar(
    ax: Axes, earth: Earth, start: Floats, room: float, bounds: Floats, *, in_miles: bool
) -> None:
    """Draw a bar that is true where it lies; on a wide or uneven map, true at the middle."""
    corners = bounds[[[0, 1], [0, 3], [2, 1], [2, 3]]]
    here = _scale(earth, start + np.array([room / 2, 0]))
    scales = np.array([here, *(_scale(earth, corner) for corner in corners)])
    where = ""
    if not scales.max() < _EVEN_SCALE * scales.min():
        middle = corners.mean(axis=0)
        here, where = _scale(earth, middle), _where(earth, middle)
    if not 0 < here < np.inf:
        return
    meters, words = _bar_length(room * here, in_miles=in_miles)
    x, y = [start[0], start[0] + meters / here], [start[1]] * 2
    ax.add_line(
        Line2D(x, y, color=INK, lw=1.2, marker=2, ms=5, mew=1.2, gid="scale-bar", clip_on=False)
    )
    ax.annotate(
        words + where, (x[1], y[1]), (5, 0), textcoords="offset points", fontsize=9, color=INK
    ).set_gid("scale-label")


def _bar_length(most: float, *, in_miles: bool) -> tuple[float, str]:
    """Return the meters in a round length of at most so many, and that length in words.

    >>> _bar_length(4300.0, in_miles=False), _bar_length(4300.0, in_miles=True)
    ((2000.0, '2 km'), (3218.688, '2 mi'))
    """
    large, small = ("mi", "ft") if in_miles else ("km", "m")
    unit = large if most >= conversion(large, "m") else small
    length = _round_down(most / conversion(unit, "m"))
    return length * conversion(unit, "m"), f"{length:,g} {unit}"


def _where(earth: Earth, middle: Floats) -> str:
    if not earth.period:
        return " at the middle of the map"
    latitude = np.degrees(earth.to_angles(middle[None])[0, 1])
    return f" at {abs(latitude):.1f}°{'S' if latitude < 0 else 'N'}"


def _round_down(length: float) -> float:
    """Return the nearest 1, 2 or 5 times a power of ten that is no longer.

    >>> _round_down(4300.0), _round_down(70.0)
    (2000.0, 50.0)
    """
    power = 10.0 ** int(np.floor(np.log10(length)))
    return max((step for step in (2, 5) if step * power <= length), default=1) * power
