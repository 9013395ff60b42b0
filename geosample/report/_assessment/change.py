"""The change between two cycles, the moves at revisited sites, and the trend."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from geosample.assessment.indicator import UNDECIDED, Indicator
from geosample.plot.internal import WHOLE_POPULATION, Panel, draw_panels
from geosample.report._assessment import sentences
from geosample.report._assessment.condition import means_chart
from geosample.report._assessment.labels import inline
from geosample.report._assessment.reading import (
    MOST_FEATURED,
    WHOLE,
    Group,
    Reading,
    as_array,
    cell,
    labeled,
)
from geosample.report._assessment.stressors import verdict
from geosample.report._document import Block, Bullets, Cell, Image, Section, Table, section
from geosample.report._figures import as_image
from geosample.report._phrases import Estimate, amount, points, share, signed

_CHANGES = {1: "Increase", -1: "Decrease", 0: "Not detected"}
_MOST_ROWS, _MOST_PANELS = 40, 5


def change(reading: Reading) -> Section:
    """Show the change in every indicator that both cycles have."""
    compared = [each for each in reading.indicators if sentences.changes(reading, each)]
    if not (compared and reading.assessment.compared):
        return section("Change", [], anchor="change")
    earlier, later = reading.assessment.compared
    chance = f"{100 * (1 - reading.assessment.decisions.confidence):g}%"
    blocks: list[Block | str | None] = [
        f"A change from {earlier} to {later} is detected where its interval leaves out 0. One that "
        f"is not detected may still be real, and as large as its interval allows. About {chance} "
        "of comparisons would show a change by chance alone. The percents here are of the part "
        "that has a class in each cycle.",
        Bullets([sentences.change(reading, e) for e in compared], [e.label for e in compared]),
        _chart(reading, compared),
    ]
    for place, indicator in enumerate(compared):
        parts = [
            _table(reading, indicator),
            _by_group(reading, indicator),
            _moves(reading, indicator),
            sentences.trend(reading, indicator),
            _cycles_chart(reading, indicator) if place < MOST_FEATURED else None,
            _cycles(reading, indicator),
        ]
        blocks.append(section(indicator.label, parts, indicator=indicator.label))
    return section("Change", blocks, anchor="change")


def _chart(reading: Reading, compared: Sequence[Indicator]) -> Image | None:
    """Draw the change in each class, for the indicators that have the classes of the first."""
    first = next((each for each in compared if 0 < len(each.classes) <= _MOST_PANELS), None)
    if first is None:
        return None
    alike = [each for each in compared if each.classes == first.classes][:_MOST_ROWS]
    found = {
        name: [reading.change(each.key, "proportion_change", name) for each in alike]
        for name in first.classes
    }
    panels = [Panel(name, as_array(each), "#222222", reference=0) for name, each in found.items()]
    thin = [each.is_thin for each in found[first.classes[0]]]
    names = [each.label + " *" * is_thin for each, is_thin in zip(alike, thin, strict=True)]
    span = " to ".join(reading.assessment.compared or ())
    caption = (
        f"The change in each class from {span}. Lines show {reading.interval} intervals. A hollow "
        f"point may be due to chance.{' * Few sites.' if any(thin) else ''}"
    )
    return as_image(draw_panels(names, panels, "Change (percentage points)", unsure=thin), caption)


def _levels(indicator: Indicator) -> Iterator[tuple[str, str, str | None]]:
    """Yield the name, the statistic and the level of each class, and then of the mean."""
    for name in [*indicator.classes, UNDECIDED]:
        yield name, "proportion", name
    yield f"Mean ({indicator.units})" if indicator.units else "Mean", "mean", None


def _cells(
    reading: Reading, indicator: Indicator, level: str | None, group: Group
) -> tuple[Estimate, list[Cell]]:
    """Return the change in a class or in the mean, and the cells that tell of it."""
    statistic = "proportion" if level else "mean"
    moved = reading.change(indicator.key, f"{statistic}_change", level, group)
    cells: list[Cell] = []
    for cycle in reading.assessment.compared or ():
        status = reading.history(indicator.key, statistic, level, group, cycle)
        cells.append(cell(status, share(status) if level else amount(status)))
    cells.append(cell(moved, points(moved) if level else signed(moved)))
    return moved, [*cells, verdict(moved, 0, _CHANGES)]


def _compared(
    reading: Reading, heading: str, found: dict[str, tuple[Estimate, list[Cell]]], caption: str
) -> Table:
    note = "The change in a class is in percentage points."
    return Table(
        head=[heading, *(reading.assessment.compared or ()), "Change", "Finding"],
        rows=[[name, *cells] for name, (_, cells) in found.items()],
        numeric=[False, True, True, True, False],
        note=reading.note((moved for moved, _ in found.values()), note),
        caption=caption,
        groups=[
            name if heading == "Subpopulation" and name != WHOLE_POPULATION else ""
            for name in found
        ],
    )


def _table(reading: Reading, indicator: Indicator) -> Table:
    found = {
        name: _cells(reading, indicator, level, WHOLE) for name, _, level in _levels(indicator)
    }
    found = {name: pair for name, pair in found.items() if pair[0].is_known}
    return _compared(reading, "Class", found, f"The change in {inline(indicator)}.")


def _by_group(reading: Reading, indicator: Indicator) -> Table | None:
    """Tabulate by subpopulation the change in the worst class, or else the last or the mean."""
    level = indicator.worst or (indicator.classes[-1] if indicator.classes else None)
    found = {name: _cells(reading, indicator, level, g) for g, name in reading.groups.items()}
    found = {name: pair for name, pair in found.items() if pair[0].is_known or pair[0].is_withheld}
    subject = f"the class {level}" if level else "the mean"
    name = inline(indicator) if level else labeled(indicator)
    caption = f"The change in {subject} of {name}, by subpopulation."
    return _compared(reading, "Subpopulation", found, caption) if found else None


def _moves(reading: Reading, indicator: Indicator) -> Table | None:
    def move(old: str, new: str) -> Estimate:
        return reading.moves(indicator.key, "proportion", new, further=old)

    names = [n for n in (*indicator.classes, UNDECIDED) if move(n, n).is_known]
    if not names or not reading.assessment.compared:
        return None
    found = [[move(old, new) for new in names] for old in names]
    count = sum(estimate.n for row in found for estimate in row)
    earlier, later = reading.assessment.compared
    more = "The cells add up to 100%. A site near a break can change class by chance."
    return Table(
        head=[f"In {earlier}", *(f"{name} in {later}" for name in names)],
        rows=[
            [name, *(cell(estimate, share(estimate)) for estimate in row)]
            for name, row in zip(names, found, strict=True)
        ],
        numeric=[False, *[True] * len(names)],
        note=reading.note((estimate for row in found for estimate in row), more),
        caption=(
            f"The moves between the classes of {inline(indicator)}, as percents of the extent that "
            f"the {count:,} revisited sites stand for."
        ),
    )


def _cycles_chart(reading: Reading, indicator: Indicator) -> Image | None:
    """Draw each cycle's classes, or with none its mean, where there are more cycles than two."""
    cycles = reading.assessment.cycles
    if len(cycles) < 3 or len(indicator.classes) > _MOST_PANELS:
        return None
    statistic = "proportion" if indicator.classes else "mean"
    found = {
        name: [reading.history(indicator.key, statistic, name or None, WHOLE, c) for c in cycles]
        for name in indicator.classes or [""]
    }
    first = next(iter(found.values()))
    if not any(each.is_known for each in first):
        return None
    names = [cycle + " *" * each.is_thin for cycle, each in zip(cycles, first, strict=True)]
    caption = (
        f"{indicator.label} in each cycle. Lines show {reading.interval} intervals."
        f"{' * Few sites.' if any(each.is_thin for each in first) else ''}"
    )
    if not indicator.classes:
        return means_chart(indicator, "Cycle", names, first, caption)
    colors = reading.colors(indicator)
    panels = [Panel(name, as_array(each), colors[name]) for name, each in found.items()]
    return as_image(draw_panels(names, panels, "Percent of the part that has a class"), caption)


def _cycles(reading: Reading, indicator: Indicator) -> Table | None:
    """Tabulate every cycle and the trend, where there are more cycles than two."""
    cycles = reading.assessment.cycles
    if len(cycles) < 3:
        return None
    columns: dict[str, list[Cell]] = {}
    shown = []
    for name, statistic, level in _levels(indicator):
        found = [reading.history(indicator.key, statistic, level, WHOLE, each) for each in cycles]
        slope = reading.change(indicator.key, f"{statistic}_trend", level)
        if any(each.is_known for each in found):
            columns[name] = [cell(each, share(each) if level else amount(each)) for each in found]
            columns[name].append(cell(slope, signed(slope.times(100) if level else slope)))
            columns[name].append(verdict(slope, 0, _CHANGES))
            shown += [*found, slope]
    more = (
        "The trend in a class is in percentage points a year. A trend must stand out from the "
        "swings between cycles, so a few cycles can seldom show one, even where the first and the "
        "last clearly differ."
    )
    note = reading.note(shown, more)
    table = Table.of({"Cycle": [*cycles, "Trend per year", "Finding"]}, columns, note=note)
    return table.titled(f"{indicator.label} in each cycle, and its trend.")
