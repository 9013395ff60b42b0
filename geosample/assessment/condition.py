"""The condition of one cycle: its classes, its distributions, and what became of its frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask
from geosample._core.columns import find_column, fold, name_rows
from geosample._core.detection_limits import bounds
from geosample.assessment.indicator import NOT_ASSESSED, UNDECIDED, Indicator
from geosample.assessment.result import FRAME, NOT_TARGET, TARGET
from geosample.assessment.tables import NUMBERS, group_keys, side_by_side, stacked
from geosample.errors import TableError, warn
from geosample.estimation.estimators.pipeline import estimate
from geosample.estimation.estimators.statistics import CDF, EXTENT, PROPORTION, QUANTILE, Statistic
from geosample.estimation.survey import QUANTILES, Survey
from geosample.estimation.table.checks import read_weights, words_in
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.remembered import status_column
from geosample.estimation.table.responses import Response, at_points, numeric
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED
from geosample.estimation.table.weight_checks import outcome_column
from geosample.frame.labels import encode

#: A CDF is given at no more values than this, unless they are named.
_CDF_POINTS = 50


def class_response(
    sites: Sites, column: str, *, indicator: Indicator, with_blanks: bool
) -> Response:
    """Read the classes, each of which is a level whether or not any site is in it.

    `with_blanks` makes a last level of the sampled sites that have no class.
    """
    codes, texts = encode(sites.table[find_column(sites.table, column)])
    sites.check_results(column, codes >= 0)
    shown = [*indicator.classes, *([UNDECIDED] if UNDECIDED in texts else [])]
    values = np.array([*map(shown.index, texts), len(shown)], dtype=float)[codes]
    answered = (sites.weight > 0) & (with_blanks | (codes >= 0))
    shown += [NOT_ASSESSED] if with_blanks else []
    return Response(
        indicator.key, values[:, None], answered, np.arange(len(shown), dtype=float), shown
    )


def class_estimates(
    survey: Survey, indicator: Indicator, statistic: Statistic, by: list[str], *, with_blanks: bool
) -> pd.DataFrame:
    """Estimate the proportion or the extent of each class."""
    reader = partial(class_response, indicator=indicator, with_blanks=with_blanks)
    return survey._estimate(statistic, reader, str(indicator.class_column), by)


def condition(survey: Survey, indicator: Indicator, by: Sequence[str]) -> pd.DataFrame:
    """Estimate each class's share of the target population and its extent, with Not assessed."""
    column, sites = str(indicator.class_column), survey._sites
    recorded = sites.table[column].notna().to_numpy()
    assessed = (sites.weight > 0) & sites.inside & recorded
    # Where the weights are adjusted for each indicator, a site that lacks it has none.
    own = survey._having([column], [], as_classes=True)._sites
    with_blanks = not recorded[(own.weight > 0) & own.inside].all()
    _note_undecided(sites, indicator)
    estimates = partial(class_estimates, survey, indicator, with_blanks=with_blanks)
    table = stacked(
        [side_by_side(partial(estimates, kind), by) for kind in (PROPORTION, EXTENT)], by
    )
    if not with_blanks:
        table = _with_none_unassessed(table)
    counts = site_counts(sites.table, assessed, by)
    return table.assign(n=[counts.get(key, 0) for key in group_keys(table, by)])


def _note_undecided(sites: Sites, indicator: Indicator) -> None:
    rows = (sites.table[indicator.class_column] == UNDECIDED).to_numpy(bool) & sites.inside
    if indicator.breaks and rows.any():
        warn(
            f"The class of {indicator.key!r} is {UNDECIDED} at "
            f"{name_rows(sites.table, rows, indicator.column)}, where the result could lie on "
            "either side of a break. Ask the laboratory whether it has a closer value."
        )


def _with_none_unassessed(table: pd.DataFrame) -> pd.DataFrame:
    """Follow the last class of each subpopulation with a Not assessed of exactly 0."""
    last = table[table["level"] == table["level"].iloc[-1]]
    none = last.assign(level=NOT_ASSESSED, **dict.fromkeys(NUMBERS, 0.0))
    return pd.concat([table, none]).sort_index(kind="stable").reset_index(drop=True)


def site_counts(table: pd.DataFrame, rows: Mask, by: Sequence[str]) -> dict[tuple[str, str], int]:
    """Count some rows in the whole and in each subpopulation, keyed as by `group_keys`."""
    counts = {("", ""): int(rows.sum())}
    for column in by:
        groups = Groups.of(table, [find_column(table, column)], rows)
        for (text,), count in zip(groups.labels, groups.sums(rows), strict=True):
            counts[column, text] = int(count)
    return counts


def distribution(survey: Survey, indicator: Indicator, by: Sequence[str]) -> list[pd.DataFrame]:
    """Estimate the mean, the quantiles and the CDF of an indicator's numbers.

    Subpopulations have a CDF only at values that were named. Their quantiles stand for the rest.
    """
    column = str(indicator.column)
    points = list(indicator.at) or _cdf_points(survey._sites, column)
    read: dict[int, tuple[Sites, Response]] = {}

    def at(levels: Sequence[float], sites: Sites, name: str) -> Response:
        """Read the column once for each set of weights."""
        if id(sites) not in read:
            read[id(sites)] = sites, numeric(sites, name)
        return at_points(read[id(sites)][1], np.array(levels))

    cdf = partial(survey._estimate, CDF, partial(at, points), column)
    tables = [
        side_by_side(partial(survey.mean, column), by),
        side_by_side(partial(survey._estimate, QUANTILE, partial(at, QUANTILES), column), by),
        side_by_side(cdf, by if indicator.at else []),
    ]
    return [table.assign(variable=indicator.key) for table in tables]


def _cdf_points(sites: Sites, column: str) -> list[float]:
    """Take the distinct results, and the limits of non-detects, thinned evenly by rank."""
    used = (sites.weight > 0) & sites.inside
    values = bounds(sites.table, column, used).substituted(share=1)[used]
    points = np.unique(values[~np.isnan(values)])
    if not len(points):
        raise TableError(f"No site of the subpopulation has {column!r}. Check the condition.")
    places = np.unique(np.linspace(0, len(points) - 1, _CDF_POINTS).round()).astype(int)
    return list(points[places].tolist())


def frame_outcomes(survey: Survey, by: Sequence[str]) -> pd.DataFrame:
    """Part the frame by what was found at the evaluated sites, under ``eval_wt``.

    With sizes, known extents or calibration, the parts are proportions alone, under the weights
    before those. Within a subpopulation in which the place of the other sites is
    not known, there is only the target.
    """
    sites = survey._sites
    table, part = sites.table, sites.subpopulation
    is_known = part is None or part.known[sites.drawn_weight > 0].all()
    if outcome_column(table) is None or not is_known:
        return _target(survey, by)
    if sites.size is None and not (sites.poststrata or sites.calibrated):
        return _parts(survey, by, (EXTENT, PROPORTION))
    plain = sites.reweighted(
        table, weight=read_weights(table, sites.weight_column), strata=list(sites.strata.columns)
    )
    shares = _parts(
        survey._with_sites(replace(plain, size=None, later_size=None)), by, [PROPORTION]
    )
    return stacked([_target(survey, by), shares], by)


def _target(survey: Survey, by: Sequence[str]) -> pd.DataFrame:
    """Estimate the extent of the target population alone."""
    sites = survey._sites
    if outcome_column(sites.table) is not None and sites.size is not None:
        return side_by_side(partial(survey._estimate, EXTENT, _all_target, sites.size), by)
    return side_by_side(survey.extent, by).assign(variable=FRAME, level=TARGET)


def _parts(survey: Survey, by: Sequence[str], statistics: Sequence[Statistic]) -> pd.DataFrame:
    """Estimate some statistics of every part of the frame."""
    table = survey._sites.table
    evaluated = (survey._evaluated.sites.weight > 0) & survey._sites.inside
    # A column that only the sampled sites have cannot part the others.
    known = [column for column in by if (encode(table[column])[0] >= 0)[evaluated].all()]

    def estimates(statistic: Statistic, by: list[str]) -> pd.DataFrame:
        variances = survey._parted(by, is_total=statistic.is_total)._evaluated
        responses = _outcomes(variances.sites)
        return estimate(variances, survey._intervals, statistic, responses, by, conditional=False)

    return stacked([side_by_side(partial(estimates, kind), known) for kind in statistics], by)


def _all_target(sites: Sites, _: str) -> Response:
    return Response(FRAME, np.zeros((len(sites.table), 1)), sites.weight > 0, np.zeros(1), [TARGET])


def _outcomes(sites: Sites) -> list[Response]:
    """Read whether each site is in the target population, and the statuses of each outcome."""
    table, evaluated = sites.table, sites.weight > 0
    outside = words_in(table, col.OUTCOME, NONTARGET)
    shown = [TARGET, NOT_TARGET]
    responses = [
        Response(FRAME, outside[:, None].astype(float), evaluated, np.arange(2, dtype=float), shown)
    ]
    codes, texts = encode(table[status_column(table) or outcome_column(table)])
    spelled: dict[str, str] = {}
    statuses = np.array([*(spelled.setdefault(fold(text), text) for text in texts), ""])[codes]
    for outcome in (SAMPLED, NONRESPONSE, NONTARGET):
        rows = evaluated & sites.inside & words_in(table, col.OUTCOME, outcome)
        if rows.any():
            words, places = np.unique(statuses[rows], return_inverse=True)
            values = np.full((len(table), 1), -1.0)
            values[rows, 0] = places
            shown = [word or outcome for word in words.tolist()]
            levels = np.arange(len(shown), dtype=float)
            responses.append(
                replace(responses[0], name=outcome, values=values, levels=levels, shown=shown)
            )
    return responses
