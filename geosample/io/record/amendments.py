"""The part of a record that holds what was in service before each amendment."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from geosample._core import table_history
from geosample.design.sample import Amendment
from geosample.frame.preparation import Preparation
from geosample.io.geopackage import Stored, storable

_SITES, _EXTENT = "geosample_sites_before_{}", "geosample_extent_before_{}"
_FIELDS = ("start", "is_edition", "steps", "fingerprint", "where")


def amendment_tables(amendments: Sequence[Amendment]) -> dict[str, Stored]:
    """Return the sites and the extents before each amendment, by the names of their layers."""
    tables = {}
    for number, amendment in enumerate(amendments, 1):
        tables[_SITES.format(number)] = storable(amendment.sites)
        tables[_EXTENT.format(number)] = storable(amendment.extent)
    return tables


def amendment_entries(amendments: Sequence[Amendment]) -> list[dict[str, Any]]:
    """Return all else that is known of the amendments, as values that JSON can hold."""
    return [
        {name: getattr(amendment, name) for name in _FIELDS}
        | {
            "preparation": amendment.preparation and amendment.preparation.as_data(),
            "frame_columns": table_history.frame_columns(amendment.sites),
            "adjustment": table_history.adjustment(amendment.sites),
            "results": table_history.results(amendment.sites),
            "editions": table_history.editions(amendment.sites),
        }
        for amendment in amendments
    ]


def read_amendments(
    entries: Sequence[Mapping[str, Any]], layer: Callable[[str], pd.DataFrame]
) -> tuple[Amendment, ...]:
    """Put the amendments together again. `layer` reads a table of the record."""
    amendments = []
    for number, entry in enumerate(entries, 1):
        sites = layer(_SITES.format(number))
        sites = table_history.with_frame_columns(sites, entry["frame_columns"])
        sites = table_history.with_adjustment(sites, entry["adjustment"])
        sites = table_history.with_results(sites, entry["results"])
        sites = table_history.with_editions(sites, entry["editions"])
        fields = {name: entry[name] for name in _FIELDS}
        fields["preparation"] = entry["preparation"] and Preparation.from_data(entry["preparation"])
        amendments.append(Amendment(sites=sites, extent=layer(_EXTENT.format(number)), **fields))
    return tuple(amendments)
