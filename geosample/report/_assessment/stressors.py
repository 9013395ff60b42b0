"""The stressors, ranked in one chart and one table for each response."""

from __future__ import annotations

from collections.abc import Sequence

from geosample._core.class_colors import graded_colors
from geosample.assessment.indicator import Indicator
from geosample.plot.internal import Panel, draw_panels
from geosample.report._assessment import sentences
from geosample.report._assessment.labels import inline
from geosample.report._assessment.reading import WHOLE, Group, Reading, as_array, cell, in_class
from geosample.report._document import Block, Cell, Image, Section, Table, section
from geosample.report._figures import as_image
from geosample.report._phrases import Estimate, amount, ratio, share

_RISK_COLOR, _MOST_BARS = "#222222", 40
_VERDICTS = {1: "More likely", -1: "Less likely", 0: "Not detected"}


def stressors(reading: Reading) -> Section:
    """Show how widespread each stressor is, and how it goes with each response."""
    ranked = reading.stressors()
    if not ranked:
        return section("Stressors", [], anchor="stressors")
    blocks: list[Block | str | None] = [sentences.widespread(reading)]
    if not reading.responses:
        blocks += [_chart(reading, ranked, None), stressor_table(reading, None)]
    else:
        blocks.append(_meaning(reading))
    for response in reading.responses:
        parts = [_chart(reading, ranked, response), stressor_table(reading, response)]
        blocks.append(section(f"Risk to {inline(response)}", parts))
    return section("Stressors", blocks, anchor="stressors")


def _meaning(reading: Reading) -> str:
    base = "in its best class" if reading.assessment.decisions.omits_fair else "not"
    return (
        "The relative risk says how many times as likely a response is to be in its worst class "
        f"where a stressor is in its own worst class, as where the stressor is {base}. At 1 there "
        "is no association. The attributable risk is the percent by which the extent of the "
        "response's worst class would shrink if the stressor were removed. That assumes that the "
        "stressor is a cause, and acts alone, which a survey cannot show. Attributable risks do "
        "not add up."
    )


def _worst(ranked: Sequence[Indicator]) -> str:
    names = {each.worst for each in ranked}
    return in_class(names.pop()) if len(names) == 1 else "in the worst class"


def _chart(
    reading: Reading, ranked: Sequence[Indicator], response: Indicator | None
) -> Image | None:
    ranked = ranked[:_MOST_BARS]
    shares = [reading.share(each, each.worst) for each in ranked]
    if not any(each.is_known for each in shares):
        return None
    panels = [Panel(f"Percent {_worst(ranked)}", as_array(shares), graded_colors(1)[0])]
    caption = f"The stressors, by their extent. Lines show {reading.interval} intervals."
    thin = [each.is_thin for each in shares]
    if response:
        relative, attributable = (
            [reading.risk(response, each, statistic) for each in ranked]
            for statistic in ("relative_risk", "attributable_risk")
        )
        thin = [is_thin or risk.is_thin for is_thin, risk in zip(thin, relative, strict=True)]
        panels += [
            Panel("Relative risk (times as likely)", as_array(relative), _RISK_COLOR, 1, True, 1),
            Panel("Attributable risk (percent)", as_array(attributable), _RISK_COLOR, reference=0),
        ]
        caption += f" The risks are to {inline(response)}. A hollow point may be due to chance."
    names = [each.label + " *" * is_thin for each, is_thin in zip(ranked, thin, strict=True)]
    caption += " * Few sites." if any(thin) else ""
    return as_image(draw_panels(names, panels, unsure=thin), caption)


def stressor_table(reading: Reading, response: Indicator | None, group: Group = WHOLE) -> Table:
    """Rank the stressors in the whole population or in a part, with their risks to a response."""
    ranked = reading.stressors(group)
    rows: list[Sequence[Cell]] = []
    shown: list[Estimate] = []
    for stressor in ranked:
        part = reading.share(stressor, stressor.worst, group)
        extent = reading.status(stressor.key, "extent", stressor.worst, group)
        row = [stressor.label, f"{part.n:,}", cell(part, share(part)), cell(extent, amount(extent))]
        shown.append(part)
        if response:
            relative = reading.risk(response, stressor, "relative_risk", group)
            attributable = reading.risk(response, stressor, "attributable_risk", group)
            row += [cell(relative, ratio(relative)), cell(attributable, share(attributable))]
            row.append(verdict(relative, 1, _VERDICTS))
            shown.append(relative)
        rows.append(row)
    head = ["Stressor", "Sites", f"Percent {_worst(ranked)}", reading.extent]
    numeric, caption = [False, True, True, True], "The stressors, from the largest estimate"
    if response:
        head += ["Relative risk", "Attributable risk", "Association"]
        numeric += [True, True, False]
        caption += f", and their risks to {inline(response)}"
    more = "Where intervals overlap, the order is not certain."
    if response and group == WHOLE:
        more += sentences.rough_risks(reading, response)
    note = reading.note(shown, more)
    if response and any(each.is_thin and each.is_known for each in shown):
        note += " For a risk, that may be so of either part that it compares."
    return Table(head, rows, numeric, note=note, caption=f"{caption}.")


def verdict(estimate: Estimate, no_effect: float, words: dict[int, str]) -> str:
    """Say in a word or two on which side of no effect an interval lies."""
    if not estimate.is_known:
        return ""
    return "Too few sites" if estimate.is_thin else words[estimate.verdict(no_effect)]
