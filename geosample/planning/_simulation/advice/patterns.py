"""The responses on which methods are judged: a family of made-up ones, or the user's own."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from geosample._core.arrays import Floats, Ints
from geosample._core.keyed_random import derive_key, normal, uniform
from geosample.design.pipeline import Setup
from geosample.design.prepare.totals import Prepared, design_columns
from geosample.errors import DesignError, setting
from geosample.frame.ruler import Ruler
from geosample.planning._simulation.census import Census
from geosample.planning._simulation.population import Truth, census_values
from geosample.planning._simulation.responses import Source, attributes

#: How far each made-up pattern reaches, as a share of the frame's length.
_REACHES = np.array([1, 1 / 4, 1 / 16])
_WAVES = 200  # in each
#: The share of the variance that has no pattern, unless the measurement error is given.
_NOISE = 0.25
#: The most points on which the waves are averaged, and how many of those are taken at a time.
_MOST_POINTS, _BLOCK = 200_000, 500

_NO_MEASUREMENT = re.compile(
    r"^(x|y|lon(g|gitude)?|lat(itude)?|shape_.*|(com|object|f|g|u)?id|.*_id|.*code|huc.*)$"
)
#: Unless the features are the units, their size tells only how the map was cut up.
_OF_FEATURE = re.compile("^(leng|area|perim)")


@dataclass(frozen=True)
class Patterns:
    """Responses of the form ``truth + sum_k a_k f_k + noise``, whose terms ``f_k`` have mean 0.

    The user's own response is one term, with ``a = 1``. Made-up ones have many terms, and standard
    normal ``a_k``. Under weights ``w`` that sum to 1, the mean squared error of all such responses
    is ``sum_k (w . f_k)**2 + sum(w**2) var(noise)``, so one draw serves them all (derived here).
    """

    terms: Callable[[Floats, Ints], Floats]  # from places and their rows to a column for each
    center: Floats
    scale: Floats
    truth: Truth
    about: str

    @property
    def is_made_up(self) -> bool:
        """Whether these are many responses, and not the user's one."""
        return len(self.center) > 1

    def at(self, xy: Floats, rows: Ints) -> Floats:
        """Return each ``f_k`` at some places."""
        return (self.terms(xy, rows) - self.center) * self.scale

    def squared_error(self, terms: Floats, weight: Floats) -> float:
        """Return the mean squared error of a weighted mean, over the responses and their noise."""
        share = weight / weight.sum()
        return float(((share @ terms) ** 2).sum() + (share @ share) * self.truth.error_variance)

    def examples(self, terms: Floats, seed: int, count: int) -> Floats:
        """Return some of the responses as they are measured, a column for each."""

        def normals(purpose: str, rows: int) -> Floats:
            return normal(derive_key(seed, purpose), np.arange(rows * count)).reshape(rows, count)

        pattern = terms @ normals("amplitudes", terms.shape[1]) if self.is_made_up else terms
        noise = np.sqrt(self.truth.error_variance) * normals("measurement", len(terms))
        values: Floats = self.truth.value + pattern + noise
        return values


def made_up(prepared: Prepared, census: Census, seed: int, error: float | None) -> Patterns:
    """Return random fields with equal variances at three ranges. With their noise, they have 1.

    An exponential covariance of range ``r`` has the share ``u`` of its spectrum above the wave
    number ``sqrt(1 / u**2 - 1) / r``. It reaches to about ``3 r``.
    """
    ruler, census = prepared.reading.ruler, census[:: len(census) // _MOST_POINTS + 1]
    on_map = ruler.to_map(census.xy)
    length = float(np.ptp(on_map, axis=0).max())
    if not length:
        raise DesignError("The whole frame is at one place, so no method can do better.")
    group, rank = np.divmod(np.arange(len(_REACHES) * _WAVES), _WAVES)
    jitter, angle, phase = (
        uniform(derive_key(seed, "patterns", part), np.arange(len(group))) for part in range(3)
    )
    number = np.sqrt((_WAVES / (rank + 1 - jitter)) ** 2 - 1) / (length * _REACHES[group] / 3)
    waves = number / (2 * np.pi) * np.array([np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle)])
    terms = partial(_cosines, ruler, waves, phase)

    share, mean, square = census.measure / census.measure.sum(), 0 * phase, 0 * phase
    for start in range(0, len(census), _BLOCK):
        block = slice(start, start + _BLOCK)
        values = terms(census.xy[block], census.row[block])
        mean, square = mean + share[block] @ values, square + share[block] @ values**2
    scale = np.sqrt((1 - _NOISE) / len(_REACHES) / np.bincount(group, square - mean**2))[group]
    reaches = [
        f"{reach:,.3g}" if reach < 100 else f"{reach:,.0f}" for reach in length * _REACHES / 1e3
    ]
    about = (
        f"synthetic responses, with equal parts of pattern that reach {reaches[0]}, {reaches[1]} "
        f"and {reaches[2]} km"
    )
    return _with_noise(Patterns(terms, mean, scale, _truth(0, 1 - _NOISE, prepared), about), error)


def _cosines(ruler: Ruler, waves: Floats, phase: Floats, xy: Floats, rows: Ints) -> Floats:
    cycles = ruler.to_map(xy) @ waves + phase
    cycles -= np.rint(cycles)  # within one cycle single precision serves, and is far quicker
    values: Floats = np.cos(cycles.astype(np.float32) * np.float32(2 * np.pi)).astype(float)
    return values


def own(source: Source, prepared: Prepared, census: Census, error: float | None) -> Patterns:
    """Return the user's response. A column of the frame is a proxy, and so gets noise too."""
    values = census_values(source, prepared, census)
    if values.min() == values.max():
        raise DesignError(
            f"The response is the same everywhere, so no method can do better than another. Give "
            f"another {setting('response')}, or none."
        )
    mean = float(np.average(values, weights=census.measure))
    variance = float(np.average((values - mean) ** 2, weights=census.measure))
    patterns = Patterns(
        terms=partial(_one_column, source.on(prepared)),
        center=np.array([mean]),
        scale=np.ones(1),
        truth=_truth(mean, variance, prepared),
        about=source.about,
    )
    return _with_noise(patterns, error if source.column else error or 0.0)


def _one_column(surface: Callable[[Floats, Ints], Floats], xy: Floats, rows: Ints) -> Floats:
    return surface(xy, rows)[:, None]


def _truth(value: float, variance: float, prepared: Prepared) -> Truth:
    units = sum(float(tally.measure) for tally in prepared.tallies)
    units = units if prepared.reading.discrete else np.inf
    return Truth(value=value, se=0, unit_variance=variance, error_variance=0, units=units)


def _with_noise(patterns: Patterns, error: float | None) -> Patterns:
    pattern = patterns.truth.unit_variance
    noise = pattern * _NOISE / (1 - _NOISE) if error is None else error**2
    words = f", plus noise that makes {noise / (noise + pattern):.0%} of the variance"
    return replace(
        patterns,
        truth=replace(patterns.truth, error_variance=noise),
        about=patterns.about + (words if noise else ""),
    )


def possible_proxies(setup: Setup) -> list[str]:
    """Name the frame's full columns of numbers, but for IDs, coordinates and the design's own."""
    table = attributes(setup.prepared)
    used = {name for _, name in design_columns(setup.asked, [])} | set(setup.asked.balance)
    idle = [_NO_MEASUREMENT] if setup.prepared.reading.discrete else [_NO_MEASUREMENT, _OF_FEATURE]
    return [
        str(name)
        for name, column in table.items()
        if name not in used
        and _varies(column)
        and not any(p.match(str(name).lower()) for p in idle)
    ]


def _varies(column: pd.Series) -> bool:
    if not is_numeric_dtype(column) or is_bool_dtype(column) or column.isna().any():
        return False
    counts_rows = column.is_unique and bool((column.sort_values().diff().iloc[1:] == 1).all())
    return column.nunique() > 1 and not counts_rows
