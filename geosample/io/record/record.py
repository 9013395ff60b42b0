"""The GeoPackage that is a sample's record."""

from __future__ import annotations

import dataclasses
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._version import __version__
from geosample.design.methods import method_of
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.sample import Adoption, Provenance, Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec.design import Design, settings
from geosample.design.spec.settings import DESIGN_SETTINGS
from geosample.design.spread_columns import missing_spread_columns
from geosample.errors import FileError, template_of, warn
from geosample.frame.preparation import Preparation
from geosample.frame.raster_sketch import Sketch
from geosample.grts.grid import Grid
from geosample.io.frames.read import RECORD, existing, gdal_messages
from geosample.io.geopackage import layer_names, read_table, storable, with_types, write_table
from geosample.io.qgis import edits
from geosample.io.qgis.contents import (
    ESTIMATES,
    FRAME,
    HAND_PICKED,
    PRIMARY_UNITS,
    REACHES,
    SITES,
    SKETCH,
    contents_of,
)
from geosample.io.qgis.styles import STYLES, style_table
from geosample.io.record.amendments import amendment_entries, amendment_tables, read_amendments

__all__ = ["FORMAT_VERSION", "SITES", "is_record", "read_sample", "write_record"]

#: The newest format. A reader of format 1 would give an adopted design a seed, and would take the
#: sites of an amended one for those of every period.
FORMAT_VERSION = 2
EXTENT, ADDED = "geosample_extent", "added_sites"


def write_record(sample: Sample, path: Path, *, variables: Sequence[str] = ()) -> None:
    """Write the sites, frame, strata and estimates with their styles, and describe the draw.

    `variables` are result columns to show. One that the sites lack is added, empty.
    """
    contents = contents_of(sample, variables)
    tables = contents.tables | {EXTENT: storable(sample.extent)}
    tables |= amendment_tables(sample._provenance.amendments)
    if table_history.added_points(sample.sites):
        tables[ADDED] = storable(edits.unpack(sample.sites))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # as adopted sites may be
        for layer, stored in tables.items():
            stored.write(path, layer)
    values = _draw_entries(sample) | _table_entries(sample)
    values["column_types"] = {layer: stored.types for layer, stored in tables.items()}
    values["column_names"] = {layer: stored.names for layer, stored in tables.items()}
    texts = [
        json.dumps(value, ensure_ascii=False, default=_json_value) for value in values.values()
    ]
    write_table(pd.DataFrame({"key": list(values), "value": texts}), path, RECORD)
    write_table(style_table(contents), path, STYLES)


def _draw_entries(sample: Sample) -> dict[str, Any]:
    origin = sample._provenance
    return {
        "format_version": 2
        if origin.adoption
        or origin.amendments
        or origin.legacy.last_number is not None
        or _is_newer(sample.design)
        else 1,
        "package_version": origin.version,
        "algorithm_version": origin.algorithm,
        "design": {name: _to_pairs(value) for name, value in settings(sample.design).items()},
        "seed": sample.seed,
        "units": sample.units,
        "notes": sample.notes,
        "grid": origin.grid and dataclasses.asdict(origin.grid),
        "fingerprint": origin.fingerprint,
        "rounds": [_to_pairs(over) for over in origin.rounds],
        "legacy": dataclasses.asdict(origin.legacy),
        "steps": origin.steps,
        **({"amendments": amendment_entries(origin.amendments)} if origin.amendments else {}),
        **({"adoption": dataclasses.asdict(origin.adoption)} if origin.adoption else {}),
        **({"where": origin.where} if origin.where else {}),
        **({"preparation": origin.preparation.as_data()} if origin.preparation else {}),
    }


def _is_newer(design: Design) -> bool:
    """Tell whether a design has a setting or a value that a reader of format 1 would not know."""
    names = list(DESIGN_SETTINGS)
    return bool(
        settings(design).keys() & set(names[names.index("threshold") + 1 :])
        or design.method in ("hilbert", "cube", "bas")
        or (design.method == "pivotal" and design.over)
        or design.allocation in ("size", "optimal")
        or (isinstance(design.panels, Schedule) and {"=", "@"} & set(design.panels.plan))
        or (design.panels and design.secondary)
    )


def _table_entries(sample: Sample) -> dict[str, Any]:
    """Return what the tables need, beside their values, to be read back as they are."""
    values: dict[str, Any] = {
        "frame_columns": table_history.frame_columns(sample.sites),
        "adjustment": table_history.adjustment(sample.sites) or None,
    }
    if results := table_history.results(sample.sites):
        values["results"] = results
    if statuses := table_history.statuses(sample.sites):
        values["statuses"] = statuses
    if editions := table_history.editions(sample.sites):
        values["editions"] = editions
    if (frame := sample.frame) is not None:
        values["frame"] = {"geometry": frame.active_geometry_name, "index": frame.index.name}
    if (estimates := sample.estimates) is not None:
        values["estimation"] = table_history.estimation(estimates) or None
        # Where categories and numbers share the column of levels, it is stored as text.
        mixed = "level" in estimates and estimates["level"].dtype == object
        levels = estimates["level"].dropna() if mixed else []
        values["levels"] = {str(level): level for level in levels if not isinstance(level, str)}
    return values


def _json_value(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def read_sample(path: str | os.PathLike[str]) -> Sample:
    """Read a sample back from the GeoPackage that `write` made.

    Examples
    --------
    >>> import geosample as gs
    >>> path = "sites.gpkg"
    >>> _ = gs.write(gs.draw(gs.datasets.streams(), 50, seed=1), path)
    >>> gs.read_sample(path).design
    Design(n=50)
    """
    path = existing(path)
    with gdal_messages(path):
        if not is_record(path):
            raise FileError(
                f"{path} is not a geosample record. Give the .gpkg file that draw wrote; "
                "other formats, and copies of the layer alone, do not hold the design. To make a "
                "record of any table of sites, use adopt."
            )
        try:
            return _read(path)
        except (KeyError, TypeError, ValueError, pyogrio.errors.DataLayerError) as error:
            raise FileError(
                f"The record in {path} is damaged ({type(error).__name__}: {template_of(error)}). "
                "Restore it from a copy, or draw again with the same frame, design and seed."
            ) from error


def is_record(path: Path) -> bool:
    """Tell whether a file is a GeoPackage that `write_record` made."""
    with gdal_messages(path):
        return path.suffix.lower() == ".gpkg" and RECORD in layer_names(path)


def _read(path: Path) -> Sample:
    table = read_table(path, RECORD, {})
    texts = dict(zip(table["key"], table["value"], strict=True))
    if (version := json.loads(texts["format_version"])) > FORMAT_VERSION:
        raise FileError(
            f"{path} is a record of format {version}, and geosample {__version__} reads up to "
            f"format {FORMAT_VERSION}. Install a newer geosample."
        )
    values = {key: json.loads(text) for key, text in texts.items()}
    design = Design(**{name: _from_pairs(value) for name, value in values["design"].items()})
    layers = layer_names(path)
    described = layers & set(values["column_types"])
    return Sample(
        sites=_sites(path, values, design, any_added=ADDED in layers),
        design=design,
        seed=values["seed"],
        extent=_table(path, EXTENT, values),
        units=values["units"],
        notes=tuple(values["notes"]),
        _provenance=_provenance(path, values),
        frame=_frame(path, values) if FRAME in layers and "frame" in values else None,
        estimates=_estimates(path, values) if ESTIMATES in layers and "levels" in values else None,
        reaches=_table(path, REACHES, values) if REACHES in described else None,
        primary_units=_table(path, PRIMARY_UNITS, values) if PRIMARY_UNITS in described else None,
        hand_picked=_hand_picked(path, values) if HAND_PICKED in described else None,
    )


def _sketch(path: Path, values: Mapping[str, Any]) -> Sketch | None:
    if SKETCH not in values["column_types"] or SKETCH not in layer_names(path):
        return None
    return Sketch(_table(path, SKETCH, values).copy)


def _provenance(path: Path, values: Mapping[str, Any]) -> Provenance:
    legacy = values["legacy"]
    return Provenance(
        grid=None if "adoption" in values else Grid(**values["grid"]),
        adoption=_adoption(values["adoption"]) if "adoption" in values else None,
        fingerprint=values["fingerprint"],
        rounds=tuple(map(_from_pairs, values["rounds"])),
        legacy=Legacy(
            names=tuple(legacy["names"]),
            xy=tuple(map(tuple, legacy["xy"])),
            unlisted=tuple(map(tuple, legacy["unlisted"])),
            spared=tuple(legacy.get("spared", ())),
            revisit=legacy.get("revisit"),
            checked=legacy.get("checked", False),
            last_number=legacy.get("last_number"),
            panels=tuple(legacy.get("panels", ())),
        ),
        version=values["package_version"],
        algorithm=values["algorithm_version"],
        steps=tuple(values["steps"]),
        amendments=read_amendments(
            values.get("amendments", ()), lambda layer: _table(path, layer, values)
        ),
        where=values.get("where"),
        sketch=_sketch(path, values),
        preparation=values.get("preparation") and Preparation.from_data(values["preparation"]),
        record=path.resolve(),
    )


def _adoption(entries: dict[str, Any]) -> Adoption:
    rounds = tuple((seed, tuple(ids)) for seed, ids in entries["rounds"])
    return dataclasses.replace(Adoption(**entries), rounds=rounds)


def _table(path: Path, layer: str, values: Mapping[str, Any]) -> pd.DataFrame:
    return _with_names(read_table(path, layer, values["column_types"][layer]), layer, values)


def _with_names(table: pd.DataFrame, layer: str, values: Mapping[str, Any]) -> pd.DataFrame:
    """Give columns back their own names, where no other has that name."""
    for stored, original in values.get("column_names", {}).get(layer, {}).items():
        if original not in table:
            table = table.rename(columns={stored: original})
    return table


def _sites(
    path: Path, values: Mapping[str, Any], design: Design, *, any_added: bool
) -> gpd.GeoDataFrame:
    sites = edits.with_lost_columns(read_table(path, SITES, {}), design, path.name)
    sites, added = edits.split_added(sites, path.name)
    sites = edits.with_positions(with_types(sites, values["column_types"][SITES]), path.name)
    sites = _with_design(_with_names(sites, SITES, values), design, path.name)
    sites = table_history.with_frame_columns(
        sites, [name for name in values["frame_columns"] if name in sites]
    )
    if values.get("adjustment") is not None:
        sites = table_history.with_adjustment(sites, values["adjustment"])
    sites = table_history.with_results(sites, values.get("results"))
    sites = table_history.with_statuses(sites, values.get("statuses"))
    sites = table_history.with_editions(sites, values.get("editions"))
    if any_added:
        earlier = read_table(path, ADDED, {})
        added = pd.concat([earlier, added]) if len(added) else earlier
    if len(added):
        sites = table_history.with_added_points(sites, edits.pack(added))
    return sites


def _hand_picked(path: Path, values: Mapping[str, Any]) -> gpd.GeoDataFrame | None:
    sites = _table(path, HAND_PICKED, values)
    sites = edits.with_positions(sites.assign(**{col.SITE_USE: col.HAND_PICKED}), path.name)
    return sites if len(sites) else None


def _with_design(sites: gpd.GeoDataFrame, design: Design, source: str) -> gpd.GeoDataFrame:
    """Keep an edit from changing, unseen, the variance that the sites call for."""
    method = method_of(design)
    needed = list(method.site_columns)
    if design.candidates > 1:
        needed.append(col.CANDIDATE)
    if design.second_phase:
        needed.append(col.DRAW_PHASE)
    for name in needed:
        if name not in sites or sites[name].isna().any():
            raise FileError(f"The sites in {source} have lost values of {name!r}. Restore a copy.")
    sites = sites.assign(**missing_spread_columns(sites, design))
    intact = col.DRAWN_BY in sites and sites[col.DRAWN_BY].isin([method.name]).all()
    if method.writes_drawn_by and not intact:
        warn(f"The sites in {source} had lost values of {col.DRAWN_BY!r}, which are put back.")
        return sites.assign(**{col.DRAWN_BY: method.name})
    return sites


def _frame(path: Path, values: Mapping[str, Any]) -> gpd.GeoDataFrame:
    frame, names = read_table(path, FRAME, values["column_types"][FRAME]), values["frame"]
    if col.FRAME_ID in frame:
        index = names["index"]
        frame = frame.set_index(col.FRAME_ID).rename_axis(index if isinstance(index, str) else None)
    table = _with_names(pd.DataFrame(frame).drop(columns=col.GEOMETRY), FRAME, values)
    table[names["geometry"]] = frame.geometry.array
    return gpd.GeoDataFrame(table, geometry=names["geometry"])


def _estimates(path: Path, values: Mapping[str, Any]) -> pd.DataFrame:
    table, levels = _table(path, ESTIMATES, values), values["levels"]
    if levels and "level" in table and pd.api.types.infer_dtype(table["level"]) == "string":
        table["level"] = pd.Series(
            [levels.get(text, text) for text in table["level"]], dtype=object
        )
    if values["estimation"] is not None:
        table = table_history.with_estimation(table, values["estimation"])
    return table


def _to_pairs(value: Any) -> Any:
    """Store a mapping as pairs, because JSON would turn numeric keys into text."""
    if isinstance(value, Schedule):
        return value._settings()
    if isinstance(value, tuple):
        return {"list": value}
    if isinstance(value, Mapping):
        return [[key, _to_pairs(inner)] for key, inner in value.items()]
    return value


def _from_pairs(value: Any) -> Any:
    if isinstance(value, list):
        return {key: _from_pairs(inner) for key, inner in value}
    return value.get("list", value) if isinstance(value, dict) else value
