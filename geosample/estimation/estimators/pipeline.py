"""From a statistic and a response to rows of estimates.

Every estimate takes the same three steps, in `estimate_block`. The statistic gives an estimate and
weighted residuals, the design's variance estimator gives the variance of their sum, and
`Intervals` gives the bounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_columns, name_rows
from geosample.errors import TableError, listing, warn
from geosample.estimation.estimators import censoring, doubts
from geosample.estimation.estimators.censoring import REMARK
from geosample.estimation.estimators.doubts import Evaluated
from geosample.estimation.estimators.intervals import NORMAL, Intervals
from geosample.estimation.estimators.known_sizes import known_sizes
from geosample.estimation.estimators.shape import Shape, spread_of
from geosample.estimation.estimators.statistics import Linearized, Scale, Statistic
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.responses import Response, warn_of_spellings
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.base import Variances
from geosample.frame.labels import encode, label

# The columns of a table of estimates. Those of the subpopulations stand between the two parts.
_LEADING = ("variable", "statistic")
_TRAILING = ("level", "n", "estimate", "se", "lower", "upper", "variance")
#: Those that every table has.
USUAL_COLUMNS = (*_LEADING, *_TRAILING)
#: All but those of the subpopulations. A table has remarks only if a limit bears on an estimate.
COLUMNS = (*USUAL_COLUMNS, REMARK)

#: Residuals held at a time, which bounds the memory of a long CDF.
_BLOCK = 2**19


@dataclass(frozen=True)
class Subpopulations:
    """The groups that `by` makes."""

    names: list[str]  # of the columns in the result
    groups: Groups
    partitions: tuple[Ints, ...]  # the rows, numbered by each column alone

    @classmethod
    def of(cls, sites: Sites, by: Names | None) -> Subpopulations:
        """Group the weighted sites, and count those that belong to no group."""
        names = list(dict.fromkeys(as_list(by)))
        weighted = (sites.weight > 0) & sites.inside
        groups = Groups.of(sites.table, find_columns(sites.table, names), weighted)
        if not len(groups):
            raise TableError(f"{listing(names)} is empty at every site that has a weight.")
        if (outside := weighted & (groups.code < 0)).any():
            warn(
                f"{listing(names)} is empty at {name_rows(sites.table, outside)}, which no "
                "subpopulation therefore includes."
            )
        for name, texts in zip(names, zip(*groups.labels, strict=True), strict=True):
            warn_of_spellings(name, dict.fromkeys(texts))
        partitions = tuple(encode(sites.table[column])[0] for column in groups.columns)
        if (part := sites.subpopulation) is not None:
            partitions += (np.where(part.known, part.inside, -1),)
        return cls([f"{name}_1" if name in COLUMNS else name for name in names], groups, partitions)


class EstimateRows:
    """The table of estimates, as it is built."""

    def __init__(self, by: list[str]) -> None:
        self._by = by
        self._columns: dict[str, list[Any]] = {
            name: [] for name in (*_LEADING, *by, *_TRAILING, REMARK)
        }

    def add(self, group: Sequence[Any], levels: Sequence[Any], **values: Any) -> None:
        """Add a row for each level. A value is an array over the levels, or one for them all."""
        self._columns["level"] += levels
        for name, value in [*zip(self._by, group, strict=True), *({REMARK: None} | values).items()]:
            each = value.tolist() if isinstance(value, np.ndarray) else [value] * len(levels)
            self._columns[name] += each

    def table(self) -> pd.DataFrame:
        """Return the tidy table."""
        table = pd.DataFrame(self._columns)
        return table if table[REMARK].notna().any() else table.drop(columns=REMARK)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Collect notes, and warn once of each. A division by zero gives NaN, in silence."""
    notes: list[str] = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        yield notes
    for note in dict.fromkeys(notes):
        warn(note)


def estimate(
    variances: Variances,
    intervals: Intervals,
    statistic: Statistic,
    responses: Sequence[Response],
    by: Names | None,
    *,
    conditional: bool = True,
) -> pd.DataFrame:
    """Estimate a statistic for each response, subpopulation and level.

    `conditional` is that of `Domain`.
    """
    subpopulations = Subpopulations.of(variances.sites, by)
    groups = subpopulations.groups
    rows = EstimateRows(subpopulations.names)
    with collecting_notes() as notes:
        for response in responses:
            for code, group in enumerate(groups.values):
                members = response.answered & (groups.code == code)
                domain = Domain(
                    members,
                    response.answered,
                    is_total=statistic.is_total,
                    denominator=response.values[:, 1] if statistic.columns == 2 else None,
                    conditional=conditional,
                    group=groups.code,
                    partitions=subpopulations.partitions,
                )
                for block in level_blocks(response):
                    numbers = estimate_block(
                        variances,
                        intervals,
                        statistic,
                        response,
                        block=block,
                        domain=domain,
                        notes=notes,
                    )
                    name = f"{statistic.name} of {response.name!r}"
                    censoring.note_range(numbers, name, is_only=len(groups) == 1, notes=notes)
                    rows.add(
                        group,
                        response.shown[block],
                        variable=response.name,
                        statistic=statistic.name,
                        n=int(members.sum()),
                        **numbers,
                    )
    how = how_estimated(variances.sites, intervals) | censoring.recorded(responses)
    return table_history.with_estimation(rows.table(), how)


def estimate_block(
    variances: Variances,
    intervals: Intervals,
    statistic: Statistic,
    response: Response,
    block: slice,
    domain: Domain,
    notes: list[str],
) -> dict[str, Any]:
    """Return the estimates of one subpopulation at a block of levels, by column of the result."""
    if not domain.members.any():
        return missing_estimate(response, notes)
    return censoring.with_limits(
        partial(_numbers, variances, intervals, statistic, block=block, domain=domain, notes=notes),
        statistic,
        response,
        levels=response.levels[block],
        weight=variances.sites.weight,
        members=domain.members,
        notes=notes,
    )


def _numbers(
    variances: Variances,
    intervals: Intervals,
    statistic: Statistic,
    response: Response,
    *,
    block: slice,
    domain: Domain,
    notes: list[str],
) -> dict[str, Any]:
    found = evaluate(
        variances, intervals, statistic, response, block=block, domain=domain, notes=notes
    )
    variances.note_omissions(domain, found.sampling, notes)
    lower, upper = found.limits
    if intervals.shaped:
        upper = np.where(doubts.is_unbounded(statistic, response, domain, found), np.nan, upper)
    is_normal = intervals.for_proportions == NORMAL
    notes += doubts.about(
        statistic, response, domain, found, variances=variances, is_normal=is_normal
    )
    return {
        "estimate": found.estimate,
        "se": found.se,
        "lower": lower,
        "upper": upper,
        "variance": found.sampling.estimator,
    }


def evaluate(
    variances: Variances,
    intervals: Intervals,
    statistic: Statistic,
    response: Response,
    *,
    block: slice,
    domain: Domain,
    notes: list[str],
) -> Evaluated:
    """Take the three steps, for a subpopulation that has members."""
    sites = variances.sites
    estimates, residuals = linearize(
        sites, statistic, response, block=block, members=domain.members
    )
    if not np.isfinite(residuals).all() and len(residuals) > 1:
        notes.append(
            f"The {statistic.name} of {response.name!r} divides by zero somewhere, as where a "
            "class has no sites or a denominator is 0, so its standard error is missing there."
        )

    sampling = variances.estimate_variance(residuals, domain, notes)
    se: Floats = np.sqrt(sampling.variance)
    weight, values = sites.weight[domain.members], response.values[domain.members]
    most_df = statistic.degrees_of_freedom(values) if statistic.degrees_of_freedom else np.inf
    if sites.calibrated:
        most_df = min(most_df, sites.calibrated.degrees_of_freedom(sites.units, domain.members))
    df: Floats | float = min(sampling.df, most_df)

    scale, shape = statistic.scale, None
    if intervals.shaped:
        scale = intervals.scale_for(statistic, response.values[response.answered])
        tails = scale not in (Scale.PROPORTION, Scale.QUANTILE)
        shape = Shape.of(sites, domain, residuals, sampling, most_df=most_df, tails=tails)
        shape = _with_range(shape, scale, variances, response, domain, residuals)
        if scale in (Scale.MEAN, Scale.TOTAL):
            shape = replace(shape, spread=spread_of(weight, values[:, : statistic.columns]))
        df = shape.df
    if scale is Scale.QUANTILE:
        se, limits = intervals.woodruff(
            response.levels[block], se, df=df, weight=weight, y=values[:, 0], shape=shape
        )
    else:
        limits = intervals.bounds(scale, estimates, se, df=df, weight=weight, shape=shape)
    return Evaluated(estimates, residuals, sampling, se, limits, scale, shape)


def _with_range(
    shape: Shape,
    scale: Scale,
    variances: Variances,
    response: Response,
    domain: Domain,
    residuals: Floats,
) -> Shape:
    """Add what the design says of a share or an extent: where it lies, and whether it is known."""
    if scale not in (Scale.PROPORTION, Scale.EXTENT):
        return shape
    sites = variances.sites
    known = sites.calibrated.classes if sites.calibrated else []
    are_strata = any(
        groups and len(groups) > 1 and _names_groups(response, groups)
        for groups in (sites.strata, sites.poststrata, *known)
    )
    is_target_extent = bool(sites.poststrata) and not domain.conditional
    if are_strata or is_target_extent:
        shape = replace(shape, unsampled=0)
    if scale is Scale.PROPORTION:
        return shape
    in_level = residuals != 0 if are_strata else None
    whole = known_sizes(variances).whole(domain.members, domain.partitions, in_level)
    return replace(shape, whole=whole)


def _names_groups(response: Response, groups: Groups) -> bool:
    """Tell whether a variable's class at each site is the name of that site's group."""
    if len(response.shown) > len(groups) or len(groups.columns) != 1:
        return False
    place = {labels[0]: code for code, labels in enumerate(groups.labels)}
    group_of = {
        level: place.get(label(shown))
        for level, shown in zip(response.levels.tolist(), response.shown, strict=False)
    }
    found = [group_of.get(value) for value in response.values[response.answered, 0].tolist()]
    return bool(found == groups.code[response.answered].tolist())


def level_blocks(response: Response) -> list[slice]:
    """Split a response's levels into runs whose residuals fit in memory."""
    step = max(_BLOCK // len(response.values), 1)
    return [slice(start, start + step) for start in range(0, len(response.levels), step)]


def linearize(
    sites: Sites, statistic: Statistic, response: Response, *, block: slice, members: Mask
) -> Linearized:
    """Return a statistic's estimates and residuals on some sites."""
    weight, censored = sites.weight[members], response.censored_at(members)
    values = censoring.values_for(statistic, weight, response.values[members], censored)
    return statistic.linearize(weight, values, response.levels[block])


def missing_estimate(response: Response, notes: list[str]) -> dict[str, Any]:
    """Return the numbers of a subpopulation that has no response."""
    notes.append(f"A subpopulation has no value of {response.name!r}, so its estimate is missing.")
    return {"estimate": np.nan, "se": np.nan, "lower": np.nan, "upper": np.nan, "variance": None}


def how_estimated(sites: Sites, intervals: Intervals) -> dict[str, Any]:
    """Return how estimates were made, for a report to say."""
    poststrata, part = sites.poststrata, sites.subpopulation
    return {
        **({} if part is None else {"where": part.condition}),
        **({"calibrated": sites.calibrated.recorded()} if sites.calibrated else {}),
        "confidence": intervals.confidence,
        "interval": intervals.for_proportions,
        "student": intervals.student,
        "shaped": intervals.shaped,
        "size": None if sites.size is None else str(sites.size),
        "fpc": bool((sites.unsampled_share[sites.weight > 0] < 1).any()),
        "poststrata": None if poststrata is None else list(map(str, poststrata.columns)),
    }


def stack_estimates(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of estimates, whose `by` columns and kinds of level may differ."""
    joined = pd.concat([table.astype({"level": object}) for table in tables], ignore_index=True)
    by = [name for name in joined if name not in COLUMNS]
    return joined[[*_LEADING, *by, *_TRAILING, *([REMARK] if REMARK in joined else [])]]
