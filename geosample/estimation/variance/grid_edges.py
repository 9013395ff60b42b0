"""How far each site of a square grid lies within the water."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import optional_column
from geosample.estimation.table.design_columns import drawn_where, in_hexagons
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.sites import Sites

_SIDES = 4
#: In steps of the grid, this reaches the sites on each side, and not those at the corners.
_REACH = 1.2


def inner_shares(sites: Sites) -> Floats:
    """Return the share of a grid site's four neighbors that are sites too, and 1 for other sites.

    Near a shore, chance decides whether a point of the grid is in the water. The share stands for
    that chance, which the table does not record. Each stratum and category has a grid of its own,
    whose step is the lower quartile of the distances to the nearest site.
    """
    table, shares = sites.table, np.ones(len(sites.weight))
    if (count_adj := optional_column(table, col.COUNT_ADJ)) is None:
        return shares
    on_grid = drawn_where(table, lambda method: method.adjusts_count) & ~in_hexagons(table)
    on_grid &= table[count_adj].notna().to_numpy() & ~np.isnan(sites.xy[:, 0])
    if not on_grid.any():
        return shares
    columns = [optional_column(table, name) for name in (col.STRATUM, col.CATEGORY)]
    filled = [name for name in columns if name is not None and table[name].notna().any()]
    grids = Groups.of(table, filled, on_grid)
    for code in range(len(grids)):
        xy = sites.xy[grids.code == code]
        distance = KDTree(xy).query(xy, k=_SIDES + 1)[0][:, 1:]
        step = np.quantile(distance[:, 0], 0.25, method="lower")
        beside = np.isfinite(distance) & (distance <= _REACH * step)
        shares[grids.code == code] = beside.mean(axis=1)
    return shares
