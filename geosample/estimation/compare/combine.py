"""Combine the estimates of independent strata into those of regions.

Stratum ``h`` has the estimate ``theta_h``, with the standard error ``se_h``, and the known extent
``A_h``. With sums over the strata of a region (Rathbun, equations 3 to 6)::

    theta = sum(W_h theta_h)        se^2 = sum(W_h^2 se_h^2)

``W_h`` is ``A_h / sum(A_h)`` for a mean or a proportion, and 1 for a total or an extent. The MAIA
report prints the variance with ``W_h`` in place of its square.

Estimates with normal intervals give a normal one. Those with the intervals that cover give such
an interval, as far as their counts and standard errors tell of its shape.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats
from geosample._core.columns import check_names, find_columns, numbers, optional_column
from geosample.errors import TableError, gathered, listing, not_among, raise_any, setting, warn
from geosample.estimation.estimators import censoring, covering
from geosample.estimation.estimators.intervals import Intervals
from geosample.estimation.estimators.pipeline import COLUMNS, EstimateRows
from geosample.estimation.estimators.shape import Shape
from geosample.estimation.estimators.statistics import Scale
from geosample.estimation.survey_options import intervals_for
from geosample.estimation.table.groups import as_list
from geosample.estimation.table.responses import warn_of_spellings
from geosample.estimation.variance.base import IRS, LOCAL, YATES_GRUNDY
from geosample.frame.labels import find_label, label

#: The statistics that are sums over strata.
_SCALES = {
    "mean": Scale.MEAN,
    "mean_per_area": Scale.MEAN,
    "mean_change": Scale.MEAN,
    "proportion": Scale.PROPORTION,
    "cdf": Scale.PROPORTION,
    "total": Scale.TOTAL,
    "mass": Scale.TOTAL,
    "total_change": Scale.TOTAL,
    "extent": Scale.EXTENT,
    "cdf_extent": Scale.EXTENT,
}

#: The column of strata, while a table that was given by name is read. A message may show it.
_TABLE_NAME = "name of the table"

_USUAL_CONFIDENCE = 0.95


def combine(
    estimates: pd.DataFrame | Mapping[Any, pd.DataFrame],
    *,
    extents: Mapping[Any, float] | pd.Series | None = None,
    regions: Mapping[str, Iterable[Any]] | None = None,
    stratum: str = col.STRATUM,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Combine the estimates of strata, programs or states that were sampled independently.

    With shares ``w`` of a region's extent, a mean or a proportion is ``sum(w P)`` and its variance
    ``sum(w**2 var(P))`` (MAIA, Table A-2; Rathbun, equations 3 to 6). Totals and extents add.

    Parameters
    ----------
    estimates
        A table of estimates for each stratum by name, or one table with a column `stratum`.
    extents
        The known extent of each stratum's target population. Totals need none.
    regions
        The strata of each region. A stratum may be in several. By default there is one, ``all``.

    Examples
    --------
    >>> table = pd.DataFrame({"stratum": ["bay", "river"], "estimate": [0.2, 0.6], "se": 0.1})
    >>> table = table.assign(variable="degraded", statistic="mean")
    >>> combine(table, extents={"bay": 300, "river": 100})[["region", "estimate", "se"]].round(4)
      region  estimate      se
    0    all       0.3  0.0791
    """
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise TableError(
            f"{setting('confidence')} is {confidence!r}. Give a number between 0 and 1, as 0.95."
        )
    check_names(stratum=stratum)
    table = _read_estimates(estimates, stratum)
    all_strata = list(dict.fromkeys(table["stratum"]))
    if regions is None:
        regions = {"all": all_strata}
    with gathered(TableError) as attempt:
        region_strata = attempt(_read_regions, regions, all_strata)
        stratum_extents = attempt(_read_extents, extents, all_strata)

    intervals = intervals_for(None if _have_covering_limits(table, estimates) else IRS, confidence)
    combined = EstimateRows(["region"])
    for (variable, statistic), rows in table.groupby(["variable", "statistic"], sort=False):
        for region, strata in region_strata.items():
            levels, found = _regional_estimate(rows, strata, stratum_extents, intervals)
            combined.add([region], levels, variable=variable, statistic=statistic, **found)
    how = {"confidence": float(confidence), "interval": intervals.for_proportions}
    if intervals.shaped:
        how |= {"student": True, "shaped": True}
    return table_history.with_estimation(combined.table(), how)


def _read_estimates(estimates: Any, stratum: str) -> pd.DataFrame:
    """Return one checked table, with the usual columns of estimates and ``stratum``."""
    if isinstance(estimates, Mapping) and all(
        isinstance(table, pd.DataFrame) for table in estimates.values()
    ):
        tables = [_read_named_table(name, table) for name, table in estimates.items()]
        estimates = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        stratum = "stratum"
    if not isinstance(estimates, pd.DataFrame) or estimates.empty:
        raise TableError("estimates holds no estimates. Give the tables that Survey made.")
    *_, key = find_columns(estimates, ["variable", "statistic", "estimate", "se", stratum])
    usual_names = {column: name for name in COLUMNS if (column := optional_column(estimates, name))}
    table = estimates[list(usual_names)].rename(columns=usual_names)
    table = table.assign(estimate=numbers(table, "estimate"), se=numbers(table, "se"))
    table = table.reindex(columns=COLUMNS)
    table["stratum"] = [label(value) for value in estimates[key]]
    table["n"] = numbers(table, "n")
    for name in ("lower", "upper"):  # which only guide the limits, and so may hold any text
        table[name] = pd.to_numeric(table[name], errors="coerce")
    table["level"] = _spelled_alike(table["level"])

    problems = [
        f"The statistic {name!r} is not a sum over strata, so it cannot be combined. Pool the "
        "sites instead."
        for name in table["statistic"].dropna().unique()
        if name not in _SCALES
    ]
    if estimates[key].isna().any() or table[["variable", "statistic"]].isna().any(axis=None):
        problems.append(
            f"{key!r}, 'variable' or 'statistic' is empty in some rows. Keep the rows by stratum."
        )
    elif table.duplicated(["variable", "statistic", "level", "stratum"]).any():
        problems.append("A stratum has the same estimate twice. Give one subpopulation at a time.")
    raise_any(TableError, problems)
    return table


def _read_named_table(name: object, table: pd.DataFrame) -> pd.DataFrame:
    if optional_column(table, "estimate") is None:
        raise TableError(
            f"{name!r} has no column 'estimate'. Give a table of estimates, such as the .csv or "
            ".xlsx file that geosample estimate wrote."
        )
    return _read_estimates(table.assign(**{_TABLE_NAME: name}), _TABLE_NAME)


def _spelled_alike(levels: pd.Series) -> pd.Series:
    """Spell each level one way, where a file has made text of a number, or 1 of True."""
    first_spelling: dict[object, object] = {}

    def respell(level: object) -> object:
        text = label(level).strip()
        number = pd.to_numeric({"true": "1", "false": "0"}.get(text.lower(), text), errors="coerce")
        return first_spelling.setdefault(text if pd.isna(number) else f"{number:.12g}", level)

    return levels.astype(object).map(respell, na_action="ignore")


def _read_regions(regions: Any, names: list[str]) -> dict[str, list[str]]:
    """Return the strata of each region, spelled as in `names`."""
    if not (isinstance(regions, Mapping) and regions and all(map(as_list, regions.values()))):
        raise TableError(
            f"Give {setting('regions')} as a mapping from each name to a list of its strata."
        )
    given = {region: as_list(strata) for region, strata in regions.items()}
    unknown = [key for keys in given.values() for key in keys if find_label(key, names) is None]
    raise_any(TableError, [not_among("stratum", key, names) for key in dict.fromkeys(unknown)])
    return {
        region: list(dict.fromkeys(str(find_label(key, names)) for key in keys))
        for region, keys in given.items()
    }


def _read_extents(extents: Any, names: list[str]) -> dict[str, float]:
    """Return the extent of each stratum that has one, spelled as in `names`."""
    if extents is None:
        return {}
    if not isinstance(extents, Mapping | pd.Series):
        raise TableError(
            f"Give {setting('extents')} as a mapping from each stratum to its extent, as in "
            "bay=300."
        )
    problems = []
    for key, size in extents.items():
        if find_label(key, names) is None:
            problems.append(f"In {setting('extents')}: {not_among('stratum', key, names)}")
        if not (isinstance(size, Real) and 0 < float(size) < math.inf):
            problems.append(f"The extent of {key!r} is {size!r}. Give a positive number.")
    raise_any(TableError, problems)
    return {str(find_label(key, names)): float(size) for key, size in extents.items()}


def _regional_estimate(
    rows: pd.DataFrame, strata: list[str], extents: dict[str, float], intervals: Intervals
) -> tuple[list[Any], dict[str, Any]]:
    """Return the levels of one statistic in a region, and their numbers by column of the result."""
    variable, statistic = rows[["variable", "statistic"]].iloc[0]
    rows = rows[rows["stratum"].isin(strata)]
    _check_region(rows, strata, variable=variable, statistic=statistic)

    level_code, levels = pd.factorize(rows["level"], use_na_sentinel=False)
    stratum_weight = _stratum_weights(rows, strata, extents, statistic)
    estimate = np.bincount(level_code, stratum_weight * rows["estimate"]).astype(float)
    se = np.sqrt(np.bincount(level_code, (stratum_weight * rows["se"]) ** 2))
    n = rows.groupby("stratum")["n"].max().sum(skipna=False)
    if intervals.shaped:
        weighted = rows.assign(code=level_code, share=stratum_weight)
        lower, upper = _covering_limits(weighted, estimate, se, n, intervals)
    else:
        lower, upper = intervals.wald(_SCALES[statistic], estimate, se, df=math.inf)
    estimators = dict.fromkeys(map(str, rows["variance"].dropna()))
    return list(levels), {
        "n": n if np.isnan(n) else int(n),
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "variance": " + ".join(estimators) or None,
        censoring.REMARK: np.array(
            [
                censoring.of_sum(each.tolist())
                for _, each in rows[censoring.REMARK].groupby(level_code)
            ],
            dtype=object,
        ),
    }


def _have_covering_limits(table: pd.DataFrame, given: Any) -> bool:
    """Tell whether the counts are known, and some estimates are not a published estimator's.

    The name irs is that of a default too. A table in memory remembers which it was, and in a file
    the limits of a default mean or total are lopsided, by more than rounding would make them.
    """
    names = table["variance"]
    is_other = names.notna() & ~names.isin([LOCAL, IRS, YATES_GRUNDY])
    tables = given.values() if isinstance(given, Mapping) else [given]
    if histories := [how for each in tables if (how := table_history.estimation(each))]:
        is_other |= any(how.get("shaped") for how in histories)
    else:
        below, above = table["estimate"] - table["lower"], table["upper"] - table["estimate"]
        is_linear = table["statistic"].map(_SCALES).isin([Scale.MEAN, Scale.TOTAL])
        is_other |= (names == IRS) & is_linear & ((above - below).abs() > 0.05 * (above + below))
    return bool(table["n"].notna().all() and is_other.any())


def _covering_limits(
    rows: pd.DataFrame, estimate: Floats, se: Floats, n: float, intervals: Intervals
) -> Floats:
    """Return the limits of covering.py, on Satterthwaite's degrees of freedom.

    A response is taken as never negative if no lower limit is. The limits lie within the sums of
    the strata's own, so they are possible if those are. An estimate with no standard error has the
    root of the sum of the strata's squared margins.
    """
    code, statistic = rows["code"].to_numpy(), rows["statistic"].iloc[0]
    scale, degrees = _SCALES[statistic], np.maximum(rows["n"] - 1, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        df = se**4 / np.bincount(code, (rows["share"] * rows["se"]) ** 4 / degrees)
        df = np.fmin(df, np.bincount(code, degrees))
        spread = None
        if (rows["lower"] >= 0).all() and "change" not in statistic:
            spread = 0 if scale is Scale.EXTENT else np.nan_to_num(se[0] * np.sqrt(n) / estimate[0])
        shape = Shape(df=df, tail_df=df, skew=np.zeros(len(se)), spread=spread)
        if scale is Scale.PROPORTION:
            probability = intervals.probability
            return covering.proportion(
                estimate, se, shape, weight=np.ones(int(n)), probability=probability
            )
        limits = covering.skewed(estimate, se, shape, probability=intervals.probability)
    for end, (name, sign) in enumerate((("lower", -1), ("upper", 1))):
        margins = (rows["share"] * (rows[name] - rows["estimate"])).to_numpy()
        of_strata = estimate + sign * np.sqrt(np.bincount(code, margins**2))
        limits[end] = np.where(se == 0, of_strata, limits[end])
        if intervals.confidence <= _USUAL_CONFIDENCE:  # else the strata's may be at a lower level
            is_complete = np.bincount(code) == rows["stratum"].nunique()
            furthest = estimate + np.bincount(code, margins)
            limits[end] = np.where(
                is_complete & (sign * (limits[end] - furthest) > 0), furthest, limits[end]
            )
    return limits


def _check_region(rows: pd.DataFrame, strata: list[str], *, variable: Any, statistic: str) -> None:
    """Check that each stratum of a region has the estimates that the others have."""
    warn_of_spellings(variable, [label(level) for level in rows["level"].dropna().unique()])
    present = set(rows["stratum"])
    if absent := [name for name in strata if name not in present]:
        raise TableError(
            f"{listing(absent)} has no {statistic} of {variable!r}. Estimate it there."
        )
    # A category that a stratum never showed has a share of 0 there. A point of a CDF does not.
    level_code, _ = pd.factorize(rows["level"], use_na_sentinel=False)
    if "cdf" in statistic and (np.bincount(level_code) < len(strata)).any():
        raise TableError(
            f"The CDFs of {variable!r} are at different points. Give each the same {setting('at')}."
        )
    incomplete = rows["stratum"][rows[["estimate", "se"]].isna().any(axis=1)].unique()
    if len(incomplete):
        warn(
            f"{listing(incomplete)} lacks an estimate or a standard error of {variable!r}, so its "
            "regions do too."
        )


def _stratum_weights(
    rows: pd.DataFrame, strata: list[str], extents: dict[str, float], statistic: str
) -> Floats:
    """Return ``W_h`` for each row."""
    if _SCALES[statistic] in (Scale.TOTAL, Scale.EXTENT):
        return np.ones(len(rows))
    if absent := [name for name in strata if name not in extents]:
        raise TableError(
            f"A {statistic} needs the extent of {listing(absent)}. Give {setting('extents', ...)}."
        )
    region_extent = sum(extents[name] for name in strata)
    weights: Floats = rows["stratum"].map(extents).to_numpy() / region_extent
    return weights
