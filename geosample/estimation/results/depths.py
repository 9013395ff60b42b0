"""Make one value of a visit's measurements at several depths.

A profile is taken as straight between its readings, and as level from the shallowest reading up
to the surface. Where the depth of the water is known, it is level down to the bottom too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints
from geosample.errors import counted, listing, setting, warn
from geosample.estimation.results.analytes import Analyte
from geosample.estimation.results.cells import run_of_each, starts_of_runs
from geosample.estimation.results.measurements import bounds_of, stacked
from geosample.estimation.results.repeats import combined, with_bounds
from geosample.estimation.results.rules import THRESHOLD, Account

PROFILE = ("column", "visit")

_RULES = {
    "surface": "the shallowest reading was used",
    "bottom": "the deepest reading was used",
    "mean": "the mean of the water column was used, weighted by depth",
    "minimum": "the least reading was used",
    "maximum": "the greatest reading was used",
}


def with_middles(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the ``middle`` of each profile's depths, counting its rejected and blank readings."""
    starts, depth = starts_of_runs(rows, PROFILE), rows["depth"].to_numpy()
    middle = (np.fmin.reduceat(depth, starts) + np.fmax.reduceat(depth, starts)) / 2
    return rows.assign(middle=np.where(rows["layer"], 0.5, middle[run_of_each(starts, len(rows))]))


def advice() -> str:
    """Say how to choose among depths."""
    return (
        f"Choose {setting('depths', 'surface')}, bottom, mean, minimum or maximum, or below=2 for "
        "the thickness of the water below 2. If those are not the depths of the samples, add "
        f"{setting('columns', {'depth': 'none'})}."
    )


def by_depth(
    rows: pd.DataFrame, analytes: Sequence[Analyte], rules: Sequence[str], account: Account
) -> tuple[pd.DataFrame, list[Analyte], list[int]]:
    """Return a measurement for each visit and column, the columns, and the analyte of each.

    An analyte that no visit has at several depths stays as it is. Another has a column for each
    rule, which is named for the rule unless there is only one.
    """
    known = rows[rows["depth"].notna()]
    sizes = np.diff(starts := starts_of_runs(known, PROFILE), append=len(known))
    profiled = np.unique(known["column"].to_numpy()[starts[sizes > 1]])
    if len(profiled) and not rules:
        account.problems.append(
            f"{listing(analytes[at].name for at in profiled)} was measured at several depths in "
            f"one visit, as in {account.cite(known[np.repeat(sizes > 1, sizes)])}. {advice()}"
        )
    is_profile = rows["column"].isin(profiled if rules else [])
    level = rows[~is_profile]
    if len(firsts := starts_of_runs(level, PROFILE)) < len(level):
        account.applied.append(
            "Where a visit had results with and without a depth, the one with it was used."
        )
    level = level.iloc[firsts]
    origins = [at for at in range(len(analytes)) if at not in profiled or not rules]
    columns = [analytes[at] for at in origins]
    parts = [level.assign(column=np.searchsorted(origins, level["column"]))]
    if is_profile.any():
        account.has_profiles = True
        profiles = known[known["column"].isin(profiled)]
        _note_unknown_depths(rows[is_profile & rows["depth"].isna()], account)
        for rule in rules:
            part = _reduced(profiles, rule, account)
            parts.append(
                part.assign(column=len(columns) + np.searchsorted(profiled, part["column"]))
            )
            columns += [_named(analytes[at], rule, alone=len(rules) == 1) for at in profiled]
            origins += profiled.tolist()
    return stacked(parts), columns, origins


def note_idle_rules(rules: Sequence[str], accounts: Sequence[Account]) -> None:
    """Warn of rules for depths that found no profile in any table."""
    if rules and not any(account.has_profiles for account in accounts):
        warn(
            f"{setting('depths')} does nothing, since no visit has results at several depths. If a "
            f"column gives them, name it with {setting('columns', {'depth': 'COLUMN'})}."
        )


def _note_unknown_depths(rows: pd.DataFrame, account: Account) -> None:
    if len(rows):
        said = f"Profiles leave out {counted(len(rows), 'result')} with no depth"
        account.applied.append(f"{said}.")
        warn(f"{said}: {account.cite(rows)}. Fill it in to use them.")


def _named(analyte: Analyte, rule: str, *, alone: bool) -> Analyte:
    if threshold := THRESHOLD.fullmatch(rule):
        return replace(analyte, name="_".join([analyte.name, *threshold.groups()]), unit="m")
    return analyte if alone else replace(analyte, name=f"{analyte.name}_{rule}")


def _reduced(rows: pd.DataFrame, rule: str, account: Account) -> pd.DataFrame:
    starts = starts_of_runs(rows, PROFILE)
    if threshold := THRESHOLD.fullmatch(rule):
        return _thickness(rows, starts, threshold[1], float(threshold[2]), account)
    account.applied.append(f"Of the depths of a visit, {_RULES[rule]}.")
    if rule not in ("surface", "bottom"):
        weights = _shares_of_column(rows, starts) if rule == "mean" else None
        return combined(rows, starts, rule, account, weights)
    # Where the reading at one end was lost, that at the other end must not take its place.
    chosen = combined(rows, starts, "first" if rule == "surface" else "last", account)
    offset = (chosen["depth"] - chosen["middle"]) * (1 if rule == "bottom" else -1)
    return chosen[(offset > 0) | ((offset == 0) & ~chosen["layer"])]


def _gaps(rows: pd.DataFrame, starts: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the distance from each reading to the next, and each profile's to the top and bottom.

    The last is NaN where the depth of the water is not known.
    """
    depth, ends = rows["depth"].to_numpy(), np.append(starts[1:], len(rows)) - 1
    to_next = np.diff(depth, append=0)
    to_next[ends] = 0
    water = np.fmax.reduceat(rows["water_depth"].to_numpy(), starts)
    water[rows["layer"].to_numpy()[starts]] = np.nan
    return to_next, depth[starts], np.maximum(water - depth[ends], 0)


def _shares_of_column(rows: pd.DataFrame, starts: Ints) -> Floats:
    """Weight each reading by the water that is nearest to it, which is the trapezoidal rule.

    With no depth of water, the column runs from the first reading to the last.
    """
    to_next, to_top, to_bottom = _gaps(rows, starts)
    ends = np.append(starts[1:], len(rows)) - 1
    shares = (to_next + np.roll(to_next, 1)) / 2
    shares[starts] += np.where(np.isnan(to_bottom), 0, to_top)
    shares[ends] += np.nan_to_num(to_bottom)
    shares[starts[starts == ends]] = 1
    return np.asarray(shares)


def _thickness(
    rows: pd.DataFrame, starts: Ints, side: str, threshold: float, account: Account
) -> pd.DataFrame:
    """Return the meters of water in which a variable is below a threshold, or above it.

    Between two readings that exceed it by e and f, the share is (e+ + f+) / (|e| + |f|), where
    e+ is max(e, 0). The total of the thickness over an area is a volume.
    """
    if rows["layer"].any():
        account.problems.append(
            f"A thickness needs depths in numbers, but there are only layers in "
            f"{account.cite(rows[rows['layer']])}. Name the depths with "
            f"{setting('columns', {'depth': 'COLUMN'})}."
        )
    to_next, to_top, to_bottom = _gaps(rows, starts)
    ends = np.append(starts[1:], len(rows)) - 1
    excess = (bounds_of(rows).substituted() - threshold) * (-1 if side == "below" else 1)
    following = np.roll(excess, -1)
    following[ends] = 0
    spread = np.abs(excess) + np.abs(following)
    share = (np.maximum(excess, 0) + np.maximum(following, 0)) / np.where(spread > 0, spread, 1)
    meters = np.add.reduceat(share * to_next, starts) + to_top * (excess[starts] > 0)
    meters += np.nan_to_num(to_bottom) * (excess[ends] > 0)
    account.applied.append(
        f"The thickness of the water {side} {threshold:g} was interpolated between the readings of "
        "each profile, from the surface down to the bottom, or to the deepest reading where the "
        "depth of the water was not given."
    )
    if (bounds_of(rows).low < bounds_of(rows).high).any():
        account.applied.append("In a profile, a non-detect counted at half its limit.")
    if (cut_short := np.isnan(to_bottom) & (excess[ends] > 0)).any():
        warn(
            f"The water is {side} {threshold:g} at the deepest reading of "
            f"{counted(int(cut_short.sum()), 'profile')}, where its thickness stops. To carry it "
            "to the bottom, name the depth of the water with "
            f"{setting('columns', {'water_depth': 'COLUMN'})}."
        )
    return with_bounds(rows, starts, meters, meters)
