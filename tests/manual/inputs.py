"""Synthetic files under the names that the manual's examples read."""

import functools
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.transform import Affine

import geosample as gs
from tests.design.derive.test_subsamples import mid_coast
from tests.rasters import write_raster

VARIABLES = ("chla", "depth", "nitrate", "discharge", "density")


def results(sites, seed=1):
    """Return what a crew might bring back from the sites that are due."""
    due = sites[sites["site_use"].isin(["base", "added"])]
    random = np.random.default_rng(seed)
    values = {name: random.lognormal(1, 0.5, len(due)).round(2) for name in VARIABLES}
    others = {"count": random.poisson(0.2, len(due)), "lab": random.choice(LABS, len(due))}
    return due[["site_id"]].assign(status="Sampled", **values, **others)


LABS = ("State", "County", "Tribe")


def fill_in(sheet):
    """Fill in a field sheet, as its crew would. A table that holds results is left alone."""
    table = gs.read_table(sheet)
    if "site_use" in table:
        gs.write(results(table), sheet, overwrite=True)


@functools.cache
def _drawn(basin=None):
    frame = gs.datasets.streams()
    if basin:
        return gs.draw(frame[frame["basin"] == basin], 20, seed=len(basin) + ord(basin[0]))
    return gs.draw(frame, gs.Design(50, over=25, stratum="basin"), seed=1)


def _weighted(sample, seed=1):
    return gs.adjust_weights(gs.join_results(sample, results(sample.sites, seed)))


def _in_watersheds():
    frame = gs.datasets.streams()
    frame["watershed"] = np.arange(len(frame)) // 40
    return _weighted(gs.draw(frame, 50, seed=1))


def _roads():
    streams = gs.datasets.streams()
    west, south, east, north = streams.total_bounds
    lines = [shapely.LineString([(x, south), (x, north)]) for x in np.arange(west, east, 2000)]
    return gpd.GeoDataFrame(geometry=lines, crs=streams.crs)


def _habitat(path):
    """Write three classes in bands across the streams."""
    streams = gs.datasets.streams()
    west, south, east, north = streams.total_bounds
    values = (np.indices((300, 300)).sum(axis=0) // 50 % 3 + 1).astype("uint8")
    cells = Affine((east - west) / 300, 0, west, 0, (south - north) / 300, north)
    write_raster(path, values, transform=cells, crs=streams.crs.to_wkt())


def _counties():
    streams = gs.datasets.streams()
    west, south, east, north = streams.total_bounds
    middle = (west + east) / 2
    halves = [shapely.box(west, south, middle, north), shapely.box(middle, south, east, north)]
    return gpd.GeoDataFrame({"county": ["West", "East"]}, geometry=halves, crs=streams.crs)


def _mouths():
    reaches = gs.network.build(gs.datasets.streams()).reaches
    lowest = reaches.sort_values("outlet_km").groupby("basin").head(1)
    return gpd.GeoDataFrame(geometry=shapely.get_point(lowest.geometry.array, -1), crs=reaches.crs)


def _bridges(seed):
    return _weighted(gs.draw(gs.datasets.streams(), 30, seed=seed, access=_roads()), seed)


def _joint():
    table = pd.DataFrame({"site_id": np.repeat(range(8), 3), "lab": LABS * 8})
    return table.assign(depth=table["site_id"] + np.random.default_rng(1).normal(5, 0.3, 24))


def _visits():
    sites = _drawn().sites
    return pd.concat(results(sites, year).assign(year=year) for year in range(2015, 2023))


def _tows():
    """Return a catch table of three years, each with twelve new sites."""
    random, place = np.random.default_rng(1), np.arange(36)
    tows = pd.DataFrame({"site": place % 12, "year": 2021 + place // 12, "effort": 0.02})
    tows = tows.assign(lon=random.uniform(-70, -69, 36), lat=random.uniform(42, 43, 36))
    tows = tows.assign(stratum=np.tile(["deep", "shoal"], 18))
    return tows.assign(species=random.choice(["cod", "hake"], 36), count=random.poisson(4, 36))


def _pilot():
    sites = _drawn().sites[["site_id", "lon", "lat"]]
    noise = np.random.default_rng(1).normal(0, 0.3, (2, len(sites)))
    return sites.assign(
        depth=np.sin(20 * sites["lon"]) + noise[0], chla=np.cos(25 * sites["lat"]) + noise[1]
    )


def _repeated(pilot, column, values):
    table = pd.concat([pilot.drop(columns="depth").assign(**{column: value}) for value in values])
    return table.assign(chla=table["chla"] + np.random.default_rng(1).normal(3, 0.3, len(table)))


def _national(part):
    """Return a third of some flowlines with the columns of NHD."""
    streams = gs.datasets.streams()[["geometry"]].assign(FTYPE=460, FCODE=46006)
    return streams.iloc[part::3]


def _track():
    along, noise = np.linspace(0, 1, 1500), np.random.default_rng(1).normal(0, 0.2, (2, 1500))
    places = {"lon": -122.4 + 0.5 * along, "lat": 37.8 + 0.1 * along}
    salinity = 16 - 14 * np.tanh(8 * along - 4) + noise[0]
    return pd.DataFrame(places).assign(salinity=salinity, chla=3 + np.sin(9 * along) + noise[1])


def _stations():
    sites = _drawn().sites
    return results(sites).merge(sites[["site_id", "lon", "lat"]])


def _history(sample):
    visits = getattr(gs.geostats.simulate_history(n=20, years=12, overlap=5, seed=1), sample)
    places = {"lon": -123 + visits.geometry.x / 8e4, "lat": 44 + visits.geometry.y / 11e4}
    return visits[["site_id", "year"]].assign(**places, chla=visits["value"] + 30)


def _foreign():
    """Return a design in the layout of spsurvey 5."""
    sites = _drawn().sites
    names = {"site_id": "siteID", "lon": "lon_WGS84", "lat": "lat_WGS84", "design_wt": "wgt"}
    table = pd.DataFrame(sites[[*names, "stratum"]]).rename(columns=names)
    return table.assign(siteuse=sites["site_use"].str.title(), wgt=table["wgt"] * 1000)


_FRAMES = {
    "streams.shp": gs.datasets.streams,
    "streams.gpkg": gs.datasets.streams,
    "streams_2031.shp": lambda: gs.datasets.streams().iloc[20:].to_crs(4326),
    "east.gpkg": lambda: _national(0),
    "west.gpkg": lambda: _national(1),
    "bay.shp": gs.datasets.estuary,
    "lakes.gpkg": gs.datasets.lakes,
    "counties.shp": _counties,
    "roads.shp": _roads,
    "mouths.shp": _mouths,
    "midcoast.shp": lambda: mid_coast().rename(columns={"spawning": "SPAWN", "rearing": "REAR"}),
}
_WRITTEN = {
    "sites.gpkg": _drawn,
    "from_unit.gpx": _drawn,
    "field.xlsx": lambda: results(_drawn().sites),
    "recon.xlsx": lambda: pd.DataFrame(
        {"site_id": ["S005", "S006"], "status": ["Cleared", "Denied"]}
    ),
    "long_term.csv": lambda: pd.DataFrame({"name": ["Old Mill"], "lon": [-122.5], "lat": [43.8]}),
    "lab.csv": lambda: results(_drawn().sites)[["site_id"]].assign(phosphorus=12.5),
    "weighted.gpkg": lambda: _weighted(_drawn()),
    "watersheds.gpkg": _in_watersheds,
    "first.gpkg": lambda: _weighted(_drawn()),
    "weighted_2025.gpkg": lambda: _weighted(_drawn()),
    "weighted_2026.gpkg": lambda: _weighted(_drawn(), 2),
    "second.gpkg": lambda: _weighted(_drawn(), 2),
    "north.gpkg": lambda: _weighted(_drawn("North")),
    "south.gpkg": lambda: _weighted(_drawn("South")),
    "bridges.gpkg": lambda: _bridges(1),
    "later_bridges.gpkg": lambda: _bridges(2),
    "design.csv": _foreign,
    "old_sites.csv": lambda: _history("judgment"),
    "new_sites.csv": lambda: _history("probability"),
    "joint.csv": _joint,
    "visits.csv": _visits,
    "tows.csv": _tows,
    "pilot.csv": _pilot,
    "casts.csv": lambda: _repeated(_pilot(), "depth", [1, 5, 10]),
    "daily.csv": lambda: _repeated(_pilot()[:3], "date", pd.date_range("2024-05-01", periods=15)),
    "track.csv": _track,
    "crew_stations.csv": lambda: _track().iloc[::130],
    "stations.csv": _stations,
    **{
        f"{name}.csv": lambda seed=seed: gs.Survey(_weighted(_drawn(), seed)).mean("chla")
        for seed, name in enumerate(("bay", "river", "creeks"))
    },
}
_COPIED = {
    "coho.csv": "coho_north_coast_1998.csv",
    "streams.toml": "streams.toml",
    "a.toml": "streams.toml",
}
ASSESSMENT = """\
sites = "weighted.gpkg"
by = ["basin"]

[indicators.chla]
classes = ["Good", "Fair", "Poor"]
breaks = [2, 4]
role = "response"

[indicators.nitrate]
classes = ["Good", "Poor"]
breaks = [3]
"""


def supply(name):
    """Make a file in the current folder, if it is one of these and is not there yet."""
    if Path(name).exists():
        return
    if name == "NHDPlus.gdb":
        _national(0).to_file(
            name,
            driver="OpenFileGDB",
            layer="NHDFlowline",
            TARGET_ARCGIS_VERSION="ARCGIS_PRO_3_2_OR_LATER",
        )
    elif name == "habitat.tif":
        _habitat(name)
    elif name == "regions":
        Path(name).mkdir()
        for part in range(3):
            _national(part).reset_index(drop=True).to_parquet(f"regions/{part}.parquet")
    elif name == "assessment.toml":
        supply("weighted.gpkg")
        Path(name).write_text(ASSESSMENT, encoding="utf-8")
    elif name == "b.toml":
        Path(name).write_text("n = 50", encoding="utf-8")
    elif name in _FRAMES:
        _FRAMES[name]().to_file(name)
    elif name in _WRITTEN:
        gs.write(_WRITTEN[name](), name)
    elif name in _COPIED:
        shutil.copy(gs.datasets.path(_COPIED[name]), name)
