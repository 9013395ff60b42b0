"""Tell the best class from the worst."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from geosample._core.columns import fold
from geosample.assessment.indicator import Indicator
from geosample.errors import TableError, not_among
from geosample.estimation.table.responses import plain_spelling

#: Classes whose words say whether they are good, from the best to the worst. High and low do not.
_GOOD = (
    *("excellent", "very good", "good", "least disturbed", "not impaired", "unimpaired"),
    *("non-impaired", "fully supporting", "supporting", "attaining", "meets", "pass"),
    *("not degraded", "undegraded"),
)
_MIDDLING = (
    *("fair", "moderate", "marginal", "moderately disturbed", "intermediate"),
    "partially supporting",
)
_POOR = (
    *("poor", "very poor", "bad", "most disturbed", "impaired", "not supporting"),
    *("non-supporting", "not attaining", "non-attaining", "does not meet", "fail", "degraded"),
)
_PLACE = {fold(word): place for place, word in enumerate((*_GOOD, *_MIDDLING, *_POOR))}


def are_usual(classes: Sequence[str]) -> bool:
    """Tell whether the words of some classes all say how good they are.

    >>> are_usual(["Poor", "GOOD", "Fair"]), are_usual(["Low", "High"])
    (True, False)
    """
    return bool(classes) and all(fold(name) in _PLACE for name in classes)


def judged(indicator: Indicator) -> Indicator:
    """Return an indicator with its best and worst class, and its classes from one to the other."""
    classes = indicator.classes
    best, worst = (_class_named(name, classes) for name in (indicator.best, indicator.worst))
    if best is not None and best == worst:
        raise TableError(f"{best!r} is both best and worst. Correct one.")
    if are_usual(classes):
        classes = tuple(sorted(classes, key=lambda name: _PLACE[fold(name)]))
        if best is None and worst is None:  # where no site is poor, fair is not thereby the worst
            best = classes[0] if fold(classes[0]) in map(fold, _GOOD) else None
            worst = classes[-1] if fold(classes[-1]) in map(fold, _POOR) else None
            return replace(indicator, classes=classes, best=best, worst=worst)
    elif len(indicator.bands) > len(classes):  # two-sided: from the middle band outward
        middle = (len(indicator.bands) - 1) / 2
        outward = sorted(enumerate(indicator.bands), key=lambda band: abs(band[0] - middle))
        classes = tuple(dict.fromkeys(name for _, name in outward))
    if best is None and worst is None and len(classes) > 1:  # as in Good, Borderline, Poor
        for good, poor in [(classes[0], classes[-1]), (classes[-1], classes[0])]:
            if fold(good) in map(fold, _GOOD) and fold(poor) in map(fold, _POOR):
                best, worst = good, poor
    if len(classes) > 1 and (worst == classes[0] or best == classes[-1]):
        classes = classes[::-1]
    if len(classes) > 1 and best is None and worst == classes[-1]:
        best = classes[0]
    if len(classes) > 1 and worst is None and best == classes[0]:
        worst = classes[-1]
    return replace(indicator, classes=classes, best=best, worst=worst)


def _class_named(name: str | None, classes: Sequence[str]) -> str | None:
    if name is None:
        return None
    for each in classes:
        if plain_spelling(each) == plain_spelling(name):
            return each
    raise TableError(not_among("class", name, classes))
