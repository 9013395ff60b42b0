"""The usual estimates of a survey, as its report gives them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import fold, optional_column
from geosample._core.qualifiers import all_companions
from geosample._workflows.named_statistics import check_variables, usual_statistic
from geosample._workflows.notes import hearing, keeping_notes
from geosample.design.sample import Sample
from geosample.errors import TableError, setting, template_of, warn
from geosample.estimation.estimators.pipeline import stack_estimates
from geosample.estimation.estimators.routing import gives_totals
from geosample.estimation.survey import Survey
from geosample.estimation.table.groups import as_list
from geosample.estimation.table.remembered import status_column, stratum_for

_MOST_CATEGORIES = 12


def has_final_weights(sample: Sample) -> bool:
    """Tell whether the weights have been adjusted or need not be, as in a finished survey."""
    sites, adoption = sample.sites, sample._provenance.adoption
    if adoption and adoption.has_final_weights and not adoption.rounds:
        return True
    finished = col.NETWORK_ID in sites and sites[col.NETWORK_ID].notna().any()
    return col.EVAL_WT in sites or bool(finished)


def with_estimates(
    sample: Sample, *, variables: Sequence[str] = (), by: Sequence[str] = (), **survey: Any
) -> tuple[Sample, list[str]]:
    """Return a sample with its `overview`, and the notes that the estimates drew.

    By default every field result is estimated, for the whole and for each stratum.
    """
    sites = sample.sites
    groupings = set(map(fold, by))
    chosen = variables or [name for name in result_columns(sites) if fold(name) not in groupings]
    check_variables(sites, chosen)
    if not by:
        by = as_list(optional_column(sites, stratum_for(sites) or col.STRATUM))
    adoption = sample._provenance.adoption
    apart = as_list((adoption.surveys or None) if adoption else None)
    with keeping_notes() as notes:
        estimates = overview(
            Survey(sample, **survey), chosen, by, strict=bool(variables), apart=apart
        )
    return replace(sample, estimates=estimates), notes


def with_usual_estimates(sample: Sample) -> tuple[Sample, list[str]]:
    """Return the same if the sample is ready for estimates, and else the sample as it is.

    Nobody asked for these estimates by name, so their notes stand only in the report.
    """
    if not has_final_weights(sample):
        return sample, []
    try:
        with hearing(lambda _: None):
            return with_estimates(sample)
    except TableError as error:
        warn(f"The report has no estimates. {template_of(error)}")
        return sample, []


def result_columns(sites: pd.DataFrame) -> list[str]:
    """Find the columns that hold field measurements or a few categories."""
    taken = {fold(name) for name in (*col.NOT_RESULTS, *table_history.frame_columns(sites))}
    taken |= {fold(name) for name in (status_column(sites), stratum_for(sites)) if name}
    taken |= set(map(fold, all_companions(sites.columns.tolist())))
    return [
        name
        for name, column in sites[sites[col.WEIGHT] > 0].items()
        if fold(name) not in taken
        and column.notna().any()
        and column.dtype.kind not in "Mm"
        and (column.dtype != object or column.map(pd.api.types.is_hashable).all())
        and (usual_statistic(sites, name) == "mean" or column.nunique() <= _MOST_CATEGORIES)
    ]


def overview(
    survey: Survey,
    variables: Sequence[str],
    by: Sequence[str],
    *,
    strict: bool,
    apart: Sequence[str] = (),
) -> pd.DataFrame:
    """Estimate the target extent and each variable, overall and by subpopulation.

    Unless `strict`, a variable that cannot be estimated is passed over with a warning. The values
    of the columns `apart` are surveys of their own, which no estimate mixes.
    """
    by = [name for name in by if fold(name) not in map(fold, apart)]
    groupings = [apart or None, [*apart, *by]] if by else [apart or None]
    quartiles = partial(survey.quantile, q=(0.25, 0.5, 0.75))
    of_numbers: list[Callable[..., pd.DataFrame]] = [survey.mean, quartiles, survey.cdf]
    of_categories: list[Callable[..., pd.DataFrame]] = [survey.proportion]
    tables = []
    if gives_totals(survey._sites):
        of_categories.append(survey.extent)
        tables += [survey.extent(by=groups) for groups in groupings]
    for name in variables:
        numeric = usual_statistic(survey._sites.table, name) == "mean"
        statistics = of_numbers if numeric else of_categories
        try:
            tables += [estimate(name, by=groups) for estimate in statistics for groups in groupings]
        except TableError as error:
            if strict:
                raise
            warn(f"{name!r} is left out. {template_of(error)}")
    if not tables:
        raise TableError(
            f"There is no variable to estimate. Name one with {setting('variable', ...)}."
        )
    return stack_estimates(tables)
