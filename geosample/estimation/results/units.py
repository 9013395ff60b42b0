"""Units of measurement, and the conversions between them that are certain."""

from __future__ import annotations

import functools
import re
import unicodedata
from dataclasses import dataclass, replace

#: The size of each simple unit, by what it measures.
_SIZES: dict[str, dict[str, float]] = {
    "mass": {"kg": 1e3, "g": 1, "mg": 1e-3, "ug": 1e-6, "mcg": 1e-6, "ng": 1e-9, "pg": 1e-12},
    "volume": {"m3": 1e3, "l": 1, "dl": 0.1, "ml": 1e-3, "cm3": 1e-3, "ft3": 28.316846592},
    "area": {"km2": 1e6, "ha": 1e4, "m2": 1, "cm2": 1e-4},
    "length": {"km": 1e3, "m": 1, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "ft": 0.3048, "in": 0.0254},
    "time": {"sec": 1, "min": 60, "h": 3600, "hr": 3600, "d": 86400, "day": 86400},
    "conductance": {"s": 1, "ds": 0.1, "ms": 1e-3, "us": 1e-6, "mmho": 1e-3, "umho": 1e-6},
    "equivalents": {"eq": 1, "meq": 1e-3, "ueq": 1e-6},
    "moles": {"mol": 1, "mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9},
    # A part per million may be of a mass or of a volume, so it is not taken for mg/L or mg/kg.
    "parts": {"ppm": 1e-6, "ppb": 1e-9},
}
_SIMPLE = {name: (kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_SYNONYMS = {
    r"(deg(rees?)?|°|o)?c(elsius)?": "°c",
    r"(deg(rees?)?|°|o)?f(ahrenheit)?": "°f",
    r"s\.?u\.?|(std\.?|standard|ph)units?|ph|none|unitless": "none",
    r"percent|pct": "%",
    r"cfs": "ft3/sec",
    r"met(er|re)s?": "m",
    r"feet|foot": "ft",
}
_BASES = "caco3|hco3|no3|no2|nh4|nh3|po4|so4|sio2|si|n|p|c|s"
#: A basis, as in mg N/L, mg/L as N and mg/l CaCO3.
_BASIS = re.compile(rf"(?<=g)[ -]?({_BASES})(?=/)| ?\bas ?(\S+)$|(?<=/l|kg)[ -]({_BASES})$")
#: Analytes whose names say as what they are reported.
_IMPLIED = {
    "n": r".*\b(n|nitrogen)|ntl|tn|tkn|(total )?(kjeldahl )?nitrogen(,? total)?",
    "p": r".*\b(p|phosphorus)|ptl|tp|phosphorus,? total",
}


@dataclass(frozen=True)
class Unit:
    """A value x in this unit is ``x * size + zero`` in the first unit of its kind."""

    kind: str
    size: float = 1.0
    zero: float = 0.0
    #: As what an amount is reported, such as ``n`` or ``no3``, if that is said.
    basis: str = ""

    @property
    def family(self) -> tuple[str, str]:
        """What the units that can be converted to one another have in common."""
        return self.kind, self.basis

    def to(self, other: Unit) -> tuple[float, float]:
        """Return the factor and the shift that give a value in another unit of the same kind.

        >>> read_unit("mg/L").to(read_unit("µg/l"))
        (1000.0, 0.0)
        """
        return float(f"{self.size / other.size:.15g}"), (self.zero - other.zero) / other.size


@functools.lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit:
    """Read a unit. One that is not known is of a kind of its own.

    >>> {read_unit(text).family for text in ("MG N/L", "ug/l as N")}, read_unit("NTU").kind
    ({('mass/volume', 'n')}, 'ntu')
    """
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").strip()
    text = re.sub(r" ?(@|at) ?25 ?(deg|°)? ?c$", "", text)  # at which conductance is always given
    basis = ""
    if found := _BASIS.search(text):
        basis, text = found[found.lastindex or 0], _BASIS.sub("", text)
    text = re.sub(r"[\s^*]|(?<=mho)s", "", text)
    text = next((name for words, name in _SYNONYMS.items() if re.fullmatch(words, text)), text)
    if text in ("°c", "°f"):
        return Unit("temperature") if text == "°c" else Unit("temperature", 5 / 9, -160 / 9)
    upper, slash, lower = text.partition("/")
    kind, size = _SIMPLE.get(upper, (upper, 1.0))
    if slash:
        count, name = re.split(r"(?![0-9])", lower, maxsplit=1)
        per, amount = _SIMPLE.get("sec" if name == "s" else name, (name, 1.0))
        kind, size = f"{kind}/{per}", size / amount / (int(count or 1) or 1)
    return Unit(kind, size, basis=basis)


def unit_of(analyte: str, text: str) -> Unit:
    """Read an analyte's unit, with the basis that its name implies: nitrogen is as N."""
    unit, name = read_unit(text), analyte.casefold().replace("_", " ")
    implied = (basis for basis, names in _IMPLIED.items() if re.fullmatch(names, name))
    return replace(unit, basis=unit.basis or next(implied, ""))
