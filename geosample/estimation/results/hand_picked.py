"""Part the results of hand-picked sites from those of the sample."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask
from geosample._core.columns import optional_column
from geosample._core.hand_picked import is_hand_picked, without_rows
from geosample.estimation.results.rules import Rules, Source
from geosample.estimation.results.site_ids import SiteList, id_column
from geosample.frame.labels import label


def of_drawn_sites(
    sources: Sequence[Source], sites: pd.DataFrame | None, names: Collection[str], rules: Rules
) -> list[Source]:
    """Leave out the rows of the hand-picked sites of some `names`, and any table that has no other.

    So no rule for reading results, such as the choice of a unit, can depend on them.
    """
    if not names:
        return list(sources)
    drawn = pd.DataFrame({col.SITE_ID: []})
    if sites is not None:
        drawn = pd.DataFrame({col.SITE_ID: SiteList.of(sites, rules).ids.map(label).to_numpy()})
    listed = SiteList(pd.DataFrame({col.SITE_ID: [*drawn[col.SITE_ID], *names]}), col.SITE_ID)
    kept = []
    for source in sources:
        table = source.table
        if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
            kept.append(source)
            continue
        picked = listed.rows_for(table[id_column(source, listed, rules)]) >= len(drawn)
        picked |= is_hand_picked(table)
        if not picked.any():
            kept.append(source)
        elif not picked.all():
            kept.append(replace(source, table=_without_their_columns(table, picked, sites)))
    return kept


def _without_their_columns(
    table: pd.DataFrame, picked: Mask, sites: pd.DataFrame | None
) -> pd.DataFrame:
    """Leave out the rows, and from a field sheet the columns that only those rows fill."""
    kept = without_rows(table, picked)
    if sites is None or optional_column(table, col.SITE_USE) is None:
        return kept
    theirs = [name for name in kept if kept[name].isna().all() and table[name].notna().any()]
    return kept.drop(columns=[name for name in theirs if optional_column(sites, name) is None])
