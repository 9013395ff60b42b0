"""The columns of the frame over which a sample is spread or balanced."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from geosample._core.arrays import Floats, Ints
from geosample._core.columns import name_rows, numbers
from geosample.design.prepare.totals import Prepared
from geosample.design.selection.request import Request
from geosample.design.selection.whole_frame import drawable_elements
from geosample.errors import (
    DesignError,
    FrameError,
    TableError,
    gathered,
    not_among,
    raise_any,
    template_of,
)
from geosample.frame.labels import encode

_MOST_CLASSES = 20


def auxiliary_values(
    prepared: Prepared, names: Sequence[str], rows: Ints, *, classes: bool = False
) -> Floats:
    """Return some rows of the columns over which a sample is to be spread.

    With `classes`, a column of text gives a column of 0 and 1 for each of its values.
    """
    if not names:
        return np.empty((len(rows), 0))
    columns = prepared.batches.columns
    raise_any(
        DesignError,
        [not_among("balance column", name, columns) for name in names if name not in columns],
    )
    table = prepared.batches.take(rows)
    try:
        with gathered(TableError) as attempt:
            values = [attempt(_as_numbers, table, name, classes) for name in names]
    except TableError as error:
        raise FrameError(re.sub(" Leave one empty.*", "", template_of(error))) from None
    raise_any(
        FrameError,
        [
            f"The balance column {name!r} is missing at {name_rows(table, missing)}. Fill it in."
            for name, column in zip(names, values, strict=True)
            if (missing := np.isnan(column).any(axis=1)).any()
        ],
    )
    return np.hstack(values)


def check_auxiliary(request: Request, *, classes: bool = False) -> None:
    """Check the columns wherever a site could fall on lines or polygons.

    Only some features compete in one draw, so a fault would otherwise stop some seeds alone.
    """
    prepared, names = request.prepared, request.design.balance
    if not names or request.allocation.discrete:
        return
    elements, group, _ = drawable_elements(request.plan())
    stratum = prepared.stratum_of[group]
    for code in np.unique(stratum):
        auxiliary_values(prepared, names, np.unique(elements.row[stratum == code]), classes=classes)


def _as_numbers(table: pd.DataFrame, name: str, classes: bool) -> Floats:
    codes, labels = (
        encode(table[name]) if classes and is_string_dtype(table[name].dtype) else (None, [])
    )
    if codes is None or pd.to_numeric(pd.Series(labels), errors="coerce").notna().mean() > 0.5:
        return numbers(table, name)[:, None]
    if len(labels) > _MOST_CLASSES:
        raise DesignError(
            f"The balance column {name!r} has {len(labels):,} different values, and the limit is "
            f"{_MOST_CLASSES}. Merge them into fewer classes."
        )
    in_order = sorted(range(len(labels)), key=labels.__getitem__) or [0]
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.array(in_order))
