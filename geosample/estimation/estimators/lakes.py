"""Means per lake, per area and per volume, and contaminant mass (Rathbun, section 5.1).

Let ``x_i`` be the number of lakes, the area or the volume for which one unit of site ``i``'s weight
stands. The site's lake has the area ``A_i`` and the volume ``V_i``, and ``d_i`` is the depth at the
site. Then ``x_i`` is::

                             lakes      area    volume
    weights count lakes      1          A_i     V_i,  or d_i A_i
    weights are areas        1 / A_i    1       V_i / A_i,  or d_i

Each mean is the ratio ``sum(w x y) / sum(w x)``, which for a simple random sample of lakes is
Rathbun's equation 8 or 9. Its variance divides by the estimated ``sum(w x)``, where his equation 10
divides by the known area. The mass is the total ``sum(w x y)``, with the ``x`` of the volume.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import check_names, find_column, name_rows, numbers, optional_column
from geosample._core.option_checks import switch
from geosample.errors import TableError, gathered, raise_any, setting
from geosample.estimation.estimators import statistics
from geosample.estimation.estimators.statistics import Statistic
from geosample.estimation.table import design_columns
from geosample.estimation.table.responses import Response, numeric
from geosample.estimation.table.sites import Sites


def estimators(
    sites: Sites, discrete: bool | None, area: str | None, depth: str | None, volume: str | None
) -> Iterator[tuple[Statistic, Callable[[Sites, Any], Response]]]:
    """Yield each statistic that the columns allow, with the reader of its weighted variable."""
    discrete = None if discrete is None else switch("discrete", discrete)
    check_names(area=area, depth=depth, volume=volume)
    two_stage = design_columns.has_primary_weights(sites.table)[sites.weight > 0].all()
    if discrete is None and two_stage:
        discrete = optional_column(sites.table, col.WITHIN_WT) is not None
    _check_options(sites, discrete=discrete, depth=depth, volume=volume)
    if area is None and two_stage and not discrete:  # only a unit that is one polygon has this
        area = optional_column(sites.table, col.PRIMARY_SZ)

    sizes = _sizes_per_weight(sites, discrete=bool(discrete), area=area, depth=depth, volume=volume)
    for name, x in sizes.items():
        yield replace(statistics.RATIO, name=f"mean_per_{name}"), partial(_read_ratio, x=x)
    if "volume" in sizes:
        yield replace(statistics.TOTAL, name="mass"), partial(_read_product, x=sizes["volume"])


def _check_options(
    sites: Sites, *, discrete: bool | None, depth: str | None, volume: str | None
) -> None:
    problems = []
    if discrete is None:
        problems.append(
            "The table does not say whether its weights count lakes or are areas of water. Set "
            f"{setting('discrete')} to true or false, or give the record that the draw wrote."
        )
    if depth and volume:
        problems.append(
            f"{setting('depth')} and {setting('volume')} each give the amount of water. Name one."
        )
    if sites.size:
        problems.append(
            f"The lake estimators weight by size themselves. Leave {setting('size')} out."
        )
    raise_any(TableError, problems)


def _sizes_per_weight(
    sites: Sites, *, discrete: bool, area: str | None, depth: str | None, volume: str | None
) -> dict[str, Floats]:
    """Return ``x`` for each of ``lake``, ``area`` and ``volume`` that the columns allow."""
    with gathered(TableError) as attempt:
        areas = attempt(partial(_read_sizes, sites, area, zero_allowed=False))
        depths = attempt(partial(_read_sizes, sites, depth, zero_allowed=True))
        volumes = attempt(partial(_read_sizes, sites, volume, zero_allowed=True))
    needs_area = depth if discrete else volume
    if needs_area and areas is None:
        raise TableError(
            f"{needs_area!r} needs each lake's area too. Name it as {setting('area')}."
        )

    ones = np.ones(len(sites.weight))
    sizes = {}
    if discrete:
        sizes["lake"] = ones
        if areas is not None:
            sizes["area"] = areas
    else:
        if areas is not None:
            sizes["lake"] = 1 / areas
        sizes["area"] = ones
    if volumes is not None:
        sizes["volume"] = volumes * sizes["lake"]
    if depths is not None:
        sizes["volume"] = depths * sizes["area"]
    return sizes


def _read_sizes(sites: Sites, name: str | None, *, zero_allowed: bool) -> Floats | None:
    """Read a column of areas, depths or volumes, if one is named. It is 1 at unweighted sites."""
    if not name:
        return None
    table, weighted = sites.table, sites.weight > 0
    column = find_column(table, name)
    values = numbers(table, column, weighted)
    least = 0 if zero_allowed else 1e-300
    if (bad := weighted & ~(values >= least)).any():
        raise TableError(
            f"{column!r} is missing or not a size at {name_rows(table, bad, column)}. Fill it in."
        )
    return np.where(weighted, values, 1)


def _read_ratio(sites: Sites, variable: str, *, x: Floats) -> Response:
    """Read ``x y`` and ``x``: the numerator and the denominator of a mean."""
    return numeric(sites, variable).mapped(lambda y: np.column_stack([y[:, 0] * x, x]))


def _read_product(sites: Sites, variable: str, *, x: Floats) -> Response:
    """Read ``x y``, whose total is the mass."""
    return numeric(sites, variable).mapped(lambda y: y * x[:, None])
