"""Scale weights to the known extents of groups: those of the frame, or of the target population."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_columns, fold, name_rows, numbers, optional_column
from geosample.errors import TableError, listing, raise_any, setting
from geosample.estimation.table.design_columns import count_units
from geosample.estimation.table.groups import Extents, Groups, Names, as_list
from geosample.estimation.table.lost_strata import extents_of_the_rest
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.sums import center, group_sums
from geosample.estimation.table.weight_checks import check_target
from geosample.estimation.weighting.cells import Cells
from geosample.estimation.weighting.steps import Step
from geosample.frame.labels import find_label


@dataclass(frozen=True)
class RatioAdjustment(Step):
    """Each weight ``d`` becomes ``d A / sum(d)``, summed over a group of known extent ``A``."""

    group: Ints  # of each site, from 0; -1 where it has none
    extent: Floats  # of each group

    def factor(self, weight: Floats) -> Floats:
        """Return ``A / sum(d)`` at each site, or 0 where it has no group."""
        grouped = self.group >= 0
        estimated = group_sums(weight[grouped], self.group[grouped])
        extent = self.extent if weight.ndim == 1 else self.extent[:, None]
        factor = np.zeros(weight.shape)
        factor[grouped] = (extent / np.where(estimated > 0, estimated, 1))[self.group[grouped]]
        return factor

    def apply(self, weight: Floats) -> Floats:
        """Return the scaled weights."""
        return weight * self.factor(weight)


@dataclass(frozen=True)
class PostStratification(RatioAdjustment):
    """The sampled sites of each post-stratum are scaled to its extent in the target population.

    A post-stratum's total is its extent times a weighted mean. So, as for any ratio, a term ``u``
    becomes ``u - w sum(u) / sum(w)``, with ``w`` the scaled weights and sums over the post-stratum.
    With a `layout`, that is corrected for the post-stratum's size, as cells.py derives.
    """

    def linearize(self, terms: Floats, rows: Ints, before: Floats, after: Floats) -> Floats:
        """Take each post-stratum's mean out of the terms of its sampled sites."""
        sampled = after > 0
        rows, weight, terms = rows[sampled], after[sampled], terms.copy()
        if self.layout is None:
            terms[sampled] = center(terms[sampled], self.group[rows], weight)
        else:
            cells = Cells(self.layout, rows=rows, cell=self.group[rows], weight=weight)
            terms[sampled] = cells.residuals(terms[sampled])
        return terms


@dataclass(frozen=True)
class FrameScaling(RatioAdjustment):
    """The evaluated sites of each group, target or not, are scaled to its extent in the frame.

    A group's total is its extent times a mean with 0 at the non-target sites, so a term ``u``
    becomes ``c (u - w sum(u) / sum(w))``, with ``w`` the scaled weights and sums over the group.

    The factor ``c**2 = max(1, (1 - 1 / n) m / (m - 1))`` is derived here, for a group of ``m``
    primary units in a stratum of ``n``. The group's mean costs a degree of freedom, which
    ``m / (m - 1)`` restores, and ``1 - 1 / n`` cancels the like factor that a variance has for the
    stratum's mean. A group of one unit has its terms about its stratum's mean instead.

    With a `layout`, the residuals are those of cells.py, which allow for unequal weights too, and
    do not measure a lone unit against a mean that it dominates.
    """

    stratum: Ints
    unit: Ints  # the primary unit of each site

    def linearize(self, terms: Floats, rows: Ints, before: Floats, after: Floats) -> Floats:
        """Take each group's mean out of the terms of its evaluated sites."""
        scaled = (self.group[rows] >= 0) & (after > 0)
        if not scaled.any():
            return terms
        rows, weight, terms = rows[scaled], after[scaled], terms.copy()
        if self.layout is not None:
            cells = Cells(self.layout, rows=rows, cell=self.group[rows], weight=weight)
            terms[scaled] = cells.residuals(terms[scaled])
            return terms
        group, stratum, unit = self.group[rows], self.stratum[rows], self.unit[rows]
        about_group = center(terms[scaled], group, weight)
        about_stratum = center(terms[scaled], stratum, weight)
        in_group = count_units(unit, group)[group, None]
        in_stratum = count_units(unit, stratum)[stratum, None]
        factor = np.maximum((1 - 1 / in_stratum) * in_group / np.maximum(in_group - 1, 1), 1)
        terms[scaled] = np.where(in_group > 1, about_group * np.sqrt(factor), about_stratum)
        return terms


def poststratified(sites: Sites, extents: Extents | None, poststratum: Names | None) -> Sites:
    """Return the sites, with their weights scaled to any known extents of the target population."""
    if extents is None:
        if poststratum is not None:
            raise TableError(
                f"{setting('poststratum')} is given without {setting('extents')}. Give the extent "
                "of each group."
            )
        return sites
    if sites.left_out:
        keys = as_list(poststratum) or sites.strata.columns
        extents = extents_of_the_rest(sites.table, extents, keys)
    groups, extent = known_extents(
        sites.table, extents, poststratum=poststratum, strata=sites.strata, used=sites.weight > 0
    )
    step = PostStratification(groups.code, extent)
    if sites.size is not None and isinstance(extents, pd.DataFrame) and "n" in extents:
        sites = _with_later_size(sites)  # a sample's own extents know nothing of the sizes
    factor = step.factor(sites.poststratified_weight)
    weight = sites.weight * factor
    check_target(sites.table, extents, weight.sum())
    return replace(sites, weight=weight, poststrata=groups, calibration=factor)


def _with_later_size(sites: Sites) -> Sites:
    """Return the sites, to be post-stratified under the weights that they have without sizes."""
    table, used = sites.table, sites.weight > 0
    if (dropped := ~used & (numbers(table, sites.weight_column) > 0)).any():
        raise TableError(
            f"{sites.size!r} is 0 at {name_rows(table, dropped)}, so {setting('size')} leaves out "
            f"part of the frame that {setting('extents')} must count. Leave one of them out."
        )
    return replace(sites, later_size=np.where(used, numbers(table, sites.size, used), 1))


def known_extents(
    table: pd.DataFrame, extents: Extents, *, poststratum: Names | None, strata: Groups, used: Mask
) -> tuple[Groups, Floats]:
    """Group the used rows as `extents` is keyed, and return the groups and the extent of each."""
    columns = as_list(poststratum)
    known: list[tuple[Any, Any]]
    if isinstance(extents, pd.DataFrame):
        columns, known = _from_table(extents, columns)
    elif isinstance(extents, Mapping | pd.Series):
        columns = columns or strata.columns or as_list(optional_column(table, col.CATEGORY))
        known = list(extents.items())
    else:
        known = [((), extents)]
    known = [(key if isinstance(key, tuple) else (key,), extent) for key, extent in known]
    if any(len(key) != len(columns) for key, _ in known):
        raise TableError(
            f"The keys of extents do not fit {setting('poststratum')}={columns or None}. Give one "
            f"number, or name the column as {setting('poststratum')} and give an extent for each "
            "of its values."
        )
    groups = Groups.complete(table, find_columns(table, columns), used)
    return groups, _in_order_of_groups(known, groups)


def _from_table(extents: pd.DataFrame, columns: list[Any]) -> tuple[list[Any], list[Any]]:
    """Return the columns by which a table of extents is keyed, and each key with its extent."""
    if "n" in extents:  # a sample's own extents, in which a group may be left out on purpose
        extents = extents[extents["n"] > 0]
    columns = columns or [name for name in extents if name != "n" and fold(name) != "extent"]
    *keys, amount = find_columns(extents, [*columns, "extent"])
    if not keys:
        return columns, [((), extents[amount].sum())]
    return columns, list(extents.groupby(keys, observed=True)[amount].sum().items())


def _in_order_of_groups(known: list[tuple[Any, Any]], groups: Groups) -> Floats:
    """Put known extents in the order of the groups."""
    choices = [set(labels) for labels in zip(*groups.labels, strict=True)]
    place = {labels: index for index, labels in enumerate(groups.labels)}
    extents, unseen, problems = np.zeros(len(groups)), [], []
    for key, extent in known:
        index = place.get(tuple(map(find_label, key, choices)))  # type: ignore[arg-type]
        if not (isinstance(extent, Real) and math.isfinite(extent) and float(extent) >= 0):
            problems.append(f"An extent is {extent!r}. Give a positive number, or sample.extent.")
        elif index is not None:
            extents[index] = extent
        elif extent:
            unseen.append(" / ".join(map(str, key)))
    if unseen:
        problems.append(
            f"There is an extent but no site for {listing(unseen)}. Check the spelling, or merge "
            "it with a group that has sites."
        )
    if not extents.all():
        problems.append(f"There are sites but no extent for {groups.name(extents == 0)}. Give one.")
    raise_any(TableError, problems)
    return extents
