"""Say what was understood of an adopted design."""

from __future__ import annotations

from collections.abc import Iterator

from geosample._core import site_schema as col
from geosample._workflows.result import Shown, rounded
from geosample.design.derive.adopted import adoption_of, implied_extent, panel_names
from geosample.design.sample import Sample
from geosample.design.wording import series
from geosample.errors import counted, listing, setting

_USES = {col.BASE: "base", col.LEGACY: "legacy", col.OVER: "replacement", col.NEAR: "near"}


def summary_table(sample: Sample) -> Shown:
    """Tabulate the extent and the sites of each use."""
    name = {"count": "units", "": "extent"}.get(sample.units, f"extent_{sample.units}")
    adoption = sample._provenance.adoption
    if adoption is not None and not adoption.is_measured:
        name = f"implied_{name}"
    table = sample.summary().rename(columns={"extent": name})
    if table[name].isna().all() or (adoption and adoption.surveys):
        table = table.drop(columns=name)
    totals = {name: table[name].sum() for name in table if name not in (col.STRATUM, col.CATEGORY)}
    return Shown(table, totals)


def taken_as(sample: Sample) -> str:
    """Say in a sentence what a table was taken for."""
    adoption, uses = adoption_of(sample), sample.sites[col.SITE_USE].value_counts()
    counts = [counted(uses[use], f"{word} site") for use, word in _USES.items() if use in uses]
    kind = f"a design of {adoption.tool}" if adoption.tool else "a list of sites"
    later = sum(len(ids) for _, ids in adoption.rounds)
    seeds = series(list({str(seed): None for seed, _ in adoption.rounds})) if later else ""
    added = f" geosample drew {later:,} of the replacements, with seed {seeds}." if later else ""
    return f"{adoption.source or 'The table'} is taken as {kind}: {series(counts)}.{added}"


def understood(sample: Sample) -> Iterator[str]:
    """Yield a line for each part of the design."""
    adoption, sites = adoption_of(sample), sample.sites
    columns = adoption.columns
    ids = f"the column {columns['site']!r}" if "site" in columns else "none, so rows are numbered"
    yield f"- Site IDs: {ids}."
    within = ", within each stratum" if sample.design.stratum else ""
    yield f"- Order of use: that of {adoption.order}{within}."
    for role, title in ((col.STRATUM, "Strata"), (col.CATEGORY, "Categories")):
        if role not in columns:
            yield f"- {title}: none."
            continue
        name = getattr(sample.design, role)
        there = f", which is {name!r} in the frame" if adoption.is_measured and name else ""
        yield f"- {title}: {sites[role].nunique():,}, by {columns[role]!r}{there}."
    if sample.design.size:
        yield f"- Probability: proportional to the frame's {sample.design.size!r}."
    yield f"- Panels: {listing(panel_names(sites)) or 'none'}."
    if col.STATUS in columns:
        known = counted(int(sites[col.STATUS].count()), "site")
        yield f"- Status: {columns[col.STATUS]!r}, by which {known} have been evaluated."
    yield f"- Coordinates: {_coordinates(sample)}"
    yield f"- Weights: {_weights(sample)}"


def _coordinates(sample: Sample) -> str:
    sites = sample.sites
    if sites.geometry.isna().all():
        return f"none. Name them with {setting('x', ...)} and {setting('y', ...)}."
    if sites.crs is None:
        return f"in no known CRS, which a GPS unit needs. Give it with {setting('crs', ...)}."
    return f"{sites.crs.name}."


def _weights(sample: Sample) -> str:
    adoption, sites = adoption_of(sample), sample.sites
    if sites[col.DESIGN_WT].isna().all():
        return f"none, so there can be no estimates. Name them with {setting('weight', ...)}."
    source = f"{adoption.columns['weight']!r}. " if "weight" in adoption.columns else ""
    if adoption.surveys:
        return f"{source}Each value of {adoption.surveys!r} is a survey with weights of its own."
    implied = rounded(implied_extent(sites)["extent"].sum())
    units = "units" if sample.units == "count" else sample.units
    if not units:
        return (
            f"{source}The base sites imply an extent of {implied}, in units that the table does "
            f"not give. State them with {setting('units', ...)}, or give {setting('frame', ...)}."
        )
    said = f"{source}The base sites imply an extent of {implied} {units}"
    if not adoption.is_measured:
        return f"{said}. To check that, give {setting('frame', ...)}."
    known = rounded(sample.extent["extent"].sum())
    return f"{said}, and the frame has {known} {units}. The weights fit it in those units."
