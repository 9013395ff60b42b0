"""Put the decisions of an assessment in sentences, for its account of methods."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import fold
from geosample._core.detection_limits import read_column
from geosample._workflows.assessment_file import OMIT, AssessmentFile
from geosample._workflows.assessment_sites import Weighted
from geosample._workflows.inputs import table_of
from geosample.assessment.indicator import RESPONSE, STRESSOR, UNDECIDED, Indicator
from geosample.assessment.tables import SITES_A_SIDE
from geosample.errors import counted
from geosample.estimation.results.quality import rules_applied
from geosample.estimation.survey import Survey
from geosample.estimation.table.checks import words_in
from geosample.estimation.table.known_totals import about_calibration
from geosample.estimation.table.nondetects import RULES
from geosample.estimation.table.remembered import status_column
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED
from geosample.estimation.table.subpopulation import Subpopulation
from geosample.estimation.table.weight_checks import outcome_column
from geosample.frame.labels import encode

_MEANINGS = {SAMPLED: "sampled", NONRESPONSE: "non-response", NONTARGET: "non-target"}


def decisions_in_words(
    file: AssessmentFile,
    cycles: Sequence[Weighted],
    indicators: Sequence[Indicator],
    *,
    survey: Survey,
    units: str,
    earlier: str | None,
) -> dict[str, tuple[str, ...]]:
    """Return the sentences under each heading that has any. `survey` is that of the last cycle."""
    latest = cycles[-1]
    parts = {
        "Data": _data(cycles),
        "Weights": _weights(latest, survey, units),
        "Classes": _classes(table_of(latest.sites), indicators),
        "Estimates": _estimates(file, survey, indicators),
        "Stressors": _stressors(file, indicators),
        "Change": _change(file, cycles, earlier),
    }
    found = {heading: tuple(sentences) for heading, sentences in parts.items()}
    return {heading: sentences for heading, sentences in found.items() if sentences}


def _and(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _data(cycles: Sequence[Weighted]) -> Iterator[str]:
    for cycle in cycles[::-1]:
        given = cycle.source.weights
        subject = f"The cycle {cycle.name}" if cycle.name else "The survey"
        results = (
            f", with results from {_and(p.name for p in given.results)}" if given.results else ""
        )
        sites = counted(int(cycle.sampled.sum()), "sampled site")
        yield f"{subject} has {sites}, from {given.sites.name}{results}."
        if (part := Subpopulation.of(table_of(cycle.sites))) is not None:
            yield f"The selected part has {int((cycle.sampled & part.inside).sum()):,} of them."
        yield from cycle.dropped
        yield from rules_applied(table_of(cycle.sites))
    if cycles[-1].time:
        yield f"The column {cycles[-1].time} tells the cycles apart."


def _weights(cycle: Weighted, survey: Survey, units: str) -> Iterator[str]:
    sites, table = survey._sites, table_of(cycle.sites)
    if outcome_column(table) is None:
        yield f"The weights in the column {sites.weight_column} were taken as final."
    else:
        yield from _adjustment(table)
    if sites.strata.columns and len(sites.strata) > 1:
        yield f"There are {len(sites.strata):,} strata, in the column {sites.strata.columns[-1]}."
    if sites.left_out:
        yield f"No site was sampled in {sites.left_out}, which every estimate leaves out."
    if sites.size is not None:
        yield f"Each weight was multiplied by the site's {sites.size}."
    if sites.poststrata is not None:
        columns = sites.poststrata.columns
        within = f" for each value of {_and(map(str, columns))}" if columns else ""
        yield f"The weights were scaled to the known extent of the target{within}."
    if sites.calibrated:
        yield about_calibration(sites.calibrated.recorded())
    yield about_units(units, cycle.units)


def about_units(units: str, of_weights: str) -> str:
    """Say what extents are in."""
    if not units:
        return "Extents are in the units of the weights, which were not stated."
    if units == "count":
        return "Extents are counts of units."
    return (
        f"Extents are in {units}{'' if units == of_weights else f', converted from {of_weights}'}."
    )


def _adjustment(table: pd.DataFrame) -> Iterator[str]:
    how = table_history.adjustment(table)
    yield "The design weights were adjusted for the sites that were evaluated."
    if (column := status_column(table)) is not None:
        for outcome, meaning in _MEANINGS.items():
            rows = words_in(table, col.OUTCOME, outcome)
            if words := {fold(text): text for text in encode(table[column][rows])[1]}:
                statuses = _and(map(repr, sorted(words.values())))
                yield f"The sites with the status {statuses}, {rows.sum():,} in all, are {meaning}."
    if words_in(table, col.OUTCOME, NONRESPONSE).any():
        within = f" within each value of {_and(how['classes'])}" if how.get("classes") else ""
        yield (
            f"Sampled sites took over the weight of the non-response{within}, which assumes that "
            "they are alike."
        )
        yield (
            "The parts of the frame come from the weights before that step, so a subpopulation's "
            "target extent there may differ from the sum of its classes."
        )
    if how.get("scaled"):
        yield "The weights were scaled to the known extent of the frame."


def _classes(table: pd.DataFrame, indicators: Sequence[Indicator]) -> Iterator[str]:
    columns = table_history.results(table).get("columns", {})
    for each in indicators:
        if old := columns.get(each.column, {}).get("converted_from"):
            yield f"The results for {each.label} were converted from {old} to {each.units}."
    if given := [each for each in indicators if each.class_column and not each.breaks]:
        yield f"The classes of {_and(each.label for each in given)} came with the data."
    if any(each.breaks and (table[each.class_column] == UNDECIDED).any() for each in indicators):
        yield (
            "A result beyond a detection limit is in the class of all the values that it could "
            f"have. If a break lies among those, it is {UNDECIDED}."
        )


def _estimates(
    file: AssessmentFile, survey: Survey, indicators: Sequence[Indicator]
) -> Iterator[str]:
    if survey._missing == NONRESPONSE:
        yield (
            "A sampled site that lacks an indicator counts as non-response for that indicator, and "
            "passes its weight on."
        )
    elif any(each.class_column for each in indicators):
        yield (
            "A sampled site that lacks an indicator is Not assessed. Percents are of the whole "
            "target population, with that part."
        )
    sites = survey._sites
    if columns := [each.column for each in indicators if each.column]:
        yield "Means, quantiles and distributions are of the part that has a result."
    found = (read_column(sites.table, name).bounds for name in columns)
    if any((each.below | each.between)[sites.weight > 0].any() for each in found):
        yield f"A mean counts non-detects {RULES[sites.nondetects]}."
    if sites.subpopulation is not None:
        yield f"Every estimate is of the subpopulation where {sites.subpopulation.condition}."
    if file.min_sites > file.withhold_below:
        yield f"An estimate on fewer than {counted(file.min_sites, 'site')} is marked."
    if file.withhold_below:
        yield f"An estimate on fewer than {counted(file.withhold_below, 'site')} is withheld."


def _stressors(file: AssessmentFile, indicators: Sequence[Indicator]) -> Iterator[str]:
    roles = {each.role for each in indicators}
    if STRESSOR not in roles:
        return
    yield "Stressors are ranked by the estimated share of the population in their worst class."
    if RESPONSE not in roles:
        return
    rest = "in its best class" if file.fair == OMIT else "in any other class"
    yield (
        "A relative risk is the share with the worst response where the stressor is in its worst "
        f"class, over that share where it is {rest}. An attributable risk is 1 less the ratio of "
        "the second share to that of both parts together. Both show association, and not cause."
    )
    middle = "in a middle class of either indicator, or " if file.fair == OMIT else ""
    yield f"The risks leave out sites that are {middle}undecided or not assessed."
    if (least := min(file.min_sites, SITES_A_SIDE)) > 1:
        yield f"A risk is marked if either part that it compares has fewer than {least} sites."


def _change(file: AssessmentFile, cycles: Sequence[Weighted], earlier: str | None) -> Iterator[str]:
    if earlier is None:
        return
    yield (
        f"Change is {cycles[-1].name} less {earlier}. It can be told from chance if its interval "
        "leaves out 0. No allowance is made for the number of comparisons."
    )
    yield "In a comparison of cycles, percents are of the part that was assessed."
    known_by = "their coordinates" if file.revisits == "location" else f"the column {file.revisits}"
    if file.revisits == "none":
        yield "The cycles are taken as independent, with no revisited sites."
    else:
        yield (
            f"Any revisited sites are known by {known_by}. The variance of a change allows for "
            "them, and their moves between classes have the weights of the later cycle."
        )
    if len(cycles) > 2:
        yield (
            "A trend is the slope per year through the cycles, at the first year in each name. In "
            "it, a site that lacks an indicator passes its weight to the rest of its stratum."
        )
