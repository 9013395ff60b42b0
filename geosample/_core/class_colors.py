"""The order and the colors of classes of condition, which charts, tables and QGIS share."""

from __future__ import annotations

from collections.abc import Sequence

#: The class of what was not measured. It comes last, and is white.
UNASSESSED, WHITE = "not assessed", "#FFFFFF"

#: From best to worst. Blue against red suits color-blind readers, and any two differ by 14 or
#: more in lightness (CIE L*), so that they stay apart in gray.
_BEST, _GOOD, _FAIR, _WORSE, _POOR = "#0B2A52", "#4393C3", "#FEE8A4", "#F9A65A", "#A50026"
_GRADES = {
    1: (_POOR,),
    2: (_GOOD, _POOR),
    3: (_GOOD, _FAIR, _POOR),
    4: (_GOOD, _FAIR, _WORSE, _POOR),
    5: (_BEST, _GOOD, _FAIR, _WORSE, _POOR),
}
#: From light to dark, for classes that have an order but no worst.
_STEPS = ("#F1EEF6", "#BDC9E1", "#74A9CF", "#2B7BB0", "#08345C")

#: The usual words for condition, from best to worst, and the color that each must have.
_RATINGS = (
    {"excellent": _BEST, "good": _GOOD, "fair": _FAIR, "poor": _POOR},
    {"excellent": _BEST, "good": _GOOD, "fair": _FAIR, "poor": _WORSE, "very poor": _POOR},
    {"very good": _BEST, "good": _GOOD, "fair": _FAIR, "poor": _POOR},
    {"very good": _BEST, "good": _GOOD, "fair": _FAIR, "poor": _WORSE, "very poor": _POOR},
    {"least disturbed": _GOOD, "moderately disturbed": _FAIR, "most disturbed": _POOR},
    {"not impaired": _GOOD, "impaired": _POOR},
)
#: Other words whose order is not the alphabet's.
_SCALES = (
    ("none", "very low", "low", "moderate", "medium", "high", "very high"),
    ("oligotrophic", "mesotrophic", "eutrophic", "hypereutrophic"),
)


def _word(name: str) -> str:
    return name.strip().lower().replace("_", " ")


def usual_order(names: Sequence[str]) -> list[str] | None:
    """Sort names that are all of one well-known scale. Return None if they are not.

    >>> usual_order(["Poor", "Not assessed", "Good"]), usual_order(["Poor", "Dry"])
    (['Good', 'Poor', 'Not assessed'], None)
    """
    for scale in (*_RATINGS, *_SCALES):
        places = {word: place for place, word in enumerate([*scale, UNASSESSED])}
        if all(_word(name) in places for name in names):
            return sorted(names, key=lambda name: places[_word(name)])
    return None


def usual_colors(names: Sequence[str]) -> list[str] | None:
    """Color names that are all of one well-known scale. Return None if they are not."""
    words = [_word(name) for name in names]
    if len(set(words)) < len(words) or (ordered := usual_order(words)) is None:
        return None
    for scale in _RATINGS:
        if all(word in scale or word == UNASSESSED for word in words):
            return [scale.get(word, WHITE) for word in words]
    steps = [word for word in ordered if word != UNASSESSED]
    colors = dict(zip(steps, ordered_colors(len(steps)), strict=True))
    return [colors.get(word, WHITE) for word in words]


def graded_colors(count: int) -> list[str]:
    """Return the colors of so many classes, from the best to the worst."""
    return list(_GRADES[count]) if count in _GRADES else _between(_GRADES[5], count)


def ordered_colors(count: int) -> list[str]:
    """Return the colors of so many classes, from light to dark."""
    return _between(_STEPS if count > 4 else _STEPS[1:], count)


def _between(colors: Sequence[str], count: int) -> list[str]:
    """Take even steps along a line through some colors."""
    mixed = []
    for step in range(count):
        place = step * (len(colors) - 1) / max(count - 1, 1)
        first = min(int(place), len(colors) - 2)
        pairs = zip(*(bytes.fromhex(color[1:]) for color in colors[first : first + 2]), strict=True)
        channels = bytes(round(a + (b - a) * (place - first)) for a, b in pairs)
        mixed.append(f"#{channels.hex().upper()}")
    return mixed
