"""An assessment as its report reads it: estimates by name, and the words and colors for them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geosample._core import class_colors
from geosample._core.arrays import Floats
from geosample.assessment.indicator import NOT_ASSESSED, RESPONSE, STRESSOR, UNDECIDED, Indicator
from geosample.assessment.result import CYCLE, EARLIER_LEVEL, MARK, NOT_TARGET, WITHHELD, Assessment
from geosample.assessment.stressors import is_compared
from geosample.assessment.tables import group_keys
from geosample.errors import counted
from geosample.estimation.estimators.censoring import REMARK
from geosample.report._document import Cell
from geosample.report._format import extent_unit
from geosample.report._phrases import Estimate, Written

#: A column of subpopulations and one of its values. Both are empty for the whole.
Group = tuple[str, str]
WHOLE: Group = ("", "")

#: Figures take time and room, so only this many indicators have their own. All are in the tables.
MOST_FEATURED = 4

_CONDITIONS = ("excellent", "very good", "good", "fair", "poor", "very poor")
_UNDECIDED_COLOR = "#BBBBBB"
_THIN, _LIMITED = "*", "\N{DAGGER}"


class Lookup:
    """The estimates of one table. One that the table lacks is unknown."""

    def __init__(self, table: pd.DataFrame, by: Sequence[str], further: str | None = None) -> None:
        self._found: dict[tuple[object, ...], Estimate] = {}
        if table.empty:
            return
        keys = zip(
            table["variable"],
            table["statistic"],
            table["level"].astype(object).where(table["level"].notna(), None),
            group_keys(table, by),
            table[further] if further else [None] * len(table),
            strict=True,
        )
        rows = table.reindex(columns=["estimate", "lower", "upper", "n", REMARK]).itertuples()
        for key, row, mark in zip(keys, rows, table[MARK], strict=True):
            marks = {"is_thin": bool(mark), "is_withheld": mark == WITHHELD}
            self._found[key] = replace(Estimate.of(row), **marks) if mark else Estimate.of(row)

    def __call__(
        self,
        variable: str,
        statistic: str,
        level: object = None,
        group: Group = WHOLE,
        further: str | None = None,
    ) -> Estimate:
        return self._found.get((variable, statistic, level, group, further), Estimate())


@dataclass(frozen=True)
class Reading:
    """What every part of the report asks of an assessment."""

    assessment: Assessment

    def _lookup(self, *tables: pd.DataFrame, further: str | None = None) -> Lookup:
        filled = [table.astype({"level": object}) for table in tables if len(table)]
        joined = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
        return Lookup(joined, list(self.assessment.by), further)

    @cached_property
    def status(self) -> Lookup:
        """The classes, the means and the quantiles of the latest cycle."""
        found = self.assessment
        return self._lookup(found.condition, found.means, found.quantiles)

    @cached_property
    def frame(self) -> Lookup:
        """What became of the frame."""
        return self._lookup(self.assessment.frame)

    @property
    def has_frame_extents(self) -> bool:
        """Whether the parts of the frame have extents, as without sizes or known extents."""
        table = self.assessment.frame
        return bool(((table["level"] == NOT_TARGET) & (table["statistic"] == "extent")).any())

    @cached_property
    def change(self) -> Lookup:
        """The changes and the trends."""
        return self._lookup(self.assessment.change, self.assessment.trend)

    @cached_property
    def history(self) -> Lookup:
        """The status in each cycle, which is the further key."""
        return self._lookup(self.assessment.history, further=CYCLE)

    @cached_property
    def moves(self) -> Lookup:
        """The moves to each class from an earlier one, which is the further key."""
        return self._lookup(self.assessment.moves, further=EARLIER_LEVEL)

    @cached_property
    def _risks(self) -> Lookup:
        return self._lookup(self.assessment.stressors)

    def risk(
        self, response: Indicator, stressor: Indicator, statistic: str, group: Group = WHOLE
    ) -> Estimate:
        """Return the ``relative_risk`` or the ``attributable_risk``."""
        return self._risks(f"{response.key} | {stressor.key}", statistic, response.worst, group)

    def worst_elsewhere(self, response: Indicator, stressor: Indicator) -> int:
        """Count the sites in a response's worst class on the side that its risk is divided by."""
        sites, omits_fair = self.assessment.sites, self.assessment.decisions.omits_fair
        base = is_compared(sites, stressor, omits_fair=omits_fair)
        others = sites[base & (sites[stressor.class_column] != stressor.worst)]
        return int((others[response.class_column] == response.worst).sum())

    def share(self, indicator: Indicator, name: str | None, group: Group = WHOLE) -> Estimate:
        """Return the proportion in a class."""
        return self.status(indicator.key, "proportion", name, group)

    @cached_property
    def indicators(self) -> list[Indicator]:
        """The responses, and then the others, each in the order of the file."""
        return sorted(self.assessment.indicators.values(), key=lambda each: each.role != RESPONSE)

    @property
    def classed(self) -> list[Indicator]:
        """The indicators that have classes."""
        return [each for each in self.indicators if each.class_column]

    @property
    def responses(self) -> list[Indicator]:
        """The indicators that stressors are held against."""
        return [each for each in self.classed if each.role == RESPONSE]

    @property
    def leading(self) -> list[Indicator]:
        """The indicators of the findings: the first few that are not stressors, if any are not."""
        others = [each for each in self.indicators if each.role != STRESSOR]
        return (others or self.indicators)[: max(MOST_FEATURED, len(self.responses))]

    def stressors(self, group: Group = WHOLE) -> list[Indicator]:
        """Return the stressors, from the largest estimated share in the worst class."""
        found = [each for each in self.classed if each.role == STRESSOR and each.worst]
        shares = [self.share(each, each.worst, group).value for each in found]
        return [found[place] for place in np.argsort(np.negative(shares), kind="stable")]

    @cached_property
    def groups(self) -> dict[Group, str]:
        """The subpopulations, each with a name that no other has."""
        found, by = self.assessment, self.assessment.by
        keys = [key for t in (found.condition, found.means) for key in group_keys(t, list(by))]
        groups = [key for column in by for key in dict.fromkeys(keys) if key[0] == column]
        labels = by if len(set(by.values())) == len(by) else {column: column for column in by}
        return {key: f"{labels[key[0]]}: {key[1]}" if len(by) > 1 else key[1] for key in groups}

    def colors(self, indicator: Indicator) -> dict[str, str]:
        """Give each class its color, and Undecided and Not assessed theirs where they occur."""
        names = indicator.classes
        usual = class_colors.usual_colors(names)
        graded = class_colors.graded_colors(len(names))
        if indicator.worst is None or indicator.worst != names[-1]:
            shades = usual or class_colors.ordered_colors(len(names))
        else:
            shades = usual if usual and usual[-1] == graded[-1] else graded
        colors = dict(zip(names, shades, strict=True))
        for name, color in ((UNDECIDED, _UNDECIDED_COLOR), (NOT_ASSESSED, class_colors.WHITE)):
            if (self.assessment.sites[indicator.class_column] == name).any():
                colors[name] = color
        return colors

    @property
    def population(self) -> str:
        """What was surveyed."""
        if self.where:
            return f"the selected {self.assessment.population or 'part'}"
        return self.assessment.population or "the target population"

    @property
    def where(self) -> str:
        """The condition that selects the part which every estimate is of, if there is one."""
        return str(self.assessment.decisions.estimation.get("where") or "")

    @property
    def size(self) -> str:
        """The column by which the weights were multiplied, if there is one."""
        return str(self.assessment.decisions.estimation.get("size") or "")

    @property
    def is_count(self) -> bool:
        """Whether extents are numbers of units."""
        return self.assessment.units == "count" and not self.size

    @property
    def verb(self) -> str:
        """The verb that goes with a share of `population`."""
        return "are" if self.assessment.population else "is"

    @property
    def units(self) -> str:
        """The unit of extents, which is empty for a count or if it is not known."""
        return "" if self.is_count else extent_unit(self.assessment.units, self.size)

    @property
    def extent(self) -> str:
        """The heading of extents."""
        if self.is_count:
            return "Number"
        return f"Extent ({self.units or 'units of the weights'})"

    @property
    def interval(self) -> str:
        """Such as ``95% confidence``."""
        return f"{100 * self.assessment.decisions.confidence:g}% confidence"

    def note(self, shown: Iterable[Estimate], more: str = "") -> str:
        """Explain the cells of a table that holds some estimates."""
        estimates, decisions = list(shown), self.assessment.decisions
        said = [f"Under each estimate is its {self.interval} interval.", more]
        if any(each.is_thin and each.is_known for each in estimates):
            few = counted(decisions.min_sites, "site")
            said.append(f"{_THIN} It rests on fewer than {few}, so treat it with caution.")
        if any(each.remark and not each.is_withheld for each in estimates):
            said.append(
                f"{_LIMITED} Some results lie beyond a detection limit. See the methods, and the "
                "column of remarks in the workbook."
            )
        if any(each.is_withheld for each in estimates):
            said.append(f"An estimate on fewer than {decisions.withhold_below} sites is withheld.")
        return " ".join(filter(None, said))


def cell(estimate: Estimate, written: Written) -> Cell:
    """Put an estimate in a table, marked if it rests on few sites or on a detection limit."""
    if estimate.is_withheld:
        return "withheld"
    if not estimate.is_known:
        return f"undecided{_LIMITED}" if estimate.remark else written.value
    return written.cell(_THIN * estimate.is_thin + _LIMITED * bool(estimate.remark))


def in_class(name: str | None) -> str:
    """Say of something that it is in a class.

    >>> in_class("Poor"), in_class("Not_Impaired")
    ('in poor condition', 'classed as Not_Impaired')
    """
    word = str(name).lower()
    return f"in {word} condition" if word in _CONDITIONS else f"classed as {name}"


def class_noun(name: str | None) -> str:
    """Name a class as the subject of a sentence.

    >>> class_noun("Poor"), class_noun("Impaired")
    ('poor condition', 'the class Impaired')
    """
    word = str(name).lower()
    return f"{word} condition" if word in _CONDITIONS else f"the class {name}"


def labeled(indicator: Indicator) -> str:
    """Name an indicator with its units."""
    return f"{indicator.label} ({indicator.units})" if indicator.units else indicator.label


def as_array(estimates: Iterable[Estimate]) -> Floats:
    """Return three rows: the estimates, and their lower and upper limits."""
    return np.array([(each.value, each.lower, each.upper) for each in estimates], dtype=float).T
