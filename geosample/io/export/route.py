"""A short round trip from a ramp or a base, by straight lines on the ellipsoid."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import Geod

from geosample._core.arrays import Floats, Ints
from geosample.errors import FileError, setting, warn

#: Up to this many sites, the route is the shortest of all.
EXACT = 15
_MOST_STOPS = 250
#: A start that is further than this from every site, in meters, is probably mistyped.
_FAR = 500_000


@dataclass(frozen=True)
class Route:
    """A start, as longitude and latitude, the rows of the sites in order, and the whole length."""

    start: tuple[float, float]
    stops: tuple[int, ...]
    meters: float

    @classmethod
    def through(cls, start: tuple[float, float], places: Floats, rows: Ints) -> Route:
        """Find the round trip to some `rows` of an array of longitudes and latitudes."""
        if len(rows) > _MOST_STOPS:
            raise FileError(
                f"A route takes up to {_MOST_STOPS} sites, and {len(rows):,} are to be visited. "
                f"Choose a day's sites with {setting('site', ...)} or {setting('split', ...)}."
            )
        points = np.vstack([start, places[rows]])
        one, other = np.indices((len(points), len(points))).reshape(2, -1)
        meters = Geod(ellps="WGS84").inv(*points[one].T, *points[other].T)[2]
        distance = meters.reshape(len(points), -1)
        if (nearest := distance[0, 1:].min()) > _FAR:
            warn(
                f"The route starts {nearest / 1000:,.0f} km from the nearest site. Check "
                f"{setting('route_from')}: latitude comes first, and west and south are negative."
            )
        tour = _shortest(distance) if len(rows) <= EXACT else _improved(distance)
        length = float(distance[tour, np.roll(tour, -1)].sum())
        return cls(start, tuple(rows[tour[1:] - 1].tolist()), length)


def start_of(place: Any) -> tuple[float, float] | None:
    """Read a latitude and a longitude, and return them with the longitude first.

    >>> start_of("44.5, -123.25"), start_of("44.5N 123.25W")
    ((-123.25, 44.5), (-123.25, 44.5))
    """
    if place is None:
        return None
    try:
        if isinstance(place, str):
            found = re.fullmatch(
                r"\s*([-+]?[\d.]+)°?\s*([NS]?)[,;\s]+([-+]?[\d.]+)°?\s*([EW]?)\s*", place.upper()
            )
            parts = found.groups() if found else ()
            values = [
                -abs(float(number)) if letter in ("S", "W") else float(number)
                for number, letter in zip(parts[::2], parts[1::2], strict=True)
            ]
        else:
            values = list(map(float, place))
        latitude, longitude = values
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise FileError(
            f"{setting('route_from')} is {place!r}. Give a latitude and then a longitude, in "
            f"decimal degrees, as in {setting('route_from', '44.62,-124.05')}."
        )
    return longitude, latitude


def _shortest(distance: Floats) -> Ints:
    """Return the shortest tour from point 0, by dynamic programming over the sets of points.

    The shortest path from 0 through the set ``S`` that ends at ``j`` has the length
    ``C(S, j) = min_i C(S - j, i) + d(i, j)``.
    """
    count = len(distance) - 1
    sets, bits = np.arange(2**count), 2 ** np.arange(count)
    holds = (sets[:, None] & bits) > 0
    cost = np.full((len(sets), count), np.inf)
    cost[bits, np.arange(count)] = distance[0, 1:]
    sizes = holds.sum(axis=1)
    for size in range(2, count + 1):
        for end in range(count):
            chosen = sets[(sizes == size) & holds[:, end]]
            cost[chosen, end] = (cost[chosen - bits[end]] + distance[1:, end + 1]).min(axis=1)
    tour, left = [0], int(sets[-1])
    while left:
        end = int(np.argmin(cost[left] + distance[1:, tour[-1]]))
        tour.append(end + 1)
        left -= int(bits[end])
    return np.array(tour)


def _improved(distance: Floats) -> Ints:
    """Return the best of several tours by nearest neighbors, each shortened while it can be."""
    tours = []
    for first in np.unique(np.linspace(0, len(distance) - 1, 8).astype(int)):
        order, free = [int(first)], np.arange(len(distance)) != first
        while free.any():
            order.append(int(np.argmin(np.where(free, distance[order[-1]], np.inf))))
            free[order[-1]] = False
        tour = np.array(order)
        while (shorter := _shortened(tour, distance)) is not None:
            tour = shorter
        tours.append(np.roll(tour, -int(np.argmin(tour))))
    return min(tours, key=lambda tour: distance[tour, np.roll(tour, -1)].sum())


def _shortened(tour: Ints, distance: Floats) -> Ints | None:
    """Reverse the stretch, or else move the stop, that saves the most. None if none saves any."""
    after, before = np.roll(tour, -1), np.roll(tour, 1)
    leg = distance[tour, after]
    crossed = distance[np.ix_(tour, tour)] + distance[np.ix_(after, after)]
    saving = np.triu(leg[:, None] + leg - crossed, 2)
    one, other = np.unravel_index(np.argmax(saving), saving.shape)
    if saving[one, other] > 1e-3:
        return np.concatenate([tour[: one + 1], tour[other:one:-1], tour[other + 1 :]])
    detour = distance[before, tour] + leg - distance[before, after]
    saving = detour[:, None] + leg - distance[np.ix_(tour, tour)] - distance[np.ix_(tour, after)]
    saving[(tour[:, None] == tour) | (tour[:, None] == after)] = 0
    one, other = np.unravel_index(np.argmax(saving), saving.shape)
    if saving[one, other] > 1e-3:
        return np.insert(np.delete(tour, one), other + (other < one), tour[one])
    return None
