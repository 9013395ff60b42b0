"""The panels of an adopted design, which have the user's names and any sizes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import name_rows
from geosample.design.derive.adopted import adoption_of, implied_extent, panel_names
from geosample.design.derive.subset import group_labels, is_base, part_of, stratum_codes, with_step
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec import setting_checks
from geosample.errors import DesignError, counted, listing, not_among, raise_any, setting
from geosample.frame.labels import find_label

#: Records hold this text, and it is how a period's sites are known.
TAKEN = "These are the sites of"


def for_period(sample: Sample, period: object, panel: object) -> Sample:
    """Return the sites of some panels, with the replacements that belong to them or to none.

    Where the panels hold ``m`` of a stratum's ``n`` base sites, the weights grow by ``n / m``.
    """
    names = _checked_names(sample)
    chosen, when = _chosen(sample, names, period, panel)
    sites, (stratum, of_row, strata) = sample.sites, stratum_codes(sample)
    labels, base = pd.Series(group_labels(sites, col.PANEL)), is_base(sites)
    kept = (labels.isin(chosen) | ~labels.isin(names)).to_numpy()
    counts = [np.bincount(stratum, marks, len(strata)) for marks in (base & kept, base)]
    share = counts[0] / np.maximum(counts[1], 1)
    noun = "panels" if len(chosen) > 1 else "panel"
    shown = listing([int(name) if name.isdecimal() else name for name in chosen], most=20)
    part = part_of(
        sample,
        kept,
        chance=share[stratum],
        expected=sample.extent["n"].to_numpy() * share[of_row],
        step=f"{TAKEN} {noun} {shown} of {len(names):,}{when}.",
    )
    if adoption_of(sample).is_measured:
        return part
    return replace(part, extent=implied_extent(part.sites))


def _chosen(
    sample: Sample, names: list[str], period: object, panel: object
) -> tuple[list[str], str]:
    """Return the panels that are named or are due, and a clause that says when."""
    schedule = sample.design.panels
    if (period is None) == (panel is None):
        raise DesignError(f"Give either a period, such as a year, or {setting('panel')}.")
    if panel is not None:
        given = panel if isinstance(panel, Iterable) and not isinstance(panel, str) else [panel]
        found = {name: find_label(name, names) for name in given}
        unknown = [name for name, match in found.items() if match is None]
        raise_any(DesignError, [not_among("panel", name, names) for name in unknown])
        return [name for name in names if name in found.values()], ""
    if not isinstance(schedule, Schedule):
        raise DesignError(
            f"The sample has {counted(len(names), 'panel')}, but no schedule to say when each is "
            f"visited. Give it a {setting('schedule')} (in Python, with reschedule), or name the "
            "panels."
        )
    if not (visited := [str(number) for number in schedule.visited(period)]):
        raise DesignError(f"No panel is visited in {period}. Choose another period.")
    return visited, f", which are visited in period {schedule._label(schedule._index(period))}"


def reschedule(sample: Sample, schedule: Schedule | str) -> Sample:
    """Put the panels on a schedule that has as many. They are numbered, and no site changes its."""
    names, new = _checked_names(sample), setting_checks.panels("schedule", schedule)
    if not isinstance(new, Schedule) or new.panels != len(names) or new._strata:
        raise DesignError(
            f"The sample has {counted(len(names), 'panel')} ({listing(names)}), and those of an "
            f"adopted design cannot be dealt anew. Give a {setting('schedule')} with as many."
        )
    scheduled = replace(sample._with_sites(sample.sites), design=replace(sample.design, panels=new))
    numbers = {name: number for number, name in enumerate(names, 1)}
    if all(name == str(number) for name, number in numbers.items()):
        return scheduled
    sites = sample.sites.drop(columns=col.OLD_PANEL, errors="ignore")
    sites.insert(sites.columns.get_loc(col.PANEL) + 1, col.OLD_PANEL, sites[col.PANEL])
    sites[col.PANEL] = pd.array(list(map(numbers.get, group_labels(sites, col.PANEL))), "Int64")
    step = f"The panels {listing(names, most=20)} are numbers 1 to {len(names)} of {new.plan}."
    return with_step(scheduled._with_sites(sites), step)


def _checked_names(sample: Sample) -> list[str]:
    if not (names := panel_names(sample.sites)):
        raise DesignError(
            f"The sample has no panels. Name their column with {setting('panel', ...)} of adopt."
        )
    if taken := [step for step in sample._provenance.steps if step.startswith(TAKEN)]:
        raise DesignError(f"{taken[0]} Give the sample that has all the panels.")
    labels = group_labels(sample.sites, col.PANEL)
    if (blank := is_base(sample.sites) & ~np.isin(labels, names)).any():
        raise DesignError(f"There is no panel at base {name_rows(sample.sites, blank)}. Give one.")
    return names
