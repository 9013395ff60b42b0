"""Give each analyte a column of its own, in one unit."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Ints, Mask
from geosample._core.columns import fold
from geosample.errors import listing, setting, warn
from geosample.estimation.results.cells import respelled
from geosample.estimation.results.measurements import bounds_of, is_usable
from geosample.estimation.results.rules import Account, Rules, were, without_commas
from geosample.estimation.results.units import Unit, read_unit, unit_of


@dataclass(frozen=True)
class Analyte:
    """A column of the wide table, and what it holds."""

    name: str
    unit: str = ""
    #: Its fraction and its medium, where they are known.
    fraction: str = ""
    medium: str = ""


def by_analyte(
    rows: pd.DataFrame, rules: Rules, earlier: Mapping[str, Mapping[str, Any]], account: Account
) -> tuple[pd.DataFrame, list[Analyte]]:
    """Return the measurements in one unit each, with the ``column`` of each among the analytes.

    `earlier` describes the columns that the sites already have, with which these must agree.
    """
    rows = rows.assign(
        analyte=_in_usual_spelling(rows["analyte"]),
        fraction=respelled(rows["fraction"], _fraction),
        medium=respelled(rows["medium"], str.lower),
    )
    groups = rows.groupby(["analyte", "fraction", "medium"], observed=True).indices
    names = _names(sorted(groups), {fold(name): about for name, about in earlier.items()}, account)
    converter = _Converter(rows, account)
    wanted = {fold(without_commas(name)): unit for name, unit in rules.result_units.items()}
    kept = {fold(name): about.get("unit", "") for name, about in earlier.items()}
    column = np.full(len(rows), -1, dtype=np.int32)
    analytes: list[Analyte] = []
    for (analyte, fraction, medium), name in names.items():
        members = groups[analyte, fraction, medium]
        named = wanted.get(fold(without_commas(name))) or wanted.get(fold(without_commas(analyte)))
        parts = converter.parts(analyte, name, members, named=named, earlier=kept.get(fold(name)))
        for part_name, unit, part in parts:
            column[part] = len(analytes)
            analytes.append(Analyte(part_name, unit, fraction, medium))
    converter.note_unitless()
    alike = Counter(fold(analyte.name) for analyte in analytes)
    if clashing := [analyte.name for analyte in analytes if alike[fold(analyte.name)] > 1]:
        account.problems.append(
            f"The analytes {listing(clashing)} of {account.name} differ only in spaces or "
            "punctuation. Spell them alike if they are one, or else rename one."
        )
    rows = rows.drop(columns=["analyte", "fraction", "medium", "unit"])
    rows = rows.assign(column=column, low=converter.low, high=converter.high)
    return (rows if (column >= 0).all() else rows[column >= 0]), analytes


def _in_usual_spelling(names: pd.Series) -> pd.Categorical:
    """Spell alike the names that differ only in letter case."""
    usual: dict[str, str] = {}
    for name, _ in sorted(names.value_counts().items(), key=lambda pair: (-pair[1], pair[0])):
        usual.setdefault(name.casefold(), name)
    return respelled(names, lambda name: usual[name.casefold()])


def _fraction(text: str) -> str:
    if re.fullmatch("t|tot|total|unfiltered.*", fold(text)):
        return "total"
    if re.fullmatch("d|diss|dissolved|filtered.*", fold(text)):
        return "dissolved"
    return "" if fold(text) in ("none", "n", "notapplicable") else text.lower()


def _names(
    keys: list[tuple[str, str, str]], earlier: Mapping[str, Mapping[str, Any]], account: Account
) -> dict[tuple[str, str, str], str]:
    """Name each column for its analyte, with the fraction or medium where there are several."""
    forms: dict[str, list[tuple[str, str]]] = {}
    for analyte, fraction, medium in keys:
        forms.setdefault(analyte, []).append((fraction, medium))
    names = {}
    for analyte, own in forms.items():
        before = earlier.get(fold(analyte), {})
        known = (before.get("fraction", ""), before.get("medium", ""))
        varies = [len({form[at] for form in own}) > 1 for at in range(2)]
        for form in own:
            endings = [
                part
                for part, old, several in zip(form, known, varies, strict=True)
                if part and (part != old if old else several)
            ]
            in_full = "_".join(filter(None, [analyte, form[0]]))
            is_split = not endings and fold(in_full) in earlier
            names[analyte, *form] = in_full if is_split else "_".join([analyte, *endings])
    if apart := [name for key, name in names.items() if name != key[0]]:
        account.applied.append("Fractions and media of one analyte were kept apart.")
        warn(f"Fractions and media are kept apart, in the columns {listing(apart, 20)}.")
    return names


def _choosing(name: str, unit: str) -> str:
    return setting("result_units", {without_commas(name): unit})


class _Converter:
    """Puts the bounds of each analyte in one unit."""

    def __init__(self, rows: pd.DataFrame, account: Account) -> None:
        self.rows, self.account = rows, account
        self.low, self.high = rows["low"].to_numpy(copy=True), rows["high"].to_numpy(copy=True)
        self.below, self.usable = bounds_of(rows).below, is_usable(rows)
        self.codes = rows["unit"].cat.codes.to_numpy()
        self.texts: list[str] = rows["unit"].cat.categories.tolist()
        #: The rows of each column that were given the unit of its others.
        self.unitless: dict[str, Ints] = {}

    def parts(
        self, analyte: str, name: str, members: Ints, *, named: str | None, earlier: str | None
    ) -> list[tuple[str, str, Ints]]:
        """Convert one analyte, and return the name, unit and rows of each of its columns."""
        counts = np.bincount(self.codes[members[~np.isnan(self.low[members])]])
        found = sorted(
            np.flatnonzero(counts).tolist(), key=lambda code: (-counts[code], self.texts[code])
        )
        units = {code: unit_of(analyte, self.texts[code]) for code in found}
        stated = {code: unit for code, unit in units.items() if unit.kind}
        target = named or earlier or (self.texts[next(iter(stated))] if stated else "")
        goal = unit_of(analyte, target)
        others = [
            code
            for code, unit in stated.items()
            if unit.family != goal.family and not (named and unit.family == (goal.kind, ""))
        ]
        if others and not named:
            if not earlier and (families := self._side_by_side(members, stated)):
                return self._apart(analyte, name, families)
            self._refuse(name, members, target, others, is_earlier=bool(earlier))
            return [(name, target, members)]
        if others:
            members = self._without(name, members, others, target)
            stated = {code: unit for code, unit in stated.items() if code not in others}
        if len(stated) + len(others) < len(units) and stated:
            unsaid = self._among(members, [code for code in units if not units[code].kind])
            self._assume(name, members[unsaid], stated, goal)
        self._convert(name, members, stated, target)
        return [(name, target, members)]

    def note_unitless(self) -> None:
        """Say which results were given a unit."""
        if self.unitless:
            rows = np.concatenate(list(self.unitless.values()))
            said = (
                f"{were(len(rows), 'result')} given with no unit, and taken to be in that of the "
                f"analyte's other results ({listing(self.unitless, 5)})"
            )
            self.account.applied.append(f"{said}.")
            warn(f"{said}. If that is wrong, fill in the units of {self._cite(rows)}.")

    def _among(self, members: Ints, codes: list[int]) -> Mask:
        return np.asarray(np.isin(self.codes[members], codes) & ~np.isnan(self.low[members]))

    def _cite(self, positions: Ints) -> str:
        return self.account.cite(self.rows[["source", "position"]].iloc[positions])

    def _side_by_side(self, members: Ints, units: dict[int, Unit]) -> dict[str, Ints]:
        """Split the rows by kind of unit, if one kind was reported at every visit that has any."""
        families: dict[tuple[str, str], list[int]] = {}
        for code, unit in units.items():
            families.setdefault(unit.family, []).append(code)
        parts = {
            self.texts[codes[0]]: members[self._among(members, codes)]
            for codes in families.values()
        }
        visit = self.rows["visit"].to_numpy()
        every = len(np.unique(visit[members[self.usable[members]]]))
        return parts if any(len(np.unique(visit[part])) == every for part in parts.values()) else {}

    def _apart(
        self, analyte: str, name: str, families: dict[str, Ints]
    ) -> list[tuple[str, str, Ints]]:
        columns = []
        for text, part in families.items():
            units = {
                code: unit_of(analyte, self.texts[code]) for code in np.unique(self.codes[part])
            }
            full_name = f"{name}_{text.replace(' ', '_')}"
            self._convert(full_name, part, units, text)
            columns.append((full_name, text, part))
        warn(
            f"{name!r} is reported in several ways, so it has the columns "
            f"{listing(column[0] for column in columns)}. To keep one under the plain name, give "
            f"its unit, as in {_choosing(name, columns[0][1])}."
        )
        return columns

    def _refuse(
        self, name: str, members: Ints, target: str, others: list[int], *, is_earlier: bool
    ) -> None:
        whose = " at the sites already" if is_earlier else ""
        units = listing(self.texts[code] for code in others)
        self.account.problems.append(
            f"{name!r} is in {target!r}{whose}, but in {units} in "
            f"{self._cite(members[self._among(members, others)])}, and no conversion is certain. "
            f"Convert those, or leave them out with {_choosing(name, target)}."
        )

    def _without(self, name: str, members: Ints, others: list[int], target: str) -> Ints:
        aside = self._among(members, others)
        units = listing(self.texts[code] for code in others)
        if not self.usable[members[~aside]].any():
            self.account.problems.append(
                f"{name!r} is in {units}, which cannot be converted to {target!r} for certain. "
                f"Change {setting('result_units')}."
            )
            return members
        said = f"{were(int(aside.sum()), 'result')} left out of {name!r} for being in {units}"
        self.account.applied.append(f"{said}.")
        warn(f"{said}: {self._cite(members[aside])}.")
        return members[~aside]

    def _assume(self, name: str, unsaid: Ints, stated: dict[int, Unit], goal: Unit) -> None:
        """Take results with no unit to be in that of the others, if those have only one."""
        if len({each.to(goal) for each in stated.values()}) > 1:
            self.account.problems.append(
                f"{name!r} comes in several units, and has none in {self._cite(unsaid)}. "
                "Fill it in."
            )
            return
        self._scale(unsaid, *next(iter(stated.values())).to(goal))
        self.unitless[name] = unsaid

    def _convert(self, name: str, members: Ints, units: dict[int, Unit], target: str) -> None:
        for code, unit in units.items():
            factor, shift = unit.to(read_unit(target))
            if (factor, shift) != (1, 0):
                part = members[self._among(members, [code])]
                self._scale(part, factor, shift)
                self.account.applied.append(
                    f"{were(len(part), 'result')} converted from {self.texts[code]} to {target} "
                    f"for {name!r}."
                )

    def _scale(self, part: Ints, factor: float, shift: float) -> None:
        if (factor, shift) == (1, 0):
            return
        for values in (self.low, self.high):
            # A value on a class's break must not cross it by the rounding of a product.
            codes, distinct = pd.factorize(values[part] * factor + shift)
            values[part] = np.array([float(f"{value:.13g}") for value in distinct])[codes]
        self.low[part[self.below[part]]] = 0
