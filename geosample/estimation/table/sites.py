"""A site table, checked and reduced to the arrays that estimation needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import (
    check_names,
    find_column,
    fold,
    name_rows,
    numbers,
    optional_column,
    without,
)
from geosample.errors import TableError, gathered, warn
from geosample.estimation.table.checks import (
    check_ids,
    check_table,
    note_weight_as_variable,
    read_weights,
    replacements,
    usual_weights,
    words_in,
)
from geosample.estimation.table.design_columns import (
    balanced_groups,
    design_numbers,
    has_stages,
    primary_codes,
)
from geosample.estimation.table.finite_population import Correction, unsampled_share
from geosample.estimation.table.groups import Groups, strata_of
from geosample.estimation.table.known_totals import Calibrated
from geosample.estimation.table.lost_strata import rows_left_out, unevaluated, without_lost_strata
from geosample.estimation.table.nondetects import HALF
from geosample.estimation.table.remembered import stratum_for
from geosample.estimation.table.status import NONRESPONSE, NONTARGET
from geosample.estimation.table.subpopulation import Subpopulation
from geosample.estimation.table.weight_checks import (
    ADJUST,
    check_adjusted,
    check_results,
    has_gaps,
    outcome_column,
    status_means,
)
from geosample.frame.labels import encode
from geosample.frame.points import coordinates, ruler_for

_NO_TABLE = pd.DataFrame()


@dataclass(frozen=True)
class Domain:
    """The sites behind one estimate."""

    members: Mask  # those of the subpopulation that have a response
    answered: Mask  # those of the whole sample that have one
    is_total: bool
    #: In a ratio of two variables, the denominator at every site.
    denominator: Floats | None = None
    #: Whether the local estimator keeps to the members, as if their number were fixed.
    conditional: bool = True
    #: The subpopulation of every site, blank or not; -1 where it has none.
    group: Ints | None = None
    #: The rows, numbered by each of the columns that define the subpopulation.
    partitions: tuple[Ints, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Sites:
    """The sites of a survey. An array has an entry for each row of the table."""

    table: pd.DataFrame
    weight: Floats  # to estimate with, sizes and calibration included
    inverse_density: Floats  # the weight without those, which is positive at non-target sites too
    strata: Groups
    xy: Floats  # NaN where there is no location
    unsampled_share: Floats  # the finite population correction
    poststrata: Groups | None
    size: Any  # the column of size weights, or None
    fpc: Correction  # as it was asked for
    calibration: (
        Floats  # the factor by which post-stratification or calibration changed each weight
    )
    missed_weight: Floats  # that which a non-response passed on, and 0 elsewhere
    weight_column: Any = None
    #: Any calibration to known totals, which ties every site to every other.
    calibrated: Calibrated | None = None
    #: The sizes, where the weights were post-stratified before they were multiplied by them.
    later_size: Floats | None = None
    #: Whether the variances are to match published ones, which do not correct for small cells.
    as_published: bool = False
    #: The strata that had no sampled site, with their extent, in words.
    left_out: str | None = None
    #: The extents of the sample's own frame, where the weights are in their units.
    frame_extents: pd.DataFrame | None = None
    #: The rule by which a mean or a total counts a non-detect.
    nondetects: str = HALF

    @classmethod
    def read(
        cls,
        table: pd.DataFrame,
        *,
        weight: str,
        stratum: str | Literal[False] | None,
        size: str | None,
        fpc: Correction,
    ) -> Sites:
        """Check a table, naming all its problems at once. The sites are not yet calibrated."""
        check_table(table)
        check_names(weight=weight, stratum=stratum, size=size)
        table = table.copy()
        stratum = stratum_for(table, stratum)
        with gathered(TableError) as attempt:
            attempt(check_ids, table)
            found = attempt(_weights, table, weight)
        weight_column, given = found
        check_adjusted(table, given)
        table, left_out = without_lost_strata(table, given)
        inverse_density = _with_empty_units(table, _with_nontarget(table, given))
        strata, missed = _with_missed(table, strata_of(table, stratum, inverse_density > 0))
        if fold(weight) in map(fold, col.DESIGN_WT_NAMES) and col.DESIGN_WT in table:
            table = without(table, col.SCALED_IN)  # which tells of other weights

        size = None if size is None else find_column(table, size)
        sized = given if size is None else given * read_weights(table, size, given > 0)
        for_fpc = inverse_density + missed if fpc is True else given
        return cls(
            table=table,
            weight=sized,
            weight_column=weight_column,
            inverse_density=inverse_density,
            missed_weight=missed,
            strata=strata,
            unsampled_share=unsampled_share(table, for_fpc, strata, fpc),
            xy=_locations(table),
            size=size,
            fpc=fpc,
            poststrata=None,
            calibration=np.ones(len(table)),
            left_out=left_out,
        )

    @classmethod
    def of_arrays(cls, weight: Floats, xy: Floats, strata: Groups) -> Sites:
        """Return sites that were all sampled, with no adjustment and no table."""
        return cls(
            table=_NO_TABLE,
            weight=weight,
            inverse_density=weight,
            strata=strata,
            xy=xy,
            unsampled_share=np.ones(len(weight)),
            poststrata=None,
            size=None,
            fpc=False,
            calibration=np.ones(len(weight)),
            missed_weight=np.zeros(len(weight)),
        )

    def reweighted(self, table: pd.DataFrame, *, weight: Floats, strata: list[Any]) -> Sites:
        """Return the same sites with other weights and strata, which `table` has, uncalibrated."""
        given = read_weights(table, self.weight_column)
        if (lost := rows_left_out(table, given, strata)).any():
            table = unevaluated(table, lost)
        inverse_density = _with_nontarget(table, given)
        groups, missed = _with_missed(table, Groups.complete(table, strata, inverse_density > 0))
        fpc = self.fpc
        if not (isinstance(fpc, bool | Mapping | pd.Series) or fpc is None):
            fpc = dict.fromkeys((labels[-1] for labels in groups.labels), fpc)
        for_fpc = inverse_density + missed if fpc is True else given
        return replace(
            self,
            table=table,
            weight=weight,
            inverse_density=inverse_density,
            missed_weight=missed,
            strata=groups,
            fpc=fpc,
            unsampled_share=unsampled_share(table, for_fpc, groups, fpc),
            poststrata=None,
            calibrated=None,
            calibration=np.ones(len(table)),
        )

    def evaluated(self) -> Sites:
        """Return the same sites under the weights that they had before non-response."""
        table, column = self.table, optional_column(self.table, col.EVAL_WT)
        if column is None or self.poststrata or self.calibrated:
            return self
        outcome = optional_column(table, col.OUTCOME)
        eval_wt = read_weights(table, column, table[outcome or column].notna().to_numpy())
        target = (eval_wt > 0) & ~words_in(table, col.OUTCOME, NONTARGET)
        weight = eval_wt
        if self.size is not None:
            weight = eval_wt * np.where(target, read_weights(table, self.size, target), 1)
        inverse_density = _with_empty_units(table, eval_wt)
        strata = Groups.complete(table, self.strata.columns, inverse_density > 0)
        has_grown = self.inverse_density[target].sum() > eval_wt[target].sum() * (1 + 1e-6)
        if has_grown and not words_in(table, col.OUTCOME, NONRESPONSE).any():
            warn(
                "The weights allow for non-response, but the table has no such site, so the "
                "target extent may be too small. Keep the rows of all evaluated sites."
            )
        return replace(
            self,
            weight=weight,
            inverse_density=inverse_density,
            missed_weight=np.zeros(len(table)),
            strata=strata,
            unsampled_share=unsampled_share(table, eval_wt, strata, self.fpc),
        )

    def nontarget(self) -> Mask:
        """Mark the sites that lie outside the target population."""
        marked = words_in(self.table, col.OUTCOME, NONTARGET)
        if outcome_column(self.table):
            return marked
        if (said := status_means(self.table, NONTARGET) & ~marked & (self.weight > 0)).any():
            warn(
                f"The target extent leaves out {name_rows(self.table, said)}, whose status means "
                f"non-target, and takes all others as target. To say otherwise, run {ADJUST}."
            )
        return marked | said

    @cached_property
    def subpopulation(self) -> Subpopulation | None:
        """That to which a condition confines the estimates, if one does."""
        return Subpopulation.of(self.table)

    @cached_property
    def inside(self) -> Mask:
        """The rows of that subpopulation, or else all of them."""
        part = self.subpopulation
        return np.ones(len(self.weight), dtype=bool) if part is None else part.inside

    @cached_property
    def drawn_weight(self) -> Floats:
        """A weight that is positive at every site that was evaluated."""
        return self.inverse_density + self.missed_weight

    @cached_property
    def poststratified_weight(self) -> Floats:
        """The weights that add up to the known extents."""
        return self.weight if self.later_size is None else self.weight / self.later_size

    @cached_property
    def target(self) -> Mask:
        """The sites that were sampled, or that passed their weight on."""
        return (self.weight > 0) | (self.missed_weight > 0)

    @cached_property
    def pool_share(self) -> Floats:
        """The share of its adjusted weight that each site kept where programs overlap."""
        return design_numbers(self.table, col.POOL_SHARE, self.drawn_weight > 0, default=1, high=1)

    @cached_property
    def response_weights(self) -> Floats:
        """The weights of the target sites: a row for before non-response, and one for after."""
        used = self.weight > 0
        after = self.inverse_density * used
        before = numbers(self.table, find_column(self.table, col.EVAL_WT), used)
        before = np.where(used & (before > 0), before, after + self.missed_weight)
        return np.array([before, after]) / self.pool_share

    @cached_property
    def unevaluated_share(self) -> Floats:
        """The finite population correction as it was before non-response, ``1 - f / p``.

        Here ``f`` is the sampling fraction after non-response, and ``p`` the response rate: by
        weight where ``f`` comes from the weights, and else by the stratum's count of sites.
        """
        sampled = 1 - self.unsampled_share
        if not (sampled.any() and self.missed_weight.any()):
            return self.unsampled_share
        if self.fpc is True:
            before, after = self.response_weights
            growth = np.divide(after, before, out=np.ones(len(after)), where=after > 0)
        else:
            kept = self.strata.sums(self.weight > 0)
            missed = self.strata.sums(self.missed_weight > 0)
            growth = 1 + self.strata.per_row(missed / np.maximum(kept, 1))
        share = 1 - sampled * growth
        return np.where(share > 1e-6, share, 0)  # a certain unit's must not be left to rounding

    @cached_property
    def classes(self) -> Ints:
        """The group within which non-response passed its weight on: a stratum, by default."""
        if (column := optional_column(self.table, col.PASSED_IN)) is None:
            return self.strata.code
        code = Groups.of(self.table, [column], self.strata.code >= 0).code
        return np.where(code >= 0, code + len(self.strata), self.strata.code)

    @cached_property
    def classes_cross(self) -> bool:
        """Whether non-response passed its weight to other strata."""
        if self.classes is self.strata.code or not self.missed_weight.any():
            return False
        rows = np.isin(self.classes, self.classes[self.missed_weight > 0])
        pairs = np.unique([self.classes[rows], self.strata.code[rows]], axis=1)
        return len(pairs[0]) > len(np.unique(pairs[0]))

    def linked_strata(self, members: Mask) -> Mask:
        """Mark the rows in some sites' strata, and in any that an adjustment ties to them."""
        if self.calibrated:
            members = self.calibrated.after > 0
        if self.classes_cross:
            members = np.isin(self.classes, self.classes[members])
        if self.scaled is not None:
            members = members | ((self.scaled >= 0) & np.isin(self.scaled, self.scaled[members]))
        return np.isin(self.strata.code, self.strata.code[members])

    @cached_property
    def scaled(self) -> Ints | None:
        """The group within which each weight was scaled to the frame, from 0; else -1."""
        column = optional_column(self.table, col.SCALED_IN)
        if column is None or self.poststrata:
            return None
        return Groups.of(self.table, [column], self.drawn_weight > 0).code

    @cached_property
    def units(self) -> Ints:
        """The primary unit of each row. A site that was not drawn in a cluster is its own."""
        if (column := optional_column(self.table, col.PRIMARY_ID)) is None:
            return np.arange(len(self.weight))
        clustered = has_stages(self.table) & (encode(self.table[column])[0] >= 0)
        return primary_codes(self.table, self.strata, clustered)

    @cached_property
    def balanced_groups(self) -> Ints:
        """The group within which each site was spread, and so has its neighbors."""
        return balanced_groups(self.table, self.strata)

    @cached_property
    def has_missing_rows(self) -> bool:
        """Whether rows of an adjusted site list were left out."""
        return has_gaps(self.table)

    def check_results(self, column: Any, recorded: Mask) -> None:
        """Refuse values at sites that were never given a weight."""
        # Where a measurement had to take another name, a later note gives that.
        if column == self.weight_column and optional_column(self.table, f"{column}_1") is None:
            note_weight_as_variable(column)
        check_results(
            self.table, column, recorded, weight=self.weight, drawn_wt=self.inverse_density
        )


def _weights(table: pd.DataFrame, weight: str) -> tuple[Any, Floats]:
    column = usual_weights(table) if weight == col.WEIGHT else None
    column = find_column(table, weight) if column is None else column
    return column, read_weights(table, column)


def _with_nontarget(table: pd.DataFrame, weight: Floats) -> Floats:
    """Give the non-target sites the weight that they had when they were evaluated."""
    if (column := optional_column(table, col.EVAL_WT)) is None:
        return weight
    nontarget = (weight == 0) & words_in(table, col.OUTCOME, NONTARGET)
    return np.where(nontarget, np.nan_to_num(numbers(table, column)), weight)


def _with_missed(table: pd.DataFrame, strata: Groups) -> tuple[Groups, Floats]:
    """Add the non-response to the strata that have other sites, and return its own weights."""
    if not outcome_column(table):
        return strata, np.zeros(len(table))
    used = strata.code >= 0
    missed = words_in(table, col.OUTCOME, NONRESPONSE) & ~used
    weight = np.where(missed, numbers(table, find_column(table, col.EVAL_WT), missed), 0)
    wider = Groups.of(table, strata.columns, used | (weight > 0)).code
    stratum_of = np.full(wider.max() + 2, -1)
    stratum_of[wider[used]] = strata.code[used]
    code = stratum_of[wider]
    return replace(strata, code=code), np.where(code >= 0, weight, 0)


def _with_empty_units(table: pd.DataFrame, weight: Floats) -> Floats:
    """Take a base row of weight 0 as a primary unit that was drawn and holds nothing."""
    if (column := optional_column(table, col.PRIMARY_WT)) is None:
        return weight
    empty = (weight == 0) & ~replacements(table)
    if optional_column(table, col.EVAL_WT) and (design := optional_column(table, col.DESIGN_WT)):
        empty &= ~(numbers(table, design) > 0)
    empty &= ~words_in(table, col.OUTCOME, NONRESPONSE)
    return np.where(empty, np.nan_to_num(numbers(table, column)), weight)


def _locations(table: pd.DataFrame) -> Floats:
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name not in table:
        return np.full((len(table), 2), np.nan)
    xy = coordinates(table)
    ruler = ruler_for(xy, table.crs)
    return xy if ruler is None else ruler.to_space(xy)
