"""The finite population correction."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import name_rows, numbers, optional_column
from geosample.errors import TableError, counted, setting, warn
from geosample.estimation.table.design_columns import design_numbers, has_primary_weights
from geosample.estimation.table.groups import Groups
from geosample.frame.labels import find_label

Correction: TypeAlias = bool | float | Mapping[Any, float] | pd.Series


def unsampled_share(table: pd.DataFrame, weight: Floats, strata: Groups, fpc: Correction) -> Floats:
    """Return ``1 - f``, the factor of each site's term in a variance (Cochran 1977).

    The sampling fraction ``f`` is 0 with no `fpc`, and ``1 / w`` if that is True. If it gives the
    ``N`` units of a stratum that has ``n`` sites, ``f`` is ``n / N``.
    """
    if fpc is False or fpc is None:
        return np.ones(len(table))
    link = optional_column(table, col.SAME_AS)
    if link is not None and (again := table[link].notna().to_numpy() & (weight > 0)).any():
        warn(
            f"The unit at {name_rows(table, again)} was drawn twice, for which {setting('fpc')} "
            "does not allow. The standard errors are then too small, so leave it out."
        )
    if fpc is True:
        return _from_weights(table, weight)
    return _from_counts(weight, strata, fpc)


def _from_weights(table: pd.DataFrame, weight: Floats) -> Floats:
    # Pooling gave each site a share of its weight, and left its own probability as it was.
    share = design_numbers(table, col.POOL_SHARE, weight > 0, default=1, high=1)
    weight, design = weight / share, _as_drawn(table, weight) / share
    if (light := (weight > 0) & (design < 1 - 1e-9)).any():
        raise TableError(
            f"{setting('fpc')} needs weights that count units, but the weight is under 1 at "
            f"{name_rows(table, light)}. Lines and polygons need no correction."
        )
    return 1 - 1 / np.where(weight > 0, np.maximum(weight, 1), np.inf)


def _from_counts(weight: Floats, strata: Groups, fpc: Correction) -> Floats:
    names = [labels[-1] if labels else "" for labels in strata.labels]
    if isinstance(fpc, Mapping | pd.Series):
        given = {find_label(key, names): units for key, units in fpc.items()}
    else:
        given = {names[0]: fpc} if len(names) == 1 else {}
    counts = [given.get(name) for name in names]
    units = np.array([count if isinstance(count, Real) else math.nan for count in counts], float)
    sampled = strata.sums(weight > 0)
    if (wrong := ~(units >= np.maximum(sampled, 1))).any():
        raise TableError(
            f"{setting('fpc')} is {fpc!r}, which gives no count of units, or fewer units than "
            f"sites, for {strata.name(wrong)}. Give the units in each stratum, or True to use the "
            "weights."
        )
    return strata.per_row(1 - sampled / units)


def _as_drawn(table: pd.DataFrame, weight: Floats) -> Floats:
    """Return the weights as they were before any adjustment, which can take one below 1."""
    if optional_column(table, col.EVAL_WT) is None:
        return weight
    if (column := optional_column(table, col.DESIGN_WT)) is None:
        return weight
    design = numbers(table, column, weight > 0)
    return np.where(design > 0, design, weight)


def note_certain_units(table: pd.DataFrame, weight: Floats) -> None:
    """Warn where weights that count units are analyzed with no finite population correction."""
    alone = (weight > 0) & ~has_primary_weights(table)  # two stages have a correction of their own
    if certain := int((alone & (_as_drawn(table, weight) == 1)).sum()):
        warn(
            f"The standard errors treat {counted(certain, 'unit')} of weight 1 as drawn by "
            f"chance, and may be many times too large. Add {setting('fpc', True)}."
        )
