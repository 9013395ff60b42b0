"""Marks by which two tables can be told to hold the same site, and not only the same ID."""

from __future__ import annotations

import pandas as pd

from geosample._core import site_schema as col


def site_marks(sites: pd.DataFrame) -> list[str]:
    """Write each site's ID with its place on the line of the draw, or alone if that is not known.

    >>> site_marks(pd.DataFrame({"site_id": ["S001"], "grts_order": [0.123456]}))
    ['S001 at 0.1235']
    """
    ids = sites[col.SITE_ID].astype(str).tolist()
    if col.GRTS_ORDER not in sites:
        return list(ids)
    places = pd.to_numeric(sites[col.GRTS_ORDER], errors="coerce")
    return [f"{name} at {place:.4f}" for name, place in zip(ids, places, strict=True)]
