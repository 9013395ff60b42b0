"""How well the kept stations redraw the maps that all the stations give."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

from geosample._core.arrays import Floats, Mask
from geosample._core.progress import track
from geosample.errors import GeosampleWarning, TableError, listing, warn
from geosample.geostats import VariogramModel, fit_variogram
from geosample.geostats.internal import ClassedPairs, box_diagonal, distance_edges, kriged_surface
from geosample.pilot._stations.comparison import check_selection
from geosample.pilot._stations.neighbors import water_on_map
from geosample.pilot._stations.selection import StationSelection
from geosample.pilot._stations.table import by_station

_POINTS, _FEWEST_TO_FIT = 441, 10

#: A variogram is flat if it has this share of its sill at the shortest distance in its table.
_FLAT = 0.99


def map_agreement(selection: StationSelection) -> pd.DataFrame:
    """Compare the map kriged from the kept stations with that from all, for each variable.

    The measure is Kendall's tau-b between the two estimates at about 441 points of a square grid
    (Legendre and others 1989, Table 4): 1 if the maps rank all places alike, 0 if they are
    unrelated. The grid fills the convex hull of the stations, less any land. Both maps use the
    exponential variogram fitted to all the stations. Where that is flat, or cannot be fitted,
    they are interpolated with a linear variogram. Each depth of a variable has its own maps.

    Returns
    -------
    A row for each ``variable`` that is a number, with ``tau``, and the variogram's ``model``,
    ``nugget``, ``sill`` and ``range``. tau is NaN if the kept stations all have one value.

    Examples
    --------
    >>> import geopandas as gpd, geosample as gs
    >>> x, y = np.divmod(np.arange(36.0), 6)
    >>> pilot = gpd.GeoDataFrame({"salt": x + y / 9}, geometry=gpd.points_from_xy(x, y))
    >>> bool(map_agreement(gs.pilot.select_stations(pilot, 12, seed=1))["tau"][0] > 0.8)
    True
    """
    check_selection(selection)
    pilot, kept = by_station(selection._pilot, selection.stations["kept"].to_numpy())
    mapper = _Mapper(pilot.xy, _grid(selection))
    numeric = pilot.values.select_dtypes(float)
    if len(others := pilot.values.columns.difference(numeric.columns)):
        warn(f"Categories cannot be kriged, so these have no map: {listing(others)}.")
    with warnings.catch_warnings():
        # A sill out of sight does no harm to a map.
        warnings.simplefilter("ignore", GeosampleWarning)
        rows = [
            {"variable": name, **mapper.agreement(numeric[name].to_numpy(), kept[name].to_numpy())}
            for name in track(numeric.columns, "Kriging")
        ]
    table = pd.DataFrame(rows, columns=["variable", "tau", "model", "nugget", "sill", "range"])
    if len(flat := table["variable"][table["model"] == "linear"]):
        warn(
            f"No spatial structure could be fitted for {listing(flat)}, so the maps only "
            "interpolate between the stations."
        )
    if len(lost := table["variable"][table["tau"].isna()]):
        warn(f"The kept stations give a flat map or none, and so no tau, for {listing(lost)}.")
    return table


def _grid(selection: StationSelection) -> Floats:
    """Return points spread evenly over the water among the stations, or along their links."""
    pilot = selection._pilot
    region, extent = shapely.multipoints(pilot.xy).convex_hull, box_diagonal(pilot.xy)
    if selection._water is not None and extent:
        region = region.intersection(water_on_map(selection._water, pilot.ruler, extent))
    if region.area > 1e-3 * extent**2:
        step = np.sqrt(region.area / _POINTS)
        low, high = np.reshape(region.bounds, (2, 2))
        x, y = np.meshgrid(
            *(np.arange(a + step / 2, b, step) for a, b in zip(low, high, strict=True))
        )
        inside = shapely.intersects_xy(region, x, y)
        return np.column_stack([x[inside], y[inside]])
    ends = np.column_stack([pilot.points.index.get_indexer(c) for _, c in selection.links.items()])
    if not len(ends) or not extent:
        return pilot.xy
    path = shapely.multilinestrings(pilot.xy[ends])
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    points: Floats = shapely.get_coordinates(path.interpolate(shares, normalized=True))
    return points


class _Mapper:
    """The distances among the stations and to the grid, which all variables share."""

    def __init__(self, xy: Floats, grid: Floats) -> None:
        self.between, self.toward = cdist(xy, xy), cdist(grid, xy)
        self.pairs = ClassedPairs.of(xy, distance_edges(xy)) if box_diagonal(xy) else None
        # So far short of its range, a spherical model is a straight line.
        self.linear = VariogramModel("spherical", 1, 100 * (box_diagonal(xy) or 1))

    def agreement(self, values: Floats, kept: Mask) -> dict[str, Any]:
        known, fit = ~np.isnan(values), self._fit(values)
        row: dict[str, Any] = {"model": "linear"} if fit is None else vars(fit).copy()
        if self.pairs is not None and len(np.unique(values[kept])) > 1:
            scaled = (values - np.nanmin(values)) / np.ptp(values[known])
            maps = [self._map(fit or self.linear, scaled, s) for s in (known, kept)]
            row["tau"] = _kendall_tau(*maps)
        return row

    def _fit(self, values: Floats) -> VariogramModel | None:
        if self.pairs is None or np.count_nonzero(~np.isnan(values)) < _FEWEST_TO_FIT:
            return None
        table = self.pairs.variogram(values)
        try:
            model = fit_variogram(table)
        except TableError:  # too few classes of distance
            return None
        shortest = table["distance"][table["distance"] > 0].min()
        return model if model(shortest) < _FLAT * model.sill else None

    def _map(self, model: VariogramModel, values: Floats, used: Mask) -> Floats:
        some = slice(None) if used.all() else used
        estimates = kriged_surface(
            model, self.between[some][:, some], self.toward[:, some], values[some]
        )
        return estimates.round(9)  # lest rounding errors rank the places where a map is level


def _kendall_tau(first: Floats, second: Floats) -> float:
    """Return Kendall's tau-b, ``(C - D) / sqrt(n_1 n_2)``.

    ``C`` pairs of places are ranked alike by the two maps and ``D`` oppositely. ``n_1`` and ``n_2``
    count the pairs that are not tied on each map.
    """
    a, b = (values[:, None] > values for values in (first, second))
    concordant, discordant = np.count_nonzero(a & b), np.count_nonzero(a & b.T)
    untied = float(np.count_nonzero(a)) * float(np.count_nonzero(b))
    return float((concordant - discordant) / untied**0.5) if untied else np.nan
