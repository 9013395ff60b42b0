"""What ``estimate`` takes from an assessment: its classes, and subpopulations side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geosample._core import table_history
from geosample._core.columns import find_columns, fold, optional_column
from geosample._workflows.assessment_file import read_indicators_alone
from geosample._workflows.given import Given
from geosample._workflows.inputs import table_of
from geosample._workflows.named_statistics import OPTIONS, SMALL_AREA
from geosample.assessment.classify import classified, sampled_rows
from geosample.assessment.indicator import UNDECIDED
from geosample.assessment.tables import side_by_side
from geosample.design.sample import Sample
from geosample.errors import TableError, setting
from geosample.estimation.estimators.censoring import REMARK
from geosample.estimation.estimators.pipeline import COLUMNS

_OF_CLASSES = {"proportion", "extent", "risk"}
_OWN_FORM = {"cdf_test", "qq", "variance_components"}
_OF_RISKS = {"stressor", "level", "stressor_level"}


def with_classes(
    sites: Sample | pd.DataFrame, given: Given
) -> tuple[Sample | pd.DataFrame, dict[str, str]]:
    """Add the classes of any assessment file, and return the column of each folded key."""
    if given.assessment is None:
        return sites, {}
    table = table_of(sites)
    indicators = [
        each
        for each in read_indicators_alone(given.assessment)
        if optional_column(table, each.class_column or each.column or each.key) is not None
    ]
    (table,), found = classified([table], [sampled_rows(table, given.weight)], indicators)
    columns = {}
    for each in found:
        if each.class_column:
            # A risk must not take a site that may be poor for one that is not.
            order = [*each.classes, *([] if given.stressor else [UNDECIDED])]
            values = table[each.class_column]
            values = values.where(values.isin(order))
            table[each.class_column] = pd.Categorical(values, order, ordered=True)
            columns[fold(each.key)] = each.class_column
    if not columns:
        raise TableError(
            f"{given.assessment.name} gives classes for no column of these sites. Check the files."
        )
    return (replace(sites, sites=table) if isinstance(sites, Sample) else table), columns


def as_asked(
    estimate: Callable[..., pd.DataFrame],
    variables: Sequence[str],
    given: Given,
    *,
    table: pd.DataFrame,
    classes: Mapping[str, str],
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """Estimate from an indicator's classes where those are meant, and for each of ``by_each``.

    `estimate` takes variables, and the keywords ``statistics``, ``by`` and ``options``.
    """
    statistics = set(given.statistic)
    if statistics <= _OF_CLASSES and options.keys() & set(OPTIONS) <= {*_OF_RISKS, *SMALL_AREA}:
        variables = [classes.get(fold(name), name) for name in variables]
        if "stressor" in options:
            stressors = [classes.get(fold(name), name) for name in options["stressor"]]
            options = {**options, "stressor": stressors}
    elif statistics & _OF_CLASSES and any(classes.get(fold(n), n) != n for n in variables):
        raise TableError("Ask for the statistics of classes and those of numbers in separate runs.")
    crossed, each = given.words("by", whole=table), given.words("by_each", whole=table)

    def within(by: list[str]) -> pd.DataFrame:
        # The whole that stands beside the areas of ``by_each`` has no model.
        own = {key: options[key] for key in options if by or not each or key not in SMALL_AREA}
        return estimate(variables, statistics=given.statistic, by=[*crossed, *by], options=own)

    if not each:
        return within([])
    each = list(dict.fromkeys(find_columns(table, each)))
    if statistics & _OWN_FORM or "test" in options:
        raise TableError(f"That statistic takes {setting('by')}, and not {setting('by_each')}.")
    for name in each:
        if name in COLUMNS or fold(name) in map(fold, crossed):
            raise TableError(f"{setting('by_each')} cannot take {name!r}. Use {setting('by')}.")
    whole = within([])
    joined = side_by_side(lambda by: within(by) if by else whole, each)
    groups = [name for name in joined if name not in COLUMNS]
    ordered = [*COLUMNS[:2], *sorted(groups, key=each.__contains__), *COLUMNS[2:]]
    joined = joined[ordered if joined[REMARK].notna().any() else ordered[:-1]]
    return table_history.with_estimation(joined, table_history.estimation(whole))
