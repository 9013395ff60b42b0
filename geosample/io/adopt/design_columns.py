"""The IDs, uses, order and weights of a foreign table's sites, each checked."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, Objects, ranks
from geosample._core.columns import fold, name_rows, numbers, optional_column
from geosample.errors import TableError, listing, not_among, raise_any, setting, warn
from geosample.estimation.table.checks import is_replacement_word, read_weights
from geosample.estimation.table.status import UNEVALUATED, WORDS
from geosample.frame.labels import encode, label, natural_order
from geosample.io.adopt.roles import Roles

_USES = dict.fromkeys((col.BASE, "sample", "primary"), col.BASE)
_USES |= dict.fromkeys(col.NEAR_WORDS, col.NEAR) | {col.LEGACY: col.LEGACY, col.ADDED: col.ADDED}
#: By how much a weight may differ from the inverse of its probability, as both may be rounded.
_ROUNDING = 0.05


def _texts(column: pd.Series) -> Objects:
    """Return each value's label, or None where it is blank."""
    codes, names = encode(column)
    texts: Objects = np.array([*names, None], dtype=object)[codes]
    return texts


def _rows(table: pd.DataFrame, marks: Mask, column: Any = None) -> str:
    """Name rows by their place in the file, since their IDs may be what is wrong."""
    values = table[[] if column is None else [column]].set_axis(
        [] if column is None else ["value"], axis=1
    )
    return name_rows(values, marks, None if column is None else "value")


def site_ids(table: pd.DataFrame, column: Any) -> Objects:
    """Return the user's IDs as text, or numbers in the order of the rows if there are none."""
    if column is None:
        digits = max(3, len(str(len(table))))
        return np.array([f"S{row + 1:0{digits}}" for row in range(len(table))], dtype=object)
    ids, problems = _texts(table[column]), []
    if (blank := pd.isna(ids)).any():
        problems.append(f"{column!r} is empty at {_rows(table, blank)}. Give each site an ID.")
    if (twice := pd.Series(ids).duplicated(keep=False).to_numpy() & ~blank).any():
        problems.append(
            f"{column!r} repeats at {_rows(table, twice, column)}. Keep one row for each site, "
            f"or name another column with {setting('site', ...)}."
        )
    raise_any(TableError, problems)
    return ids


def site_uses(
    table: pd.DataFrame, roles: Roles, replacement: Collection[object], *, all_base: bool
) -> Objects:
    """Translate the column of uses, or else find the replacements among the panels.

    `replacement` lists further words for them. With it, any unknown word means a base site.
    """
    column = roles.panel if roles.site_use is None else roles.site_use
    if column is None and replacement:
        raise TableError(
            f"{setting('replacement')} needs the column that holds it. Add "
            f"{setting('site_use', ...)}."
        )
    if column is None or all_base:
        return np.full(len(table), col.BASE, dtype=object)
    codes, words = encode(table[column])
    named = {fold(label(word)): word for word in replacement}
    absent = [word for key, word in named.items() if key not in map(fold, words)]
    raise_any(TableError, [not_among(f"{column!r} of", word, words) for word in absent])
    otherwise = col.BASE if named or roles.site_use is None else None
    meanings = [
        col.OVER
        if fold(word) in named or is_replacement_word(word)
        else _USES.get(fold(word), otherwise)
        for word in words
    ]
    uses: Objects = np.array([*meanings, otherwise], dtype=object)[codes]
    if (unknown := pd.isna(uses)).any():
        raise TableError(
            f"{column!r} is not base, over, near or legacy at {_rows(table, unknown, column)}. "
            f"Correct it, or list the words that mean a replacement with "
            f"{setting('replacement', ...)}, and all others then mean a base site."
        )
    return uses


def check_filled(table: pd.DataFrame, column: Any, role: str) -> None:
    """Refuse a site with no stratum or category."""
    if column is not None and (blank := encode(table[column])[0] < 0).any():
        raise TableError(
            f"{column!r} is empty at {_rows(table, blank)}. Fill it in, or give "
            f"{setting(role, False)}."
        )


def design_weights(table: pd.DataFrame, roles: Roles) -> Floats:
    """Return the weights, which come from the probabilities if need be, or else are NaN."""
    if roles.weight is not None and roles.weight not in table.columns:
        return read_weights(table.assign(**{col.WEIGHT: roles.weight}), col.WEIGHT)
    if roles.weight is not None:
        return read_weights(table, roles.weight)
    if (column := optional_column(table, *col.INCL_PROB_NAMES)) is None:
        return np.full(len(table), np.nan)
    if (wrong := ~((probability := numbers(table, column)) > 0)).any():
        raise TableError(f"{column!r} is not above 0 at {_rows(table, wrong, column)}. Correct it.")
    return 1 / probability


def check_as_drawn(table: pd.DataFrame, column: Any, weight: Floats, uses: Objects) -> None:
    """Catch weights that were already adjusted for the replacements that were used.

    A draw gives a replacement the weight that a base site would have at its place, so the base
    sites alone stand for the frame. After an adjustment all the evaluated sites together do.
    """
    if not (spare := np.isin(uses, col.REPLACEMENT_USES)).any():
        return
    remedy = (
        f"name the design's own weights with {setting('weight', ...)}, or give "
        f"{setting('site_use', False)} to count every site at its weight."
    )
    if (unweighted := spare & (weight == 0)).any():
        raise TableError(
            f"{column!r} is 0 at the replacements in {_rows(table, unweighted)}, so it is not the "
            f"weight of the draw. Either {remedy}"
        )
    if (inverse := optional_column(table, *col.INCL_PROB_NAMES)) is None:
        return
    given = pd.to_numeric(table[inverse], errors="coerce").to_numpy(float, na_value=np.nan)
    if (changed := (given > 0) & (np.abs(given * weight - 1) > _ROUNDING)).any():
        warn(
            f"{column!r} is not 1 / {inverse!r} at {_rows(table, changed)}, but is taken as the "
            f"weight of the draw. If it already allows for the replacements used, {remedy}"
        )


def drawn_rows(table: pd.DataFrame, roles: Roles, ids: Objects, uses: Objects) -> Ints:
    """Return the row of the site for which each near site stands in, and of any other its own."""
    rows, near = np.arange(len(table)), uses == col.NEAR
    if not near.any():
        return rows
    found = np.full(len(table), -1)
    if roles.replaces is not None:
        found = pd.Index(np.where(near, rows, ids)).get_indexer(_texts(table[roles.replaces]))
    if (unlinked := near & (found < 0)).any():
        raise TableError(
            f"The near sites in {_rows(table, unlinked, roles.replaces)} do not name the site for "
            "which they stand in. Give its ID in a column replsite or replaces."
        )
    return np.where(near, found, rows)


def order_of_use(
    table: pd.DataFrame, roles: Roles, ids: Objects, uses: Objects
) -> tuple[Ints, str]:
    """Number the sites of each stratum but the near ones, and say what gave that order.

    Legacy sites come first and replacements last. spsurvey numbers its sites in their order of
    use, so its IDs give that even after the rows were sorted.
    """
    turning = uses != col.NEAR
    stratum = np.zeros(len(table), dtype=np.int64)
    if roles.stratum is not None:
        stratum = encode(table[roles.stratum])[0]
    key, rule = np.arange(len(table), dtype=float), "the rows"
    if roles.use_order is not None:
        key, rule = numbers(table, roles.use_order, turning), repr(str(roles.use_order))
        if (blank := turning & np.isnan(key)).any():
            raise TableError(f"{roles.use_order!r} is empty at {_rows(table, blank)}. Fill it in.")
        if fold(roles.use_order) == fold(col.USE_ORDER) and _counts_on(key, stratum, turning):
            return np.nan_to_num(key).astype(np.int64), rule
    elif roles.tool and roles.site is not None and _are_numbered(ids[turning], stratum[turning]):
        by_id = sorted(range(len(ids)), key=lambda row: natural_order(str(ids[row])))
        key, rule = np.argsort(by_id).astype(float), repr(str(roles.site))
    rows = np.lexsort([key, uses != col.LEGACY, uses == col.OVER])
    rows = rows[turning[rows]]
    order = np.zeros(len(table), dtype=np.int64)
    order[rows] = ranks(stratum[rows]) + 1
    return order, rule


def _counts_on(key: Floats, stratum: Ints, turning: Mask) -> bool:
    """Tell whether each stratum has turns of its own from 1, whose gaps then mean missing rows."""
    firsts = pd.Series(key[turning]).groupby(stratum[turning]).min()
    return bool((key[turning] % 1 == 0).all() and (firsts == 1).all())


def _are_numbered(ids: Objects, stratum: Ints) -> bool:
    """Tell whether the IDs of each stratum differ only in a number at their end."""
    stems = pd.Series([re.sub(r"[0-9]+$", "#", name) for name in ids])
    return bool((stems.groupby(stratum).nunique() == 1).all())


def statuses(table: pd.DataFrame, column: Any) -> Objects:
    """Return the crew's words, with none at a site that is marked as not evaluated."""
    if column is None:
        return np.full(len(table), None, dtype=object)
    idle = set(map(fold, WORDS[UNEVALUATED]))
    words = [None if fold(word or "") in idle else word for word in _texts(table[column])]
    return np.array(words, dtype=object)


def check_base(table: pd.DataFrame, roles: Roles, uses: Objects) -> None:
    """Refuse a stratum that has replacements alone, whose weights then have nothing to go by."""
    strata = np.full(len(table), "", dtype=object)
    if roles.stratum is not None:
        strata = _texts(table[roles.stratum])
    if bare := sorted(set(strata) - set(strata[np.isin(uses, col.BASE_USES)]) - {None}):
        where = f" in {listing(bare)}" if bare[0] else ""
        raise TableError(
            f"There is no base site{where}. Give the whole site list, with the base sites and the "
            "replacements in one table."
        )
