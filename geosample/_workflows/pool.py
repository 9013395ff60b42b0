"""Pool the samples of several programs, which may overlap."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import find_columns, name_rows, numbers
from geosample._core.hand_picked import drawn_only
from geosample._core.option_checks import switch
from geosample.design.derive.densities import Densities, covered
from geosample.design.derive.subset import check_sample
from geosample.design.methods import method_of
from geosample.design.prepare.legacy_input import LEGACY_TOLERANCE
from geosample.design.sample import Sample
from geosample.errors import (
    DesignError,
    GeosampleError,
    TableError,
    counted,
    listing,
    setting,
    template_of,
    warn,
)
from geosample.estimation.table.checks import check_table
from geosample.estimation.weighting.pooling import stacked
from geosample.frame.points import coordinates
from geosample.units import dimension_of, unit_for

_DENSITY_COLUMNS = setting("overlap", {"north": "p1", "south": "p2"})


def pool(
    programs: Mapping[str, Sample | pd.DataFrame],
    *,
    overlap: bool | Mapping[str, str] = False,
    tolerance: float = 1.0,
) -> pd.DataFrame:
    """Join the sites of several programs into one table, for `Survey`.

    Each program keeps its own strata and its own variance estimator, and is named in the column
    ``program``. Weights are brought to the units of the first `Sample`. Adjust them first.

    Parameters
    ----------
    programs
        Samples, or tables with weights, by name.
    overlap
        Whether the programs sample the same waters. A site's weight is then the inverse of the
        sum of all their densities at that place. True finds those from each sample's frame. For
        tables, name the column that holds each program's density at every site. The column
        ``pool_share`` gives the factor by which each weight was multiplied.
    tolerance
        Meters within which a site counts as lying on another program's frame.

    Examples
    --------
    >>> import geosample as gs
    >>> frame = gs.datasets.streams()
    >>> programs = {"state": gs.draw(frame, 30, seed=1), "national": gs.draw(frame, 10, seed=2)}
    >>> sites = gs.pool(programs, overlap=True)
    >>> len(sites), sites["weight"].round(2).unique().tolist()
    (40, [20.07])
    """
    overlap = overlap if isinstance(overlap, Mapping) else switch("overlap", overlap)
    if not isinstance(programs, Mapping) or len(programs) < 2:
        raise TableError("Give two or more programs by name, as in {'north': one, 'south': other}.")
    if not (isinstance(tolerance, Real) and 0 <= float(tolerance) <= LEGACY_TOLERANCE):
        raise TableError(
            f"{setting('tolerance')} is {tolerance!r}. Give meters, from 0 to {LEGACY_TOLERANCE:g}."
        )
    programs = {str(name): program for name, program in programs.items()}
    samples = {name: p for name, p in programs.items() if isinstance(p, Sample)}
    tables = {
        name: samples[name].sites if name in samples else drawn_only(p)
        for name, p in programs.items()
    }
    for table in tables.values():
        check_table(table)
    factors = _conversions(samples)
    if isinstance(overlap, Mapping):
        shares = {name: _by_columns(name, table, overlap, tables) for name, table in tables.items()}
    elif overlap:
        if plain := [name for name in tables if name not in samples]:
            raise TableError(
                f"{listing(plain)} is a table, whose density at other sites is not known. Give "
                f"the column of each program's density, as in {_DENSITY_COLUMNS}."
            )
        shares = _by_frames(samples, tolerance)
    else:
        _warn_of_overlap(samples, tolerance)
        shares = {name: np.ones(len(table)) for name, table in tables.items()}
    for name, factor in factors.items():
        if col.PRIMARY_SZ in tables[name]:
            tables[name] = tables[name].assign(
                **{col.PRIMARY_SZ: tables[name][col.PRIMARY_SZ] * factor}
            )
    if overlap:
        tables = {
            name: table.assign(**{col.POOL_SHARE: shares[name]}) for name, table in tables.items()
        }
    return stacked(tables, {name: factors.get(name, 1) * shares[name] for name in tables})


def _conversions(samples: dict[str, Sample]) -> dict[str, float]:
    """Return the factor that brings each sample's weights to the units of the first."""
    units = {name: sample.units for name, sample in samples.items() if sample.units}
    if len(set(map(dimension_of, units.values()))) > 1:
        given = ", ".join(f"{name!r} in {unit}" for name, unit in units.items())
        raise TableError(
            f"The weights do not measure the same thing: {given}. Pool like with like."
        )
    sizes = {name: unit_for(dimension_of(unit), unit)[1] for name, unit in units.items()}
    return {name: size / next(iter(sizes.values())) for name, size in sizes.items()}


def _by_frames(samples: dict[str, Sample], tolerance: float) -> dict[str, Floats]:
    """Return each site's own program's share of the summed density there."""
    for sample in samples.values():
        sample._seed_and_grid()  # an adopted design does not give its density everywhere
    own = {
        name: sample.sites[col.INCL_PROB].to_numpy(dtype=float)
        / unit_for(dimension_of(sample.units), sample.units)[1]
        for name, sample in samples.items()
    }
    seeds = [sample.seed for sample in samples.values()]
    if alike := [name for name, sample in samples.items() if seeds.count(sample.seed) > 1]:
        warn(
            f"{listing(alike)} were drawn with one seed, so they are not independent, and the "
            "standard errors may be too small. Give each program a seed of its own."
        )
    summed = {name: density.copy() for name, density in own.items()}
    for other, sample in samples.items():
        try:
            if method_of(sample.design).is_clustered or sample.frame is None:
                raise DesignError(
                    "Its density at other sites is not known, since its sites come in clusters or "
                    f"it holds no frame. Give columns of densities, as in {_DENSITY_COLUMNS}, "
                    "or keep one program in the shared waters."
                )
            check_sample(sample, "overlap")
            densities = Densities.of(sample, sample.frame)
        except GeosampleError as error:
            raise DesignError(f"In {other!r}: {template_of(error)}") from None
        for name in samples.keys() - {other}:
            xy = coordinates(samples[name].sites.to_crs(densities.prepared.batches.crs))
            summed[name] += densities.at(xy, tolerance)
    if all((summed[name] == own[name]).all() for name in samples):
        warn(
            f"No site lies within {tolerance:g} m of another program's frame. If the frames map "
            f"the same waters differently, raise {setting('tolerance')}."
        )
    return {name: own[name] / summed[name] for name in samples}


def _by_columns(
    name: str, table: pd.DataFrame, columns: Mapping[str, str], names: Mapping[str, object]
) -> Floats:
    if set(columns) != set(names):
        raise TableError(f"overlap must name a column of densities for each of {listing(names)}.")
    found = dict(zip(columns, find_columns(table, columns.values()), strict=True))
    densities = {program: numbers(table, column) for program, column in found.items()}
    summed: Floats = np.sum(list(densities.values()), axis=0)
    if (bad := ~(np.min(list(densities.values()), axis=0) >= 0) | ~(densities[name] > 0)).any():
        raise TableError(
            f"In {name!r}, a density is missing or negative, or its own is 0, at "
            f"{name_rows(table, bad)}. Give 0 where another program could not have drawn the site."
        )
    return densities[name] / summed


def _warn_of_overlap(samples: dict[str, Sample], tolerance: float) -> None:
    """Warn where one program's sites lie on the part of another's frame that it samples."""
    for other, sample in samples.items():
        if (frame := sample.frame) is None:
            continue
        for name in [name for name in samples if name != other]:
            points: gpd.GeoSeries = samples[name].sites.geometry.to_crs(frame.crs)
            west, south, east, north = frame.total_bounds
            if (near := points.cx[west:east, south:north]).empty:
                continue
            if count := int(covered(sample, coordinates(near), tolerance).sum()):
                warn(
                    f"{name!r} has {counted(count, 'site')} on the frame of {other!r}, so the "
                    f"pooled weights count those waters twice. Set {setting('overlap')}."
                )
                return
