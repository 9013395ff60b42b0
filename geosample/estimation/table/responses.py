"""Read the variables of an estimate from the site table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import (
    SENTINELS,
    find_columns,
    fold,
    name_rows,
    optional_column,
)
from geosample._core.detection_limits import read_column
from geosample.errors import (
    TableError,
    counted,
    gathered,
    listing,
    not_among,
    raise_any,
    setting,
    warn,
)
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.nondetects import Censored, if_any, measurements
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.weight_checks import outcome_column
from geosample.frame.labels import find_label, label

#: A CDF is given at each distinct response, up to this many.
_MOST_POINTS = 2000

#: Classes that say only that a site's condition is not known, folded.
UNASSESSED = (
    "notassessed",
    "unassessed",
    "notevaluated",
    "unevaluated",
    "notsampled",
    "notmeasured",
    "nodata",
    "insufficientdata",
    "missing",
    "unknown",
    "na",
    "n/a",
)


@dataclass(frozen=True)
class Response:
    """One variable, or a pair, and the levels at which it is estimated."""

    name: str
    values: Floats  # a row for each site, and a column for each variable
    answered: Mask
    levels: Floats  # as the statistic takes them
    shown: Sequence[Any]  # as the result gives them
    censored: Censored | None = None  # None if no value lies beyond a detection limit

    @property
    def stated(self) -> Floats:
        """The values, with the limit for each that lies beyond one."""
        return self.values if self.censored is None else self.censored.at_limit

    def censored_at(self, rows: Mask) -> Censored | None:
        """Return the bounds on some rows, if any of them lies beyond a limit."""
        return None if self.censored is None else if_any(self.censored.mapped(lambda y: y[rows]))

    def mapped(self, function: Callable[[Floats], Floats]) -> Response:
        """Return the response with a product of its values, and of their bounds."""
        censored = None if self.censored is None else self.censored.mapped(function)
        return replace(self, values=function(self.values), censored=censored)


def numeric(sites: Sites, *variables: str) -> Response:
    """Read variables that hold numbers."""
    columns = find_columns(sites.table, variables)
    with gathered(TableError) as attempt:
        found = [
            attempt(measurements, sites.table, column, sites.weight > 0, sites.nondetects)
            for column in columns
        ]
    values, bounds = zip(*found, strict=True)
    answered = _answered(sites, columns, [~np.isnan(column) for column in values])
    for column, measured in zip(columns, values, strict=True):
        warn_of_codes(sites.table, column, np.where(answered, measured, np.nan))
    name = " / ".join(map(str, variables))
    censored = Censored(
        at_zero=np.column_stack([each.at_zero for each in bounds]),
        at_limit=np.column_stack([each.at_limit for each in bounds]),
        above=np.column_stack([each.above for each in bounds]),
        rule=sites.nondetects,
    )
    return Response(
        name,
        np.column_stack(values),
        answered,
        levels=np.zeros(1),
        shown=[np.nan],
        censored=if_any(censored),
    )


def has_value(table: pd.DataFrame, column: Any, *, as_classes: bool) -> Mask:
    """Mark the rows that are not blank, rejected, or of a class such as Not assessed."""
    groups = Groups.of(table, [column], np.ones(len(table), dtype=bool))
    is_assessed = [fold(text) not in UNASSESSED for (text,) in groups.labels]
    assessed: Mask = np.array([*is_assessed, False])[groups.code]
    if as_classes:
        return assessed
    reading = read_column(table, column)
    return np.asarray(~np.isnan(reading.bounds.low) | (reading.unread & assessed))


def warn_of_codes(table: pd.DataFrame, column: object, values: Floats) -> None:
    """Warn of a value such as -999 that is about to be used as a measurement."""
    if (coded := np.isin(values, SENTINELS)).any():
        warn(
            f"The estimates use {column!r} as it stands at {name_rows(table, coded, column)}. If "
            "that means a missing value, leave it empty."
        )


def per_length(sites: Sites, concentration: str, cross_section: str) -> Response:
    """Read the mass in a unit length of stream: a concentration times a cross-sectional area."""
    pair = numeric(sites, concentration, cross_section)
    if (negative := pair.answered & (pair.values[:, 1] < 0)).any():
        (column,) = find_columns(sites.table, [cross_section])
        raise TableError(
            f"{column!r} is negative at {name_rows(sites.table, negative, column)}. Give an "
            "area: 0 for a dry channel, or an empty cell if it is unknown."
        )
    name = f"{concentration} * {cross_section}"
    return replace(pair.mapped(lambda values: values.prod(axis=1, keepdims=True)), name=name)


def categorical(sites: Sites, variable: str) -> Response:
    """Read a variable whose values are categories, each of which is a level."""
    (column,) = find_columns(sites.table, [variable])
    recorded = Groups.of(sites.table, [column], np.ones(len(sites.table), dtype=bool)).code >= 0
    answered = _answered(sites, [column], [recorded])
    groups = Groups.of(sites.table, [column], answered)
    warn_of_spellings(variable, [text for (text,) in groups.labels])
    levels = np.arange(len(groups), dtype=float)
    shown = [value for (value,) in groups.values]
    return Response(
        str(variable), groups.code[:, None].astype(float), answered, levels=levels, shown=shown
    )


def warn_of_spellings(name: object, texts: Collection[str]) -> None:
    """Warn of categories that differ only in letter case, spacing or stray punctuation."""
    plain = {text: plain_spelling(text) for text in texts}
    spellings = Counter(plain.values())
    if alike := [text for text in texts if spellings[plain[text]] > 1]:
        warn(
            f"{name!r} has the categories {listing(alike)}, which are kept apart. If they are one, "
            "spell them alike in the table."
        )


def plain_spelling(text: str) -> str:
    """Drop what a typist adds to a word, but no sign or point that could have a meaning.

    >>> [plain_spelling(text) for text in ("Good.", "Non-urban ", "A-", "1.5", "<5")]
    ['good', 'nonurban', 'a-', '1.5', '<5']
    """
    text = text.strip().casefold()
    return re.sub(r"(?<=[^\W\d_])[\s_-]+(?=[^\W\d_])", "", text.rstrip(" .,;:!") or text)


def conditions(sites: Sites, variables: Sequence[str], levels: Sequence[object]) -> Response:
    """Read whether a response and a stressor each have a given level. Unassessed is missing."""
    responses = [categorical(sites, variable) for variable in variables]
    marks, problems = [], []
    answered = responses[0].answered & responses[1].answered
    for response, level in zip(responses, levels, strict=True):
        texts = [label(value) for value in response.shown]
        if (found := find_label(level, texts)) is None:
            problems.append(f"In {response.name!r}: {not_among('level', level, texts)}")
        else:
            marks.append(response.values == texts.index(found))
            others = [text for text in texts if text != found]
            if unassessed := [text for text in others if fold(text) in UNASSESSED]:
                rows = np.isin(response.values[:, 0], [texts.index(text) for text in unassessed])
                answered &= ~rows
                warn(
                    f"{response.name!r} is {listing(unassessed)} at {name_rows(sites.table, rows)}"
                    ", which a risk leaves out as missing. If that is a real class, rename it."
                )
            if len(others := [text for text in others if text not in unassessed]) > 1:
                warn(
                    f"In {response.name!r}, {found!r} is compared with {listing(others)} together. "
                    "To leave a middle class out, as spsurvey does, drop those rows."
                )
    raise_any(TableError, problems)
    if not answered.any():
        raise TableError(f"No site has both {listing(variables)}. Check the columns.")
    name = " | ".join(response.name for response in responses)
    return Response(name, np.hstack(marks) * 1.0, answered, levels=np.zeros(1), shown=[levels[0]])


def at_points(response: Response, points: Floats | None) -> Response:
    """Set a numeric response's levels, which by default are its distinct values."""
    if points is None:
        points = np.unique(response.stated[response.answered])
        places = np.linspace(0, len(points) - 1, _MOST_POINTS).round()
        points = points[np.unique(places).astype(int)]
    return replace(response, levels=points, shown=points.tolist())


def read_points(name: str, points: object, *, low: float = -np.inf, high: float = np.inf) -> Floats:
    """Check an option that takes one number or several."""
    try:
        values = np.atleast_1d(np.asarray(points, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim > 1 or not len(values) or not ((values >= low) & (values <= high)).all():
        within = f" from {low:g} to {high:g}" if np.isfinite(low) else ""
        raise TableError(f"{setting(name)} is {points!r}. Give one or more numbers{within}.")
    return values


def _answered(sites: Sites, columns: list[Any], recorded: list[Mask]) -> Mask:
    """Mark the weighted sites that have every variable, and count those that do not."""
    weighted = sites.weight > 0
    for column, marks in zip(columns, recorded, strict=True):
        sites.check_results(column, marks)
    answered: Mask = weighted & np.logical_and.reduce(recorded)
    names = " or ".join(map(repr, columns))
    if not answered.any():
        advice = "Check the column."
        if optional_column(sites.table, col.DESIGN_WT) and not outcome_column(sites.table):
            advice = (
                "Join the field results first, with join_results or with the command weights "
                f"{setting('results', 'field.xlsx')}."
            )
        raise TableError(f"{names} is empty at every site that has a weight. {advice}")
    weighted &= sites.inside
    if (missing := weighted & ~answered).any():
        share = sites.weight @ missing / (sites.weight @ weighted)
        warn(
            f"{names} is missing at {missing.sum():,} of {counted(int(weighted.sum()), 'site')} "
            f"({name_rows(sites.table, missing)}), with {share:.1%} of the weight. "
            "Totals and extents leave that part out."
        )
    return answered
