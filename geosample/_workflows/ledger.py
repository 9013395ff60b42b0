"""The ledger of a frame's preparation, as a command shows it."""

from __future__ import annotations

import math

from geosample._workflows.result import Heading, Shown, rounded
from geosample.frame.preparation import Preparation
from geosample.units import unit_for


def ledger_said(
    preparation: Preparation | None, units: str | None = None, *, by_group: bool = False
) -> list[str | Shown]:
    """Return the ledger as a table. A filter alone gets a sentence, and no second table."""
    if preparation is None:
        return []
    ledger = preparation.ledger
    units = unit_for(ledger.dimension, units if ledger.dimension else None)[0]
    table, noun = ledger.table(units), "units" if units == "count" else units
    if not preparation.steps:
        whole, left = table["left"].iloc[[0, -1]]
        if math.isnan(whole):
            return []
        return [f"The filter took out {rounded(whole - left)} of {rounded(whole)} {noun}."]
    names = {"removed": f"removed_{noun}", "left": f"left_{noun}"}
    said: list[str | Shown] = [Heading("What each step took out of the frame:")]
    said.append(Shown(table.rename(columns=names)))
    if by_group and ledger.by:
        groups = ledger.by_group(units).rename_axis(ledger.by).reset_index(allow_duplicates=True)
        said += [Heading(f"The same by {ledger.by}, in {noun}:"), Shown(groups)]
    return said
