"""Map a variable by kriging, and say how far the map can be trusted."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import stats

from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample._workflows import krige_input, krige_over_time
from geosample._workflows.commands.shared import FIGURES, SHEETS
from geosample._workflows.given import Given
from geosample._workflows.inputs import load_other
from geosample._workflows.pilots import with_coordinates
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import read_with_results
from geosample._workflows.writers import ending_in, plan_files
from geosample.design.sample import Sample
from geosample.errors import FrameError, counted, setting, warn
from geosample.geostats.internal import Surface, map_cells

MODEL_BASED = (
    "The map rests on a model, not on the survey's design. It ignores the weights, and measures "
    "straight across land. Take means and totals from estimate, never from the map."
)
#: The shares of the variation that a map must predict to show a pattern, and to show it well.
_SOME, _MOST = 0.1, 0.5
#: With no pattern, n times that share is seldom greater than this.
_CHANCE = 5
#: A greater share of the map, far from every site, draws a note.
_MOST_UNTESTED = 0.25


def run_krige(given: Given) -> Outcome:
    """Make a map; or with a time, the variogram in time; or with judgment sites, their past."""
    with krige_over_time.expecting_revisits(given):
        return _run(given)


def _run(given: Given) -> Outcome:
    sites, _ = read_with_results(given, given.sites)
    points = krige_input.located(sites, given.sites, **given.only("x", "y", "crs"))
    rows, column = krige_input.measured(points, given, given.sites)
    if given.judgment:
        return krige_over_time.back_prediction(given, rows, column)
    if given.time:
        return krige_over_time.temporal_variogram(given, rows, column)
    krige_input.refuse_idle(given, ["weight", "season", "max_lag"], "a map")
    paths = krige_input.outputs(given, "kriged", [".gpkg", ".png"])
    _note_periods(rows)
    options = given.only("transform", "model", "fit", "trend", "confidence")
    surface = Surface.of(rows, column, **options)
    cells, extent = _predicted_cells(surface, _frame(given, sites), given.cell_size)
    validation = surface.validation()
    verdict = _verdict(surface, validation)
    placed, checked = _in_crs_of(cells, rows), _checked_sites(surface)
    table = {
        "summary": lambda: _summary(surface, column, validation),
        "variogram": lambda: surface.variogram.reset_index(drop=True),
        "sites": lambda: _as_sheet(checked),
        "map": lambda: _as_sheet(placed),
    }[given.table or "summary"]()
    jobs = plan_files(
        "kriged",
        placed,
        ending_in(paths, [".gpkg"]),
        sites=checked,
        description=f"{column}, kriged. {verdict} {MODEL_BASED}",
    )
    figures = ending_in(paths, FIGURES)
    jobs += plan_files("surface", surface, figures, cells=cells, variable=column, verdict=verdict)
    jobs += plan_files("table", table, ending_in(paths, SHEETS))
    made = (
        f"{column!r} is mapped from {counted(len(checked), 'location')}, of the "
        f"{counted(len(points), 'row')} in the table, {extent}."
    )
    said = [made, *_about_model(surface, chosen="transform" not in given), verdict, MODEL_BASED]
    return Outcome(placed, [Shown(table), *said], jobs)


def _note_periods(rows: pd.DataFrame) -> None:
    column = optional_column(rows, col.YEAR, col.PERIOD)
    if column is not None and (count := rows[column].nunique()) > 1:
        warn(
            f"The rows have {count:,} values of {column!r}, which are mapped together. To map one, "
            f"give {setting('where', ...)}."
        )


def _frame(given: Given, sites: Sample | pd.DataFrame) -> gpd.GeoDataFrame | None:
    if not given.frame:
        return sites.frame if isinstance(sites, Sample) else None
    frame = load_other(given.frame, "frame")
    if not getattr(frame, "active_geometry_name", None):
        raise FrameError(f"{given.frame.name} has no shapes or coordinates. Give a layer to map.")
    return frame


def _predicted_cells(
    surface: Surface, frame: gpd.GeoDataFrame | None, size: float | None
) -> tuple[gpd.GeoDataFrame, str]:
    """Return the map, in a CRS that is true to distance, and words for what it covers."""
    cells, size = map_cells(surface.observed, frame, size)
    points = gpd.GeoDataFrame(geometry=_middles(cells))
    if not surface.is_near(points):
        raise FrameError(
            f"All of {setting('frame')} lies far from the sites, which say nothing of it. Check "
            "its file, and the sites' coordinates and CRS."
        )
    if (untested := surface.share_untested(points)) > _MOST_UNTESTED:
        warn(
            f"{untested:.0%} of the map is farther from a site than the sites are from each other. "
            "The cross-validation says nothing of that part, so go by the standard errors there, "
            f"or give a {setting('frame')} that keeps near the sites."
        )
    extent = f"at the {counted(len(cells), 'point')} of the frame"
    if size is not None:
        extent = f"in {counted(len(cells), 'cell')} of {size:,g}{' m' if cells.crs else ''}"
        extent += (
            " clipped to the frame"
            if frame is not None
            else f" that fill the area among the sites. To clip them, give {setting('frame')}"
        )
    return gpd.GeoDataFrame(surface.at(points), geometry=cells.geometry), extent


def _middles(layer: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Return each shape's centroid, or another point of it where the centroid lies outside."""
    shapes = np.asarray(layer.geometry.array)
    centroids = shapely.centroid(shapes)
    inside = shapely.intersects(shapes, centroids)
    points = np.where(inside, centroids, shapely.point_on_surface(shapes))
    return gpd.GeoSeries(points, index=layer.index, crs=layer.crs)


def _in_crs_of(cells: gpd.GeoDataFrame, sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the map in the sites' CRS, unless the antimeridian would tear a cell there."""
    if cells.crs == sites.crs:
        return cells
    moved = cells.to_crs(sites.crs)
    before, after = (np.ptp(each.bounds[["minx", "maxx"]], axis=1).max() for each in (cells, moved))
    unit = sites.crs.axis_info[0].unit_conversion_factor * (6.4e6 if sites.crs.is_geographic else 1)
    return cells if after * unit > max(1e7, 10 * before) else moved


def _checked_sites(surface: Surface) -> gpd.GeoDataFrame:
    rows, table = surface.observed.rows, surface.sites().reset_index(drop=True)
    if (ids := optional_column(rows, col.SITE_ID)) is not None:
        table.insert(0, col.SITE_ID, rows[ids].to_numpy())
    return gpd.GeoDataFrame(table, geometry=rows.geometry.array)


def _as_sheet(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    points = with_coordinates(layer.set_geometry(_middles(layer)))
    return pd.DataFrame(points.drop(columns=col.GEOMETRY))


def _summary(surface: Surface, column: str, validation: dict[str, float]) -> pd.DataFrame:
    model = surface.model
    row = {"variable": column, "n": len(surface.places.values), "transform": surface.scale.name}
    row |= {name: getattr(model, name) for name in ("model", "nugget", "sill", "range")}
    return pd.DataFrame([row | validation])


def _about_model(surface: Surface, *, chosen: bool) -> list[str]:
    model, how = surface.model, "REML" if surface.fit == "reml" else "least squares"
    reach = krige_over_time.REACH[model.model] * model.range
    across = float(np.linalg.norm(np.ptp(surface.observed.xy, axis=0)))
    if model.nugget >= (1 - _SOME) * model(across):
        found = "is about flat: near sites are hardly more alike than far ones"
    elif reach > across:
        found = "keeps rising across the sites, so its sill and range mean little"
    else:
        unit = " m" if surface.observed.ruler else ""
        found = f"levels off at about {float(f'{reach:.2g}'):,.12g}{unit}"
    said = [f"The variogram, fitted by {how}, {found}."]
    if surface.scale.name != "none":
        why = "The values are skewed, so their" if chosen else "The"
        said.append(
            f"{why} {surface.scale.noun} were kriged. The map is carried back to their own unit."
        )
    return said


def _verdict(surface: Surface, validation: dict[str, float]) -> str:
    """Say what came of predicting each site from the others."""
    count = len(surface.places.values)
    explained, covered = validation["explained"], validation["covered"]
    found = (
        f"Predicting each site from the others explains {max(explained, 0):.0%} of the variation "
        f"in the {surface.scale.noun}, and the {100 * surface.confidence:g}% limits hold "
        f"{covered:.0%} of the sites."
    )
    if stats.binom.cdf(round(covered * count), count, surface.confidence) < 0.01:
        found += " That is too few, so the limits and the standard errors are too small."
    elif stats.binom.sf(round(covered * count) - 1, count, surface.confidence) < 0.01:
        found += " So the limits and the standard errors are larger than they need be."
    if explained < max(_SOME, _CHANCE / count):
        return f"Do not trust the map's pattern: it is hardly better than one mean. {found}"
    if explained < _MOST:
        return f"Trust only the map's broad pattern, and not its value at any one place. {found}"
    return f"The map predicts well among the sites. {found}"
