"""Status and trend from a survey that is repeated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Mask
from geosample._core.calendar import PER_YEAR
from geosample._core.columns import check_names, optional_column, without
from geosample._core.option_checks import switch
from geosample.errors import TableError, counted, gathered, listing, not_among, setting, warn
from geosample.estimation.monitoring.amended import extents_by_period, period_editions, services
from geosample.estimation.monitoring.analysis import MIXED, REGRESSION, Analysis
from geosample.estimation.monitoring.by_panel import analysis_by
from geosample.estimation.monitoring.fresh_draws import NO_REVISITS, REVISITS
from geosample.estimation.monitoring.period_weights import Rules, name_cells, weights_by_period
from geosample.estimation.monitoring.periods import period_ordinal
from geosample.estimation.monitoring.regional_trend import estimate_trend
from geosample.estimation.monitoring.site_by_period import SiteByPeriod
from geosample.estimation.monitoring.site_slopes import LEAST_SQUARES
from geosample.estimation.monitoring.site_trends import SLOPE_STATISTICS, estimate_site_trend
from geosample.estimation.monitoring.slope_sample import SlopeSample
from geosample.estimation.monitoring.status import (
    estimate_composite,
    estimate_status,
    without_rests,
)
from geosample.estimation.monitoring.variance_components import estimate_components
from geosample.estimation.monitoring.visits import Visits
from geosample.estimation.results.to_visits import column_of_profiles
from geosample.estimation.survey import Survey
from geosample.estimation.table import design_columns
from geosample.estimation.table.editions import Editions
from geosample.estimation.table.groups import Extents, Names, as_list
from geosample.estimation.table.known_totals import Calibrate, Calibration
from geosample.estimation.table.nondetects import HALF
from geosample.estimation.table.remembered import note_lost_history, stratum_entry, stratum_for
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    own_words,
    with_earlier_words,
)
from geosample.estimation.table.subpopulation import Subpopulation
from geosample.frame.labels import label

_METHODS = (REGRESSION, MIXED)


class Monitoring:
    """Visits to sites over years, from which to estimate status and trend.

    Each estimating method takes one variable or a list, and `by`, columns that have one value
    at each site. It returns a table of the form that `Survey` does. Trends are per year.

    Parameters
    ----------
    visits
        A table with a row for each visit. Several visits to a site in one period are averaged.
    sites
        The design's whole site list, as a table or a `Sample`, from whose ``design_wt`` each
        period's weights are derived. It also gives the points, strata and panels.
    site
        The column that names the sites.
    time
        The column of years, dates or period labels. By default ``year``, ``period`` or ``date``.
    period
        ``"year"``, ``"season"`` or ``"month"``; by default that of the schedule, or else year.
    schedule
        Which panels are due in each period. By default that of the `Sample`; False for none.
    weight
        The column of `visits` that holds each period's weights, where `sites` does not give them.
        By default ``weight``. With no weights, sites count equally and totals are refused.
    stratum, variance, confidence, size, nondetects, calibrate, raking, bounds
        As for `Survey`. Each period is calibrated on its own.
    extents
        The known extent of the target population, or of each stratum, to which the weights of
        every period are scaled.
    revisits
        ``"none"`` if each period is a fresh draw, whatever its IDs. Sites with points need no
        such word: IDs that recur at other places are not taken for revisits.
    status, sampled, nontarget, nonresponse, unevaluated, cleared
        As for `adjust_weights`. By default ``status`` is read where there is one; False for none.

    Examples
    --------
    >>> visits = pd.DataFrame({"site_id": list("ABCD") * 3, "year": np.repeat([1, 2, 3], 4)})
    >>> visits = visits.assign(weight=5, depth=[1, 2, 3, 6, 2, 4, 4, 6, 3, 4, 6, 7])
    >>> monitoring = Monitoring(visits, variance="irs")
    >>> monitoring.status("depth")["estimate"].tolist()
    [3.0, 4.0, 5.0]
    >>> monitoring.trend("depth")[["statistic", "estimate", "se"]].round(3)
        statistic  estimate     se
    0  mean_trend       1.0  0.204
    """

    def __init__(
        self,
        visits: pd.DataFrame,
        *,
        sites: Any = None,
        site: str = col.SITE_ID,
        time: str | None = None,
        period: str | None = None,
        schedule: Any = None,
        weight: str | None = None,
        stratum: str | Literal[False] | None = None,
        variance: str | None = None,
        confidence: float = 0.95,
        status: str | Literal[False] | None = None,
        sampled: Names | None = None,
        nontarget: Names | None = None,
        nonresponse: Names | None = None,
        unevaluated: Names | None = None,
        cleared: Names | None = None,
        size: str | None = None,
        extents: Extents | None = None,
        nondetects: str = HALF,
        revisits: str = col.SITE_ID,
        calibrate: Calibrate | Calibration | None = None,
        raking: bool = False,
        bounds: Sequence[float] | None = None,
    ) -> None:
        _check_revisits(revisits, sites)
        check_names(size=size, site=site, time=time, weight=weight, stratum=stratum, status=status)
        surveyor = partial(_survey, variance=variance, confidence=confidence, nondetects=nondetects)
        schedule, period = _schedule_and_period(sites, schedule, period)
        with gathered(TableError) as attempt:
            # A survey of one site checks the variance and the confidence, and gives the intervals.
            trial = attempt(surveyor, pd.DataFrame({col.WEIGHT: [1.0]}), False)
            read = attempt(
                partial(
                    Visits.read, visits, sites, site=site, time=time, kind=period, revisits=revisits
                )
            )
        _check_design(read)
        weighted = _weighted_table(visits, sites, weight)
        earlier = table_history.adjustment(weighted)
        if status is None:
            note_lost_history(weighted)
        if status is None and optional_column(visits, col.STATUS) is None:
            status = optional_column(visits, earlier.get("status", col.STATUS))
        table, strata = read.strata(stratum_for(weighted, stratum))
        part = Subpopulation.of(read.column(col.WHERE)[0]) if _is_marked(read) else None
        read = replace(read, sites=without(table, col.WHERE))
        if part is not None:  # so that `weighted` hands it on
            read = replace(read, table=read.table.assign(**{col.WHERE: part.as_column()}))
        words = {
            SAMPLED: sampled,
            NONTARGET: nontarget,
            NONRESPONSE: nonresponse,
            UNEVALUATED: unevaluated,
            CLEARED: cleared,
        }
        meanings = with_earlier_words(words, own_words(weighted))
        rules = Rules(
            weight=weight,
            status=status,
            words=meanings,
            schedule=schedule,
            has_extents=extents is not None,
            services=services(sites, read) if weight is None else (),
        )
        weights = weights_by_period(read, strata, rules)
        editions = Editions.of([sites.sites if rules.services else visits])
        self._data = SiteByPeriod(
            read,
            strata,
            weights,
            nondetects=nondetects,
            subpopulation=part,
            depths=column_of_profiles(visits, site),
            editions=period_editions(editions, read, rules.services),
        )
        _check_sampled(self._data)
        if part is not None:
            part.check(read.table, weights.used)
        is_sample = sites is not None and not isinstance(sites, pd.DataFrame)
        frame_extents = getattr(sites, "extent", None) if is_sample and weight is None else None
        self._analysis = Analysis(
            self._data,
            surveyor,
            trial._intervals,
            frame_extents,
            size,
            extents,
            extents_by_period(rules.services, read.periods),
            calibration=Calibration.asked(sites, calibrate, raking=raking, bounds=bounds),
        )

    def _over_time(self) -> Analysis:
        """Return the analysis of what can be followed through all the periods."""
        data = self._data.on_shared_part()
        return self._analysis if data is self._data else replace(self._analysis, data=data)

    def _confine(self, part: Subpopulation, *, periods: Mask) -> None:
        """Keep some periods, and a subpopulation of the visits. The weights stay as they are."""
        data = self._data = self._data.confined(part, periods)
        if data.subpopulation is not None:
            data.subpopulation.check(data.visits.table, data.weights.used)
        self._analysis = replace(self._analysis, data=data)

    def __repr__(self) -> str:
        return f"<Monitoring of {self._summary()}>"

    def _summary(self) -> str:
        weights, periods = self._data.weights, self._data.visits.periods
        return (
            f"{counted(int(weights.weight.any(axis=1).sum()), 'site')} with "
            f"{counted(int(weights.used.sum()), 'visit')} in "
            f"{counted(len(periods), periods.kind)}, {periods.labels[0]} to {periods.labels[-1]}"
        )

    def weighted(self, period: object) -> pd.DataFrame:
        """Return one period's sites, results and weights, for `Survey` or `change`."""
        periods = self._data.visits.periods
        matches = np.flatnonzero(periods.ordinals == period_ordinal(label(period), periods.kind))
        if not len(matches):
            raise TableError(
                f"There are no visits in {period!r}. Choose from {listing(periods.labels, 30)}."
            )
        table = self._data.period_table(int(matches[0]))
        site_count = len(self._data.visits.sites)
        if col.PANEL in table and len(table) < site_count:  # so that a Survey keeps panels apart
            table[col.KEPT_PROB] = len(table) / site_count
        # With nothing to remember, the table would seem to have lost its history.
        how: dict[str, Any] = {"words": {}} | stratum_entry(table, self._data.strata.columns)
        return table_history.with_adjustment(table, how)

    def status(
        self,
        variable: Names,
        *,
        statistic: str = "mean",
        at: float | Sequence[float] | None = None,
        by: Names | None = None,
        composite: bool = False,
        denominator: str | None = None,
    ) -> pd.DataFrame:
        """Estimate a statistic in each period, which the column ``period`` names.

        The estimate is that of a `Survey` of the period. Its variance is summed over the panels.

        Parameters
        ----------
        statistic
            ``"mean"``, ``"total"``, ``"proportion"`` or ``"extent"``; or ``"cdf"`` or
            ``"cdf_extent"`` at the values `at`; or ``"ratio"`` to a `denominator`.
        composite
            Whether to borrow from earlier periods (Stevens 2002, 4.1). Sites last seen in period
            ``s`` give ``mean now + b (composite at s - their mean at s)``, and these estimates
            are averaged with that of the new sites by the inverse of their variances.
        """
        composite = switch("composite", composite)
        estimator = estimate_composite if composite else estimate_status
        analysis = analysis_by(self._analysis, by, statistic)

        def estimate(name: str) -> pd.DataFrame:
            series = analysis.data.series(name, statistic, at, denominator)
            return without_rests(estimator(analysis, series, by), analysis, series, by)

        return _for_each_variable(variable, estimate)

    def trend(
        self,
        variable: Names,
        *,
        statistic: str = "mean",
        at: float | Sequence[float] | None = None,
        by: Names | None = None,
        method: str = REGRESSION,
        denominator: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the change per year in one of the statistics of `status`.

        A slope ``c'y`` through the annual estimates has the variance ``c'Sc + v c'c``. ``S`` is
        their sampling covariance, revisits included, and ``v`` the variance between years. The
        interval is Student's, with two degrees of freedom fewer than there are years. Where the
        frame has had several editions, the trend is that of the part which they share.

        Parameters
        ----------
        method
            ``"regression"`` weights the estimates of `status`. ``"mixed"`` takes the annual means
            and ``S`` from a model with a random level and slope at each site. It uses no survey
            weights, and needs the extra ``mixed``.
        """
        if not isinstance(method, str) or method not in _METHODS:
            raise TableError(not_among("method", method, _METHODS))
        if method == MIXED and statistic != "mean":
            raise TableError(
                f"The mixed model gives the trend of a mean, and the statistic is {statistic!r}. "
                f"Use the method {REGRESSION}."
            )
        analysis = analysis_by(self._over_time(), by, statistic)

        def estimate(name: str) -> pd.DataFrame:
            series = analysis.data.series(name, statistic, at, denominator)
            return estimate_trend(analysis, series, by, method=method)

        return _for_each_variable(variable, estimate)

    def slopes(
        self, variable: str, *, slope: str = LEAST_SQUARES, min_visits: int | None = None
    ) -> pd.DataFrame:
        """Return the sampled sites with their ``visits``, ``slope`` and ``weight``.

        The table suits a map or a `Survey`. A site that was seen once has no slope.

        Parameters
        ----------
        slope
            ``"least-squares"``, or ``"sen"``: the median slope of all pairs of visits (Sen 1968).
        min_visits
            The periods in which a site needs a value, to have a weight. By default, three
            quarters as many as the site that has most.
        """
        table = _slope_sample(self._analysis, variable, slope, min_visits).table()
        return table[table["visits"] > 0].reset_index(drop=True)

    def site_trend(
        self,
        variable: Names,
        *,
        statistic: str = "mean",
        at: float | Sequence[float] | None = None,
        by: Names | None = None,
        slope: str = LEAST_SQUARES,
        min_visits: int | None = None,
        multiphase: bool = False,
    ) -> pd.DataFrame:
        """Estimate the population of the `slopes` at single sites (Stevens 2002, 4.2).

        This describes the years that were observed, good and bad ones included. Whether a trend
        stands out from the variation between years is a question for `trend`.

        Parameters
        ----------
        statistic
            ``"mean"``, ``"rising"`` (the share of slopes above 0), or ``"cdf"`` at the slopes `at`.
        multiphase
            Whether to use the panels that have fewer visits too, by regressing the full slope on
            the slope from each such panel's periods.
        """
        if not isinstance(statistic, str) or statistic not in SLOPE_STATISTICS:
            raise TableError(not_among("statistic of slopes", statistic, SLOPE_STATISTICS))
        if at is not None and statistic != "cdf":
            raise TableError(
                f"{setting('at')} is given, but the statistic is {statistic!r}. Use it with 'cdf'."
            )

        analysis = self._over_time()

        def estimate(name: str) -> pd.DataFrame:
            return estimate_site_trend(
                analysis,
                _slope_sample(analysis, name, slope, min_visits),
                statistic=statistic,
                at=at,
                by=by,
                multiphase=switch("multiphase", multiphase),
            )

        return _for_each_variable(variable, estimate)

    def variance_components(self, variable: Names, *, by: Names | None = None) -> pd.DataFrame:
        """Estimate the variances in ``y = trend + site + year + interaction + residual``.

        ``level`` names each. The year is the variation that all sites share, about the trend
        line. The residual is that between visits within a period. Without such visits it holds
        the interaction too, which is then missing. The method is that of fitting constants
        (Henderson's third), and uses no survey weights.
        """
        return _for_each_variable(
            variable, lambda name: estimate_components(self._analysis, name, by)
        )


def _slope_sample(
    analysis: Analysis, variable: str, method: str, min_visits: int | None
) -> SlopeSample:
    series = analysis.data.series(variable)
    analysis.require_plain("the trends of sites", series.censored)
    return SlopeSample.of(analysis.data, series, method=method, min_visits=min_visits)


def _survey(table: pd.DataFrame, stratum: Any, *, variance: str | None, **options: Any) -> Survey:
    """Make a survey, with the design's own variance unless one is named."""
    if isinstance(variance, str) and not variance:
        variance = None
    return Survey(table, stratum=stratum, variance=variance, **options)


def _check_revisits(revisits: object, sites: object) -> None:
    if not isinstance(revisits, str) or revisits not in REVISITS:
        raise TableError(not_among(setting("revisits"), revisits, REVISITS))
    if revisits == NO_REVISITS and sites is not None:
        raise TableError(
            f"One list of {setting('sites')} cannot serve a fresh draw each period. Give each "
            "period's weighted sites as the visits instead."
        )


def _is_marked(visits: Visits) -> bool:
    return any(optional_column(table, col.WHERE) for table in (visits.table, visits.sites))


def _weighted_table(visits: pd.DataFrame, sites: Any, weight: str | None) -> pd.DataFrame:
    """Return the table whose adjustment gives the defaults: of two, the one with the weights."""
    if sites is None:
        return visits
    listed: pd.DataFrame = sites if isinstance(sites, pd.DataFrame) else sites.sites
    first, second = (listed, visits) if weight is None else (visits, listed)
    if table_history.may_be_lost(first) and not table_history.adjustment(second):
        return first
    return first if table_history.adjustment(first) else second


def _schedule_and_period(sites: Any, schedule: Any, period: str | None) -> tuple[Any, str]:
    """Settle the schedule, if any, and the kind of period."""
    if schedule is False:
        schedule = None
    elif schedule is None:
        schedule = _schedule_of_sample(sites)
    elif not hasattr(schedule, "visited"):
        raise TableError(
            f"{setting('schedule')} is {schedule!r}. Give a Schedule, or False for none."
        )
    scheduled_period = getattr(schedule, "period", None)
    if period is None:
        period = scheduled_period or "year"
    if not isinstance(period, str) or period not in PER_YEAR:
        raise TableError(not_among("period", period, PER_YEAR))
    if scheduled_period and scheduled_period != period:
        raise TableError(
            f"{setting('period')} is {period!r}, but the schedule counts {scheduled_period}s. "
            f"Leave {setting('period')} out, or do without the schedule: "
            f"{setting('schedule', False)}."
        )
    return schedule, period


def _schedule_of_sample(sites: Any) -> Any:
    """Return the schedule of a `Sample` that was drawn with one, or None."""
    if isinstance(sites, pd.DataFrame):
        return None
    panels = getattr(getattr(sites, "design", None), "panels", None)
    return panels if hasattr(panels, "visited") else None


def _check_design(visits: Visits) -> None:
    if any({col.PANEL, col.PRIMARY_WT} <= set(table) for table in (visits.table, visits.sites)):
        if visits.has_site_list or col.EVAL_WT not in visits.table:
            raise TableError(
                "The panels hold primary units, whose weights are adjusted one period at a time. "
                f"Give each period's weighted record as the visits, with no {setting('sites')}."
            )
        return
    for table in (visits.table, visits.sites):
        clustered = design_columns.drawn_where(table, lambda method: method.is_clustered).any()
        if clustered or optional_column(table, col.PRIMARY_WT, col.CANDIDATE) is not None:
            raise TableError(
                "The sites were drawn in clusters, or as rival candidates, for which there is no "
                "variance over years. Estimate each period with Survey, or the change in two."
            )


def _check_sampled(data: SiteByPeriod) -> None:
    if not data.weights.weight.any():
        raise TableError("No visit has both a weight and the status sampled. Check the table.")
    _, cell_visits = data.cell_means(np.where(data.weights.used, 0, np.nan))
    if (cell_visits > 1).any():
        period, site = np.nonzero(cell_visits.T > 1)
        warn(
            f"There are repeat visits within a {data.visits.periods.kind}: "
            f"{name_cells(data.visits, site, period)}. Each site counts once, with the mean of "
            "its numbers and the first of its categories."
        )


def _for_each_variable(variable: Names, estimate: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    """Stack the estimates of each variable, and raise all their errors together."""
    names = as_list(variable)
    if not names:
        raise TableError("No variable is given. Name one or more columns.")
    with gathered(TableError) as attempt:
        tables = [attempt(estimate, name) for name in names]
    return pd.concat(tables, ignore_index=True)
