"""Where each site of a sample stands in its season, for progress and for the crew's files."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask, Objects
from geosample._core.columns import optional_column
from geosample._core.hand_picked import together
from geosample.design.derive.adopted_panels import TAKEN
from geosample.design.derive.subset import group_labels, is_base
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.remembered import status_for
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    UNKNOWN,
    meanings,
    own_words,
    remembering_words,
)
from geosample.estimation.weighting.drawn_again import with_copied_results
from geosample.estimation.weighting.second_visits import owed_visits, with_visits_passed_on
from geosample.estimation.weighting.turns import Turns


@dataclass(frozen=True, kw_only=True)
class Season:
    """A sample's statuses, and what follows from them."""

    #: The crew's word at each site, which may be missing, and what it means.
    status: pd.Series
    meaning: Objects
    strata: Groups
    #: The lists of replacements: one for each stratum, or for each of its panels.
    queues: Groups
    #: The sites of the panels that are under way.
    active: Mask
    turns: Turns
    #: The sampled sites whose second visit is still to be made.
    owed: Mask

    @classmethod
    def of(cls, sample: Sample, *, strict: bool = True) -> Season:
        """Read the statuses. Unless `strict`, one that is not known is no error."""
        status, meaning = statuses_of(sample.sites, strict=strict)
        sites = sample.sites
        strata = _groups(sites, [col.STRATUM])
        active, queues = np.ones(len(sites), dtype=bool), strata
        if col.PANEL in sites and not is_one_period(sample):
            panel = group_labels(sites, col.PANEL)
            own = np.isin(panel, panel[is_base(sites)])
            active = ~own | np.isin(
                panel, _under_way(sample, panel[own & (meaning != UNEVALUATED)])
            )
            if own.all():
                queues = _groups(sites, [col.STRATUM, col.PANEL])
        turns = Turns.of(sites, queues, meaning, active)
        return cls(
            status=status,
            meaning=meaning,
            strata=strata,
            queues=queues,
            active=active,
            turns=turns,
            owed=owed_visits(with_visits_passed_on(sites), meaning),
        )


def has_statuses(sites: pd.DataFrame) -> bool:
    """Tell whether any site has a status."""
    column = optional_column(sites, status_for(sites, col.STATUS))
    return column is not None and bool(sites[column].notna().any())


def statuses_of(sites: pd.DataFrame, *, strict: bool) -> tuple[pd.Series, Objects]:
    """Return the status of each site of a survey that may be under way, and its meaning."""
    column = optional_column(sites, status_for(sites, col.STATUS))
    if column is None:
        blank = pd.Series(None, index=sites.index, dtype=object)
        return blank, np.full(len(sites), UNEVALUATED, dtype=object)
    sites = with_copied_results(sites, column) if strict else sites
    return sites[column], meanings(sites, column, own_words(sites), under_way=True, strict=strict)


def standings(sample: Sample, *, strict: bool) -> pd.DataFrame:
    """Return the ``status`` and the ``standing`` of `all_sites`.

    `strict` says that sites will be chosen by them. An owed second visit is then one to make.
    """
    if method_of(sample.design).is_adaptive:
        status, meaning = statuses_of(sample.sites, strict=False)
        to_visit = sample.sites.index.isin(sample.pending().index)
        standing = standing_of(meaning, to_visit, rest=col.DONE)
    else:
        season = Season.of(sample, strict=strict)
        to_visit = season.turns.to_visit | (season.owed & strict)
        status, standing = season.status, standing_of(season.meaning, to_visit)
    marks = pd.DataFrame({col.STATUS: status.astype(object), col.STANDING: standing})
    if sample.hand_picked is None:
        return marks
    picked = remembering_words(sample.hand_picked, own_words(sample.sites))
    status, meaning = statuses_of(picked, strict=strict)
    standing = standing_of(meaning, np.isin(meaning, [UNEVALUATED, CLEARED]))
    theirs = pd.DataFrame({col.STATUS: status.astype(object), col.STANDING: standing})
    return pd.concat([marks, theirs], ignore_index=True)


def all_sites(sample: Sample) -> gpd.GeoDataFrame:
    """Return the drawn sites, and below them any that were picked by hand."""
    return together(sample.sites, sample.hand_picked)


def standing_of(meaning: Objects, to_visit: Mask, rest: str = col.NOT_NOW) -> Objects:
    """Say in a word what a crew is to make of each site."""
    cases = {
        col.TO_VISIT: to_visit,
        col.DONE: meaning == SAMPLED,
        col.RULED_OUT: np.isin(meaning, [NONTARGET, NONRESPONSE]),
        col.SEE_STATUS: meaning == UNKNOWN,
    }
    return np.select(list(cases.values()), list(cases), rest).astype(object)


def is_one_period(sample: Sample) -> bool:
    """Tell whether a sample is one period's, whose panels then share one order of use."""
    return any(step.startswith(TAKEN) for step in sample._provenance.steps)


def _under_way(sample: Sample, begun: Objects) -> list[str]:
    """Name the panels that have a status. If none has, those of the first period are next."""
    if len(begun):
        return list(set(begun))
    if isinstance(schedule := sample.design.panels, Schedule):
        return [str(number) for number in schedule.visited(schedule._label(0))]
    return list(set(group_labels(sample.sites, col.PANEL)))


def _groups(sites: pd.DataFrame, columns: list[str]) -> Groups:
    """Group by those of some columns that the sites have. Blank cells make a group too."""
    table = pd.DataFrame({name: sites[name].astype(object) for name in columns if name in sites})
    filled = table.where(table.notna(), "(blank)")
    return Groups.of(filled, list(table), np.ones(len(sites), dtype=bool))
