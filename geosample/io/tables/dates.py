"""Read dates in their common spellings, without guessing the order of day and month."""

from __future__ import annotations

from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geosample._core.arrays import Mask
from geosample.errors import setting, warn
from geosample.io.tables.cells import Column, mask, matches

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d{1,9})?))?"
    r"[ \x{202f}]?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+][01]\d(?::?[0-5]\d)?)?)?"
)
#: Day and month in an order that the spelling does not show.
_UNORDERED = rf"(?P<month>\d\d?)(?:[-/]|\. ?)(?P<day>\d\d?)(?:[-/]|\. ?){_YEAR}"
_SPELLINGS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    rf"{_WEEKDAY}{_DAY}[- /]?(?P<month>{_NAME})\.?,?[- /]?{_YEAR}",
    rf"{_WEEKDAY}(?P<month>{_NAME})\.?[- /]{_DAY}(?:, ?|[- /]){_YEAR}",
    _UNORDERED,
)
_ANY = "|".join(f"(?:{spelling}{_TIME})" for spelling in _SPELLINGS)
#: Years of two digits below this are in the 2000s, as in POSIX.
_PIVOT = 69
_OPTIONS = f"{setting('dayfirst', True)} or {setting('dayfirst', False)}"


def date_like(text: pa.Array) -> Mask:
    """Say which cells are spelled like dates."""
    return matches(pc.utf8_lower(text), _ANY)


def to_dates(column: Column, dayfirst: bool | None) -> pd.Series | None:
    """Convert a column, or warn and return None if any of its dates is in doubt."""
    encoded = pc.dictionary_encode(pc.utf8_lower(column.text))
    codes = encoded.indices.fill_null(-1).to_numpy()
    parts = _parts(encoded.dictionary)

    def cells(chosen: pd.Series) -> Mask:
        return np.isin(codes, parts.index[chosen])

    if dayfirst is None and (doubtful := _doubtful(parts)).any():
        warn(
            f"{column} is left as text, because {column.cite(cells(doubtful), most=3)} could have "
            f"the day or the month first. Say which with {_OPTIONS}."
        )
        return None
    stamps = _stamps(parts, _shows_day_first(parts) if dayfirst is None else dayfirst)
    if (bad := column.present & ~cells(stamps.notna())).any():
        warn(
            f"{column} is left as text, because it holds dates but also {column.cite(bad)}. "
            "Write each as a date such as 2024-06-30, or leave it empty."
        )
        return None
    if (zoned := parts["zone"] != "").any() and not zoned.all():
        warn(
            f"{column} is left as text, because some times have a zone, but not "
            f"{column.cite(cells(~zoned), most=3)}. Give a zone to all or to none."
        )
        return None
    if (short := parts["year"] < 100).any():
        warn(
            f"{column} has years of two digits, as in {column.cite(cells(short), most=1)}, which "
            f"were taken to lie from 19{_PIVOT} to 20{_PIVOT - 1}. Write them in full if not."
        )
    return _zoned(stamps, parts["zone"]).reindex(codes).reset_index(drop=True)


def as_dates(cells: pd.Series, source: str, dayfirst: bool | None) -> pd.Series:
    """Convert text that came from a table in memory or a GIS file, if all of it is dates."""
    text = pa.array(cells.astype("str").str.strip().replace("", None), pa.string())
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if not date_like(text.unique().drop_null()).all() or text.null_count == len(text):
        return cells
    never = np.zeros(len(cells), dtype=bool)
    column = Column(source, str(cells.name), text, rows=cells.index.to_numpy(), stored=never)
    dates = to_dates(column, dayfirst)
    return cells if dates is None else dates.set_axis(cells.index)


def _parts(text: pa.Array) -> pd.DataFrame:
    """Split each value that is spelled like a date into its fields."""
    pieces = []
    for spelling in _SPELLINGS:
        found = pc.extract_regex(text, f"^{spelling}{_TIME}$")
        matched = mask(found.is_valid())
        found = found.filter(matched)
        fields = {field.name: _field(field.name, found.field(field.name)) for field in found.type}
        piece = pd.DataFrame(fields, index=np.flatnonzero(matched))
        pieces.append(piece.assign(unordered=spelling == _UNORDERED))
        if matched.all():
            break
    return pd.concat([piece for piece in pieces if len(piece)])


def _field(name: str, text: pa.Array) -> object:
    if name in ("half", "zone"):
        return text.to_numpy(zero_copy_only=False)
    if name == "month":
        number = pc.add(pc.index_in(pc.utf8_slice_codeunits(text, 0, 3), pa.array(_MONTHS)), 1)
        text = pc.coalesce(pc.cast(number, pa.string()), text)
    return pc.cast(pc.utf8_lpad(text, 1, "0"), pa.float64()).to_numpy()


def _shows_day_first(parts: pd.DataFrame) -> bool:
    unordered = parts[parts["unordered"]]
    return bool((unordered["month"] > 12).sum() > (unordered["day"] > 12).sum())


def _doubtful(parts: pd.DataFrame) -> pd.Series:
    """Find the dates whose order the column does not settle, or settles both ways."""
    unordered = parts["unordered"]
    day_first, month_first = unordered & (parts["month"] > 12), unordered & (parts["day"] > 12)
    if day_first.any() != month_first.any():
        return pd.Series(False, index=parts.index)
    return unordered & (parts["month"] != parts["day"])


def _stamps(parts: pd.DataFrame, dayfirst: bool) -> pd.Series:
    swap = parts["unordered"] & dayfirst
    month, day = parts["month"].mask(swap, parts["day"]), parts["day"].mask(swap, parts["month"])
    year = parts["year"] + np.select(
        [parts["year"] < _PIVOT, parts["year"] < 100], [2000, 1900], default=0
    )
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    half = parts["half"] != ""
    afternoon = np.where(parts["half"] == "pm", 12, 0)
    hour = parts["hour"].mask(half, parts["hour"] % 12 + afternoon)
    valid = parts["hour"] < np.where(half, 13, 24)
    valid &= (parts["minute"] < 60) & (parts["second"] < 60)
    micro = np.rint((hour * 3600 + parts["minute"] * 60 + parts["second"]).to_numpy() * 1e6)
    stamps = days.dt.as_unit("us") + micro.astype(np.int64).astype("timedelta64[us]")
    return stamps.where(valid & year.between(1700, 2200))


def _zoned(stamps: pd.Series, zones: pd.Series) -> pd.Series:
    """Keep the offset that all the times share, or else convert them to UTC."""
    if (zones == "").all():
        return stamps
    offsets = {zone: _offset(zone) for zone in zones.unique()}
    utc = (stamps - pd.to_timedelta(zones.map(offsets))).dt.tz_localize("UTC")
    first, *others = set(offsets.values())
    return utc if others else utc.dt.tz_convert(timezone(first))


def _offset(zone: str) -> timedelta:
    digits = zone[1:].replace(":", "").ljust(4, "0") if zone[0] in "+-" else "0000"
    size = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return -size if zone[0] == "-" else size
