"""Cut or raise the number of sites in each period, from some period on.

Any first part of a panel's order of use is a sample with the design's relative probabilities. So a
cut turns the last base sites of each panel into its first replacements, and a rise does the
opposite. Where a stratum goes from ``n`` base sites to ``m``, its weights grow by ``n / m``. Units
that were sure to be drawn stay so, and are counted apart.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, ranks
from geosample.design.derive.amendments import (
    amended,
    base_counts,
    certain_units,
    checked_start,
    from_words,
    in_order,
    panel_codes,
    with_weights,
)
from geosample.design.derive.subset import group_rows, is_base, stratum_codes
from geosample.design.prepare.allocation import counts_by_label
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.selection.panels import panel_sizes
from geosample.design.spec import setting_checks
from geosample.errors import DesignError, counted, listing, raise_any, setting, warn
from geosample.frame.labels import find_label

#: The fewest sites from which a stratum has a variance of its own.
_FEWEST = 2


def set_budget(
    sample: Sample, budget: int | Mapping[Any, int], *, from_period: object = None
) -> Sample:
    """Cut or raise the number of sites in each period, from some period on. No site is lost.

    A cut makes replacements of the last base sites in each panel's order of use, and a rise makes
    base sites of the first replacements. Earlier periods keep their sites and weights.

    Parameters
    ----------
    budget
        The base sites of one period: a number, which the strata share as before, or a mapping by
        stratum. A stratum that it does not name keeps its sites.
    from_period
        The first period with that budget. A sample that has a schedule needs it.

    Examples
    --------
    >>> import geosample as gs
    >>> design = gs.Design(150, panels=gs.Schedule("[1-4]", start=2025))
    >>> cut = gs.set_budget(gs.draw(gs.datasets.streams(), design, seed=1), 20, from_period=2028)
    >>> [gs.for_period(cut, year).summary()["base"].item() for year in (2027, 2028)]
    [30, 20]
    """
    start = checked_start(sample, from_period, "set_budget")
    if col.HEX_SHARE in sample.sites:
        raise DesignError("Sites in hexagons have no set number to change. Take a subsample.")
    visits = _visits_from(sample, start)
    old = base_counts(sample)
    goals = _goals(sample, setting_checks.counts("budget", budget), old, visits)
    sites, certain = sample.sites, certain_units(sample)
    stratum, of_row, _ = stratum_codes(sample)
    base = _first_in_order(sample, goals)
    sure = np.bincount(stratum, certain, len(old))
    growth = np.maximum(goals.sum(axis=1) - sure, 1) / np.maximum(old.sum(axis=1) - sure, 1)

    use = np.where(base, col.BASE, col.OVER)
    sites = sites.assign(**{col.SITE_USE: sites[col.SITE_USE].where(base == is_base(sites), use)})
    sites = in_order(sites, sites[col.USE_ORDER].to_numpy())
    design_wt = sites[col.DESIGN_WT].to_numpy() / np.where(certain, 1, growth[stratum])
    sure = np.bincount(group_rows(sample), certain, len(of_row))
    extent = sample.extent.assign(n=sure + (sample.extent["n"] - sure) * growth[of_row])
    before, after = (_in_a_period(counts, visits).sum() for counts in (old, goals))
    step = (
        f"{from_words(start)}, the base sites{' of a ' + _unit(sample) if _unit(sample) else ''} "
        f"were changed from {before:,.4g} to {after:,.4g}, by their order of use."
    )
    sites = with_weights(sites, design_wt)
    return amended(sample, sites, extent, start=start, step=step, is_edition=False)


def precision(sample: Sample) -> tuple[pd.DataFrame, str]:
    """Say what the latest budget does to the margins of error, in each stratum and in all.

    The variance of a mean is taken as ``sum(W^2 / n)``, for strata with the shares ``W`` of the
    frame and ``n`` sites. That holds where the strata are equally variable.
    """
    amendments = sample._provenance.amendments
    visits = _visits_from(sample, amendments[-1].start)
    before, after = (
        _in_a_period(base_counts(each), visits)
        for each in (sample._after(len(amendments) - 1), sample)
    )
    _, of_row, names = stratum_codes(sample)
    used = (before > 0) & (after > 0)
    before, after, extent = before[used], after[used], np.bincount(of_row, sample.extent["extent"])
    table = pd.DataFrame({col.STRATUM: np.array(names)[used], "before": before, "after": after})
    table["margin_ratio"] = np.sqrt(before / after).round(2)
    squares = extent[used] ** 2
    ratio = float(np.sqrt((squares / after).sum() / (squares / before).sum()))
    unit = _unit(sample)
    whose = f"of each {unit}, and of each whole cycle from then on, " if unit else ""
    effect = f"about {abs(ratio - 1):.0%} {'wider' if ratio > 1 else 'narrower'}"
    sentence = (
        f"The margins of error {whose}will be "
        f"{'as they were' if abs(ratio - 1) < 0.005 else effect}. A margin of 10 points becomes "
        f"one of {10 * ratio:.1f}."
    )
    return table if sample.design.stratum else table.drop(columns=col.STRATUM), sentence


def _unit(sample: Sample) -> str:
    schedule = sample.design.panels
    return str(schedule.period) if isinstance(schedule, Schedule) else ""


def _visits_from(sample: Sample, start: int | str | None) -> Mask:
    """Mark the visits of one turn of the schedule from `start` on, by stratum, panel and period."""
    schedule, names = sample.design.panels, stratum_codes(sample)[2]
    if schedule is None:
        return np.ones((len(names), 1, 1), dtype=bool)
    if not isinstance(schedule, Schedule):
        raise DesignError(
            f"The sample has {schedule:,} panels, but no schedule to say when each is visited. "
            f"Give it a {setting('schedule')} first."
        )
    if start is None:
        raise DesignError(
            f"Say from when the budget holds, as in {setting('from_period', schedule._label(1))}."
        )
    first = schedule._index(start)
    last = schedule.periods or min(first + schedule._turn(), schedule._length)
    visits = schedule._visits(np.arange(first, last))
    if not visits.any():
        raise DesignError(f"No panel is visited from {start} on. Choose an earlier period.")
    owned = np.ones((len(names), schedule.panels), dtype=bool)
    if schedule._strata:
        owners = [find_label(name, names) for name in schedule._strata]
        owned = np.array([[owner == name for owner in owners] for name in names])
    return np.asarray(visits & owned[:, :, None])


def _in_a_period(counts: Floats | Ints, visits: Mask) -> Floats:
    """Return each stratum's mean number of sites in a period that has any."""
    totals = (counts[:, :, None] * visits).sum(axis=(1, 2))
    return np.asarray(totals / visits.any(axis=(0, 1)).sum())


def _goals(sample: Sample, budget: int | Mapping[Any, int], old: Ints, visits: Mask) -> Ints:
    """Return the base sites of each stratum and panel. One whose visits are over keeps its own."""
    names, live = stratum_codes(sample)[2], visits.any(axis=2)
    slots = panel_sizes(sample.design.panels or 1) * live
    planned = slots * ((old * live).sum(axis=1) / np.maximum(slots.sum(axis=1), 1))[:, None]
    now = _in_a_period(planned, visits)
    if isinstance(budget, Mapping):
        if not sample.design.stratum:
            raise DesignError(f"The sample has no strata. Give {setting('budget')} as one number.")
        problems: list[str] = []
        given = counts_by_label(
            budget, names, problems, name=setting("budget"), role="stratum", complete=False
        )
        raise_any(DesignError, problems)
        changed = np.array([name in given for name in names])
        turns = _in_a_period(np.ones((len(names), 1)), np.asarray(visits.any(axis=1))[:, None])
        wanted = np.array([given.get(name, 0) for name in names]) * turns
    else:
        changed, wanted = now > 0, budget * now / now.sum()
    if (none := changed & ((wanted == 0) != (now == 0))).any():
        raise DesignError(
            f"{setting('budget')} cannot start or end the sampling of "
            f"{listing(np.array(names)[none]) if names[0] else 'the frame'}, since the periods "
            "would then describe different populations. Give a stratum that has sites 1 or more."
        )
    quotas = planned * (wanted / np.where(now > 0, now, 1))[:, None]
    open_cells = live & (changed & (now > 0))[:, None]
    # A stratum keeps a site in each panel, beside any unit that was sure to be drawn.
    sure = base_counts(sample, certain_units(sample))
    goals = _rounded(quotas, np.where(open_cells, -1, old), visits, least=sure + (old > sure))
    _note_thin_periods(sample, goals, visits & open_cells[:, :, None], wanted=wanted[changed].sum())
    return goals


def _rounded(quotas: Floats, goals: Ints, visits: Mask, *, least: Ints) -> Ints:
    """Round the quotas where `goals` has -1, period by period, so that each has its total.

    A site goes where the count is furthest below its quota, as by largest remainders.
    """
    goals, is_open = goals.copy(), goals < 0
    for period in range(visits.shape[2]):
        due = visits[:, :, period] & is_open
        if not (cells := due & (goals < 0)).any():
            continue
        left = round(quotas[due].sum()) - goals[due & ~cells].sum()
        of_strata = np.where(due, quotas - np.maximum(goals, 0), 0).sum(axis=1, keepdims=True)
        mine = np.where(cells, quotas, 0)
        quota = (mine * of_strata / np.maximum(mine.sum(axis=1, keepdims=True), 1e-12))[cells]
        counts = np.maximum(np.floor(quota + 1e-9).astype(np.int64), least[cells])
        while counts.sum() < left:
            counts[np.argmax(quota - counts)] += 1
        while counts.sum() > left and (spare := counts > least[cells]).any():
            counts[np.argmax(np.where(spare, counts - quota, -np.inf))] -= 1
        goals[cells] = counts
    return goals


def _note_thin_periods(sample: Sample, goals: Ints, visits: Mask, *, wanted: float) -> None:
    counts = (goals[:, :, None] * visits).sum(axis=1)
    if (found := _in_a_period(goals, visits).sum()) > wanted + 0.5 and found > 1.02 * wanted:
        warn(
            f"The budget comes to {found:,.4g} sites, since each panel keeps one in each stratum, "
            "and any unit that was sure to be drawn."
        )
    if (thin := (visits.any(axis=1) & (counts < _FEWEST)).any(axis=1)).any():
        names = np.array(stratum_codes(sample)[2])[thin]
        warn(
            f"That leaves {listing(names) if names[0] else 'the sample'} with one site at a time, "
            f"from which no standard error can be found. Raise {setting('budget')}, or give it "
            "by stratum."
        )


def _first_in_order(sample: Sample, goals: Ints) -> Mask:
    """Mark the first sites of each stratum and panel, or refuse if there are too few."""
    sites, (stratum, _, names) = sample.sites, stratum_codes(sample)
    cell = stratum * goals.shape[1] + panel_codes(sites)
    rows = np.lexsort((sites[col.USE_ORDER], ~is_base(sites), ~certain_units(sample)))
    rows = rows[sites[col.SITE_USE].isin([*col.BASE_USES, col.OVER]).to_numpy()[rows]]
    listed = np.bincount(cell[rows], minlength=goals.size).reshape(goals.shape)
    if (short := (goals - listed).max(axis=1).clip(0)).any():
        rounds = (panel_sizes(sample.design.panels or 1) * (goals > 0)).sum(axis=1)
        more = {
            names[code]: int((short[code] + 1) * rounds[code]) for code in np.flatnonzero(short)
        }
        lacking = int((goals - listed).clip(0).sum())
        raise DesignError(
            f"The sample lacks {counted(lacking, 'replacement')} for that budget. Use extend "
            f"first, with at least {setting('over', more if names[0] else more[''])}."
        )
    base = np.zeros(len(sites), dtype=bool)
    base[rows] = ranks(cell[rows]) < goals.ravel()[cell[rows]]
    return base
