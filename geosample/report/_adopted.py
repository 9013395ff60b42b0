"""What the report says of a design that another program drew: only what its table shows."""

from __future__ import annotations

from collections.abc import Iterator

from geosample._core import site_schema as col
from geosample.design.derive.adopted import adoption_of, implied_extent, panel_names
from geosample.design.sample import Sample
from geosample.design.wording import quoted, series
from geosample.errors import counted
from geosample.report._format import number, unit


def size_clause(sample: Sample) -> str:
    """Continue a headline with the extent, and how that is known."""
    if sample.extent["extent"].isna().all():
        return "with no weights"
    if surveys := adoption_of(sample).surveys:
        return f"adopted, in {sample.sites[surveys].nunique():,} surveys by {surveys}"
    size = _with_unit(sample, sample.extent["extent"].sum())
    if adoption_of(sample).is_measured:
        return f"adopted, on a frame of {size}"
    return f"adopted, with weights that imply an extent of {size}"


def _with_unit(sample: Sample, extent: float) -> str:
    return f"{number(extent)} {unit(sample.units) or '(units not stated)'}"


def adopted_facts(sample: Sample) -> dict[str, str]:
    """Return what is known of the design, by name."""
    adoption, sites = adoption_of(sample), sample.sites
    layout = f", which has the columns of {adoption.tool}" if adoption.tool else ""
    found = {"Adopted from": f"{adoption.source or 'A table'}{layout}"}
    for role, title in ((col.STRATUM, "Strata"), (col.CATEGORY, "Categories")):
        if role in adoption.columns:
            found[title] = f"{sites[role].nunique():,}, by {adoption.columns[role]}"
    if sample.design.size:
        found["Probability proportional to"] = sample.design.size
    if len(panels := panel_names(sites)) > 1:
        found["Panels"] = str(getattr(sample.design.panels, "plan", len(panels)))
    if "weight" in adoption.columns:
        units = f"in {unit(sample.units)}" if sample.units else "whose units are not stated"
        found["Weights"] = f"{adoption.columns['weight']}, {units}"
    return found


def adopted_sentences(sample: Sample) -> Iterator[str]:
    """Describe the design, as far as its table and any frame tell of it."""
    adoption, sites = adoption_of(sample), sample.sites
    uses = sites[col.SITE_USE].value_counts()
    base = counted(int(uses.reindex(col.BASE_USES).sum()), "base site")
    legacy = f", of which {uses[col.LEGACY]:,} are legacy sites" if col.LEGACY in uses else ""
    yield (
        f"The design was adopted from {adoption.source or 'a table'}, which does not record how "
        f"its sites were selected. The sample has {base}{legacy}."
    )
    groups = [
        counted(sites[role].nunique(), *nouns)
        for role, nouns in (
            (col.STRATUM, ("stratum", "strata")),
            (col.CATEGORY, ("category", "categories")),
        )
        if role in adoption.columns
    ]
    if groups:
        yield f"It has {series(groups)}."
    yield from _weights(sample)
    if col.OVER in uses:
        yield f"There are {counted(uses[col.OVER], 'replacement site')}, for use in order."
    for seed, ids in adoption.rounds:
        yield (
            f"The replacements {ids[0]} to {ids[-1]} are a GRTS sample that geosample drew with "
            f"the seed {seed}, independently of the others and at the densities of their weights."
        )
    if col.SAME_AS in sites and (again := int(sites[col.SAME_AS].count())):
        yield f"Of those, {again:,} repeat a unit of the sample, which counts each time it is used."
    if col.NEAR in uses:
        near = counted(uses[col.NEAR], "near site")
        yield f"A further {near} could stand in for others; these are not a probability selection."


def _weights(sample: Sample) -> Iterator[str]:
    adoption = adoption_of(sample)
    implied = implied_extent(sample.sites)["extent"]
    if implied.isna().all():
        yield "The table gives no weights."
        return
    if adoption.surveys:
        yield (
            f"Each value of {quoted(adoption.surveys)} is taken as a survey of its own, with the "
            "weights of a probability sample."
        )
        return
    column = f" in {quoted(adoption.columns['weight'])}" if "weight" in adoption.columns else ""
    yield (
        f"The weights{column} are taken to be those of a probability sample, and at the base sites "
        f"sum to {_with_unit(sample, implied.sum())}."
    )
    if adoption.is_measured:
        extent = _with_unit(sample, sample.extent["extent"].sum())
        yield f"They were checked against the frame that was given, which has {extent}."
    else:
        yield "They were not checked against a frame."
