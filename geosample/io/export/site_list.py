"""The list of sites that goes to a crew: filtered, named, split, and with its coordinates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import find_column, fold, name_rows
from geosample._core.hand_picked import is_hand_picked
from geosample.design.sample import Sample
from geosample.errors import FileError, TableError, listing, not_among, raise_any, setting, warn
from geosample.estimation.table.groups import Groups, as_list
from geosample.frame.crs import lon_lat, reproject
from geosample.frame.datum import really_moved
from geosample.frame.labels import find_label, label
from geosample.frame.points import coordinates
from geosample.io.export.coordinate_forms import COORDINATES, coordinate_columns
from geosample.io.export.instructions import field_instructions
from geosample.io.export.route import Route
from geosample.io.export.season import all_sites, has_statuses, standings
from geosample.io.export.waypoint_names import file_parts, short_names

NAME = "gps_name"
STATION = "station"

_MOST_FILES = 1000
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class SiteList:
    """Points with a ``site_id``, ``lon`` and ``lat``, and all else that their files say of them.

    `of_sample` and `of_stations` make one.
    """

    sites: gpd.GeoDataFrame
    #: A sentence on where the sites came from.
    description: str
    #: The form of the coordinates, which is a key of `COORDINATES`.
    form: str = "dd"
    #: The longest name of a waypoint, and the start of each ID, which a short name may lose.
    name_length: int = 10
    prefix: str = ""
    #: The line that a crew surveys at each site, if there are such lines.
    reaches: gpd.GeoDataFrame | None = None
    #: Every ID of the sample in order, on which the short names of the reaches depend.
    all_ids: pd.Series | None = None
    #: For a field sheet: the columns to fill in, those from the frame, and how to use it.
    variables: tuple[str, ...] = ()
    frame_columns: tuple[str, ...] = ()
    instructions: tuple[str, ...] = ()
    #: Each site's ``status`` and ``standing``, under the index of `sites`, once any has a status.
    marks: pd.DataFrame | None = None
    #: The stops of a route.
    route: Route | None = None

    def marked(self, column: str) -> list[str]:
        """Return each site's status or standing as text, which is empty before the season."""
        if self.marks is None:
            return [""] * len(self.sites)
        return xml_texts(self.marks[column].loc[self.sites.index])

    def kinds(self) -> list[str]:
        """Return what decides each site's symbol: its standing if that tells, and else its use."""
        kinds = []
        for use, standing in zip(self.uses(), self.marked(col.STANDING), strict=True):
            is_due = standing == col.TO_VISIT and use in col.REPLACEMENT_USES
            is_over = standing in (col.RULED_OUT, col.SEE_STATUS)
            is_over |= standing == col.DONE and use != col.HAND_PICKED
            kinds.append(standing if is_over or is_due else use)
        return kinds

    def with_standing(self) -> SiteList:
        """Add the column ``standing``, while the season lasts."""
        if self.marks is None or col.OUTCOME in self.sites or col.STANDING in self.sites:
            return self
        return replace(self, sites=self.sites.assign(**{col.STANDING: self.marked(col.STANDING)}))

    def to_visit(self) -> SiteList:
        """Keep the sites that are to be visited now."""
        kept = np.array(self.marked(col.STANDING)) == col.TO_VISIT
        if not kept.any():
            raise TableError(
                "No site is left to visit among those asked for. See geosample progress."
            )
        return replace(self, sites=self.sites[kept])

    def only(self, filters: Mapping[str, Any]) -> SiteList:
        """Keep the sites that have one of the given values in each of some columns."""
        kept, problems = np.ones(len(self.sites), dtype=bool), []
        for column, wanted in filters.items():
            if column not in self.sites:
                problems.append(f"The sample has no {column} by which to filter. Leave that out.")
                continue
            labels = self.sites[column].astype(object).map(label, na_action="ignore")
            uses = (*col.USES, col.HAND_PICKED)
            known = list(uses if column == col.SITE_USE else labels.dropna().unique())
            found = [(value, find_label(value, known)) for value in as_list(wanted)]
            problems += [not_among(column, value, known) for value, match in found if match is None]
            kept &= labels.isin([match for _, match in found]).to_numpy()
        if not (problems or kept.any()):
            problems.append(f"No site has {listing(f'{k} {v}' for k, v in filters.items())}.")
        raise_any(TableError, problems)
        return replace(self, sites=self.sites[kept])

    def split(self, column: str | None, most: int | None) -> dict[str, SiteList]:
        """Divide the list by a column and then by size; return the parts by file-name ending."""
        tables = {"": self.sites} if column is None else self._by_values(column)
        parts: dict[str, SiteList] = {}
        for ending, table in tables.items():
            starts = range(0, len(table), most or len(table))
            _check_count(len(parts) + len(starts))
            for number, start in enumerate(starts, 1):
                count = f"-{number:0{len(str(len(starts)))}}" if len(starts) > 1 else ""
                parts[ending + count] = replace(self, sites=table.iloc[start : start + starts.step])
        if sum(len(part.sites) for part in parts.values()) < len(self.sites):
            raise FileError(f"The values of {column!r} give two files one name. Split by another.")
        return parts

    def _by_values(self, column: str) -> dict[str, gpd.GeoDataFrame]:
        groups = self._groups([find_column(self.sites, column)])
        codes = np.unique(groups.code)
        _check_count(len(codes))
        texts = [*(text for (text,) in groups.labels), ""]  # the last is for empty cells
        endings = file_parts(texts[code] for code in codes)
        return {
            f"_{ending}": self.sites[groups.code == code]
            for ending, code in zip(endings, codes, strict=True)
        }

    def _groups(self, columns: list[str]) -> Groups:
        return Groups.of(self.sites, columns, np.ones(len(self.sites), dtype=bool))

    @property
    def is_drawn(self) -> bool:
        """Whether the sites are those of a sample, and not stations that were chosen."""
        return self.all_ids is not None

    def uses(self) -> list[str]:
        """Return what each site is for, such as base, over or station."""
        return xml_texts(self.sites[col.SITE_USE]) if self.is_drawn else [STATION] * len(self.sites)

    def in_order_of_use(self) -> gpd.GeoDataFrame:
        """Return the sites by stratum and order of use, each near site after its own."""
        strata = self._groups([col.STRATUM] if col.STRATUM in self.sites else [])
        order = self.sites[col.USE_ORDER].to_numpy(float, na_value=np.nan)
        return self.sites.iloc[np.lexsort((order, strata.code, is_hand_picked(self.sites)))]


def of_sample(
    sample: Sample,
    *,
    name_length: int,
    form: str,
    variables: Iterable[str],
    with_unplaced: bool = False,
    for_visits: bool = False,
) -> SiteList:
    """List all of a sample's sites. Shortened names are a column of their own.

    `for_visits` says that sites will be chosen by their statuses, which must then be understood.
    """
    marks = None
    if sample.hand_picked is not None or not sample.sites.index.is_unique:
        sample = replace(sample, sites=sample.sites.reset_index(drop=True))
    if for_visits or has_statuses(all_sites(sample)):
        marks = standings(sample, strict=for_visits)
    # An adopted table may have sites with no place, which a spreadsheet can still list.
    sites, design = all_sites(sample) if with_unplaced else drawn_sites(sample), sample.design
    ids = [label(name) for name in sites[col.SITE_ID]]
    try:
        names = short_names(ids, design.prefix, name_length)
    except ValueError as error:
        raise FileError(
            f"Cannot name the waypoints: {error}. Raise {setting('name_length')}."
        ) from error
    added: dict[str, Any] = {NAME: names} if names != ids else {}
    added |= coordinate_columns(sites, form)
    sites = sites.rename(columns=displaced_columns(sites, [NAME, *added]))
    return SiteList(
        sites.assign(**added),
        "Survey sites" if sample.seed is None else f"Survey sites drawn with seed {sample.seed}",
        form=form,
        name_length=name_length,
        prefix=design.prefix,
        reaches=sample.reaches,
        all_ids=sample.sites[col.SITE_ID],
        variables=tuple(filter(None, (design.trigger, *variables))),
        frame_columns=tuple(table_history.frame_columns(sample.sites)),
        instructions=field_instructions(sample),
        marks=marks,
    )


def of_stations(stations: gpd.GeoDataFrame, description: str) -> SiteList:
    """List stations that were chosen from pilot data. They get lon and lat if they have a CRS."""
    if col.SITE_ID not in stations or stations.empty:
        raise FileError(
            "There are no stations with a site_id to write. Give points with that column."
        )
    xy = coordinates(stations)
    if (lost := np.isnan(xy[:, 0])).any():
        raise FileError(f"There is no point at {name_rows(stations, lost)}. Give each station one.")
    (description,) = xml_texts(pd.Series([description], dtype=object))
    if stations.crs is None:
        return SiteList(stations, description)
    places = dict(zip((col.LON, col.LAT), lon_lat(xy, stations.crs), strict=True))
    for old, new in displaced_columns(stations, places).items():  # keep one only if it differs
        values = pd.to_numeric(stations[old], errors="coerce").to_numpy(float, na_value=np.nan)
        same = np.allclose(values, places.get(str(old).lower(), np.nan), rtol=0, atol=1e-7)
        stations = stations.drop(columns=old) if same else stations.rename(columns={old: new})
    return SiteList(stations.assign(**places), description)


def without_additions(results: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns that a site list added for the crew, and keep the crew's own."""
    added = [NAME] if NAME in results else []
    if col.NOTES in results and results[[col.NOTES]].isna().all(axis=None):
        added.append(col.NOTES)
    if col.STANDING in results and results[[col.STANDING]].dropna().isin(col.STANDINGS).all(
        axis=None
    ):
        added.append(col.STANDING)
    for form, names in COORDINATES.items():
        if set(names) & set(results) and {col.LON, col.LAT} <= set(sites):
            with suppress(FileError, ValueError):  # such places were never written in this form
                written = coordinate_columns(sites[[col.LON, col.LAT]].dropna().astype(float), form)
                added += [
                    name
                    for name in names
                    if name in results
                    and results[[name]].dropna().isin(list(written[name])).all(axis=None)
                ]
    moved = displaced_columns(sites, [NAME, *(name for name in added if name != col.STANDING)])
    return results.drop(columns=[*added, *moved.values()], errors="ignore")


def displaced_columns(sites: pd.DataFrame, added: Iterable[str]) -> dict[Any, str]:
    """Give a free name to each column that is spelled like one that a list adds."""
    needed, used, renamed = set(map(fold, added)), set(map(fold, sites.columns)), {}
    for name in sites.columns:
        if fold(name) in needed:
            options = (f"{name}_{number}" for number in itertools.count(1))
            renamed[name] = next(option for option in options if fold(option) not in used)
            used.add(fold(renamed[name]))
    return renamed


def drawn_sites(sample: Sample) -> gpd.GeoDataFrame:
    """Return the sites that have an ID and a place, hand-picked too, and warn of edits."""
    sites = all_sites(sample)
    whole = sites[[col.SITE_ID, col.LON, col.LAT]].notna().all(axis=1).to_numpy()
    if not whole.any() and sample._provenance.adoption:
        raise TableError(
            "The sites have no longitudes and latitudes. Give their columns or their CRS to "
            f"geosample adopt, with {setting('x', ...)}, {setting('y', ...)} and "
            f"{setting('crs', ...)}."
        )
    if not whole.any():
        raise TableError("The sample has no site with a site_id, lon and lat. Restore a copy.")
    if not whole.all():
        warn(f"There is no site_id, lon or lat at {name_rows(sites, ~whole)}, which is left out.")
    sites = sites[whole]
    xy, drawn = coordinates(sites), sites[[col.LON, col.LAT]].to_numpy(dtype=float)
    gap = np.abs(reproject(xy, sites.crs) - drawn) % 360
    suspects = (np.minimum(gap, 360 - gap) > 1e-4).any(axis=1)
    if (moved := really_moved(suspects, xy, sites.crs, drawn)).any():
        warn(
            f"The point has been moved at {name_rows(sites, moved)}. GPS files and lon and lat "
            "still give the place that was drawn."
        )
    return sites


def xml_texts(column: pd.Series) -> list[str]:
    """Write values as text that XML can hold, though it is not yet escaped."""
    values = column.astype(object).where(column.notna(), "").tolist()
    if column.dtype.kind in "iub":
        return list(map(str, values))
    if column.dtype.kind == "f":
        return [str(value).removesuffix(".0") for value in values]
    return [_NOT_XML.sub(" ", label(value)) for value in values]


def _check_count(files: int) -> None:
    if files > _MOST_FILES:
        raise FileError(
            f"The split gives {files:,} files or more, and the limit is {_MOST_FILES:,}. "
            "Split by a column with fewer values, or allow more waypoints."
        )
