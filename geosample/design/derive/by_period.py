"""The sites of one period, and a change of revisit schedule."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np

from geosample._core import site_schema as col
from geosample._core.columns import name_rows
from geosample._core.keyed_random import derive_key, keyed, settle_seed
from geosample.design.derive import adopted_panels
from geosample.design.derive.adopted_panels import TAKEN
from geosample.design.derive.amendments import in_service
from geosample.design.derive.period_part import check_movable, part_in_panels
from geosample.design.derive.subset import (
    check_sample,
    drawn_site_rows,
    is_base,
    stratum_codes,
    with_step,
)
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.selection.panels import circular_ranks, deal_to_panels, panel_sizes
from geosample.design.spec import setting_checks
from geosample.errors import DesignError, listing, setting


def for_period(
    sample: Sample, period: object = None, *, panel: int | str | Iterable[int | str] | None = None
) -> Sample:
    """Return the sites that are visited in a period, with that period's weights.

    The result is a sample of its own: ``incl_prob`` is that of the whole design, times the share
    of it that the period's panels hold. Its replacements are those of the same panels. It has
    the budget and the edition of the frame that hold in the period.

    Parameters
    ----------
    period
        A year, season or month of the design's `Schedule`, or a date.
    panel
        The numbers of the panels, or their names in an adopted design, in place of a period.

    Examples
    --------
    >>> import geosample as gs
    >>> design = gs.Design(400, panels=gs.Schedule("oregon", start=1998))
    >>> sites = gs.for_period(gs.draw(gs.datasets.streams(), design, seed=1), 2002).sites
    >>> sites[col.PANEL].value_counts().sort_index().to_dict(), round(sites["weight"].sum())
    ({1: 10, 3: 10, 9: 10, 18: 10}, 803)
    """
    if isinstance(sample, Sample) and sample._provenance.adoption:
        return adopted_panels.for_period(sample, period, panel)
    panels = _checked_panels(sample, "for_period")
    slots = panel_sizes(panels)
    if (period is None) == (panel is None):
        raise DesignError(f"Give either a period, such as a year, or {setting('panel')}.")
    if panel is not None:
        given = panel if isinstance(panel, Iterable) and not isinstance(panel, str) else [panel]
        checked = setting_checks.between(1, len(slots))
        visited = sorted({checked("panel", number) for number in given})
        when = ""
    elif isinstance(panels, Schedule):
        visited = list(panels.visited(period))
        sample = in_service(sample, period)
        when = f", which are visited in period {panels._label(panels._index(period))}"
    else:
        raise DesignError(
            f"The sample has {len(slots):,} panels, but no schedule to say when each is visited. "
            f"Give it a {setting('schedule')} (in Python, with reschedule), or name the panels."
        )
    if not visited:
        raise DesignError(f"No panel is visited in {period}. Choose another period.")
    noun = "panels" if len(visited) > 1 else "panel"
    step = f"{TAKEN} {noun} {listing(visited, most=20)} of {len(slots):,}{when}."
    return part_in_panels(sample, visited, step)


def reschedule(sample: Sample, schedule: Schedule | str, *, seed: int | None = None) -> Sample:
    """Put a sample's panels on another schedule. No site or weight changes.

    Sites keep their panels if the sample has no schedule yet, or if the new one is its own after
    `Schedule.collapse`. Otherwise they move as `Schedule.translate` says, which keeps the most
    shared visits, and ``old_panel`` gives where each came from.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), gs.Design(40, panels="[1-1]"), seed=1)
    >>> sites = gs.reschedule(sample, "[1-3]", seed=1).sites
    >>> sites.groupby(["old_panel", "panel"]).size().to_dict()
    {(1, 1): 10, (1, 3): 10, (2, 2): 10, (2, 4): 10}
    """
    if isinstance(sample, Sample) and sample._provenance.adoption:
        return adopted_panels.reschedule(sample, schedule)
    old, new = _checked_panels(sample, "reschedule"), setting_checks.panels("schedule", schedule)
    if not isinstance(new, Schedule):
        raise DesignError(
            f"{setting('schedule')} is {schedule!r}. Give a Schedule in Python, or a plan such "
            "as '[1-2]'."
        )
    check_movable(sample, new)
    moved = replace(sample._with_sites(sample.sites), design=replace(sample.design, panels=new))
    if isinstance(old, Integral):
        if new._slots != tuple(panel_sizes(old)):
            raise DesignError(
                f"The sample has {old:,} equal panels, and the schedule {new.plan} has "
                f"{new.panels:,}{'' if set(new._slots) == {1} else ' unequal ones'}. Give one that "
                "fits; from there, it can be translated to any other."
            )
        return moved
    assert isinstance(old, Schedule)
    if replace(new, collapsed=()) == replace(old, collapsed=()):
        return moved
    if sample._provenance.amendments:
        raise DesignError(
            "The sample has had a change of budget or frame, which holds for its present panels. "
            "Change the schedule of the earlier record, and make that change again."
        )
    seed, sites = settle_seed(seed), sample.sites
    stratum, panel = stratum_codes(sample)[0], sites[col.PANEL].to_numpy(dtype=np.int64)
    # Base sites are dealt along the line, and replacements along their order of use.
    group, drawn_site = 2 * stratum + is_base(sites), drawn_site_rows(sites)
    position = np.where(is_base(sites), sites[col.GRTS_ORDER], sites[col.USE_ORDER])
    dealt = panel.copy()
    for number, moves in old.translate(new).groupby("panel"):
        members = np.flatnonzero((panel == number) & (drawn_site == np.arange(len(sites))))
        keys = keyed(derive_key(seed, "reschedule", int(number)), np.arange(group.max() + 1))
        numbers = circular_ranks(keys, group[members], position[members])
        shares = moves["share"].to_numpy()
        dealt[members] = moves["new_panel"].to_numpy()[
            deal_to_panels(keys, group[members], numbers, shares)
        ]
    sites = sites.drop(columns=col.OLD_PANEL, errors="ignore")
    sites[col.PANEL] = dealt[drawn_site]
    sites.insert(sites.columns.get_loc(col.PANEL) + 1, col.OLD_PANEL, panel)
    step = f"The panels of {old.plan} were translated to {new.plan}, with seed {seed}."
    return with_step(moved._with_sites(sites), step)


def _checked_panels(sample: Sample, caller: str) -> object:
    if (panels := check_sample(sample, caller, by_panel=True).design.panels) is None:
        raise DesignError(f"The sample has no panels. Draw it with {setting('panels', ...)}.")
    if taken := [step for step in sample._provenance.steps if step.startswith(TAKEN)]:
        raise DesignError(f"{taken[0]} Give the sample that has all the panels.")
    if not (known := sample.sites[col.PANEL].isin(range(1, len(panel_sizes(panels)) + 1))).all():
        rows = name_rows(sample.sites, ~known.to_numpy(dtype=bool), col.PANEL)
        raise DesignError(f"The design has no such panel as that of {rows}. Restore a copy.")
    return panels
