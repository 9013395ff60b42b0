"""The parts of the report that a draw alone supplies."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.wording import series
from geosample.errors import counted
from geosample.plot.internal import cell_texts, legend_classes
from geosample.report._adopted import adopted_facts, size_clause
from geosample.report._document import MOST_ROWS, Table
from geosample.report._format import (
    MISSING,
    column,
    fixed,
    in_units,
    number,
    unit,
)

_USES = {
    col.BASE: "base",
    col.LEGACY: "legacy",
    col.OVER: "replacement",
    col.NEAR: "near replacement",
    col.ADDED: "added",
}


def uses(sample: Sample) -> Counter[str]:
    """Count the sites of each use."""
    return Counter(sample.sites[col.SITE_USE].tolist())


def frame_size(sample: Sample) -> str:
    """Give the frame's extent with its unit."""
    return f"{number(sample.extent['extent'].sum())} {unit(sample.units)}"


def levels(sample: Sample, role: str) -> int:
    """Count the frame's strata or categories."""
    return int(sample.extent[role].nunique())


def headline(sample: Sample) -> str:
    """Say in a line what was drawn."""
    if sample._provenance.adoption:
        return f"{_site_counts(sample)}, {size_clause(sample)}"
    return f"{_site_counts(sample)}, from a frame of {frame_size(sample)}"


def _site_counts(sample: Sample) -> str:
    found = uses(sample)
    return series(
        [counted(found[use], f"{word} site") for use, word in _USES.items() if found[use]]
    )


def facts(sample: Sample) -> dict[str, str]:
    """Return the settings of the draw, by name."""
    design, origin = sample.design, sample._provenance
    if origin.adoption:
        crs = _crs(sample)
        return adopted_facts(sample) | ({"Coordinate system": crs} if crs else {})
    method = method_of(design)
    found = {"Method": method.title, "Seed": str(sample.seed)}
    if design.stratum:
        found["Strata"] = f"{levels(sample, col.STRATUM):,}, by {design.stratum}"
    if design.category:
        found["Categories"] = f"{levels(sample, col.CATEGORY):,}, by {design.category}"
    if design.size:
        found["Probability proportional to"] = design.size
    if method.has_stages:
        found["Sites in each primary unit"] = _in_each_unit(sample)
    if design.panels:
        found["Panels"] = str(getattr(design.panels, "plan", design.panels))
    if design.min_distance:
        found["Minimum distance"] = f"{design.min_distance:,.10g} m"
    if crs := _crs(sample):
        found["Coordinate system"] = crs
    return found | {"Frame fingerprint": origin.fingerprint, "In Python": repr(design)}


def _in_each_unit(sample: Sample) -> str:
    sites = sample.sites
    counts = sites[col.PRIMARY_ID][sites[col.SITE_USE] == col.BASE].value_counts()
    return " to ".join(dict.fromkeys(f"{count:,}" for count in (counts.min(), counts.max())))


def _crs(sample: Sample) -> str | None:
    if (crs := sample.sites.crs) is None:
        return None
    if crs.name == "unknown" and crs.coordinate_operation:
        return f"Unnamed ({crs.coordinate_operation.method_name})"
    return str(crs.name).replace("_", " ")


def extent_table(sample: Sample) -> Table:
    """Tabulate the frame's extent, and the sites of each use, by stratum and category."""
    summary, expected = sample.summary(), sample.extent["n"]
    counts = {"extent": in_units("Extent", sample.units)}
    notes, adoption = [], sample._provenance.adoption
    if summary["extent"].isna().all() or (adoption and adoption.surveys):
        counts = {}
    elif adoption and not adoption.is_measured:
        counts = {"extent": in_units("Implied extent", sample.units)}
        notes.append("An implied extent is the sum of the base sites' weights, not a measurement.")
    if sample.design.category and not adoption:
        summary["n"], counts["n"] = expected.to_numpy(), "Expected sites"
        notes.append("The count in a category is random, and is met only in expectation.")
    counts |= {use: word.capitalize() for use, word in _USES.items() if use in summary}
    if (expected == 0).any() and not adoption:
        left_out = f"{number(sample.extent['extent'][expected == 0].sum())} {unit(sample.units)}"
        notes.append(f"No site could fall in {left_out} of the frame, which no estimate covers.")
    return Table.of(
        _groups(summary),
        {head: column([*summary[name], summary[name].sum()]) for name, head in counts.items()},
        totals=True,
        note=" ".join(notes),
    )


def _groups(table: pd.DataFrame) -> dict[str, list[str]]:
    roles = [role for role in (col.STRATUM, col.CATEGORY) if role in table]
    return {role.capitalize(): cell_texts(table[role]) for role in roles}


def site_list(sample: Sample) -> Table:
    """List the first sites of each stratum in their order of use."""
    sites = sample.sites
    stratum = np.zeros(len(sites), dtype=np.int64)
    if col.STRATUM in sites:
        stratum = legend_classes(sites[col.STRATUM])[0]
    first = np.lexsort([sites[col.SITE_USE] == col.NEAR, sites[col.USE_ORDER]])[:MOST_ROWS]
    shown = sites.iloc[first[np.argsort(stratum[first], kind="stable")]]
    words = {"Site": cell_texts(shown[col.SITE_ID]), **_groups(shown)}
    words["Use"] = [
        _USES.get(use, use).partition(" ")[0].title() for use in cell_texts(shown[col.SITE_USE])
    ]
    optional = {col.PANEL: "Panel", col.PRIMARY_ID: "Unit", col.DRAW_PHASE: "Phase"}
    optional |= {
        col.REPLACES: "Replaces",
        col.SAME_AS: "Same as",
        col.LEGACY_ID: "Legacy ID",
        col.STATUS: "Status",
    }
    words |= {
        head: cell_texts(shown[name])
        for name, head in optional.items()
        if name in shown and any(cell_texts(shown[name]))
    }
    figures = {
        "Order": cell_texts(shown[col.USE_ORDER]),
        "Latitude": [fixed(value, 5) for value in shown[col.LAT]],
        "Longitude": [fixed(value, 5) for value in shown[col.LON]],
        in_units("Design weight", sample.units): column(shown[col.DESIGN_WT]),
    }
    figures = {head: cells for head, cells in figures.items() if set(cells) != {MISSING}}
    note = "Coordinates are in WGS 84." if "Latitude" in figures else ""
    if len(sites) > len(shown):
        note += f" Of {len(sites):,} sites, the {len(shown)} first to be used are listed."
    return Table.of(words, figures, note=note.strip())
