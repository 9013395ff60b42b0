"""The season so far: what is done, which sites come next, and whether replacements will last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Ints
from geosample._core.columns import find_column, fold, name_rows
from geosample._workflows.adopt import open_sample, said_of_table
from geosample._workflows.given import Given
from geosample._workflows.one_period import of_period
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import Narrowing, Results, as_sources, joined, joined_as_given
from geosample._workflows.statuses import with_words, words_of
from geosample._workflows.writers import plan_files
from geosample.design.derive.period_replacements import is_extendable_period
from geosample.design.derive.subset import group_labels, is_base
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.selection.panels import panel_sizes
from geosample.errors import DesignError, counted, listing, plain, setting, warn
from geosample.estimation.results.rules import Rules
from geosample.estimation.table.design_columns import has_stages
from geosample.estimation.table.groups import Names
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
)
from geosample.estimation.weighting.forecast import SAFE, likely_units, safe_units
from geosample.estimation.weighting.order_of_use import skipped_sites
from geosample.estimation.weighting.turns import never_needed
from geosample.frame.labels import label, natural_order
from geosample.io.export.season import Season, all_sites, has_statuses, is_one_period

LEFT, LIKELY, AT_MOST = "replacements_left", "likely_more", "safe_more"
_COUNTS = ("goal", "sampled", "ruled_out", "pending", "cleared", LEFT)
_OF_NEXT_SITES = (
    *(col.SITE_ID, col.STRATUM, col.PANEL, col.USE_ORDER, col.SITE_USE),
    *(col.REPLACES, col.SAME_AS, col.STATUS, col.SECOND_VISIT, col.LAT, col.LON),
)


@dataclass(frozen=True, eq=False, repr=False)
class Progress:
    """The result of `progress`.

    Attributes
    ----------
    table
        A row for each list of replacements, by ``stratum`` and ``panel``. It counts the sites of
        the ``goal``, those ``sampled`` and ``ruled_out``, those ``pending`` a visit, and how many
        of these are ``cleared``. Of the ``replacements_left``, ``likely_more`` will be needed at
        the rate so far, and ``safe_more`` are enough 19 times in 20.
    next_sites
        The pending sites and those that are owed a second visit, in their order of use.
    messages
        Sentences on the season, and on any replacements to add.
    """

    table: pd.DataFrame
    next_sites: pd.DataFrame
    messages: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False), *self.messages])


def progress(
    sample: Sample,
    results: Results | Sequence[Results] | None = None,
    *,
    period: object = None,
    sampled: Names | None = None,
    nontarget: Names | None = None,
    nonresponse: Names | None = None,
    cleared: Names | None = None,
    unevaluated: Names | None = None,
) -> Progress:
    """Count the season's outcomes, and name the sites to visit next.

    A replacement comes into use for each site that is ruled out, in the order of use that
    `adjust_weights` assumes.

    Parameters
    ----------
    results
        Tables or paths with statuses from the office or the field, unless the sites have them.
    period
        The year, season or month to follow. By default, every panel that has a status.
    sampled, nontarget, nonresponse, cleared, unevaluated
        The program's own statuses, by their meaning.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), gs.Design(3, over=4), seed=1)
    >>> recon = pd.DataFrame({"site_id": ["S001", "S002"], "status": ["Sampled", "Denied"]})
    >>> gs.progress(sample, recon).next_sites["site_id"].tolist()
    ['S003', 'S004']
    """
    if not isinstance(sample, Sample):
        raise DesignError(
            f"progress needs a Sample first, not a {type(sample).__name__}. Give the result of "
            "draw, adopt or read_sample."
        )
    words = {SAMPLED: sampled, NONTARGET: nontarget, NONRESPONSE: nonresponse}
    sample = with_words(sample, words | {CLEARED: cleared, UNEVALUATED: unevaluated})

    def join(sample: Sample, narrow: Narrowing | None) -> Sample:
        several = list(results) if isinstance(results, list | tuple) else [results]
        sources = [] if results is None else as_sources(several, Rules(), ())
        sample, sources = narrow(sample, sources) if narrow else (sample, sources)
        return joined(sample, sources, Rules()) if sources else sample

    part = of_period(sample, period, join)
    return _progress(sample, part, "sites.gpkg", has_results=results is not None)[0]


def run_progress(given: Given) -> Outcome:
    """Show the season so far, and the next sites."""
    paths = given.outputs()
    sample = with_words(open_sample(given.record), words_of(given))
    part = as_given(sample, given)
    found, templates = _progress(sample, part, str(given.record), has_results=bool(given.results))
    totals = {name: found.table[name].sum() for name in _COUNTS}
    said: list[str | Shown] = [Shown(found.table, totals=totals), Shown(found.next_sites)]
    said += [*said_of_table(sample, given.record), *templates]
    return Outcome(found, said, plan_files("table", found.table, paths))


def as_given(sample: Sample, given: Given) -> Sample:
    """Return the sites of any period that a command names, with the statuses of its results."""

    def join(sample: Sample, narrow: Narrowing | None) -> Sample:
        sample, name = joined_as_given(sample, given, given.record, dates=(), narrow=narrow)
        if fold(name) == col.STATUS:
            return sample
        sites = sample.sites
        return sample._with_sites(sites.assign(**{col.STATUS: sites[find_column(sites, name)]}))

    return of_period(sample, given.period, join)


def _progress(
    sample: Sample, part: Sample, name: str, *, has_results: bool
) -> tuple[Progress, list[str]]:
    """Return the progress of a `part` of a sample, and its messages with their settings marked."""
    if method_of(sample.design).is_adaptive:
        raise DesignError(
            "An adaptive survey has no goal and no replacements. For its next cells, use adapt."
        )
    if has_results and not has_statuses(all_sites(part)):
        warn(
            "The results give no site a status. If their column of statuses has another name, "
            f"give it as {setting('status', ...)}."
        )
    note_amendments(part)
    season = Season.of(part)
    table = _table(part.sites, season)
    _note_order(part.sites, season)
    said = [
        *_about_season(part, season, table),
        *_about_shortage(sample, part, season, table, name),
    ]
    return Progress(table, _next_sites(part.sites, season), tuple(map(plain, said))), said


def note_amendments(sample: Sample) -> None:
    """Say which sites are meant, where a program's sites are not the same in every period."""
    starts = [each.start for each in sample._provenance.amendments if each.start is not None]
    if starts and not is_one_period(sample):
        warn(
            f"These are the sites that are in service from {starts[-1]} on. For an earlier period, "
            f"add {setting('period', ...)}."
        )


def _table(sites: pd.DataFrame, season: Season) -> pd.DataFrame:
    queues, turns, meaning = season.queues, season.turns, season.meaning
    table = pd.DataFrame(queues.values, columns=queues.columns)
    planned = is_base(sites) & season.active
    if col.PANEL in sites and col.PANEL not in table:
        panel = group_labels(sites, col.PANEL)
        table[col.PANEL] = [
            ", ".join(sorted(set(panel[planned & (queues.code == code)]), key=natural_order))
            for code in range(len(queues))
        ]
    marks = {
        "goal": is_base(sites) if col.PANEL in queues.columns else planned,
        "sampled": meaning == SAMPLED,
        "ruled_out": np.isin(meaning, [NONTARGET, NONRESPONSE]),
        "pending": turns.to_visit,
        "cleared": turns.to_visit & (meaning == CLEARED),
    }
    for name, rows in marks.items():
        table[name] = queues.sums(rows).astype(int)
    spare = turns.open & ~turns.in_use & ~turns.units.base
    table[LEFT] = np.bincount(turns.queue, spare).astype(int)
    forecasts = [_forecast(season, code) for code in range(len(queues))]
    table[[LIKELY, AT_MOST]] = pd.DataFrame(forecasts, dtype="Int64")
    return table


def _forecast(season: Season, code: int) -> tuple[int | None, int | None]:
    """Return the likely and the safe number of further replacements for one list, if known.

    The rate is that of the whole stratum, so that earlier panels inform a later one.
    """
    turns, units = season.turns, season.turns.units
    here = (turns.queue == code) & season.active[units.first]
    if not here.any():
        return None, None
    if not (wanted := int(turns.wanted[code])):
        return 0, 0
    stratum = season.strata.code[units.first]
    alike = stratum == stratum[here][0]
    usable = int((alike & (turns.sampled | turns.cleared)).sum())
    lost = int((alike & ~turns.open & ~turns.sampled).sum())
    if not usable:
        return None, None
    ahead = np.flatnonzero(here & turns.open)
    ahead = ahead[np.argsort(units.turn[ahead])]
    likely = likely_units(wanted, turns.cleared[ahead], usable / (usable + lost))
    safe = max(likely, safe_units(wanted, usable=usable, lost=lost))
    pending = int(turns.in_use[ahead].sum())
    return max(likely - pending, 0), max(safe - pending, 0)


def _next_sites(sites: pd.DataFrame, season: Season) -> pd.DataFrame:
    table = pd.DataFrame(sites).assign(**{col.STATUS: season.status})
    rows = np.lexsort((table[col.USE_ORDER].to_numpy(float), season.queues.code))
    table = table.iloc[rows[(season.turns.to_visit | season.owed)[rows]]]
    return table[[name for name in _OF_NEXT_SITES if name in table]].reset_index(drop=True)


def _note_order(sites: pd.DataFrame, season: Season) -> None:
    """Name the sites that were passed over, and that the goal does not call for anyway."""
    turns, meaning = season.turns, season.meaning
    unit = turns.units.of_site
    if (passed := turns.to_visit & ~turns.needed[unit]).any():
        warn(
            f"Sites were used out of order: {name_rows(sites, passed)} should have come before a "
            "replacement that was sampled. To mend that, visit or rule out each that was passed "
            "over. They are among the next sites."
        )
    evaluated = (meaning != UNEVALUATED) & ~never_needed(sites, season.queues, meaning)
    blank = skipped_sites(sites, season.queues, evaluated) & (meaning == UNEVALUATED)
    if (blank := blank & season.active & ~turns.in_use[unit]).any():
        warn(
            f"There is no status at replacement {name_rows(sites, blank)}, though later ones have "
            "one. Evaluate each, and give it the status Cleared if it can be visited. If only "
            "the sites that are ruled out have a status, the target population seems too small."
        )


def _about_season(sample: Sample, season: Season, table: pd.DataFrame) -> list[str]:
    sites, turns = sample.sites, season.turns
    goal = int((is_base(sites) & season.active).sum())
    said = [f"{table['sampled'].sum():,} of {counted(goal, 'site')} sampled."]
    said[0] += f" {counted(int(turns.to_visit.sum()), 'site')} to visit now."
    spare = turns.to_visit & ~is_base(sites)
    if spare.any():
        said[0] += f" That includes replacement {name_rows(sites, spare)}."
    if season.owed.any():
        said.append(f"A second visit is still owed to {name_rows(sites, season.owed)}.")
    if not season.active.all():
        waiting = sorted(set(group_labels(sites[~season.active], col.PANEL)), key=natural_order)
        names = [int(name) if name.isdecimal() else name for name in waiting]
        how = "take its sites with geosample panels"
        if isinstance(sample.design.panels, Schedule):
            how = f"add {setting('period', ...)}"
        said.append(
            f"No site is pending in the panels that have not begun: {listing(names)}. To follow "
            f"one period, {how}."
        )
    if (picked := sample.hand_picked) is not None:
        said.append(f"The counts leave out {counted(len(picked), 'hand-picked site')}.")
    if has_stages(sites).any():
        said.append("Replacements are counted in whole primary units.")
    return said


def _about_shortage(
    whole: Sample, part: Sample, season: Season, table: pd.DataFrame, name: str
) -> list[str]:
    """Say where the replacements may not last, and give the command that adds enough."""
    turns, method = season.turns, method_of(whole.design)
    unfilled = turns.wanted - np.bincount(turns.queue, turns.needed)
    likely, safe = (
        table[column].astype(float).fillna(pd.Series(unfilled)).to_numpy() - table[LEFT].to_numpy()
        for column in (LIKELY, AT_MOST)
    )
    if not (safe > 0).any():
        return []
    where = {"are likely to": likely > 0, "may": (likely <= 0) & (safe > 0)}
    said = [
        f"Replacements {chance} run short in {season.queues.name(lists)}."
        for chance, lists in where.items()
        if lists.any()
    ]
    if not method.can_extend:
        return [" ".join([*said, "This method of drawing can add none."])]
    over = _to_add(whole, part, season, np.maximum(safe, 0).astype(np.int64))
    record = f'"{name}"' if " " in name else name
    if _needs_whole_record(whole):
        record = "RECORD_OF_THE_DRAW"
    frame = "" if whole.frame is not None else " FRAME"
    said.append(
        f"To be {SAFE:.0%} sure of enough, run: geosample extend {record}{frame} "
        f"{setting('over', over)} {setting('output', 'more.gpkg')}"
    )
    return [" ".join(said)]


def _needs_whole_record(sample: Sample) -> bool:
    """Tell whether a sample is one period's, and cannot be extended by itself."""
    is_drawn = sample._provenance.adoption is None
    return is_drawn and is_one_period(sample) and not is_extendable_period(sample)


def _to_add(whole: Sample, part: Sample, season: Season, short: Ints) -> Any:
    """Return the replacements to add to each stratum, so that each list gets its `short`.

    New replacements are dealt to all the panels in runs, of which the first may be part used.
    """
    panels = whole.design.panels
    is_dealt = panels and not (whole._provenance.adoption or is_extendable_period(whole))
    over: dict[str, int] = {}
    for code in np.flatnonzero(short):
        rows, count = season.queues.code == code, int(short[code])
        stratum = label(group_labels(part.sites[rows], col.STRATUM)[0])
        if is_dealt:
            slots = panel_sizes(panels)
            own = slots[part.sites[col.PANEL][rows].unique().astype(int) - 1].sum()
            if isinstance(panels, Schedule) and panels._strata:
                slots = (
                    slots[np.array(panels._strata) == stratum]
                    if stratum in panels._strata
                    else slots
                )
            count = count if own == slots.sum() else int((math.ceil(count / own) + 1) * slots.sum())
        over[stratum] = max(over.get(stratum, 0), count)
    return over.get("", over)
