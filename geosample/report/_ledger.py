"""How the frame was prepared, which says what population the estimates describe."""

from __future__ import annotations

from collections.abc import Iterator

from geosample.design.sample import Sample
from geosample.design.wording import series
from geosample.frame.preparation import Ledger
from geosample.report._document import Block, Table
from geosample.report._format import column, in_units, number, percent, unit
from geosample.units import dimension_of, unit_for

#: A share of the frame below this is only rounding.
_NOTHING = 1e-9


def _units(sample: Sample, ledger: Ledger) -> str:
    fits = bool(sample.units) and dimension_of(sample.units) == ledger.dimension
    return sample.units if fits else unit_for(ledger.dimension, None)[0]


def ledger_tables(sample: Sample) -> list[Block]:
    """Tabulate what each step took out: in all, and from each stratum if there are several."""
    preparation = sample._provenance.preparation
    if preparation is None:
        return []
    ledger, units = preparation.ledger, _units(sample, preparation.ledger)
    table = ledger.table(units)
    notes = []
    if len(table) > 2:
        notes.append("What two steps would both take out is counted with the first.")
    if table["removed"][1:].isna().any():
        notes.append("A step with no figure was not measured.")
    figures = {
        in_units("Taken out", units): ["", *column(table["removed"][1:])],
        in_units("Left", units): column(table["left"]),
    }
    overall = Table.of({"Step": table["step"].tolist()}, figures, note=" ".join(notes))
    blocks: list[Block] = [overall.titled("What each step took out of the frame.")]
    if ledger.by and len(groups := ledger.by_group(units)) > 1:
        cells = {head: column([*values, values.sum()]) for head, values in groups.items()}
        by_group = Table.of({ledger.by: groups.index.tolist()}, cells, totals=True)
        blocks.append(by_group.titled(in_units(f"The same by {ledger.by}", units) + "."))
    return blocks


def ledger_sentences(sample: Sample) -> Iterator[str]:
    """Say what was taken out of the frame."""
    origin = sample._provenance
    if origin.preparation is None:
        if origin.where:
            yield f"The frame holds the features that meet the condition {origin.where}."
        return
    ledger, units = origin.preparation.ledger, _units(sample, origin.preparation.ledger)
    table = ledger.table(units)
    whole, left = table["left"].iloc[[0, -1]]
    parts = []
    for label, removed in zip(table["step"][1:], table["removed"][1:], strict=True):
        amount = "an unmeasured part" if removed != removed else f"{number(removed)} {unit(units)}"
        parts.append(f"{amount} {label[0].lower()}{label[1:]}")
    of_layer = f" from a layer of {number(whole)} {unit(units)}" if whole == whole else ""
    yield f"The frame was prepared{of_layer} by taking out {series(parts)}."
    if whole != whole:
        yield "No estimate covers what was taken out."
    elif whole - left > _NOTHING * whole:
        yield f"No estimate covers that {percent(1 - left / whole)} of the layer."
    if origin.preparation.discrete and origin.preparation.steps:
        yield "Each unit was kept or dropped whole, by the point at which its site would be."
