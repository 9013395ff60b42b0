"""Divide a transect into strata, and give their sizes, means and standard deviations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import find_columns, name_rows, numbers, optional_column
from geosample._core.option_checks import count, meters, positive, share
from geosample.errors import DesignError, TableError, listing, raise_any, setting
from geosample.estimation.table.groups import Names, as_list
from geosample.frame.labels import find_label, label
from geosample.pilot._transects import regression_tree
from geosample.pilot._transects.profiles import Profile, Transect, profiles_of


@dataclass(frozen=True, eq=False)
class TransectStrata:
    """Stretches of a transect, numbered from 1 at its start.

    Attributes
    ----------
    frame
        A line for each ``stratum``, with ``start_m``, ``end_m`` and ``length_km``, to draw on.
    summary
        For each ``variable``, ``campaign`` and ``stratum``: ``length_km``, the number of
        ``markers`` with a value, and their ``mean`` and ``sd``.
    splits
        The ``distance_m`` of each boundary that the tree chose, and the share of the variance
        that it ``explained``.
    transect
        The transect that they divide.
    """

    frame: gpd.GeoDataFrame
    summary: pd.DataFrame = field(repr=False)
    splits: pd.DataFrame = field(repr=False)
    transect: Transect = field(repr=False)


def transect_strata(
    transect: Transect,
    *,
    variables: Names | None = None,
    threshold: float = 0.1,
    strata: int | None = None,
    breaks: Iterable[float] | None = None,
) -> TransectStrata:
    """Divide a transect into strata, by a regression tree on distance.

    Each split most lowers the sum of squares about the strata's means (Jassby, Cole and Cloern
    1997, equation 1). Every variable on every campaign is scaled to count equally, so one tree
    serves them all. A stratum has five markers or more.

    Parameters
    ----------
    transect
        From `transect`.
    variables
        Those that guide the tree; all by default. The summary has every variable.
    threshold
        A stratum is split while it holds more than this share of the whole sum of squares. Then
        each branch that removes under 1% for each of its splits is pruned.
    strata
        The number of strata, in place of that rule.
    breaks
        Boundaries of your own, in meters, in place of the tree.

    Examples
    --------
    >>> import geosample as gs
    >>> x = np.arange(0, 9000, 100.0)  # synthetic
    >>> points = gpd.points_from_xy(x, 0 * x)
    >>> track = gpd.GeoDataFrame({"salinity": 9.0 * (x > 2000)}, geometry=points)
    >>> transect_strata(gs.pilot.transect(track)).frame["end_m"].tolist()
    [2050.0, 8900.0]
    """
    guides = profiles_of(transect, variables)
    if breaks is None:
        splits = _grow(transect, guides, share("threshold", threshold), strata)
        inner = splits["distance_m"].tolist()
    else:
        splits, inner = _split_table([], 0), _given_breaks(transect, breaks, strata)
    edges = np.array([0, *inner, transect.length])
    table = {"stratum": np.arange(1, len(edges)), "start_m": edges[:-1], "end_m": edges[1:]}
    frame = gpd.GeoDataFrame(
        table | {"length_km": np.diff(edges) / 1000},
        geometry=list(map(transect._course.between, edges[:-1], edges[1:])),
        crs=transect.values.crs,
    )
    summary = pd.concat([_summary(profile, frame) for profile in profiles_of(transect)])
    return TransectStrata(frame, summary.reset_index(drop=True), splits, transect)


def _grow(
    transect: Transect, guides: list[Profile], threshold: float, strata: int | None
) -> pd.DataFrame:
    strata = None if strata is None else count("strata", strata)
    values = np.full((len(guides), transect.values["distance_m"].nunique()), np.nan)
    for row, profile in zip(values, guides, strict=True):
        row[np.rint(profile.distance / transect.resolution).astype(int)] = profile.values
    wanted = None if strata is None else min(strata, regression_tree.MOST_STRATA)
    found = regression_tree.splits(values, threshold, wanted)
    if strata and len(found) + 1 < strata:
        raise DesignError(
            f"{strata:,} strata were asked for, but the tree ends at {len(found) + 1}: a stratum "
            f"needs {regression_tree.SMALLEST} markers, a split needs values that differ, and the "
            f"limit is {regression_tree.MOST_STRATA}. Ask for fewer."
        )
    return _split_table(found, transect.resolution)


def _split_table(found: list[tuple[int, float]], resolution: float) -> pd.DataFrame:
    cuts, gains = np.array(found, dtype=float).reshape(-1, 2).T
    return pd.DataFrame({"distance_m": (cuts - 0.5) * resolution, "explained": gains})


def _given_breaks(transect: Transect, breaks: Iterable[float], count: int | None) -> list[float]:
    if count is not None:
        raise DesignError("Both the breaks and the number of strata are given. Leave one out.")
    inner = sorted({meters("A break", value) for value in as_list(breaks)})  # type: ignore[arg-type]
    if outside := [f"{value:g}" for value in inner if value >= transect.length]:
        raise DesignError(
            f"The transect is {transect.length:,.0f} m long, so it cannot break at "
            f"{listing(outside)}. Give meters from its start."
        )
    if np.diff([0, *inner, transect.length]).min() < transect.resolution:
        raise DesignError(
            f"The breaks {listing(inner)} make a stratum shorter than the resolution of "
            f"{transect.resolution:,g} m. Give them in meters, and further apart."
        )
    return inner


def values_by_stratum(profile: Profile, frame: pd.DataFrame) -> list[Floats]:
    """Return a profile's values in each stratum."""
    return np.split(profile.values, np.searchsorted(profile.distance, frame["start_m"].iloc[1:]))


def _summary(profile: Profile, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a profile's mean and standard deviation in each stratum.

    The markers are the whole population, so the divisor of the variance is their number.
    """
    parts = values_by_stratum(profile, frame)
    return pd.DataFrame(
        {
            **profile.keys,
            "stratum": frame["stratum"],
            "length_km": frame["length_km"],
            "markers": list(map(len, parts)),
            "mean": [part.mean() if len(part) else np.nan for part in parts],
            "sd": [(part - part[0]).std() if len(part) else np.nan for part in parts],
        }
    )


@dataclass(frozen=True)
class StratumStatistics:
    """The strata of one variable on one campaign."""

    keys: dict[str, Any]
    weight: Floats  # each stratum's share of the whole
    mean: Floats
    sd: Floats  # NaN where nothing was measured
    cost: Floats  # of a station


Cost = float | Mapping[Any, float] | None


def stratum_statistics(
    strata: TransectStrata | pd.DataFrame, *, for_variance: bool, cost: Cost = None
) -> tuple[pd.Index, list[StratumStatistics]]:
    """Return the names of the strata, and a summary for each variable and campaign.

    A variance needs the means, and describes only the markers that have values.
    """
    if isinstance(strata, TransectStrata):
        table = strata.summary
        size = "markers" if for_variance else "length_km"
    else:
        table = _checked_table(strata, with_mean=for_variance)
        size = "length_km"
    names = pd.Index(table["stratum"].unique(), name="stratum")
    if cost is not None or "cost" not in table:
        table = table.assign(cost=table["stratum"].map(_costs(cost, names)))
    keys = [key for key in ("variable", "campaign") if key in table]
    found = []
    profiles = table.groupby(keys, sort=False) if keys else [((), table)]
    for labels, rows in profiles:
        profile_keys = dict(zip(keys, labels, strict=True))
        if len(rows) != len(names) or rows["stratum"].duplicated().any():
            where = (
                " of " + ", ".join(f"{k} {v!r}" for k, v in profile_keys.items())
                if profile_keys
                else ""
            )
            raise TableError(
                f"There are {len(rows)} rows{where} for the {len(names)} strata. Give each stratum "
                "once for each variable and campaign."
            )
        rows = rows.set_index("stratum").reindex(index=names, columns=[size, "mean", "sd", "cost"])
        extent, mean, sd, costs = rows.to_numpy(float).T
        found.append(StratumStatistics(profile_keys, extent / extent.sum(), mean, sd, costs))
    return names, found


def _costs(cost: Any, names: pd.Index) -> dict[Any, float]:
    """Return the cost of a station in each stratum, from one number or one for each."""
    if not hasattr(cost, "items"):
        return dict.fromkeys(names, 1.0 if cost is None else positive("cost", cost))
    strata = {label(name): name for name in names}
    given = {find_label(key, strata): positive("cost", value) for key, value in cost.items()}
    if set(given) != set(strata) or len(cost) != len(strata):
        raise DesignError(
            f"{setting('cost')} is given for {listing([key for key, _ in cost.items()], most=20)}, "
            f"but the strata are {listing(names, most=20)}. Give one cost for each."
        )
    return {name: given[text] for text, name in strata.items()}


def _checked_table(table: pd.DataFrame, *, with_mean: bool) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise TableError(
            f"This {type(table).__name__} holds no strata. Give the result of transect_strata, or "
            "a table with the columns stratum, length_km, mean and sd."
        )
    measures = ["length_km", "sd", "mean"] if with_mean else ["length_km", "sd"]
    if optional_column(table, "cost") is not None:
        measures.append("cost")
    spelling = dict(
        zip(["stratum", *measures], find_columns(table, ["stratum", *measures]), strict=True)
    )
    for key, names in {"variable": ["variable"], "campaign": col.CAMPAIGN_NAMES}.items():
        if (column := optional_column(table, *names)) is not None:
            spelling[key] = column
    result = pd.DataFrame(
        {
            k: numbers(table, c) if k in measures else table[c].to_numpy()
            for k, c in spelling.items()
        }
    )
    faults = {key: ("a value", result[key].isna()) for key in spelling}
    for key in {"length_km", "cost"} & set(measures):
        faults[key] = ("a number above 0", ~(result[key] > 0))
    faults["sd"] = ("a number of 0 or more", ~(result["sd"] >= 0))
    raise_any(
        TableError,
        [
            f"{spelling[key]!r} needs {need} at "
            f"{name_rows(table, np.asarray(bad), spelling[key])}. Give one."
            for key, (need, bad) in faults.items()
            if bad.any()
        ],
    )
    return result
