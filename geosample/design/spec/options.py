"""Check the settings of a design against those that its method honors and needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from geosample.design.methods import DEFAULT, METHODS, Method, all_methods, method_named
from geosample.errors import setting

_EXCLUSIVE = (("replicated", "secondary_allocation"), ("size", "primary_probability"))


def methods_for(setting_name: str) -> tuple[str, ...]:
    """Name the methods that can honor a setting, alone or as the first of two stages.

    >>> methods_for("balance"), methods_for("primary")
    (('pivotal', 'cube'), ('grts', 'random', 'hilbert', 'pivotal'))
    """
    if setting_name == "legacy":  # an input of the draw, and no field of its design
        return tuple(name for name, method in METHODS.items() if method.takes_legacy)
    return tuple(
        name
        for name, method in METHODS.items()
        if setting_name in method.settings | method_named(name, secondary=1).settings
    )


def misfits(given: Mapping[str, Any]) -> list[str]:
    """Name each setting that the method needs and lacks, or has and cannot honor."""
    method = method_named(given.get("method", DEFAULT.name), given.get("secondary"))
    subject = f"The method {method.name}"
    if method.first_stage:
        subject = f"A two-stage design by the method {method.first_stage.name}"
    problems = [
        f"{subject} has no place for {setting(name)}. Leave it out{_remedy(name, method)}."
        for name in given
        if name not in method.settings
    ]
    problems += [
        f"{subject} needs {setting(name)}, {meaning}."
        for name, meaning in method.needs.items()
        if name not in given
    ]
    if not given.keys() & {"n", "margin", method.instead_of_n}:
        problems.append(
            f"The number of sites is missing. Add {setting('n')}, as in {setting('n', 50)}."
        )
    problems += method.conflicts(given)
    problems += [
        f"{setting(first)} cannot be combined with {setting(second)}. Leave one out."
        for first, second in _EXCLUSIVE
        if first in given and second in given
    ]
    return problems


def allocation_problems(given: Mapping[str, Any]) -> list[str]:
    """Name what a margin or a way of sharing the sites needs and lacks."""
    problems, allocation, margin = [], given.get("allocation"), given.get("margin")
    by_name = [isinstance(given.get(name), Mapping) for name in ("standard_deviation", "cost")]
    if allocation == "size" and "size" not in given:
        problems.append(
            f"{setting('allocation', 'size')} shares the sites by the total of a column. Name it "
            f"with {setting('size', 'COLUMN')}."
        )
    if allocation == "optimal" and not any(by_name):
        problems.append(
            f"{setting('allocation', 'optimal')} needs {setting('standard_deviation')} or "
            f"{setting('cost')} for each stratum."
        )
    if allocation != "optimal" and "cost" in given:
        problems.append(f"{setting('cost')} needs {setting('allocation', 'optimal')}. Add it.")
    if isinstance(margin, Mapping) and "stratum" not in given:
        problems.append(f"{setting('margin')} is given by name, so give {setting('stratum')} too.")
    if margin is not None:
        largest = max(margin.values(), default=0) if isinstance(margin, Mapping) else margin
        if not largest:
            problems.append(f"{setting('margin')} is 0. Give one above 0, such as 0.1.")
        elif largest >= 1 and "standard_deviation" not in given:
            problems.append(
                f"{setting('margin')} is {largest:g}, but that of a share is below 1: write 0.1 "
                f"for 10 percentage points. For a mean, give {setting('standard_deviation')} too."
            )
    return problems


def _remedy(name: str, method: Method) -> str:
    """Return the clause that says how else to have a setting that `method` refuses."""
    if name in method.remedies:
        return f", or {method.remedies[name]}"
    other = next(each for each in all_methods() if name in each.settings)
    two_stages = f"give {setting('secondary')} and the method {DEFAULT.name} for a two-stage design"
    if other.name not in METHODS:
        return f", or {two_stages}"
    if name == "hexagon_area":  # hexagons may be primary units too
        return f", or use the method {other.name}, or {two_stages}"
    if other is DEFAULT and method.first_stage:  # the second stage is what refuses it
        return ""
    return f", or use the method {other.name}"
