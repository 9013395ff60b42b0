"""Compare the waypoints that a crew marked with the sites that were drawn."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS, Geod
from scipy.spatial import KDTree

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Objects
from geosample.design.sample import Sample
from geosample.errors import FileError, counted, listing, warn
from geosample.frame.crs import Earth
from geosample.frame.labels import label
from geosample.io.export.site_list import drawn_sites
from geosample.io.export.waypoint_names import SHORTEST, short_names
from geosample.io.field.gpx_file import read_waypoints
from geosample.io.frames.read import existing

#: The letter that ends the name of each end of a reach, and the columns that place it.
_ENDS = {"U": [col.UP_LON, col.UP_LAT], "D": [col.DOWN_LON, col.DOWN_LAT]}


def read_visits(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]], sample: Sample
) -> pd.DataFrame:
    """Read a crew's GPX waypoints, and give each one's distance from its drawn site.

    A waypoint belongs to the site that its name gives, in full or as a GPS file shortened it,
    with or without an ending such as ``A`` or ``-2``. Any other goes to the nearest site.
    Where sites have reaches, the endings ``U`` and ``D`` are measured from the reach's ends.

    Returns
    -------
    A row for each waypoint: ``waypoint``, ``site_id``, ``matched_by`` (``name`` or
    ``nearest``), ``distance_m`` and ``bearing`` from the site, ``lon``, ``lat`` and ``time``.
    With reaches, ``place`` says what was marked: ``site``, ``top`` or ``bottom``.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not (isinstance(sample, Sample) and isinstance(paths, Sequence) and paths):
        raise FileError("read_visits takes the path of a GPX file, and then a Sample.")
    visits = pd.concat([read_waypoints(existing(name)) for name in paths], ignore_index=True)
    sites = drawn_sites(sample)
    ids = np.array([label(name) for name in sites[col.SITE_ID]], dtype=object)
    drawn, marked = (table[[col.LON, col.LAT]].to_numpy(float) for table in (sites, visits))
    earth = Earth.under(CRS.from_epsg(4326))
    nearest = KDTree(earth.to_space(drawn)).query(earth.to_space(marked))[1]

    ends = {
        letter: sites[columns].to_numpy(float)
        for letter, columns in _ENDS.items()
        if sample.reaches is not None and set(columns) <= set(sites)
    }
    shortest = SHORTEST - 1 if ends else SHORTEST  # the letter of an end takes one place
    known = _known_names(ids.tolist(), sample.design.prefix, shortest)
    found = [_site_named(name.upper(), known) for name in visits["waypoint"]]
    named = np.array([row for row, _ in found])
    site = np.where(named >= 0, named, nearest)
    target, place = drawn[site], np.full(len(site), "site", dtype=object)
    for letter, places in ends.items():
        at_end = np.array([bool(re.match(f"[ _-]?{letter}(?![A-Z])", rest)) for _, rest in found])
        at_end &= np.isfinite(places[site]).all(axis=1)
        target[at_end] = places[site[at_end]]
        place[at_end] = "top" if letter == "U" else "bottom"
    bearing, _, meters = map(
        np.array, Geod(ellps="WGS84").inv(*target.T.tolist(), *marked.T.tolist())
    )
    names = visits["waypoint"].to_numpy()
    unnamed = named < 0
    astray = (place == "site") & (drawn[site] != drawn[nearest]).any(axis=1)
    _note_doubts(unnamed=names[unnamed], astray=names[astray], meters=meters)
    matches: dict[str, Any] = {col.SITE_ID: ids[site]}
    if ends:
        matches["place"] = place
    matches |= {
        "matched_by": np.where(unnamed, "nearest", "name"),
        "distance_m": meters.round(1),
        "bearing": (bearing.round() % 360).astype(int),
    }
    return visits.assign(**matches)[["waypoint", *matches, col.LON, col.LAT, col.TIME]]


def _note_doubts(*, unnamed: Objects, astray: Objects, meters: Floats) -> None:
    """Warn of waypoints that name no site, lie nearer to another, or were never marked."""
    if len(unnamed):
        warn(f"No site has the name {listing(unnamed)}, so the nearest site is given.")
    if len(astray):
        warn(f"The waypoints {listing(astray)} lie nearer to another site than to their own.")
    if unmoved := int((meters < 0.05).sum()):
        warn(
            f"The file has {counted(unmoved, 'waypoint')} exactly at a drawn site. Such a waypoint "
            "was probably loaded onto the unit, and not marked in the field."
        )


def _known_names(ids: list[str], prefix: str, shortest: int) -> dict[str, int]:
    """Map each name that a site can have in a GPS file to that site; longer forms prevail."""
    known: dict[str, int] = {}
    for length in range(shortest, max(map(len, ids)) + 1):
        with suppress(ValueError):  # no file has names that are too short to be unique
            known |= {
                name.upper(): row for row, name in enumerate(short_names(ids, prefix, length))
            }
    return known | {name.upper(): row for row, name in enumerate(ids)}


def _site_named(name: str, known: dict[str, int]) -> tuple[int, str]:
    """Find a site by the longest start of a name that does not end inside a number.

    Returns its row, or -1, and the rest of the name.
    """
    ends = [len(name), *reversed([place.start() for place in re.finditer(r"(?<=\d)\D", name)])]
    return next(((known[name[:end]], name[end:]) for end in ends if name[:end] in known), (-1, ""))
