"""Let the record of a whole design take in the replacements that its periods added."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample.design.derive.amended_replacements import left_behind, with_periods_replacements
from geosample.design.derive.period_replacements import Counts
from geosample.design.sample import Sample
from geosample.errors import counted, listing, setting, warn
from geosample.frame.labels import encode


def with_later_replacements(
    sample: Sample, tables: Sequence[pd.DataFrame], site: str = ""
) -> tuple[Sample, list[pd.DataFrame]]:
    """Return the sample with every such site that some tables name, and the tables under its IDs.

    `site` names their column of IDs, if that is not a usual one.
    """
    if not sample.design.panels:
        return sample, list(tables)
    columns = [_ids(table, site) for table in tables]
    pairs = list(zip(tables, columns, strict=True))
    ids = [name for table, column in pairs if column for name in encode(table[column])[1]]
    if lost := left_behind(sample, ids):
        ids = [name for name in ids if name not in lost]
        tables = _without(pairs, lost)
        pairs = list(zip(tables, columns, strict=True))

    def extender(whole: Sample, over: Counts) -> Sample:
        from geosample._workflows.draw import extend

        return extend(whole, whole.frame, over=over)

    can_extend = sample.frame is not None and not sample.design.access_probability
    sample, own_ids = with_periods_replacements(sample, ids, extender if can_extend else None)
    if not own_ids:
        return sample, list(tables)
    same = (f"{theirs} is {ours}" for theirs, ours in own_ids.items())
    warn(f"The record has some of a period's new replacements under its own IDs: {listing(same)}.")
    return sample, [
        table.assign(**{column: table[column].astype(object).replace(own_ids)}) if column else table
        for table, column in pairs
    ]


def _without(pairs: list[tuple[pd.DataFrame, str | None]], lost: set[str]) -> list[pd.DataFrame]:
    """Leave out the rows of some sites, which end their lists. The rest are still a sample."""
    tables, used = [], set()
    for table, column in pairs:
        if column is None:
            tables.append(table)
            continue
        rows = table[column].isin(lost)
        status = optional_column(table, col.STATUS)
        used |= set(table[column][rows if status is None else rows & table[status].notna()])
        tables.append(table[~rows])
    if used:
        warn(
            f"The record lacks {counted(len(used), 'replacement')} that a period added on an old "
            f"edition of the frame: {listing(sorted(used))}. They are left out, which costs "
            "precision and biases nothing. For those periods, the record from before update-frame "
            f"has them all, and so would one that was updated with {setting('results', ...)}."
        )
    return tables


def _ids(table: object, site: str) -> str | None:
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return None
    column: str | None = optional_column(table, *filter(None, [site]), *col.VISITED_SITE_NAMES)
    return column
