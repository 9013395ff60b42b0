"""Calibrate the weights to the known totals of several variables.

The sampled and the non-target sites stand for the whole frame between them, so both are
calibrated. Estimates then use the sampled ones, as they always do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import name_rows
from geosample.errors import TableError, counted, listing, setting, warn
from geosample.estimation.table.checks import read_weights, words_in
from geosample.estimation.table.design_columns import is_adaptive
from geosample.estimation.table.extreme_weights import note_lone_sites
from geosample.estimation.table.groups import PERIOD_OF_STRATUM, Groups
from geosample.estimation.table.known_totals import (
    LINEAR,
    RAKING,
    Auxiliaries,
    Calibrated,
    Calibration,
    Margin,
)
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.status import NONTARGET
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.weighting.cells import Layout
from geosample.estimation.weighting.steps import Step

#: Totals that must agree may differ by this share, as rounding makes them.
_ROUNDING = 1e-4
_NOTHING = 1e-9
_MOST_STEPS = 100
#: A factor is extreme beyond these multiples of the mean factor.
_LEAST, _MOST = 0.1, 4
#: A mean factor beyond this, or its inverse, suggests other units or another frame.
_EXTREME_MEAN = 1.5
_SITES_PER_TOTAL = 6


class _OutOfReachError(Exception):
    """No factors of the kind that was asked for meet the totals."""


@dataclass(frozen=True)
class ToTotals(Step):
    """Each weight ``d`` becomes ``w = d F(x'a)``, with ``a`` such that ``sum(w x)`` is known.

    ======== ===================================================================================
    linear   ``F(s) = 1 + s``, which gives the generalized regression estimator
    raking   ``F(s) = exp(s)``
    bounded  ``F(s) = L + (U - L) / (1 + exp(-A s) (U - 1) / (1 - L))``, between ``L`` and ``U``,
             with ``A = (U - L) / ((1 - L) (U - 1))``
    ======== ===================================================================================

    Under each, a term ``u = w y`` becomes ``e = w (y - x'B)``, with ``B`` from least squares under
    ``d``. A sum of weights that was held as it is has its own error, so ``d x'B`` of those columns
    is added back.

    With a `layout`, ``e`` is corrected as in cells.py, of which this is the general case. Let
    ``h_j`` be the part that unit ``j`` has in a unit's fitted value, and ``h`` its own. Its
    residual keeps ``g = 1 - 2 h + sum(h_j**2)`` of its variance, so ``e**2`` is multiplied by
    ``max(1, (1 - 1 / n) / g)``, in a stratum of ``n`` units. A unit that the fit passes through
    has its gap from the mean of the others instead. This is derived here.
    """

    auxiliaries: Auxiliaries
    method: str = LINEAR
    bounds: tuple[float, float] | None = None

    def apply(self, weight: Floats) -> Floats:
        """Return the calibrated weights, by Newton's method. Other rows keep theirs."""
        part = self.auxiliaries
        basis, before = part.basis, weight[part.rows]
        wanted = part.to_basis.T @ np.concatenate([margin.totals for margin in part.margins])

        def gap(score: Floats) -> Floats:
            left: Floats = wanted - (before * self._factors(basis @ score)[0]) @ basis
            return left

        score = np.zeros(len(wanted))
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_MOST_STEPS):
                factor, slope = self._factors(basis @ score)
                left = gap(score)
                if (size := np.linalg.norm(left)) <= 1e-11 * np.sqrt(before.sum()):
                    after = weight.copy()
                    after[part.rows] = before * factor
                    return after
                move = np.linalg.lstsq((basis.T * (before * slope)) @ basis, left, rcond=None)[0]
                tries = (score + move / 2**halvings for halvings in range(30))
                better = next((each for each in tries if np.linalg.norm(gap(each)) < size), None)
                if better is None:
                    break
                score = better
        raise _OutOfReachError

    def _factors(self, score: Floats) -> tuple[Floats, Floats]:
        """Return ``F`` and its slope."""
        if self.bounds is not None:
            low, high = self.bounds
            rate = (high - low) / ((1 - low) * (high - 1))
            share = special.expit(rate * score + np.log((1 - low) / (high - 1)))
            return low + (high - low) * share, (high - low) * rate * share * (1 - share)
        if self.method == RAKING:
            return np.exp(score), np.exp(score)
        return 1 + score, np.ones(len(score))

    def linearize(self, terms: Floats, rows: Ints, before: Floats, after: Floats) -> Floats:
        """Take out what the totals explain. `rows` must include every calibrated site."""
        part = self.auxiliaries
        places = np.searchsorted(rows, part.rows)
        before, after, terms = before[places], after[places], terms.copy()
        y = terms[places] / after[:, None]
        fit = (part.basis.T * before) @ y
        gaps = y - part.basis @ fit
        gaps *= (np.abs(gaps) > _NOTHING * np.abs(y).max(axis=0)).any(axis=0)
        if self.layout is not None:
            gaps = self._corrected(self.layout, gaps, y=y, weight=before)
        terms[places] = after[:, None] * gaps
        if (held := part.margins[-1]).is_held:
            of_held = (part.to_basis @ fit)[-len(held.totals) :]
            terms[places] += before[:, None] * (held.values @ of_held)
        return terms

    def _corrected(self, layout: Layout, gaps: Floats, *, y: Floats, weight: Floats) -> Floats:
        rows, basis = self.auxiliaries.rows, self.auxiliaries.basis
        _, first, unit = np.unique(layout.unit[rows], return_index=True, return_inverse=True)
        sums, size = sum_rows(basis * weight[:, None], unit), np.bincount(unit, weight)
        own = (sums**2).sum(axis=1) / size
        left = 1 - 2 * own + ((sums @ (sums.T @ sums)) * sums).sum(axis=1) / size**2
        stratum = layout.stratum[rows][first]
        square = (1 - 1 / np.bincount(stratum)[stratum]) / np.maximum(left, _NOTHING)
        alone = (left < 1e-6)[unit]
        corrected: Floats = gaps * np.where(alone, 1, np.sqrt(np.maximum(square, 1))[unit])[:, None]
        members = np.ones(len(rows), dtype=bool) if layout.members is None else layout.members[rows]
        if (lone := alone & members).any() and (others := ~alone & members).any():
            mean = weight[others] @ y[others] / weight[others].sum()
            corrected[lone] = (y[lone] - mean) * gaps.any(axis=0)
        return corrected


def calibrated(sites: Sites, asked: Calibration | None) -> Sites:
    """Return uncalibrated sites under weights that meet the totals, period by period."""
    if asked is None:
        return sites
    table = sites.table
    is_weighted = read_weights(table, sites.weight_column) > 0
    used = (sites.inverse_density > 0) & (is_weighted | words_in(table, col.OUTCOME, NONTARGET))
    before = after = sites.inverse_density * used
    times = [name for name in sites.strata.columns if name == PERIOD_OF_STRATUM]
    period = Groups.of(table, times, used).code
    parts, method = [], asked.method
    for code in np.unique(period[sites.weight > 0]):
        rows = used & (period == code)
        margins = asked.margins(table, weight=before, strata=sites.strata, used=rows)
        parts.append(_auxiliaries(margins, before, rows))
        _check_count(parts[-1], sites)
        step = ToTotals(parts[-1], asked.method, asked.bounds)
        if step.method == LINEAR and (negative := rows & (_applied(step, after) <= 0)).any():
            step, method = replace(step, method=RAKING), RAKING
            _applied(step, after)
            warn(
                f"Linear calibration would give a negative weight to {name_rows(table, negative)}, "
                "so raking is used, which meets the same totals. The sample is far from them: "
                f"check them, or name fewer columns in {setting('calibrate')}."
            )
        after = _applied(step, after)
        _note_extremes(parts[-1], sites, before=before, after=after)
    factor = after / np.where(used, before, 1)
    return replace(
        sites,
        weight=sites.weight * factor,
        calibration=factor,
        calibrated=Calibrated(asked, parts, before=before, after=after, method=method),
    )


def check_calibration(sites: Sites, asked: Calibration | None, *, has_extents: bool) -> None:
    """Refuse a survey that cannot be calibrated, and note one that lacks part of the frame."""
    if asked is None:
        return
    if has_extents:
        raise TableError(
            f"Give either {setting('extents')}, which are of the target population, or "
            f"{setting('calibrate')}, whose totals are of the whole frame."
        )
    if is_adaptive(sites.table).any():
        raise TableError(
            f"An adaptive sample cannot be calibrated. Leave {setting('calibrate')} out."
        )
    if sites.left_out and any(total is not None for total in asked.totals.values()):
        warn(
            f"The totals given in {setting('calibrate')} must not include the stratum that is "
            "left out. If they do, the other strata are scaled up to stand for it."
        )
    if sites.has_missing_rows:
        warn(
            "Rows are missing from the order of use, and calibration makes the others stand for "
            "the whole frame. Keep every evaluated site in the table, non-target ones too."
        )


def _auxiliaries(margins: list[Margin], weight: Floats, used: Mask) -> Auxiliaries:
    """Find a basis of the variables. Where they are dependent, their totals must be so too."""
    values = np.hstack([margin.values for margin in margins])
    scale = np.sqrt(weight[used] @ values**2)
    scale[scale == 0] = 1
    scaled = np.sqrt(weight[used, None]) * values / scale
    _, lengths, turn = np.linalg.svd(scaled, full_matrices=False)
    kept = lengths > 1e-8 * lengths[0]
    totals = np.concatenate([margin.totals for margin in margins]) / scale
    unmet = totals - turn[kept].T @ (turn[kept] @ totals)
    if np.linalg.norm(unmet) > _ROUNDING / 2 * np.linalg.norm(totals):
        is_involved = np.abs(unmet) > 1e-3 * np.abs(unmet).max()
        ends = np.cumsum([len(margin.totals) for margin in margins])
        pairs = zip(margins, np.split(is_involved, ends[:-1]), strict=True)
        raise TableError(_conflict([margin for margin, marks in pairs if marks.any()]))
    to_basis = turn[kept].T / lengths[kept] / scale[:, None]
    return Auxiliaries(np.flatnonzero(used), margins, basis=values @ to_basis, to_basis=to_basis)


def _conflict(margins: list[Margin]) -> str:
    sizes = {margin.name: margin.totals.sum() for margin in margins if margin.classes}
    if len(sizes) > 1 and max(sizes.values()) > (1 + _ROUNDING / 2) * min(sizes.values()):
        sums = "; ".join(f"{size:,.7g} for {name!r}" for name, size in sizes.items())
        return (
            f"The totals conflict. Each set of classes must add up to the same extent, but they "
            f"give {sums}. Correct them, and check that they are in the units of the weights."
        )
    return (
        f"The totals of {listing([margin.name for margin in margins])} conflict: at these sites "
        "the values do not vary, or follow from each other, and the totals do not. Check them, or "
        f"leave a column out of {setting('calibrate')}."
    )


def _applied(step: ToTotals, weight: Floats) -> Floats:
    """Apply a step, or name the totals that it cannot meet."""
    part = step.auxiliaries
    try:
        after = step.apply(weight)
        if step.method == LINEAR or (after > _NOTHING * weight)[part.rows].all():
            return after
    except _OutOfReachError:
        pass
    kind, remedy = "positive weights", ""
    if step.bounds is not None:
        kind = "factors between {:g} and {:g}".format(*step.bounds)
        remedy = f", widen {setting('bounds')}"
    names = listing([margin.name for margin in part.margins if not margin.is_held])
    raise TableError(
        f"No {kind} meet the totals of {names}. {_farthest(part, weight)} Check the totals and "
        f"their units{remedy}, or name fewer columns in {setting('calibrate')}."
    )


def _farthest(part: Auxiliaries, weight: Floats) -> str:
    """Name the total that the weights miss by most, for the size of its variable."""
    weight, found = weight[part.rows], []
    for margin in part.margins:
        estimates = weight @ margin.values
        gaps = np.abs(margin.totals - estimates) / (weight @ np.abs(margin.values) + 1e-300)
        place = int(gaps.argmax())
        found.append((gaps[place], margin.describe(place), margin.totals[place], estimates[place]))
    _, name, total, estimate = max(found)
    return f"The total of {name} is {total:,.6g}, where the sample gives {estimate:,.6g}."


def _check_count(part: Auxiliaries, sites: Sites) -> None:
    """Refuse or note more totals than the sites can bear, and note the classes of one site."""
    units, totals = len(np.unique(sites.units[part.rows])), part.basis.shape[1]
    strata = len(np.unique(sites.strata.code[part.rows]))
    count = counted(units, "site" if units == len(part.rows) else "primary unit")
    remedy = f"Name fewer columns in {setting('calibrate')}, or use wider classes."
    if totals >= units:
        raise TableError(f"{totals} totals leave no error to estimate from {count}. {remedy}")
    if (totals - strata) * _SITES_PER_TOTAL > units:
        warn(f"{totals} totals are many for {count}, and may cost more than they gain. {remedy}")
    for classes in (margin.classes for margin in part.margins if not margin.is_held):
        if classes and classes.columns not in ([], sites.strata.columns):
            note_lone_sites(sites.table, classes, classes.code >= 0)


def _note_extremes(part: Auxiliaries, sites: Sites, *, before: Floats, after: Floats) -> None:
    rows = part.rows
    mean = after[rows].sum() / before[rows].sum()
    if not 1 / _EXTREME_MEAN <= mean <= _EXTREME_MEAN:
        warn(
            f"Calibration multiplies the sum of the weights by {mean:.3g}. Check that the totals "
            "are in the units of the weights, and that the sites are one survey of that frame."
        )
    factor = np.ones(len(before))
    factor[rows] = after[rows] / before[rows] / mean
    if (far := (sites.weight > 0) & ((factor > _MOST) | (factor < _LEAST))).any():
        warn(
            f"Calibration gives extreme weights to {name_rows(sites.table, far)}, with factors "
            f"from {mean * factor[rows].min():.2g} to {mean * factor[rows].max():.2g}. "
            f"{_farthest(part, before)} Check it, limit the factors with "
            f"{setting('bounds', [0.3, 3])}, or name fewer columns."
        )
