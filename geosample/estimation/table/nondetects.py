"""Results beyond a detection limit, and the numbers that stand for them in an estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample._core.detection_limits import bounds
from geosample.errors import TableError, counted, setting, warn

HALF, ZERO, LIMIT, KAPLAN_MEIER = "half", "zero", "limit", "kaplan-meier"
#: Where each rule puts a non-detect in a mean or a total.
RULES = {
    HALF: "at half the limit",
    ZERO: "at zero",
    LIMIT: "at the limit",
    KAPLAN_MEIER: "by weighted Kaplan-Meier",
}
#: Under Kaplan-Meier these values serve only the shape of an interval.
SHARE_OF_LIMIT = {HALF: 0.5, ZERO: 0.0, LIMIT: 1.0, KAPLAN_MEIER: 0.5}
_ALL = slice(None)


@dataclass(frozen=True)
class Censored:
    """What is known of values, some of which lie beyond a limit. The arrays have their shape."""

    at_zero: Floats  # with each non-detect at 0, and each result above a limit at that limit
    at_limit: Floats  # the same, with each non-detect at its limit
    above: Mask
    rule: str

    @property
    def below(self) -> Mask:
        """Which values rest on a non-detect."""
        return self.at_zero < self.at_limit

    @property
    def least(self) -> Floats:
        """The least that each value can be."""
        return np.where(self.above, np.nextafter(self.at_zero, np.inf), self.at_zero)

    @property
    def most(self) -> Floats:
        """The most that each value can be."""
        return np.where(self.above, np.inf, self.at_limit)

    def mapped(self, function: Callable[[Floats], Floats]) -> Censored:
        """Return the same for a sum, product or selection of the values."""
        return replace(
            self,
            at_zero=function(self.at_zero),
            at_limit=function(self.at_limit),
            above=np.isnan(function(np.where(self.above, np.nan, 1.0))),
        )

    def undecided(self, points: Floats, rows: Mask | slice = _ALL) -> Mask:
        """Mark the points of a CDF of which one of some rows could lie on either side.

        That is where ``least <= point < most``.
        """
        started = np.searchsorted(np.sort(self.least[rows], axis=None), points, side="right")
        ended = np.searchsorted(np.sort(self.most[rows], axis=None), points, side="right")
        return np.asarray(started > ended)

    def require_substitution(self, what: str) -> None:
        """Refuse an estimate that needs a number for each non-detect, if the rule gives none."""
        if self.rule == KAPLAN_MEIER and self.below.any():
            raise TableError(
                f"Kaplan-Meier gives plain means and totals, and not {what}. For that, give "
                f"{setting('nondetects', HALF)}, or zero or limit."
            )


def measurements(
    table: pd.DataFrame, column: Any, used: Mask, rule: str
) -> tuple[Floats, Censored]:
    """Return a variable as numbers and their bounds, and note the `used` rows beyond a limit."""
    found = bounds(table, column, used)
    total = counted(int((used & (found.low <= found.high)).sum()), "result")
    if below := int(((found.below | found.between) & used).sum()):
        warn(
            f"{column!r} is below a detection limit in {below:,} of {total}. A mean or a total "
            f"counts them {RULES[rule]}. For another rule, give {setting('nondetects', ...)}."
        )
    if above := int((found.above & used).sum()):
        warn(
            f"{column!r} is above a limit in {above:,} of {total}. Each counts at that limit, so "
            "a mean or a total is a lower bound."
        )
    at_zero, at_limit = (np.where(used, found.substituted(share), np.nan) for share in (0, 1))
    censored = Censored(at_zero, at_limit, above=found.above & used, rule=rule)
    return found.substituted(SHARE_OF_LIMIT[rule]), censored


def if_any(censored: Censored) -> Censored | None:
    """Return the bounds, or None if every value was measured."""
    return censored if (censored.below | censored.above).any() else None
