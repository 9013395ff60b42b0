"""What a terminal shows of an assessment."""

from __future__ import annotations

import pandas as pd

from geosample._workflows.assessment_methods import about_units
from geosample._workflows.result import Shown
from geosample.assessment.indicator import NOT_ASSESSED
from geosample.assessment.result import MARK, Assessment


def summary(assessment: Assessment) -> list[str | Shown]:
    """Give all the estimates, of which a terminal shows those for the whole population."""
    brief: list[pd.DataFrame | str] = []
    if len(assessment.condition):
        brief.append(condition_in_brief(assessment))
    keys = [key for key, each in assessment.indicators.items() if not each.classes]
    means = _of_whole(assessment, assessment.means)
    if len(means := means[means["variable"].isin(keys)]):
        brief.append(means[["variable", "statistic", "n", "estimate", "lower", "upper"]])
    said: list[str | Shown] = [Shown(assessment.estimates, brief=brief)]
    if assessment.compared:
        earlier, later = assessment.compared
        said.append(f"Condition is that of {later}, and change is from {earlier}.")
    said.append(about_units(assessment.units, assessment.units))
    if not assessment.units:
        said[-1] = f'{said[-1]} State them in the file, as in weight_units = "km".'
    return said


def condition_in_brief(assessment: Assessment) -> pd.DataFrame:
    """Set each class's percent, with its limits, beside its extent."""
    whole = _of_whole(assessment, assessment.condition)
    shares, extents = (whole[whole["statistic"] == name] for name in ("proportion", "extent"))
    extent = f"extent_{assessment.units}".removesuffix("_count").removesuffix("_")
    table = pd.DataFrame(
        {
            "indicator": shares["variable"],
            "class": shares["level"],
            "percent": (100 * shares["estimate"]).round(1),
            "lower": (100 * shares["lower"]).round(1),
            "upper": (100 * shares["upper"]).round(1),
            extent: [float(f"{value:.4g}") for value in extents["estimate"]],
            MARK: shares[MARK],
        }
    )
    table = table[(shares["level"] != NOT_ASSESSED) | (shares["estimate"] > 0)]
    return table if table[MARK].any() else table.drop(columns=MARK)


def _of_whole(assessment: Assessment, table: pd.DataFrame) -> pd.DataFrame:
    return table[table[list(assessment.by)].isna().all(axis=1)]
