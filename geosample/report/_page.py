"""Assemble the report and write it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from geosample._version import __version__
from geosample.design.sample import Sample
from geosample.errors import plain
from geosample.estimation.results.quality import rules_applied
from geosample.planning import Audit, Simulation
from geosample.report._balance import describe_balance
from geosample.report._design import extent_table, facts, headline, site_list
from geosample.report._fieldwork import is_adjusted, response_rates
from geosample.report._figures import schedule_chart, site_map
from geosample.report._methods_text import methods
from geosample.report._quality import result_quality
from geosample.report._results import results, terms_of
from geosample.report._simulation import about_simulation
from geosample.report._trend import split_estimates, trend_methods, trends

_NOT_REAL = re.compile("simulated|synthetic", re.IGNORECASE)
_NO_DESIGN = dict.fromkeys(("cautions", "facts", "response", "quality", "variables", "sites"), ())

_TEMPLATES = Environment(
    loader=PackageLoader("geosample.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_report(sample: Sample | Simulation | Audit, path: str | os.PathLike[str]) -> None:
    """Write a sample's report as one HTML file, which has no script and needs no other file.

    Before fieldwork it lists the sites. Once weights are adjusted it gives response rates
    instead, and it shows ``sample.estimates`` where there are any: those of `Monitoring` in a
    section of their own. In place of a sample it takes the result of `simulate` or `audit`.

    Examples
    --------
    >>> import geosample as gs
    >>> path = Path("report.html")
    >>> write_report(gs.draw(gs.datasets.streams(), 50, seed=1), path)
    >>> "50 base sites" in path.read_text(encoding="utf-8")
    True
    """
    if isinstance(sample, Simulation | Audit):
        _write(path, _NO_DESIGN | about_simulation(sample))
    else:
        _write(path, _about(sample))


def write_noted_report(sample: Sample, notes: Sequence[str], path: Path) -> None:
    """Write a sample's report, with the notes that its estimates drew."""
    _write(path, _about(sample) | {"estimate_notes": list(map(plain, notes))})


def write_trend_report(
    estimates: pd.DataFrame, sample: Sample | None, summary: str, notes: Sequence[str], path: Path
) -> None:
    """Write the estimates of `Monitoring` with the notes that they drew, and any design."""
    if sample is None:
        about = _over_years({**_NO_DESIGN, "methods": []}, estimates, "") | {"headline": summary}
    else:
        about = _about(replace(sample, estimates=estimates)) | {"summary": summary}
    _write(path, about | {"trend_notes": list(map(plain, notes))})


def _about(sample: Sample) -> dict[str, Any]:
    single, over_years = split_estimates(sample.estimates)
    sample = replace(sample, estimates=single)
    adjusted, variables = is_adjusted(sample.sites), results(sample)
    is_adopted = sample._provenance.adoption is not None
    about = {
        "title": "Survey report" if adjusted or variables else "Survey design",
        "headline": headline(sample),
        "cautions": [note for note in sample.notes if _NOT_REAL.search(note)],
        "notes": [note for note in sample.notes if not _NOT_REAL.search(note)],
        "facts": facts(sample),
        "map": site_map(sample),
        "schedule": schedule_chart(sample),
        "extents": extent_table(sample),
        "adopted": is_adopted,
        "balance": None if is_adopted else describe_balance(sample),
        "response": response_rates(sample) if adjusted else None,
        "quality": result_quality(sample.sites),
        "variables": variables,
        "methods": methods(sample),
        "sites": None
        if adjusted or over_years is not None or (is_adopted and variables)
        else site_list(sample),
    }
    return about if over_years is None else _over_years(about, over_years, sample.units)


def _over_years(about: dict[str, Any], estimates: pd.DataFrame, units: str) -> dict[str, Any]:
    return about | {
        "title": "Status and trend",
        "trends": trends(estimates, terms_of(estimates, units)),
        "quality": result_quality(estimates) or about.get("quality"),
        "methods": [*about["methods"], *rules_applied(estimates), trend_methods(estimates)],
    }


def _write(path: str | os.PathLike[str], about: dict[str, Any]) -> None:
    absent = dict.fromkeys(("trends", "trend_notes", "estimate_notes", "summary", "simulation"))
    page = _TEMPLATES.get_template("report.html").render(absent | about, version=__version__)
    Path(path).write_text(page, encoding="utf-8", errors="replace")
