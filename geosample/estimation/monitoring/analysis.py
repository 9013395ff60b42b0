"""What all the estimates of a monitoring program share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import listing, setting
from geosample.estimation.estimators.intervals import Intervals
from geosample.estimation.estimators.known_sizes import use_frame
from geosample.estimation.estimators.pipeline import EstimateRows, estimate_block
from geosample.estimation.estimators.statistics import Statistic
from geosample.estimation.monitoring.covariance import Covariance, Surveyor, strata_by_panel
from geosample.estimation.monitoring.period_weights import sums
from geosample.estimation.monitoring.site_by_period import Series, SiteByPeriod
from geosample.estimation.survey import Survey
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Domain

#: The methods of estimating a regional trend.
REGRESSION, MIXED = "regression", "mixed"

#: The statistic of a table of variance components.
COMPONENT = "variance_component"

#: The column that holds each site's stratum and panel. A message may show it.
_STRATUM_AND_PANEL = "the group"


@dataclass(frozen=True)
class Analysis:
    """The sites by periods, with the choices of variance estimator and interval."""

    data: SiteByPeriod
    surveyor: Surveyor
    intervals: Intervals
    frame_extents: pd.DataFrame | None = None  # those of the sample, where its weights are used

    @cached_property
    def covariance(self) -> Covariance:
        """The variances of estimates that combine periods."""
        return Covariance(self.data, self.surveyor)

    def survey_of(self, rows: Ints, table: pd.DataFrame) -> Survey:
        """Make a survey of the table of some sites, in which panels count as strata if they can."""
        strata = self.data.strata
        labels = strata_by_panel(table, strata, rows)
        if labels is not None:
            table = table.copy()
            table[_STRATUM_AND_PANEL] = labels
            survey = self.surveyor(table, _STRATUM_AND_PANEL)
        else:
            survey = self.surveyor(table, strata.columns[0] if strata.columns else False)
        if self.frame_extents is not None:
            use_frame(survey._variances, self.frame_extents)
        return survey

    def table_of(self, rows: EstimateRows) -> pd.DataFrame:
        """Return the table of some estimates, which remembers how they were made."""
        how = {
            "confidence": self.intervals.confidence,
            "interval": self.intervals.for_proportions,
            "student": self.intervals.student,
            "shaped": self.intervals.shaped,
            "size": None,
            "fpc": False,
            "poststrata": None,
        }
        return table_history.with_estimation(rows.table(), how)

    def check_periods(
        self, series: Series, members: Mask, notes: list[str], *, consequence: str
    ) -> Mask:
        """Mark the periods whose estimates are of the whole population, and note the others.

        `consequence` opens the note, with ``{}`` where those others are named.
        """
        data = self.data
        complete = data.complete_periods(series, members)
        if not complete.all():
            labels = np.array(data.visits.periods.labels, dtype=object)[~complete]
            notes.append(
                f"{consequence.format(listing(labels))} In those periods {series.name!r} was not "
                "measured in every stratum. If strata take turns, estimate by stratum; if each "
                f"period has strata of its own, ignore them with {setting('stratum', False)}."
            )
        if series.statistic.is_total and complete.any():
            strata = data.strata.sums(members) > 0
            extent = sums(data.strata, data.weights.evaluated)[strata][:, complete].sum(axis=0)
            if extent.max() > 1.02 * extent.min() and not data.visits.has_site_list:
                notes.append(
                    f"The weights sum to {extent.min():,.6g} in one period and {extent.max():,.6g} "
                    "in another, and totals follow them. If the population has not changed, adjust "
                    f"them for missed visits, or give the site list with {setting('sites', ...)}."
                )
        return complete


def each_subpopulation(groups: Groups) -> Iterator[tuple[tuple[Any, ...], Mask]]:
    """Yield the values of each subpopulation's `by` columns, and its sites."""
    for code, values in enumerate(groups.values):
        yield values, groups.code == code


def survey_estimate(
    survey: Survey, statistic: Statistic, response: Response, *, members: Mask, notes: list[str]
) -> dict[str, Any]:
    """Return what a `Survey` estimates for one subpopulation, by column of the result."""
    domain = Domain(
        members & response.answered,
        response.answered,
        is_total=statistic.is_total,
        partitions=(members.astype(np.int64),),
    )
    numbers = estimate_block(
        survey._variances,
        survey._intervals,
        statistic,
        response,
        block=slice(None),
        domain=domain,
        notes=notes,
    )
    n = int(domain.members.sum())
    return {"variable": response.name, "statistic": statistic.name, "n": n} | numbers


def note_unequal_weights(weight: Floats, unweighted: str, notes: list[str]) -> None:
    """Note that some `unweighted` results ignore weights that differ by over 25% in a period."""
    least = np.where(weight > 0, weight, np.inf).min(axis=0)
    if (weight.max(axis=0) > 1.25 * least).any():
        notes.append(
            f"The weights are unequal, but the {unweighted} do not use them, and so describe the "
            "sites as they were sampled. Estimate by stratum, where the weights are equal within "
            "each."
        )
