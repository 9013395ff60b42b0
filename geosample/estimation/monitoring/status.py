"""The table of each period's status: from its own sites, or with those of earlier periods."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Mask
from geosample.errors import TableError, setting
from geosample.estimation.estimators.censoring import REMARK, note_range, rule_remark
from geosample.estimation.estimators.intervals import within_range
from geosample.estimation.estimators.known_sizes import Whole, known_sizes
from geosample.estimation.estimators.pipeline import EstimateRows, collecting_notes
from geosample.estimation.estimators.shape import Shape, spread_of
from geosample.estimation.estimators.statistics import CUMULATIVE, Scale
from geosample.estimation.monitoring.analysis import Analysis, each_subpopulation, survey_estimate
from geosample.estimation.monitoring.composite import CompositeEstimator
from geosample.estimation.monitoring.period_weights import OUTSIDE, sums
from geosample.estimation.monitoring.site_by_period import PERIOD, Series
from geosample.estimation.table.groups import Names
from geosample.estimation.table.periods import has_panels_by_stratum


def estimate_status(analysis: Analysis, series: Series, by: Names | None) -> pd.DataFrame:
    """Estimate each period from its own sites, as a `Survey` does (Stevens 2002, section 4.1).

    The variance is summed over the panels, which are spread independently.
    """
    data = analysis.data
    names, groups = data.subpopulations(by)
    rows = EstimateRows([*names, PERIOD])
    labels, name = data.visits.periods.labels, f"{series.statistic.name} of {series.name!r}"
    with collecting_notes() as notes:
        surveys = analysis.period_surveys(series)
        for group, members in each_subpopulation(groups):
            analysis.check_periods(
                series, members, notes, consequence="The estimates of {} leave out a stratum."
            )
            is_due = _due_periods(analysis, members)
            for period, (sites, survey) in surveys.items():
                inside = (members & data.inside[:, period])[sites]
                numbers = survey_estimate(
                    survey,
                    series.statistic,
                    series.response(sites, period),
                    members=inside,
                    notes=notes if is_due[period] else [],
                )
                note_range(numbers, name, is_only=False, notes=notes)
                rows.add([*group, labels[period]], series.shown, **numbers)
    return analysis.table_of(rows, series)


def estimate_composite(analysis: Analysis, series: Series, by: Names | None) -> pd.DataFrame:
    """Estimate each period with `CompositeEstimator`, or plainly where that adds nothing."""
    analysis.require_plain(
        "a composite estimate", None if series.statistic in CUMULATIVE else series.censored
    )
    if analysis.data.spans_editions:
        raise TableError(
            "A composite estimate cannot borrow from another edition of the frame. Ask for the "
            f"plain one, or keep the periods of one edition with {setting('where', ...)}."
        )
    if series.denominator is not None:
        raise TableError("There is no composite estimate of a ratio. Ask for the plain one.")
    _, groups = analysis.data.subpopulations(by)
    table = estimate_status(analysis, series, by)
    in_table = series.weight.any(axis=0)
    # The table's row for each subpopulation, period and level.
    row_numbers = np.arange(len(table)).reshape(len(groups), -1, len(series.levels))
    with collecting_notes() as notes:
        ever_nontarget = (analysis.data.weights.outcome == OUTSIDE).any(axis=1)
        if (ever_nontarget & series.weight.any(axis=1)).any():
            notes.append(
                "Some sites are target in one period and non-target in another. The composite "
                "estimates take the population as fixed, and may be biased."
            )
        any_improved = False
        for (_, members), rows in zip(each_subpopulation(groups), row_numbers, strict=True):
            for level in range(len(series.levels)):
                if series.is_undecided(level, (series.weight > 0) & members[:, None]):
                    continue
                numbers, improved = _composite_at_level(
                    analysis, series, level=level, members=members, notes=notes
                )
                for column, values in numbers.items():
                    table.loc[rows[improved[in_table], level], column] = values[improved]
                if series.censored is not None and series.statistic not in CUMULATIVE:
                    remark = rule_remark([series.censored])  # the plain range no longer holds
                    table.loc[rows[improved[in_table], level], REMARK] = remark
                any_improved |= bool(improved.any())
        if not any_improved:
            notes.append(
                "The composite estimates are the plain ones. They gain only from a mix of "
                "revisited and other sites, with at least 20 revisits that are correlated."
            )
    return table.assign(statistic=f"{series.statistic.name}_composite")


def without_rests(
    table: pd.DataFrame, analysis: Analysis, series: Series, by: Names | None
) -> pd.DataFrame:
    """Leave out the periods in which all the strata of a subpopulation were resting."""
    if not has_panels_by_stratum(analysis.data.visits.sites):
        return table
    groups = each_subpopulation(analysis.data.subpopulations(by)[1])
    in_table = series.weight.any(axis=0)
    kept = np.ravel([_due_periods(analysis, members)[in_table] for _, members in groups])
    return table[np.repeat(kept, len(series.levels))].reset_index(drop=True)


def _due_periods(analysis: Analysis, members: Mask) -> Mask:
    """Mark the periods in which some stratum of a subpopulation was not resting."""
    data = analysis.data
    if not has_panels_by_stratum(data.visits.sites):
        return np.ones(len(data.visits.periods), dtype=bool)
    is_due = sums(data.strata, data.weights.evaluated) > 0
    return np.asarray(is_due[data.strata.sums(members) > 0].any(axis=0))


def _whole(analysis: Analysis, series: Series, period: int, members: Mask) -> Whole:
    """Return the part of the frame that holds a subpopulation in one period."""
    rows, table = analysis.data.evaluated_sites(period, series.weight[:, period])
    sizes = known_sizes(analysis.survey_of(rows, table)._variances)
    return sizes.whole(members[rows], [members[rows].astype(np.int64)])


def _composite_at_level(
    analysis: Analysis, series: Series, *, level: int, members: Mask, notes: list[str]
) -> tuple[dict[str, Any], Mask]:
    """Return each period's composite estimate, and mark those that differ from the plain one.

    An interval has at most ``n - 1`` degrees of freedom, for the period's ``n`` sites.
    """
    data, covariance, statistic = analysis.data, analysis.covariance, series.statistic
    weight = series.weight * members[:, None]
    plain, plain_residuals = covariance.linearize(series, level, members, notes)
    composite = CompositeEstimator(series.at_level(level), weight, data.strata.code, covariance)
    correction, residual_correction = composite.corrections(
        data.visits.periods.ordinals, notes, is_total=statistic.is_total
    )
    improved = np.abs(residual_correction).sum(axis=0) > 1e-9 * np.abs(plain_residuals).sum(axis=0)

    estimate = within_range(plain + correction, statistic.scale)
    scale = statistic.scale
    if analysis.intervals.shaped:
        scale = analysis.intervals.scale_for(statistic, series.values[series.weight > 0])
    residuals = plain_residuals + residual_correction
    variance, estimators = covariance.variance(residuals, notes)
    se = np.sqrt(variance)
    bounds = np.zeros((2, len(se)))
    for period in np.flatnonzero(improved).tolist():
        sampled = weight[:, period] > 0
        site_weight, df = weight[sampled, period], max(int(sampled.sum()) - 1, 1)
        terms = residuals[:, [period]]
        shape = Shape.of_terms(terms[terms[:, 0] != 0], site_weight, df=df)
        spread = spread_of(site_weight, series.values[sampled, period, None])
        if scale is Scale.EXTENT and analysis.intervals.shaped:
            shape = replace(shape, whole=_whole(analysis, series, period, members))
        bounds[:, [period]] = analysis.intervals.bounds(
            scale,
            within_range(estimate[[period]], scale),
            se[[period]],
            df=df,
            weight=site_weight,
            shape=replace(shape, spread=spread),
        )
    numbers = {
        "estimate": estimate,
        "se": se,
        "lower": bounds[0],
        "upper": bounds[1],
        "variance": estimators,
    }
    return numbers, improved
