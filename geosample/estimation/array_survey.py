"""The numbers of a `Survey`, for a caller that has arrays and cannot afford a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample.estimation.estimators import statistics
from geosample.estimation.estimators.pipeline import collecting_notes, estimate_block
from geosample.estimation.survey_options import intervals_for
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.base import CORRECTED
from geosample.estimation.variance.by_design import named_variances, own_variances_of

_STATISTICS = {each.name: each for each in (statistics.MEAN, statistics.TOTAL, statistics.CDF)}
_NUMBERS = ("estimate", "se", "lower", "upper")


def survey_of_arrays(
    values: Floats,
    *,
    weight: Floats,
    xy: Floats,
    variances: Sequence[str | None],
    own: str = CORRECTED,
    stratum: Ints | None = None,
    stratum_names: Sequence[str] = (),
    statistic: str = "mean",
    at: float | None = None,
    confidence: float = 0.95,
    variable: str = "response",
) -> Floats:
    """Return a row of estimate, standard error, lower and upper limit for each of `variances`.

    Each row is what ``Survey(sites, variance=name, confidence=confidence)`` gives, by the same
    code and defaults and with the same warnings, for a sample of one stage whose sites all
    responded. The arguments are not checked.

    Parameters
    ----------
    values, weight
        The response and the positive weight of each site.
    xy
        A row for each site, in a space whose distances are true, as from ``Ruler.to_space``.
    variances
        What ``Survey(variance=)`` takes. None stands for the design's `own` estimator.
    stratum, stratum_names
        The number of each site's stratum, from 0, and the names that those stand for. With no
        names, the sample has no strata and `stratum` is not read.
    statistic
        ``"mean"``, ``"total"``, or ``"cdf"`` at the value `at`.
    variable
        What a warning calls the response.

    Examples
    --------
    >>> values, weight = np.array([1.0, 3.0]), np.array([5.0, 5.0])
    >>> survey_of_arrays(values, weight=weight, xy=np.eye(2), variances=["irs"]).round(2).tolist()
    [[2.0, 1.0, 0.04, 3.96]]
    """
    everyone = np.ones(len(values), dtype=bool)
    if stratum is None or not len(stratum_names):
        strata = Groups.single(everyone)
    else:
        labels: list[tuple[str, ...]] = [(name,) for name in stratum_names]
        strata = Groups(columns=[col.STRATUM], code=stratum, labels=labels, values=labels)
    sites = Sites.of_arrays(weight, xy, strata)
    chosen = _STATISTICS[statistic]
    response = Response(
        name=variable,
        values=values[:, None],
        answered=everyone,
        levels=np.array([at or 0.0]),
        shown=[at],
    )
    domain = Domain(members=everyone, answered=everyone, is_total=chosen.is_total)
    rows = []
    with collecting_notes() as notes:
        for name in variances:
            numbers = estimate_block(
                own_variances_of(sites, own) if name is None else named_variances(sites, name),
                intervals_for(name, confidence),
                statistic=chosen,
                response=response,
                block=slice(1),
                domain=domain,
                notes=notes,
            )
            rows.append([numbers[number][0] for number in _NUMBERS])
    return np.array(rows)
