"""The whole report of an assessment: the findings first, and the methods and the design last."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from geosample._core import progress
from geosample.assessment.result import Assessment
from geosample.errors import counted
from geosample.report._assessment import sentences
from geosample.report._assessment.change import change
from geosample.report._assessment.condition import condition, frame, maps, subpopulations
from geosample.report._assessment.methods import data_quality, methods
from geosample.report._assessment.reading import Group, Reading
from geosample.report._assessment.stressors import stressor_table, stressors
from geosample.report._document import Block, Bullets, Document, Paragraph, Section, section
from geosample.report._methods_text import methods as sample_methods
from geosample.report._page import cautions, design_section
from geosample.report._phrases import how_to_read

_REST = "All that follows is of the whole population, except where it names a subpopulation."
_MEASURES = {"count": "number"} | dict.fromkeys(("km", "m", "mi", "ft", "nmi"), "length")


def assessment_document(assessment: Assessment) -> Document:
    """Write the report."""
    progress.announce("Writing the report")
    reading, sample = Reading(assessment), assessment.sample
    parts = (_findings, maps, condition, frame, stressors, change, subpopulations, data_quality)
    sections = [part(reading) for part in (*parts, methods)]
    if sample is not None:
        design = design_section(sample)
        told = Paragraph(sample_methods(sample)[0])
        sections.append(replace(design, blocks=[told, *design.blocks]))
    return Document(
        assessment.title or "Assessment",
        headline(reading),
        sections,
        cautions=cautions_of(assessment),
    )


def cautions_of(assessment: Assessment) -> list[str]:
    """Return the notes which say that the sites or their results are not real."""
    return [] if assessment.sample is None else cautions(assessment.sample)


def headline(reading: Reading) -> str:
    """Say in a line what the assessment rests on."""
    found = reading.assessment
    cycle = f" in {found.cycles[-1]}" if found.cycles else ""
    counts = {
        reading.share(each, each.classes[0]).n
        if each.classes
        else reading.status(each.key, "mean").n
        for each in reading.indicators
    }
    sites = "up to " * (len(counts) > 1) + counted(max(counts), "site")
    limited = f", selected where {reading.where}" if reading.where else ""
    return f"{counted(len(found.indicators), 'indicator')}, measured at {sites}{cycle}{limited}"


def findings(reading: Reading) -> list[tuple[str, str]]:
    """Return each finding, with the label of the one indicator that it is about, if it has one."""
    return [(said, about) for said, about in _all_findings(reading) if said]


def _all_findings(reading: Reading) -> Iterator[tuple[str, str]]:
    leading = reading.leading
    for indicator in leading:
        yield sentences.condition(reading, indicator), indicator.label
    ranked = reading.stressors()
    if len(ranked) > 1 or any(each not in leading for each in ranked):
        yield sentences.widespread(reading), ""
    for response in reading.responses:
        yield sentences.risks(reading, response), ""
    for indicator in leading:
        yield sentences.change(reading, indicator), indicator.label
        yield sentences.trend(reading, indicator), indicator.label
    others = [each for each in reading.indicators if each not in leading]
    yield from sentences.other_changes(reading, others)
    for indicator in others:
        yield sentences.trend(reading, indicator, only_if_found=True), indicator.label
    for column in reading.assessment.by:
        said = sentences.subpopulations(reading, leading[0], column, only_if_apart=True)
        yield said, leading[0].label
    yield sentences.frame(reading), ""


def reading_guide(reading: Reading) -> str:
    """Say what the intervals are, and what the percents are of."""
    units = reading.assessment.units
    measure = _MEASURES.get(units, "area") if units else "extent"
    measure = f"total {reading.size}" if reading.size else measure
    return (
        f"{how_to_read(reading.interval)} A percent is of the {measure} of {reading.population}, "
        "and not of the sites."
    )


def _findings(reading: Reading) -> Section:
    found = findings(reading)
    whole = Bullets([said for said, _ in found], [about for _, about in found])
    picked = [_in_group(reading, group, name) for group, name in reading.groups.items()]
    return section("Findings", [*picked, whole, reading_guide(reading)], anchor="findings")


def _in_group(reading: Reading, group: Group, name: str) -> Section:
    """State what was found in a subpopulation, for a reader who picks it."""
    said = [
        (sentence(reading, indicator, group), indicator.label)
        for sentence in (sentences.condition, sentences.change)
        for indicator in reading.indicators
    ]
    said = [pair for pair in said if pair[0]]
    blocks: list[Block | str] = [Bullets([text for text, _ in said], [about for _, about in said])]
    if len(reading.stressors()) > 1:
        blocks.append(sentences.widespread(reading, group))
        blocks += [stressor_table(reading, each, group) for each in reading.responses]
    blocks.append(section("The whole population", [_REST]))
    return section(f"Within {name}", blocks, group=name)
