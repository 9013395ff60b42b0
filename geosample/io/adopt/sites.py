"""A foreign table as a sample, with the site columns and then all of its own."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Mask, Objects
from geosample._core.columns import fold, name_rows, optional_column
from geosample._core.hand_picked import apart
from geosample._version import __version__
from geosample.design.derive.adopted import implied_extent, panel_names, with_degrees
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.sample import Adoption, Provenance, Sample
from geosample.design.spec.design import Design
from geosample.errors import TableError, gathered, setting, warn
from geosample.estimation.table.checks import check_table, read_weights
from geosample.estimation.table.status import CLEARED, NONRESPONSE, NONTARGET, WORDS
from geosample.frame.crs import Earth
from geosample.frame.datum import unknown_shift
from geosample.frame.labels import encode, label
from geosample.frame.points import coordinates
from geosample.io.adopt import design_columns as read
from geosample.io.adopt.roles import Roles

_TEXT = pd.Series([""]).dtype
#: The share of the unsampled sites at which a column has values, if it is no field result.
_KNOWN_BEFORE = 0.9
#: A table holds several surveys, up to so many, if this share of rows are revisits.
_MOST_SURVEYS, _REVISITED = 50, 0.05
#: Columns of spsurvey, and others, that tell of the design or the visit and hold no measurement.
_NOT_RESULTS = ("wgt", "ip", "caty", "aux", "mdcaty", "replsite", "column_1", "eval_status")


def sample_of(
    table: pd.DataFrame,
    named: Mapping[str, Any],
    *,
    replacement: Collection[object] = (),
    units: str = "",
    source: str = "",
) -> Sample:
    """Make a sample of a table, which has its points if it has any. Name all problems at once.

    `named` gives the column of any role of `Roles`, or False where there is none.
    """
    table, picked = apart(table)
    check_table(table)
    roles, columns, rule = _design_columns(table, named, replacement)
    is_marked = roles.site_use is not None or bool(
        np.isin(columns[col.SITE_USE], col.REPLACEMENT_USES).any()
    )
    has_panels = roles.panel is not None and table[roles.panel].notna().any()
    if roles.tool and not is_marked and named.get("site_use") is None and not has_panels:
        warn(
            f"The table has columns of {roles.tool}, but none that marks replacements, so every "
            f"site counts as a base site. If some are not, name it with {setting('site_use', ...)}."
        )
    sites = _site_table(table, roles, columns, is_marked=is_marked)
    surveys = "" if is_marked else _surveys_column(sites)
    if surveys:
        sites = table_history.with_frame_columns(
            sites, [*table_history.frame_columns(sites), surveys]
        )
    weighted = sites[col.DESIGN_WT].notna().all()
    # A list that marks no replacement and no outcome is that of a survey which is done.
    finished = weighted and not is_marked and _all_sampled(sites, roles)
    adoption = Adoption(
        source=source,
        tool=roles.tool,
        columns=roles.columns(),
        order=rule,
        has_final_weights=bool(finished),
        surveys=surveys,
    )
    uses, panels = sites[col.SITE_USE], len(panel_names(sites))
    design = Design(
        int(uses.isin(col.BASE_USES).sum()),
        stratum=None if roles.stratum is None else col.STRATUM,
        category=None if roles.category is None else col.CATEGORY,
        over=int((uses == col.OVER).sum()),
        panels=panels if panels > 1 else None,
    )
    provenance = Provenance(
        grid=None,
        fingerprint="",
        rounds=(),
        legacy=Legacy(),
        version=__version__,
        inputs=tuple(table_history.sources(table)),
        adoption=adoption,
    )
    extent, picked = implied_extent(sites), _hand_picked(picked, roles, sites)
    return Sample(sites, design, None, extent, units, (), provenance, hand_picked=picked)


def _hand_picked(rows: pd.DataFrame | None, roles: Roles, sites: gpd.GeoDataFrame) -> Any:
    """Give the hand-picked rows of a table the columns of a site table, and no others' blanks."""
    if rows is None:
        return None
    table = pd.DataFrame(rows).rename(columns={roles.site: col.SITE_ID}).reset_index(drop=True)
    points = rows.geometry.array if isinstance(rows, gpd.GeoDataFrame) else [None] * len(rows)
    table = table.dropna(axis=1, how="all").assign(**{col.SITE_USE: col.HAND_PICKED})
    lacking = [name for name in (col.STATUS, col.LON, col.LAT) if name not in table]
    table = table.assign(**dict.fromkeys(lacking, np.nan))
    return gpd.GeoDataFrame(table, geometry=points, crs=sites.crs)


def _design_columns(
    table: pd.DataFrame, named: Mapping[str, Any], replacement: Collection[object]
) -> tuple[Roles, dict[str, Any], str]:
    """Return the roles, the site columns that come before the user's, and what gave the order."""
    with gathered(TableError) as attempt:
        roles = Roles.of(table, named, attempt)
        ids: Any = None
        uses: Any = None
        # What rests on a column that was named in vain cannot be checked.
        lacking = {role for role, name in named.items() if name and getattr(roles, role) is None}
        if "site" not in lacking:
            ids = attempt(read.site_ids, table, roles.site)
        if lacking.isdisjoint({"site_use", "panel"}):
            all_base = named.get("site_use") is False
            uses = attempt(lambda: read.site_uses(table, roles, replacement, all_base=all_base))
        attempt(read.check_filled, table, roles.stratum, col.STRATUM)
        attempt(read.check_filled, table, roles.category, col.CATEGORY)
        weight = attempt(read.design_weights, table, roles)
        attempt(_check_points, table)
        if uses is not None:
            attempt(read.check_base, table, roles, uses)
        if uses is not None and weight is not None:
            attempt(read.check_as_drawn, table, roles.weight, weight, uses)
        if uses is not None and ids is not None:
            drawn = attempt(read.drawn_rows, table, roles, ids, uses)
            ordered = attempt(read.order_of_use, table, roles, ids, uses)
    order, rule = ordered
    columns = {col.SITE_ID: ids, col.SITE_USE: uses, col.USE_ORDER: order[drawn]}
    for role in (col.STRATUM, col.CATEGORY, col.PANEL):
        if (name := getattr(roles, role)) is not None:
            columns[role] = table[name].array
    if (near := uses == col.NEAR).any():
        columns[col.REPLACES] = np.where(near, ids[drawn], np.array(None))
    columns[col.INCL_PROB] = 1 / np.where(weight > 0, weight, np.nan)
    columns[col.DESIGN_WT] = weight
    columns[col.WEIGHT] = _present_weights(table, roles, weight, uses)
    columns[col.STATUS] = read.statuses(table, roles.status)
    return roles, columns, rule


def _present_weights(table: pd.DataFrame, roles: Roles, weight: Floats, uses: Objects) -> Floats:
    """Return the weights for estimates: those that geosample gave, or else the base sites'."""
    own = optional_column(table, col.WEIGHT)
    if own is not None and fold(roles.weight) == fold(col.DESIGN_WT):
        return read_weights(table, own)
    return np.where(np.isin(uses, col.BASE_USES), weight, 0)


def _check_points(table: pd.DataFrame) -> None:
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name:
        shapes = shapely.get_num_coordinates(np.asarray(table.geometry.array)) > 1
        if shapes.any():
            raise TableError(
                f"The geometry at {name_rows(table, shapes)} is not one point, so this may be a "
                "frame and not a list of sites. Give points, or name the columns of their "
                f"coordinates with {setting('x', ...)} and {setting('y', ...)}."
            )


def _site_table(
    table: pd.DataFrame, roles: Roles, columns: dict[str, Any], *, is_marked: bool
) -> gpd.GeoDataFrame:
    """Put the user's columns after the site columns, and give the sites their history."""
    geometry = getattr(table, "active_geometry_name", None)
    points = np.full(len(table), None, dtype=object)
    if geometry:
        xy = coordinates(table)
        located = ~np.isnan(xy[:, 0])
        points[located] = shapely.points(xy[located])
        if located.any() and not located.all():
            warn(f"There is no point at {name_rows(table, ~located)}, so no map or GPS shows it.")
    for name in (col.SITE_ID, col.SITE_USE, col.REPLACES, col.STATUS):
        if name in columns:
            columns[name] = pd.array(columns[name], dtype=_TEXT)
    sites = with_degrees(
        gpd.GeoDataFrame(columns, geometry=points, crs=getattr(table, "crs", None))
    )
    _note_datum(sites)
    rest = pd.DataFrame(table).drop(columns=[geometry] if geometry else []).reset_index(drop=True)
    new_names = _kept_names(rest, sites, roles)
    rest = rest[list(new_names)].set_axis(list(new_names.values()), axis=1)
    joined = pd.concat([pd.DataFrame(sites).drop(columns=col.GEOMETRY), rest], axis=1)
    sites = gpd.GeoDataFrame(joined, geometry=sites.geometry.array)

    of_design = [new_names.get(name) for name in roles.columns().values()]
    of_design += [
        new for old, new in new_names.items() if str(old) != new and fold(old) != "weight"
    ]
    fixed = {
        *table_history.frame_columns(table),
        *of_design,
        *_known_before(sites, rest, is_marked),
    }
    fixed -= set(col.DESIGN_COLUMNS)
    sites = table_history.with_frame_columns(sites, [name for name in rest if name in fixed])
    adjustment = table_history.adjustment(table)
    if adjustment.get("stratum") == roles.stratum or not adjustment.get("stratum"):
        adjustment.pop("stratum", None)
    adjustment.pop("status", None)
    return table_history.with_adjustment(sites, adjustment)


def _note_datum(sites: gpd.GeoDataFrame) -> None:
    """Warn of points whose longitudes and latitudes will not be those of a GPS unit."""
    xy = coordinates(sites)[sites[col.LON].notna()]
    if len(xy) and (note := unknown_shift(Earth.under(sites.crs), xy, whose="sites'")):
        warn(note)


def _kept_names(rest: pd.DataFrame, sites: pd.DataFrame, roles: Roles) -> dict[Any, str]:
    """Name the user's columns that are kept: all that a site column does not hold already."""
    needed = {fold(name): name for name in sites.columns}
    taken = {*map(fold, (*sites.columns, col.STRATUM, col.CATEGORY, col.PANEL))}
    if optional_column(rest, col.EVAL_WT) is None:
        taken.add(col.OUTCOME)
    ours = {fold(name): name for name in col.DESIGN_COLUMNS}
    used, kept, displaced = taken | set(map(fold, rest.columns)), {}, []
    for name, values in rest.items():
        key = fold(name)
        if key not in taken:
            kept[name] = ours.get(key, str(name))
        elif not (key in needed and _holds(sites[needed[key]], values)):
            options = (f"{name}_{number}" for number in itertools.count(1))
            kept[name] = next(option for option in options if fold(option) not in used)
            used.add(fold(kept[name]))
            is_placeholder = roles.tool and key == col.STRATUM and values.nunique() <= 1
            if name not in roles.columns().values() and not is_placeholder:
                displaced.append(f"{name!r} is now {kept[name]!r}")
    if displaced:
        warn(f"The table has columns whose names the site table needs: {', '.join(displaced)}.")
    return kept


def _holds(ours: pd.Series, theirs: pd.Series) -> bool:
    """Tell whether a site column says all that one of the user's does."""
    given = theirs.notna().to_numpy()
    if ours.dtype.kind in "iuf" and theirs.dtype.kind in "iuf":
        a, b = (column.to_numpy(float, na_value=np.nan)[given] for column in (ours, theirs))
        return bool(np.allclose(a, b, rtol=1e-7, atol=0))
    texts = (column[given].astype(object).map(label).map(fold) for column in (ours, theirs))
    return bool(np.array_equal(*texts))


def _surveys_column(sites: gpd.GeoDataFrame) -> str:
    """Name the column that tells cycles apart, or times at which the same places come again."""
    places = pd.DataFrame(coordinates(sites), columns=["x", "y"]).dropna()
    occasions = set(map(fold, col.OCCASION_NAMES))
    for name in [name for name in sites if fold(name) in occasions]:
        when, labels = encode(sites[name])
        if not 1 < len(labels) <= _MOST_SURVEYS or (when < 0).any():
            continue
        again = places.duplicated() & ~places.assign(when=when[places.index]).duplicated()
        if fold(name) in map(fold, col.CYCLE_NAMES) or again.sum() >= max(
            2, _REVISITED * len(when)
        ):
            return str(name)
    return ""


def _unsampled(sites: pd.DataFrame) -> Mask:
    """Mark the sites that have no status, or one whose usual meaning is not sampled."""
    words = {fold(word) for outcome in (NONTARGET, NONRESPONSE, CLEARED) for word in WORDS[outcome]}
    status = sites[col.STATUS]
    return np.asarray(status.isna() | status.map(fold).isin(words), dtype=bool)


def _all_sampled(sites: pd.DataFrame, roles: Roles) -> bool:
    if roles.status is None:
        return not roles.tool
    words = {fold(word) for word in WORDS["sampled"]}
    return bool(sites[col.STATUS].map(fold).isin(words).all())


def _known_before(sites: pd.DataFrame, rest: pd.DataFrame, is_marked: bool) -> list[str]:
    """Name the columns that are no field results, since they have values where nobody sampled."""
    usual = set(map(fold, (*_NOT_RESULTS, *col.COORDINATE_NAMES, *col.OTHER_ID_NAMES)))
    names = [name for name in rest if fold(name) in usual]
    idle = _unsampled(sites)
    if sites[col.STATUS].isna().all():
        idle = sites[col.SITE_USE].isin(col.REPLACEMENT_USES).to_numpy() & is_marked
    if idle.sum() > 1:
        names += [name for name in rest if rest[name][idle].notna().mean() >= _KNOWN_BEFORE]
    return [name for name in names if fold(name) not in ("evalreason", col.NOTES, "comments")]
