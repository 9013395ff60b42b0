"""Assemble the report of a sample, a trend or a study, and write it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geosample.design.sample import Sample
from geosample.errors import plain
from geosample.estimation.results.quality import rules_applied
from geosample.planning import Audit, Simulation
from geosample.report._balance import describe_balance
from geosample.report._design import extent_table, facts, headline, site_list
from geosample.report._document import (
    Block,
    Bullets,
    Document,
    Facts,
    Image,
    Section,
    Table,
    section,
)
from geosample.report._fieldwork import is_adjusted, response_rates
from geosample.report._figures import schedule_chart, site_map
from geosample.report._findings import findings
from geosample.report._html import write_html
from geosample.report._ledger import ledger_tables
from geosample.report._methods_text import methods
from geosample.report._quality import result_quality
from geosample.report._results import results, terms_of
from geosample.report._simulation import about_simulation
from geosample.report._trend import split_estimates, trend_methods, trends

_NOT_REAL = re.compile("simulated|synthetic", re.IGNORECASE)


def write_report(sample: Sample | Simulation | Audit, path: str | os.PathLike[str]) -> None:
    """Write a sample's report: for Word if the path ends in ``.docx``, and else as one HTML file.

    Before fieldwork it gives the design and lists the sites. Where there are ``sample.estimates``
    it leads with them, and ends with the methods and the design. Those of `Monitoring` have a
    section of their own. In place of a sample it takes the result of `simulate` or `audit`.

    Examples
    --------
    >>> import geosample as gs
    >>> path = Path("report.html")
    >>> write_report(gs.draw(gs.datasets.streams(), 50, seed=1), path)
    >>> "50 base sites" in path.read_text(encoding="utf-8")
    True
    """
    document = _about(sample) if isinstance(sample, Sample) else about_simulation(sample)
    write_document(document, Path(path))


def write_noted_report(sample: Sample, notes: Sequence[str], path: Path) -> None:
    """Write a sample's report, with the notes that its estimates drew."""
    write_document(_about(sample, notes=notes), path)


def write_trend_report(
    estimates: pd.DataFrame, sample: Sample | None, summary: str, notes: Sequence[str], path: Path
) -> None:
    """Write the estimates of `Monitoring` with the notes that they drew, and any design."""
    if sample is None:
        sections = [
            _trend(estimates, "", summary="", notes=notes),
            _methods(_trend_methods(estimates), result_quality(estimates)),
        ]
        document = Document("Status and trend", summary, sections)
    else:
        document = _about(replace(sample, estimates=estimates), notes=notes, summary=summary)
    write_document(document, path)


def write_document(document: Document, path: Path) -> None:
    """Write a document in the format that the suffix names."""
    if path.suffix.lower() == ".docx":
        from geosample.report._word import write_word

        write_word(document, path)
    else:
        write_html(document, path)


def _about(sample: Sample, *, notes: Sequence[str] = (), summary: str = "") -> Document:
    single, over_years = split_estimates(sample.estimates)
    sample = replace(sample, estimates=single)
    adjusted, variables = is_adjusted(sample.sites), results(sample)
    title = "Survey report" if adjusted or variables else "Survey design"
    paragraphs, quality = methods(sample), result_quality(sample.sites)
    leading = []
    if variables:
        with_notes = [*variables, notes_section(notes if over_years is None else ())]
        leading = [
            findings(sample),
            section("Map", [site_map(sample)], anchor="map"),
            section("Estimates", with_notes, anchor="estimates"),
        ]
    if over_years is not None:
        title, quality = "Status and trend", result_quality(over_years) or quality
        paragraphs += _trend_methods(over_years)
        leading.append(_trend(over_years, sample.units, summary=summary, notes=notes))
    rates = response_rates(sample).titled("The outcome at the sites.") if adjusted else None
    middle = [section("Response", [rates], anchor="response"), _methods(paragraphs, quality)]
    design = design_section(sample, None if variables else site_map(sample))
    sections = [*leading, *middle, design] if leading else [design, *middle]
    if not (adjusted or over_years is not None or (sample._provenance.adoption and variables)):
        listed = site_list(sample).titled("The sites.")
        sections.append(section("Sites in order of use", [listed], anchor="sites"))
    return Document(title, headline(sample), sections, cautions=cautions(sample))


def cautions(sample: Sample) -> list[str]:
    """Return the notes which say that a sample or its results are not real."""
    return [note for note in sample.notes if _NOT_REAL.search(note)]


def design_section(sample: Sample, picture: Image | None = None) -> Section:
    """Give the settings, the extents, the balance and the notes of a draw."""
    is_adopted = sample._provenance.adoption is not None
    notes = [note for note in sample.notes if not _NOT_REAL.search(note)]
    blocks = [
        Facts(facts(sample)),
        picture,
        section("Revisit schedule", [schedule_chart(sample)]),
        section("How the frame was prepared", ledger_tables(sample)),
        section("Extents", [extent_table(sample).titled("The frame, and the sites in it.")]),
        section("Spatial balance", [None if is_adopted else describe_balance(sample)]),
        section("Notes on the design" if is_adopted else "Notes from the draw", [Bullets(notes)]),
    ]
    return section("Design", blocks, anchor="design")


def notes_section(notes: Sequence[str]) -> Section:
    """List the notes that some estimates drew."""
    return section("Notes from the analysis", [Bullets(list(map(plain, notes)))])


def _trend(estimates: pd.DataFrame, units: str, *, summary: str, notes: Sequence[str]) -> Section:
    blocks: list[Block | str] = [
        summary,
        notes_section(notes),
        *trends(estimates, terms_of(estimates, units)),
    ]
    return section("Trend", blocks, anchor="trend")


def _trend_methods(estimates: pd.DataFrame) -> list[str]:
    return [*rules_applied(estimates), trend_methods(estimates)]


def _methods(paragraphs: Sequence[str], quality: Table | None) -> Section:
    blocks: list[Block | str] = [*paragraphs, section("Quality of the results", [quality])]
    return section("Methods", blocks, anchor="methods")
