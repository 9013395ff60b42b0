"""The description of a survey design."""

from __future__ import annotations

import dataclasses
import inspect
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from geosample._core import site_schema as col
from geosample._core.columns import fold
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec.design_file import naming_the_file, read_design_file, with_overrides
from geosample.design.spec.options import allocation_problems, misfits
from geosample.design.spec.setting_checks import check_setting
from geosample.design.spec.settings import DESIGN_SETTINGS, MOST_SITES
from geosample.errors import DesignError, raise_any, setting, template_of

_EXCLUSIVE = (
    ("discrete", "reach_length"),
    ("discrete", "access_probability"),
    ("size", "access_probability"),
    ("min_distance", "upstream"),
    ("primary", "hexagon_area"),
    ("cell_size", "discrete"),
    ("n", "margin"),
    ("size", "margin"),
    ("access_probability", "margin"),
)


@dataclass(frozen=True)
class Design:
    """How many sites to draw, and how.

    Its arguments are the settings of a design, which are also the keys of a design file and the
    flags of ``geosample draw``.

    Examples
    --------
    >>> Design(n={"North": 30, "South": 20}, stratum="basin", over=25)
    Design(n={'North': 30, 'South': 20}, stratum='basin', over=25)
    """

    n: int | Mapping[Any, int] | Mapping[Any, Mapping[Any, int]] | None = None
    _: KW_ONLY
    method: str = "grts"
    stratum: str | None = None
    category: str | None = None
    size: str | None = None
    allocation: str = "proportional"
    over: int | Mapping[Any, int] = 0
    near: int = 0
    min_distance: float | None = None
    discrete: bool = False
    panels: int | str | Schedule | None = None
    units: str | None = None
    prefix: str = "S"
    reach_length: float | None = None
    reach: str = "window"
    access_probability: str | None = None
    upstream: float | None = None
    tolerance: float | None = None
    hexagon_area: float | Mapping[Any, Any] | None = None
    candidates: int = 1
    balance: str | Sequence[str] = ()
    primary: str | None = None
    primary_probability: str = "equal"
    secondary: int | None = None
    secondary_allocation: str = "equal"
    replicated: int | None = None
    bearing: float | None = None
    second_phase: int | None = None
    cell_size: float | None = None
    trigger: str | None = None
    threshold: float = 0.0
    margin: float | Mapping[Any, float] | None = None
    standard_deviation: float | Mapping[Any, float] | None = None
    cost: float | Mapping[Any, float] | None = None
    balance_panels: bool = False
    second_visit: float | None = None
    box: Sequence[float] = ()

    def __post_init__(self) -> None:
        problems = []
        for name, row in DESIGN_SETTINGS.items():
            try:
                object.__setattr__(self, name, check_setting(row, getattr(self, name)))
            except DesignError as error:
                problems.append(template_of(error))
        raise_any(DesignError, problems or self._conflicts())

    def __repr__(self) -> str:
        return f"Design({', '.join(f'{name}={value!r}' for name, value in settings(self).items())})"

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Design:
        """Read a design from a TOML file whose keys are the names of the fields.

        >>> from geosample import datasets
        >>> Design.from_toml(datasets.path("streams.toml")).stratum
        'basin'
        """
        return from_file(Path(path), {})

    def _conflicts(self) -> list[str]:
        problems = misfits(settings(self))
        for name in ("n", "hexagon_area", "standard_deviation", "cost"):
            problems += self._without_columns(name)
        problems += self._impossible_counts() + allocation_problems(settings(self))
        problems += self._unfit_panels()
        if self.stratum and self.stratum == self.category:
            problems.append(
                f"{self.stratum!r} is both {setting('stratum')} and {setting('category')}. "
                "Use it as one."
            )
        site_columns = (*col.DESIGN_COLUMNS, col.STATUS, col.GEOMETRY)
        if self.trigger and fold(self.trigger) in map(fold, site_columns):
            problems.append(
                f"{setting('trigger')} is {self.trigger!r}, which is a column of the site table. "
                "Give the result another name."
            )
        if self.reach != "window" and not self.reach_length:
            problems.append(
                f"{setting('reach')} is {self.reach!r}, but has no length. "
                f"Give {setting('reach_length')}, in meters."
            )
        for first, second in _EXCLUSIVE:
            if getattr(self, first) and getattr(self, second):
                problems.append(
                    f"{setting(first)} cannot be combined with {setting(second)}. Leave one out."
                )
        return problems

    def _unfit_panels(self) -> list[str]:
        problems = []
        if self.balance_panels and not (self.panels and self.category):
            problems.append(
                f"{setting('balance_panels')} needs {setting('panels')} and {setting('category')}. "
                "Panels always have their share of each stratum."
            )
        if isinstance(self.panels, Schedule) and self.panels._strata and not self.stratum:
            problems.append(
                f"{setting('panels')} has a plan for each stratum, so name their column with "
                f"{setting('stratum', 'COLUMN')}."
            )
        return problems

    def _impossible_counts(self) -> list[str]:
        problems = []
        if isinstance(self.over, Mapping) and not self.stratum:
            problems.append(
                f"{setting('over')} is a mapping, but there is no stratum. Replacements have the "
                f"density of the base in every category, so give {setting('over')} as one number."
            )
        if self.n is not None and total(self.n) == 0:
            problems.append(f"{setting('n')} asks for no sites. Give a count of 1 or more.")
        if self.hexagon_area is not None and total(self.hexagon_area) == 0:
            problems.append(
                f"{setting('hexagon_area')} is 0. Give an area, such as 2.5 for 2.5 km2."
            )
        if self.n is not None and (self.second_phase or 0) > total(self.n):
            problems.append(
                f"{setting('second_phase')} is {self.second_phase:,}, but it is part of "
                f"{setting('n')}, {total(self.n):,}. Lower it."
            )
        check_limit(self, total(self.over), problems)
        return problems

    def _without_columns(self, name: str) -> list[str]:
        """Check that a mapping has the columns that its keys belong to."""
        given = getattr(self, name)
        if not (isinstance(given, Mapping) and given):
            return []
        if not (self.stratum or self.category):
            return [
                f"{setting(name)} is given by name, so name the column that holds those names as "
                f"stratum or category ({setting('stratum', 'COLUMN')} or "
                f"{setting('category', 'COLUMN')})."
            ]
        nested = any(isinstance(value, Mapping) for value in given.values())
        if nested and not (self.stratum and self.category):
            return [
                f"{setting(name)} maps strata to categories, so name both a stratum and a category."
            ]
        return []


def _with_parameters(docstring: str) -> str:
    """Describe each setting for ``help(Design)``, in the words of its row."""
    lines = ["Parameters", "----------"]
    for name, row in DESIGN_SETTINGS.items():
        lines += [name, textwrap.indent(textwrap.fill(row.description, 90), "    ")]
    return inspect.cleandoc(docstring).replace("Examples", "\n".join([*lines, "", "Examples"]), 1)


Design.__doc__ = _with_parameters(Design.__doc__ or "")


def from_file(path: Path, overrides: Mapping[str, Any]) -> Design:
    """Read a design file, over whose keys those of `overrides` hold. See `with_overrides`."""
    with naming_the_file(path, given_elsewhere=overrides):
        return Design(**with_overrides(read_design_file(path), overrides))


def settings(design: Design) -> dict[str, Any]:
    """Return the fields that differ from their defaults."""
    fields = ((field, getattr(design, field.name)) for field in dataclasses.fields(design))
    return {field.name: value for field, value in fields if value != field.default}


def total(given: Any) -> int:
    """Add up a count, or a mapping of counts to any depth."""
    return sum(map(total, given.values())) if isinstance(given, Mapping) else given or 0


def check_limit(design: Design, over: int, problems: list[str]) -> None:
    """Add to `problems` if there would be more sites than one sample can hold."""
    each = (1 + design.near) * design.candidates * (design.secondary or 1)
    if (sites := (total(design.n) + over) * each) > MOST_SITES:
        multiplier = "secondary" if design.secondary else "near"
        problems.append(
            f"The design asks for {sites:,} sites in all, and the limit is {MOST_SITES:,}. "
            f"Lower {setting('n')}, {setting('over')} or {setting(multiplier)}."
        )
