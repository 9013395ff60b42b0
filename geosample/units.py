"""Units of length and area."""

from __future__ import annotations

from geosample.errors import DesignError, not_among, setting

__all__: list[str] = []

_LENGTHS = {"km": 1000.0, "m": 1.0, "mi": 1609.344, "ft": 0.3048, "nmi": 1852.0}
_AREAS = {f"{name}2": meters**2 for name, meters in _LENGTHS.items()}
_AREAS |= {"ha": 10_000.0, "acre": 43_560 * 0.3048**2}

#: For dimensions 0, 1 and 2: each unit in meters or square meters, the default first.
_SIZES = ({"count": 1.0}, _LENGTHS, _AREAS)
_MEASURED = ("discrete units", "lines", "polygons")

_WORDS = {
    "km": "kilometer kilometers kilometre kilometres",
    "m": "meter meters metre metres",
    "mi": "mile miles",
    "ft": "foot feet",
    "ha": "hectare hectares",
    "acre": "acres ac",
}
_ALIASES = {word: name for name, words in _WORDS.items() for word in words.split()}


def unit_name(text: str) -> str:
    """Return the standard name of a unit.

    >>> unit_name("Miles"), unit_name("km^2")
    ('mi', 'km2')
    """
    name = text.strip().lower().replace("^", "").replace("\N{SUPERSCRIPT TWO}", "2")
    name = _ALIASES.get(name, name)
    known = [name for sizes in _SIZES for name in sizes]
    if name not in known:
        raise DesignError(not_among("unit", text, known))
    return name


def unit_for(dimension: int, text: str | None) -> tuple[str, float]:
    """Return the name and metric size of the unit in which a frame is to be measured."""
    sizes = _SIZES[dimension]
    name = next(iter(sizes)) if text is None else unit_name(text)
    if name not in sizes:
        raise DesignError(
            f"{setting('units', text)} cannot measure {_MEASURED[dimension]}. "
            f"Leave it out, or choose from {', '.join(sizes)}."
        )
    return name, sizes[name]


def area_size(text: str | None) -> float:
    """Return the square meters in a design's unit of area, which is km2 unless it names one."""
    return _AREAS.get(text or "", _AREAS["km2"])


def dimension_of(name: str) -> int:
    """Return 0, 1 or 2 for the standard name of a count, a length or an area."""
    return next(dimension for dimension, sizes in enumerate(_SIZES) if name in sizes)


def conversion(old: str, new: str) -> float:
    """Return the factor that brings an extent from one standard unit to another.

    >>> conversion("km2", "ha")
    100.0
    """
    sizes = _SIZES[dimension_of(old)]
    if new not in sizes:
        raise DesignError(
            f"Extents in {old} cannot be given in {new}. For {setting('units')}, choose from "
            f"{', '.join(sizes)}."
        )
    return sizes[old] / sizes[new]
