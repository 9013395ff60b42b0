"""The labels of sites, placed so that they cover neither each other nor a site."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from scipy.spatial import KDTree

from geosample._core.arrays import Floats
from geosample.plot._style import GRAY, INK, LITERAL_TEXT

#: In points: the lettering, half of a site's symbol, and how far from its site a label may go.
_SIZE, _SYMBOL, _REACHES = 7, 3.5, (4.5, 11, 19, 29, 42, 58)
#: More labels than this cannot all be kept apart, so each has only the places next to its site.
_MOST_MOVED = 200
_ANGLES = np.radians([45, 135, -45, -135, 0, 180, 90, -90, 22, 158, -22, -158, 68, 112, -68, -112])


def draw_labels(ax: Axes, xy: Floats, words: list[str]) -> None:
    """Write beside each site. A label that finds no room there moves off, and gets a line."""
    placed = ~np.isnan(xy[:, 0])
    halo = [withStroke(linewidth=1.8, foreground="white")]
    labels = [
        ax.annotate(
            words[row],
            (xy[row, 0], xy[row, 1]),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_SIZE,
            color=INK,
            path_effects=halo,
            zorder=4,
            in_layout=placed.sum() <= _MOST_MOVED,
            **LITERAL_TEXT,
        )
        for row in np.flatnonzero(placed)
        if words[row]
    ]
    if labels:
        ax.apply_aspect()
        ax.add_artist(_Arrangement(ax, labels, xy[placed]))


class _Arrangement(Artist):
    """The lines to labels. It places them anew whenever the map is drawn at another size."""

    def __init__(self, ax: Axes, labels: list[Annotation], sites: Floats) -> None:
        super().__init__()
        self.map, self.labels, self.sites = ax, labels, sites
        self.halves = np.array([_size(label) for label in labels]) / 2
        self.arranged_for = np.zeros(2)
        self.lines = np.zeros((0, 2, 2))
        self.set(zorder=2.5, in_layout=False)
        self._arrange()

    def _arrange(self) -> None:
        to_points = 72 / self.map.figure.dpi
        scale = np.diff(self.map.transData.transform([[0, 0], [1, 1]]), axis=0)[0] * to_points
        if np.allclose(scale, self.arranged_for, rtol=1e-3, atol=0):
            return
        self.arranged_for = scale
        anchors = np.array([label.xy for label in self.labels])
        bounds = np.sort(np.array([self.map.get_xlim(), self.map.get_ylim()]).T * scale, axis=0)
        offsets = _offsets(anchors * scale, self.halves, self.sites * scale, bounds)
        for label, (east, north) in zip(self.labels, offsets.tolist(), strict=True):
            label.set_position((east, north))
        nearest = np.clip(0, offsets - self.halves, offsets + self.halves)
        moved = np.hypot(*nearest.T) > _REACHES[1] - 2
        self.lines = np.stack([anchors, anchors + nearest / scale], axis=1)[moved]

    def draw(self, renderer: RendererBase) -> None:
        """Place the labels, which are drawn later, and draw the lines to them."""
        self._arrange()
        lines = LineCollection(list(self.lines), colors=GRAY, linewidths=0.6)
        lines.set(transform=self.map.transData, figure=self.map.figure)
        lines.draw(renderer)


def _size(label: Annotation) -> tuple[float, float]:
    """Return the width and the height of a label in points, with a little room around it."""
    lines, font = label.get_text().split("\n"), label.get_fontproperties()
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return 1.05 * max(widths) + 2, 1.25 * _SIZE * len(lines)


def _offsets(anchors: Floats, halves: Floats, sites: Floats, bounds: Floats) -> Floats:
    """Give each label, the most crowded first, the nearest place where it covers the least.

    All is in points. The result is the middle of each label, from its site.
    """
    reaches = _REACHES if len(anchors) <= _MOST_MOVED else _REACHES[:1]
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(reaches), 1))
    steps = directions * np.repeat(reaches, len(_ANGLES))[:, None]
    sides = np.clip(1.5 * directions, -1, 1)
    # The boxes that are taken: the sites' symbols, and then each label as it is placed.
    middles = np.vstack([sites, np.full(anchors.shape, np.inf)])
    sizes = np.vstack([np.full(sites.shape, _SYMBOL), halves])
    weights = np.repeat([1.0, 10.0], [len(sites), len(anchors)])
    crowding = KDTree(sites).query_ball_point(anchors, _REACHES[3], return_length=True)
    for label in np.argsort(-crowding, kind="stable"):
        half = halves[label]
        places = anchors[label] + steps + sides * half
        near = (np.abs(middles - anchors[label]) < reaches[-1] + 2 * half + sizes).all(axis=1)
        overlap = half + sizes[near] - np.abs(places[:, None] - middles[near])
        covered = np.maximum(overlap, 0).prod(axis=2) @ weights[near]
        outside = np.maximum(bounds[0] + half - places, 0) + np.maximum(
            places + half - bounds[1], 0
        )
        cost = covered + outside.sum(axis=1) + 0.02 * np.arange(len(places))
        middles[len(sites) + label] = places[np.argmin(cost)]
    return np.asarray(middles[len(sites) :] - anchors, dtype=float)
