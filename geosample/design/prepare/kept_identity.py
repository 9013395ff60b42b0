"""Let legacy sites keep their IDs and their panels in a new draw."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample.design.prepare.legacy_input import Legacy, as_table, site_names
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec.design import Design
from geosample.errors import DesignError, listing, setting, warn


def keeping_identity(
    legacy: Legacy, given: object, design: Design, others: Iterable[str]
) -> Legacy:
    """Return legacy sites that keep their IDs and panels. `others` are IDs once in use."""
    if given is None:
        raise DesignError(f"{setting('keep_ids')} needs the sites. Give {setting('legacy', ...)}.")
    sites = as_table(given)
    names = site_names(sites)
    is_unnamed = optional_column(sites, *col.LEGACY_ID_NAMES) is None or not all(legacy.names)
    if is_unnamed or len({name.upper() for name in legacy.names}) < len(legacy.names):
        raise DesignError(
            f"{setting('keep_ids')} needs an ID of its own for each legacy site, in a column "
            f"{col.SITE_ID}. Add it, or leave the option out."
        )
    endings = (
        re.search("[0-9]{1,6}$", name) for name in (*names, *others) if _is_like(name, design)
    )
    last = max((int(found[0]) for found in endings if found), default=0)
    return replace(legacy, last_number=last, panels=_panels(legacy, sites, names, design))


def _is_like(name: str, design: Design) -> bool:
    """Tell whether a draw, or a later edition of its frame, could give a site this ID."""
    return bool(re.fullmatch(rf"{re.escape(design.prefix)}(E[0-9]+-)?[0-9]{{1,6}}", name, re.I))


def _panels(
    legacy: Legacy, sites: pd.DataFrame, names: np.ndarray, design: Design
) -> tuple[int, ...]:
    if not design.panels:
        return ()
    if (column := optional_column(sites, col.PANEL)) is None:
        warn(f"The legacy sites have no column {col.PANEL}, so they are dealt to panels at random.")
        return ()
    count = design.panels.panels if isinstance(design.panels, Schedule) else int(design.panels)
    of_site = dict(zip(names, pd.to_numeric(sites[column], errors="coerce"), strict=True))
    panels = pd.Series([of_site[name] for name in legacy.names], dtype=float)
    if (odd := ~panels.isin(range(1, count + 1)).to_numpy()).any():
        raise DesignError(
            f"The design has {count:,} panels, and none is that of the legacy sites "
            f"{listing(np.array(legacy.names)[odd])}. Use the earlier survey's plan, or drop their "
            f"column {column!r} to deal them afresh."
        )
    return tuple(panels.astype(int).tolist())
