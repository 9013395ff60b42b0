"""The two parts of the variance of a two-stage mean (Cochran 1977).

The part within primary units is ``sum(v_i)``, where ``v_i`` is the variance that subsampling gives
to the sum of unit ``i``'s residuals. The part between units is the whole variance less that.
`geosample.estimation.variance.two_stage` gives the formulas of the whole and of ``v_i``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample.errors import TableError
from geosample.estimation.estimators import statistics
from geosample.estimation.estimators.pipeline import (
    EstimateRows,
    Subpopulations,
    collecting_notes,
    linearize,
)
from geosample.estimation.table.groups import Names
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Domain
from geosample.estimation.variance.base import Variances
from geosample.estimation.variance.by_design import Mixture
from geosample.estimation.variance.two_stage import TWO_STAGE, StageVariances


def stage_components(
    variances: Variances, responses: Sequence[Response], by: Names | None
) -> pd.DataFrame:
    """Return the parts between and within primary units, which add up to the squared error."""
    two_stage = variances.parts[0][1] if isinstance(variances, Mixture) else None
    if variances.estimator != TWO_STAGE or not isinstance(two_stage, StageVariances):
        raise TableError(
            "Variance components need a two-stage or transect sample alone, and the variance "
            f"left to its default. This survey's is {variances.estimator}."
        )
    subpopulations = Subpopulations.of(variances.sites, by)
    groups = subpopulations.groups
    rows = EstimateRows(subpopulations.names)
    with collecting_notes() as notes:
        for response in responses:
            for code, group in enumerate(groups.values):
                members = response.answered & (groups.code == code)
                domain = Domain(members, response.answered, is_total=False, group=groups.code)
                rows.add(
                    group,
                    ["between", "within"],
                    variable=response.name,
                    statistic="variance_component",
                    n=int(members.sum()),
                    estimate=_between_and_within(two_stage, response, domain, notes),
                    se=np.nan,
                    lower=np.nan,
                    upper=np.nan,
                    variance=TWO_STAGE,
                )
    return rows.table()


def _between_and_within(
    variances: StageVariances, response: Response, domain: Domain, notes: list[str]
) -> Floats:
    if not domain.members.any():
        return np.full(2, np.nan)
    _, residuals = linearize(
        variances.sites, statistics.MEAN, response, block=slice(1), members=domain.members
    )
    whole, within = variances.components(residuals, domain, notes)
    between = whole.variance - within
    if between[0] < 0:
        notes.append(
            "A component between primary units is negative, as it can be by chance where the true "
            "one is small."
        )
    return np.append(between, within)
