"""What a draw takes from the stream network: computed columns, access points and reaches."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core.columns import fold
from geosample._core.keyed_random import derive_key, digest, uniform
from geosample.design.methods import method_of
from geosample.design.prepare.totals import Prepared, design_columns
from geosample.design.spec.design import Design, total
from geosample.errors import (
    DesignError,
    FrameError,
    GeosampleWarning,
    counted,
    listing,
    near_spelling,
    not_among,
    raise_any,
    setting,
    template_of,
)
from geosample.frame.batches import Batches
from geosample.frame.check import check, nhd_rows
from geosample.frame.combined import with_combined
from geosample.frame.crs import lon_lat
from geosample.frame.labels import find_label, label
from geosample.frame.nhd import with_nhd_type
from geosample.frame.points import coordinates
from geosample.network import Network, access_points, survey_reaches
from geosample.network.internal import Traced, missing_lines, move_upstream, trace
from geosample.units import unit_for

#: Columns that a design may name though the frame lacks them.
COMPUTED = ("strahler", "shreve", "basin", "main_stem", "outlet_km", "upstream_km")
#: The key in `DataFrame.attrs` of the notes on columns that were computed before a filter.
_NETWORK_NOTES = "geosample_network_notes"
#: The key there that marks lines which a preparation has cut.
CUT_LINES = "geosample_cut_lines"
_ACCESS_COLUMNS = ("access_km", "access_id", col.FRAME_ID)


@dataclass(frozen=True)
class DrawInputs:
    """A frame and a design as selection takes them, and the steps that follow selection."""

    batches: Batches
    design: Design
    asked: Design
    network: Network | None = None
    frame: gpd.GeoDataFrame | None = None  # with any computed columns
    access: gpd.GeoDataFrame | None = None
    notes: tuple[str, ...] = ()
    primary_units: gpd.GeoDataFrame | None = None

    def units(self, prepared: Prepared) -> str:
        """Return the units of the weights."""
        return prepared.units if self.access is None else unit_for(1, self.asked.units)[0]

    def extent(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace counts of access points by the stream length that they stand for."""
        if self.access is None:
            return table
        roles = [role for role in (col.STRATUM, col.CATEGORY) if role in table]
        keys = [self.access[getattr(self.asked, role)].map(label).to_numpy() for role in roles]
        lengths = self._lengths(self.access).to_numpy()
        rows = table[roles].to_numpy(dtype=object)
        members = (
            np.logical_and.reduce([k == label(v) for k, v in zip(keys, row, strict=True)])
            for row in rows
        )
        return table.assign(extent=[(lengths * member).sum() for member in members])

    def finish(
        self, sites: gpd.GeoDataFrame, seed: int
    ) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame | None]:
        """Weight access points by their lengths, move them upstream, and lay out the reaches.

        An access point that was drawn with probability ``p``, and that stands for the length ``L``
        of stream, has the weight ``L / p``.
        """
        design, network = self.asked, self.network
        if self.access is not None:
            lengths = self._lengths(sites)
            weights = {name: sites[name] * lengths for name in (col.DESIGN_WT, col.WEIGHT)}
            sites = sites.assign(**weights | {col.INCL_PROB: sites[col.INCL_PROB] / lengths})
        if network and design.upstream:
            xy = coordinates(sites)
            share = uniform(digest(derive_key(seed, "upstream"), *xy.round(6).T), 0)
            xy, meters = move_upstream(network, xy, share, design.upstream)
            longitude, latitude = lon_lat(xy, network._ruler.earth.crs)
            points = gpd.array.GeometryArray(shapely.points(xy), crs=sites.crs)
            sites = sites.assign(**{col.GEOMETRY: points, col.LON: longitude, col.LAT: latitude})
            sites.insert(sites.columns.get_loc(col.LAT) + 1, col.UPSTREAM_M, meters)
        if not (network and design.reach_length):
            return sites, None
        reaches = survey_reaches(network, sites, design.reach_length, form=design.reach)
        sites = sites.copy()
        for name in reversed(col.REACH_COLUMNS):
            sites.insert(sites.columns.get_loc(col.LAT) + 1, name, reaches[name])
        return sites, reaches

    def _lengths(self, points: pd.DataFrame) -> pd.Series:
        return points["access_km"] * (1000 / unit_for(1, self.asked.units)[1])


def draw_inputs(frame: Any, design: Design, access: object) -> DrawInputs:
    """Build the network if the design needs it, and swap in access points if there are any."""
    frame, earlier = without_network_notes(frame)
    batches = frame if isinstance(frame, Batches) else Batches(frame)
    if access is None and design.access_probability is not None:
        raise DesignError(
            "A draw of access points needs their layer of roads or bridges. Give it with "
            f"{setting('access', ...)}."
        )
    if access is not None and design.access_probability is None:
        raise DesignError(
            f"The sample was not drawn from access points. Leave {setting('access')} out."
        )
    computed = computed_columns(design, batches.columns)
    required = access is not None or bool(design.reach_length)
    _check_spelling(design, batches)
    unused = (f"{setting('tolerance')} has no effect, since this draw builds no stream network.",)
    plain_draw = DrawInputs(
        batches, design, design, notes=earlier or (() if design.tolerance is None else unused)
    )
    if not (computed or required or method_of(design).needs_network):
        return plain_draw
    if check(batches).dimension != 1:
        if required:
            raise DesignError(
                "Reaches and access points need a frame of stream lines. Leave them out."
            )
        return plain_draw
    whole = frame if isinstance(frame, gpd.GeoDataFrame) else _joined(frame)
    traced = _trace(whole, design, keep_rows=not computed)
    network, notes = _network(traced, of_order=bool(computed))
    if whole.attrs.get(CUT_LINES) and not computed:  # every cut would pass for a fault
        notes = (
            "The stream network of this draw is made of the lines that are left, so nothing is "
            "followed across a cut. To check the lines, run geosample network on the original "
            "layer.",
        )
    notes = (*earlier, *notes)
    if computed:
        _check_computed(whole, computed)
        whole = _with_values(traced, computed)
        notes += (
            f"{' and '.join(computed)} came from the geometry, as geosample network gives it.",
        )
    if access is None:
        return DrawInputs(
            Batches(whole), design, asked=design, network=network, frame=whole, notes=notes
        )
    whole = with_combined(whole, [design.stratum])
    points, more = _access(replace(network, reaches=whole), access)
    more += _check_access(whole, points, design)
    size = "access_km" if design.access_probability == "proportional" else None
    inner = replace(
        design,
        size=size,
        units=None,
        access_probability=None,
        upstream=None,
        reach_length=None,
        reach="window",
    )
    return DrawInputs(
        Batches(points),
        inner,
        asked=design,
        network=network,
        frame=whole,
        access=points,
        notes=(*notes, *more),
    )


def needs_whole(design: Design, columns: list[Any], access: object) -> str | None:
    """Name the option, if any, for which a draw must see the whole frame at once."""
    computed = " and ".join(computed_columns(design, columns))
    method = method_of(design)
    options = {
        f"The method {design.method}": not (method.first_stage or method).can_stream,
        "A two-stage design": method.has_stages,
        f"The option {setting('near')}": design.near,
        f"The option {setting('access')}": access is not None
        or design.upstream
        or design.access_probability,
        f"The option {setting('reach_length')}": design.reach_length,
        f"Computing {computed} from the stream network": computed,
    }
    return next((option for option, given in options.items() if given), None)


def check_columns(design: Design, columns: list[Any]) -> None:
    """Refuse a misspelled column before a long read."""
    raise_any(
        DesignError,
        [
            not_among(f"{role} column", name, columns)
            for role, name in design_columns(design, columns)
            if name not in columns and not _near_computed(name, columns)
        ],
    )


def with_computed(
    frame: gpd.GeoDataFrame, design: Design, *, keep_rows: bool = False
) -> gpd.GeoDataFrame:
    """Add the network's columns that the design names and a frame of lines lacks.

    Unless `keep_rows` is set, a multi-part line whose parts differ gets a row for each.
    """
    frame = with_nhd_type(frame, [name for _, name in design_columns(design, [])])
    names = computed_columns(design, list(frame.columns))
    if not names or check(Batches(frame)).dimension != 1:
        return with_combined(frame, [design.stratum])
    frame = _with_values(_trace(frame, design, keep_rows=keep_rows), names)
    return with_combined(frame, [design.stratum])


def network_options(design: Design) -> dict[str, Any]:
    """Return the options by which a design's network is traced. Discrete units stay whole."""
    tolerance = {} if design.tolerance is None else {"tolerance": design.tolerance}
    return tolerance | {"keep_rows": design.discrete}


def note_on_missing_lines(frame: object, design: Design) -> list[str]:
    """Say if a frame in memory lacks lines of its file, without which a computed column differs."""
    if not isinstance(frame, gpd.GeoDataFrame):
        return []
    names = computed_columns(design, list(frame.columns))
    options: dict[str, Any] = network_options(design) | {"keep_rows": True}
    return missing_lines(frame, lambda lines: trace(lines, **options), names) if names else []


def with_network_notes(
    frame: gpd.GeoDataFrame, design: Design, names: list[str], notes: list[str]
) -> gpd.GeoDataFrame:
    """Return a frame that has its computed columns already, with the notes for a draw from it."""
    if named := [name for name in names if name in computed_columns(design, [])]:
        _check_computed(frame, named)
    frame.attrs[_NETWORK_NOTES] = notes
    return frame


def without_network_notes(frame: Any) -> tuple[Any, tuple[str, ...]]:
    """Return a frame, and apart from it any notes that `with_network_notes` gave it."""
    if _NETWORK_NOTES not in getattr(frame, "attrs", {}):
        return frame, ()
    frame = frame.copy(deep=False)
    return frame, tuple(frame.attrs.pop(_NETWORK_NOTES))


def computed_columns(design: Design, columns: list[Any]) -> list[str]:
    """Name the columns of the network that a design uses and a frame lacks."""
    named = [name for _, name in design_columns(design, columns)]
    in_frame = set(
        map(fold, columns)
    )  # "basin" for the frame's "Basin" is a slip, and gets an error
    return [name for name in COMPUTED if name in named and fold(name) not in in_frame]


def _near_computed(name: str, columns: list[Any]) -> str:
    return "" if name in COMPUTED or near_spelling(name, columns) else near_spelling(name, COMPUTED)


def _check_spelling(design: Design, batches: Batches) -> None:
    """Suggest a computed column for a name that is like one, and like none of the frame's."""
    for _, name in design_columns(design, batches.columns):
        hint = _near_computed(name, batches.columns)
        if hint and check(batches).dimension == 1:
            raise DesignError(
                f"There is no column {name!r}{hint}. Choose from {listing(batches.columns, 30)}, "
                f"or from those that the network supplies: {listing(COMPUTED)}."
            )


def _check_computed(frame: gpd.GeoDataFrame, names: list[str]) -> None:
    """Refuse lines that would be drawn, but to which the network gives no value."""
    coast = frame.iloc[nhd_rows(frame, "coastline", 566)]
    if count := int((shapely.length(coast.geometry.array) > 0).sum()):
        raise FrameError(
            f"There is no {' or '.join(names)} for {counted(count, 'line')} coded as NHD "
            "coastline, which is not stream. Leave them out, as with "
            f"{setting('where', 'FCODE <> 56600')}."
        )


def _trace(frame: gpd.GeoDataFrame, design: Design, *, keep_rows: bool) -> Traced:
    options = network_options(design)
    options["keep_rows"] |= keep_rows
    return trace(frame, **options)


def _with_values(traced: Traced, names: list[str]) -> gpd.GeoDataFrame:
    values = traced.values()
    return traced.frame.assign(**{name: values[name].array for name in names})


def _network(traced: Traced, *, of_order: bool) -> tuple[Network, tuple[str, ...]]:
    """Make the network, and return its warnings too as notes for the sample to keep."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeosampleWarning)
        network, notes = traced.network(of_order=of_order)
    for each in caught:
        if isinstance(each.message, GeosampleWarning):
            notes.append(template_of(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return network, tuple(notes)


def _check_access(frame: gpd.GeoDataFrame, points: gpd.GeoDataFrame, design: Design) -> list[str]:
    """Refuse more sites than access points, and name the groups that have none."""
    problems, notes = [], []
    if total(design.n) > len(points):
        problems.append(
            f"The streams have {counted(len(points), 'access point')}, but {setting('n')} asks for "
            f"{total(design.n):,}. Lower {setting('n')}, or add roads or bridges."
        )
    keys = list(design.n) if isinstance(design.n, Mapping) else []
    for role, name in (("stratum", design.stratum), ("category", design.category)):
        if name in _ACCESS_COLUMNS and name in frame:
            problems.append(
                f"Access points have a column {name!r} of their own. Rename the frame's, to use "
                f"it as the {role}."
            )
            continue
        if not name or name not in frame or name not in points:
            continue
        in_frame, reached = (
            set(map(label, table[name].dropna().unique())) for table in (frame, points)
        )
        if not (unreached := sorted(in_frame - reached)):
            continue
        fact = (
            f"No access point lies in the {role} {listing(unreached)}. Streams there count with "
            f"the {role} of their nearest access point, if they have one."
        )
        if any(find_label(key, sorted(in_frame)) in unreached for key in keys):
            problems.append(f"{fact} Leave each such {role} out of {setting('n')}.")
        notes.append(fact)
    raise_any(DesignError, problems)
    return notes


def _joined(frame: Any) -> gpd.GeoDataFrame:
    return (
        gpd.GeoDataFrame(geometry=frame) if isinstance(frame, gpd.GeoSeries) else pd.concat(frame)
    )


def _access(network: Network, layer: object) -> tuple[gpd.GeoDataFrame, list[str]]:
    points = access_points(network, layer)
    missed = points.attrs["unrepresented_km"]
    points = points[points["access_km"] > 0].set_index(col.FRAME_ID).rename_axis(None)
    note = (
        f"The sites come from {counted(len(points), 'access point')}, each of which stands for "
        "the stream nearest to it. Estimates are biased if access points differ from the rest."
    )
    if missed:
        note += f" No access point stands for {missed:,.6g} km, which estimates leave out."
    return points, [note]
