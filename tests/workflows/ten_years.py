"""A synthetic program on a real frame, played through ten years, and the truth about it.

Five panels take turns. The budget is cut in the first cycle, and the frame gets a new edition in
the second. That edition drops and adds streams, is drawn a few meters off in another CRS, and has
meanders in the north, where the results are highest.
"""

import functools
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geosample as gs

YEARS = range(2025, 2035)
CYCLES = {"first": YEARS[:5], "second": YEARS[5:]}
CUT, EDITION, BUDGET = 2028, 2033, 36
DESIGN = {"n": 250, "over": 350, "stratum": "Per_Int"}
TREND, DENIED = 0.1, 0.2
#: The years between which the change is estimated: a panel's two visits.
COMPARED = 2028, 2033


def _redrawn(line, middle):
    """Move a line by five meters, and in the north let it wind ten meters to either side."""
    if line.centroid.y > middle:
        along = np.linspace(0, line.length, max(int(line.length / 20), 2))
        xy = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
        ahead = np.gradient(xy, axis=0)
        across = ahead[:, ::-1] * [1, -1] / np.linalg.norm(ahead, axis=1)[:, None]
        line = shapely.LineString(xy + across * 10 * np.sin(along / 14)[:, None])
    return shapely.reverse(shapely.transform(line, lambda xy: xy + np.array([4, 3])))


@functools.cache
def editions(path):
    """Return both editions of the frame, in one CRS. `shared` marks the streams of both."""
    frame = gpd.read_file(path)[["Per_Int", "geometry"]]
    lot = np.random.default_rng(0).random(len(frame))
    west = frame.centroid.x < frame.centroid.x.median()
    added, dropped = west & (lot < 0.25), ~west & (lot < 0.2)
    frame["shared"] = ~(added | dropped)
    new = frame[~dropped].copy()
    middle = frame.centroid.y.median()
    new.geometry = [_redrawn(line, middle) for line in new.geometry]
    return frame[~added], new


def expected(xy, year):
    """Return whether each place is a target stream, and its expected result in a year."""
    x, y = (np.asarray(xy) - [-2_135_000, 2_730_000]).T / 1000
    is_target = np.sin(1.3 * x) * np.cos(1.7 * y) < 0.6
    return is_target, 10 + 0.12 * y - 0.1 * x + np.sin(x / 3) + TREND * (year - YEARS[0])


def fieldwork(sites, xy, year, random):
    """Go down each stratum's list until as many sites are sampled as its base has."""
    is_target, value = expected(xy, year)
    denied = random.random(len(sites)) < DENIED
    status = np.where(is_target, np.where(denied, "Denied", "Sampled"), "Non-target")
    sites = sites.assign(status=status, index=value + random.normal(0, 1, len(sites)))
    sites = sites.sort_values("use_order")
    sampled, by = sites["status"] == "Sampled", sites["stratum"]
    goal = (sites["site_use"] == "base").groupby(by).transform("sum")
    reached = sampled.groupby(by).cumsum() - sampled < goal
    return sites.assign(
        status=sites["status"].where(reached), index=sites["index"].where(reached & sampled)
    )


def _sums(frame, years):
    """Return the target's length in km, and the total of the results over some years' mean."""
    xy, line = shapely.get_coordinates(frame.geometry.segmentize(10).array, return_index=True)
    step = line[1:] == line[:-1]
    km = np.linalg.norm(np.diff(xy, axis=0), axis=1)[step] / 1000
    is_target, value = expected(((xy[1:] + xy[:-1]) / 2)[step], np.mean(years))
    return np.array([km @ is_target, km @ (is_target * value)])


@functools.cache
def truth(path):
    """Return the true value of each estimate that the program makes."""
    old, new = editions(path)
    sums = {str(year): _sums(new if year >= EDITION else old, [year]) for year in YEARS}
    sums["first"] = _sums(old, CYCLES["first"])
    # What the edition added is known only from the years since.
    since = range(EDITION, YEARS.stop)
    sums["second"] = _sums(new[new["shared"]], CYCLES["second"]) + _sums(new[~new["shared"]], since)
    values = {(when, "total"): total for when, (_, total) in sums.items()}
    values |= {(when, "mean"): total / km for when, (km, total) in sums.items()}
    shared = _sums(old[old["shared"]], [YEARS[0]])[0]
    for when, years in {"change": COMPARED[1] - COMPARED[0], "trend": 1}.items():
        values |= {(when, "mean"): TREND * years, (when, "total"): TREND * years * shared}
    return pd.Series(values)


def _tidy(tables):
    table = pd.concat(tables, names=["when", None]).reset_index(level=0)
    table["statistic"] = table["statistic"].str.split("_").str[0]
    return table.set_index(["when", "statistic"])[["estimate", "se", "lower", "upper"]]


def by_commands(path, seed):
    """Play the program in the current folder, and return its estimates."""
    old, new = editions(path)
    old.to_file("streams.gpkg")
    new.to_crs(26910).to_file("new_streams.gpkg")
    random, tables = np.random.default_rng(seed), {}
    asked = {"variable": "index", "statistic": ["mean", "total"]}
    plan = {"panels": "[1-4]", "start": YEARS[0]}
    record = Path("drawn.gpkg")
    gs.run("draw", "streams.gpkg", **DESIGN, **plan, seed=seed, keep_frame=False, output=record)
    for year in YEARS:
        if year == CUT:
            record, before = Path("cut.gpkg"), record
            gs.run("panels", before, budget=BUDGET, from_period=year, output=record)
        if year == EDITION:
            record, before = Path("updated.gpkg"), record
            moving = {"from_period": year, "old_frame": "streams.gpkg", "output": record}
            gs.run("update-frame", before, "new_streams.gpkg", **moving)
        sheet = f"field_{year}.csv"
        gs.run("panels", record, period=year, output=[f"{year}.gpkg", sheet])
        sites = pd.read_csv(sheet)
        points = gpd.GeoSeries.from_xy(sites["lon"], sites["lat"], crs=4326).to_crs(old.crs)
        fieldwork(sites, points.get_coordinates(), year, random).to_csv(sheet, index=False)
        gs.run("weights", f"{year}.gpkg", results=sheet, output=f"weighted_{year}.gpkg")
        tables[str(year)] = gs.run("estimate", f"weighted_{year}.gpkg", **asked).value
    for name, years in CYCLES.items():
        sheets = [f"field_{year}.csv" for year in years]
        gs.run("weights", record, results=sheets, output=f"{name}.gpkg")
        tables[name] = gs.run("estimate", f"{name}.gpkg", **asked).value
    compared = [f"weighted_{year}.gpkg" for year in COMPARED]
    tables["change"] = gs.run("change", *compared, **asked).value
    sheets = [f"field_{year}.csv" for year in YEARS]
    over_time = gs.run("trend", sheets, sites=record, **asked).value
    tables["trend"] = over_time[over_time["period"].isna()]
    return _tidy(tables)


def in_memory(path, seed):
    """Play the same program with no files, which is several times as fast."""
    old, new = editions(path)
    random, tables, sheets, surveys = np.random.default_rng(seed), {}, {}, {}
    design = gs.Design(**DESIGN, panels=gs.Schedule("[1-4]", start=YEARS[0]))
    sample = gs.set_budget(gs.draw(old, design, seed=seed), BUDGET, from_period=CUT)
    sample = gs.update_frame(sample, new, from_period=EDITION)

    def estimates(name, sites, results):
        survey = surveys[name] = gs.Survey(gs.adjust_weights(gs.join_results(sites, results)))
        tables[name] = pd.concat([survey.mean("index"), survey.total("index")])

    for year in YEARS:
        part = gs.for_period(sample, year)
        sheet = fieldwork(part.sites, part.sites.get_coordinates(), year, random)
        sheets[year] = pd.DataFrame(sheet[["site_id", "status", "index"]]).assign(year=year)
        sheets[year] = sheets[year].dropna(subset="status")
        estimates(str(year), part, sheets[year])
    for name, years in CYCLES.items():
        estimates(name, sample, pd.concat([sheets[year] for year in years]))
    pair = [surveys[str(year)] for year in COMPARED]
    monitoring = gs.Monitoring(pd.concat(sheets.values()), sites=sample)
    for name, estimate in {
        "change": functools.partial(gs.change, *pair),
        "trend": monitoring.trend,
    }.items():
        tables[name] = pd.concat([estimate("index", statistic=s) for s in ("mean", "total")])
    return _tidy(tables)


def summary(plays, true):
    """Give each estimate's bias, with its Monte Carlo error, and how often its interval covers."""
    table = pd.concat(plays).join(true.rename("true").rename_axis(["when", "statistic"]))
    table["error"] = table["estimate"] - table["true"]
    table["covers"] = table["true"].between(table["lower"], table["upper"].fillna(np.inf))
    by = table.groupby(["when", "statistic"])
    columns = {"true": by["true"].first(), "bias": by["error"].mean(), "noise": by["error"].sem()}
    return pd.DataFrame(columns | {"coverage": by["covers"].mean()})
