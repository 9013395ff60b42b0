"""Give each stratum the variance estimator that its design calls for, and add them up.

A site's design is the `Method` record that its ``drawn_by`` names, and the first of that record's
``variances`` is its estimator. A site with no such record is taken for GRTS.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column
from geosample.errors import TableError, not_among, setting, warn
from geosample.estimation.table.design_columns import own_variances, programs, with_primary_wt
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.adaptive import HORVITZ_THOMPSON, NetworkVariances
from geosample.estimation.variance.base import (
    CORRECTED,
    HEXAGON,
    IRS,
    LOCAL,
    YATES_GRUNDY,
    VarianceEstimate,
    Variances,
    joined_names,
)
from geosample.estimation.variance.hexagon import HexagonVariances
from geosample.estimation.variance.local_stages import PublishedStages
from geosample.estimation.variance.nonresponse_terms import Chances
from geosample.estimation.variance.one_stage import IrsVariances, OneStageVariances
from geosample.estimation.variance.published import PublishedIrs, PublishedLocal, YatesGrundy
from geosample.estimation.variance.spread import SpreadVariances
from geosample.estimation.variance.two_stage import TWO_STAGE, StageVariances


class Part(Protocol):
    """The variance that arises in some of the strata."""

    estimator: str

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum. The rows are the domain's members."""
        ...


class Mixture(Variances):
    """Strata that were drawn independently, by one design or by several. Their variances add."""

    def __init__(self, sites: Sites, parts: list[tuple[Mask, Part]]) -> None:
        super().__init__(sites, " + ".join(dict.fromkeys(part.estimator for _, part in parts)))
        self.parts = parts

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Add the variances of the parts that bear on the domain."""
        of_parts = [
            part.estimate_variance(residuals, domain, notes) for part in self._linked_parts(domain)
        ]
        if len(of_parts) == 1:
            return of_parts[0]
        parts, strata = _all_units(of_parts)
        names = zip(*(each.estimator for each in of_parts), strict=True)
        return VarianceEstimate(
            np.sum([each.variance for each in of_parts], axis=0),
            np.array([joined_names(of_column) for of_column in names], dtype=object),
            _satterthwaite(of_parts),
            parts=parts,
            strata=strata,
            for_limits=np.sum([each.behind_limits for each in of_parts], axis=0),
        )

    def _chances(self) -> Chances:
        of_sites = super()._chances()
        for rows, part in self.parts:
            if isinstance(part, StageVariances):
                staged = part.chances(rows)
                return replace(staged, first=np.where(rows, staged.first, of_sites.first))
        return of_sites

    def _linked_parts(self, domain: Domain) -> list[Part]:
        linked = domain.members
        if groups := self.sites.poststrata:
            linked = np.isin(groups.code, groups.code[domain.members])
        linked = self.sites.linked_strata(linked)
        return [part for rows, part in self.parts if (rows & linked).any()]


def _satterthwaite(of_parts: list[VarianceEstimate]) -> int:
    """Combine degrees of freedom ``d`` by Satterthwaite's rule, ``sum(v)**2 / sum(v**2 / d)``.

    A part's ``v`` is its variance, summed over the columns. The result is rounded down.
    """
    variance = np.array([np.nansum(each.variance) for each in of_parts])
    degrees = np.array([each.df for each in of_parts])
    if not 0 < variance.sum() < np.inf:
        return int(degrees.sum())
    return max(int(1 / ((variance / variance.sum()) ** 2 / degrees).sum() + 1e-9), 1)


def _all_units(of_parts: list[VarianceEstimate]) -> tuple[Floats | None, Ints | None]:
    """Stack the units of the parts, each scaled to its part's variance, and number their strata."""
    units, strata, first_stratum = [], [], 0
    for each in of_parts:
        if each.parts is None:
            return None, None
        squares = (each.parts**2).sum(axis=0)
        units.append(each.parts * np.sqrt(each.variance / np.where(squares > 0, squares, 1)))
        stratum = np.zeros(len(each.parts), dtype=np.int64) if each.strata is None else each.strata
        strata.append(first_stratum + stratum)
        first_stratum += int(stratum.max(initial=0)) + 1
    return np.vstack(units), np.concatenate(strata)


def _hexagon_parts(sites: Sites, rows: Mask) -> list[tuple[Mask, Part]]:
    if optional_column(sites.table, col.HEX_SHARE) is None:
        raise TableError(
            "The sites were drawn in hexagons, but have lost the column hex_share. Use the "
            f"table that the draw gave, or name a {setting('variance')} such as {IRS}."
        )
    return [(rows, HexagonVariances(sites, rows))]


def _two_stage_parts(sites: Sites, rows: Mask) -> list[tuple[Mask, Part]]:
    return [(rows, StageVariances(sites, rows))]


def _adaptive_parts(sites: Sites, rows: Mask) -> list[tuple[Mask, Part]]:
    """Give each adaptive program a part of its own."""
    program, weighted = programs(sites.table), sites.inverse_density > 0
    of_programs = [rows & (program == code) for code in np.unique(program[rows])]
    return [(cells, NetworkVariances(sites, cells & weighted)) for cells in of_programs]


#: The estimators that ``Survey(variance=)`` names.
_NAMED: dict[str, type[OneStageVariances]] = {
    LOCAL: PublishedLocal,
    CORRECTED: SpreadVariances,
    IRS: PublishedIrs,
    YATES_GRUNDY: YatesGrundy,
}

#: The estimators that a design can have as its own. Parts are added in the order of these two.
_OF_OTHER_DESIGNS: dict[str, Callable[[Sites, Mask], list[tuple[Mask, Part]]]] = {
    HEXAGON: _hexagon_parts,
    TWO_STAGE: _two_stage_parts,
    HORVITZ_THOMPSON: _adaptive_parts,
}
_OF_SINGLE_SITES: dict[str, type[OneStageVariances]] = {
    IRS: IrsVariances,
    CORRECTED: SpreadVariances,
}


def named_variances(sites: Sites, estimator: str) -> Variances:
    """Return the estimator that ``Survey(variance=)`` names."""
    return _NAMED[estimator](sites)


def own_variances_of(sites: Sites, estimator: str) -> Variances:
    """Return the estimator of a design of single sites, as it is used unasked."""
    return _OF_SINGLE_SITES[estimator](sites)


def variances_for(
    sites: Sites, estimator: str | None, phase: Part | None = None, phased: Mask | None = None
) -> Variances:
    """Return the named estimator or, with none, those that the sites' designs call for.

    `phase` stands in for that of the `phased` strata.
    """
    used = sites.inverse_density > 0
    designs = _sites_by_variance(sites)
    if estimator == LOCAL and _has_named_units(sites):
        return PublishedStages(sites)
    if estimator is not None:
        _warn_if_unsuited(estimator, {name for name, rows in designs.items() if rows[used].any()})
        return named_variances(sites, estimator)
    if phased is not None:
        designs = {name: rows & ~phased for name, rows in designs.items()}
    designs = {name: rows for name, rows in designs.items() if rows[used].any()}
    if phase is not None and phased is not None:
        return Mixture(sites, [(phased, phase), *_parts(sites, designs)])
    _warn_of_unnamed_clusters(sites, designs.get(CORRECTED))
    names = list(designs)
    if len(names) == 1 and names[0] in _OF_SINGLE_SITES:
        return own_variances_of(sites, names[0])
    in_stratum = [sites.strata.sums(rows & used) > 0 for rows in designs.values()]
    if (mixed := np.sum(in_stratum, axis=0) > 1).any():
        raise TableError(
            f"The sites of {sites.strata.name(mixed)} were drawn by several designs. "
            "Give each design strata of its own, as pool does."
        )
    return Mixture(sites, _parts(sites, designs))


def _has_named_units(sites: Sites) -> bool:
    """Tell whether every site has a primary unit, and that unit's weight."""
    column, used = optional_column(sites.table, col.PRIMARY_ID), sites.drawn_weight > 0
    if column is None:
        return False
    return bool((with_primary_wt(sites.table) & sites.table[column].notna())[used].all())


def _sites_by_variance(sites: Sites) -> dict[str, Mask]:
    """Mark the sites whose design calls for each estimator."""
    table, known = sites.table, [*_OF_OTHER_DESIGNS, *_OF_SINGLE_SITES]
    called_for = own_variances(table)
    if unknown := [name for name in called_for if name not in known]:
        raise TableError(not_among("variance of a design", unknown[0], known))
    nowhere = np.zeros(len(table), dtype=bool)
    designs = {
        name: called_for.get(name, nowhere) & (sites.strata.code >= 0)
        for name in known
        if name != CORRECTED
    }
    # Primary weights imply two stages, whichever method selected the first.
    designs[TWO_STAGE] |= with_primary_wt(table) & (sites.strata.code >= 0)
    designs[IRS] &= ~designs[TWO_STAGE]
    designs[CORRECTED] = ~np.logical_or.reduce(list(designs.values()))
    return designs


def _parts(sites: Sites, designs: dict[str, Mask]) -> list[tuple[Mask, Part]]:
    parts: list[tuple[Mask, Part]] = []
    for name, rows in designs.items():
        if name in _OF_OTHER_DESIGNS:
            parts += _OF_OTHER_DESIGNS[name](sites, rows)
        else:
            parts.append((rows, _OF_SINGLE_SITES[name](sites, part=rows)))
    return parts


def _warn_if_unsuited(estimator: str, called_for: set[str]) -> None:
    if called_for & {TWO_STAGE, HORVITZ_THOMPSON}:
        warn(
            f"The sites come in clusters, which the {estimator} variance ignores, so its "
            f"standard errors may be far too small. Leave {setting('variance')} out."
        )
    elif estimator in (LOCAL, CORRECTED) and called_for & {HEXAGON, IRS}:
        warn(
            f"The {estimator} variance is meant for GRTS, and can be too small for a sample "
            f"drawn in hexagons or at random. Leave {setting('variance')} out, to use the "
            "design's own."
        )


def _warn_of_unnamed_clusters(sites: Sites, taken_as_single: Mask | None) -> None:
    column = optional_column(sites.table, col.PRIMARY_ID)
    if taken_as_single is None or column is None:
        return
    if sites.table[column][taken_as_single & (sites.weight > 0)].notna().any():
        warn(
            f"The sites have {column!r}, but no drawn_by or primary_wt to say how those units were "
            "drawn, so the standard errors ignore them and may be far too small. Restore that "
            "column."
        )
