"""Estimates from a probability sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.hand_picked import drawn_only
from geosample.errors import TableError, raise_any, setting
from geosample.estimation.array_survey import survey_of_arrays
from geosample.estimation.estimators import cdf_tests, lakes, routing, statistics
from geosample.estimation.estimators.dispatch import Dispatch
from geosample.estimation.estimators.pipeline import estimate
from geosample.estimation.estimators.stage_components import stage_components
from geosample.estimation.survey_options import intervals_for, option_problems
from geosample.estimation.table import responses
from geosample.estimation.table.checks import note_empty_strata
from geosample.estimation.table.extreme_weights import (
    note_uneven_weights,
)
from geosample.estimation.table.finite_population import Correction, note_certain_units
from geosample.estimation.table.groups import Extents, Names, as_list
from geosample.estimation.table.known_totals import Calibrate, Calibration
from geosample.estimation.table.nondetects import HALF
from geosample.estimation.table.responses import (
    at_points,
    categorical,
    numeric,
    read_points,
)
from geosample.estimation.table.sites import Sites
from geosample.estimation.variance.by_design import variances_for
from geosample.estimation.weighting.by_variable import NONRESPONSE, NOT_ASSESSED
from geosample.estimation.weighting.calibration import poststratified
from geosample.estimation.weighting.to_totals import calibrated, check_calibration
from geosample.units import dimension_of

__all__ = ["QUANTILES", "Survey", "survey_of_arrays"]

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)

_MASS = replace(statistics.TOTAL, name="mass")


class Survey(Dispatch):
    """Weighted sites, from which to estimate a population.

    Each estimating method takes one variable or a list, and `by`, one or more columns that
    define subpopulations. It returns a table with the columns ``variable``, ``statistic``, the
    `by` columns, ``level``, ``n``, ``estimate``, ``se``, ``lower``, ``upper`` and ``variance``,
    which names the estimator that was actually used. Where a detection limit bears on an estimate,
    a last column ``remark`` says how. A quantile or a point of a CDF that the limits leave
    undecided has no estimate.

    Parameters
    ----------
    sites
        A table or a `Sample`. The local variances need points; those with no CRS are planar.
    weight
        The column of weights. A site of weight 0 is not used.
    stratum
        A column, or False for no strata. By default the strata that `adjust_weights` was given,
        or else ``stratum``, where there is one.
    variance
        By default each stratum has the estimator of its design, as the column ``drawn_by`` gives
        it, or else ``"local-corrected"``. To match published results, name ``"local"`` (as
        spsurvey), ``"irs"`` (independent random sampling) or ``"yates-grundy"``. Those three have
        normal intervals, which are often too short.
    confidence
        The level of the intervals.
    interval
        By default the limits allow for skew, and are Wilson's for proportions. ``"normal"`` makes
        all of them symmetric. ``"wilson"`` and ``"exact"`` (for equal weights) name those of
        proportions.
    size
        A column by which to multiply the weights, as lake area for percent of lake area.
    fpc
        A finite population correction, for discrete units: True to take it from the weights,
        or the number of units in the population, or a mapping of those by stratum.
    extents
        Known extents of the target population to which to post-stratify: a number, a mapping,
        or a table with a column ``extent``. With `size` they are totals of it, except for
        ``sample.extent``, to which the weights are scaled before they are multiplied by it.
    poststratum
        The columns by which `extents` is keyed; the stratum by default.
    nondetects
        How a mean or a total counts a result such as ``<0.05``: at ``"half"`` the limit, at
        ``"zero"``, at the ``"limit"``, or by weighted ``"kaplan-meier"``.
    missing
        What a sampled site with no value is. If ``"not-assessed"``, totals and extents leave its
        weight out. If ``"nonresponse"``, its weight goes to the other sites of its class, for
        that variable alone. A class such as Not assessed then counts as no value.
    calibrate
        Columns whose totals over the frame, non-target part included, the weights are to give.
        With names alone, as ``["elevation", "basin"]``, those come from the frame of a `Sample`.
        Or give them, in the units of the weights: ``{"farms": 122400, "owner": {"public": 3000,
        "private": 3121}}``. The calibration is linear, unless that would make a weight negative.
    raking
        Whether to calibrate by raking instead.
    bounds
        The least and the greatest factor by which calibration may change a weight, as ``(0.5, 2)``.

    Examples
    --------
    >>> import geosample as gs
    >>> survey = gs.Survey(gs.adjust_weights(gs.datasets.coho()))
    >>> survey.total("density")[["n", "estimate", "se", "variance"]].round()
         n  estimate     se         variance
    0  118    2069.0  342.0  local-corrected
    """

    def __init__(
        self,
        sites: Any,
        *,
        weight: str = col.WEIGHT,
        stratum: str | Literal[False] | None = None,
        variance: str | None = None,
        confidence: float = 0.95,
        interval: str | None = None,
        size: str | None = None,
        fpc: Correction = False,
        extents: Extents | None = None,
        poststratum: Names | None = None,
        nondetects: str = HALF,
        missing: str = NOT_ASSESSED,
        calibrate: Calibrate | Calibration | None = None,
        raking: bool = False,
        bounds: Sequence[float] | None = None,
    ) -> None:
        problems = option_problems(
            variance=variance,
            interval=interval,
            confidence=confidence,
            nondetects=nondetects,
            missing=missing,
        )
        table = sites if isinstance(sites, pd.DataFrame) else getattr(sites, "sites", sites)
        is_sample, table = table is not sites, drawn_only(table)
        self._units: str | None = (sites.units or None) if is_sample else None
        may_count_units = self._units in (None, "count")
        if fpc is True and (not may_count_units or "access_km" in getattr(table, "columns", ())):
            problems.append(
                f"{setting('fpc')} needs weights that count units, and these are lengths or areas. "
                "Leave it out or, for access points, give their number as fpc in Python."
            )
        raise_any(TableError, problems)
        as_given = Sites.read(table, weight=weight, stratum=stratum, size=size, fpc=fpc)
        as_given = replace(as_given, nondetects=nondetects)
        if as_given.subpopulation is not None:
            as_given.subpopulation.check(as_given.table, as_given.weight > 0)
        if is_sample and weight in (col.WEIGHT, col.EVAL_WT):
            as_given = replace(as_given, frame_extents=sites.extent)
        asked = Calibration.asked(sites, calibrate, raking=raking, bounds=bounds)
        check_calibration(as_given, asked, has_extents=extents is not None)
        self._sites = calibrated(poststratified(as_given, extents, poststratum), asked)
        if is_sample:
            note_empty_strata(table, sites.extent)
        if self._units == "count" and not fpc:
            note_certain_units(self._sites.table, self._sites.inverse_density)
        self._variance, self._missing = variance, missing
        self._sample = sites if is_sample else None
        self._variances = variances_for(self._sites, variance)
        note_uneven_weights(self._variances.sites)
        self._intervals = intervals_for(variance, confidence, interval)

    def __repr__(self) -> str:
        weight, strata = self._sites.weight, len(self._sites.strata)
        within = f" in {strata:,} strata" if strata > 1 else ""
        return (
            f"<Survey of {np.count_nonzero(weight):,} weighted sites{within}; weights sum to "
            f"{weight.sum():,.6g}; {self._variances.estimator} variance>"
        )

    def _repr_html_(self) -> str:
        strata, weight = self._sites.strata, self._sites.weight
        table = pd.DataFrame(strata.values, columns=strata.columns)
        table = table.assign(sites=strata.sums(weight > 0).astype(int), weight=strata.sums(weight))
        return (
            f"<p><b>Survey</b> with the {self._variances.estimator} variance and "
            f"{100 * self._intervals.confidence:g}% intervals</p>"
            f"{table.to_html(index=False, max_rows=30, float_format='{:,.6g}'.format)}"
        )

    def total(
        self,
        variable: Names,
        *,
        by: Names | None = None,
        auxiliary: Names | None = None,
        estimator: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the total, ``sum(w y)`` (Horvitz and Thompson 1952).

        `auxiliary` and `estimator` are those of `mean`.
        """
        return self._linear(
            statistics.TOTAL, variable, by=by, auxiliary=auxiliary, estimator=estimator
        )

    def mass(self, variable: Names, cross_section: str, *, by: Names | None = None) -> pd.DataFrame:
        """Estimate the mass of a contaminant in the streams, ``sum(w A y)`` (Rathbun, equation 17).

        `variable` is its concentration ``y``, and `cross_section` the wetted area ``A``. Nothing
        is converted: the unit is the product of those of the weight, the area and the
        concentration. Weights in km, areas in square meters and mg/L give kg; with weights in
        meters they give grams. Sites that lack either value are left out.

        Examples
        --------
        >>> sites = pd.DataFrame({"weight": [5, 5], "mg_l": [1.0, 3.0], "m2": [4.0, 2.0]})
        >>> Survey(sites, variance="irs").mass("mg_l", "m2")[["variable", "estimate", "se"]]
            variable  estimate    se
        0  mg_l * m2      50.0  10.0
        """
        return self._estimate(
            _MASS,
            lambda sites, name: responses.per_length(sites, name, cross_section),
            variable,
            by,
            partner=cross_section,
        )

    def mean(
        self,
        variable: Names,
        *,
        by: Names | None = None,
        auxiliary: Names | None = None,
        estimator: str | None = None,
        small_area: bool = False,
        covariates: Names | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean, ``sum(w y) / sum(w)`` (Hájek 1971).

        Parameters
        ----------
        auxiliary
            For double sampling: cheap variables that every site has, while `variable` was
            measured at a random subsample (Cochran 1977, chapter 12).
        estimator
            With `auxiliary`, ``"regression"`` (the default) or ``"ratio"``. For an adaptive
            sample, ``"horvitz-thompson"`` (the default) or ``"hansen-hurwitz"``.
        small_area
            Whether to add a row ``mean_model_based`` for each value of the one column `by`, which
            borrows from the other areas by the Fay-Herriot model.
        covariates
            Columns of a `Sample`'s frame, whose means in each area that model is to use. They
            imply `small_area`.
        """
        direct = partial(
            self._linear, statistics.MEAN, by=by, auxiliary=auxiliary, estimator=estimator
        )
        return self._beside_model(direct, numeric, variable, by, small_area, covariates)

    def lakes(
        self,
        variable: Names,
        *,
        area: str | None = None,
        depth: str | None = None,
        volume: str | None = None,
        discrete: bool | None = None,
        by: Names | None = None,
    ) -> pd.DataFrame:
        """Estimate the mean per lake, per area and per volume, and the mass (Rathbun, 5.1).

        Each is given where the columns allow it. The mass is in the units of the variable times
        those of the volume, or of the area and the depth: mg/L, km2 and meters give tonnes.

        Parameters
        ----------
        area, volume
            Columns that give the whole lake's area and volume at each of its sites.
        depth
            A column of the depth at each site, in place of `volume`.
        discrete
            Whether the weights count lakes, or are areas of water. A `Sample` knows which.

        Examples
        --------
        >>> sites = pd.DataFrame({"weight": [5, 5], "mg_l": [1.0, 3.0], "km2": [3.0, 1.0]})
        >>> table = Survey(sites, variance="irs").lakes("mg_l", area="km2", discrete=True)
        >>> dict(zip(table["statistic"], table["estimate"]))
        {'mean_per_lake': 2.0, 'mean_per_area': 1.5}
        """
        if self._units is not None and dimension_of(self._units) == 1:
            raise TableError(f"The weights are in {self._units} of stream. Use mean or mass.")
        if discrete is None and self._units is not None:
            discrete = self._units == "count"
        tables = [
            self._estimate(statistic, reader, variable, by)
            for statistic, reader in lakes.estimators(self._sites, discrete, area, depth, volume)
        ]
        return pd.concat(tables, ignore_index=True)

    def variance_components(self, variable: Names, *, by: Names | None = None) -> pd.DataFrame:
        """Split the variance of a two-stage mean into its parts between and within primary units.

        Only more primary units lower the first. More sites in each lower the second.
        """
        names = as_list(variable)
        if self._missing == NONRESPONSE and names:
            tables = [self._having([name], by).variance_components(name, by=by) for name in names]
            return pd.concat(tables, ignore_index=True)
        return stage_components(self._variances, self._read(numeric, names, by), by)

    def ratio(self, variable: Names, denominator: str, *, by: Names | None = None) -> pd.DataFrame:
        """Estimate the ratio of two totals, ``sum(w y) / sum(w x)``, on sites that have both."""
        return self._estimate(
            statistics.RATIO,
            lambda sites, name: numeric(sites, name, denominator),
            variable,
            by,
            partner=denominator,
        )

    def proportion(
        self,
        variable: Names,
        *,
        by: Names | None = None,
        small_area: bool = False,
        covariates: Names | None = None,
    ) -> pd.DataFrame:
        """Estimate the share of the population in each category, from 0 to 1.

        `small_area` and `covariates` are those of `mean`.
        """
        direct = partial(self._estimate, statistics.PROPORTION, categorical, by=by)
        return self._beside_model(direct, categorical, variable, by, small_area, covariates)

    def extent(self, variable: Names | None = None, *, by: Names | None = None) -> pd.DataFrame:
        """Estimate the length, area or number of units in each category.

        With no variable, estimate the extent of the target population. After `adjust_weights`
        that uses every evaluated site, under ``eval_wt``.
        """
        if variable is not None:
            return self._estimate(statistics.EXTENT, categorical, variable, by)
        return self._target_extent(by)

    def cdf(
        self, variable: Names, *, at: float | Sequence[float] | None = None, by: Names | None = None
    ) -> pd.DataFrame:
        """Estimate the share of the population at or below each value.

        The values are `at`, or else the distinct responses, thinned evenly to 2,000.
        """
        return self._cumulative(statistics.CDF, variable, at, by)

    def cdf_extent(
        self, variable: Names, *, at: float | Sequence[float] | None = None, by: Names | None = None
    ) -> pd.DataFrame:
        """Estimate the length, area or number of units at or below each value, as in `cdf`."""
        return self._cumulative(statistics.CDF_EXTENT, variable, at, by)

    def quantile(
        self, variable: Names, *, q: float | Sequence[float] = QUANTILES, by: Names | None = None
    ) -> pd.DataFrame:
        """Estimate quantiles, by linear interpolation in the CDF.

        The interval is that of the CDF at the quantile, inverted (Woodruff 1952).
        """
        points = read_points("q", q, low=0, high=1)
        return self._estimate(
            statistics.QUANTILE, lambda *names: at_points(numeric(*names), points), variable, by
        )

    def population_variance(self, variable: Names, *, by: Names | None = None) -> pd.DataFrame:
        """Estimate the variance of the response, ``n / (n - 1) sum(w (y - mean)**2) / sum(w)``."""
        return self._estimate(statistics.VARIANCE, numeric, variable, by)

    def standard_deviation(self, variable: Names, *, by: Names | None = None) -> pd.DataFrame:
        """Estimate the square root of `population_variance`."""
        return self._estimate(statistics.STANDARD_DEVIATION, numeric, variable, by)

    def risk(
        self,
        variable: Names,
        stressor: Names,
        *,
        level: object = "Poor",
        stressor_level: object = None,
        by: Names | None = None,
    ) -> pd.DataFrame:
        """Estimate the relative risk, attributable risk and risk difference of a stressor.

        Let ``P1``, ``P0`` and ``P`` be the share of the population whose response is at `level`:
        where the stressor is at `stressor_level` (by default `level` too), where it is not, and
        overall. The three statistics are ``P1 / P0``, ``1 - P0 / P`` and ``P1 - P0``. The first
        two have their intervals on the scale of ``log(P1 / P0)`` and ``log(P0 / P)``.
        """
        if (parted := self._parted(by)) is not self:
            return parted.risk(
                variable, stressor, level=level, stressor_level=stressor_level, by=by
            )
        levels = level, level if stressor_level is None else stressor_level
        names = [*as_list(variable), *as_list(stressor)]
        routing.check_plain_weights_suffice(self._variances, statistics.MEAN, names, "A risk")
        pairs = [(name, other) for name in as_list(variable) for other in as_list(stressor)]
        if self._missing == NONRESPONSE and pairs:
            each = [
                self._having(pair, by, as_classes=True).risk(
                    *pair, level=level, stressor_level=stressor_level, by=by
                )
                for pair in pairs
            ]
            return self._stacked(each)
        found = self._read(lambda sites, pair: responses.conditions(sites, pair, levels), pairs, by)
        kinds = statistics.RELATIVE_RISK, statistics.ATTRIBUTABLE_RISK, statistics.RISK_DIFFERENCE
        tables = [estimate(self._variances, self._intervals, kind, found, by) for kind in kinds]
        return pd.concat(tables, ignore_index=True)

    def cdf_test(
        self,
        variable: Names,
        *,
        by: str,
        bins: int | Sequence[float] = 3,
        test: str = "rao-scott",
    ) -> pd.DataFrame:
        """Test whether each pair of subpopulations has the same distribution.

        Parameters
        ----------
        bins
            The number of bins, with equal numbers of sites, into which to cut the response;
            or the upper limits of all bins but the last.
        test
            ``"rao-scott"`` (the second-order correction of Pearson's statistic) or ``"wald"``.

        Returns
        -------
        A row for each pair, with the ``F`` statistic, its degrees of freedom and ``p_value``.
        """
        if (parted := self._parted(by)) is not self:
            return parted.cdf_test(variable, by=by, bins=bins, test=test)
        routing.check_plain_weights_suffice(
            self._variances, statistics.MEAN, as_list(variable), "A CDF test"
        )
        if self._missing == NONRESPONSE and (names := as_list(variable)):
            tables = [
                self._having([name], by).cdf_test(name, by=by, bins=bins, test=test)
                for name in names
            ]
            return pd.concat(tables, ignore_index=True)
        return cdf_tests.cdf_test(
            self._variances, self._read(numeric, as_list(variable), by), by, bins, test
        )

    def qq(
        self,
        variable: Names,
        *,
        by: str,
        q: Sequence[float] | None = None,
        at: Sequence[float] | None = None,
    ) -> pd.DataFrame:
        """Set the quantiles of subpopulations side by side, a column for each, for a Q-Q plot.

        The probabilities are `q`, or 0.05, 0.10, ... 0.95. With `at`, the columns hold the CDFs
        at those values instead, which is the form that the Oregon coho report plots.
        """
        if q is not None and at is not None:
            raise TableError(
                f"Both {setting('q')} and {setting('at')} are given. Keep {setting('q')} for "
                f"quantiles, or {setting('at')} for CDFs."
            )
        if at is not None:
            return cdf_tests.side_by_side(self.cdf(variable, at=at, by=by))
        points = (np.arange(1, 20) / 20).tolist() if q is None else q
        return cdf_tests.side_by_side(self.quantile(variable, q=points, by=by))
