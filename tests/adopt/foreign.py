"""Synthetic designs in the layout of spsurvey, drawn without geosample on known frames."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

#: A point on the central meridian of an equal-area projection, where lengths are nearly true.
CRS, ORIGIN = 3035, np.array([4_321_000.0, 3_210_000.0])


def streams():
    """Return 40 straight reaches of 1 km. North has 10 big and 10 small, and South 5 and 15."""
    row = np.arange(40)
    start = ORIGIN + np.column_stack([row % 5 * 1500, row // 5 * 700])
    lines = shapely.linestrings(np.stack([start, start + np.array([1000, 0])], axis=1))
    big = np.where(row < 20, row % 4 == 0, row % 2 == 0)
    columns = {"basin": np.where(row < 20, "South", "North"), "kind": np.where(big, "big", "small")}
    return gpd.GeoDataFrame(columns | {"flow": 1.0 + row % 7}, geometry=lines, crs=CRS)


def lakes():
    """Return 40 lakes with the same columns."""
    frame = streams()
    return frame.set_geometry(frame.centroid)


def design(frame, density, *, over=0, stratum=None, category=None, seed=1):
    """Draw a systematic sample in random order. `density` is the expected sites in each feature.

    A stratum's base and its `over` replacements are one sample, as in spsurvey, and all of them
    have the weights of the base. Those of lines are in meters.
    """
    rng, is_list = np.random.default_rng(seed), frame.geom_type.iloc[0] == "Point"
    density = pd.Series(density, index=frame.index, dtype=float)
    parts = []
    for name, part in frame.groupby(frame[stratum] if stratum else np.full(len(frame), "None")):
        part = part.iloc[rng.permutation(len(part))]
        own = density[part.index].to_numpy()
        n = round(own.sum())
        marks = rng.permutation((np.arange(n + over) + rng.random()) * n / (n + over))
        rows = np.searchsorted(np.cumsum(own), marks)
        sites = part.iloc[rows]
        if not is_list:
            sites = sites.set_geometry(sites.interpolate(rng.random(len(rows)), normalized=True))
        is_base = np.arange(len(rows)) < n
        weight = (1 if is_list else 1000) / own[rows]
        parts.append(
            sites.assign(
                siteuse=np.where(is_base, "Base", "Over"),
                replsite=np.where(is_base, "None", "Next"),
                stratum=name,
                wgt=weight,
                ip=1 / weight,
                caty=sites[category] if category else "None",
            )
        )
    table = pd.concat(parts).sort_values("siteuse", kind="stable").reset_index(drop=True)
    table.insert(0, "siteID", [f"Site-{number:02}" for number in range(1, len(table) + 1)])
    return table


def by_kind(frame):
    """Return densities that give each basin 10 sites, half of them in its big features."""
    return 5 / frame.groupby(["basin", "kind"])["flow"].transform("size")


def stratified(frame=None, over=4, seed=1):
    frame = streams() if frame is None else frame
    return design(frame, by_kind(frame), over=over, stratum="basin", category="kind", seed=seed)


def version_4():
    """Return 10 base sites in two panels, of weight 10, and 30 replacements."""
    number = np.arange(40)
    return pd.DataFrame(
        {
            "siteID": [f"D{each + 1:02}" for each in number],
            "xcoord": 487_000 + number * 37 % 40 * 100,
            "ycoord": 4_925_000 + number * 11 % 40 * 100,
            "mdcaty": "Equal",
            "wgt": 10,
            "stratum": "None",
            "panel": np.repeat(["YearOne", "Annual", "OverSamp"], [4, 6, 30]),
            "EvalStatus": "NotEval",
            "EvalReason": " ",
        }
    )
