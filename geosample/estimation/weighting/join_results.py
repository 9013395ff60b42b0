"""Join a field sheet to the site list."""

from __future__ import annotations

import itertools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Ints, Mask
from geosample._core.columns import find_column, fold, name_rows, optional_column, without
from geosample._core.qualifiers import companions
from geosample.errors import TableError, listing, raise_any, setting, warn
from geosample.estimation.table.status import is_unevaluated
from geosample.estimation.weighting.desk_and_field import in_precedence
from geosample.frame.labels import encode, label


def join(sites: pd.DataFrame, results: pd.DataFrame, ids: Any = col.SITE_ID) -> pd.DataFrame:
    """Return the sites, whose IDs are in the column `ids`, with the sheet's columns."""
    key = find_column(results, col.SITE_ID)
    geometry = getattr(results, "active_geometry_name", None)
    sheet = pd.DataFrame(results).drop(columns=[geometry] if geometry else [])
    sheet = without(sheet, col.HISTORY).dropna(how="all")
    rows = _rows(sites[find_column(sites, ids)], sheet, key)
    sheet = sheet.drop(columns=key).set_axis(rows).reindex(range(len(sites))).set_axis(sites.index)
    _check_sorting(sites, sheet)
    _check_draw(sites, sheet)
    sheet = _without_weights(sites, sheet)

    fixed = fixed_names(sites)
    sites, sheet, visited = in_precedence(sites, sheet)
    joined, added, earlier = _without_stale_flags(sites, sheet), {}, {}
    for target, header in _targets(sites, sheet, fixed).items():
        if target not in sites:
            added[target] = sheet[header]
            continue
        if (left := _left_over(joined[target], sheet[header], visited)).any():
            earlier[target] = left
        joined[target] = _update(joined, target, sheet[header])
    if added:
        joined = table_history.rebuilt_from(
            pd.concat([joined, pd.DataFrame(added)], axis=1), joined
        )
    if earlier:
        warn(
            f"The results are blank at {name_rows(sites, np.any(list(earlier.values()), axis=0))}, "
            f"where the earlier {listing(earlier)} is kept. For a new season, or to clear a "
            "value, join the results to the record that draw wrote."
        )
    if _with_status(sheet).any():
        _check_statuses(joined, sheet[[name for name in sheet if fold(name) not in fixed]])
    return joined


def fixed_names(sites: pd.DataFrame) -> set[str]:
    """Fold the names that belong to the design or the frame, which results never change."""
    names = (*col.DESIGN_COLUMNS, *col.STORAGE_COLUMNS, *table_history.frame_columns(sites))
    return set(map(fold, names))


def free_name(name: Any, fixed: set[str]) -> Any:
    """Return the name under which a column of results is joined."""
    numbered = (f"{name}_{number}" for number in itertools.count(1))
    return next(new for new in itertools.chain([name], numbered) if fold(new) not in fixed)


def note_renamed(renamed: Mapping[Any, Any]) -> None:
    """Say which columns of results got another name."""
    if renamed:
        changes = ", ".join(f"{old!r} is now {new!r}" for old, new in renamed.items())
        warn(f"The results have columns whose names belong to the design or the frame: {changes}.")


def _targets(sites: pd.DataFrame, sheet: pd.DataFrame, fixed: set[str]) -> dict[Any, Any]:
    """Name the sheet's column for each column that the sites are to get or to have updated."""
    targets: dict[Any, Any] = {}
    renamed = {}
    for header, values in sheet.items():
        name = header
        column = optional_column(sites, name)
        if fold(name) in fixed:
            if values.isna().all() or (column is not None and _copied(sites[column], values).all()):
                continue
            renamed[name] = free_name(name, fixed)
            name = renamed[name]
            column = optional_column(sites, name)
        target = name if column is None else column
        if target in targets and _adds_nothing(values, sheet[targets[target]]):
            continue
        if target in targets and not _adds_nothing(sheet[targets[target]], values):
            raise TableError(
                f"The results' columns {targets[target]!r} and {header!r} would both become "
                f"{target!r}. Rename one."
            )
        targets[target] = header
    note_renamed(renamed)
    return targets


def _without_stale_flags(sites: pd.DataFrame, sheet: pd.DataFrame) -> pd.DataFrame:
    """Return a copy in which a result that is about to be replaced has lost its flags."""
    cleared = sites.copy()
    for header, values in sheet.items():
        if (column := optional_column(sites, header)) is None:
            continue
        for flag in companions(sites.columns.tolist(), column)[0]:
            is_given = optional_column(sheet, flag) is not None
            stale = values.notna().to_numpy() if is_given else _differs(sites[column], values)
            cleared[flag] = cleared[flag].mask(stale)
    return cleared


def _adds_nothing(column: pd.Series, other: pd.Series) -> bool:
    return not _differs(other, column).any()


def without_copies(results: pd.DataFrame) -> pd.DataFrame:
    """Keep one of the columns that have one name, and refuse them if that would lose a value."""
    names = results.columns.tolist()
    if len(set(names)) == len(names):
        return results
    kept: dict[Any, int] = {}
    for place, name in enumerate(names):
        earlier, column = results.iloc[:, kept.setdefault(name, place)], results.iloc[:, place]
        if _adds_nothing(column, earlier):
            continue
        if not _adds_nothing(earlier, column):
            raise TableError(f"The results have more than one column {name!r}. Rename or drop one.")
        kept[name] = place
    return results.iloc[:, list(kept.values())]


def _with_status(table: pd.DataFrame) -> Mask:
    column = optional_column(table, col.STATUS)
    return np.zeros(len(table), dtype=bool) if column is None else encode(table[column])[0] >= 0


def _left_over(old: pd.Series, new: pd.Series, visited: Mask) -> Mask:
    """Mark the earlier values that stay, though the sheet seems meant to take their place."""
    known = old.notna().to_numpy()
    replaced = (_differs(old, new) & known).any()
    left: Mask = known & new.isna().to_numpy() & (visited | replaced)
    return left


def _check_statuses(joined: pd.DataFrame, entered: pd.DataFrame) -> None:
    """Warn of measurements at sites with no status. A column that is filled down is not one."""
    idle = ~_with_status(joined)
    measured = without(entered, col.YEAR, col.VISIT).select_dtypes("number").notna()
    measured = measured.loc[:, ~measured.all()].any(axis=1).to_numpy()
    if (unmarked := idle & measured).any():
        warn(
            f"There are values but no status at {name_rows(joined, unmarked)}, which will count "
            "as never evaluated. Give each a status."
        )


def _without_weights(sites: pd.DataFrame, sheet: pd.DataFrame) -> pd.DataFrame:
    """Leave out the weights that the sheet was written with, which may since have changed."""
    weight, design = (optional_column(sheet, name) for name in (col.WEIGHT, col.DESIGN_WT))
    if design is None or col.DESIGN_WT not in sites:
        return sheet
    if optional_column(sheet, col.EVAL_WT) is not None:
        adjusted = set(map(fold, (col.WEIGHT, col.EVAL_WT, col.OUTCOME)))
        return sheet.drop(columns=[name for name in sheet if fold(name) in adjusted])
    if weight is None:
        return sheet
    drawn = [_copied(sites[col.DESIGN_WT] * k, sheet[weight]) for k in (0, *col.CANDIDATE_FACTORS)]
    return sheet.drop(columns=weight) if np.any(drawn, axis=0).all() else sheet


def rows_of_ids(ids: pd.Series, names: Sequence[str]) -> Ints:
    """Return the position among some IDs of each name, or -1."""
    known = {row: label(name).strip() for row, name in enumerate(ids) if pd.notna(name)}
    exact = {name: row for row, name in known.items()}
    plain = pd.Series({row: _plain(name) for row, name in known.items()}).drop_duplicates(
        keep=False
    )
    loose = dict(zip(plain, plain.index, strict=True))
    given = (name.strip() for name in names)
    rows = [exact.get(name, loose.get(_plain(name), -1)) if name else -1 for name in given]
    return np.array(rows, dtype=np.int64)


def unknown_sites(names: Iterable[str], ids: pd.Series, where: str = "") -> str:
    """Say that results name sites that are not among some IDs."""
    return (
        f"The results name sites that are not in the sample: {listing(dict.fromkeys(names))}"
        f"{where and f', in {where}'}. It has {len(ids):,}, such as "
        f"{listing(map(label, ids.iloc[:3]))}. Correct them, or leave them out with "
        f"{setting('skip_other_sites', True)}. If they were picked by hand, add them to the record "
        f"with geosample export and {setting('hand_picked', ...)}."
    )


def _rows(ids: pd.Series, sheet: pd.DataFrame, key: Any) -> Ints:
    """Return the row of the site list for each row of the sheet."""
    given = [label(name).strip() if pd.notna(name) else "" for name in sheet[key]]
    rows = rows_of_ids(ids, given)
    names, blank = np.array(given, dtype=object), np.array([not name for name in given], dtype=bool)
    problems = []
    if blank.any():
        example = ", ".join(map(str, sheet[blank].iloc[0].dropna().tolist()[:5]))
        problems.append(
            f"{blank.sum():,} of the results have no site ID, such as: {example}. Fill it in."
        )
    if (unknown := (rows < 0) & ~blank).any():
        problems.append(unknown_sites(names[unknown], ids))
    if (repeated := pd.Series(rows).duplicated().to_numpy() & (rows >= 0)).any():
        problems.append(
            f"The results repeat the sites {listing(dict.fromkeys(names[repeated]))}. Keep one row "
            "for each, or name the columns that tell its rows apart, as in "
            f"{setting('columns', {'analyte': 'A', 'result': 'B'})} or "
            f"{setting('columns', {'date': 'C'})}. For a row to each species caught, add "
            f"{setting('catch', True)}."
        )
    raise_any(TableError, problems)
    return rows


def _check_sorting(sites: pd.DataFrame, sheet: pd.DataFrame) -> None:
    """Refuse a sheet in which rows have the places of other sites, as after sorting one column."""
    places = []
    for table in (sites, sheet):
        columns = [optional_column(table, col.LON), optional_column(table, col.LAT)]
        if None in columns:
            return
        degrees = table[columns].apply(pd.to_numeric, errors="coerce").astype(float)
        places.append(degrees.round(6).to_numpy() @ [1, 1j])
    drawn, given = places
    elsewhere = np.abs(given - drawn) > 1e-5
    # Another draw from the same list shares some of the places, but not nearly all.
    if (moved := elsewhere & np.isin(given, drawn)).sum() > max(0.9 * elsewhere.sum(), 1):
        raise TableError(
            f"The results for {name_rows(sites, moved)} have the lon and lat of other sites. Some "
            "columns may have been sorted without the rest, which puts values at the wrong "
            "sites. Go back to a copy of the sheet from before that."
        )


def _check_draw(sites: pd.DataFrame, sheet: pd.DataFrame) -> None:
    """Refuse the field sheet of another draw, whose IDs are alike but whose places are not."""
    other = np.ones(len(sites), dtype=bool)
    for name in (col.GRTS_ORDER, col.LAT):
        ours, theirs = optional_column(sites, name), optional_column(sheet, name)
        if ours is None or theirs is None:
            return
        other &= sites[ours].notna().to_numpy() & ~_copied(sites[ours], sheet[theirs])
    if other.sum() > sheet[theirs].count() / 2:
        raise TableError(
            "The results seem to belong to another draw: their lat and grts_order are not the "
            f"sample's at {name_rows(sites, other)}. Give the .gpkg file that was written with "
            "this sheet. If the files do belong together, delete the sheet's column grts_order."
        )


def _copied(old: pd.Series, new: pd.Series) -> Mask:
    """Mark the cells of `new` that are blank or repeat `old`, to two decimals or more."""
    same = ~_differs(old, new)
    if old.dtype.kind == "f":
        exact, shown = (
            pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            for column in (old, new)
        )
        for digits in range(2, 12):  # a spreadsheet saves a CSV file as it shows the numbers
            near = np.isclose(shown, exact, rtol=0, atol=0.500001 * 10.0**-digits)
            same |= near & (shown.round(digits) == shown)
    return same


def _plain(name: str) -> str:
    """Undo what a spreadsheet or a typist does to an ID: case, spacing and leading zeros."""
    return " ".join(unicodedata.normalize("NFC", name).split()).upper().lstrip("0")


def _differs(old: pd.Series, new: pd.Series) -> Mask:
    """Mark the cells of `new` that say something else than `old`, rounding apart."""
    texts = [
        column.astype(object).map(label, na_action="ignore").to_numpy() for column in (old, new)
    ]
    amounts = [pd.to_numeric(pd.Series(text), errors="coerce").to_numpy(float) for text in texts]
    same = np.array(
        [str(a).strip() == str(b).strip() for a, b in zip(*texts, strict=True)], dtype=bool
    )
    differs: Mask = (
        new.notna().to_numpy() & ~same & ~np.isclose(amounts[0], amounts[1], rtol=1e-7, atol=0)
    )
    return differs


def _update(sites: pd.DataFrame, column: Any, new: pd.Series) -> pd.Series:
    old = sites[column]
    changed = _differs(old, new) & old.notna().to_numpy()
    if fold(column) in map(fold, col.LEGACY_STATUS_NAMES):
        changed &= ~is_unevaluated(old)
        changed &= old.map(fold).to_numpy() != new.map(fold).to_numpy()
    if changed.any():
        warn(f"The results replace {column!r} at {name_rows(sites, changed, column)}.")
    if new.isna().all():
        return old
    values = np.where(new.isna(), old.astype(object), new.astype(object))
    updated = pd.Series(values.tolist(), index=old.index)
    # Numbers that join results such as <0.05 become text too.
    is_mixed = pd.api.types.infer_dtype(updated) in ("mixed", "mixed-integer")
    return updated.map(label, na_action="ignore").astype("str") if is_mixed else updated
