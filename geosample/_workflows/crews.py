"""Compare crews from a table of joint visits, and adjust a survey for their biases."""

from __future__ import annotations

from dataclasses import replace

from geosample._core import site_schema as col
from geosample._workflows.commands.shared import SHEETS, TABLE_READING
from geosample._workflows.given import Given
from geosample._workflows.inputs import read_sites, table_of
from geosample._workflows.result import Outcome, Shown, rounded
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.writers import plan_files
from geosample.design.sample import Sample
from geosample.errors import TableError, setting
from geosample.estimation.crews import CrewComparison, compare_crews
from geosample.estimation.table.checks import usual_weights
from geosample.io.tables.read import read_rows


def run_crews(given: Given) -> Outcome:
    """Test the crews, and write either the table that is asked for or the adjusted survey."""
    if given.adjust and not given.output:
        raise TableError(
            f"There is nowhere to put the adjusted values. Add {setting('output', 'adjusted.csv')}."
        )
    paths = given.outputs(formats=None if given.adjust else SHEETS)
    visits = read_rows(given.visits, **given.only(*TABLE_READING))
    comparison = compare_crews(
        visits,
        given.variable,
        site=given.words("site", whole=visits) or col.SITE_ID,
        **given.only("crew", "reference", "log", "confidence"),
    )
    table = getattr(comparison, given.table)
    said: list[str | Shown] = [*_verdicts(comparison, given.confidence)]
    if not given.adjust:
        return Outcome(comparison, [*said, Shown(table)], plan_files("table", table, paths))

    survey = read_sites(given.adjust, whole=True, **given.only("encoding", "decimal", "dayfirst"))
    sites = table_of(survey)
    adjusted, weight = comparison.adjust(sites), usual_weights(sites)
    added = rounded(comparison.added_se(sites, weight=weight)) or "unknown"
    how = "unweighted" if weight is None else f"weighted by {weight!r}"
    said += [f"For the mean of all the sites, {how}, added_se is {added}.", Shown(table)]
    if isinstance(survey, Sample):
        jobs = plan_sample(replace(survey, sites=adjusted), paths, ListOptions())
    else:
        jobs = plan_files("table", adjusted, paths)
    return Outcome(comparison, said, jobs)


def _verdicts(comparison: CrewComparison, confidence: float) -> list[str]:
    p_value, said = comparison.anova.set_index("source")["p_value"].dropna(), []
    if "crew" in p_value:
        differ = p_value["crew"] < 1 - confidence
        verdict = "The crews differ" if differ else "The crews do not differ significantly"
        said.append(f"{verdict} (F test, p = {p_value['crew']:.2g}).")
    if "interaction" in p_value:
        said.append(
            f"Tukey's test for interaction with the site gives p = {p_value['interaction']:.2g}."
        )
    return said
