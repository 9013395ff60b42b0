"""The site columns that tell an estimate how the sample was spread."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Ints, Mask
from geosample.design.methods import SPATIAL_VARIANCES, method_of
from geosample.design.spec.design import Design


def has_spread_units(design: Design) -> bool:
    """Tell whether the design has primary units that are spread over the map, and that alone."""
    first = method_of(design).first_stage
    return first is not None and first.variances == SPATIAL_VARIANCES and not design.balance


def spread_columns(
    design: Design, *, stratum: Ints, in_base: Mask, unit: Ints | None, renamed: Mapping[Any, str]
) -> dict[str, Any]:
    """Return ``spread_n`` and ``spread_on`` for some sites, where the design's variance uses them.

    `unit` is each site's primary unit, and `renamed` has the frame's columns that took new names.
    """
    method = method_of(design)
    if not (method.is_evenly_spread or method.matches_totals or has_spread_units(design)):
        return {}
    if unit is not None:
        in_base = in_base & ~pd.Series(unit).duplicated().to_numpy()
    columns: dict[str, Any] = {col.SPREAD_N: np.bincount(stratum, in_base).astype(int)[stratum]}
    if design.balance:
        names = col.SPREAD_SEPARATOR.join(renamed.get(name, name) for name in design.balance)
        columns[col.SPREAD_ON] = np.full(len(stratum), names, dtype=object)
    return columns


def missing_spread_columns(sites: pd.DataFrame, design: Design) -> dict[str, Any]:
    """Return the column ``spread_n`` for a record of two stages that was written without it."""
    if col.SPREAD_N in sites or not has_spread_units(design):
        return {}
    strata = sites[col.STRATUM] if col.STRATUM in sites else np.zeros(len(sites))
    return spread_columns(
        design,
        stratum=pd.factorize(strata, use_na_sentinel=False)[0],
        in_base=sites[col.SITE_USE].isin(col.BASE_USES).to_numpy(),
        unit=sites[col.PRIMARY_ID].to_numpy(),
        renamed={},
    )
