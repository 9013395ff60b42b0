"""When each result was taken: its day, its period, and whether it is within the chosen dates."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.calendar import FIRST_YEAR, name_of, ordinal_of, read_moment
from geosample._core.columns import fold, optional_column
from geosample.errors import TableError, listing, setting
from geosample.estimation.results.cells import as_words, categories, each_text, respelled
from geosample.estimation.results.layouts import Layout
from geosample.estimation.results.rules import Account, Rules, Source
from geosample.frame.labels import encode, label, natural_order

_DAY_OF_YEAR = re.compile(r"(0?[1-9]|1[0-2])-(0?[1-9]|[12][0-9]|3[01])")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\S* ?([ap]m)?", re.IGNORECASE)
#: Results within so many days are of one season, though it runs over New Year.
_LONGEST_SEASON = 183


def times_of(source: Source, layout: Layout, rules: Rules, account: Account) -> pd.DataFrame:
    """Return each row's ``day`` since 1970, ``clock`` in days, ``period`` and ``visit_no``."""
    table = source.table
    moment = np.full(len(table), np.nan)
    if (column := layout.column("date")) is not None:
        moment = _days(table[column])
        if (unread := np.isnan(moment) & (encode(table[column])[0] >= 0)).any():
            account.has_bad_dates = True
            account.problems.append(
                f"{column!r} is not a date in {source.cite(unread)}, as in "
                f"{label(table[column][unread].iloc[0])!r}. Format or write each as in 2024-06-30. "
                f"For a date such as 01/02/2024, give {setting('dayfirst', True)} or "
                f"{setting('dayfirst', False)}."
            )
    day = np.floor(moment)
    clock = moment - day
    if (column := layout.column("clock")) is not None:
        clock = np.fmax(clock, each_text(table[column], _time_of_day))
    visit_no = np.full(len(table), np.nan)
    if (column := layout.column("visit")) is not None:
        visit_no = each_text(table[column], _places(encode(table[column])[1]).get)
    period = _periods(table, layout, day, rules.period)
    return pd.DataFrame({"day": day, "clock": clock, "period": period, "visit_no": visit_no})


def _places(texts: Sequence[str]) -> dict[str, int]:
    ordered = sorted({text.strip() for text in texts}, key=natural_order)
    return {text: place for place, text in enumerate(ordered, 1)}


def _days(cells: pd.Series) -> Floats:
    """Count the days since 1970 by the local clock, with NaN for what is not a date."""
    codes, texts = encode(cells)
    local = (
        pd.Series(texts, dtype="str")
        .str.strip()
        .str.replace(r"(:\d\d(?:\.\d+)?) ?(?:Z|[-+]\d\d:?\d\d)$", r"\1", regex=True)
    )
    stamps = pd.to_datetime(local, format="ISO8601", errors="coerce")
    days = (stamps - pd.Timestamp(0)) / pd.Timedelta(days=1)
    return np.append(days.to_numpy(dtype=float), np.nan).take(codes)


def _time_of_day(text: str) -> float:
    if (found := _CLOCK.fullmatch(text)) is None:
        return np.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + (12 if found[4].lower() == "pm" else 0)
    return (hour + minute / 60 + second / 3600) / 24


def _periods(table: pd.DataFrame, layout: Layout, day: Floats, kind: str) -> pd.Categorical:
    """Name each row's period, from its column or else from its date. An unknown one is empty."""
    codes, days = pd.factorize(day, use_na_sentinel=False)
    dates = np.nan_to_num(days).astype("datetime64[D]").astype(str).tolist()
    names = [
        "" if np.isnan(each) else _period_named(date, kind)
        for each, date in zip(days, dates, strict=True)
    ]
    of_dates = categories(codes, names)
    columns = layout.roles["period"]
    if kind != "year":
        if layout.column("date") is not None:
            return of_dates
        if (part := optional_column(table, kind)) is not None:
            year = optional_column(table, col.YEAR)
            columns = [part] if year is None else [year, part]
    stated = pd.Series(as_words(table, columns, "-"))
    named = respelled(stated, lambda text: _period_named(text, kind))
    both = np.where(named == "", of_dates.codes.astype(int) + len(named.categories), named.codes)
    return categories(both, [*named.categories, *of_dates.categories])


def _period_named(text: str, kind: str) -> str:
    """Name the period of a date. Other text, such as 2018-19 or Cycle 2, is its own name."""
    moment = read_moment(text)
    is_span = kind == "year" and re.fullmatch("[0-9]{4}[-/][0-9]{2}", text)
    if moment is None or is_span or (ordinal := ordinal_of(moment, kind)) is None:
        return text
    return str(ordinal) if kind == "year" else name_of(ordinal, kind)


def within_dates(times: pd.DataFrame, dates: Sequence[str]) -> tuple[Mask, Mask]:
    """Mark the rows of the periods that `dates` touch, and of those the rows that are within them.

    A row with no date is within them if its period is.
    """
    in_period, in_window = np.ones((2, len(times)), dtype=bool)
    if not dates:
        return in_period, in_window
    period, day = times["period"], times["day"].to_numpy()
    year, folded = each_text(period, _year_of), respelled(period, fold)
    for text in dates:
        ends = [end.strip() for end in re.split(r"\.\.| to ", text)]
        if len(ends) == 2 and all(map(_DAY_OF_YEAR.fullmatch, ends)):
            in_window &= _in_each_year(day, ends) | np.isnan(day)
        elif (named := folded == fold(text)).any():
            in_period &= named | (period == "").to_numpy()
        else:
            first, last = _span(text, ends, period)
            years = [pd.Timestamp(end, unit="D").year for end in (first, last)]
            inside, outside = (day >= first) & (day <= last), (day < first) | (day > last)
            of_years = (year >= years[0]) & (year <= years[1])
            if all(end.isdigit() for end in ends):  # a column of years says which survey it is
                in_period &= np.where(np.isnan(year), inside | (period == "").to_numpy(), of_years)
            else:
                in_period &= of_years | inside | (period == "").to_numpy()
                in_window &= ~outside
    return in_period, in_period & in_window


def needs_days(dates: Sequence[str]) -> bool:
    """Tell whether some dates pick days, which a column of years cannot."""
    return any(re.search(r"[0-9]-[0-9].*(\.\.| to )", text) for text in dates)


def _year_of(period: str) -> float:
    return float(period[:4]) if re.match("[12][0-9]{3}(?![0-9])", period) else np.nan


def _in_each_year(day: Floats, ends: Sequence[str]) -> Mask:
    first, last = (100 * int(end.split("-")[0]) + int(end.split("-")[1]) for end in ends)
    stamps = pd.DatetimeIndex(np.nan_to_num(day).astype("datetime64[D]"))
    place = 100 * stamps.month.to_numpy() + stamps.day.to_numpy()
    after, before = place >= first, place <= last
    return np.asarray(after & before if first <= last else after | before)


def _span(text: str, ends: Sequence[str], period: pd.Series) -> tuple[int, int]:
    """Return the first and the last day of a year, season, month or date, or of a range of them."""
    spans = []
    for end in ends:
        moment = read_moment(end)
        if moment is None or not FIRST_YEAR < moment.number < 3000:
            break
        if moment.season is not None:
            spans.append(pd.Period(year=moment.number, quarter=moment.season + 1, freq="Q-NOV"))
        else:
            spans.append(pd.Period(end, freq="YMD"[min(len(re.findall("[-/]", end)), 2)]))
    if len(spans) == len(ends) <= 2:
        first, last = spans[0].asfreq("D", "start").ordinal, spans[-1].asfreq("D", "end").ordinal
        if first <= last:
            return first, last
    known = f" The periods are {listing(found)}." if (found := periods_in(period)) else ""
    raise TableError(
        f"{setting('dates')} is {text!r}. Give a period such as 2024, a range such as "
        f"2024-06-01..2024-09-30, or days of each year such as 06-01..09-30.{known}"
    )


def periods_in(period: pd.Series) -> list[str]:
    """List the periods that some rows have, in order."""
    return sorted((name for name in period.unique() if name), key=natural_order)


def check_one_period(rows: pd.DataFrame, rules: Rules, account: Account) -> None:
    """Refuse results of several periods, unless the dates say which make up the survey."""
    periods = periods_in(rows["period"])
    chosen = any(
        not _DAY_OF_YEAR.fullmatch(re.split(r"\.\.| to ", text)[0].strip()) for text in rules.dates
    )
    are_years = all(name.isdigit() for name in periods)
    one_season = are_years and np.ptp(rows["day"].to_numpy()) <= _LONGEST_SEASON
    if len(periods) < 2 or chosen or one_season:
        return
    together = ""
    if read_moment(periods[0]) and read_moment(periods[-1]):
        together = (
            f", or make them one survey with {setting('dates', f'{periods[0]}..{periods[-1]}')}"
        )
    where = account.cite(rows[rows["period"] == periods[-1]])
    account.problems.append(
        f"The results are of several periods: {listing(periods)}, the last in {where}. Choose one, "
        f"as with {setting('dates', periods[-1])}{together}."
    )
