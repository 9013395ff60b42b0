"""Read the four variance components from which power is computed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.columns import find_columns, numbers, optional_column
from geosample._core.option_checks import not_negative
from geosample.errors import DesignError, gathered, listing, not_among, raise_any, setting, warn
from geosample.planning._slope_tests import Variances

COMPONENTS = ("site", "year", "interaction", "residual")


def read_components(components: object, visits: int) -> Variances:
    """Accept a mapping or a table of the four variances, for some visits in each period."""
    if isinstance(components, pd.DataFrame):
        components = _from_table(components, visits)
    if not isinstance(components, Mapping | pd.Series):
        raise DesignError(
            f"{setting('components')} is a {type(components).__name__}. Give a mapping with the "
            f"variances {listing(COMPONENTS)}, or the table from variance_components."
        )
    given = dict(components.items())
    problems = [
        not_among("variance component", key, COMPONENTS) for key in given if key not in COMPONENTS
    ]
    if absent := [name for name in COMPONENTS if name not in given]:
        problems.append(
            f"{setting('components')} lacks {listing(absent)}. Give each variance, even if it is 0."
        )
    with gathered(DesignError) as attempt:
        attempt(raise_any, DesignError, problems)
        site, year, interaction, residual = (
            attempt(not_negative, f"The {name} variance", given.get(name, 0)) for name in COMPONENTS
        )
    if not site + year + interaction + residual > 1e-100:
        raise DesignError("All four variances are 0. Give at least one that is above 0.")
    return Variances(site, year, interaction + residual / visits)


def _from_table(table: pd.DataFrame, visits: int) -> dict[str, Any]:
    level, estimate = find_columns(table, ["level", "estimate"])
    table = table[table[level].isin(COMPONENTS)]
    if (statistic := optional_column(table, "statistic")) and table[statistic].nunique() > 1:
        table = table[table[statistic].astype(str).str.startswith("variance")]
    if table[level].duplicated().any():
        raise DesignError(
            "The table holds more than one set of variance components. Keep the rows of one "
            "variable and one subpopulation."
        )
    found = dict(zip(table[level], numbers(table, estimate).tolist(), strict=True))
    if negative := [name for name, value in found.items() if -np.inf < value < 0]:
        warn(f"The variance of {listing(negative)} was estimated below 0, and is taken as 0.")
        found |= dict.fromkeys(negative, 0.0)
    unknown = [name for name in COMPONENTS[2:] if np.isnan(found.get(name, np.nan))]
    if len(unknown) == 1 and visits > 1:
        raise DesignError(
            f"{setting('visits')} is {visits}, but the table does not tell interaction from "
            "residual, which takes repeat visits within a period. Plan for 1 visit, or give both "
            "in a mapping."
        )
    # With one visit only the sum of the two matters, and the other one holds it.
    return found | dict.fromkeys(unknown, 0.0) if len(unknown) == 1 else found
