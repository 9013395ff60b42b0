"""A site table, checked and reduced to the arrays that estimation needs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._arrays import Floats, Mask
from geosample._tables import (
    DESIGN_COLUMNS,
    FRAME_COLUMNS,
    find_column,
    fold,
    name_rows,
    numbers,
    optional_column,
)
from geosample.errors import TableError, gathered, warn
from geosample.estimation.checks import (
    check_ids,
    check_table,
    read_weights,
    replacements,
    usual_weights,
    words_in,
)
from geosample.estimation.designs import design_numbers
from geosample.estimation.groups import Extents, Groups, Names, calibrate, strata_of
from geosample.estimation.status import NONRESPONSE, NONTARGET, SAMPLED, UNEVALUATED, WORDS
from geosample.frame.labels import find_label
from geosample.frame.points import coordinates, ruler_for

Correction: TypeAlias = bool | float | Mapping[Any, float] | pd.Series
_ADJUST = "adjust_weights (geosample weights)"


@dataclass(frozen=True)
class Sites:
    """An array has an entry for each row of the table."""

    table: pd.DataFrame
    weight: Floats  # to estimate with, sizes and calibration included
    inverse_density: Floats  # which is positive at non-target sites too
    strata: Groups
    xy: Floats  # NaN where there is no location
    unsampled_share: Floats  # the finite population correction
    poststrata: Groups | None
    size: Any  # the column of size weights, or None
    fpc: Correction
    calibration: Floats  # the factor by which post-stratification changed each weight

    @classmethod
    def read(
        cls,
        table: pd.DataFrame,
        weight: str,
        stratum: str | Literal[False] | None,
        size: str | None,
        fpc: Correction,
        extents: Extents | None,
        poststratum: Names | None,
    ) -> Sites:
        """Check a table, naming all its problems at once."""
        check_table(table)
        table = table.copy()
        with gathered(TableError) as attempt:
            attempt(check_ids, table)
            plain = attempt(_weights, table, weight)
        _check_adjusted(table, plain)
        inverse_density = plain
        if (evaluated := optional_column(table, "eval_wt")) is not None:
            outside = (plain == 0) & words_in(table, "outcome", NONTARGET)
            inverse_density = np.where(outside, np.nan_to_num(numbers(table, evaluated)), plain)
        inverse_density = _with_empty_units(table, inverse_density)
        strata = strata_of(table, stratum, inverse_density > 0)

        size = None if size is None else find_column(table, size)
        sized = plain if size is None else plain * read_weights(table, size, plain > 0)
        poststrata, factor = None, np.ones(len(table))
        if extents is not None:
            factor, poststrata = calibrate(table, sized, extents, poststratum, strata)
            sized = sized * factor
            _check_target(table, extents, sized.sum())
            if (lone := poststrata.sums(sized > 0) == 1).any():
                warn(
                    f"There is only one site in {poststrata.name(lone)}, whose variance the "
                    "standard errors therefore leave out. Merge it with a similar post-stratum."
                )
        elif poststratum is not None:
            raise TableError("poststratum is given without extents. Give the extent of each group.")
        share = _unsampled_share(table, inverse_density if fpc is True else plain, strata, fpc)
        return cls(
            table,
            sized,
            inverse_density,
            strata,
            _locations(table),
            share,
            poststrata,
            size,
            fpc,
            factor,
        )

    def evaluated(self) -> Sites:
        """Return the same sites under the weights that they had before non-response."""
        column = optional_column(self.table, "eval_wt")
        if column is None or self.poststrata:
            return self
        outcome = optional_column(self.table, "outcome")
        plain = read_weights(self.table, column, self.table[outcome or column].notna().to_numpy())
        target = (plain > 0) & ~words_in(self.table, "outcome", NONTARGET)
        size = (
            1.0
            if self.size is None
            else np.where(target, read_weights(self.table, self.size, target), 1)
        )
        drawn = _with_empty_units(self.table, plain)
        strata = Groups.complete(self.table, self.strata.columns, drawn > 0)
        carried = self.inverse_density[target].sum()
        lost = not words_in(self.table, "outcome", NONRESPONSE).any()
        if lost and carried > plain[target].sum() * (1 + 1e-6):
            warn(
                "The weights allow for non-response, but the table has no such site, so the "
                "target extent may be too small. Keep the rows of all evaluated sites."
            )
        share = _unsampled_share(self.table, plain, strata, self.fpc)
        return replace(
            self, weight=plain * size, inverse_density=drawn, strata=strata, unsampled_share=share
        )

    def nontarget(self) -> Mask:
        """Mark the sites that lie outside the target population."""
        marked = words_in(self.table, "outcome", NONTARGET)
        if _outcome_column(self.table):
            return marked
        if (said := _says(self.table, NONTARGET) & ~marked & (self.weight > 0)).any():
            warn(
                f"The target extent leaves out {name_rows(self.table, said)}, whose status means "
                f"non-target, and takes all others as target. To say otherwise, run {_ADJUST}."
            )
        return marked | said

    def check_results(self, column: Any, recorded: Mask) -> None:
        """Refuse values at sites that were never given a weight, unless the frame gave them."""
        table = self.table
        outcome = _outcome_column(table)
        idle = replacements(table) if outcome is None else table[outcome].isna().to_numpy()
        idle = idle & (self.inverse_density == 0) & ~words_in(table, "drawn_by", "adaptive")
        drawn = (
            "stratum",
            "category",
            "site_use",
            "lon",
            "lat",
            *table.attrs.get(FRAME_COLUMNS, ()),
        )
        twin = optional_column(table, f"{column}_1")
        if twin is not None and column in (*drawn, *DESIGN_COLUMNS):
            warn(
                f"{column!r} is a column of the design or the frame. If you mean the field "
                f"results of that name, they are in {twin!r}."
            )
        if column in drawn:
            return
        if outcome is not None:
            # A value at a non-target site is rightly ignored, unless it is the status itself.
            own = (NONTARGET,) if fold(column) in ("status", "outcome") else ()
            unused = recorded & (self.weight == 0) & words_in(table, "outcome", NONRESPONSE, *own)
            if unused.any():
                warn(
                    f"{column!r} is recorded but not used at {name_rows(table, unused)}, where no "
                    f"sample was taken. If one was, correct the status and run {_ADJUST}. For "
                    "what is known at every evaluated site, name eval_wt as the weight."
                )
        if not (idle & recorded).any():
            return
        if outcome is not None and recorded[idle].all() and idle.sum() > 1:
            warn(
                f"{column!r} has a value at every site that was never evaluated "
                f"({name_rows(table, idle)}). Those sites have no weight, and are not used."
            )
            return
        kind = "replacement" if replacements(table)[idle & recorded].all() else "unevaluated"
        raise TableError(
            f"{column!r} is recorded at {kind} {name_rows(table, idle & recorded)}, but no weight "
            f"was ever given there. Give each a status and run {_ADJUST}. If the values are not "
            "field results, leave the unused sites out of the table."
        )


def _outcome_column(table: pd.DataFrame) -> Any:
    """Return the column of outcomes, if the table's weights have been adjusted."""
    return optional_column(table, "eval_wt") and optional_column(table, "outcome")


def _weights(table: pd.DataFrame, weight: str) -> Floats:
    column = usual_weights(table) if weight == "weight" else None
    return read_weights(table, find_column(table, weight) if column is None else column)


def _with_empty_units(table: pd.DataFrame, weight: Floats) -> Floats:
    """Take a base row of weight 0 as a primary unit that was drawn and holds nothing."""
    if (column := optional_column(table, "primary_wt")) is None:
        return weight
    empty = (weight == 0) & ~replacements(table)
    if optional_column(table, "eval_wt") and (design := optional_column(table, "design_wt")):
        empty &= ~(numbers(table, design) > 0)
    empty &= ~words_in(table, "outcome", NONRESPONSE)
    return np.where(empty, np.nan_to_num(numbers(table, column)), weight)


def _check_adjusted(table: pd.DataFrame, weight: Floats) -> None:
    """Catch a table whose weights do not yet reflect what happened in the field."""
    spare, status = replacements(table), optional_column(table, "status")
    has_status = np.zeros(len(table), dtype=bool)
    if status is not None:
        has_status = table[status].notna().to_numpy() & ~_says(table, UNEVALUATED)
    if optional_column(table, "eval_wt") is not None:
        if outcome := _outcome_column(table):
            stale = table[outcome].isna().to_numpy() & _says(table, SAMPLED, NONTARGET, NONRESPONSE)
            if stale.any():
                warn(
                    f"The status at {name_rows(table, stale, status)} is newer than the weights. "
                    f"Run {_ADJUST} again."
                )
    elif (used := spare & (weight == 0) & has_status).any():
        raise TableError(
            f"There is a status at replacement {name_rows(table, used, status)}, but no weight "
            f"was ever given there. Run {_ADJUST} first."
        )
    elif (spare & (weight > 0)).any():
        warn(
            "Replacement sites have weights, but the table has no eval_wt. If these are still "
            f"the design's weights, totals and extents are too large: run {_ADJUST}."
        )
    elif optional_column(table, "design_wt") and _says(table, NONTARGET, NONRESPONSE).any():
        warn(f"Some sites were not sampled, and the weights do not allow for it. Run {_ADJUST}.")


def _check_target(table: pd.DataFrame, extents: Extents, known: float) -> None:
    """Catch the extent of the frame, given as that of a target which is only part of it."""
    outside = words_in(table, "outcome", NONTARGET)
    if not (outside.any() and (column := optional_column(table, "eval_wt"))):
        return
    of_sample = isinstance(extents, pd.DataFrame) and "n" in extents
    if of_sample or math.isclose(known, np.nansum(numbers(table, column)), rel_tol=1e-3):
        warn(
            f"The extents are those of the whole frame, but {name_rows(table, outside)} showed "
            "part of it to be non-target, so totals and extents are too large. Leave extents out, "
            "or give those of the target population."
        )


def _says(table: pd.DataFrame, *outcomes: str) -> Mask:
    """Mark the rows whose status is one of the usual words for these outcomes."""
    return words_in(table, "status", *(fold(word) for key in outcomes for word in WORDS[key]))


def _locations(table: pd.DataFrame) -> Floats:
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name not in table:
        return np.full((len(table), 2), np.nan)
    xy = coordinates(table)
    ruler = ruler_for(xy, table.crs)
    return xy if ruler is None else ruler.to_space(xy)


def _unsampled_share(
    table: pd.DataFrame, weight: Floats, strata: Groups, fpc: Correction
) -> Floats:
    if fpc is False or fpc is None:
        return np.ones(len(table))
    if fpc is True:
        # Pooling gave each site a share of its weight, and left its own probability as it was.
        weight = weight / design_numbers(table, "pool_share", weight > 0, 1, 0, 1)
        if (light := (weight > 0) & (weight < 1 - 1e-9)).any():
            raise TableError(
                f"fpc needs weights that count units, but the weight is under 1 at "
                f"{name_rows(table, light)}. Lines and polygons need no correction."
            )
        return 1 - 1 / np.where(weight > 0, np.maximum(weight, 1), np.inf)
    names = [labels[0] if labels else "" for labels in strata.labels]
    if isinstance(fpc, Mapping | pd.Series):
        given = {find_label(key, names): units for key, units in fpc.items()}
    else:
        given = {names[0]: fpc} if len(names) == 1 else {}
    sampled = strata.sums(weight > 0)
    units = np.array(
        [u if isinstance(u := given.get(name), Real) else math.nan for name in names], float
    )
    if (wrong := ~(units >= np.maximum(sampled, 1))).any():
        raise TableError(
            f"fpc is {fpc!r}, which gives no count of units, or fewer units than sites, for "
            f"{strata.name(wrong)}. Give the units in each stratum, or True to use the weights."
        )
    return strata.spread(1 - sampled / units)
