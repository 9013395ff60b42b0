"""The sites that a method saves against the default, and the sentence that says so."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample.design.methods import DEFAULT
from geosample.errors import counted, setting

#: A saving counts if it is this many Monte Carlo errors above 0. Several methods are tried, so with
#: fewer one of them would too often win by luck.
_SURE = 2.5


def saving(
    rival: pd.Series, default: pd.Series, resized: pd.Series, *, n: int, factor: float
) -> tuple[float, float]:
    """Return how many more sites the default needs to match a rival, and the Monte Carlo error.

    Each series has a variance for each seed; `resized` is the default's at ``factor * n`` sites.
    With their means ``R``, ``D`` and ``S``, the variance falls as ``n**-b``, where
    ``b = log(D / S) / log(factor)``. So the default needs ``n (D / R)**(1 / b)`` sites. A ``b``
    below 1 is taken for chance, since it would enlarge the saving. The error is by the delta method
    on the seeds, which the three share.

    >>> rival, default, resized = (pd.Series([value] * 3) for value in (1.0, 4.0, 1.0))
    >>> saving(rival, default, resized, n=50, factor=2)
    (50.0, 0.0)
    """
    by_seed = pd.concat([rival, default, resized], axis=1).dropna().to_numpy()
    if len(by_seed) < 2 or not (means := by_seed.mean(axis=0)).all():
        return np.nan, np.nan
    gain, slope = np.log(means[1] / means[0]), np.log(means[1] / means[2]) / np.log(factor)
    gradient = np.array([-1.0, 1, 0])
    if slope > 1:
        gradient -= gain / slope / np.log(factor) * np.array([0, 1, -1])
    slope = max(slope, 1)
    needed = n * np.exp(gain / slope)
    error = (by_seed / means @ gradient).std(ddof=1) / np.sqrt(len(by_seed)) / slope
    return float(needed - n), float(needed * error)


def with_counted_saving(table: pd.DataFrame) -> pd.DataFrame:
    """Add the lesser of the savings in the true error and in the interval."""
    is_true = table["true_saving"] <= table["interval_saving"]
    return table.assign(
        saving=np.minimum(table["true_saving"], table["interval_saving"]),
        saving_se=table["true_saving_se"].where(is_true, table["interval_saving_se"]),
    )


def verdict(table: pd.DataFrame) -> str:
    """Say which method to use, from a row for each."""

    def is_sure(name: str) -> pd.Series:
        return (table[name] > _SURE * table[f"{name}_se"]) & (table[name] >= 0.5)

    def sites(row: pd.Series, name: str) -> str:
        return f"{counted(round(row[name]), 'site')} (give or take {row[f'{name}_se']:,.1f})"

    truly, shown = is_sure("true_saving"), is_sure("interval_saving")
    if (truly & shown).any():
        best = table[truly & shown].sort_values("saving").iloc[-1]
        return (
            f"Use {setting('method', best['design'])}: it saves {sites(best, 'saving')}, since "
            f"{DEFAULT.name} needs {best['n'] + round(best['saving']):,} to match its "
            f"{best['n']:,}, both in the true error and in the interval that is reported."
        )
    keep = f"No measurable gain: keep {DEFAULT.name}."
    if not truly.any():
        return keep
    best = table[truly].sort_values("true_saving").iloc[-1]
    return (
        f"{keep} The estimates of {best['design']} are closer to the truth, by the worth of "
        f"{sites(best, 'true_saving')}, but the interval that is reported is not measurably "
        "narrower."
    )
