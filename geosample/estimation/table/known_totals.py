"""The totals to which a survey is to be calibrated, and the sites' values of those variables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, name_rows, numbers
from geosample._core.option_checks import switch
from geosample.errors import TableError, gathered, listing, raise_any, setting
from geosample.estimation.table.groups import Groups, as_list
from geosample.estimation.table.measured_frame import MeasuredFrame, labels_of
from geosample.frame.labels import find_label

#: What ``calibrate`` takes: names, or for each name a total, the extent of each class, or None.
Calibrate: TypeAlias = str | Iterable[str] | Mapping[str, Any]

LINEAR, RAKING, BOUNDED = "linear", "raking", "bounded"


@dataclass(frozen=True)
class Margin:
    """One variable, at the sites that are calibrated: its numbers, or a column for each class."""

    name: str
    values: Floats
    totals: Floats
    classes: Groups | None = None
    #: Whether its totals are only the sums of the weights, which are to stay as they are.
    is_held: bool = False

    @classmethod
    def of_classes(
        cls, groups: Groups, used: Mask, totals: Floats, *, is_held: bool = False
    ) -> Margin:
        """Give each class an indicator."""
        values = (groups.code[used, None] == np.arange(len(groups))).astype(float)
        name = " / ".join(map(str, groups.columns)) or "the whole extent"
        return cls(name, values, totals, groups, is_held)

    def describe(self, place: int) -> str:
        """Name one of its totals."""
        if self.classes is None:
            return repr(self.name)
        return self.classes.name(np.arange(len(self.classes)) == place)


@dataclass(frozen=True)
class Calibration:
    """What was asked for. A total of None is to come from the frame."""

    totals: dict[Any, Any]
    method: str
    bounds: tuple[float, float] | None
    frame: MeasuredFrame | None = field(repr=False)

    @classmethod
    def asked(
        cls, sample: Any, calibrate: Any, *, raking: Any = False, bounds: Any = None
    ) -> Calibration | None:
        """Check the options, and measure the sample's frame if any total is to come from it."""
        if isinstance(calibrate, Calibration):
            return calibrate
        raking = switch("raking", raking)
        is_named = isinstance(calibrate, Mapping)
        totals = dict(calibrate) if is_named else dict.fromkeys(as_list(calibrate))
        if not totals:
            if raking or bounds is not None:
                raise TableError(
                    f"{setting('raking' if raking else 'bounds')} is given without "
                    f"{setting('calibrate')}. Name the columns whose totals are known."
                )
            return None
        raise_any(TableError, [text for each in totals.items() for text in _problems(*each)])
        frame = None
        if unknown := [name for name, total in totals.items() if total is None]:
            frame = MeasuredFrame.of(
                sample,
                needs=f"The totals of {listing(unknown)} are to come from",
                otherwise=f"give them in {setting('calibrate')}, as measured in a GIS",
            )
        method = BOUNDED if bounds is not None else RAKING if raking else LINEAR
        return cls(totals, method, None if bounds is None else _checked_bounds(bounds), frame)

    def recorded(self) -> dict[str, Any]:
        """Return what a table of estimates remembers of it."""
        return {
            "columns": list(map(str, self.totals)),
            "method": self.method,
            "bounds": None if self.bounds is None else list(self.bounds),
        }

    def margins(
        self, table: pd.DataFrame, *, weight: Floats, strata: Groups, used: Mask
    ) -> list[Margin]:
        """Read each variable at the `used` rows.

        The frame counts only in the strata that those rows are in, and the extents of these are
        totals too. Where no total gives the size of the frame, each stratum keeps its weight.
        """
        frame, sizes = self.frame, []
        if frame is not None:
            columns = [col.STRATUM] if frame.has_strata else []
            drawn_in = Groups.complete(table, [find_column(table, c) for c in columns], used)
            frame = frame.of_sites(table, used)
            extents = frame.extents_by(frame.stratum)
            known = _in_order(extents, drawn_in) if columns else np.array([frame.extent.sum()])
            sizes = [Margin.of_classes(drawn_in, used, known)]
        with gathered(TableError) as attempt:
            found = [attempt(_margin, table, *each, frame, used) for each in self.totals.items()]
        if not sizes and all(margin.classes is None for margin in found):
            own = Groups.complete(table, strata.columns, used)
            sizes = [Margin.of_classes(own, used, own.sums(weight), is_held=True)]
        return [*found, *sizes]


@dataclass(frozen=True)
class Auxiliaries:
    """The variables of one calibration, with a row for each of `rows` of the site table.

    With ``X`` their values and ``D`` the weights before, ``Q = X C`` has ``Q' D Q = I``.
    """

    rows: Ints
    margins: list[Margin]
    basis: Floats  # Q
    to_basis: Floats  # C


@dataclass(frozen=True)
class Calibrated:
    """A calibration that was made. The weights are 0 at the rows that had no part in it."""

    asked: Calibration
    #: One for the survey, or one for each of its periods.
    parts: list[Auxiliaries]
    before: Floats
    after: Floats  # without sizes, and positive at the non-target sites too
    #: That which was used, since raking takes the place of negative weights.
    method: str

    @property
    def classes(self) -> list[Groups]:
        """The classes whose extents are known."""
        margins = self.parts[0].margins if len(self.parts) == 1 else []
        return [each.classes for each in margins if each.classes and not each.is_held]

    def degrees_of_freedom(self, units: Ints, members: Mask) -> int:
        """Return the number of units, less that of the totals, in the periods of some sites."""
        parts = [part for part in self.parts if members[part.rows].any()]
        return max(sum(len(np.unique(units[p.rows])) - p.basis.shape[1] for p in parts), 1)

    def recorded(self) -> dict[str, Any]:
        """Return what a table of estimates remembers of it."""
        return self.asked.recorded() | {"method": self.method}


def about_calibration(made: Mapping[str, Any]) -> str:
    """Say, from what was recorded, to which totals the weights were calibrated, and how."""
    how = "raking" if made["method"] == RAKING else "linear regression"
    if made["bounds"]:
        how = "factors between {:g} and {:g}".format(*made["bounds"])
    return (
        f"The weights of the sampled and non-target sites were calibrated, by {how}, to the "
        f"frame's totals of {listing(made['columns'], 30)}. The variances allow for that."
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _problems(name: Any, total: Any) -> list[str]:
    if total is None or _is_number(total):
        return []
    if not isinstance(total, Mapping | pd.Series):
        return [
            f"The total of {name!r} in {setting('calibrate')} is {total!r}. Give a number, or the "
            "extent of each of its classes."
        ]
    return [
        f"The extent of {name} {key!r} is {extent!r}. Give a positive number."
        for key, extent in total.items()
        if not (_is_number(extent) and extent >= 0)
    ]


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    pair = list(bounds) if isinstance(bounds, Iterable) else []
    if not (len(pair) == 2 and all(map(_is_number, pair)) and 0 <= pair[0] < 1 < pair[1]):
        raise TableError(
            f"{setting('bounds')} is {bounds!r}. Give the least and the greatest factor by which "
            "a weight may change, one on each side of 1, such as 0.5 and 2."
        )
    return float(pair[0]), float(pair[1])


def _margin(
    table: pd.DataFrame, name: Any, total: Any, frame: MeasuredFrame | None, used: Mask
) -> Margin:
    if total is None and frame is not None:
        total = frame.total(frame.column(name))
    column = find_column(table, name)
    if (blank := used & (labels_of(table, column) == "")).any():
        raise TableError(
            f"{column!r} is empty at {name_rows(table, blank)}. Its total is that of the whole "
            "frame, so it needs a value at every sampled or non-target site. Fill it in."
        )
    if isinstance(total, Real):
        values = numbers(table, column, used)[used, None]
        return Margin(str(column), values, np.array([float(total)]))
    groups = Groups.of(table, [column], used)
    return Margin.of_classes(groups, used, _in_order(dict(total.items()), groups))


def _in_order(extents: Mapping[Any, float], groups: Groups) -> Floats:
    """Put the extents of classes in the order of the sites' groups."""
    place = {labels[0]: code for code, labels in enumerate(groups.labels)}
    totals, unseen, problems = np.zeros(len(groups)), [], []
    for key, extent in extents.items():
        if (text := find_label(key, place)) is not None:
            totals[place[text]] += extent
        elif extent:
            unseen.append(key)
    if unseen:
        problems.append(
            f"The extent of {groups.columns[0]} {listing(unseen)} cannot be met, since no sampled "
            "or non-target site lies there. Check the spelling, or calibrate on wider classes."
        )
    if not totals.all():
        problems.append(f"There are sites but no extent for {groups.name(totals == 0)}. Give one.")
    raise_any(TableError, problems)
    return totals
