"""What all the estimates of a monitoring program share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column
from geosample.errors import TableError, listing, setting
from geosample.estimation.estimators.intervals import Intervals
from geosample.estimation.estimators.known_sizes import use_frame
from geosample.estimation.estimators.pipeline import EstimateRows, estimate_block
from geosample.estimation.estimators.statistics import Statistic
from geosample.estimation.monitoring.covariance import (
    Covariance,
    PeriodSurveys,
    Surveyor,
    strata_by_panel,
)
from geosample.estimation.monitoring.period_weights import sums
from geosample.estimation.monitoring.site_by_period import Series, SiteByPeriod
from geosample.estimation.survey import Survey
from geosample.estimation.table.checks import read_weights
from geosample.estimation.table.groups import Extents, Groups
from geosample.estimation.table.known_totals import Calibration
from geosample.estimation.table.lost_strata import remembering_left_out
from geosample.estimation.table.nondetects import Censored
from geosample.estimation.table.periods import has_panels_by_stratum
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Domain
from geosample.frame.labels import find_label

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
    size: str | None = None
    extents: Extents | None = None
    #: The extents of the frame in each period, by its name, where amendments have changed them.
    period_extents: Mapping[Any, pd.DataFrame | None] = field(default_factory=dict)
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if self.calibration and self.data.spans_editions:
            raise TableError(
                "The periods were surveyed on different editions of the frame, so no one set of "
                f"totals holds for all. Leave {setting('calibrate')} out, or calibrate each "
                "period's own estimates."
            )

    @cached_property
    def covariance(self) -> Covariance:
        """The variances of estimates that combine periods."""
        return Covariance(self.data, self.surveyor)

    @property
    def is_reweighted(self) -> bool:
        """Whether sizes, known extents or calibration change the weights."""
        return any(each is not None for each in (self.size, self.extents, self.calibration))

    def require_plain(self, what: str, censored: Censored | None) -> None:
        """Refuse what an estimator cannot allow for, which follows each site through time."""
        if censored is not None:
            censored.require_substitution(what)
        if col.PRIMARY_WT in self.data.visits.sites:
            raise TableError(f"Sites that were drawn in clusters do not allow {what}.")
        if self.calibration:
            raise TableError(f"{setting('calibrate')} does not apply to {what}. Leave it out.")
        if self.is_reweighted:
            raise TableError(
                f"{setting('size')} and {setting('extents')} do not apply to {what}. Ask for that "
                "without them."
            )
        inside, sampled = self.data.inside, self.data.weights.weight > 0
        if ((inside & sampled).any(axis=1) & (~inside & sampled).any(axis=1)).any():
            raise TableError(
                f"Some sites meet the condition in one period and not in another, which {what} "
                "cannot allow for. Give a condition that has one answer at each site."
            )

    def survey_of(
        self, rows: Ints, table: pd.DataFrame, *, period: int | None = None, **options: Any
    ) -> Survey:
        """Make a survey of the table of some sites, in which panels count as strata if they can."""
        strata = self.data.strata
        labels = strata_by_panel(table, strata, rows)
        if labels is not None:
            table = table.copy()
            table[_STRATUM_AND_PANEL] = labels
            survey = self.surveyor(table, _STRATUM_AND_PANEL, **options)
        else:
            survey = self.surveyor(table, strata.columns[0] if strata.columns else False, **options)
        if (extents := self.frame_extents) is not None and not self.is_reweighted:
            name = None if period is None else self.data.visits.periods.labels[period]
            own = self.period_extents.get(name)
            use_frame(survey._variances, extents if own is None else own)
        return survey

    def period_surveys(self, series: Series) -> PeriodSurveys:
        """Make a survey of each period that has a variable, with any sizes and known extents."""
        data, surveys = self.data, {}
        for period in np.flatnonzero(series.weight.any(axis=0)).tolist():
            weight = series.weight[:, period]
            rows, table = data.evaluated_sites(period, weight)
            options = self._known_extents(data.strata.sums(weight) > 0)
            options["calibrate"] = self.calibration
            if self.extents is None:  # else `check_periods` speaks of a stratum that is lacking
                table = remembering_left_out(table, period=data.visits.periods.labels[period])
            elif (lacking := data.strata.sums(weight)[data.strata.code[rows]] == 0).any():
                rows, table = rows[~lacking], table[~lacking]
            if self.size is not None:
                column = optional_column(table, self.size) or self.size
                table[column] = self._sizes[rows, period]
            surveys[period] = (
                rows,
                self.survey_of(rows, table, period=period, size=self.size, **options),
            )
        return surveys

    @cached_property
    def _sizes(self) -> Floats:
        table, column = self.data.visits.column(self.size)
        used = self.data.weights.used
        return self.data.cell_means(np.where(used, read_weights(table, column, used), np.nan))[0]

    def _known_extents(self, present: Mask) -> dict[str, Any]:
        """Return the options that scale a period to the extents of the strata that it has."""
        extents, strata = self.extents, self.data.strata
        if extents is None:
            return {}
        absent = [strata.labels[code][0] for code in np.flatnonzero(~present)]
        if isinstance(extents, Mapping | pd.Series):
            kept = {key: size for key, size in extents.items() if find_label(key, absent) is None}
            return {"extents": kept, "poststratum": strata.columns or None}
        if isinstance(extents, pd.DataFrame) and absent:
            column = optional_column(extents, *strata.columns)
            if column is not None:
                extents = extents[[find_label(key, absent) is None for key in extents[column]]]
        return {"extents": extents}

    def table_of(self, rows: EstimateRows, series: Series | None = None) -> pd.DataFrame:
        """Return the table of some estimates, which remembers how they were made."""
        by_stratum = isinstance(self.extents, Mapping | pd.Series | pd.DataFrame)
        poststrata = list(map(str, self.data.strata.columns)) if by_stratum else []
        how: dict[str, Any] = {
            "confidence": self.intervals.confidence,
            "interval": self.intervals.for_proportions,
            "student": self.intervals.student,
            "shaped": self.intervals.shaped,
            "size": self.size,
            "fpc": False,
            "poststrata": None if self.extents is None else poststrata,
        }
        if self.calibration:
            how["calibrated"] = self.calibration.recorded()
        if self.data.subpopulation is not None:
            how["where"] = self.data.subpopulation.condition
        if series is not None and series.censored is not None:
            how |= {"nondetects": series.censored.rule, "censored": [series.name]}
        return table_history.with_estimation(rows.table(), how)

    def check_periods(
        self, series: Series, members: Mask, notes: list[str], *, consequence: str
    ) -> Mask:
        """Mark the periods whose estimates are of the whole population, and note the others.

        `consequence` opens the note, with ``{}`` where those others are named.
        """
        data = self.data
        complete = data.complete_periods(series, members)
        partial, in_turns = ~complete, has_panels_by_stratum(data.visits.sites)
        if in_turns:  # a period in which these sites were not due lacks nothing
            partial &= data.weights.evaluated[members].any(axis=0)
        if partial.any():
            labels = np.array(data.visits.periods.labels, dtype=object)[partial]
            advice = (
                "If strata take turns, estimate by stratum; if each period has strata of its own, "
                f"ignore them with {setting('stratum', False)}."
            )
            if in_turns:
                advice = (
                    "The strata take turns, so a line through such periods would confuse place "
                    f"with time. Follow each with {setting('by', col.STRATUM)}, or estimate the "
                    "change between whole cycles."
                )
            notes.append(
                f"{consequence.format(listing(labels))} In those periods {series.name!r} was not "
                f"measured in every stratum. {advice}"
            )
        if series.statistic.is_total and complete.any() and self.extents is None:
            strata = data.strata.sums(members) > 0
            extent = sums(data.strata, data.weights.evaluated)[strata][:, complete].sum(axis=0)
            is_explained = data.visits.has_site_list or data.spans_editions
            if extent.max() > 1.02 * extent.min() and not (is_explained or self.calibration):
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
    answered = response.answered & (survey._sites.weight > 0)
    domain = Domain(
        members & answered,
        answered,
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
