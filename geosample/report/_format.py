"""Numbers and units as the report writes them."""

from __future__ import annotations

import math
from collections.abc import Iterable

MISSING = "\N{EN DASH}"


def decimals(value: float, digits: int) -> int:
    """Return the decimal places that give a number so many significant digits."""
    if not (value and math.isfinite(value)):
        return 0
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def fixed(value: float, places: int) -> str:
    """Write a number to so many decimal places.

    >>> fixed(1234.567, 1), fixed(-0.001, 2), fixed(3.2e-12, 13)
    ('1,234.6', '0.00', '3.2e-12')
    """
    if not math.isfinite(value):
        return MISSING
    return f"{value:.3g}" if places > 9 or abs(value) >= 1e15 else f"{value:z,.{places}f}"


def number(value: float, digits: int = 4) -> str:
    """Write a number to so many significant digits, or as a whole number if it is one.

    >>> number(803.2671), number(400.0), number(123456.7), number(0.0123456)
    ('803.3', '400', '123,457', '0.01235')
    """
    return fixed(value, 0 if float(value).is_integer() else decimals(value, digits))


def column(values: Iterable[float]) -> list[str]:
    """Write numbers to one precision, which gives the largest four digits and any other two.

    >>> column([97.32, 360.51, 168.0]), column([3.0, 1200.0])
    (['97.3', '360.5', '168.0'], ['3', '1,200'])
    """
    values = [float(f"{value:.12g}") for value in values]
    if all(value.is_integer() for value in values):
        return [fixed(value, 0) for value in values]
    places = decimals(max(map(abs, values)), 4)
    return [fixed(value, max(places, decimals(value, 2))) for value in values]


def interval_text(lower: str, upper: str, ending: str = "") -> str:
    """Join two written limits, either of which may be missing.

    >>> interval_text("28", "41", "%"), interval_text("801", MISSING)
    ('28 to 41%', 'at least 801')
    """
    if lower == MISSING:
        return MISSING if upper == MISSING else f"at most {upper}{ending}"
    return f"at least {lower}{ending}" if upper == MISSING else f"{lower} to {upper}{ending}"


def percent(share: float) -> str:
    """Write a proportion as a percent."""
    return f"{100 * share:z.1f}%" if math.isfinite(share) else MISSING


def unit(name: str) -> str:
    """Write the unit of extents and weights.

    >>> unit("km2"), unit("count")
    ('km²', 'units')
    """
    return {"count": "units", "acre": "acres"}.get(name, name.replace("2", "²"))


def extent_unit(units: str, size: str | None) -> str:
    """Write the unit of extents whose weights may have been multiplied by a column of sizes."""
    if not size:
        return unit(units)
    return size if units == "count" else f"{unit(units) or 'weight'} \N{MULTIPLICATION SIGN} {size}"


def in_units(heading: str, units: str) -> str:
    """Give a heading its unit, if that is known.

    >>> in_units("Extent", "km2"), in_units("Extent", "")
    ('Extent (km²)', 'Extent')
    """
    return f"{heading} ({unit(units)})" if units else heading
