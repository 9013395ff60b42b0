"""The variance of a two-stage sample, between its primary units and within them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import setting
from geosample.estimation.table.design_columns import Stages, design_numbers, one_of_each
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.spread_columns import planned_counts
from geosample.estimation.table.sums import center, sum_rows
from geosample.estimation.variance.base import IRS, ONE_SITE, VarianceEstimate, each_named
from geosample.estimation.variance.collapsed_strata import (
    collapsed_gaps,
    nearest_strata,
    stratum_centers,
)
from geosample.estimation.variance.leverage import jackknife_factors, unit_shares
from geosample.estimation.variance.local_stages import gain_from_spread, unit_centers
from geosample.estimation.variance.nonresponse_terms import (
    Chances,
    added_variance,
    losses_to_blanks,
    losses_to_nonresponse,
)
from geosample.estimation.weighting.recorded import RecordedAdjustments
from geosample.estimation.weighting.steps import linearize_steps

TWO_STAGE = "two-stage"

#: Above this share of the primary units, leaving out their correction is worth a note.
_LARGE_SHARE = 0.1
#: Known extents that differ from the estimated ones by more than this factor get a note.
_FAR = 2


@dataclass(frozen=True)
class _Units:
    """The primary units of the rows that enter a variance."""

    rows: Ints
    of_row: Ints  # the unit of each of those rows, from 0
    # The others have an entry for each unit.
    code: Ints  # in `Stages.unit`
    first_row: Ints
    stratum: Ints

    @classmethod
    def of(cls, rows: Ints, unit: Ints, stratum: Ints) -> _Units:
        code, first, of_row = np.unique(unit[rows], return_index=True, return_inverse=True)
        return cls(rows, of_row, code=code, first_row=rows[first], stratum=stratum[rows[first]])

    def sums(self, values: Floats | Mask) -> Floats:
        """Sum a column of the site table over each unit's rows."""
        return np.bincount(self.of_row, values[self.rows]).astype(float)


def _parts(terms: Floats, units: _Units, of_units: Floats, certain: Mask) -> tuple[Floats, Ints]:
    """Return the independent terms of a variance, and their strata.

    A unit is one such term, but a certain unit is a stratum, whose variance its sites share.
    """
    gaps = center(terms, units.of_row, np.ones(len(terms)))
    squares = sum_rows(gaps**2, units.of_row)
    divided = certain & (np.bincount(units.of_row) > 1)
    scale = np.abs(of_units) / np.sqrt(np.where(squares > 0, squares, 1))
    rows = divided[units.of_row]
    parts = np.vstack([of_units[~divided], (gaps * scale[units.of_row])[rows]])
    stratum = np.where(certain, units.stratum.max() + 1 + np.arange(len(certain)), units.stratum)
    strata = np.append(stratum[~divided], stratum[units.of_row][rows])
    return parts, np.unique(strata, return_inverse=True)[1]


class StageVariances:
    """Cochran's (1977) estimator 11.24, on the sums of the terms ``u`` by primary unit.

    It is ``n / (n - 1) sum((1 - f) (T - mean T)**2) + sum(f v)`` in each stratum, over ``n`` units
    with sums ``T`` and probabilities ``f``. Certain units have no part in the first sum. The
    variance of a unit's sum, given that it was drawn, is
    ``v = (1 - g) m / (m - 1) sum((u - mean u)**2)``, over ``m`` sites that are a share ``g`` of its
    list. On lines and polygons ``g`` is 0, and so is ``f`` for units drawn with replacement.
    That runs low for a ratio over units of unequal size, so its limits rest on the variance in
    which each ``T - mean T`` has the jackknife's factor, from leverage.py. Where the units were
    spread over the map, the first sum loses their `gain_from_spread`.

    Sites and units that gave nothing are left out, as if fewer had been drawn: a missed site's
    weight stays in its unit. Where weight was passed on in named classes, they count with the
    residuals of those ratios instead. In a mean, a blank value has a residual of 0.
    nonresponse_terms.py adds to the last two cases. For a stratum with one unit, see `_collapsed`.
    """

    estimator = TWO_STAGE

    def __init__(self, sites: Sites, part: Mask) -> None:
        self.sites = sites
        #: The sites whose non-response was adjusted for in named classes.
        self._in_classes = part & (sites.classes >= len(sites.strata)) & sites.missed_weight.any()
        self._part = (part & (sites.inverse_density > 0)) | self._in_classes
        self._stages = Stages.read(sites.table, sites.strata, self._part)
        self._adjustments = RecordedAdjustments(sites, linearize_nonresponse=self._in_classes)
        self._big_share = design_numbers(sites.table, col.BIG_SHARE, self._part, default=0, high=1)
        self._spread_with = planned_counts(sites.table, self._part)

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum, and for a ratio the jackknife's too."""
        self._note_giants(domain, notes)
        printed, _ = self.components(residuals, domain, notes)
        if domain.is_total and not self.sites.poststrata and self.sites.scaled is None:
            return printed
        safer, _ = self.components(residuals, domain, notes=[], jackknife=True)
        return replace(safer, variance=printed.variance, for_limits=safer.variance)

    def components(
        self, residuals: Floats, domain: Domain, notes: list[str], *, jackknife: bool = False
    ) -> tuple[VarianceEstimate, Floats]:
        """Return the variance, and its part within units, ``sum(v)``."""
        sites = self.sites
        missing = np.full(residuals.shape[1], np.nan)
        names = each_named(TWO_STAGE, missing)
        rows, terms = self._terms(residuals, domain, notes, jackknife=jackknife)
        units = _Units.of(rows, self._stages.unit, sites.strata.code)
        within, known = self._within_units(terms, units)
        chance = self._first_stage_chances(units, known, notes)
        blank = (sites.weight > 0) & ~domain.answered & (not domain.is_total)
        between = self._between_units(
            terms, units, chance < 1, domain, blank=blank, jackknife=jackknife, notes=notes
        )
        if between is None:
            return VarianceEstimate(missing, names, df=1), missing

        gaps, df = between
        of_units = (1 - chance)[:, None] * gaps**2 + chance[:, None] * within
        variance = of_units.sum(axis=0) - self._gain_from_spread(gaps, units, chance)
        if self._in_classes.any():
            chances = self.chances(self._in_classes)
            variance += added_variance(losses_to_nonresponse(sites, residuals, domain, chances))
        if blank.any():
            chances = self.chances(self._part)
            variance += added_variance(losses_to_blanks(sites, residuals, domain, chances))

        # The sites of certain units give degrees of freedom too.
        df += int(np.maximum(units.sums(domain.members)[chance == 1] - 1, 0).sum())
        if not domain.is_total and (note := self._too_few_units(domain.members)):
            notes.append(note)
            variance = missing
        parts, strata = _parts(
            terms, units, np.copysign(np.sqrt(np.abs(of_units)), gaps), chance == 1
        )
        estimate = VarianceEstimate(variance, names, df=max(df, 1), parts=parts, strata=strata)
        return estimate, within.sum(axis=0) if known.all() else missing

    def _between_units(
        self,
        terms: Floats,
        units: _Units,
        by_chance: Mask,
        domain: Domain,
        *,
        blank: Mask,
        jackknife: bool,
        notes: list[str],
    ) -> tuple[Floats, int] | None:
        """Return each unit's ``T - mean T`` with its factors, and their degrees of freedom.

        There are none if the estimate rests on one unit that was drawn by chance.
        """
        sites = self.sites
        involved = sites.strata.sums(domain.members & self._part) > 0
        responded = by_chance & (units.sums(sites.inverse_density * ~blank) > 0)
        responding = np.bincount(units.stratum[responded], minlength=len(involved))
        lone = involved & (responding == 1)
        if lone.any() and np.count_nonzero(responding[involved]) == 1:
            notes.append(
                f"Only one primary unit has a response in {sites.strata.name(lone)}, so the "
                "standard error of an estimate that rests on that unit alone is missing."
            )
            return None

        stratum, sums = units.stratum[by_chance], sum_rows(terms, units.of_row)
        count = np.bincount(stratum, units.sums(~blank)[by_chance] > 0, minlength=len(involved))
        factors = np.sqrt(np.maximum(count / np.maximum(count - 1, 1), 1))[stratum]
        if jackknife:
            shares = unit_shares(sites, domain, units.rows, units.of_row)[by_chance]
            factors *= jackknife_factors(shares, stratum, count.astype(float))
        gaps = np.zeros_like(sums)
        gaps[by_chance] = factors[:, None] * center(sums[by_chance], stratum, np.ones(len(stratum)))
        if lone.any():
            notes.append(
                f"Only one primary unit has a response in {sites.strata.name(lone)}. For the "
                "standard error it is collapsed with the nearest stratum, which errs on the high "
                "side. Draw two or more units in each stratum to avoid that."
            )
            alone = lone[units.stratum]
            gaps[alone] = 0
            gaps[alone & responded] = self._collapsed(
                sums, units, responded & involved[units.stratum], is_total=domain.is_total
            )
        with_members = np.count_nonzero(units.sums(domain.members)[by_chance])
        df = with_members - np.count_nonzero(involved & (count > 0))
        return gaps, int(df + (lone.sum() + 1) // 2)  # at worst, lone strata are compared in pairs

    def _gain_from_spread(self, gaps: Floats, units: _Units, chance: Floats) -> Floats:
        """Add up the gains of the strata whose units were spread, all in one draw."""
        sites, planned = self.sites, self._spread_with[units.first_row]
        gain = np.zeros(gaps.shape[1])
        if not planned.any():
            return gain
        xy = unit_centers(sites.xy[units.rows], units.of_row)
        evaluated = sites.strata.sums(one_of_each(self._stages.unit, sites.drawn_weight > 0))
        for code in np.unique(units.stratum[planned > 0]):
            own = (units.stratum == code) & (chance < 1)
            if own.any() and (planned[own] == planned[own].max()).all():
                certain = np.count_nonzero(units.stratum == code) - own.sum()
                gain += gain_from_spread(
                    xy[own],
                    gaps[own],
                    chance=chance[own],
                    drawn=max(evaluated[code], planned[own].max()) - certain,
                )
        return gain

    def _note_giants(self, domain: Domain, notes: list[str]) -> None:
        """Pass on what the draw knew: that a few units, left to chance, dominate a stratum."""
        share, strata = self._big_share, self.sites.strata
        if share[domain.members].any():
            where = strata.name(strata.sums(share) > 0) if len(strata) > 1 else "the frame"
            notes.append(
                f"A few primary units hold most of {where} (one alone has {share.max():.0%}), and "
                "chance decided whether they were drawn. Estimates can be far off, with intervals "
                "that are far too short. Survey the largest units as a stratum of their own, or "
                f"draw again with {setting('primary_probability')} set to proportional."
            )

    def chances(self, among: Mask) -> Chances:
        """Return the probabilities of some rows as they were evaluated, and 0 for the others."""
        stages, strata, evaluated = self._stages, self.sites.strata, self.sites.drawn_weight > 0
        of_plan = strata.sums(one_of_each(stages.unit, evaluated)) / np.maximum(stages.planned, 1)
        first = np.where(stages.first < 1, np.minimum(stages.first * strata.per_row(of_plan), 1), 1)
        of_list = (np.bincount(stages.unit, evaluated) / np.bincount(stages.unit))[stages.unit]
        return Chances(stages.unit, first=first * among, second=stages.second * of_list)

    def _terms(
        self, residuals: Floats, domain: Domain, notes: list[str], *, jackknife: bool
    ) -> tuple[Ints, Floats]:
        """Return the rows that enter, with zeros for those outside the domain or the target."""
        sites = self.sites
        rows = np.flatnonzero(sites.drawn_weight > 0)
        terms = self._adjustments.calibrated_terms(residuals, domain.members, rows)
        if sites.poststrata:
            factor = sites.calibration
            far = (sites.weight > 0) & self._part & ((factor > _FAR) | (factor < 1 / _FAR))
            if far.any():
                notes.append(
                    f"A known extent is {factor[far][0]:.3g} times what the weights estimate. "
                    "Check its units. If they are right, the sample's primary units are far from "
                    "the usual size, and the interval may be too short."
                )
            if not jackknife:  # the papers divide by the known extent, and do not rescale to it
                terms /= np.where(far | (sites.weight == 0), 1, factor)[rows, None]
        terms = linearize_steps(self._adjustments.fieldwork, terms, rows)
        entering = domain.answered | (sites.weight == 0) | self._in_classes | (not domain.is_total)
        if sites.calibrated:
            entering |= sites.calibrated.after > 0
        if sites.scaled is not None:
            entering |= sites.scaled >= 0
        kept = (self._part & entering)[rows]
        return rows[kept], terms[kept]

    def _collapsed(self, sums: Floats, units: _Units, among: Mask, *, is_total: bool) -> Floats:
        """Return the `collapsed_gaps` of the units that are alone in their strata, `among` some.

        A unit's size is its weight. But where units are equally likely, their extent is part of a
        total's error, so there the size is the number of units for which one stands.
        """
        stratum, strata_count = units.stratum[among], len(self.sites.strata)
        count = np.bincount(stratum, minlength=strata_count)
        neighbor = np.zeros(strata_count, dtype=np.int64)
        neighbor[count == 1] = nearest_strata(stratum_centers(self.sites), count == 1, count > 0)
        own = stratum[count[stratum] == 1]
        other, totals = neighbor[own], sum_rows(sums[among], stratum)

        def gaps_by(size: Floats) -> Floats:
            whole = np.bincount(stratum, size[among])
            return collapsed_gaps(
                totals[own],
                size=whole[own],
                of_neighbor=totals[other],
                neighbor_size=whole[other],
                spread=np.bincount(stratum, size[among] ** 2)[other] / whole[other] ** 2,
            )

        by_weight = gaps_by(units.sums(self.sites.inverse_density))
        chance = self._stages.first[units.first_row] * self._reached(units)
        if not (is_total and chance[among].all()):
            return by_weight
        unequal = np.bincount(units.stratum, ~self._equally_likely(units)) > 0
        return np.where(unequal[other, None], by_weight, gaps_by(1 / np.maximum(chance, 1e-300)))

    def _reached(self, units: _Units) -> Floats:
        """Return for each unit the number of its stratum's units that enter, over those planned."""
        entering = np.bincount(units.stratum)[units.stratum]
        reached: Floats = entering / np.maximum(self._stages.planned[units.stratum], 1)
        return reached

    def _first_stage_chances(self, units: _Units, known: Mask, notes: list[str]) -> Floats:
        """Return each unit's ``f``, which is taken as 0 where its ``v`` is not `known`.

        Units that were drawn but gave nothing lower the share that was sampled, so ``f`` is
        multiplied by the units that enter over those planned. A certain unit keeps its 1, unless
        all of its stratum's are certain.
        """
        stratum, chance = units.stratum, self._stages.first[units.first_row]
        census = np.bincount(stratum, chance < 1)[stratum] == 0
        chance = np.where((chance < 1) | census, np.minimum(chance * self._reached(units), 1), 1)
        if (chance[~known] > _LARGE_SHARE).any():
            notes.append(
                "No primary unit has two sites with a response, so the variance within units is "
                "unknown. The standard error leaves out the finite population correction, and "
                "errs on the high side."
            )
        return np.where(known, chance, 0)

    def _within_units(self, terms: Floats, units: _Units) -> tuple[Floats, Mask]:
        """Return each unit's ``v``, and whether it could be estimated.

        A unit with one site borrows ``s sum(m v') / sum(s)`` in place of ``v' = v / (1 - g)``, with
        the sums over its stratum's units of several sites, and ``s`` from `_scales`.
        """
        unit, stratum = units.of_row, units.stratum
        count = np.bincount(unit)
        # Sites with no response lower the share of a unit's list that was sampled.
        listed = np.bincount(self._stages.unit)[units.code]
        fpc = 1 - self._stages.second[units.first_row] * count / listed
        squares = sum_rows(center(terms, unit, np.ones(len(unit))) ** 2, unit)
        variance = (count / np.maximum(count - 1, 1))[:, None] * squares

        scale = self._scales(units)
        replicated = np.bincount(stratum, scale * (count > 1))
        of_one_site = sum_rows(count[:, None] * variance, stratum)
        of_one_site = of_one_site / np.where(replicated, replicated, 1)[:, None]
        variance = np.where(count[:, None] > 1, variance, scale[:, None] * of_one_site[stratum])
        return fpc[:, None] * variance, (replicated[stratum] > 0) | (fpc == 0)

    def _scales(self, units: _Units) -> Floats:
        """Return each unit's squared weight, or 1 in a stratum whose units are equally likely.

        A unit of a very different size would otherwise lend its variance to the others as it is.
        """
        return np.where(self._equally_likely(units), 1, units.sums(self.sites.inverse_density) ** 2)

    def _equally_likely(self, units: _Units) -> Mask:
        """Mark the units of the strata in which all have the same probability, below 1."""
        stratum, chance = units.stratum, self._stages.first[units.first_row]
        gaps = np.abs(center(chance[:, None], stratum, np.ones(len(chance)))[:, 0])
        alike: Mask = np.bincount(stratum, (gaps > 1e-9) | (chance == 1))[stratum] == 0
        return alike

    def _too_few_units(self, members: Mask) -> str | None:
        """Say why a subpopulation cannot show a stage that was left to chance, if it cannot."""
        stages, rows = self._stages, np.flatnonzero(members)
        if not self._part[rows].all() or len(np.unique(stages.unit[rows])) != 1:
            return None
        if stages.first[rows[0]] < 1:
            return (
                "A subpopulation within one primary unit cannot show how units differ, so its "
                "standard error is missing. For that of the unit itself, use the "
                f"{setting('variance')} {IRS}."
            )
        if len(rows) == 1 and stages.second[rows[0]] < 1:
            return ONE_SITE
        return None
