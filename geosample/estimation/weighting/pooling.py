"""Stack the sites of several programs into one survey (Rathbun, section 4.2)."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats
from geosample._core.columns import find_column, fold, name_rows, numbers, optional_column, without
from geosample.errors import TableError, gathered, listing, setting, template_of
from geosample.estimation.table.checks import check_ids, check_table, read_weights, usual_weights
from geosample.estimation.table.double_counting import note_repeated_ids
from geosample.estimation.table.groups import Groups, strata_of
from geosample.estimation.table.lost_strata import rows_left_out
from geosample.estimation.table.remembered import stratum_for
from geosample.estimation.table.status import SAMPLED
from geosample.estimation.weighting.replacements import count_factors
from geosample.frame.labels import label

#: The columns that number the groups of an adjustment.
_GROUPS = (col.SCALED_IN, col.PASSED_IN)
#: The columns that get their standard spelling, whatever each program's is.
_RESPELLED = (
    col.SITE_ID,
    col.DESIGN_WT,
    col.EVAL_WT,
    col.INCL_PROB,
    col.OUTCOME,
    col.STATUS,
    *_GROUPS,
)


def stacked(tables: Mapping[str, pd.DataFrame], factors: Mapping[str, Floats]) -> pd.DataFrame:
    """Give each program strata of its own, and multiply its weights by `factors`."""
    parts = []
    spellings: dict[str, object] = {fold(name): name for name in _RESPELLED}
    with gathered(TableError) as attempt:
        for name, table in tables.items():
            parts.append(attempt(_as_strata, name, table, factors[name], spellings))
    _align_adjustments(dict(zip(tables, parts, strict=True)))
    _renumber_groups(parts)
    located = [part for part in parts if isinstance(part, gpd.GeoDataFrame)]
    if len({part.crs is None for part in located}) > 1:
        raise TableError("Some programs' points have a CRS, and others have none. Give each one.")
    if located and (crs := located[0].crs) is not None:
        parts = [p.to_crs(crs) if isinstance(p, gpd.GeoDataFrame) else p for p in parts]
    # A column with no values in one program must not decide the type that it has in all.
    order = list(dict.fromkeys(column for part in parts for column in part))
    pooled = pd.concat([part.dropna(axis=1, how="all") for part in parts], ignore_index=True)
    pooled = pooled.reindex(columns=order)
    if col.SITE_ID in pooled and pooled[col.SITE_ID].dropna().duplicated().any():
        for column in {col.SITE_ID, col.REPLACES} & set(pooled):
            ids = pooled[column].astype(object).map(label, na_action="ignore")
            pooled[column] = (pooled[col.PROGRAM] + ":" + ids.fillna("")).where(ids.notna())
    if located:
        pooled = gpd.GeoDataFrame(pooled, geometry=col.GEOMETRY, crs=located[0].crs)
    carried = [name for table in tables.values() for name in table_history.frame_columns(table)]
    return table_history.with_frame_columns(table_history.without_history(pooled), carried)


def _as_strata(
    name: str, table: pd.DataFrame, factor: Floats, spellings: dict[str, object]
) -> pd.DataFrame:
    """Return one program's table. `spellings` gathers the first spelling of each header."""
    try:
        check_table(table)
        check_ids(table)
        column = usual_weights(table) or find_column(table, col.WEIGHT)
        weight = read_weights(table, column)
        strata = strata_of(table, stratum_for(table), weight > 0)
        note_repeated_ids(table, weight > 0, strata)
        _check_lost_strata(table, weight)
        if optional_column(table, col.PROGRAM) is not None:
            raise TableError("It has a column 'program' already. Rename that.")
    except TableError as error:
        raise TableError(f"In {name!r}: {template_of(error)}") from None
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name != col.GEOMETRY:
        table = table.rename_geometry(col.GEOMETRY)
    stratum = table[strata.columns[0]].tolist() if strata.columns else [None] * len(table)
    table = without(table, col.STRATUM).rename(columns={column: col.WEIGHT})
    # Headers that differ in letter case alone are one variable, unless a table has both.
    folded = pd.Index(map(fold, table.columns))
    twice = folded.duplicated(keep=False)
    table.columns = [
        column if repeated else spellings.setdefault(key, column)
        for column, key, repeated in zip(table.columns, folded, twice, strict=True)
    ]
    powers = {col.WEIGHT: 1, col.DESIGN_WT: 1, col.EVAL_WT: 1, col.INCL_PROB: -1}
    for column, power in powers.items():
        if column in table:
            table[column] = numbers(table, column) * factor**power
    table[col.STRATUM] = [
        name if pd.isna(value) else f"{name} / {label(value)}" for value in stratum
    ]
    table.insert(0, col.STRATUM, table.pop(col.STRATUM))
    table.insert(0, col.PROGRAM, name)
    return table


def _check_lost_strata(table: pd.DataFrame, weight: Floats) -> None:
    """Refuse a lost stratum for whose share of some waters no other program would make up."""
    if col.POOL_SHARE not in table:
        return
    if (shared := rows_left_out(table, weight) & (numbers(table, col.POOL_SHARE) < 1)).any():
        raise TableError(
            f"No site was sampled in the stratum of {name_rows(table, shared)}, so the other "
            "programs' sites there would stand for only a share of it. Drop that stratum's rows, "
            f"and give {setting('overlap')} columns of densities in which this program has 0 there."
        )


def _align_adjustments(parts: dict[str, pd.DataFrame]) -> None:
    """Where only some programs were adjusted, mark every weighted site of the others as sampled."""
    unadjusted = {name: part for name, part in parts.items() if col.EVAL_WT not in part}
    if len(unadjusted) == len(parts):
        return
    waiting = [
        name
        for name, part in unadjusted.items()
        if col.STATUS in part and part[col.STATUS].notna().any()
    ]
    if waiting:
        raise TableError(
            f"The weights of {listing(waiting)} are not adjusted for its statuses, and those of "
            "other programs are. Run adjust_weights (geosample weights) on each."
        )
    for part in unadjusted.values():
        part[col.EVAL_WT] = part[col.WEIGHT] = part[col.WEIGHT] * count_factors(part)
        part[col.OUTCOME] = np.where(part[col.WEIGHT] > 0, SAMPLED, np.array(None))


def _renumber_groups(parts: list[pd.DataFrame]) -> None:
    """Keep the groups of one program's adjustments apart from those of the others."""
    for column in _GROUPS:
        start = 1
        for part in (part for part in parts if column in part):
            groups = Groups.of(part, [column], np.ones(len(part), dtype=bool))
            part[column] = pd.arrays.IntegerArray(groups.code + start, groups.code < 0)
            start += len(groups)
