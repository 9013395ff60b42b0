"""Put an assessment's errors and notes in the words of its file, and keep the notes few."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from geosample._workflows.assessment_file import in_the_files_words
from geosample._workflows.notes import hearing
from geosample.assessment.indicator import Indicator
from geosample.errors import DesignError, GeosampleError, GeosampleWarning, template_of, warn

#: Notes on one estimate that say no more than its row does, by a remark or a missing limit.
_IN_ROWS = re.compile(
    r"The detection limits leave the |The .* depends on where the non-detects"
    r"|There are too few sites to bound a quantile"
)
#: The trend's note on blanks, whose rule the methods give.
_MISSED_VISITS = "These count as visits missed at random"
#: The note on blanks, whose part the row Not assessed gives.
_BLANKS = re.compile(r"(?P<column>.*) is missing at .* Totals and extents leave that part out")
_NO_RISK = re.compile(r"The \w+_risk of (?P<pair>.*) divides by zero")
_NONDETECTS = re.compile(
    r"(?P<column>.*) is below a detection limit in (?P<count>.*?) results?\. (?P<rule>.*)"
)


@dataclass
class Notes:
    """The notes of an assessment, which are known once its work is over."""

    indicators: Sequence[Indicator] = ()
    #: The name of a table that holds several cycles, and so may have a site more than once.
    table_of_cycles: str | None = None
    texts: list[str] = field(default_factory=list)


@contextmanager
def speaking_of(name: str) -> Iterator[Notes]:
    """Spell settings as the keys of a file, and issue the notes together at the end."""
    heard: list[Warning] = []
    notes = Notes()
    try:
        with hearing(heard.append):
            yield notes
    except GeosampleError as error:
        message = in_the_files_words(template_of(error))
        if name and isinstance(error, DesignError):
            message = f"In {name}: {message}".replace(": In [", ", under [", 1)
        raise type(error)(message) from None
    finally:
        ours = [template_of(each) for each in heard if isinstance(each, GeosampleWarning)]
        if notes.table_of_cycles:
            repeats = f"{notes.table_of_cycles} has more than one row for "
            ours = [note for note in ours if not note.startswith(repeats)]
        ours = [note for note in ours if _MISSED_VISITS not in note]
        notes.texts = [in_the_files_words(each) for each in _condensed(ours, notes.indicators)]
        for text in notes.texts:
            warn(text)
        for other in heard:
            if not isinstance(other, GeosampleWarning):
                warnings.warn(other, stacklevel=2)


def _condensed(notes: Sequence[str], indicators: Sequence[Indicator]) -> list[str]:
    """Drop what the tables show, and make one note of those that each indicator would repeat."""
    classed = [each for each in indicators if each.class_column]
    shown = {repr(name) for each in classed for name in (each.column, each.class_column)}
    kept, pairs, rule = [], [], ""
    counts: dict[str, str] = {}
    for note in notes:
        if found := _NO_RISK.match(note):
            pairs.append(found["pair"])
        elif found := _NONDETECTS.match(note):
            counts.setdefault(found["column"], found["count"])  # the latest cycle's come first
            rule = found["rule"]
        elif not _IN_ROWS.match(note) and not (
            (found := _BLANKS.match(note)) and found["column"] in shown
        ):
            kept.append(note)
    for each in classed:
        if each.breaks:
            kept = [note.replace(repr(each.class_column), repr(each.key)) for note in kept]
    if counts:
        listed = ", ".join(f"{column} in {count}" for column, count in counts.items())
        kept.append(f"Some results are below a detection limit: {listed}. {rule}")
    if pairs:
        kept.append(
            f"Some risks ({', '.join(dict.fromkeys(pairs))}) have no estimate or no interval, "
            "where no site has one of the pairs of classes. They need more sites, or wider groups."
        )
    return list(dict.fromkeys(kept))
