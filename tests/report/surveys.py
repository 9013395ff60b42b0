"""Synthetic surveys whose shares are set by counting: each site stands for 10 km."""

import numpy as np
import pandas as pd

import geosample as gs

ODD = '=1+1 "><i>&amp; $\\é{$ [% 1 %]'
CLASSES = ["Good", "Fair", "Poor"]
INDICATORS = {
    "bugs": {"label": "Bugs", "role": "response"},
    "salt": {"label": "Salt"},
    "mud": {"label": "Mud"},
}


def rated(poor, size=200, fair=20):
    """Rate the first so many sites poor, the next fair, and the rest good."""
    return np.repeat(["Poor", "Fair", "Good"], [poor, fair, size - poor - fair]).astype(object)


def sites(size=200, **columns):
    """Lay sites on a grid. The first half of them are in the east."""
    row = np.arange(size)
    table = pd.DataFrame({"site_id": [f"S{n}" for n in row], "weight": 10.0})
    side = np.where(row < size / 2, "East", "West")
    return table.assign(lon=-120 - row // 10 / 10, lat=45 + row % 10 / 10, side=side, **columns)


def usual():
    """Bugs are poor at 80 sites, all in the east. Salt is poor at 60 of those and 40 others."""
    return sites(
        bugs=rated(80),
        salt=np.roll(rated(100), 20),
        mud=np.roll(rated(20), 70),
        depth=1 + np.arange(200) % 5,
    )


def assess(table, folder, indicators=INDICATORS, **keys):
    """Assess a table as a simple random sample."""
    table.to_csv(folder / "sites.csv", index=False)
    usual = {"population": "streams", "weight_units": "km", "variance": "irs"}
    return gs.assess({"sites": str(folder / "sites.csv"), "indicators": indicators} | usual | keys)


def two_cycles(earlier, later):
    """Stack two visits to the same sites."""
    return pd.concat([earlier.assign(year=2015), later.assign(year=2020)])
