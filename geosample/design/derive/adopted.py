"""What follows from the sites of an adopted design alone: their extent, and their panels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample.design.sample import Adoption, Sample
from geosample.frame.crs import lon_lat
from geosample.frame.labels import encode, label, natural_order
from geosample.frame.points import coordinates


def with_adoption(sample: Sample, **changes: Any) -> Sample:
    """Change what is known of a sample's adoption. Its record is then out of date."""
    adoption = replace(adoption_of(sample), **changes)
    return replace(sample, _provenance=replace(sample._provenance, adoption=adoption, record=None))


def adoption_of(sample: Sample) -> Adoption:
    """Return what is known of the adoption of a sample that was adopted."""
    adoption = sample._provenance.adoption
    assert adoption is not None
    return adoption


def with_degrees(sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Set ``lon`` and ``lat``, which are empty where the points or their CRS are not known."""
    xy = coordinates(sites)
    degrees, known = np.full(xy.shape, np.nan), ~np.isnan(xy[:, 0])
    if sites.crs is not None and known.any():
        degrees[known] = np.column_stack(lon_lat(xy[known], sites.crs))
    degrees[~np.isfinite(degrees)] = np.nan
    return sites.assign(**{col.LON: degrees[:, 0], col.LAT: degrees[:, 1]})


def implied_extent(sites: pd.DataFrame) -> pd.DataFrame:
    """Estimate the frame's extent by stratum and category: the sum of the base sites' weights."""
    roles = [role for role in (col.STRATUM, col.CATEGORY) if role in sites]
    base = sites[col.SITE_USE].isin(col.BASE_USES).to_numpy()
    groups = [tuple(map(label, row)) for row in sites[roles].to_numpy(dtype=object)]
    names = sorted(set(groups), key=lambda group: tuple(map(natural_order, group)))
    number = {name: place for place, name in enumerate(names)}
    code = np.array([number[group] for group in groups])
    first = np.unique(code, return_index=True)[1]
    columns = {role: sites[role].array[first] for role in roles}
    columns["extent"] = np.bincount(code, np.where(base, sites[col.DESIGN_WT], 0))
    columns["n"] = np.bincount(code, base)
    return pd.DataFrame(columns)


def panel_names(sites: pd.DataFrame) -> list[str]:
    """Name the panels of the base sites: by number if they are numbers, or else in order of use."""
    if col.PANEL not in sites:
        return []
    base = sites[sites[col.SITE_USE].isin(col.BASE_USES)]
    names = encode(base.sort_values(col.USE_ORDER, kind="stable")[col.PANEL])[1]
    return sorted(names, key=natural_order) if all(map(str.isdecimal, names)) else names
