"""Label and weight the selected sites, as the table that users see."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample.design.methods import method_of
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.prepare.totals import Prepared
from geosample.design.selection.selected import Selected
from geosample.design.spec.design import Design, total
from geosample.design.spread_columns import spread_columns
from geosample.errors import setting
from geosample.frame.combined import with_combined
from geosample.frame.crs import lon_lat

_ID_LENGTH = 10
_TEXT = pd.Series([""]).dtype


def site_table(
    prepared: Prepared, design: Design, selected: Selected, legacy: Legacy
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the last round's sites with their columns, and notes on the names in the table."""
    last = slice(selected.last_round, None)
    places, ruler = selected.places[last], prepared.reading.ruler
    attributes = prepared.batches.take(places.row)
    all_ids = _site_ids(design, selected, legacy)
    columns = _identity_columns(design, selected, attributes, all_ids=all_ids, legacy=legacy)
    columns |= {name: values[last] for name, values in selected.columns.items()}
    renamed = free_names(attributes.columns)
    spread = spread_columns(
        design,
        stratum=selected.places.stratum,
        in_base=np.isin(selected.roles.use, col.BASE_USES),
        unit=selected.columns.get(col.PRIMARY_ID),
        renamed=renamed,
    )
    columns |= {name: values[last] for name, values in spread.items()}
    columns |= _weight_columns(
        probability=places.density * prepared.unit_size,
        in_base=np.isin(selected.roles.use[last], col.BASE_USES),
        candidate=columns.get(col.CANDIDATE, 1),
    )
    xy = ruler.wrap(places.xy)
    longitude, latitude = lon_lat(xy, ruler.earth.crs)
    columns |= {
        col.GRTS_ORDER: places.fraction,
        col.FRAME_ID: attributes.index.to_flat_index().array,
        col.STATUS: _text(np.full(len(places), None)),
        col.LON: longitude,
        col.LAT: latitude,
    }

    columns |= {renamed.get(name, name): column.array for name, column in attributes.items()}
    columns[col.GEOMETRY] = gpd.array.GeometryArray(shapely.points(xy), crs=prepared.batches.crs)
    from_frame = [str(renamed.get(name, name)) for name in attributes.columns]
    sites = table_history.with_frame_columns(gpd.GeoDataFrame(columns), from_frame)
    return sites, _naming_notes(renamed, all_ids[-1])


def _site_ids(design: Design, selected: Selected, legacy: Legacy) -> list[str]:
    """Number the sites of all rounds, with digits enough for twice the planned base."""
    planned = total(design.n) * (design.secondary or 1) or int(selected.expected.sum())
    digits = max(3, len(str(2 * planned)))
    keeps = (selected.roles.use == col.LEGACY) & (legacy.last_number is not None)
    numbers = (legacy.last_number or 0) + np.cumsum(~keeps)
    ids = [f"{design.prefix}{number:0{digits}}" for number in numbers.tolist()]
    for row in np.flatnonzero(keeps).tolist():
        ids[row] = legacy.names[selected.roles.index[row]]
    return ids


def _identity_columns(
    design: Design,
    selected: Selected,
    attributes: pd.DataFrame,
    *,
    all_ids: list[str],
    legacy: Legacy,
) -> dict[str, Any]:
    """Return the columns that say which site each is, and what part it plays in the design.

    A column of the frame that already has the name of its role is taken out of `attributes`.
    """
    last = slice(selected.last_round, None)
    roles = selected.roles[last]
    columns: dict[str, Any] = {
        col.SITE_ID: _text(np.array(all_ids[last], dtype=object)),
        col.SITE_USE: _text(roles.use),
        col.USE_ORDER: roles.use_order,
    }
    for role, name in ((col.STRATUM, design.stratum), (col.CATEGORY, design.category)):
        if name:
            values = with_combined(attributes, [name])[name]
            if name.lower() == role:
                attributes.pop(name)
            columns[role] = values.array
    if design.near or design.candidates > 1:
        columns[col.REPLACES] = _text(np.array([*all_ids, None])[roles.replaces])
    if legacy.names:  # they are the first candidates
        names = np.array([*legacy.names, None], dtype=object)
        columns[col.LEGACY_ID] = _text(names[np.minimum(roles.index, len(legacy.names))])
    method = method_of(design)
    if method.writes_drawn_by:
        columns[col.DRAWN_BY] = _text(np.full(len(roles), method.name, dtype=object))
    return columns


def _weight_columns(*, probability: Floats, in_base: Mask, candidate: Ints | int) -> dict[str, Any]:
    """Return each site's inclusion probability ``p``, and its weights.

    The design weight is the Horvitz-Thompson weight ``1 / p``. The weight before fieldwork is
    ``c / p`` for a base site and 0 for a replacement, where ``c`` is 1, 2/3 or 1/3 for a hexagon's
    first, second or third candidate (MAIA, Table A-5), and 1 in any other design.
    """
    factor = np.array(col.CANDIDATE_FACTORS)[candidate - 1]
    return {
        col.INCL_PROB: probability,
        col.DESIGN_WT: 1 / probability,
        col.WEIGHT: np.where(in_base, factor / probability, 0),
    }


def _naming_notes(renamed: dict[Any, str], last_id: str) -> list[str]:
    notes = []
    if renamed:
        changes = ", ".join(f"{old!r} is now {new!r}" for old, new in renamed.items())
        notes.append(f"The frame has columns whose names the site table needs: {changes}.")
    if len(last_id) > _ID_LENGTH:
        notes.append(
            f"Site IDs such as {last_id} are longer than the {_ID_LENGTH} characters that some "
            f"GPS units keep. A shorter {setting('prefix')} avoids that."
        )
    return notes


def extent_table(prepared: Prepared, design: Design, expected: Floats) -> pd.DataFrame:
    """Return the size of each stratum and category, and its expected number of base sites."""
    columns: dict[str, Any] = {}
    if design.stratum or design.category:
        examples = prepared.batches.take(np.array([tally.row for tally in prepared.tallies]))
        examples = with_combined(examples, [design.stratum])
        roles = {col.STRATUM: design.stratum, col.CATEGORY: design.category}
        columns = {role: examples[name].array for role, name in roles.items() if name}
    columns["extent"] = [float(tally.measure) / prepared.unit_size for tally in prepared.tallies]
    columns["n"] = expected
    return pd.DataFrame(columns)


def appended(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add sites below a table that its user may have edited, keeping its columns and types."""
    new = new.set_crs(old.crs, allow_override=True)
    shared = [name for name in old.columns if name in new.columns and new[name].notna().any()]
    return with_history_of(old, pd.concat([old, new[shared]], ignore_index=True))


def with_history_of(old: pd.DataFrame, longer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give a table that carries `old` on the history of `old` alone, and the files that it read."""
    longer = table_history.inherit(table_history.without_history(longer), old)
    if files := table_history.sources(old):
        longer = table_history.with_sources(longer, files)
    return longer


def _text(values: np.ndarray) -> Any:
    """Make a column of text that may be missing, of the type that pandas gives to text."""
    return pd.array(values, dtype=_TEXT)


def free_names(names: pd.Index) -> dict[Any, str]:
    """Give a suffix to each name that clashes with a site column or with an earlier name."""
    used, present = set(col.RESERVED_COLUMNS), {str(name).lower() for name in names}
    renamed = {}
    for name in names:
        new, number = str(name), 0
        while new.lower() in used or (number and new.lower() in present):
            number += 1
            new = f"{name}_{number}"
        used.add(new.lower())
        if number:
            renamed[name] = new
    return renamed
