"""The responses of a simulation, each a fixed function of position and feature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, name_rows, numbers
from geosample.design.prepare.totals import Prepared
from geosample.errors import DesignError, TableError, setting, warn
from geosample.frame.crs import Earth, reproject
from geosample.frame.points import coordinates
from geosample.frame.ruler import Ruler
from geosample.geostats import VariogramModel
from geosample.geostats.internal import (
    Places,
    RandomField,
    box_diagonal,
    check_places,
    fit_default_model,
    read_observations,
)

#: From points in the frame's CRS, and their rows in the frame, to values.
Surface = Callable[[Floats, Ints], Floats]

_PAIRS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Source:
    """A response as the user gives it: a column's name, or else a surface."""

    about: str
    column: str | None = None
    surface: Surface | None = None

    def on(self, prepared: Prepared) -> Surface:
        """Return the response on a frame, whose rows may be cells or access points."""
        return self.surface or partial(_by_row, read_column(prepared, self.column))


def source_of(given: Any, pilot: object, prepared: Prepared, seed: int) -> Source:
    """Read the option `response`."""
    ruler = prepared.reading.ruler
    if pilot is not None:
        if not isinstance(given, str):
            raise DesignError(
                f"With {setting('pilot')}, the response is one of its columns, not {given!r}. Name "
                "the column."
            )
        return _kriged(getattr(pilot, "sites", pilot), given, prepared, seed)
    if isinstance(given, VariogramModel):
        field = RandomField.of(given, seed, "response")
        about = f"a synthetic random field of mean 0 ({_describe(given)})"
        return Source(about, surface=partial(_on_map, field, ruler))
    if isinstance(given, str) or callable(given):
        return plain_source("response", given)
    raise DesignError(
        f"{setting('response')} is {given!r}. Give a column's name, a function of x and y, or a "
        "geostats.VariogramModel for a random field."
    )


def plain_source(name: str, given: Any) -> Source:
    """Read an option that is a column or a function of position."""
    if isinstance(given, str):
        return Source(f"the frame's column {given!r}", given)
    return Source("a function of position", surface=partial(_called, name, given))


def read_column(prepared: Prepared, name: object) -> Floats:
    """Return a column's number in each row of the frame, or NaN."""
    table = attributes(prepared)
    return numbers(table, find_column(table, name))


def check_filled(source: Source, prepared: Prepared, rows: Ints, missing: Mask) -> None:
    """Refuse a column that is empty in some of the population."""
    if missing.any():
        table = attributes(prepared)
        empty = np.isin(np.arange(len(table)), rows[missing])
        raise TableError(
            f"{source.column!r} is empty at {name_rows(table, empty)}. A simulation needs its "
            "value in the whole frame. Fill it in, or drop those features."
        )


def attributes(prepared: Prepared) -> pd.DataFrame:
    """Return the frame's columns."""
    return prepared.batches.take(np.arange(sum(map(len, prepared.batches))))


def _by_row(values: Floats, xy: Floats, rows: Ints) -> Floats:
    return values[rows]


def _on_map(function: Callable[[Floats], Floats], ruler: Ruler, xy: Floats, rows: Ints) -> Floats:
    return function(ruler.to_map(xy))


def _called(name: str, function: Callable[..., Any], xy: Floats, rows: Ints) -> Floats:
    remedy = (
        "It must take the arrays x and y, in the frame's CRS, and give a number for each point."
    )
    try:
        values = np.broadcast_to(np.asarray(function(*xy.T.copy()), dtype=float), len(xy))
    except Exception as error:
        raise DesignError(
            f"The function {name} failed ({type(error).__name__}: {error}). {remedy}"
        ) from error
    if (bad := ~np.isfinite(values)).any():
        x, y = xy[bad][0]
        raise DesignError(f"The function {name} is {values[bad][0]} at ({x:g}, {y:g}). {remedy}")
    return values


def _describe(model: VariogramModel) -> str:
    return (
        f"{model.model} variogram, sill {model.sill:.4g}, nugget {model.nugget:.4g}, "
        f"range {model.range:,.0f} m"
    )


def _kriged(pilot: Any, variable: str, prepared: Prepared, seed: int) -> Source:
    """Condition a random field on the pilot's values: the kriged surface, plus its likely error.

    The kriged surface alone is smoother than the truth, and would flatter every spread design.
    For a random field ``f``, the surface is ``f(x) + sum_i b_i g(x, x_i) + b_0``. The last two
    terms are the ordinary kriging of ``z_i - f(x_i)`` in its dual form, for the semivariance ``g``.
    """
    ruler, observed = prepared.reading.ruler, read_observations(pilot, variable)
    if observed.rows.crs is None:
        raise TableError(
            "The pilot sites have no CRS, so they cannot be laid on the frame. Set it, or for "
            f"a file give {setting('pilot_crs', ...)}."
        )
    xy = reproject(coordinates(observed.rows), Earth.under(observed.rows.crs).crs, ruler.earth.crs)
    _check_overlap(xy, prepared)
    observed, drift = replace(observed, xy=ruler.to_map(xy)), np.empty((len(xy), 0))
    places = Places.merge(observed, drift)
    check_places(places, None)
    model = fit_default_model(observed, drift, variable)
    field = RandomField.of(model, seed, "response")
    system = np.pad(places.semivariances(model), (0, 1), constant_values=1)
    system[-1, -1] = 0
    residuals = np.append(places.values - field(places.points), 0)
    dual = (
        np.linalg.solve(system, residuals)
        if model.sill
        else np.append(0 * residuals[1:], residuals[0])
    )
    about = (
        f"a synthetic surface kriged from {variable!r} at {len(xy):,} pilot sites, with the "
        f"variation that kriging smooths away ({_describe(model)})"
    )
    surface = partial(_conditioned, field, places.points, dual)
    return Source(about, surface=partial(_on_map, surface, ruler))


def _conditioned(field: RandomField, sites: Floats, dual: Floats, xy: Floats) -> Floats:
    values: Floats = field(xy) + dual[-1]
    step = max(_PAIRS_AT_ONCE // len(sites), 1)
    for start in range(0, len(xy), step):
        block = slice(start, start + step)
        values[block] += (field.model(cdist(xy[block], sites)) * dual[:-1]).sum(axis=1)
    return values


def _check_overlap(xy: Floats, prepared: Prepared) -> None:
    box = prepared.bounds.reshape(2, 2)
    if not np.isfinite(xy).all():
        raise TableError("The pilot sites cannot be placed in the frame's CRS. Check their own.")
    plane, reach = prepared.reading.ruler.to_plane(xy), box_diagonal(box) / 10
    if not ((plane >= box[0] - reach) & (plane <= box[1] + reach)).all(axis=1).any():
        warn(
            "No pilot site lies in the region of the frame, so the surface takes only their mean "
            "and their variogram. If they should lie there, check their CRS."
        )
