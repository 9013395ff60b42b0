"""A transect at even spacing, and its profiles: one variable on one campaign."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample._core.columns import find_columns
from geosample.errors import DesignError, TableError, setting, warn
from geosample.estimation.table.groups import Names, as_list
from geosample.pilot._transects.course import Course

#: The fewest records and markers, for each kind of records.
FEWEST = {"stations": 5, "underway": 20}
#: From this many records in a campaign, they are taken for those of a ship under way.
FEWEST_UNDERWAY = 100


@dataclass(frozen=True, eq=False)
class Transect:
    """A track reduced to one record at each of some evenly spaced markers.

    Attributes
    ----------
    values
        A point for each marker and campaign, with ``distance_m`` and the variables, which are
        empty in a gap. ``campaign`` is there if the track has campaigns.
    events
        Each stop, gap, doubling back and run off course: its ``kind``, ``start_m`` and ``end_m``,
        its number of ``records``, the index label of the first, and a gap's ``variable``.
    variables
        The names of the measurements.
    length, resolution, tolerance
        In meters; in the units of the coordinates, if those have no CRS.
    records
        ``"underway"`` if the records are dense, and stand for the water; ``"stations"`` if they
        are a sample of it.
    """

    values: gpd.GeoDataFrame = field(repr=False)
    events: pd.DataFrame = field(repr=False)
    variables: tuple[Any, ...]
    length: float
    resolution: float
    tolerance: float
    _course: Course = field(repr=False)
    records: str = "underway"
    #: The values at fixed stations, as they were measured, and not at markers.
    _stations: tuple[Profile, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Profile:
    """The values of one variable on one campaign, at the markers that have one."""

    keys: dict[str, Any]  # the variable, and the campaign if there are campaigns
    distance: Floats
    values: Floats

    @property
    def most(self) -> int:
        """The most stations for which there are two systematic samples that share no marker."""
        return len(self.values) // 2

    def relative(self, se: Any) -> Any:
        """Return a standard error as a share of the mean, or NaN if that is 0."""
        return se / (abs(float(self.values.mean())) or np.nan)

    def __str__(self) -> str:
        campaign = f" on campaign {self.keys['campaign']!r}" if "campaign" in self.keys else ""
        return f"{self.keys['variable']!r}{campaign}"


def profiles_of(transect: Transect, variables: Names | None = None) -> list[Profile]:
    """Return the profiles that have values, by variable and then campaign."""
    if not isinstance(transect, Transect):
        raise TableError(
            f"This {type(transect).__name__} is not a Transect. Make one with pilot.transect."
        )
    records = pd.DataFrame(transect.values)
    names = find_columns(records[list(transect.variables)], as_list(variables))
    campaigns = (
        list(records.groupby("campaign", sort=False))
        if "campaign" in records
        else [(None, records)]
    )
    profiles = []
    for name in dict.fromkeys(names or transect.variables):
        for campaign, rows in campaigns:
            distance, values = rows[["distance_m", name]].dropna().to_numpy(float).T
            keys = {"variable": name}
            if campaign is not None:
                keys["campaign"] = campaign
            if len(values):
                profiles.append(Profile(keys, distance, values))
    return profiles


def measured_profiles(transect: Transect) -> list[Profile]:
    """Return the profiles of the fixed stations if the records are such, or else of the markers."""
    profiles = profiles_of(transect)
    return list(transect._stations) or profiles


def check_enough_markers(transect: Transect, n: int) -> None:
    """Refuse more stations than the pilot data can stand for."""
    if transect.records == "stations":
        warn(
            "This takes the few stations for the whole of the water, so its variances are too "
            "low. Use it on the dense records of a ship under way."
        )
    profiles = profiles_of(transect)
    shortest = min(profiles, key=lambda profile: profile.most)
    if n > shortest.most:
        raise DesignError(
            f"{setting('n')} is {n:,}, but {shortest} has {len(shortest.values):,} evenly spaced "
            f"values, which can judge {shortest.most:,} stations at most. Lower {setting('n')}, or "
            f"use a finer {setting('resolution')}."
        )
