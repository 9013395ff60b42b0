"""Read the settings that calibrate a survey."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from geosample._workflows import values
from geosample._workflows.given import Given
from geosample._workflows.inputs import table_of
from geosample.errors import DesignError, setting
from geosample.estimation.table.known_totals import Calibration


def calibration(given: Given, sites: Any) -> Calibration | None:
    """Return what ``calibrate`` asks for, with the frame of `sites` if that is a `Sample`."""
    columns = () if sites is None else table_of(sites).columns
    totals: dict[str, Any] = {}
    for entry in given.calibrate:
        if isinstance(entry, Mapping):
            totals |= entry
            continue
        for word in values.words([str(entry)], whole=columns):
            _add(totals, word, is_column=word in columns)
    return Calibration.asked(sites, totals, **given.only("raking", "bounds"))


def _add(totals: dict[str, Any], word: str, *, is_column: bool) -> None:
    """Add ``elevation``, ``farms=122400`` or ``owner:public=3000``."""
    key, has_total, amount = ("", "", word) if is_column else word.rpartition("=")
    if not has_total and (is_column or not word[0].isdigit()):
        name, level, total = word, "", None
    else:
        name, _, level = (text.strip() for text in key.partition(":"))
        try:
            total = float(amount)
        except ValueError:
            name = ""
    if not name:
        raise DesignError(
            f"{setting('calibrate')} has {word!r}. Give a column, COLUMN=TOTAL or "
            "COLUMN:CLASS=EXTENT, with no thousands separator."
        )
    known = totals.get(name, {})
    if not isinstance(known, dict) or (name in totals and (not level or level in known)):
        raise DesignError(f"{setting('calibrate')} names {key or name!r} twice. Keep one.")
    totals[name] = known | {level: total} if level else total
