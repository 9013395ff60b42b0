"""The change between two surveys, with the covariance of the sites that both visited.

The estimate is ``theta_2 - theta_1``, where each survey gives its own ``theta`` and residuals.
`geosample.estimation.variance.paired` turns those into the variance, and change_limits.py gives
the limits. Under a published estimator the interval is Wald's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import TableError, not_among, raise_any, setting
from geosample.estimation.compare.change_limits import limits_of_change
from geosample.estimation.compare.pair_sites import pair_sites
from geosample.estimation.estimators import censoring, doubts, routing, statistics
from geosample.estimation.estimators.intervals import WILSON
from geosample.estimation.estimators.pipeline import (
    EstimateRows,
    Subpopulations,
    collecting_notes,
    evaluate,
    how_estimated,
    level_blocks,
    missing_estimate,
)
from geosample.estimation.estimators.statistics import BY_CATEGORY, CUMULATIVE, Scale, Statistic
from geosample.estimation.survey import Survey
from geosample.estimation.table.editions import on_shared_part
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.responses import (
    Response,
    at_points,
    categorical,
    numeric,
    read_points,
    warn_of_spellings,
)
from geosample.estimation.table.sites import Domain
from geosample.estimation.variance.adaptive import HORVITZ_THOMPSON
from geosample.estimation.variance.paired import Side, variance_of_change
from geosample.estimation.weighting.by_variable import NONRESPONSE
from geosample.frame.labels import find_label, label, natural_order
from geosample.units import dimension_of, unit_for

_STATISTICS = {
    statistic.name: statistic
    for statistic in (
        statistics.MEAN,
        statistics.TOTAL,
        *BY_CATEGORY,
        *CUMULATIVE,
        statistics.STANDARD_DEVIATION,
    )
}

#: The code of a category or subpopulation that a survey lacks. No site has it: a blank has -1.
_ABSENT = -2


def change(
    first: Survey,
    second: Survey,
    variable: Names,
    *,
    statistic: str = "mean",
    at: float | Sequence[float] | None = None,
    by: Names | None = None,
    revisits: str = col.SITE_ID,
) -> pd.DataFrame:
    """Estimate the change in a statistic: the second survey's value less the first's.

    The variance has three parts: that of the differences at revisited sites, and those of the
    sites that only one survey has. With no revisits it is the sum of the two variances. Totals
    are in the units of the first survey. Surveys on different editions of their frame are compared
    on the part that those share.

    Parameters
    ----------
    first, second
        Surveys with the same confidence and, unless they are separate draws with their designs'
        own, the same variance estimator.
    statistic
        ``"mean"``, ``"total"``, ``"proportion"``, ``"extent"``, ``"cdf"``, ``"cdf_extent"`` or
        ``"standard_deviation"``.
    at
        The values at which to compare CDFs.
    revisits
        How a site is known in both surveys: a column, ``"location"`` for the same coordinates,
        or ``"none"``.

    Examples
    --------
    >>> import geosample as gs
    >>> before = gs.adjust_weights(gs.datasets.coho())
    >>> after = before.assign(density=before["density"] + 1)
    >>> gs.change(gs.Survey(before), gs.Survey(after), "density")[["estimate", "se"]].round(6)
       estimate   se
    0       1.0  0.0
    """
    _check_comparable(first, second, statistic=statistic, at=at)
    chosen = _STATISTICS[statistic]
    first, second = (survey._parted(by, is_total=chosen.is_total) for survey in (first, second))
    shared = on_shared_part([first._sites, second._sites], "change")
    first, second = first._with_sites(shared[0]), second._with_sites(shared[1])
    for survey in (first, second):
        routing.check_plain_weights_suffice(
            survey._variances, chosen, as_list(variable), "A change"
        )
    partner = pair_sites(first._sites, second._sites, revisits)
    if (partner >= 0).any():
        _check_covariance_is_known(first, second)
    names = as_list(variable)
    if first._missing != NONRESPONSE or not names:
        return _PairedSurveys((first, second), partner, chosen, by).changes(names, at)
    tables = []
    for name in names:
        before, after = (
            survey._having([name], by, as_classes=chosen in BY_CATEGORY)
            for survey in (first, second)
        )
        tables.append(_PairedSurveys((before, after), partner, chosen, by).changes([name], at))
    return first._stacked(tables)


@dataclass(frozen=True)
class _PairedSurveys:
    """Two surveys, and what to compare in them. Each sequence below has an item for each survey."""

    surveys: tuple[Survey, Survey]
    partner: Ints  # for each row of the first survey, its row in the second, or -1
    statistic: Statistic
    by: Names | None

    def changes(self, variables: list[Any], at: object) -> pd.DataFrame:
        """Estimate the change for each variable, subpopulation and level."""
        first = self.surveys[0]
        subpopulations = [Subpopulations.of(survey._sites, self.by) for survey in self.surveys]
        groupings = [each.groups for each in subpopulations]
        rows = EstimateRows(subpopulations[0].names)
        reader = categorical if self.statistic in BY_CATEGORY else numeric
        with collecting_notes() as notes:
            before, after = (
                survey._read(reader, variables, self.by, is_total=self.statistic.is_total)
                for survey in self.surveys
            )
            for pair in zip(before, after, strict=True):
                responses = _on_common_levels(pair, self.statistic, at)
                for labels, group in _groups_of_either(groupings):
                    domains = [
                        self._domain(response, each, labels)
                        for response, each in zip(responses, subpopulations, strict=True)
                    ]
                    for block in level_blocks(responses[0]):
                        rows.add(
                            group,
                            responses[0].shown[block],
                            variable=responses[0].name,
                            statistic=f"{self.statistic.name}_change",
                            n=self._distinct_sites(domains),
                            **self._with_limits(responses, domains, block, notes),
                        )
        how = how_estimated(first._sites, first._intervals) | censoring.recorded([*before, *after])
        return table_history.with_estimation(rows.table(), how)

    def _domain(
        self, response: Response, subpopulations: Subpopulations, labels: tuple[str, ...]
    ) -> Domain:
        groups = subpopulations.groups
        code = groups.labels.index(labels) if labels in groups.labels else _ABSENT
        members = response.answered & (groups.code == code)
        return Domain(
            members,
            response.answered,
            is_total=self.statistic.is_total,
            group=groups.code,
            partitions=subpopulations.partitions,
        )

    def _distinct_sites(self, domains: Sequence[Domain]) -> int:
        """Count the sites of both surveys, with a revisited one counted once."""
        in_first, in_second = domains[0].members, domains[1].members
        partners = self.partner[in_first]
        revisited = in_second[partners[partners >= 0]]
        return int(in_first.sum() + in_second.sum() - revisited.sum())

    def _with_limits(
        self,
        responses: Sequence[Response],
        domains: Sequence[Domain],
        block: slice,
        notes: list[str],
    ) -> dict[str, Any]:
        """Return the change in one subpopulation at a block of levels, by column of the result.

        The change in a CDF is undecided where either survey's is. It is least where the first
        survey's values are at their least and the second's at their most.
        """
        if not all(domain.members.any() for domain in domains):
            return missing_estimate(responses[0], notes)
        pairs = list(zip(responses, (domain.members for domain in domains), strict=True))
        parts = [part for each, rows in pairs if (part := each.censored_at(rows)) is not None]
        if not parts:
            return self._difference(responses, domains, block, notes)
        name, levels = responses[0].name, responses[0].levels[block]
        if self.statistic not in CUMULATIVE:
            ends = [self._change_at(pairs, levels, at_limit=each) for each in (False, True)]
            remark = censoring.rule_remark(parts, ends=ends)
            numbers = self._difference(responses, domains, block, notes) | {"remark": remark}
            change = f"change in the {self.statistic.name} of {name!r}"
            censoring.note_range(numbers, change, is_only=not as_list(self.by), notes=notes)
            censoring.note_unlike_limits(parts, name, notes)
            return numbers
        lowest, highest = (
            self._difference(
                [
                    censoring.at_bound(responses[0], most=rises),
                    censoring.at_bound(responses[1], most=not rises),
                ],
                domains,
                block,
                notes,
            )
            for rises in (False, True)
        )
        undecided = np.any([part.undecided(levels) for part in parts], axis=0)
        numbers = censoring.between(lowest, highest, undecided)
        censoring.note_undecided(numbers, f"change in the {self.statistic.name}", name, notes)
        return numbers

    def _change_at(
        self, pairs: Sequence[tuple[Response, Mask]], levels: Floats, *, at_limit: bool
    ) -> float:
        """Return the change with the non-detects of both surveys at zero, or at their limits."""
        found = []
        for survey, (response, rows) in zip(self.surveys, pairs, strict=True):
            values = response.values[rows]
            if (part := response.censored_at(rows)) is not None:
                values = part.at_limit if at_limit else part.at_zero
            estimate = self.statistic.linearize(survey._sites.weight[rows], values, levels)[0][0]
            is_total = self.statistic.is_total
            found.append(estimate * (_unit_conversion(survey, self.surveys[0]) if is_total else 1))
        return float(found[1] - found[0])

    def _difference(
        self,
        responses: Sequence[Response],
        domains: Sequence[Domain],
        block: slice,
        notes: list[str],
    ) -> dict[str, Any]:
        """Return the same, from the values as they stand."""
        first = self.surveys[0]
        intervals = replace(first._intervals, for_proportions=WILSON)  # of each survey alone
        found, sides = [], []
        for survey, response, domain in zip(self.surveys, responses, domains, strict=True):
            statistic, variances = self.statistic, survey._variances
            if not as_list(self.by):
                statistic = routing.for_whole_population(variances, statistic)
            each = evaluate(
                variances, intervals, statistic, response, block=block, domain=domain, notes=notes
            )
            if statistic.is_total:
                each = each.in_other_units(_unit_conversion(survey, first))
            found.append(each)
            sides.append(Side(variances, domain, each.residuals, each.sampling))

        sampling = variance_of_change(sides, self.partner, notes)
        for side in sides:
            side.variances.note_omissions(side.domain, sampling, notes)
        difference = found[1].estimate - found[0].estimate
        se = np.sqrt(sampling.variance)
        if intervals.shaped:
            lower, upper = limits_of_change(
                sides, found, self.partner, se, probability=intervals.probability
            )
            notes += doubts.about_change(self.statistic, responses, domains, found, se)
        else:
            scale = Scale.DIFFERENCE if self.statistic.scale is Scale.PROPORTION else Scale.MEAN
            lower, upper = intervals.wald(scale, difference, se, df=sampling.df)
        return {
            "estimate": difference,
            "se": se,
            "lower": lower,
            "upper": upper,
            "variance": sampling.estimator,
        }


def _check_comparable(first: object, second: object, *, statistic: str, at: object) -> None:
    if not (isinstance(first, Survey) and isinstance(second, Survey)):
        raise TableError("change compares two Surveys. Make each with Survey(sites).")
    problems = []
    if not isinstance(statistic, str) or statistic not in _STATISTICS:
        problems.append(not_among("statistic", statistic, _STATISTICS))

    must_agree: dict[str, tuple[object, object]] = {}
    if first._variance is not None or second._variance is not None:  # else each has its design's
        must_agree["variance"] = first._variances.estimator, second._variances.estimator
    must_agree["confidence"] = first._intervals.confidence, second._intervals.confidence
    must_agree["nondetects"] = first._sites.nondetects, second._sites.nondetects
    must_agree["missing"] = first._missing, second._missing
    for name, (one, other) in must_agree.items():
        if one != other:
            problems.append(
                f"The surveys differ in {setting(name)}: {one!r} and {other!r}. Give both the same."
            )
    if (first._sites.size is None) != (second._sites.size is None):
        problems.append(
            f"Only one of the surveys has size weights. Give {setting('size')} to both or neither."
        )
    one_part, other_part = (survey._sites.subpopulation for survey in (first, second))
    if (one_part and one_part.condition) != (other_part and other_part.condition):
        problems.append(
            "The surveys are confined to different subpopulations, by their columns "
            f"{col.WHERE}. Weight both with the same {setting('where')}, or delete those columns."
        )
    units = [survey._units for survey in (first, second) if survey._units]
    if len(set(map(dimension_of, units))) > 1:
        problems.append(
            f"The surveys' weights are in {' and '.join(units)}. Compare like with like."
        )
    if at is not None and _STATISTICS.get(statistic) not in CUMULATIVE:
        problems.append(
            f"{setting('at')} is given, but the statistic is {statistic!r}. Use it with 'cdf'."
        )
    raise_any(TableError, problems)


def _check_covariance_is_known(first: Survey, second: Survey) -> None:
    """Refuse surveys whose shared sites have a covariance that cannot be estimated."""
    one, other = first._variances.estimator, second._variances.estimator
    if HORVITZ_THOMPSON in one:
        raise TableError(
            "The adaptive surveys share cells but not networks, so their covariance is not known. "
            f"Set {setting('revisits')} to 'none', which errs on the high side."
        )
    if one != other:
        raise TableError(
            f"The surveys share sites, but differ in variance: {one!r} and {other!r}. Name one for "
            f"both ({setting('variance', ...)}), or set {setting('revisits')} to 'none'."
        )


def _unit_conversion(survey: Survey, first: Survey) -> float:
    """Return the factor that brings a survey's weights to the units of the first."""
    if survey._units is None or first._units is None:
        return 1
    _, given = unit_for(dimension_of(survey._units), survey._units)
    _, wanted = unit_for(dimension_of(first._units), first._units)
    return given / wanted


def _groups_of_either(groupings: Sequence[Groups]) -> list[tuple[tuple[str, ...], tuple[Any, ...]]]:
    """Return the labels and values of every subpopulation that either survey has, in order."""
    values: dict[tuple[str, ...], tuple[Any, ...]] = {}
    for groups in groupings:
        values.update(zip(groups.labels, groups.values, strict=True))
    ordered = sorted(values, key=lambda labels: tuple(map(natural_order, labels)))
    return [(labels, values[labels]) for labels in ordered]


def _on_common_levels(pair: Sequence[Response], statistic: Statistic, at: object) -> list[Response]:
    """Give the two surveys' responses the same levels."""
    if statistic in CUMULATIVE:
        return _on_common_points(pair, at)
    if statistic in BY_CATEGORY:
        return _on_common_categories(pair)
    return list(pair)


def _on_common_points(pair: Sequence[Response], at: object) -> list[Response]:
    """Set the points of both CDFs: `at`, or else the distinct values of both surveys."""
    pooled = replace(
        pair[0],
        values=np.concatenate([response.stated for response in pair]),
        censored=None,
        answered=np.concatenate([response.answered for response in pair]),
    )
    points = at_points(pooled, None if at is None else read_points("at", at)).levels
    return [at_points(response, points) for response in pair]


def _on_common_categories(pair: Sequence[Response]) -> list[Response]:
    """Give both responses every category that either has."""
    first_labels = [label(value) for value in pair[0].shown]
    second_labels = _respelled([label(value) for value in pair[1].shown], like=first_labels)
    labeled = [(pair[0], first_labels), (pair[1], second_labels)]
    categories: dict[str, Any] = {}
    for response, labels in labeled:
        for text, value in zip(labels, response.shown, strict=True):
            categories.setdefault(text, value)
    warn_of_spellings(pair[0].name, categories)

    responses = []
    for response, labels in labeled:
        codes = {text: code for code, text in enumerate(labels)}
        levels = np.array([codes.get(text, _ABSENT) for text in categories], dtype=float)
        responses.append(replace(response, levels=levels, shown=list(categories.values())))
    return responses


def _respelled(labels: list[str], *, like: list[str]) -> list[str]:
    """Spell one survey's labels as the other's, where a file format has made 1 of True."""
    unmatched = [text for text in like if text not in labels]
    respelled = []
    for text in labels:
        match = None if text in like else find_label(text, unmatched)
        respelled.append(match or text)
    return respelled if len(set(respelled)) == len(respelled) else labels
