"""Take a design that another program drew, wherever a record is taken."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample._core.table_history import sources, with_sources
from geosample._workflows.commands.shared import FRAME_PART, SHEETS, TABLE_READING
from geosample._workflows.given import Given
from geosample._workflows.inputs import Frame, as_points, if_small, load_whole, with_frame
from geosample._workflows.prepared_frame import prepared_like, read_prepared
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.sample_outcome import sample_outcome
from geosample._workflows.understood import taken_as, understood
from geosample._workflows.writers import ending_in
from geosample.design.derive import new_round
from geosample.design.derive.adopted import with_adoption
from geosample.design.derive.adopted_frame import with_checked_frame
from geosample.design.prepare.stream_inputs import without_network_notes
from geosample.design.sample import Sample
from geosample.errors import (
    FileError,
    FrameError,
    TableError,
    setting,
    template_of,
)
from geosample.estimation.table.groups import Names, as_list
from geosample.frame.preparation import preparation_of, with_preparation
from geosample.io.adopt.roles import with_full_names
from geosample.io.adopt.sites import sample_of
from geosample.io.frames.read import all_members, existing, parse_crs
from geosample.io.record.record import is_record, read_sample
from geosample.io.tables.read import read_rows
from geosample.units import unit_name

_ROLES = ("site", "site_use", "use_order", "stratum", "category", "panel", "status")


def adopt(
    table: pd.DataFrame | str | os.PathLike[str],
    *,
    frame: Frame | None = None,
    units: str | None = None,
    site: str | None = None,
    weight: str | float | None = None,
    site_use: str | Literal[False] | None = None,
    replacement: Names | None = None,
    use_order: str | None = None,
    stratum: str | Literal[False] | None = None,
    category: str | Literal[False] | None = None,
    panel: str | Literal[False] | None = None,
    status: str | Literal[False] | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
) -> Sample:
    """Make a sample of the sites that another program drew, such as spsurvey.

    The columns of spsurvey 5 and 4 are recognized, also as a shapefile cuts their names short. The
    site IDs and all the table's values are kept. The sample's `seed` is None.

    Parameters
    ----------
    table
        The whole site list, with its base sites and replacements: a table, a layer or a path.
    frame
        The frame of the draw. The weights are checked against it, and it shows their units.
        Without it, ``sample.extent`` is only what the weights imply.
    units
        Those of the weights, such as ``"m"``, ``"km2"`` or ``"count"``. Without them or a frame,
        ``sample.units`` is empty.
    site
        The column of site IDs.
    weight
        The column of design weights, or their one value. A replacement has the weight that a base
        site would have at its place.
    site_use
        The column that says base, over, near or legacy. With False every site counts at its
        weight, as it should if the weights already allow for the replacements used.
    replacement
        The words of that column, or of the panels, that mean a replacement, if they are unusual.
    use_order
        The column that gives the order of use. By default spsurvey's IDs, or else the rows.
    stratum, category, panel, status
        Their columns, or False to ignore one that has a usual name.
    x, y, crs
        The columns of the coordinates if they have no usual name, and their CRS.

    Examples
    --------
    >>> import geosample as gs
    >>> table = pd.DataFrame({"siteID": ["A-1", "A-2", "A-3"], "siteuse": ["Base", "Base", "Over"]})
    >>> gs.adopt(table.assign(wgt=12.5), units="km")
    <Sample of 2 base, 1 over sites from 25 km; adopted>
    """
    source = ""
    if isinstance(table, str | os.PathLike):
        source, table = Path(table).name, _read(existing(table), crs=None if x else crs)
    if not isinstance(table, pd.DataFrame):
        raise TableError(f"adopt needs a table or its path, not a {type(table).__name__}.")
    source = source or next((path.name for path in sources(table)), "")
    points = as_points(with_full_names(table), x=x, y=y, crs=crs)
    if isinstance(points, gpd.GeoDataFrame) and points.active_geometry_name and crs is not None:
        points = points if points.crs else points.set_crs(parse_crs(crs))
    columns = (site, site_use, use_order, stratum, category, panel, status)
    sample = sample_of(
        points,
        dict(zip(_ROLES, columns, strict=True)) | {"weight": weight},
        replacement=as_list(replacement),
        units="" if units is None else unit_name(units),
        source=source,
    )
    if frame is None:
        return sample
    frame = _whole(frame)
    sample = _with_inputs(with_checked_frame(sample, with_preparation(frame, None))[0])
    origin = replace(sample._provenance, preparation=preparation_of(frame))
    return replace(sample, _provenance=origin)


def _read(path: Path, **reading: Any) -> pd.DataFrame:
    if is_record(path) and not reading.get("sheet"):
        raise FileError(f"{path.name} is a geosample record already. Give it to any command.")
    table = read_rows(path, **reading)
    return with_sources(table, [path.resolve(), *all_members([path])])


def _whole(frame: Any) -> gpd.GeoDataFrame:
    frame = without_network_notes(load_whole(frame))[0]
    if not isinstance(frame, gpd.GeoDataFrame) or frame.crs is None:
        raise FrameError(f"{setting('frame')} must be a GeoDataFrame that has a CRS, or a path.")
    return frame


def _with_inputs(sample: Sample) -> Sample:
    """Guard the frame's files, and keep the frame only if it is small."""
    origin = sample._provenance
    origin = replace(origin, inputs=(*origin.inputs, *sources(sample.frame)))
    return replace(sample, frame=if_small(sample.frame), _provenance=origin)


def extend_adopted(sample: Sample, frame: Any, over: Any, seed: int) -> Sample:
    """Add a round of replacements to an adopted sample."""
    return _with_inputs(new_round.extend(sample, _whole(frame), over, seed))


def open_sample(path: Path) -> Sample:
    """Read a record, or adopt a table as it is. Every command that needs a sample comes here."""
    return read_sample(path) if is_record(existing(path)) else _as_it_is(path, path)


def sample_behind(table: pd.DataFrame, given: Given, path: Path) -> Sample:
    """Adopt the table of a command that reads one, with the columns that the command was given."""
    named = {} if isinstance(table, gpd.GeoDataFrame) else given.only("x", "y", "crs")
    if optional_column(table, col.EVAL_WT) is None:  # or else the table remembers them
        named |= given.only("stratum")
        if (weight := given.stated.get("weight", col.WEIGHT)) != col.WEIGHT:
            named["weight"] = _number_or_name(weight)
    return _as_it_is(table, path, **named)


def _as_it_is(table: pd.DataFrame | Path, path: Path, **named: Any) -> Sample:
    """Adopt a table. If that takes a choice, say where to make it."""
    try:
        return with_adoption(adopt(table, **named), source=path.name)
    except TableError as error:
        where = " Give any setting to geosample adopt, which makes one." if error.settings else ""
        raise TableError(
            f"{path.name} is not a geosample record, and cannot be taken for one as it is.{where} "
            f"{template_of(error)}"
        ) from error


def with_adopted_status(sheet: pd.DataFrame, sites: object) -> pd.DataFrame:
    """Call a sheet's outcomes ``status``, if an adopted design had them under the sheet's name."""
    adoption = sites._provenance.adoption if isinstance(sites, Sample) else None
    if adoption is None or optional_column(sheet, col.STATUS) is not None:
        return sheet
    names = [adoption.columns.get(col.STATUS, col.STATUS), *col.LEGACY_STATUS_NAMES]
    column = optional_column(sheet, *names)
    return sheet if column is None else sheet.rename(columns={column: col.STATUS})


def _number_or_name(weight: Any) -> Any:
    with suppress(TypeError, ValueError):
        return float(weight)
    return weight


def said_of_table(sample: Sample, path: Path) -> list[str | Shown]:
    """Say what a file was taken for, unless it is a record."""
    return [] if is_record(existing(path)) else [taken_as(sample)]


def needs_sample(paths: Sequence[Path]) -> bool:
    """Tell whether any file is of a format that a plain table cannot be written in."""
    return len(ending_in(paths, (*SHEETS, ".gpkg"))) < len(paths)


def is_field_sheet_of(sheet: pd.DataFrame, sites: pd.DataFrame) -> bool:
    """Tell whether a sheet was written from a table that was adopted on the way."""
    ours = (col.USE_ORDER, col.INCL_PROB, col.DESIGN_WT)
    return all(name in sheet for name in ours) and optional_column(sites, col.USE_ORDER) is None


def open_with_frame(record: Path, *, frame: Path | None = None, **reading: Any) -> Sample:
    """Open a sample, and give it the frame in another file if one is named."""
    sample = open_sample(record)
    if frame is not None:
        return with_frame(sample, prepared_like(sample, frame, is_new_frame=False, **reading)[0])
    if reading:
        raise FileError(
            f"{_need_frame(reading)} Add that, or leave them out. They do not filter the sites."
        )
    return sample


def _need_frame(reading: Mapping[str, Any]) -> str:
    steps = [setting(name) for name in reading if name not in ("layer", "where")]
    first = ", ".join([*steps, setting("layer")])
    return f"{first} and {setting('where')} apply to the file given with {setting('frame')}."


def run_adopt(given: Given) -> Outcome:
    """Adopt a table, say what was understood, and write any files."""
    paths = given.outputs()
    crs = None if given.x else given.crs
    table = _read(existing(given.sites), crs=crs, **given.only(*TABLE_READING))
    sample = adopt(
        table,
        frame=_frame_of(given),
        weight=_number_or_name(given.weight),
        replacement=given.words("replacement"),
        **given.only(*_ROLES, "units", "x", "y", "crs"),
    )
    return sample_outcome(sample, paths, given, remarks=list(understood(sample)))


def _frame_of(given: Given) -> Any:
    """Read the frame, which has the CRS of the sites if it names none itself."""
    reading = given.only(*FRAME_PART)
    if given.frame is None:
        if reading:
            raise FileError(
                f"{_need_frame(reading)} For a layer of sites, give {setting('sheet', ...)}."
            )
        return None
    try:
        return read_prepared(given.frame, **reading)
    except FrameError as error:
        if given.crs is None or "crs" not in error.settings:
            raise
        return read_prepared(given.frame, crs=given.crs, **reading)
