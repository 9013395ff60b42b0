"""The weight of each site in each period, by the steps that adjust those of one survey."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, name_rows, optional_column
from geosample.errors import DesignError, TableError, counted, listing, setting, template_of, warn
from geosample.estimation.monitoring.amended import Service, within_reach
from geosample.estimation.monitoring.clearances import ahead_of_the_crew, overruled, still_cleared
from geosample.estimation.monitoring.visits import Visits, is_adjusted, read_outcomes
from geosample.estimation.table.checks import read_weights, replacements, usual_weights
from geosample.estimation.table.groups import Extents, Groups, Names
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    crew_status,
)
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.weighting.cells import Layout
from geosample.estimation.weighting.field_steps import FieldOutcomes
from geosample.estimation.weighting.nonresponse import NonResponse
from geosample.estimation.weighting.recorded import recorded_scaling
from geosample.estimation.weighting.replacements import counted_sites, drawn_sites
from geosample.estimation.weighting.steps import Adjustment
from geosample.frame.labels import encode

#: Outcomes as codes. Of several visits in a period, the highest is the site's.
OUTCOMES = (UNEVALUATED, NONTARGET, NONRESPONSE, SAMPLED)
UNKNOWN, OUTSIDE, MISSED, MEASURED = range(4)


@dataclass(frozen=True)
class Weights:
    """Arrays with a row for each site and a column for each period, and marks on the visits."""

    outcome: Ints
    evaluated: Floats  # before non-response
    weight: Floats
    used: Mask  # the visits whose values count
    no_status: Mask  # those that would count, if they had a status
    gives_totals: bool  # whether the weights are lengths, areas or counts, and so give totals
    scaled: Ints | None = None  # the group within which each was scaled to the frame; else -1
    classes: Ints | None = None  # and that within which non-response passed its weight on
    column: Any = None  # of the visits, if that gave the weights

    @property
    def grouped(self) -> bool:
        """Whether the weights were adjusted in groups that need not be the strata."""
        return self.scaled is not None or self.classes is not None

    def in_periods(self, kept: Mask, visits: Mask) -> Weights:
        """Return the weights of some periods, which have these visits."""
        return replace(
            self,
            outcome=self.outcome[:, kept],
            evaluated=self.evaluated[:, kept],
            weight=self.weight[:, kept],
            used=self.used[visits],
            no_status=self.no_status[visits],
            scaled=None if self.scaled is None else self.scaled[:, kept],
            classes=None if self.classes is None else self.classes[:, kept],
        )

    def but_in(self, periods: Mask, other: Weights, of_visit: Ints) -> Weights:
        """Take the weights of some periods from another site list."""
        names = ("outcome", "evaluated", "weight", "scaled", "classes")
        cells: dict[str, Any] = {
            name: np.where(periods, getattr(other, name), getattr(self, name))
            for name in names
            if getattr(self, name) is not None
        }
        return replace(self, used=np.where(periods[of_visit], other.used, self.used), **cells)

    def adjustments(
        self, period: int, weight: Floats, strata: Groups, *, as_published: bool
    ) -> list[Adjustment]:
        """List the adjustments of one period, which led to `weight` for one variable."""
        evaluated, unit = self.evaluated[:, period], np.arange(len(weight))
        layout = None if as_published else Layout(strata.code, unit)
        adjustments = []
        if self.scaled is not None:
            group = self.scaled[:, period]
            adjustments.append(
                recorded_scaling(
                    evaluated, group=group, stratum=strata.code, unit=unit, layout=layout
                )
            )
        classes = strata.code
        if self.classes is not None:
            named = self.classes[:, period]
            classes = np.where(named >= 0, named + len(strata), classes)
        target = self.outcome[:, period] != OUTSIDE
        step = NonResponse(classes, target=target, responded=weight > 0, layout=layout)
        adjustments.append(Adjustment(step, before=evaluated, after=weight))
        return adjustments


@dataclass(frozen=True)
class Rules:
    """How the user's tables are to be read."""

    weight: str | None
    status: str | Literal[False] | None
    words: Mapping[str, Names | None]
    schedule: Any
    has_extents: bool = False  # whether each period will be scaled to known extents
    # Where the weights come from a site list, these are as for `adjust_weights`.
    classes: Names | None = None
    frame_extents: Extents | None = None
    poststratum: Names | None = None
    #: The site list of each period, where the program was amended.
    services: Sequence[Service] = ()


def weights_by_period(visits: Visits, strata: Groups, rules: Rules) -> Weights:
    """Take the weights from the design's site list, or else from the visits."""
    of_visit, cleared = _outcome_codes(visits.table, rules.status, rules.words, usual=MEASURED)
    of_visit[overruled(visits, cleared=cleared, known=of_visit > UNKNOWN)] = UNKNOWN
    due = _due(visits, rules.schedule)
    for service in rules.services:
        due[:, service.periods] &= service.sites[[col.DESIGN_WT]].to_numpy() > 0
    planned = due[visits.site, visits.period]
    if (extra := ~planned & (of_visit == MEASURED)).any():
        warn(
            f"The schedule does not hold {counted(int(extra.sum()), 'visit')}, left out here: "
            f"{name_visits(visits, extra)}. To use them, give {setting('schedule', False)}."
        )
    column = None
    if visits.has_site_list and rules.weight is None:
        column = optional_column(visits.sites, col.DESIGN_WT) or usual_weights(visits.sites)
    if column is None:
        return _from_visits(visits, strata, rules, of_visit=of_visit, planned=planned)
    is_field_sheet = col.KEPT_PROB in visits.table and col.EVAL_WT not in visits.table
    if not is_field_sheet and (unused := optional_column(visits.table, *col.WEIGHT_NAMES)):
        warn(
            f"The weights come from the site list, and not from the visits' {unused!r}. If that "
            f"holds each period's survey weights, name it with {setting('weight', ...)}."
        )
    if optional_column(visits.sites, col.SCALED_IN, col.PASSED_IN) is not None:
        warn(
            f"The site list was adjusted with {setting('classes')} or {setting('frame_extents')}, "
            "but each period's weights are made afresh from design_wt, without them. To keep "
            "them, adjust each period's sites, give those as the visits, and name their weight "
            f"with {setting('weight', ...)}."
        )
    found = None
    for service in rules.services or [Service(visits.sites, np.ones(visits.shape[1], dtype=bool))]:
        own = _from_design(
            replace(visits, sites=service.sites),
            strata,
            rules,
            design_wt=read_weights(service.sites, column),
            of_visit=of_visit,
            cleared=cleared & (of_visit == MISSED),
            due=due,
            periods=service.periods,
        )
        found = own if found is None else found.but_in(service.periods, own, visits.period)
    assert found is not None
    return found


def sums(strata: Groups, values: Floats | Mask) -> Floats:
    """Sum an array of sites by periods over each stratum."""
    return sum_rows(values.astype(float, copy=False), strata.code)


def adjusted_for_nonresponse(weight: Floats, kept: Mask, strata: Groups) -> Floats:
    """Give the weight of the other sites to the kept ones of their stratum and period."""
    return NonResponse(strata.code, target=weight > 0, responded=kept).apply(weight)


def name_visits(visits: Visits, rows: Mask) -> str:
    """Name some visits in a message."""
    return name_cells(visits, *visits.cells(rows))


def name_cells(visits: Visits, site: Ints, period: Ints) -> str:
    """Name some sites, each in a period."""
    ids, labels = visits.sites[col.SITE_ID].to_numpy(), visits.periods.labels
    names = [f"{ids[i]} in {labels[t]}" for i, t in zip(site[:5], period[:5], strict=True)]
    more = f" and {len(site) - 5:,} more" if len(site) > 5 else ""
    return ", ".join(names) + more


def _outcome_codes(
    table: pd.DataFrame,
    status: str | Literal[False] | None,
    words: Mapping[str, Names | None],
    *,
    usual: int,
) -> tuple[Ints, Mask]:
    """Code each row, as `usual` if none has a status. A cleared row is marked, and missed."""
    if (found := read_outcomes(table, status, words)) is None:
        return np.full(len(table), usual), np.zeros(len(table), dtype=bool)
    codes = [MISSED if each == CLEARED else OUTCOMES.index(each) for each in found]
    return np.array(codes, dtype=np.int64), found == CLEARED


def _due(visits: Visits, schedule: Any) -> Mask:
    """Mark the sites whose panel is visited in each period: by the schedule, or else in fact."""
    column = optional_column(visits.sites, col.PANEL)
    panel, names = np.zeros(len(visits.sites), dtype=np.int64), ["1"]
    if column is not None:
        panel, names = encode(visits.sites[column])
    due = np.zeros((len(names) + 1, len(visits.periods)), dtype=bool)
    if schedule is not None:
        visited = _visited(visits, schedule)
    if schedule is None or column is None:
        due[panel[visits.site], visits.period] = True
        return due[panel]
    if (odd := ~np.array([*(name.isdigit() for name in names), False])[panel]).any():
        raise TableError(
            f"A schedule numbers its panels, but {column!r} is not a whole number at "
            f"{name_rows(visits.sites, odd, column)}. Correct it, or leave the schedule out."
        )
    for place, panels in enumerate(visited):
        due[:-1, place] = np.isin(list(map(int, names)), panels)
    if not due[panel[visits.site], visits.period].any():
        raise TableError(
            "No visit falls in a period in which its panel is due. Check the schedule."
        )
    return due[panel]


def _visited(visits: Visits, schedule: Any) -> list[list[int]]:
    found, outside, cause = [], [], ""
    for label in visits.periods.labels:
        try:
            found.append(list(schedule.visited(label)))
        except DesignError as error:
            outside.append(label)
            cause = cause or template_of(error)
    if outside:
        raise TableError(
            f"The schedule has no place for the visits of {listing(outside)}. {cause} To do "
            f"without the schedule, give {setting('schedule', False)}."
        )
    return found


def _outcomes(visits: Visits, of_visit: Ints, rows: Mask) -> Ints:
    outcome = np.zeros(visits.shape, dtype=np.int64)
    np.maximum.at(outcome, visits.cells(rows), of_visit[rows])
    return outcome


def _from_design(
    visits: Visits,
    strata: Groups,
    rules: Rules,
    *,
    design_wt: Floats,
    of_visit: Ints,
    cleared: Mask,
    due: Mask,
    periods: Mask,
) -> Weights:
    """Adjust the design weights in some `periods`, for the sites whose outcome is known in each."""
    planned = due[visits.site, visits.period]
    unweighted = (design_wt[visits.site] == 0) & (of_visit == MEASURED)
    if unweighted.any() and not rules.services:
        raise TableError(
            f"The design weight is 0 for the visits to {name_visits(visits, unweighted)}. Give a "
            "site list that has the column design_wt."
        )
    base = ~replacements(visits.sites) & (design_wt > 0)
    if (empty := strata.sums(base) == 0).any() and not rules.services:
        raise TableError(
            f"There is no base site in {strata.name(empty)}. Give the whole site list."
        )
    recorded, due = _outcomes(visits, of_visit, planned), due & periods
    outcome = _settled(
        visits, strata, rules, recorded, cleared=cleared & planned, due=due, base=base
    )
    drawn_site = drawn_sites(visits.sites)
    known = _counted(outcome, drawn_site, design_wt)
    absent = due & base[:, None] & (recorded == UNKNOWN) & (outcome != OUTSIDE)
    spare, period = np.nonzero(known & ~base[:, None])
    absent[drawn_site[spare], period] = False  # a near site stood in
    if absent.any():
        _note_absent(visits, absent, scheduled=rules.schedule is not None)

    fieldwork = FieldOutcomes(
        sites=visits.sites,
        strata=strata,
        design_wt=design_wt,
        base=base,
        drawn_site=drawn_site,
        counted=known,
        sampled=outcome == MEASURED,
        missed=outcome == MISSED,
    )
    adjusted = fieldwork.weights(
        classes=rules.classes, frame_extents=rules.frame_extents, poststratum=rules.poststratum
    )
    return Weights(
        outcome=outcome * known,
        evaluated=adjusted.eval_wt,
        weight=adjusted.weight,
        used=planned & (of_visit == MEASURED) & known[visits.site, visits.period],
        no_status=planned & (of_visit == UNKNOWN),
        gives_totals=True,
        scaled=_in_each_period(adjusted.scaled_in, known),
        classes=_in_each_period(adjusted.passed_in, known & fieldwork.target),
    )


def _settled(
    visits: Visits,
    strata: Groups,
    rules: Rules,
    recorded: Ints,
    *,
    cleared: Mask,
    due: Mask,
    base: Mask,
) -> Ints:
    """Return the outcome of each site whose turn came in a period, from all that is known of it."""
    status: Literal[False] | None = False if rules.status is False else None
    listed, on_list = _outcome_codes(visits.sites, status, rules.words, usual=UNKNOWN)
    outcome = _carried(recorded, listed, base) * due
    if rules.services and visits.sites[col.AMENDED].any():
        outcome *= base[:, None] | within_reach(visits.sites, strata, recorded > UNKNOWN)
    waiting = due & still_cleared(visits, rows=cleared, listed=on_list, recorded=recorded > UNKNOWN)
    outcome *= ~ahead_of_the_crew(
        visits,
        strata,
        waiting=waiting,
        sampled=outcome == MEASURED,
        is_scheduled=rules.schedule is not None,
    )
    if (missed := waiting & (recorded == MISSED) & (outcome == MISSED)).any():
        warn(
            f"The visit is still to be made at cleared {name_cells(visits, *np.nonzero(missed))}, "
            "which will count as non-response. If it was made, enter its status."
        )
    return outcome


def _counted(outcome: Ints, drawn_site: Ints, design_wt: Floats) -> Mask:
    """Mark the sites that were evaluated in each period, less those that a near site replaced."""
    evaluated: Mask = (outcome > UNKNOWN) & (design_wt > 0)[:, None]
    if (drawn_site == np.arange(len(drawn_site))).all():
        return evaluated
    by_period = [
        counted_sites(
            drawn_site, evaluated=marks, sampled=codes == MEASURED, missed=codes == MISSED
        )
        for marks, codes in zip(evaluated.T, outcome.T, strict=True)
    ]
    return np.column_stack(by_period)


def _in_each_period(groups: Groups | None, marks: Mask) -> Ints | None:
    """Give the marked sites of each period their group, and the others -1."""
    return None if groups is None else np.where(marks, groups.code[:, None], -1)


def _carried(recorded: Ints, listed: Ints, base: Mask) -> Ints:
    """Let a site with no record in a period stay what it last was: non-target, or target.

    Crews do not return to a non-target site. Were it then forgotten, the target would grow.
    """
    last = listed
    if last.max() == OUTSIDE:  # a list that marks only its non-target sites
        last = np.where(base & (last == UNKNOWN), MISSED, last)
    outcome = recorded.copy()
    for column in outcome.T:
        last = np.where(column == UNKNOWN, np.minimum(last, MISSED), column)
        column[:] = last
    return outcome


def _note_absent(visits: Visits, absent: Mask, *, scheduled: bool) -> None:
    if scheduled or optional_column(visits.sites, col.PANEL) is not None:
        what = f"The panels that were due lack {counted(int(absent.sum()), 'visit')}"
    else:
        what = "The site list has no column panel, and not every site has a visit in every period"
    period, site = np.nonzero(absent.T)
    warn(
        f"{what}: {name_cells(visits, site, period)}. They are taken as missed at random, and "
        "their weight goes to the rest of their stratum. If any is non-target, give it that status."
    )


def _from_visits(
    visits: Visits, strata: Groups, rules: Rules, *, of_visit: Ints, planned: Mask
) -> Weights:
    """Take each period's weights from a column of the visits, and adjust them unless they were."""
    table, name = visits.table, rules.weight
    column = usual_weights(table) if name is None else find_column(table, name)
    gives_totals = column is not None or rules.has_extents
    column = optional_column(table, col.DESIGN_WT) if column is None else column
    if column is None and rules.has_extents:
        warn(
            "There are no weights, so the sites share each known extent equally. That is right "
            "only if they were equally likely within it. Otherwise give weights with "
            f"{setting('weight', ...)} or {setting('sites', ...)}."
        )
    elif column is None:
        warn(
            "There are no weights, so all sites count equally. That is right only for a sample "
            "of equal probability; otherwise the estimates describe these sites alone. Give "
            f"weights with {setting('weight', ...)} or {setting('sites', ...)}."
        )
    given = np.ones(len(table)) if column is None else read_weights(table, column)
    weighted = planned & (given > 0)
    stated = crew_status(table, rules.words) is not None and not (of_visit == MEASURED).all()
    spare = planned & replacements(table) & (given == 0) & (of_visit == MEASURED)
    if stated and spare.any() and not is_adjusted(table):
        raise TableError(
            f"Replacements were sampled ({name_visits(visits, spare)}), but {column!r} still has "
            f"the design's 0 there. Add the design's record with {setting('sites', ...)}."
        )
    used, no_status = weighted & (of_visit == MEASURED), weighted & (of_visit == UNKNOWN)
    weight = _one_each(visits, given, weighted, column)
    if not is_adjusted(table):
        outcome = _outcomes(visits, of_visit, weighted)
        evaluated = adjusted_for_nonresponse(weight, outcome > UNKNOWN, strata)
        nonresponse = NonResponse(
            strata.code, target=outcome > OUTSIDE, responded=outcome == MEASURED
        )
        return Weights(
            outcome,
            evaluated,
            nonresponse.apply(evaluated),
            used=used,
            no_status=no_status,
            gives_totals=gives_totals,
            column=column,
        )
    eval_wt = read_weights(table, find_column(table, col.EVAL_WT), of_visit > UNKNOWN)
    rows = planned & (eval_wt > 0) & (weighted | (of_visit != MEASURED))
    outcome = _outcomes(visits, of_visit, rows)
    return Weights(
        outcome=outcome,
        evaluated=_one_each(visits, eval_wt, rows, col.EVAL_WT),
        weight=weight * (outcome == MEASURED),
        used=used,
        no_status=no_status,
        gives_totals=gives_totals,
        scaled=_groups(visits, col.SCALED_IN, rows),
        classes=_groups(visits, col.PASSED_IN, rows),
        column=column,
    )


def _groups(visits: Visits, name: str, rows: Mask) -> Ints | None:
    if (column := optional_column(visits.table, name)) is None:
        return None
    group = np.full(visits.shape, -1)
    group[visits.cells(rows)] = Groups.of(visits.table, [column], rows).code[rows]
    return group


def _one_each(visits: Visits, given: Floats, rows: Mask, column: object) -> Floats:
    """Return the one weight that the visits to a site in a period share."""
    weight = np.zeros(visits.shape)
    weight[visits.cells(rows)] = given[rows]
    if (other := rows & ~np.isclose(weight[visits.site, visits.period], given, atol=0)).any():
        raise TableError(
            f"{column!r} differs between the visits to {name_visits(visits, other)}. Give each "
            "the site's whole weight for that period, or 0 to leave a visit out."
        )
    return weight
