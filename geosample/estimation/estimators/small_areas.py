"""Model-based means and shares for areas that have few sites, beside the direct estimates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geosample._core import table_history
from geosample._core.arrays import Floats
from geosample._core.columns import find_column, optional_column
from geosample.errors import TableError, listing, setting, warn
from geosample.estimation.estimators.covering import wilson
from geosample.estimation.estimators.fay_herriot import Fitted, fay_herriot
from geosample.estimation.estimators.intervals import Intervals
from geosample.estimation.estimators.pipeline import COLUMNS
from geosample.estimation.estimators.statistics import PROPORTION
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.measured_frame import MeasuredFrame, labels_of
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Sites
from geosample.frame.labels import find_label

#: What ends the name of such a statistic, and what the column ``variance`` calls its error.
MODEL_BASED, FAY_HERRIOT, SYNTHETIC = "_model_based", "fay-herriot", "synthetic"
ABOUT_MODEL = (
    "The statistics that end in model_based borrow from the other areas, by the Fay-Herriot model. "
    "Their intervals hold on average over the areas, and can miss one that is unlike the rest."
)

#: The areas with sites must outnumber the model's coefficients by this many.
_SPARE_AREAS = 5
#: The pooled variance needs this many degrees of freedom, and counts for this many in each area.
_LEAST_POOLED, _PRIOR = 10, 20


@dataclass(frozen=True)
class Areas:
    """The areas that have sites, and after them those that only the frame has."""

    groups: Groups
    values: list[Any]
    covariates: list[str]
    x: Floats  # a row for each area: 1, and its means of the covariates

    @classmethod
    def of(cls, sites: Sites, sample: Any, by: Names | None, covariates: Names | None) -> Areas:
        """Find the areas of the one column `by`, in the sites and in any frame of a `Sample`."""
        if len(as_list(by)) != 1:
            raise TableError(
                f"{setting('small_area')} needs one column of areas. Name it with {setting('by')}."
            )
        column, names = find_column(sites.table, as_list(by)[0]), as_list(covariates)
        groups = Groups.of(sites.table, [column], (sites.weight > 0) & sites.inside)
        labels, values = [each[0] for each in groups.labels], [each[0] for each in groups.values]
        frame = _frame(sites, sample, column, is_needed=bool(names))
        if frame is None:
            return cls(groups, values, [], np.ones((len(values), 1)))
        if (own := optional_column(frame.table, column)) is None:
            raise TableError(
                f"The frame has no column {column!r}, so the areas' means of {listing(names)} are "
                f"not known. Leave {setting('covariates')} out."
            )
        listed = Groups.of(frame.table, [own], np.ones(len(frame.extent), dtype=bool))
        place = {each[0]: code for code, each in enumerate(listed.labels)}
        order = [place.get(find_label(text, place) or "", -1) for text in labels]
        if names and -1 in order:
            lacking = groups.name(np.array(order) < 0)
            raise TableError(f"The frame has no {lacking}. Check the spelling at the sites.")
        if sites.subpopulation is None:  # of which an area with no site may have no part
            unseen = [code for code in range(len(listed)) if code not in order]
            order, values = order + unseen, values + [listed.values[code][0] for code in unseen]
        means = [_means(frame, name, listed)[order] for name in names]
        return cls(
            groups, values, list(map(str, names)), np.hstack([np.ones((len(order), 1)), *means])
        )


def _frame(sites: Sites, sample: Any, column: Any, *, is_needed: bool) -> MeasuredFrame | None:
    """Return the part of the frame that the sites stand for, if it is needed or names the areas."""
    held = getattr(sample, "frame", None) if hasattr(sample, "design") else None
    if not is_needed and (held is None or optional_column(held, column) is None):
        return None
    try:
        frame = MeasuredFrame.of(
            sample,
            needs="The areas' means come from",
            otherwise=f"leave {setting('covariates')} out",
        )
    except TableError:
        if is_needed:
            raise
        return None
    return frame.of_sites(sites.table, sites.inverse_density > 0)


def _means(frame: MeasuredFrame, name: Any, areas: Groups) -> Floats:
    """Return each area's mean of a column, or its share in each class but one, standardized."""
    column = frame.column(name)
    if frame.holds_numbers(column):
        values = frame.table[[column]].to_numpy(dtype=float)
    else:
        values = pd.get_dummies(labels_of(frame.table, column)).to_numpy(dtype=float)[:, 1:]
    sums = np.array([areas.sums(frame.extent * each) for each in values.T]).reshape(-1, len(areas))
    means = (sums / areas.sums(frame.extent)).T
    spread = values.std(axis=0)
    standard: Floats = (means - means.mean(axis=0)) / np.where(spread > 0, spread, 1)
    return standard


def with_small_areas(
    direct: pd.DataFrame, response: Response, areas: Areas, *, sites: Sites, intervals: Intervals
) -> pd.DataFrame:
    """Put each area's model-based rows after its `direct` ones, which are of one variable."""
    groups, levels = areas.groups, len(response.levels)
    weight = sites.weight * response.answered
    unseen = len(areas.values) - len(groups)
    count, total, squares = (
        np.pad(groups.sums(each), (0, unseen)) for each in (weight > 0, weight, weight**2)
    )
    _check_enough(areas, count, response.name)
    size = total**2 / np.where(count > 0, squares, np.inf)
    y, se = (
        np.pad(direct[name].to_numpy(float).reshape(-1, levels), ((0, unseen), (0, 0)))
        for name in ("estimate", "se")
    )
    y[count == 0] = np.nan
    fits = [_fit(y[:, k], se[:, k], areas.x, count=count, size=size) for k in range(levels)]
    estimate, error, for_limits = np.transpose(fits, (1, 2, 0))
    if np.isnan(error).any():
        warn(
            f"{response.name!r}, or a class of it, does not vary within the areas, so there is no "
            "error to model, and its model-based estimate is missing."
        )
    statistic, values = direct["statistic"].iloc[0], response.values[response.answered]
    is_share = statistic == PROPORTION.name or np.isin(values, [0, 1]).all()
    df = np.count_nonzero(count) - areas.x.shape[1]
    t = float(special.stdtrit(df, intervals.probability))
    if is_share:
        estimate, lower, upper = _as_shares(estimate, np.sqrt(for_limits), t)
    else:
        estimate, lower, upper = _as_means(estimate, np.sqrt(for_limits), t, values=values)
    numbers = {"estimate": estimate, "se": np.sqrt(error), "lower": lower, "upper": upper}
    by = next(name for name in direct if name not in COLUMNS)
    rows = pd.DataFrame(
        {
            "variable": response.name,
            "statistic": statistic + MODEL_BASED,
            by: [value for value in areas.values for _ in range(levels)],
            "level": list(response.shown) * len(count),
            "n": np.repeat(count.astype(np.int64), levels),
            **{name: each.ravel() for name, each in numbers.items()},
            "variance": np.repeat(np.where(count > 0, FAY_HERRIOT, SYNTHETIC), levels),
        }
    )
    area = np.concatenate([np.arange(len(direct)), np.arange(len(rows))]) // levels
    table = pd.concat([direct, rows], ignore_index=True).iloc[np.argsort(area, kind="stable")]
    return table_history.with_estimation(
        table.reset_index(drop=True), table_history.estimation(direct)
    )


def _check_enough(areas: Areas, count: Floats, name: str) -> None:
    seen, terms = count > 0, areas.x.shape[1]
    if seen.sum() < terms + _SPARE_AREAS:
        fewer = f"fewer {setting('covariates')}, " if terms > 1 else ""
        raise TableError(
            f"The model needs {terms + _SPARE_AREAS} areas with a value of {name!r}, and there are "
            f"{seen.sum()}. Use {fewer}smaller areas, or the direct estimates alone."
        )
    if (count[seen] - 1).sum() < _LEAST_POOLED:
        raise TableError(
            f"Too few areas have several sites with {name!r} to show how it varies within an area. "
            "Use larger areas."
        )
    if np.linalg.matrix_rank(areas.x[seen], tol=1e-8) < terms:
        raise TableError(
            f"The means of {listing(areas.covariates)} do not vary among the areas that have "
            f"sites, or follow from each other. Leave one out of {setting('covariates')}."
        )


def _fit(y: Floats, se: Floats, x: Floats, *, count: Floats, size: Floats) -> Fitted:
    """Fit the model, with sampling variances that are smoothed as is derived here.

    An area of ``n`` sites and Kish's size ``m`` shows the variance ``s = m se**2`` of one site, on
    ``d = n - 1`` degrees of freedom. With ``S = sum(d s) / sum(d)`` over the areas, it is given
    ``D = (20 S + d s) / ((20 + d) m)``. So a few sites that agree by chance do not pass for exact.
    """
    degrees = np.where(np.isfinite(se), np.maximum(count - 1, 0), 0)
    squares = degrees * size * np.nan_to_num(se) ** 2
    if not np.sqrt(squares.sum()) > 1e-10 * np.nanmax(np.abs(y)):
        return Fitted(*np.full((3, len(y)), np.nan))
    smoothed = (_PRIOR * squares.sum() / degrees.sum() + squares) / (_PRIOR + degrees)
    return fay_herriot(y, smoothed / np.maximum(size, 1), x)


def _as_means(estimate: Floats, se: Floats, t: float, *, values: Floats) -> Floats:
    """Return the estimates and their limits, ``estimate +- t se``.

    A variable that is never negative stays so, and has its upper limit on the scale of logarithms:
    ``estimate exp(t se / estimate)``, or at most ``1.72 t se`` above the estimate.
    """
    if values.min() < 0:
        return np.array([estimate, estimate - t * se, estimate + t * se])
    estimate = np.maximum(estimate, 0)
    margin = t * se
    bend = special.exprel(margin / np.maximum(estimate, margin))
    return np.array([estimate, np.maximum(estimate - margin, 0), estimate + margin * bend])


def _as_shares(estimate: Floats, se: Floats, t: float) -> Floats:
    """Return shares within 0 and 1, which add to 1 in an area, and their limits.

    Each limit is the farther of Wilson's, which reaches toward a half, and ``share +- t se``, which
    can reach an area that has none of a class.
    """
    share = np.clip(estimate, 0, 1)
    if share.shape[1] > 1 and not np.isnan(share).any():
        share = share / share.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # at 0 and 1
        lower, upper = wilson(share.ravel(), se.ravel(), size=np.inf, t=t).reshape(2, *share.shape)
    lower, upper = np.minimum(lower, share - t * se), np.maximum(upper, share + t * se)
    found: Floats = np.clip([share, lower, upper], 0, 1)
    return found
