"""Rank the stressors: how widespread each is, and how it goes with a poor response."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from geosample._core.arrays import Mask
from geosample.assessment.condition import site_counts
from geosample.assessment.indicator import Indicator
from geosample.assessment.result import RANK, RESPONSE_KEY, STRESSOR_KEY
from geosample.assessment.tables import THINNER_SIDE, group_keys, side_by_side, stacked
from geosample.errors import warn
from geosample.estimation.estimators import routing
from geosample.estimation.estimators.statistics import ATTRIBUTABLE_RISK, MEAN, RELATIVE_RISK
from geosample.estimation.survey import Survey
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Sites


def risks(
    survey: Survey, response: Indicator, stressor: Indicator, by: Sequence[str], *, omits_fair: bool
) -> pd.DataFrame:
    """Estimate the relative and attributable risk, as `Survey.risk` does, of the worst classes.

    A site counts if both of its classes are decided and, with `omits_fair`, the best or the worst.
    """
    columns = [str(response.class_column), str(stressor.class_column)]
    routing.check_plain_weights_suffice(survey._variances, MEAN, columns, "A risk")

    def read(sites: Sites, _: str) -> Response:
        pair = (response, stressor)
        counted = [is_compared(sites.table, each, omits_fair=omits_fair) for each in pair]
        worst = [(sites.table[each.class_column] == each.worst).to_numpy(bool) for each in pair]
        answered = (sites.weight > 0) & counted[0] & counted[1]
        name = f"{response.key} | {stressor.key}"
        return Response(name, np.column_stack(worst) * 1.0, answered, np.zeros(1), [response.worst])

    found = read(survey._sites, "")
    used, exposed = found.answered & survey._sites.inside, found.values[:, 1] > 0
    if any(len(set(marks)) < 2 for marks in found.values[used].T):
        warn(
            f"There is no risk of {stressor.key!r} to {response.key!r}. That needs, for each, "
            "sites that are in its worst class and sites that are not."
        )
        return stacked([], by)
    tables = [
        side_by_side(partial(survey._estimate, statistic, read, columns[0], partner=columns[1]), by)
        for statistic in (RELATIVE_RISK, ATTRIBUTABLE_RISK)
    ]
    table = stacked(tables, by).replace([np.inf, -np.inf], np.nan)
    sides = [site_counts(survey._sites.table, used & side, by) for side in (exposed, ~exposed)]
    thinner = [min(side.get(key, 0) for side in sides) for key in group_keys(table, by)]
    return table.assign(
        **{RESPONSE_KEY: response.key, STRESSOR_KEY: stressor.key, THINNER_SIDE: thinner}
    )


def is_compared(table: pd.DataFrame, indicator: Indicator, *, omits_fair: bool) -> Mask:
    """Mark the sites whose class counts in a risk."""
    classes = (indicator.best, indicator.worst) if omits_fair else indicator.classes
    return np.asarray(table[indicator.class_column].isin(filter(None, classes)), dtype=bool)


def ranked(
    condition: pd.DataFrame,
    risk_tables: Sequence[pd.DataFrame],
    stressors: Sequence[Indicator],
    by: Sequence[str],
) -> pd.DataFrame:
    """Join the extent of each stressor's worst class to its risks, the most widespread first."""
    worst = condition["variable"].map({each.key: each.worst for each in stressors})
    extents = condition[condition["level"] == worst]
    extents = extents.assign(**{STRESSOR_KEY: extents["variable"]})
    table = stacked([extents, *risk_tables], by, RESPONSE_KEY, STRESSOR_KEY, RANK)
    numbers: dict[tuple[str, str], int] = {}
    group = [numbers.setdefault(key, len(numbers)) for key in group_keys(table, by)]
    table = table.assign(_group=group)
    shares = table[table["statistic"] == "proportion"]
    rank = (
        shares["estimate"].round(12).groupby(shares["_group"]).rank(method="min", ascending=False)
    )
    rank_of = dict(zip(zip(shares["_group"], shares[STRESSOR_KEY], strict=True), rank, strict=True))
    table[RANK] = [rank_of.get(key, np.nan) for key in zip(group, table[STRESSOR_KEY], strict=True)]
    table = table.sort_values(["_group", RANK, STRESSOR_KEY], kind="stable")
    return table.drop(columns="_group").astype({RANK: "Int64"}).reset_index(drop=True)
