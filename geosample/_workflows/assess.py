"""From an assessment file to its estimates and its report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core import progress, table_history
from geosample._core.columns import find_columns
from geosample._workflows.assessment_edit import edit_file
from geosample._workflows.assessment_file import (
    OMIT,
    AssessmentFile,
    read_assessment_file,
)
from geosample._workflows.assessment_methods import decisions_in_words
from geosample._workflows.assessment_notes import speaking_of
from geosample._workflows.assessment_outputs import plan_assessment
from geosample._workflows.assessment_sites import Weighted, cycle_named, read_cycles, with_table
from geosample._workflows.assessment_start import start_file
from geosample._workflows.assessment_summary import summary
from geosample._workflows.calibrate import calibration
from geosample._workflows.commands.assess import FOR_INIT
from geosample._workflows.commands.shared import ASSESSMENT_FORMATS
from geosample._workflows.estimate import SURVEY_OPTIONS
from geosample._workflows.given import Given
from geosample._workflows.inputs import known_extents, table_of
from geosample._workflows.result import Outcome
from geosample.assessment.assemble import Choices, cycle_tables, status_tables
from geosample.assessment.classify import classified
from geosample.assessment.cycles import Cycle
from geosample.assessment.indicator import NOT_ASSESSED, Indicator
from geosample.assessment.result import OWN_COLUMNS, Assessment, Decisions
from geosample.design.sample import Sample
from geosample.errors import (
    DesignError,
    TableError,
    listing,
    setting,
    warn,
)
from geosample.estimation.estimators.pipeline import COLUMNS, how_estimated
from geosample.estimation.results.quality import quality_table
from geosample.estimation.survey import Survey
from geosample.estimation.table.subpopulation import Subpopulation
from geosample.io.atomic import check_outputs
from geosample.units import conversion, unit_name

_OF_DATA = (".gpkg", ".csv", ".xlsx", ".xls", ".shp", ".zip", ".geojson")


def assess(file: str | os.PathLike[str] | Mapping[str, Any]) -> Assessment:
    """Make the assessment that a file describes: condition, stressors, change and more.

    Parameters
    ----------
    file
        The path of an assessment file, whose own paths are relative to it; or a mapping of the
        same keys. Only ``sites`` and one indicator are required.

    Examples
    --------
    >>> import geosample as gs
    >>> _ = gs.write(gs.adjust_weights(gs.datasets.coho()), "coho.csv")
    >>> density = {"classes": ["Absent", "Present"], "breaks": [0]}
    >>> found = gs.assess({"sites": "coho.csv", "indicators": {"density": density}})
    >>> found.condition[["statistic", "level", "estimate"]].round(2)[:3]
        statistic         level  estimate
    0  proportion        Absent      0.63
    1  proportion       Present      0.37
    2  proportion  Not assessed      0.00
    """
    return _assessed(_read(file))


def _read(file: object) -> AssessmentFile:
    if not isinstance(file, str | os.PathLike | Mapping):
        raise DesignError(f"assess needs the path of a file, not a {type(file).__name__}.")
    with speaking_of("" if isinstance(file, Mapping) else Path(file).name):
        return read_assessment_file(file)


def _assessed(file: AssessmentFile) -> Assessment:
    with speaking_of(file.name) as notes:
        progress.announce("Reading the sites and their results")
        weighted, indicators = _with_classes(read_cycles(file), file.indicators)
        notes.indicators = indicators
        latest, table = weighted[-1], table_of(weighted[-1].sites)
        notes.table_of_cycles = latest.source.weights.sites.name if latest.time else None
        by = _by_columns(table, file.by)
        units = unit_name(file.units) if file.units else latest.units
        choices = Choices(
            by=list(by),
            min_sites=file.min_sites,
            withhold_below=file.withhold_below,
            omits_fair=file.fair == OMIT,
            revisits=file.revisits,
        )
        cycles = [Cycle(each.name, _survey(each)) for each in weighted]
        since = _place_of_earlier(file, weighted)
        factors = [_factor(each, units) for each in weighted]
        tables = status_tables(cycles[-1], indicators, choices, factor=factors[-1])
        earlier = None if since is None else cycles[since]
        tables |= cycle_tables(cycles, earlier, indicators, choices, factor=factors[since or 0])
    sentences = decisions_in_words(
        file,
        weighted,
        indicators,
        survey=cycles[-1].survey,
        units=units,
        earlier=earlier.name if earlier else None,
    )
    sites = _with_unassessed(latest, indicators)
    sites = table_history.with_sources(sites, [path.resolve() for path in file.inputs])
    sample = latest.sites if isinstance(latest.sites, Sample) else latest.whole
    return Assessment(
        title=file.title,
        population=file.population,
        sites=sites,
        sample=None if sample is None else replace(sample, sites=sites),
        units=units,
        indicators={each.key: each for each in indicators},
        by=by,
        cycles=tuple(each.name for each in cycles if each.name),
        compared=None if earlier is None else (earlier.name, latest.name),
        quality=quality_table(table),
        notes=tuple(notes.texts),
        decisions=replace(_decisions(file, cycles[-1].survey), sentences=sentences),
        **tables,
    )


def _with_classes(
    cycles: Sequence[Weighted], indicators: Sequence[Indicator]
) -> tuple[list[Weighted], list[Indicator]]:
    tables = [table_of(each.sites) for each in cycles]
    tables, found = classified(tables, [each.sampled for each in cycles], indicators)
    roles = zip(indicators, found, strict=True)
    if unranked := [each.key for given, each in roles if given.role != each.role]:
        warn(
            f"No class of {listing(unranked)} is known to be the worst, so they are not ranked as "
            'stressors. Give each its classes and worst, or role = "other".'
        )
    pairs = zip(cycles, tables, strict=True)
    return [replace(each, sites=with_table(each.sites, table)) for each, table in pairs], found


def _with_unassessed(latest: Weighted, indicators: Sequence[Indicator]) -> pd.DataFrame:
    """Return the sites, of which those that the estimates rest on all have a class."""
    table, used = table_of(latest.sites).copy(), latest.sampled
    if (part := Subpopulation.of(table)) is not None:
        used = used & part.inside
    for column in filter(None, (each.class_column for each in indicators)):
        table[column] = table[column].fillna(NOT_ASSESSED).where(used)
    return table


def _by_columns(table: pd.DataFrame, labels: Mapping[str, str]) -> dict[str, str]:
    by = dict(zip(find_columns(table, labels), labels.values(), strict=True))
    for column in by.keys() & {*COLUMNS, *OWN_COLUMNS}:
        raise TableError(
            f"by names {column!r}, which is also a column of the estimates. Rename it in the table."
        )
    return by


def _survey(cycle: Weighted) -> Survey:
    given = cycle.source.estimate
    options = given.only(*SURVEY_OPTIONS, "interval", "poststratum")
    options["weight"] = cycle.weight
    options["extents"] = known_extents("extents", given.extents, cycle.whole or cycle.sites)
    options["calibrate"] = calibration(
        given, cycle.sites if isinstance(cycle.sites, Sample) else cycle.whole or cycle.sites
    )
    # pandas copies a table's history with each column that is read, and that of results is long.
    table = table_history.with_results(table_of(cycle.sites).copy(), None)
    survey = Survey(with_table(cycle.sites, table), **options)
    survey._units = cycle.units or None  # by which a change is brought to one unit
    return survey


def _place_of_earlier(file: AssessmentFile, cycles: Sequence[Weighted]) -> int | None:
    """Return the place of the cycle from which change is measured."""
    names = [each.name for each in cycles[:-1]]
    if file.since is not None:
        return names.index(cycle_named(file.since, names))
    return len(names) - 1 if names else None


def _factor(cycle: Weighted, units: str) -> float:
    """Return what brings a cycle's weights to the unit of extent."""
    if cycle.units == units:
        return 1.0
    if not (cycle.units and units):
        name = "the latest cycle" if cycle.units else cycle.source.weights.sites.name
        raise TableError(
            f"Extents are to be in {units or cycle.units}, but the unit of the weights of {name} "
            'is not known. State it, as in weight_units = "km".'
        )
    return conversion(cycle.units, units)


def _decisions(file: AssessmentFile, survey: Survey) -> Decisions:
    return Decisions(
        file=file.name,
        text=file.text,
        inputs=tuple(path.name for path in file.inputs if path.name != file.name),
        confidence=survey._intervals.confidence,
        variance=survey._variance,
        estimation=how_estimated(survey._sites, survey._intervals),
        min_sites=file.min_sites,
        withhold_below=file.withhold_below,
        omits_fair=file.fair == OMIT,
        left_out=survey._sites.left_out,
    )


def run_assess(given: Given) -> Outcome:
    """Make the assessment and plan its files, or start a file that describes one."""
    if given.init and given.edit:
        raise DesignError(f"Give {setting('init', True)} or {setting('edit')}, and not both.")
    if given.init:
        return start_file(given)
    if given.file.suffix.lower() in _OF_DATA:
        raise DesignError(
            f"{given.file.name} is not an assessment file. To write one for those sites, add "
            f"{setting('init', True)}."
        )
    if idle := list(given.only(*FOR_INIT)):
        raise DesignError(
            f"{setting(idle[0])} serves only to start a file. Put it in {given.file.name} as the "
            f"key {idle[0]}, so that the file holds every decision."
        )
    if given.edit:
        return edit_file(given)
    paths = given.outputs(formats=ASSESSMENT_FORMATS)
    file = _read(given.file)
    check_outputs(paths, ASSESSMENT_FORMATS, file.inputs, overwrite=True)
    assessment = _assessed(file)
    progress.announce("Writing")
    jobs = plan_assessment(assessment, paths)
    check_outputs([path for path, _ in jobs], ASSESSMENT_FORMATS, file.inputs, overwrite=True)
    return Outcome(assessment, summary(assessment), jobs)
