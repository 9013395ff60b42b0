"""What a reviewer needs: the quality of the data, the classes, the estimators and the file."""

from __future__ import annotations

import re
from collections.abc import Sequence

from geosample.assessment.indicator import ALL_SITES, Indicator
from geosample.design.wording import series
from geosample.report._assessment.reading import Reading, labeled
from geosample.report._document import Block, Listing, Section, Table, section
from geosample.report._estimation_text import estimation_sentences, usual_sentences
from geosample.report._fieldwork import is_adjusted, response_rates
from geosample.report._ledger import ledger_sentences
from geosample.report._page import notes_section
from geosample.report._quality import result_quality

_CLAIMS = (
    "The findings are written from the estimates by fixed rules. A change or a trend is asserted "
    "only where its interval leaves out 0, and a relative risk only where its interval leaves out "
    "1. A stressor is called the most widespread only if its interval lies above that of every "
    "other, even with all of the other's unclassed part added. That is stricter than a test of the "
    "difference. Nothing is asserted from an estimate that is marked for few sites. Each interval "
    "holds on its own, with no allowance for the number of comparisons. Intervals cover the error "
    "of sampling, and not bias from non-response, from gaps in the frame or from the methods of "
    "measurement."
)
#: A sentence of a note that tells the analyst what to do: a command, alone or after a condition.
_ADVICE = re.compile(
    r"((If|To|For|Where) .*?, )?(add|adjust|ask|average|avoid|check|correct|delete|drop|fill|give"
    r"|keep|leave|name|put|rename|run|say|see|set|spell|use|write) (?!of |is |was |are )",
    re.IGNORECASE,
)


def without_advice(notes: Sequence[str]) -> list[str]:
    """Keep of each note what it says of the data. The workbook has the whole of it.

    >>> without_advice(["Two sites are alike. If they are one, drop a row. Check the IDs."])
    ['Two sites are alike.']
    """
    parted = [re.split(r"(?<=\.) (?=[A-Z])", note) for note in notes]
    return [
        " ".join([first, *(each for each in rest if not _ADVICE.match(each))])
        for first, *rest in parted
    ]


def data_quality(reading: Reading) -> Section:
    """Give the laboratory's results, the response rates, and the notes that the work drew."""
    found, rates = reading.assessment, None
    if found.sample is not None and is_adjusted(found.sample.sites):
        rates = response_rates(found.sample).titled("The outcome at the sites.")
    blocks = [result_quality(found.sites), rates, notes_section(without_advice(found.notes))]
    return section("Data quality", blocks, anchor="quality")


def methods(reading: Reading) -> Section:
    """Give every decision, the breaks, the estimators, and the text of the file."""
    decisions = reading.assessment.decisions
    blocks: list[Block] = [
        section(heading, [" ".join(said)]) for heading, said in decisions.sentences.items()
    ]
    if (sample := reading.assessment.sample) and (said := " ".join(ledger_sentences(sample))):
        blocks.insert(0, section("The frame", [said]))
    blocks += [
        section("Breaks between the classes", [_breaks(reading)]),
        section("Estimators", [_estimators(reading)]),
        section("How the findings are worded", [_CLAIMS]),
    ]
    if decisions.text:
        read = f", which reads {series(list(decisions.inputs))}" if decisions.inputs else ""
        said = f"This assessment was made from {decisions.file}{read}."
        blocks.append(section("The assessment file", [said, Listing(decisions.text)]))
    return section("Methods", blocks, anchor="methods")


def _estimators(reading: Reading) -> str:
    estimates, sample = reading.assessment.estimates, reading.assessment.sample
    if sample is None:
        return " ".join(usual_sentences(estimates, set(estimates["statistic"])))
    return " ".join(estimation_sentences(sample, estimates))


def class_ranges(indicator: Indicator) -> list[tuple[str, dict[str, str]]]:
    """Return the sites to which each set of breaks applies, and the values in each class."""
    return [
        (
            "All sites" if group == ALL_SITES else f"{indicator.breaks_by}: {group}",
            indicator.ranges(group),
        )
        for group in indicator.breaks
    ]


def _breaks(reading: Reading) -> Table | None:
    rows, about = [], []
    for indicator in reading.classed:
        for sites, ranges in class_ranges(indicator):
            clauses = (f"{name} {values}" for name, values in ranges.items())
            words = "; ".join(clause.replace(" ", "\N{NO-BREAK SPACE}") for clause in clauses)
            rows.append([labeled(indicator), sites, words])
            about.append(indicator.label)
    if not rows:
        return None
    head, caption = ["Indicator", "Applies to", "Classes"], "The values in each class."
    return Table(head, list(rows), [False] * 3, caption=caption, indicators=about)
