"""Two samples that overlap in time, and the prediction of one from the other."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample._core.columns import find_column, name_rows, numbers, optional_column
from geosample._core.progress import track
from geosample.errors import (
    TableError,
    counted,
    gathered,
    setting,
    template_of,
    warn,
)
from geosample.geostats._drift import Trend, drift_columns
from geosample.geostats._kriging import (
    Places,
    check_places,
    fit_default_model,
    predict,
)
from geosample.geostats._models import VariogramModel
from geosample.geostats._sites import Observations, is_dates, point_table, read_observations

MOST_OVERLAP, MOST_TIMES = 120, 5000


@dataclass(frozen=True)
class Overlap:
    """The visits of both samples, each as the mean at one place and time."""

    judgment: Places
    probability: Places
    rows: gpd.GeoDataFrame  # of the user's table, one for each probability visit
    weights: Floats
    model: VariogramModel
    trend: Trend
    common_mean: bool

    @classmethod
    def read(
        cls,
        samples: tuple[Observations, Observations],
        variable: str,
        *,
        time: str,
        weight: str | None,
        model: VariogramModel | None,
        trend: Trend,
        common_mean: bool,
    ) -> Overlap:
        """Join the judgment and the probability sample. With no model, fit one to both."""
        old, new = samples
        weights = _read_weights(new.rows, weight)
        old = replace(old, xy=new.locate(old.rows))
        drift_new, drift_old = drift_columns(trend, new, old.rows, old.xy, noun="judgment site")
        judgment, probability = Places.merge(old, drift_old), Places.merge(new, drift_new)
        _check_times(judgment.times, probability.times, time)
        if model is None:
            points, values = np.vstack([old.points, new.points]), np.append(old.values, new.values)
            pooled = replace(new, xy=points[:, :2], values=values, times=points[:, 2])
            model = fit_default_model(pooled, np.vstack([drift_old, drift_new]), variable)
        first = np.unique(new.points, axis=0, return_index=True)[1]
        first, probability = np.sort(first), probability[np.argsort(first)]  # the user's order
        rows = new.rows.iloc[first]
        return cls(
            judgment=judgment,
            probability=probability,
            rows=rows,
            weights=weights[first],
            model=model,
            trend=trend,
            common_mean=common_mean,
        )

    def visits(self, time: float) -> Ints:
        """Return the probability visits at one time."""
        return np.flatnonzero(self.probability.times == time)

    def krige(self, time: float, later: float) -> tuple[Floats, Floats]:
        """Predict at `time` the probability sites of a `later` time (Rathbun, equation 23)."""
        anchors = self.probability[self.visits(later)]
        known = Places.join([self.judgment[self.judgment.times == time], anchors])
        points, drift = anchors.points.copy(), anchors.drift
        points[:, 2] = time
        if not self.common_mean:
            known = replace(known, drift=np.column_stack([known.drift, known.times == later]))
            drift = np.column_stack([drift, np.zeros(len(drift))])
        check_places(known, self.trend)
        return predict(known, self.model, points, drift)

    def mean(self, values: Floats, visits: Ints) -> float:
        """Return ``sum(w z) / sum(w)`` at some visits. Equal weights give Rathbun's equation 25."""
        return float(np.average(values, weights=self.weights[visits]))

    def judgment_mean(self, time: float) -> float:
        """Return the plain mean of the judgment sites at one time."""
        return float(self.judgment.values[self.judgment.times == time].mean())

    def gaps(self) -> pd.Series:
        """Return how far the judgment mean lies above the other, at each time that they share."""
        gaps = {}
        for time in np.intersect1d(self.judgment.times, self.probability.times):
            visits = self.visits(time)
            other = self.mean(self.probability.values[visits], visits)
            gaps[time] = self.judgment_mean(time) - other
        return pd.Series(gaps, dtype=float)

    def trials(self) -> pd.DataFrame:
        """Predict visits that were made from later ones, and return each mean error.

        The error at time t and lag j is the weighted mean of ``predicted - observed`` over the
        sites that were visited at both t and t + j. It is ``b_jt`` of Rathbun's section 6.5.
        """
        times = np.unique(self.probability.times)
        place = np.unique(self.probability.points[:, :2], axis=0, return_inverse=True)[1].ravel()
        errors = []
        for time in track(np.intersect1d(times, self.judgment.times), "Measuring the bias"):
            made = self.visits(time)
            for later in times[times > time]:
                _, here, there = np.intersect1d(
                    place[made], place[self.visits(later)], return_indices=True
                )
                if len(here):
                    error = self.krige(time, later)[0][there] - self.probability.values[made[here]]
                    errors.append((time, round(later - time, 9), self.mean(error, made[here])))
        table = pd.DataFrame(errors, columns=["time", "lag", "bias"], dtype=float)
        return table.pivot(index="time", columns="lag", values="bias")


def read_both(
    judgment: gpd.GeoDataFrame, probability: gpd.GeoDataFrame, variable: str, time: str
) -> tuple[Observations, Observations]:
    with gathered(TableError) as attempt:
        old = attempt(_read_sample, judgment, "judgment", variable, time)
        new = attempt(_read_sample, probability, "probability", variable, time)
    if (old.ruler is None) != (new.ruler is None):
        lacking, other = "judgment", "probability"
        if new.ruler is None:
            lacking, other = other, lacking
        raise TableError(
            f"`{lacking}` has no CRS but `{other}` has one, so the two cannot be laid on one map. "
            "Give it its CRS with set_crs."
        )
    return old, new


def _read_sample(table: gpd.GeoDataFrame, name: str, variable: str, time: str) -> Observations:
    table = point_table(table, name)
    try:
        observed = read_observations(table, variable, time)
        if is_dates(table[find_column(table, time)]):
            raise TableError(
                f"{time!r} holds dates, but back-prediction works by periods that many sites "
                "share. Add a column of years, or of numbered seasons, and name it as "
                f"{setting('time')}."
            )
    except TableError as error:
        raise TableError(f"In `{name}`: {template_of(error)}") from error
    return observed


def _read_weights(rows: pd.DataFrame, weight: str | None) -> Floats:
    if weight is None:
        usual = optional_column(rows, col.WEIGHT)
        if usual is not None and rows[usual].nunique() > 1:
            warn(
                f"The probability sites count equally, though their {usual!r} varies. If that is "
                f"the survey weight, give {setting('weight', usual)}."
            )
        return np.ones(len(rows))
    column = find_column(rows, weight)
    weights = numbers(rows, column)
    if (bad := ~(weights > 0)).any():
        raise TableError(
            f"{column!r} must be above 0 at each probability site with a value, but is not at "
            f"{name_rows(rows, bad, column)}. Run adjust_weights, or remove those rows."
        )
    return weights


def _check_times(old: Floats, new: Floats, time: str) -> None:
    if old.min() >= new.min():
        raise TableError(
            f"The judgment sites begin at {time!r} {old.min():g}, and the probability sites at "
            f"{new.min():g}, so there is no earlier time to predict. Give the judgment sites first."
        )
    for name, times, most in (("judgment", old, MOST_TIMES), ("probability", new, MOST_OVERLAP)):
        if (count := len(np.unique(times))) > most:
            raise TableError(
                f"The {name} sites have {counted(count, 'time')}, and the limit is {most:,}. "
                f"Round {time!r} to years or seasons."
            )
