"""Put each campaign's records in order, and give them distances along one shared course."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import name_rows
from geosample.errors import (
    FrameError,
    TableError,
    counted,
    listing,
    raise_any,
    setting,
    template_of,
    warn,
)
from geosample.frame.crs import Earth
from geosample.frame.points import coordinates, ruler_for
from geosample.pilot._transects import tracing
from geosample.pilot._transects.course import Course
from geosample.pilot._transects.profiles import FEWEST, FEWEST_UNDERWAY
from geosample.pilot._transects.tracing import Trace, lengths

#: Meters within which GPS error alone can move a fix.
_GPS_ERROR = 20.0
#: Other campaigns may lie this many tolerances to the side of the course.
_OFF_COURSE = 10
_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class Campaign:
    """One campaign: its rows in order of time, and their distances, which are NaN if set aside."""

    name: Any
    rows: Ints
    distance: Floats
    #: The kind, the first record and the one after the last.
    events: list[tuple[str, int, int]]


@dataclass(frozen=True)
class Layout:
    """All the campaigns on one course."""

    campaigns: list[Campaign]
    course: Course
    step: float  # the usual distance between records under way
    tolerance: float


def round_up(meters: float) -> float:
    """Return the next round number, unless one is barely passed.

    >>> round_up(870), round_up(100.5), round_up(0.22)
    (1000.0, 100.0, 0.25)
    """
    options = _ROUND_NUMBERS * 10 ** np.floor(np.log10(meters))
    return float(f"{options[options >= meters / 1.02][0]:.2g}")


def ordered_rows(
    track: gpd.GeoDataFrame,
    codes: Ints,
    names: list[Any],
    times: dict[Any, Floats],
    records: str | None,
) -> tuple[dict[Any, Ints], str]:
    """Return each campaign's usable rows in order of time, and their kind. Report the rest."""
    xy, keys = coordinates(track), list(times.values())
    unplaced = np.isnan(xy[:, 0])
    if track.crs is not None and track.crs.is_geographic:
        unplaced |= (xy == 0).all(axis=1)  # a receiver with no fix
    usable = _without(track, np.ones(len(xy), dtype=bool), unplaced, "no position")
    usable = _without(track, usable, codes < 0, "no campaign")
    usable = _without(track, usable, np.isnan(sum(keys, np.zeros(len(xy)))), "no time")
    order = np.lexsort([*keys[::-1], codes])
    order = order[usable[order]]
    campaigns = {name: order[codes[order] == code] for code, name in enumerate(names)}
    if any((np.diff(rows) < 0).any() for rows in campaigns.values()):
        warn(f"The rows were not in order of time, and have been sorted by {listing(times)}.")
    dense = any(len(rows) >= FEWEST_UNDERWAY for rows in campaigns.values())
    records = records or ("underway" if dense else "stations")
    campaigns = _long_enough(campaigns, records)
    try:
        if track.crs is not None:
            Earth.under(track.crs).check_range(xy[usable])
    except FrameError as error:
        raise TableError(f"The track cannot be placed. {template_of(error)}") from error
    stray = np.zeros(len(xy), dtype=bool)
    for rows in campaigns.values():
        places = xy[rows] if track.crs is None else Earth.under(track.crs).to_space(xy[rows])
        stray[rows] = tracing.strays(places)
    _without(track, usable, stray, "a position far from those before and after")
    return {name: rows[~stray[rows]] for name, rows in campaigns.items()}, records


def _without(track: gpd.GeoDataFrame, usable: Mask, bad: Mask, fault: str) -> Mask:
    if (bad := bad & usable).any():
        warn(f"Left out {counted(int(bad.sum()), 'record')} with {fault}: {name_rows(track, bad)}.")
    return usable & ~bad


def _long_enough(campaigns: dict[Any, Ints], records: str) -> dict[Any, Ints]:
    fewest = FEWEST[records]
    short = [name for name, rows in campaigns.items() if len(rows) < fewest]
    if len(short) == len(campaigns):
        most = counted(max(map(len, campaigns.values()), default=0), "usable record")
        raise TableError(
            f"The {'track' if len(campaigns) < 2 else 'longest campaign'} has {most}, and a "
            f"transect needs {FEWEST['stations']} fixed stations, or {FEWEST['underway']} records "
            "of a ship under way. Give more."
        )
    if short:
        warn(f"Campaigns with under {fewest} records are left out: {listing(short)}.")
    return {name: rows for name, rows in campaigns.items() if name not in short}


def lay_out(
    track: gpd.GeoDataFrame, campaigns: dict[Any, Ints], tolerance: float | None, records: str
) -> Layout:
    """Trace every campaign, take the longest as the course, and lay the others along it."""
    xy = coordinates(track)
    ruler = ruler_for(xy[np.concatenate(list(campaigns.values()))], track.crs)
    flat = {name: ruler.to_map(xy[rows]) if ruler else xy[rows] for name, rows in campaigns.items()}
    extent = max(float(lengths(np.ptp(places, axis=0))) for places in flat.values())
    least_tolerance = extent / 1000
    if ruler:
        least_tolerance = max(least_tolerance, min(_GPS_ERROR, extent / 20))
    _check_movement(flat, tolerance or least_tolerance)
    step = float(
        np.median(np.concatenate([_steps(places, least_tolerance) for places in flat.values()]))
    )
    wide = tolerance or round_up(max(min(step, extent / 20), least_tolerance))
    # The course must pass through every fixed station, however sharply it turns there.
    tolerance = tolerance or (max(step / 20, least_tolerance) if records == "stations" else wide)
    traces = {name: tracing.trace(places, tolerance) for name, places in flat.items()}
    courses = {
        name: Course.of(xy[campaigns[name][trace.legs]], track.crs, ruler)
        for name, trace in traces.items()
    }
    longest = max(course.length for course in courses.values())
    reference = next(name for name, course in courses.items() if course.length >= 0.98 * longest)
    course, placed = courses[reference], []
    _note_near_returns(flat[reference], traces[reference], wide)
    for name, trace in traces.items():
        events = [("stop", *run) for run in trace.stops]
        events += [("doubling back", *run) for run in trace.returns]
        if name == reference:
            distance = course.marks[trace.leg] + trace.share * np.diff(course.marks)[trace.leg]
        else:
            distance = course.locate(flat[name], _OFF_COURSE * wide)
            events += [("off course", *run) for run in tracing.runs(np.isnan(distance))]
            distance[np.isnan(trace.share)] = np.nan
        placed.append(Campaign(name, campaigns[name], distance, events))
    return Layout(placed, course, step, tolerance)


def _steps(xy: Floats, radius: float) -> Floats:
    """Return the steps between records that moved the ship on, to which a stop adds none."""
    moved = tracing.waypoints(xy, radius)[1:]
    return lengths(xy[moved] - xy[moved - 1])


def _check_movement(flat: dict[Any, Floats], tolerance: float) -> None:
    problems = []
    for name, xy in flat.items():
        what = "The track" if name is None else f"Campaign {name!r}"
        if (extent := float(lengths(np.ptp(xy, axis=0)))) <= 2 * tolerance:
            remedy = "lower the tolerance" if extent else "give the records of a ship under way"
            problems.append(
                f"{what} stays within {extent:,.3g} m. Check its positions, or {remedy}."
            )
        elif tracing.is_scrambled(xy[tracing.waypoints(xy, extent / 50)]):
            problems.append(
                f"{what} jumps back and forth, so its rows are not in the order sailed. Name the "
                f"column that orders them with {setting('time', ...)}, or that which tells "
                f"campaigns apart with {setting('campaign', ...)}."
            )
    raise_any(TableError, problems)


def _note_near_returns(xy: Floats, trace: Trace, tolerance: float) -> None:
    """Warn of a return that keeps just too far from the way out to be known for one."""
    wider = min(_OFF_COURSE * tolerance, float(lengths(np.ptp(xy, axis=0))) / 20)
    returning = np.zeros(len(xy), dtype=bool)
    if wider > tolerance:
        for start, stop in tracing.trace(xy, wider).returns:
            returning[start:stop] = True
    first, last = trace.legs.T
    if (share := np.average(returning[last], weights=lengths(xy[last] - xy[first]))) > 0.15:
        warn(
            f"About {share:.0%} of the course runs within {round_up(wider):,g} m of an earlier "
            "part, and counts as new water. If it is the same water, raise "
            f"{setting('tolerance')} from {tolerance:,g} m to that."
        )
