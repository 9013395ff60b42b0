"""The bias of sampling at access points, and its correction (Rathbun, section 5.3)."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geosample._core import table_history
from geosample._core.arrays import Floats
from geosample._core.columns import find_columns, numbers, optional_column
from geosample.errors import TableError, listing, setting, warn
from geosample.estimation.estimators.pipeline import COLUMNS
from geosample.estimation.survey import Survey
from geosample.estimation.table.groups import Names
from geosample.estimation.variance.by_design import Mixture
from geosample.frame.labels import label

BIAS, CORRECTED_MEAN = "mean_bias", "corrected_mean"


def access_bias(
    access_survey: Survey, probability_survey: Survey, variable: Names, *, by: Names | None = None
) -> pd.DataFrame:
    """Estimate the bias of a mean from access points, and test whether it is 0.

    The bias is ``mean_b - mean_a``: the mean at access points less that from an independent
    probability sample of the whole network. Its variance is the sum of theirs, and
    ``t = bias / se`` has ``n_b + n_a - 2`` degrees of freedom (Rathbun, section 5.3). Each
    survey uses its own variance estimator. With hexagons or clusters, the degrees of freedom are
    Satterthwaite's, if those are fewer.

    Returns
    -------
    The table of estimates, with ``t``, ``df`` and the two-sided ``p_value``. The interval is
    Student's, so that it agrees with the test.

    Examples
    --------
    >>> bridges = Survey(pd.DataFrame({"weight": 1, "y": [5, 7, 9]}), variance="irs")
    >>> streams = Survey(pd.DataFrame({"weight": 1, "y": [3, 4, 5]}), variance="irs")
    >>> access_bias(bridges, streams, "y")[["estimate", "se", "t", "df", "p_value"]].round(3)
       estimate     se      t   df  p_value
    0       3.0  1.291  2.324  4.0    0.081
    """
    confidence = _confidence(access_survey, probability_survey)
    at_access = _means(access_survey, variable, by)
    on_network = _means(probability_survey, variable, by)
    keys = _key_columns(at_access)
    unmatched = ~_row_names(on_network, keys).isin(_row_names(at_access, keys))
    if unmatched.any():
        empty_rows = on_network[unmatched].assign(n=0, estimate=np.nan, se=np.nan)
        at_access = pd.concat([at_access, empty_rows], ignore_index=True)
    on_network = _aligned(on_network, keys, like=at_access)

    n = at_access["n"] + on_network["n"].fillna(0).astype(int)
    bias = _difference(at_access, on_network).assign(statistic=BIAS, n=n)
    _warn_of_missing(bias, keys, "Only one of the surveys has a mean")
    df = np.where((n > 2) & bias["estimate"].notna(), n - 2, np.nan)
    surveys = access_survey, probability_survey
    if any(isinstance(survey._variances, Mixture) for survey in surveys):
        terms = [
            (means["se"], _df_of_means(means, confidence)) for means in (at_access, on_network)
        ]
        df = np.fmin(df, _satterthwaite_df(bias["se"], terms))
    t = bias["estimate"] / bias["se"]
    p_value = 2 * special.stdtr(df, -t.abs())
    return _with_student_interval(bias, df, confidence).assign(t=t, df=df, p_value=p_value)


def correct_bias(
    survey: Survey, bias: pd.DataFrame, variable: Names, *, by: Names | None = None
) -> pd.DataFrame:
    """Correct a mean from access points: ``mean - bias``, with the sum of their variances.

    This assumes that the design is the one whose bias was estimated, that the bias has not
    changed, and that `survey` is independent of both surveys behind it (Rathbun, section 5.3).
    The interval is Student's, on Satterthwaite's degrees of freedom.

    Parameters
    ----------
    bias
        The result of `access_bias` with the same `by`. Any table serves that has ``variable``,
        the `by` columns, ``estimate``, ``se`` and, optionally, ``df``.

    Examples
    --------
    >>> later = Survey(pd.DataFrame({"weight": 1, "y": [7, 13]}), variance="irs")
    >>> bias = pd.DataFrame({"variable": ["y"], "estimate": [2.0], "se": [4.0]})
    >>> correct_bias(later, bias, "y")[["statistic", "estimate", "se"]]
            statistic  estimate   se
    0  corrected_mean       8.0  5.0
    """
    confidence = _confidence(survey)
    means = _means(survey, variable, by)
    keys = _key_columns(means)
    biases = _aligned(_read_bias(bias, keys), keys, like=means)
    if biases["estimate"].isna().all():
        raise TableError(
            f"There is no bias for {listing(_row_names(means, keys))}. Give the result of "
            f"access_bias, with the same {setting('variable')} and {setting('by')}."
        )
    corrected = _difference(means, biases).assign(statistic=CORRECTED_MEAN)
    _warn_of_missing(corrected, keys, "The mean or its bias is missing")
    terms = [(means["se"], _df_of_means(means, confidence)), (biases["se"], biases["df"])]
    df = _satterthwaite_df(corrected["se"], terms).fillna(np.inf)
    return _with_student_interval(corrected, df.to_numpy(), confidence)


def _means(survey: Survey, variable: Names, by: Names | None) -> pd.DataFrame:
    """Return a survey's means with symmetric intervals, which show their degrees of freedom."""
    plain = copy.copy(survey)
    plain._intervals = replace(survey._intervals, shaped=False)
    return plain.mean(variable, by=by)


def _satterthwaite_df(se: pd.Series, terms: list[tuple[pd.Series, pd.Series]]) -> pd.Series:
    """Return Satterthwaite's degrees of freedom, ``se^4 / sum(se_k^4 / df_k)``.

    `se` is the standard error of a sum of independent terms, each given as ``(se_k, df_k)``.
    """
    return se**4 / sum(term_se**4 / term_df for term_se, term_df in terms)


def _df_of_means(means: pd.DataFrame, confidence: float) -> pd.Series:
    """Return the degrees of freedom of each mean: ``n - 1``, or those of its interval if fewer.

    Those of an interval are found from its critical value, ``(upper - estimate) / se``.
    """
    critical_value = (means["upper"] - means["estimate"]) / means["se"]
    interval_df = special.stdtridf((1 + confidence) / 2, critical_value.astype(float)).round()
    return np.fmin(interval_df.where(interval_df >= 1), (means["n"] - 1).clip(lower=1))


def _confidence(*surveys: object) -> float:
    """Return the level of confidence, which the surveys must share."""
    levels = [survey._intervals.confidence for survey in surveys if isinstance(survey, Survey)]
    if len(levels) < len(surveys):
        raise TableError("The bias of access points needs Surveys. Make each with Survey(sites).")
    if len(set(levels)) > 1:
        raise TableError(
            f"The surveys differ in {setting('confidence')}: {levels[0]} and {levels[1]}. Give "
            "both the same."
        )
    return levels[0]


def _key_columns(table: pd.DataFrame) -> list[Any]:
    """Return the columns that tell the rows of a table of means apart."""
    return ["variable", *(name for name in table if name not in COLUMNS)]


def _row_names(table: pd.DataFrame, keys: list[Any]) -> pd.Index:
    """Name each row, alike whether a file has made 1, 1.0 or "1" of a label."""
    rows = zip(*(table[key].tolist() for key in keys), strict=True)
    return pd.Index([" / ".join(map(label, row)) for row in rows], dtype=object)


def _aligned(table: pd.DataFrame, keys: list[Any], *, like: pd.DataFrame) -> pd.DataFrame:
    """Return the row of a table for each row of `like`, or an empty one."""
    table = table.set_axis(_row_names(table, keys))
    table = table[~table.index.duplicated()]
    return table.reindex(_row_names(like, keys)).set_axis(like.index)


def _read_bias(bias: pd.DataFrame, keys: list[Any]) -> pd.DataFrame:
    """Return the keys, ``estimate``, ``se``, ``df`` and ``variance`` of a table of biases."""
    remedy = f"Give the result of access_bias, with the same {setting('by')}."
    if not isinstance(bias, pd.DataFrame):
        raise TableError(f"{setting('bias')} is a {type(bias).__name__}, not a table. {remedy}")
    if "statistic" in bias:
        bias = bias[bias["statistic"] == BIAS]
        if bias.empty:
            raise TableError(f"The table of bias has no statistic {BIAS!r}. {remedy}")
    *key_columns, estimate, se = find_columns(bias, [*keys, "estimate", "se"])
    names = _row_names(bias, key_columns)
    if names.has_duplicates:
        repeated = names[names.duplicated()].unique()
        raise TableError(f"There is more than one bias for {listing(repeated)}. {remedy}")
    df = optional_column(bias, "df")
    biases = pd.DataFrame(bias[key_columns]).set_axis(keys, axis=1)
    return biases.assign(
        estimate=numbers(bias, estimate),
        se=numbers(bias, se),
        df=np.inf if df is None else np.nan_to_num(numbers(bias, df), nan=np.inf),
        variance=bias["variance"].to_numpy() if "variance" in bias else None,
    )


def _difference(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Return ``first - second`` for independent estimates, with ``se^2 = se_1^2 + se_2^2``."""
    estimators = zip(first["variance"], second["variance"], strict=True)
    difference = first.assign(
        estimate=first["estimate"] - second["estimate"],
        se=np.hypot(first["se"], second["se"]),
        variance=[_joined_estimators(pair) for pair in estimators],
    )
    return table_history.with_estimation(difference, None)


def _joined_estimators(names: tuple[Any, ...]) -> str | None:
    """Name each variance estimator once, as in ``"local + irs"``. A name may hold several."""
    each = [part for name in names if pd.notna(name) for part in name.split(" + ")]
    return " + ".join(dict.fromkeys(each)) or None


def _with_student_interval(table: pd.DataFrame, df: Floats, confidence: float) -> pd.DataFrame:
    """Set the bounds to ``estimate +- t se``, with Student's ``t`` on `df` degrees of freedom."""
    margin = special.stdtrit(df, (1 + confidence) / 2) * table["se"]
    return table.assign(lower=table["estimate"] - margin, upper=table["estimate"] + margin)


def _warn_of_missing(table: pd.DataFrame, keys: list[Any], cause: str) -> None:
    names = _row_names(table[table["estimate"].isna()], keys)
    if len(names):
        warn(f"{cause} for {listing(names)}, so the result is missing there.")
