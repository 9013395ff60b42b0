"""A whole survey on example data."""

from __future__ import annotations

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geosample import datasets
from geosample._core import site_schema as col
from geosample._core.keyed_random import derive_key, uniform
from geosample._workflows.assess import assess
from geosample._workflows.assessment_outputs import plan_assessment
from geosample._workflows.assessment_summary import condition_in_brief
from geosample._workflows.draw import draw
from geosample._workflows.given import Given
from geosample._workflows.notes import hearing
from geosample._workflows.overview import overview
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.weights import adjust_weights, join_results
from geosample._workflows.writers import commit, plan_files
from geosample.design.spec.design import Design
from geosample.errors import FileError
from geosample.estimation.survey import Survey
from geosample.io.atomic import Job, check_outputs

_NOTE = "The stream network is synthetic and the field results are simulated. No value is real."
_RESULTS, _LAB = "simulated_results.csv", "simulated_lab.csv"
_ASSESSMENT = "assessment.toml"
_ABOUT = f"""\
Made by geosample demo. {_NOTE}

synthetic_streams.gpkg  the frame
streams.toml            the design
sites.gpkg              the sites and the record of their draw
sites.gpx               the sites, for a GPS unit
field_sheet.xlsx        the sites in order of use, for a crew to fill in
map.png                 the sites over the frame
{_RESULTS}   what a crew might have brought back
results.gpkg            the sites with results and adjusted weights, and the estimates
results.qgz             a QGIS project on that file
estimates.csv           the estimates
report.html             the report of the design and the estimates
{_LAB}       what a laboratory might have sent, with non-detects
{_ASSESSMENT}         the decisions of the assessment
assessment.html         the assessment, for a manager to read
assessment.csv          its estimates

To take the same steps yourself:

geosample draw synthetic_streams.gpkg --design streams.toml --seed 1 -o mine.gpkg -o mine.gpx
geosample weights mine.gpkg --results {_RESULTS} -o weighted.gpkg
geosample estimate weighted.gpkg --var temperature --by basin
geosample report weighted.gpkg -o mine.html
geosample assess {_ASSESSMENT}
"""


def run_demo(given: Given) -> Outcome:
    """Draw, simulate the fieldwork, weight, estimate, report and assess."""
    folder = _make_folder(given.output)
    frame, design = datasets.path("synthetic_streams.gpkg"), datasets.path("streams.toml")
    sample = draw(frame, Design.from_toml(design), seed=1)
    sample = replace(sample, notes=(_NOTE, *sample.notes))
    results = _simulate(sample.sites)
    weighted = adjust_weights(join_results(sample, results))
    variables = ["temperature", "condition"]
    survey = Survey(weighted)
    with hearing(lambda _: None):  # a demo has no note to act on
        estimates = overview(survey, variables, [col.STRATUM], strict=True)
    finished = replace(weighted, estimates=estimates)
    lab = _simulate_lab(results)
    decisions = datasets.path(f"demo_{_ASSESSMENT}").read_bytes()

    def within(*names: str) -> list[Path]:
        return [folder / name for name in names]

    def plan_inputs(place: Path) -> list[Job]:
        return [
            *plan_sample(sample, [place / "sites.gpkg"], ListOptions()),
            *plan_files("table", results, [place / _RESULTS]),
            *plan_files("table", lab, [place / _LAB]),
            *plan_files("bytes", decisions, [place / _ASSESSMENT]),
        ]

    with tempfile.TemporaryDirectory() as scratch:  # since the folder gets all its files or none
        commit(plan_inputs(Path(scratch)), [], overwrite=False)
        with hearing(lambda _: None):  # its notes stand in its report
            assessment = assess(Path(scratch, _ASSESSMENT))

    copies = within(frame.name, design.name)  # which must not replace the examples themselves
    check_outputs(copies, (frame.suffix, design.suffix), [frame, design], overwrite=True)
    with_variables = ListOptions(variables=variables)
    jobs = [
        *plan_files("bytes", frame.read_bytes(), within(frame.name)),
        *plan_files("bytes", design.read_bytes(), within(design.name)),
        *plan_files("bytes", _ABOUT.encode(), within("README.txt")),
        *plan_sample(sample, within("sites.gpx", "map.png"), ListOptions()),
        *plan_sample(sample, within("field_sheet.xlsx"), with_variables),
        *plan_inputs(folder),
        *plan_assessment(assessment, within("assessment.html", "assessment.csv")),
        *plan_files("table", estimates, within("estimates.csv")),
        *plan_sample(
            finished, within("results.gpkg", "results.qgz", "report.html"), with_variables
        ),
    ]
    said: list[str | Shown] = [
        _NOTE,
        f"Drew {len(sample.sites)} sites with seed 1, and evaluated {len(results)}.",
        Shown(condition_in_brief(assessment)),
        f"Open {folder / 'assessment.html'}, or {folder / 'results.qgz'} in QGIS.",
        f"{folder / 'README.txt'} lists the files, and the commands that make them.",
    ]
    return Outcome(finished, said, jobs)


def _simulate(sites: pd.DataFrame) -> pd.DataFrame:
    """Evaluate each stratum's sites in order, until as many are sampled as its base holds."""
    luck, first, second = uniform(derive_key("demo"), np.arange(3 * len(sites))).reshape(3, -1)
    statuses = np.array(["Non-target", "Denied", "Inaccessible", "Sampled"])
    status = pd.Series(statuses[np.searchsorted([0.08, 0.16, 0.2], luck)])
    sampled = status == "Sampled"
    needed = (sites[col.SITE_USE] == "base").groupby(sites[col.STRATUM]).transform("sum")
    reached = sampled.groupby(sites[col.STRATUM]).cumsum() - sampled < needed
    temperature = (20 - sites["elevation"] / 60 + 3 * (first + second - 1)).round(1)
    condition = pd.cut(temperature, [-np.inf, 14, 17, np.inf], labels=["Good", "Fair", "Poor"])
    results = {
        "temperature": temperature.where(sampled),
        "condition": condition.astype(str).where(sampled),
    }
    return pd.DataFrame(
        {col.SITE_ID: sites[col.SITE_ID], col.STATUS: status, **results, col.NOTES: "simulated"}
    )[reached]


def _simulate_lab(results: pd.DataFrame) -> pd.DataFrame:
    """Make a long table of phosphorus and a benthic index, which falls as the stressors rise.

    One sample was diluted, so that its limit lies above a break, and one was lost.
    """
    sampled = results[results[col.STATUS] == "Sampled"]
    draws = uniform(derive_key("demo lab"), np.arange(2 * len(sampled))).reshape(2, -1)
    enrichment, noise = ndtri(draws)
    warmth = sampled["temperature"].to_numpy() - 16
    phosphorus = (0.024 * np.exp(0.8 * enrichment)).round(3)
    limit = np.where(np.arange(len(sampled)) == 6, 0.05, 0.01)
    is_below = (phosphorus < 0.01) | (limit > 0.01)
    chemistry = {
        "analyte": "TP",
        "result": np.where(is_below, np.nan, phosphorus),
        "unit": "mg/L",
        "qualifier": np.where(is_below, "U", ""),
        "detection_limit": limit,
    }
    index = (48 - 10 * enrichment - 2 * warmth + 8 * noise).clip(0, 100).round()
    ids = sampled[[col.SITE_ID]]
    tables = [ids.assign(**chemistry), ids.assign(analyte="BMMI", result=index).iloc[:-1]]
    return pd.concat(tables).sort_index(kind="stable").assign(**{col.NOTES: "simulated"})


def _make_folder(folder: Path | None) -> Path:
    names = (f"geosample-demo-{number}".removesuffix("-1") for number in itertools.count(1))
    folder = folder or next(p for p in map(Path, names) if not p.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    return folder
