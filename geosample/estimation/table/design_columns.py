"""What the columns of a site table say of how its sites were drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, name_rows, numbers, optional_column
from geosample.design.methods import Method, method_drawn_by
from geosample.errors import TableError
from geosample.estimation.table.checks import replacements
from geosample.estimation.table.groups import Groups
from geosample.frame.labels import encode


def _sites_by_method(table: pd.DataFrame) -> list[tuple[Method, Mask]]:
    """Return each method that the column ``drawn_by`` names, and mark its sites."""
    if (column := optional_column(table, col.DRAWN_BY)) is None:
        return []
    codes, words = pd.factorize(table[column])
    methods = [method_drawn_by(word) for word in words]
    return [(method, codes == code) for code, method in enumerate(methods) if method is not None]


def drawn_where(table: pd.DataFrame, holds: Callable[[Method], bool]) -> Mask:
    """Mark the sites of the methods of whose record something holds."""
    marks = np.zeros(len(table), dtype=bool)
    for method, rows in _sites_by_method(table):
        if holds(method):
            marks |= rows
    return marks


def own_variances(table: pd.DataFrame) -> dict[str, Mask]:
    """Name the variance estimators that are the own ones of the sites' methods, and mark those."""
    marks: dict[str, Mask] = {}
    for method, rows in _sites_by_method(table):
        name = method.variances[0]
        marks[name] = marks[name] | rows if name in marks else rows
    return marks


def with_primary_wt(table: pd.DataFrame) -> Mask:
    """Mark the sites that have a ``primary_wt``, which implies two stages even with no method."""
    if (column := optional_column(table, col.PRIMARY_WT)) is None:
        return np.zeros(len(table), dtype=bool)
    marks: Mask = table[column].notna().to_numpy()
    return marks


def has_stages(table: pd.DataFrame) -> Mask:
    """Mark the sites that were selected within primary units, of which transects are one kind."""
    return drawn_where(table, lambda method: method.has_stages) | with_primary_wt(table)


def has_primary_weights(table: pd.DataFrame) -> Mask:
    """Mark the sites whose primary units are a sample without replacement."""
    return drawn_where(table, lambda method: method.has_primary_weights) | with_primary_wt(table)


def in_hexagons(table: pd.DataFrame) -> Mask:
    """Mark the sites of a method that gives each cell a site with the chance ``hex_share``."""
    return drawn_where(table, lambda method: col.HEX_SHARE in method.site_columns)


def is_adaptive(table: pd.DataFrame) -> Mask:
    """Mark the cells of an adaptive sample."""
    return drawn_where(table, lambda method: method.is_adaptive)


def design_numbers(
    table: pd.DataFrame,
    name: str,
    used: Mask,
    *,
    default: float,
    low: float = 0,
    high: float = np.inf,
) -> Floats:
    """Read a column that describes the design, which has a default where it is empty."""
    if (column := optional_column(table, name)) is None:
        return np.full(len(table), default)
    values = numbers(table, column, used)
    values = np.where(np.isnan(values) | ~used, default, values)
    if (wrong := (values < low - 1e-6) | (values > high + 1e-6)).any():
        limits = f"{low:g} or more" if np.isinf(high) else f"from {low:g} to {high:g}"
        raise TableError(
            f"{column!r} must be {limits}, but is not at {name_rows(table, wrong, column)}. "
            "Restore the value that the draw gave."
        )
    return np.clip(values, low, high)


def programs(table: pd.DataFrame) -> Ints:
    """Number the programs of a table that `pool` made, each of which has its own primary units."""
    column = optional_column(table, col.PROGRAM)
    if column is None or col.STRATUM not in table:
        return np.zeros(len(table), dtype=np.int64)
    names = zip(table[column].tolist(), table[col.STRATUM].tolist(), strict=True)
    pooled = [str(name) if str(stratum).startswith(str(name)) else "" for name, stratum in names]
    return np.asarray(np.unique(pooled, return_inverse=True)[1], dtype=np.int64)


def primary_codes(table: pd.DataFrame, strata: Groups, used: Mask) -> Ints:
    """Number the primary units within strata. A row that is not `used` is a unit of its own."""
    code = np.zeros(len(table), dtype=np.int64)
    if used.any():
        code = Groups.complete(table, [find_column(table, col.PRIMARY_ID)], used).code
        code = np.unique(programs(table) * len(table) + code, return_inverse=True)[1]
    code = np.where(used, code, len(table) + np.arange(len(table)))
    units: Ints = np.unique(code * (len(strata) + 1) + strata.code + 1, return_inverse=True)[1]
    return units


@dataclass(frozen=True)
class Stages:
    """The primary unit of each row, and the chances at both stages."""

    unit: Ints
    first: Floats  # the probability of the unit; 0 if units are drawn with replacement
    second: Floats  # that of the site within it; 0 on lines and polygons
    planned: Floats  # for each stratum, the number of its base units

    @classmethod
    def read(cls, table: pd.DataFrame, strata: Groups, used: Mask) -> Stages:
        """Read the columns ``primary_id``, ``primary_wt`` and ``within_wt``."""
        # The weights' strata leave out the sites that gave nothing, which were planned even so.
        named = Groups.of(table, strata.columns, has_stages(table))
        place = {labels: code for code, labels in enumerate(strata.labels)}
        code = np.array([*(place.get(labels, -1) for labels in named.labels), -1])[named.code]
        strata = replace(strata, code=np.where(used, strata.code, code))
        listed = used | ((code >= 0) & table[find_column(table, col.PRIMARY_ID)].notna().to_numpy())
        unit = primary_codes(table, strata, listed)
        first = 1 / design_numbers(table, col.PRIMARY_WT, used, default=np.inf, low=1)
        second = 1 / design_numbers(table, col.WITHIN_WT, used, default=np.inf, low=1)
        planned = strata.sums(one_of_each(unit, listed & ~replacements(table)))
        return cls(unit, first, second, planned)


def balanced_groups(table: pd.DataFrame, strata: Groups) -> Ints:
    """Number the groups of sites that were spread as one: strata, or their panels.

    Once only part of a sample is kept, its panels are spread independently of each other. A
    neighbor from another panel would then make it look far more precise than it is. The same
    holds while some panels of a stratum have not been visited, and in a cycle that spans an
    amendment, whose panels differ in weight by design and not by chance.
    """
    if (column := optional_column(table, col.PANEL)) is None:
        return strata.code
    panel, is_part = encode(table[column])[0] + 1, np.zeros(len(table), dtype=bool)
    if (kept := optional_column(table, col.KEPT_PROB)) is not None:
        is_part = numbers(table, kept) < 1
    elif col.AMENDED in table and table[col.AMENDED].nunique() > 1:
        is_part[:] = True
    elif col.OUTCOME in table and col.GRTS_ORDER in table:
        stratum = encode(table[col.STRATUM])[0] if col.STRATUM in table else np.zeros_like(panel)
        visited = table[col.OUTCOME].notna().groupby([stratum, panel]).transform("any").to_numpy()
        is_part = np.isin(stratum, stratum[~visited & ~replacements(table)])
    if not is_part.any():
        return strata.code
    part = np.where(is_part, panel, 0)
    groups: Ints = np.unique(strata.code * (part.max() + 1) + part, return_inverse=True)[1]
    return groups


def one_of_each(unit: Ints, among: Mask) -> Mask:
    """Mark the first row of each unit, among some rows."""
    rows = np.flatnonzero(among)
    marks = np.zeros(len(unit), dtype=bool)
    marks[rows[np.unique(unit[rows], return_index=True)[1]]] = True
    return marks


def count_units(unit: Ints, group: Ints, among: Mask | bool = True) -> Ints:
    """Count the units that each group has among some rows. A unit may lie in several groups."""
    pairs = unit * (group.max() + 1) + group
    first = one_of_each(pairs, np.broadcast_to(among, len(unit)))
    return np.bincount(group[first], minlength=group.max() + 1)
