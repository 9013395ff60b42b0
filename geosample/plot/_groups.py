"""The classes of a column, and the subpopulations of a table of estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Ints
from geosample._core.class_colors import usual_order
from geosample.estimation.estimators.pipeline import COLUMNS
from geosample.frame.labels import encode, natural_order

WHOLE_POPULATION = "Whole population"


def legend_classes(column: pd.Series) -> tuple[Ints, list[str]]:
    """Number a column's values in the order that a legend lists them. An empty cell gets -1."""
    code, names = encode(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        listed = [name for name in encode(pd.Series(column.cat.categories))[1] if name in names]
    else:
        listed = usual_order(names) or sorted(names, key=natural_order)
    place = {name: number for number, name in enumerate(listed)}
    return np.array([*map(place.get, names), -1])[code], listed


def best_first(estimates: pd.DataFrame) -> pd.DataFrame:
    """Put levels such as Good, Fair and Poor in that order within each subpopulation."""
    levels = cell_texts(estimates["level"])
    if (ordered := usual_order(list(dict.fromkeys(levels)))) is None:
        return estimates
    group = pd.factorize(subpopulation_names(estimates)[0])[0]
    places = [ordered.index(level) for level in levels]
    return estimates.iloc[np.lexsort([places, group])].reset_index(drop=True)


def subpopulation_names(estimates: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Name each row's subpopulation, and return the `by` columns that are in use.

    >>> table = pd.DataFrame({"basin": [None, "North"], "estimate": [1.0, 2.0]})
    >>> subpopulation_names(table)[0].tolist()
    ['Whole population', 'North']
    """
    cells = {str(name): cell_texts(estimates[name]) for name in estimates if name not in COLUMNS}
    cells = {name: words for name, words in cells.items() if any(words)}
    if len(cells) > 1:
        cells = {
            name: [f"{name}: {word}" if word else "" for word in words]
            for name, words in cells.items()
        }
    rows = zip([""] * len(estimates), *cells.values(), strict=True)
    names = [", ".join(filter(None, row)) or WHOLE_POPULATION for row in rows]
    return pd.Series(names, index=estimates.index, dtype=object), list(cells)


def cell_texts(column: pd.Series) -> list[str]:
    """Return a column as text, which is empty where the cell is."""
    code, names = encode(column)
    return [names[number] if number >= 0 else "" for number in code.tolist()]
