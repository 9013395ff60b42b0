"""The findings of a survey that has no assessment: a sentence or two for each variable."""

from __future__ import annotations

import pandas as pd

from geosample.design.sample import Sample
from geosample.design.wording import series
from geosample.errors import counted
from geosample.plot.internal import WHOLE_POPULATION, best_first, cell_texts, subpopulation_names
from geosample.report._document import Bullets, Section, section
from geosample.report._phrases import Estimate, about_limits, amount, how_to_read, share
from geosample.report._results import Terms, is_target, terms_of, units_of

_MOST_CLASSES, _MOST_SURVEYS = 6, 4


def findings(sample: Sample) -> Section:
    """State the estimates for the whole population, or for each of a few parts if it has none."""
    assert sample.estimates is not None
    table = sample.estimates.reset_index(drop=True)
    terms = terms_of(table, sample.units, sample.sites)
    sentences, about = [], []
    for name, rows in table.groupby("variable", sort=False):
        for group, of_group in _widest(rows).items():
            if is_target(rows):
                said = _target(of_group, terms)
            else:
                said = _measures(of_group, str(name), terms) or _classes(of_group, str(name), terms)
            if said:
                sentences.append(said if group == WHOLE_POPULATION else f"{group}. {said}")
                about.append("" if is_target(rows) else str(name))
    reading = how_to_read(terms.interval) if sentences else None
    return section("Findings", [Bullets(sentences, about), reading], anchor="findings")


def _widest(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows of the subpopulations that the fewest columns define, if they are few."""
    names, by = subpopulation_names(rows)
    depth = rows[[column for column in rows if str(column) in by]].notna().sum(axis=1)
    widest = depth == depth.min()
    parts = {str(name): part for name, part in rows[widest].groupby(names[widest], sort=False)}
    return parts if len(parts) <= _MOST_SURVEYS else {}


def _only(rows: pd.DataFrame, statistic: str) -> Estimate:
    found = rows[rows["statistic"] == statistic]
    return Estimate.of(next(found.itertuples())) if len(found) == 1 else Estimate()


def _target(rows: pd.DataFrame, terms: Terms) -> str:
    extent = _only(rows, "extent")
    if not extent.is_known:
        return ""
    return f"The target population is estimated at {amount(extent, terms.extent)}."


def _measures(rows: pd.DataFrame, name: str, terms: Terms) -> str:
    is_median = (rows["statistic"] == "quantile") & (
        pd.to_numeric(rows["level"], errors="coerce") == 0.5
    )
    found = {
        "mean": _only(rows, "mean"),
        "median": _only(rows[is_median], "quantile"),
        "total": _only(rows, "total"),
    }
    found = {statistic: estimate for statistic, estimate in found.items() if estimate.is_known}
    if not found:
        return ""
    clauses = [
        f"the {statistic}{'' if place else f' of {name}'} is "
        f"{amount(estimate, units_of(statistic, name, terms))}"
        for place, (statistic, estimate) in enumerate(found.items())
    ]
    first = next(iter(found.values()))
    return f"From {counted(first.n, 'site')}, {series(clauses)}.{about_limits(first)}"


def _classes(rows: pd.DataFrame, name: str, terms: Terms) -> str:
    shares = best_first(rows[(rows["statistic"] == "proportion") & rows["estimate"].notna()])
    levels = cell_texts(shares["level"])
    if not 0 < len(levels) <= _MOST_CLASSES or len(set(levels)) < len(levels):
        return ""
    extents = rows[rows["statistic"] == "extent"]
    sizes = dict(zip(cell_texts(extents["level"]), extents.itertuples(), strict=True))
    clauses: list[str] = []
    for level, row in zip(levels, shares.itertuples(), strict=True):
        size = ""
        if level in sizes and terms.extent:
            size = amount(Estimate.of(sizes[level]), terms.extent).value
        whole, verb = ("", "") if clauses else ("the population", "is ")
        clauses.append(f"{share(Estimate.of(row)).of(whole, size)} {verb}{level}")
    return f"For {name}, {series(clauses)}."
