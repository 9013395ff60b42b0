"""GPX 1.1 waypoints, for GPS units."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import gpxpy.gpx
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._version import __version__
from geosample.errors import FileError, listing, setting, warn
from geosample.estimation.weighting.second_visits import to_visit_twice
from geosample.frame.crs import lon_lat
from geosample.io.export.coordinate_forms import COORDINATES
from geosample.io.export.route import Route
from geosample.io.export.site_list import NAME, STATION, SiteList, xml_texts
from geosample.io.export.waypoint_names import short_names

_SYMBOLS = {
    "base": "Flag, Green",
    "legacy": "Flag, Blue",
    "over": "Flag, Red",
    "near": "Pin, Red",
    "added": "Pin, Green",
    col.HAND_PICKED: "Block, Blue",
    STATION: "Flag, Green",
    col.TO_VISIT: "Flag, Green",
    col.DONE: "Geocache Found",
    col.RULED_OUT: "Circle with X",
    col.SEE_STATUS: "Information",
}
#: The columns that a station's comment gives, where it has them.
_STATION_GROUPS = (col.STRATUM, "zone", "group")


def write_gpx(listed: SiteList, path: Path) -> None:
    """Write a waypoint for each site, whose comment gives its status, use, order and stratum."""
    document = gpxpy.gpx.GPX()
    document.creator = f"geosample {__version__}"
    document.description = listed.description
    texts = _site_texts(listed) if listed.is_drawn else _station_texts(listed, path)
    places = listed.sites[[col.LON, col.LAT]].to_numpy().tolist()
    rows = zip(texts, listed.uses(), listed.kinds(), places, strict=True)
    for (name, comment, description), use, kind, place in rows:
        waypoint = gpxpy.gpx.GPXWaypoint(
            *waypoint_place(*place),
            name=name,
            comment=comment or None,
            description=description,
            symbol=_SYMBOLS.get(kind),
            type=use,
        )
        document.waypoints.append(waypoint)
    if listed.route is not None:
        _add_route(document, listed.route, path.stem)
    _add_reaches(document, listed)
    path.write_text(document.to_xml("1.1"), encoding="utf-8")


def _site_texts(listed: SiteList) -> Iterator[tuple[str, str, str]]:
    """Yield the name, comment and description of each drawn site."""
    wanted = [
        NAME if NAME in listed.sites else col.SITE_ID,
        col.SITE_ID,
        col.SITE_USE,
        col.USE_ORDER,
    ]
    wanted += [col.STRATUM, col.REPLACES, col.PANEL, col.DRAW_PHASE, *COORDINATES[listed.form]]
    table = pd.DataFrame(listed.sites).reindex(columns=wanted)
    marks = listed.marked(col.STATUS), listed.marked(col.STANDING)
    twice = set(xml_texts(listed.sites[col.SITE_ID][to_visit_twice(listed.sites)]))
    for row in zip(*marks, *(xml_texts(column) for _, column in table.items()), strict=True):
        status, standing, name, site_id, use, order, stratum, replaces, panel, phase, *position = (
            row
        )
        words = [status.upper(), f"{use} {replaces or order}".strip(), stratum]
        if standing == col.TO_VISIT and use in col.REPLACEMENT_USES:
            words.insert(0, "IN USE")
        if panel:
            words.append(f"panel {panel}")
        if phase == "2":
            words.append("phase 2")
        if site_id in twice:
            words.append("visit twice")
        comment = ", ".join(filter(None, words))
        description = "; ".join(filter(None, [f"Site {site_id}", comment, " ".join(position)]))
        yield name, comment, description


def _station_texts(listed: SiteList, path: Path) -> Iterator[tuple[str, str, str]]:
    """Yield the same for stations, whose IDs are the user's own and may need shortening."""
    ids = xml_texts(listed.sites[col.SITE_ID])
    names = short_names(ids, listed.prefix, listed.name_length)
    if changed := [i for i, name in zip(ids, names, strict=True) if i.upper() != name]:
        warn(
            f"Waypoint names are unique and hold {listed.name_length} characters, so {path.name} "
            f"renames {listing(changed)}. Each waypoint's description gives its whole site_id."
        )
    groups = [
        [f"{column} {text}" for text in xml_texts(listed.sites[column])]
        for column in _STATION_GROUPS
        if column in listed.sites
    ]
    for name, site_id, *about in zip(names, ids, *groups, strict=True):
        yield name, ", ".join(about), "; ".join([f"Station {site_id}", *about])


def waypoint_place(longitude: float, latitude: float) -> tuple[float, float]:
    """Round to a millimeter, and keep to the schema's longitudes, which stop short of 180."""
    return round(latitude, 8), -180.0 if round(longitude, 8) >= 180 else round(longitude, 8)


def _add_route(document: gpxpy.gpx.GPX, route: Route, name: str) -> None:
    """Add a route from its start, through some of the waypoints, and back."""
    taken = {str(point.name).upper() for point in document.waypoints}
    options = ("START", *(f"ST{number}" for number in range(len(taken) + 1)))
    start = gpxpy.gpx.GPXWaypoint(
        *waypoint_place(*route.start),
        name=next(option for option in options if option not in taken),
        comment="start and end of the route",
        symbol="Boat Ramp",
        type="start",
    )
    line = gpxpy.gpx.GPXRoute(
        name=xml_texts(pd.Series([name], dtype=object))[0],
        description=f"{route.meters / 1000:,.1f} km by straight lines, which may cross land",
    )
    for point in (start, *(document.waypoints[row] for row in route.stops), start):
        line.points.append(
            gpxpy.gpx.GPXRoutePoint(
                point.latitude, point.longitude, name=point.name, symbol=point.symbol
            )
        )
    document.waypoints.append(start)
    document.routes.append(line)


def _add_reaches(document: gpxpy.gpx.GPX, listed: SiteList) -> None:
    """Add each reach as a track that runs downstream, with a waypoint at either end."""
    if (reaches := listed.reaches) is None or listed.all_ids is None:
        return
    ids = listed.all_ids.dropna().astype(str).tolist()
    try:
        names = short_names(ids, listed.prefix, listed.name_length - 1)
    except ValueError as error:
        raise FileError(
            f"The ends of the reaches do not have unique names of {listed.name_length} "
            f"characters. Raise {setting('name_length')}."
        ) from error
    stems = dict(zip(ids, names, strict=True))
    reaches = reaches[reaches[col.SITE_ID].isin(listed.sites[col.SITE_ID])]
    xy, reach = shapely.get_coordinates(reaches.geometry, return_index=True)
    places = np.column_stack(lon_lat(xy, reaches.crs))
    lines = np.split(places, np.flatnonzero(np.diff(reach)) + 1)
    for site_id, meters, line in zip(
        reaches[col.SITE_ID], reaches[col.REACH_M], lines, strict=False
    ):
        points = [waypoint_place(*place) for place in line.tolist()]
        about = f"{meters:.0f} m reach of {site_id}"
        for letter, word, place in (("U", "top", points[0]), ("D", "bottom", points[-1])):
            name, comment = stems[site_id] + letter, f"{word} of {about}"
            document.waypoints.append(
                gpxpy.gpx.GPXWaypoint(
                    *place, name=name, comment=comment, symbol="Pin, Blue", type="reach end"
                )
            )
        track = gpxpy.gpx.GPXTrack(name=f"{stems[site_id]}R", description=about)
        track.segments.append(
            gpxpy.gpx.GPXTrackSegment([gpxpy.gpx.GPXTrackPoint(*place) for place in points])
        )
        document.tracks.append(track)
