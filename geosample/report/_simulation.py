"""A simulation or an audit, as figures, tables and a paragraph of methods."""

from __future__ import annotations

import pandas as pd

from geosample import plot
from geosample._core import site_schema as col
from geosample.planning import Audit, Simulation
from geosample.plot.internal import SIMULATION_MEASURES, blank_axes
from geosample.report._document import Bullets, Document, Facts, Image, Section, Table, section
from geosample.report._figures import as_image
from geosample.report._format import MISSING, decimals, fixed, number, percent

_ERRORS = "The figure after ± is the Monte Carlo error, which more replicates would shrink."
_COMPARED = (
    "Each replicate is a real draw from the frame, analyzed as field results would be. The true "
    "value comes from every unit of a discrete frame, or else from about 100,000 points that "
    "cover it. The design effect is the variance of the estimates over that of a simple random "
    "sample with as many measured sites: below 1 is better. Balance is the Voronoi variance, of "
    "which 0 is perfect. Coverage is the share of intervals that held the true value. The true "
    "margin is the error that was not exceeded at the confidence level. All of these hold for "
    "this response, and may not for one with another pattern."
)
_ADVISED = (
    "Each method drew from the frame many times, and its weights were adjusted for the sites that "
    "gave no result. GRTS was also drawn at a second size, which shows how its variance falls as "
    "sites are added. A saving is the number of further sites that GRTS needs to match a method. "
    "It is found for the true error and for the width of the interval, and the lesser counts, if "
    "it is beyond chance. The design effect is the mean squared error over that of a simple random "
    "sample with as many measured sites: below 1 is better. Balance is the Voronoi variance, of "
    "which 0 is perfect. Coverage is the share of intervals that held the true value. A response "
    "with more pattern gains more from an even spread, and one with none gains nothing."
)
_AUDITED = (
    "The design was drawn many times, and its sites were counted in each discrete unit, or else in "
    "small regions that expect equal numbers of them. Legacy sites count with the base. "
    "Replacements are compared with the density of the base, which their weights assume. The "
    "typical departure is the root mean square of the ratio of realized to stated probability, "
    "less 1, with the Monte Carlo noise taken out. A correct design fails about one audit in 100."
)


def about_simulation(result: Simulation | Audit) -> Document:
    """Return the report."""
    if isinstance(result, Audit):
        title, designs, method = "Audit of a design", {"Design": result.design}, _AUDITED
        parts = [section("Inclusion probabilities", _audited(result))]
    else:
        title, designs, method = "Comparison of designs", dict(result.designs), _COMPARED
        parts = [
            section("Estimates", [_estimates(result)]),
            section("Intervals", [_intervals(result)]),
        ]
        if result.advice:
            parts.insert(0, section("Advice", [result.advice, _savings(result)]))
            method = _ADVISED
        if result.needed is not None:
            parts.insert(0, section("Sample size", [_needed(result, result.needed)]))
    stated = Facts({name: str(design) for name, design in designs.items()})
    notes = section("Notes from the simulation", [Bullets(result.notes)])
    sections = [
        section("Simulation", [stated, *parts, notes], anchor="simulation"),
        section("Methods", [method], anchor="methods"),
    ]
    return Document(title, result.description, sections)


def _with_errors(rows: pd.DataFrame, name: str, *, scale: float = 1, sign: str = "") -> list[str]:
    """Write each figure to the precision that its Monte Carlo error allows."""
    cells = []
    for value, error in zip(scale * rows[name], scale * rows[f"{name}_se"], strict=True):
        places = decimals(error, 2) if error > 0 else decimals(value, 3)
        ending = f" ± {fixed(error, places)}" if error > 0 else ""
        cells.append(MISSING if pd.isna(value) else f"{fixed(value, places)}{sign}{ending}")
    return cells


def _chart(result: Simulation, measure: str) -> Image:
    ax = plot.simulation(result, measure=measure, ax=blank_axes(4.9, 2.7))
    return as_image(
        ax, f"{SIMULATION_MEASURES[measure]}. Bars span two Monte Carlo errors either way."
    )


def _savings(result: Simulation) -> Table:
    rows = result.table
    figures = {
        "In the true error": _with_errors(rows, "true_saving"),
        "In the interval": _with_errors(rows, "interval_saving"),
    }
    table = Table.of({"Method": rows["design"].tolist()}, figures, note=_ERRORS)
    return table.titled("The sites that each method saves against GRTS.")


def _estimates(result: Simulation) -> Section:
    rows = result.table.drop_duplicates(["design", "n", "rmse"])
    words = {"Design": rows["design"].tolist()}
    if rows.duplicated(["design", "n"]).any():
        words["Estimator"] = rows["variance"].tolist()
    names = {"Bias": "bias", "RMSE": "rmse", "Design effect": "design_effect", "Balance": "balance"}
    figures = {
        "n": [f"{n:,}" for n in rows["n"]],
        "Measured": [number(sites, 3) for sites in rows["sites"]],
        "True value": [number(truth) for truth in rows["truth"]],
    } | {head: _with_errors(rows, name) for head, name in names.items()}
    table = Table.of(words, figures, note=_ERRORS).titled("The estimates of each design.")
    return section("Precision", [_chart(result, "rmse"), table])


def _intervals(result: Simulation) -> Section:
    rows = result.table
    words = {"Design": rows["design"].tolist(), "Variance": rows["variance"].tolist()}
    figures = {
        "n": [f"{n:,}" for n in rows["n"]],
        "Width": _with_errors(rows, "width"),
        "Coverage": _with_errors(rows, "coverage", scale=100, sign="%"),
        "True margin": _with_errors(rows, "true_margin"),
    }
    heading = f"Width and true coverage of {100 * result.confidence:g}% intervals"
    table = Table.of(words, figures, note=_ERRORS).titled("The intervals of each design.")
    return section(heading, [_chart(result, "coverage"), table])


def _needed(result: Simulation, rows: pd.DataFrame) -> Section:
    sizes = [_size(n, se) for n, se in zip(rows["n"], rows["n_se"], strict=True)]
    words = {"Design": rows["design"].tolist(), "Variance": rows["variance"].tolist()}
    note = "Both half the mean width of the interval and the true margin must meet it. " + _ERRORS
    heading = f"The smallest n for a margin of {rows['margin'].iloc[0]:g}"
    table = Table.of(words, {"n": sizes}, note=note).titled("The sites that each design needs.")
    return section(heading, [_chart(result, "true_margin"), table])


def _size(n: int, se: float) -> str:
    if pd.isna(n):
        return "not reached"
    return f"{n:,} ± {max(se, 1):,.0f}" if se > 0 else f"{n:,}"


def _audited(result: Audit) -> list[Section]:
    rows = result.table
    words = {
        "Sites": rows[col.SITE_USE].tolist(),
        "Result": ["Passed" if passed else "Failed" for passed in rows["passed"]],
    }
    figures = {
        "Typical departure": [percent(share) for share in rows["distortion"]],
        "Lowest ratio": [fixed(ratio, 2) for ratio in rows["lowest"]],
        "Highest ratio": [fixed(ratio, 2) for ratio in rows["highest"]],
        "Flagged": [f"{row.flagged:,} of {row.regions:,}" for row in rows.itertuples()],
        "p-value": ["< 0.001" if p < 0.001 else fixed(p, 3) for p in rows["p_value"]],
    }
    note = "Where the sites passed, these figures and the colors of the map are within chance."
    table = Table.of(words, figures, note=note).titled("The audit of each use of sites.")
    results = [section("Realized against stated", [table])]
    for use in rows[col.SITE_USE]:
        ax = plot.audit(result, site_use=use, ax=blank_axes(5.8, 4.6))
        results.append(
            section(f"Where {use} sites fall", [as_image(ax, "Each dot is a unit or region.")])
        )
    return results
