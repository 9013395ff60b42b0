"""Plan the files of a sample, with those that a split, a project, short names or a backup add."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from geosample._core import site_schema as col
from geosample._workflows.commands.shared import (
    FIGURES,
    REPORTS,
    SAMPLE_FORMATS,
    SHEETS,
    SITE_LISTS,
    WHOLE_SAMPLE,
)
from geosample._workflows.writers import ending_in, plan_files, suffix
from geosample.design.sample import Sample
from geosample.errors import FileError, listing, not_among, raise_any, setting, warn
from geosample.estimation.weighting.second_visits import with_visits_passed_on
from geosample.io.atomic import Job, check_outputs
from geosample.io.export import site_list
from geosample.io.export.coordinate_forms import COORDINATES
from geosample.io.export.route import Route
from geosample.io.export.season import all_sites
from geosample.io.export.site_list import NAME, SiteList
from geosample.io.export.waypoint_names import LONGEST, SHORTEST
from geosample.io.record.backups import backup_jobs
from geosample.io.record.record import is_record, read_sample

#: Some handheld units hold no more waypoints than this.
_FEWEST_WAYPOINTS = 1000


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    """How a sample's site lists are made. `write` describes each option."""

    variables: Sequence[str] = ()
    #: The values, by column, to which lists and maps are limited.
    filters: Mapping[str, Any] = field(default_factory=dict)
    split: str | None = None
    max_waypoints: int | None = None
    name_length: int = 10
    coordinates: str = "dd"
    to_visit: bool = False
    #: The longitude and latitude at which each GPX file's route starts and ends.
    route_from: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        problems = []
        if self.coordinates not in list(COORDINATES):
            problems.append(not_among("form of coordinates", self.coordinates, COORDINATES))
        if not (_is_count(self.name_length) and SHORTEST <= self.name_length <= LONGEST):
            problems.append(
                f"{setting('name_length')} is {self.name_length!r}. "
                f"Give from {SHORTEST} to {LONGEST}."
            )
        if self.max_waypoints is not None and not _is_count(self.max_waypoints):
            problems.append(
                f"{setting('max_waypoints')} is {self.max_waypoints!r}. "
                "Give a whole number, 1 or more."
            )
        problems += [
            f"A variable is {name!r}. Give the name of a column, as text."
            for name in self.variables
            if not (isinstance(name, str) and name.strip())
        ]
        raise_any(FileError, problems)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0


def plan_sample(
    sample: Sample,
    paths: Sequence[Path],
    options: ListOptions,
    *,
    estimate_notes: Sequence[str] = (),
    usual_estimates: bool = True,
) -> list[Job]:
    """Plan the files of a sample.

    A report repeats the notes that its estimates drew. If the sample has none, it gets the
    `usual_estimates`.
    """
    check_outputs(paths, SAMPLE_FORMATS, [], overwrite=True)
    _check_options(sample, paths, options)
    if sample.design.second_visit:
        sample = replace(sample, sites=with_visits_passed_on(sample.sites))

    @functools.cache
    def listed(*, with_unplaced: bool) -> SiteList:
        found = site_list.of_sample(
            sample,
            name_length=options.name_length,
            form=options.coordinates,
            variables=options.variables,
            with_unplaced=with_unplaced,
            for_visits=options.to_visit or options.route_from is not None,
        ).only(options.filters)
        return found.to_visit() if options.to_visit else found

    may_lack_degrees = sample._provenance.adoption is not None and options.coordinates == "dd"
    jobs: list[Job] = []
    for path in paths:
        if suffix(path) in SITE_LISTS:
            whole = may_lack_degrees and suffix(path) in SHEETS
            jobs += _plan_list(listed(with_unplaced=whole), path, options)
        elif suffix(path) in FIGURES:
            mapped = listed(with_unplaced=may_lack_degrees and sample.sites.crs is None)
            points = mapped.sites.assign(**{col.SITE_USE: mapped.kinds()})
            jobs += plan_files("sample", replace(sample, sites=points), [path])
        elif suffix(path) in REPORTS:
            jobs += _plan_report(sample, path, estimate_notes, usual_estimates=usual_estimates)
        elif suffix(path) == ".gpkg":
            jobs += plan_files("sample", sample, [path], variables=options.variables)
        else:
            jobs += _plan_project(sample, path, paths, options.variables)
    return jobs + backup_jobs(all_sites(sample), [path for path, _ in jobs])


def _check_options(sample: Sample, paths: Sequence[Path], options: ListOptions) -> None:
    _check_located(sample, paths, options)
    if (options.filters or options.to_visit) and ending_in(paths, WHOLE_SAMPLE):
        warn("The record, project and report hold every site. Only lists and maps are filtered.")
    if options.split is not None and not ending_in(paths, SITE_LISTS):
        raise FileError(
            f"{setting('split')} applies to site lists. Add one: {', '.join(SITE_LISTS)}."
        )
    for name in ("max_waypoints", "route_from"):
        if getattr(options, name) is not None and not ending_in(paths, [".gpx"]):
            raise FileError(f"{setting(name)} applies to GPX files. Add a .gpx, or leave it out.")
    is_adopted = sample._provenance.adoption is not None  # whose frame is often not to be had
    if (
        not is_adopted
        and ending_in(paths, (".qgz", *REPORTS, *FIGURES))
        and sample._backdrop is None
    ):
        warn(
            "The sample holds no frame, so maps show the sites alone. "
            f"Give {setting('frame', ...)}."
        )


def _check_located(sample: Sample, paths: Sequence[Path], options: ListOptions) -> None:
    """Refuse the formats that need places which an adopted table does not give."""
    sites = sample.sites
    if sample._provenance.adoption is None or sites[col.LON].notna().any():
        return
    needy = [".gpx", ".kml", ".kmz", ".shp", ".geojson"]
    needy += SHEETS if options.coordinates != "dd" else ()
    cause = f"no CRS. Give it to geosample adopt with {setting('crs', ...)}"
    if sites.geometry.isna().all():
        needy += [".qgz", *FIGURES]
        cause = (
            f"no coordinates. Name them to geosample adopt with {setting('x', ...)} and "
            f"{setting('y', ...)}"
        )
    if refused := ending_in(paths, needy):
        raise FileError(f"{refused[0].name} cannot be written, because the sites have {cause}.")


def _plan_report(
    sample: Sample, path: Path, notes: Sequence[str], *, usual_estimates: bool
) -> list[Job]:
    from geosample._workflows.overview import with_usual_estimates

    if sample.estimates is None and usual_estimates:
        sample, notes = with_usual_estimates(sample)
    return plan_files("sample", sample, [path], notes=notes)


def _plan_list(listed: SiteList, path: Path, options: ListOptions) -> list[Job]:
    is_gpx = suffix(path) == ".gpx"
    waypoints_each = 1 if listed.reaches is None else 3  # a reach adds one at either end
    most_sites = None
    if options.max_waypoints is not None:
        most_sites = int(options.max_waypoints) // waypoints_each
    if most_sites == 0:
        raise FileError(
            f"{setting('max_waypoints')} is {options.max_waypoints}, but a site and the ends of "
            f"its reach take {waypoints_each}. Give {waypoints_each} or more."
        )
    parts = listed.with_standing().split(options.split, most_sites if is_gpx else None)
    jobs: list[Job] = []
    for ending, part in parts.items():
        if is_gpx and options.route_from is not None:
            part = _with_route(part, options.route_from, path.stem + ending + path.suffix)
        jobs += plan_files("site list", part, [path.with_name(path.stem + ending + path.suffix)])
    if not is_gpx:
        return jobs
    _warn_of_leftovers(path, parts)
    most = waypoints_each * max(len(part.sites) for part in parts.values())
    if most > _FEWEST_WAYPOINTS and options.max_waypoints is None:
        warn(
            f"A GPX file has {most:,} waypoints, more than some units hold. "
            f"See {setting('max_waypoints')}."
        )
    if NAME in listed.sites:
        lookup = path.with_name(f"{path.stem}_names.csv")
        warn(
            f"Waypoint names are shortened to {options.name_length} characters; see {lookup.name}."
        )
        jobs += plan_files("table", listed.sites[[NAME, col.SITE_ID]], [lookup])
    return jobs


def _with_route(listed: SiteList, start: tuple[float, float], name: str) -> SiteList:
    """Add the shortest round trip to those of a file's sites that are to be visited."""
    rows = np.flatnonzero(np.array(listed.marked(col.STANDING)) == col.TO_VISIT)
    if not len(rows):
        warn(f"No site in {name} is to be visited now, so it has no route.")
        return listed
    places = listed.sites[[col.LON, col.LAT]].to_numpy(dtype=float)
    return replace(listed, route=Route.through(start, places, rows))


def _warn_of_leftovers(path: Path, endings: Collection[str]) -> None:
    """Name the numbered files of an earlier split, which a crew would load with the new ones."""
    stems = {path.stem + ending for ending in endings}
    series = {path.stem + re.sub(r"-\d+$", "", ending) for ending in endings}
    left = [
        other.name
        for other in sorted(path.parent.glob(f"*-*{path.suffix}"))
        for start, _, number in [other.stem.rpartition("-")]
        if start in series and number.isdigit() and other.stem not in stems
    ]
    if left:
        warn(f"The earlier files {listing(left)} are not replaced. Delete them if they are stale.")


def _plan_project(
    sample: Sample, path: Path, paths: Sequence[Path], variables: Sequence[str]
) -> list[Job]:
    """Point a project at the record: one being written, one that exists, or else a new one."""
    jobs: list[Job] = []
    beside = path.with_suffix(".gpkg")
    written = ending_in(paths, [".gpkg"])
    existing = (
        other
        for other in (sample._provenance.record, beside)
        if other and _holds(other, sample, variables)
    )
    record = written[0] if written else next(existing, None)
    if record is None:
        record = path.with_name(f"{path.stem}_qgis.gpkg") if beside.exists() else beside
        warn(f"The project's layers are in {record.name}, so edits in QGIS go to that file.")
        jobs += plan_files("sample", sample, [record], variables=variables)
    relative = relative_path(record, path)
    return jobs + plan_files("sample", sample, [path], record=relative, variables=variables)


def relative_path(layers: Path, project: Path) -> str:
    """Return the path by which a project finds its GeoPackage."""
    try:
        return Path(os.path.relpath(layers.resolve(), project.resolve().parent)).as_posix()
    except ValueError as error:
        raise FileError(
            f"{project} and {layers} are on different drives. Put them on one."
        ) from error


def _holds(path: Path, sample: Sample, variables: Sequence[str]) -> bool:
    """Tell whether a file is the record of this sample as it now stands."""
    if not (path.is_file() and is_record(path)):
        return False
    stored = read_sample(path)
    same_estimates = (stored.estimates is None) == (sample.estimates is None) and (
        stored.estimates is None
        or sample.estimates is None
        or stored.estimates["estimate"].equals(sample.estimates["estimate"])
    )
    ours, theirs = all_sites(sample), all_sites(stored)
    return (
        stored._provenance == sample._provenance
        and same_estimates
        and (stored.frame is None) == (sample.frame is None)
        and {*map(str, sample.sites.columns), *variables} <= set(stored.sites.columns)
        and all(theirs[name].equals(ours[name]) for name in (col.SITE_ID, col.WEIGHT, col.STATUS))
    )
