"""The table of variance components. `fitting_constants` gives the formulas."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample.errors import listing
from geosample.estimation.estimators.pipeline import EstimateRows, collecting_notes
from geosample.estimation.monitoring.analysis import (
    COMPONENT,
    Analysis,
    each_subpopulation,
    note_unequal_weights,
)
from geosample.estimation.monitoring.fitting_constants import (
    COMPONENTS,
    INTERACTION,
    YEAR,
    Components,
    fit_components,
)
from geosample.estimation.table.groups import Names


def estimate_components(analysis: Analysis, variable: str, by: Names | None) -> pd.DataFrame:
    """Estimate the variance components of a variable. A negative number is given as 0."""
    data, visits = analysis.data, analysis.data.visits
    names, groups = data.subpopulations(by)
    y, censored = data.visit_values(variable)
    analysis.require_plain("variance components", censored)
    cell_means, cell_visits = data.cell_means(y)
    within_squares = np.nan_to_num(y - cell_means[visits.site, visits.period]) ** 2
    rows = EstimateRows(names)
    with collecting_notes() as notes:
        for group, members in each_subpopulation(groups):
            member_visits = cell_visits * members[:, None]
            if member_visits.any():
                components = fit_components(
                    cell_means,
                    member_visits,
                    visits.periods,
                    within_ss=float(within_squares @ members[visits.site]),
                    confidence=analysis.intervals.confidence,
                )
                weight = data.weights.weight * (member_visits > 0)
                note_unequal_weights(weight, "variance components", notes)
            else:
                components = Components.missing()
            _note_missing_or_negative(components.estimate, notes)
            rows.add(
                group,
                COMPONENTS,
                variable=str(variable),
                statistic=COMPONENT,
                n=member_visits.any(axis=1).sum(),
                estimate=np.maximum(components.estimate, 0),
                se=components.se,
                lower=np.maximum(components.lower, 0),
                upper=np.maximum(components.upper, 0),
                variance="anova",
            )
    return analysis.table_of(rows)


def _note_missing_or_negative(estimates: Floats, notes: list[str]) -> None:
    if np.isnan(estimates).all():
        notes.append("Variance components need two sites that were both visited in two periods.")
        return
    if np.isnan(estimates[YEAR]):
        notes.append("The year component is missing: it needs revisits that link three periods.")
    if np.isnan(estimates[INTERACTION]):
        notes.append(
            "No site has two visits in one period, so the interaction cannot be told from the "
            "residual. It is missing, and the residual holds both."
        )
    if negative := [name for name, value in zip(COMPONENTS, estimates, strict=True) if value < 0]:
        notes.append(f"The estimate of {listing(negative)} was negative, and is given as 0.")
