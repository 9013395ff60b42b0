"""What is assessed at a site, and by which classes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

#: The class of a sampled site that lacks the indicator.
NOT_ASSESSED = "Not assessed"
#: The class of a result, such as a non-detect, that could lie on either side of a break.
UNDECIDED = "Undecided"

RESPONSE, STRESSOR, OTHER = "response", "stressor", "other"
ROLES = (RESPONSE, STRESSOR, OTHER)
LOWER, UPPER = "lower", "upper"

#: In `Indicator.breaks`, the group of breaks that hold at every site.
ALL_SITES = ""


@dataclass(frozen=True, kw_only=True)
class Indicator:
    """One indicator of an assessment. It has classes, or numbers, or both.

    Attributes
    ----------
    key
        Its name in the file, and its ``variable`` in every table of estimates.
    label, units
        For readers. The label is the key unless one was given, and the units may be empty.
    column
        The column of the sites that has its numbers, or None. That may hold text such as ``<0.05``.
    class_column
        The column of the sites that has its classes, or None.
    classes
        Each class once: from the best to the worst where those are known, and else as given.
        ``Undecided`` and ``Not assessed`` are not among them.
    best, worst
        One of the classes, or None where it is not known or the classes imply no judgment.
    breaks
        The rising breaks of each group of `breaks_by`, or under the key ``""`` of all sites. It is
        empty if the classes came with the data. `ranges` puts them in words.
    on_break
        For each break, whether a value on it is in the ``"lower"`` band or the ``"upper"``.
    bands
        The class below the first break, between each two, and above the last. A class stands twice
        where both low and high values are in it.
    breaks_by
        The column whose groups have their own breaks, or None.
    role
        ``"response"``, ``"stressor"`` or ``"other"``.
    at
        The values at which its CDF was asked for, if any were.
    """

    key: str
    label: str
    units: str = ""
    column: str | None = None
    class_column: str | None = None
    classes: tuple[str, ...] = ()
    best: str | None = None
    worst: str | None = None
    breaks: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    on_break: tuple[str, ...] = ()
    bands: tuple[str, ...] = ()
    breaks_by: str | None = None
    role: str = OTHER
    at: tuple[float, ...] = ()

    def ranges(self, group: str = ALL_SITES) -> dict[str, str]:
        """Say which values are in each class, in one group of `breaks`.

        >>> bands, sides = ("Poor", "Good", "Poor"), ("upper", "lower")
        >>> ph = Indicator(key="pH", label="pH", bands=bands, breaks={"": (6, 9)}, on_break=sides)
        >>> ph.ranges()
        {'Poor': '< 6 or > 9', 'Good': '≥ 6 and ≤ 9'}
        """
        ends = list(zip(self.breaks[group], self.on_break, strict=True))
        floors = ["", *(f"{'>' if side == LOWER else '≥'} {value:.12g}" for value, side in ends)]
        ceilings = [*(f"{'≤' if side == LOWER else '<'} {value:.12g}" for value, side in ends), ""]
        parts: dict[str, list[str]] = {name: [] for name in self.classes}
        for band, *limits in zip(self.bands, floors, ceilings, strict=True):
            parts.setdefault(band, []).append(" and ".join(filter(None, limits)))
        return {name: " or ".join(texts) for name, texts in parts.items()}
