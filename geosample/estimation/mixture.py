"""Give each stratum the variance estimator that its design calls for, and add them up."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from geosample._arrays import Floats, Mask
from geosample._tables import optional_column
from geosample.errors import TableError, warn
from geosample.estimation import designs
from geosample.estimation.checks import words_in
from geosample.estimation.designs import design_numbers, drawn_by, programs
from geosample.estimation.networks import HORVITZ_THOMPSON, NetworkVariances
from geosample.estimation.scaling import about_groups
from geosample.estimation.sites import Sites
from geosample.estimation.stages import TWO_STAGE, StageVariances
from geosample.estimation.status import NONRESPONSE, NONTARGET, SAMPLED
from geosample.estimation.variance import CORRECTED, HEXAGON, IRS, LOCAL, Domain, Spread, Variances

#: The estimator for each value of ``drawn_by`` that needs its own.
_OWN = {
    HEXAGON: (designs.HEX,),
    TWO_STAGE: (designs.STAGES, designs.TRANSECT),
    HORVITZ_THOMPSON: (designs.ADAPTIVE,),
    IRS: (designs.RANDOM,),
}


class Part(Protocol):
    """The variance that arises in some of the strata."""

    estimator: str

    def spread(self, residuals: Floats, domain: Domain, notes: list[str]) -> Spread:
        """Estimate the variance of each column's sum. The rows are the domain's members."""
        ...


class HexagonVariances:
    """A hexagon with a share ``p`` of water gives a site with that chance.

    So a residual ``t`` adds ``(1 - p) t**2`` for the chance, and ``p`` times the variance within
    the hexagon, which its neighbors estimate.
    """

    estimator = HEXAGON

    def __init__(self, sites: Sites, own: Mask) -> None:
        if optional_column(sites.table, "hex_share") is None:
            raise TableError(
                "The sites were drawn in hexagons, but have lost the column hex_share. Use the "
                f"table that the draw gave, or name a variance such as {IRS}."
            )
        self._share = design_numbers(sites.table, "hex_share", own, 1, 0, 1)
        self._local = Variances(sites, CORRECTED, own, self._share)

    def spread(self, residuals: Floats, domain: Domain, notes: list[str]) -> Spread:
        """Estimate the variance of each column's sum."""
        said: list[str] = []
        within = self._local.spread(residuals, domain, said)
        fallback = f"{IRS} variance is used in place of the {CORRECTED} one"
        instead = "variance within hexagons is taken as that of a random sample"
        notes += [note.replace(fallback, instead) for note in said]
        rows, terms = self._local.terms(residuals, domain, CORRECTED, centered=False)
        chance = (1 - self._share[rows]) * self._local.factors(rows, domain, CORRECTED)
        if not domain.is_total or self._local.sites.poststrata:  # a mean has been taken out
            chance *= len(rows) / max(len(rows) - 1, 1)
        variance = within.variance + chance @ terms**2
        return Spread(variance, np.full(len(variance), HEXAGON, dtype=object), within.freedom)


class PhaseVariances:
    """The second phase of a double sample, which is a random one, taken alone.

    What is random in the first phase adds to a total's variance: how many of its sites are
    non-target and, if they were drawn in hexagons, their count.
    """

    estimator = IRS

    def __init__(self, first: Sites, sites: Sites, own: Mask, expansion: Floats) -> None:
        hexagons = own & drawn_by(sites.table, designs.HEX) & (expansion > 0)
        share = design_numbers(sites.table, "hex_share", hexagons, 1, 0, 1)
        outside, target = (
            sites.strata.sums(words_in(sites.table, "outcome", *kinds))
            for kinds in ([NONTARGET], [SAMPLED, NONRESPONSE])
        )
        # The squared coefficient of variation of the number of target sites.
        relative = outside / np.maximum(target * (target + outside - 1), 1)
        self._outside = sites.strata.spread(relative * sites.strata.sums(sites.weight > 0))
        self._rate = 1 / np.maximum(expansion, 1)
        self._chance = (1 - share) * self._rate
        self._scaled = None if first.scaled is None else np.where(own, first.scaled, -1)
        self._sites = sites
        alone = replace(sites, inverse_density=sites.weight, missed_weight=0 * sites.weight)
        self._random = Variances(alone, IRS, own)

    def spread(self, residuals: Floats, domain: Domain, notes: list[str]) -> Spread:
        """Estimate the variance of each column's sum."""
        spread = self._random.spread(residuals, domain, notes)
        factor = self._chance + self._outside * domain.is_total
        group = self._scaled if domain.is_total else None
        if group is None and not factor.any():
            return spread
        rows, terms = self._random.terms(residuals, domain, IRS, centered=False)
        gaps = self._random.terms(residuals, domain, IRS)[1]
        if group is None:
            return replace(spread, variance=spread.variance + factor[rows] @ (terms - gaps) ** 2)
        # Where the first phase was scaled to the frame, its part lies about each group's mean.
        scaled = group[rows] >= 0
        replaced = self._random.factors(rows, domain, IRS) * self._rate[rows] * scaled
        first = about_groups(self._sites, group, residuals, domain.members)[1]
        added = (factor[rows] * ~scaled) @ (terms - gaps) ** 2 - replaced @ gaps**2
        added += (self._rate * (group >= 0)) @ first**2
        return replace(spread, variance=spread.variance + added)


class Mixture(Variances):
    """Strata that were drawn independently, by one design or by several."""

    def __init__(self, sites: Sites, parts: list[tuple[Mask, Part]]) -> None:
        super().__init__(sites, " + ".join(dict.fromkeys(part.estimator for _, part in parts)))
        self.parts = parts

    def spread(self, residuals: Floats, domain: Domain, notes: list[str]) -> Spread:
        """Add the variances of the parts that the domain touches."""
        touched = self._touched(domain)
        spreads = [part.spread(residuals, domain, notes) for part in touched]
        names = zip(*(spread.estimator for spread in spreads), strict=True)
        return Spread(
            np.sum([spread.variance for spread in spreads], axis=0),
            np.array([" + ".join(dict.fromkeys(each)) for each in names], dtype=object),
            _freedom(spreads),
        )

    def _touched(self, domain: Domain) -> list[Part]:
        reach = domain.members
        if groups := self.sites.poststrata:
            reach = np.isin(groups.code, groups.code[domain.members])
        return [part for own, part in self.parts if (own & reach).any()]


def _freedom(spreads: list[Spread]) -> int:
    """Combine degrees of freedom by Satterthwaite's rule, on the columns' summed variances."""
    parts = np.array([np.nansum(spread.variance) for spread in spreads])
    freedoms = np.array([spread.freedom for spread in spreads])
    if len(spreads) == 1 or not 0 < parts.sum() < np.inf:
        return int(freedoms.sum())
    return max(int(1 / ((parts / parts.sum()) ** 2 / freedoms).sum() + 1e-9), 1)


def variances_for(
    sites: Sites, estimator: str | None, phase: Part | None = None, phased: Mask | None = None
) -> Variances:
    """Return the named estimator or, with none, those that the sites' designs call for.

    `phase` stands in for that of the `phased` strata.
    """
    table, used = sites.table, sites.inverse_density > 0
    kinds = {
        name: drawn_by(table, *words) & (sites.strata.code >= 0) for name, words in _OWN.items()
    }
    if estimator is not None:
        if (used & (kinds[TWO_STAGE] | kinds[HORVITZ_THOMPSON])).any():
            warn(
                f"The sites come in clusters, which the {estimator} variance ignores, so its "
                "standard errors may be far too small. Leave variance out."
            )
        elif estimator in (LOCAL, CORRECTED) and (used & (kinds[HEXAGON] | kinds[IRS])).any():
            warn(
                f"The {estimator} variance is meant for GRTS, and can be too small for a sample "
                "drawn in hexagons or at random. Leave variance out, to use the design's own."
            )
        return Variances(sites, estimator, as_published=True)
    # The plain local estimator is kept for the samples whose results spsurvey gives too.
    plain = optional_column(table, "draw_phase", "kept_prob") is None
    usual = LOCAL if plain and not drawn_by(table, "pivotal", "systematic").any() else CORRECTED
    kinds[IRS] &= ~kinds[TWO_STAGE]
    kinds[usual] = ~np.logical_or.reduce(list(kinds.values()))
    if phased is not None:
        kinds = {name: own & ~phased for name, own in kinds.items()}
    kinds = {name: own for name, own in kinds.items() if (own & used).any()}
    if phase is not None and phased is not None:
        return Mixture(sites, [(phased, phase), *_parts(sites, kinds)])
    _warn_of_unnamed_clusters(sites, kinds.get(usual))
    if len(kinds) == 1 and (name := next(iter(kinds))) in (usual, IRS):
        return Variances(sites, name)
    present = [sites.strata.sums(own & used) > 0 for own in kinds.values()]
    if (mixed := np.sum(present, axis=0) > 1).any():
        raise TableError(
            f"The sites of {sites.strata.name(mixed)} were drawn by several designs. "
            "Give each design strata of its own, as pool does."
        )
    return Mixture(sites, _parts(sites, kinds))


def _warn_of_unnamed_clusters(sites: Sites, plain: Mask | None) -> None:
    column = optional_column(sites.table, "primary_id")
    if plain is None or column is None:
        return
    if sites.table[column][plain & (sites.weight > 0)].notna().any():
        warn(
            f"The sites have {column!r}, but no drawn_by or primary_wt to say how those units were "
            "drawn, so the standard errors ignore them and may be far too small. Restore that "
            "column."
        )


def _parts(sites: Sites, kinds: dict[str, Mask]) -> list[tuple[Mask, Part]]:
    """Give each kind of design a part, and each adaptive program one of its own."""
    program = programs(sites.table) if HORVITZ_THOMPSON in kinds else np.zeros(0, dtype=np.int64)
    return [
        (rows, _part(sites, name, rows))
        for name, own in kinds.items()
        for rows in (
            [own & (program == code) for code in np.unique(program[own])]
            if name == HORVITZ_THOMPSON
            else [own]
        )
    ]


def _part(sites: Sites, name: str, own: Mask) -> Part:
    if name == HEXAGON:
        return HexagonVariances(sites, own)
    if name == TWO_STAGE:
        return StageVariances(sites, own & (sites.inverse_density > 0))
    if name == HORVITZ_THOMPSON:
        return NetworkVariances(sites, own & (sites.inverse_density > 0))
    # Beside the others, whose intervals use Student's t, the local estimator is the corrected one.
    return Variances(sites, IRS if name == IRS else CORRECTED, own)
