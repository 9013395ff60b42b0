"""Let the field's outcome stand where the office has a status for the same site."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask, Objects
from geosample._core.columns import name_rows, optional_column
from geosample.errors import warn
from geosample.estimation.table.groups import Names
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    meanings,
    own_words,
)
from geosample.frame.labels import encode


def in_precedence(
    sites: pd.DataFrame, sheet: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, Mask]:
    """Drop each clearance that an outcome overrules, in the sites or in a sheet of the same rows.

    Also mark the rows in which the sheet has a status that is no clearance.
    """
    ours, theirs = optional_column(sites, col.STATUS), optional_column(sheet, col.STATUS)
    if theirs is None:
        return sites, sheet, np.zeros(len(sites), dtype=bool)
    new = _meanings(sheet, sites)
    decided = (encode(sheet[theirs])[0] >= 0) & (new != CLEARED)
    if ours is None:
        return sites, sheet, decided
    old = _meanings(sites, sites)
    ruled_out = np.isin(old, [NONTARGET, NONRESPONSE])
    if (conflict := ruled_out & (new == CLEARED)).any():
        warn(
            f"The results clear {name_rows(sites, conflict, ours)} for a visit, but the earlier "
            "status is kept. If that no longer holds, correct it where it was entered."
        )
    kept = (ruled_out | (old == SAMPLED)) & (new == CLEARED)
    if (old == CLEARED).any():  # a field sheet need not repeat the office's statuses
        kept |= sheet[theirs].isna().to_numpy()
    if kept.any():
        sheet = sheet.copy()
        sheet[theirs] = sheet[theirs].astype(object).mask(kept, sites[ours].astype(object))
    if (settled := (old == CLEARED) & decided).any():
        sites = sites.copy()
        sites[ours] = sites[ours].mask(settled)
    return sites, sheet, decided


def is_from_desk(sheet: pd.DataFrame, sites: pd.DataFrame) -> bool:
    """Tell whether a table of results clears sites for a visit, and has none that was sampled."""
    if optional_column(sheet, col.STATUS) is None:
        return False
    meaning = _meanings(sheet, sites)
    return bool((meaning == CLEARED).any() and not (meaning == SAMPLED).any())


def outcomes_first(
    visits: pd.DataFrame, status: str, words: Mapping[str, Names | None]
) -> pd.DataFrame:
    """Order the rows of an office's and a crew's sheets, so that an outcome precedes a clearance.

    Where a rule takes a site's first row of a period, it then takes the crew's.
    """
    if (column := optional_column(visits, status)) is None or col.EVAL_WT in visits:
        return visits
    meaning = meanings(visits, column, words, under_way=True, strict=False)
    if not ((meaning == CLEARED).any() and (meaning == SAMPLED).any()):
        return visits
    rank = (meaning == CLEARED) + 2 * (meaning == UNEVALUATED)
    return visits.iloc[np.argsort(rank, kind="stable")]


def _meanings(table: pd.DataFrame, sites: pd.DataFrame) -> Objects:
    column = optional_column(table, col.STATUS)
    return meanings(table, column, own_words(sites), under_way=True, strict=False)
