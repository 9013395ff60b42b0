"""Which column of a foreign table plays which part in its design."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import check_names, find_column, fold, optional_column
from geosample.errors import TableError, listing, setting
from geosample.estimation.table.checks import is_replacement_word
from geosample.estimation.table.remembered import status_column, stratum_for
from geosample.frame.labels import encode

SPSURVEY_5, SPSURVEY_4 = "spsurvey 5", "spsurvey 4"

#: spsurvey's names, and what a shapefile makes of them. R's sf drops letters until every name has
#: seven, or else five.
_SHORTENED = {
    "siteID": ("sitID",),
    "siteuse": ("sites",),
    "replsite": ("replsit", "rplst"),
    "lon_WGS84": ("ln_WGS84",),
    "lat_WGS84": ("lt_WGS84",),
    "stratum": ("strtm",),
    "mdcaty": ("mdcty",),
    "xcoord": ("xcord",),
    "ycoord": ("ycord",),
    "EvalStatus": ("EvlStts", "EvlSt"),
    "EvalReason": ("EvalRsn", "EvlRs"),
}
#: What spsurvey writes as the stratum or the category of a design that has none.
_PLACEHOLDERS = {"none", "equal"}


def with_full_names(table: pd.DataFrame) -> pd.DataFrame:
    """Give spsurvey's columns the names that they had before a shapefile cut them short."""
    names = {
        short: full
        for full, shorts in _SHORTENED.items()
        for short in shorts
        if short in table.columns and fold(full) not in map(fold, table.columns)
    }
    if "wgt" not in table.columns or set(names) <= {"sites"}:  # which is an ordinary word too
        return table
    return table.rename(columns=names)


@dataclass(frozen=True)
class Roles:
    """The table's own name for each column of the design, or None where it has none."""

    site: Any
    site_use: Any
    use_order: Any
    weight: Any  # a column, or the one value of all the weights
    stratum: Any
    category: Any
    panel: Any
    status: Any
    replaces: Any
    #: The program whose columns the table has, if that is known.
    tool: str

    @classmethod
    def of(
        cls, table: pd.DataFrame, named: Mapping[str, Any], attempt: Callable[..., Any]
    ) -> Roles:
        """Take the columns that are named, and find the others. False means that there is none.

        `attempt` gathers the errors, and a role that has one is left without a column.
        """
        check_names(**named)
        found = {}
        for role, usual in _USUAL.items():
            name = named.get(role)
            if name is None:
                found[role] = attempt(usual, table)
            elif name is False:
                found[role] = None
            elif role == "weight" and not isinstance(name, str):
                found[role] = name
            else:
                found[role] = attempt(find_column, table, name)
        if named.get("site_use") is None and found["site_use"] is None:
            attempt(_check_unmarked, table, found["panel"])
        replaces = optional_column(table, *col.REPLACES_NAMES)
        return cls(**found, replaces=replaces, tool=_tool(table))

    def columns(self) -> dict[str, str]:
        """Return the roles that a column plays."""
        names = {role: getattr(self, role) for role in _USUAL}
        return {role: name for role, name in names.items() if isinstance(name, str)}


def _tool(table: pd.DataFrame) -> str:
    def has(name: str) -> bool:
        return optional_column(table, name) is not None

    if has("wgt") and has("siteuse") and (has("replsite") or has("caty") or has("lon_wgs84")):
        return SPSURVEY_5
    return SPSURVEY_4 if has("wgt") and has("mdcaty") else ""


def _site(table: pd.DataFrame) -> Any:
    """Find ``site_id``, or else another usual column that names every site once."""
    if (column := optional_column(table, col.SITE_ID)) is not None:
        return column
    others = [optional_column(table, name) for name in (*col.OTHER_ID_NAMES, "name")]
    others = [name for name in others if name is not None]
    whole = [name for name in others if len(encode(table[name])[1]) == len(table)]
    # One that repeats is returned so as to be refused: its rows may be visits to the same site.
    return next(iter(whole or [name for name in others if name != "name"]), None)


def _weight(table: pd.DataFrame) -> Any:
    if (column := optional_column(table, col.DESIGN_WT)) is not None:
        return column
    found = [optional_column(table, name) for name in col.WEIGHT_NAMES]
    found = [name for name in found if name is not None]
    if len(found) > 1 and not table[found[0]].equals(table[found[1]]):
        raise TableError(
            f"Each of {listing(found)} could be the design weight. Name it with "
            f"{setting('weight', ...)}."
        )
    return next(iter(found), None)


def _unless_placeholder(table: pd.DataFrame, column: Any) -> Any:
    if column is None or set(map(fold, encode(table[column])[1])) <= _PLACEHOLDERS:
        return None
    return column


def _stratum(table: pd.DataFrame) -> Any:
    earlier = stratum_for(table)
    if earlier is False:
        return None
    return _unless_placeholder(table, optional_column(table, earlier or col.STRATUM))


def _category(table: pd.DataFrame) -> Any:
    """Find the categories. In a design with continuous probabilities, ``mdcaty`` holds sizes."""
    column = _unless_placeholder(table, optional_column(table, "caty", "mdcaty"))
    if column is None:
        is_ours = optional_column(table, col.INCL_PROB) is not None
        return optional_column(table, col.CATEGORY) if is_ours else None
    values = table[column]
    if values.dtype.kind in "iuf":
        are_codes = np.all(values.dropna() % 1 == 0) and 2 * values.nunique() <= len(values)
        return column if are_codes else None
    return column


def _status(table: pd.DataFrame) -> Any:
    found = [status_column(table), optional_column(table, *col.LEGACY_STATUS_NAMES[1:])]
    found = [name for name in found if name is not None]
    return next(iter([name for name in found if table[name].notna().any()] or found), None)


def _check_unmarked(table: pd.DataFrame, panel: Any) -> None:
    """Refuse to count as base sites those that some other column calls replacements."""
    texts = {name: encode(table[name])[1] for name in table if table[name].dtype.kind == "O"}
    marked = {
        name: [word for word in words if _is_whole_word(word)] for name, words in texts.items()
    }
    if marked.get(panel):
        return
    for name, words in marked.items():
        if words:
            raise TableError(
                f"{name!r} holds {words[0]!r}, and so may mark the replacements. If it does, give "
                f"{setting('site_use', str(name))}, and otherwise {setting('site_use', False)}."
            )


def _is_whole_word(word: str) -> bool:
    """Tell a mark of replacements from a remark that mentions them."""
    return is_replacement_word(word) and len(re.findall(r"\S+", word)) <= 3


_USUAL = {
    "site": _site,
    "site_use": lambda table: optional_column(table, col.SITE_USE),
    "use_order": lambda table: optional_column(table, col.USE_ORDER),
    "weight": _weight,
    "stratum": _stratum,
    "category": _category,
    "panel": lambda table: optional_column(table, col.PANEL),
    "status": _status,
}
