"""Check that sites were evaluated in their order of use."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import name_rows, numbers, optional_column
from geosample.errors import warn
from geosample.estimation.table.checks import replacements, words_in
from geosample.estimation.table.groups import Groups, as_list
from geosample.frame.labels import encode


def check_order(sites: pd.DataFrame, strata: Groups, base: Mask, evaluated: Mask) -> None:
    """Warn unless the evaluated sites of each stratum are the first in its order of use."""
    use, column = optional_column(sites, col.SITE_USE), optional_column(sites, col.USE_ORDER)
    if use is None:
        if (idle := base & ~evaluated).any():
            warn(
                f"There is no status at {name_rows(sites, idle)}. The table has no site_use, so "
                "they count as base sites, and their weight goes to the evaluated sites."
            )
        return
    if (unknown := base & ~words_in(sites, col.SITE_USE, *col.BASE_USES)).any():
        warn(
            f"{use!r} is not base, over, near or legacy at {name_rows(sites, unknown, use)}, so "
            "they count as base sites. Correct any replacement, or the weights are too large."
        )
    ordered, order, last = _order_of_use(sites, strata, evaluated)
    if (skipped := skipped_sites(sites, strata, evaluated)).any():
        warn(
            f"Sites were used out of order: there is no status at {name_rows(sites, skipped)}, "
            "though later sites have one. Give each a status; until then they count as missing "
            "at random, which may bias the estimates."
        )
    _note_idle_panels(sites, base, evaluated)
    listed = strata.sums(ordered & (order <= strata.per_row(last)))
    if column is not None and (gaps := listed < last).any():
        warn(
            f"Rows are missing from the order of use in {strata.name(gaps)}. The weights need "
            "the whole site list: each missing base site makes them too small."
        )


def _order_of_use(
    sites: pd.DataFrame, strata: Groups, evaluated: Mask
) -> tuple[Mask, Floats, Floats]:
    """Mark the sites that have a turn, and return the turns and the last used in each stratum."""
    ordered, column = (
        ~words_in(sites, col.SITE_USE, *col.NEAR_WORDS),
        optional_column(sites, col.USE_ORDER),
    )
    order = np.arange(len(sites), dtype=float) if column is None else numbers(sites, column)
    last = np.full(len(strata), -np.inf)
    np.fmax.at(last, strata.code[evaluated & ordered], order[evaluated & ordered])
    return ordered, order, last


def skipped_sites(sites: pd.DataFrame, strata: Groups, evaluated: Mask) -> Mask:
    """Mark the sites that were never evaluated, though a later one of their stratum was.

    Each panel has replacements of its own, and so goes through its order of use at its own pace.
    """
    ordered, order, last = _order_of_use(sites, strata, evaluated)
    skipped: Mask = ordered & ~evaluated & (order < strata.per_row(last))
    if (column := _panel_column(sites)) is None:
        return skipped
    panel, cells = encode(sites[column])[0], _by_panel(sites[column], strata)
    last = cells.per_row(_order_of_use(sites, cells, evaluated)[2])
    passed_over = np.isinf(last) & np.isin(panel, panel[evaluated]) & ~replacements(sites)
    skipped &= (order < last) | passed_over
    return skipped


def strata_of_order(sites: pd.DataFrame, strata: Groups) -> Groups:
    """Return the strata within which ``use_order`` counts: the design's, whichever were named."""
    if any(optional_column(sites, name) is None for name in (col.USE_ORDER, col.GRTS_ORDER)):
        return strata
    columns = as_list(optional_column(sites, col.STRATUM))
    of_design = Groups.of(sites, columns, np.ones(len(sites), dtype=bool))
    return of_design if (of_design.code >= 0).all() else strata


def lists_of(sites: pd.DataFrame, strata: Groups) -> Groups:
    """Return the lists of replacements: each panel's own, unless the sites are one period's."""
    if col.KEPT_PROB in sites or (column := _panel_column(sites)) is None:
        return strata
    return _by_panel(sites[column], strata)


def _by_panel(panel: pd.Series, strata: Groups) -> Groups:
    codes = pd.DataFrame({"stratum": strata.code, "panel": encode(panel)[0]})
    return Groups.of(codes, list(codes), strata.code >= 0)


def _panel_column(sites: pd.DataFrame) -> Any:
    """Return the column of panels, unless it puts the replacements in a panel of their own."""
    if (column := optional_column(sites, col.PANEL)) is None:
        return None
    spare = replacements(sites)
    is_shared = not spare.any() or sites[column][spare].isin(sites[column][~spare]).any()
    return column if is_shared else None


def _note_idle_panels(sites: pd.DataFrame, base: Mask, evaluated: Mask) -> None:
    """Say what the weights stand for, where whole panels have not been visited."""
    if (column := _panel_column(sites)) is None:
        return
    panels = Groups.of(sites, [column], np.ones(len(sites), dtype=bool))
    if (idle := (panels.sums(base) > 0) & (panels.sums(evaluated) == 0)).any():
        warn(
            f"No site of {panels.name(idle)} has a status yet. The other panels take over their "
            "weight, so the estimates describe the periods in which those were visited. Add any "
            "period's results that are missing."
        )
