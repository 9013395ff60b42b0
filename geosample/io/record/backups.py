"""Keep a copy of a file whose field results would be lost when it is replaced."""

from __future__ import annotations

import itertools
import shutil
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import fold, optional_column
from geosample.errors import GeosampleError, counted, warn
from geosample.io.atomic import Job
from geosample.io.export.season import all_sites
from geosample.io.export.site_list import without_additions
from geosample.io.record.record import is_record, read_sample
from geosample.io.tables.read import read_table

#: The formats in which crews enter results.
_FILLED_IN = (".gpkg", ".xlsx", ".csv")


def backup_jobs(sites: pd.DataFrame, paths: Iterable[Path]) -> list[Job]:
    """Plan a copy of each existing file that holds statuses or values which `sites` lacks."""
    jobs: list[Job] = []
    for path in paths:
        if path.suffix.lower() not in _FILLED_IN or not path.is_file():
            continue
        if lost := _count_lost(path, sites):
            endings = itertools.chain([""], itertools.count(2))
            copies = (path.with_stem(f"{path.stem}_replaced{ending}") for ending in endings)
            jobs.append((next(c for c in copies if not c.exists()), partial(_copy, path, lost)))
    return jobs


def _count_lost(path: Path, sites: pd.DataFrame) -> int:
    """Count the sites that have a result in the file, and none in that column of `sites`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            old = all_sites(read_sample(path)) if is_record(path) else read_table(path)
            key = optional_column(old, col.SITE_ID)
            if key is None or optional_column(old, col.STATUS) is None:
                return 0
            drawn = (*table_history.frame_columns(old), *table_history.frame_columns(sites))
            fixed = set(map(fold, (*col.DESIGN_COLUMNS, *drawn, col.GEOMETRY, col.VISIT)))
            old = without_additions(old, old)
            rows = pd.Index(sites[col.SITE_ID]).get_indexer_for(old[key])[: len(old)]
            lost = pd.Series(False, index=old.index)
            for name in [name for name in old if fold(name) not in fixed]:
                missing = old[name].notna().to_numpy()
                if (column := optional_column(sites, name)) is not None:
                    kept = (rows >= 0) & sites[column].notna().to_numpy()[rows]
                    missing = missing & ~kept
                lost |= missing
    except GeosampleError:  # it is not a file that geosample could have taken results from
        return 0
    return int(lost.sum())


def _copy(path: Path, lost: int, copy: Path) -> None:
    shutil.copy2(path, copy)
    warn(
        f"{path.name} held results at {counted(lost, 'site')} that the new file lacks, so it is "
        f"kept as {copy.name}. To use them, give that to geosample weights."
    )
