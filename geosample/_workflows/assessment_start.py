"""Write a first assessment file from what some sites and their results hold."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Mask
from geosample._core.columns import fold, is_bookkeeping, optional_column
from geosample._core.detection_limits import read_column
from geosample._core.qualifiers import all_companions
from geosample._workflows.assessment_file import MIN_SITES, as_key, as_toml, read_assessment_file
from geosample._workflows.assessment_sites import Weighted, read_cycles
from geosample._workflows.commands.assess import FOR_INIT
from geosample._workflows.given import Given
from geosample._workflows.inputs import table_of
from geosample._workflows.notes import hearing
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import read_before_results, with_results
from geosample._workflows.writers import plan_files
from geosample.assessment.classify import MOST_CLASSES, classified, holds_numbers
from geosample.assessment.indicator import Indicator
from geosample.assessment.judgment import are_usual
from geosample.errors import TableError, counted, listing, setting, template_of, warn
from geosample.estimation.compare.pair_sites import pair_sites
from geosample.estimation.survey import Survey
from geosample.estimation.table.remembered import status_for
from geosample.estimation.table.responses import UNASSESSED
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED, WORDS
from geosample.frame.labels import encode

#: More columns of subpopulations than this are offered in a comment.
_MOST_BY = 3
#: The design's names for columns that may have names of their own too.
_GENERIC = (col.STRATUM, col.CATEGORY)
#: Words in a status that suggest a place which is not what the survey is about.
_NOT_TARGET = re.compile(r"dry|non.?target|not an? |no (channel|water|stream)|map.?error", re.I)

_OPENING = """\
# An assessment file. It runs as it stands, with: geosample assess {name}
# A line that starts with # is a comment. Take away the # to use the key that follows it.
# Paths are relative to this file.

title = "Assessment"
# population = "wadeable streams"   # what was surveyed, for the report's sentences
"""
_CHOICES = f"""\
# min_sites = {MIN_SITES}   # an estimate on fewer sites is marked
# withhold_below = 5   # and on fewer than this, withheld
# fair = "omit"   # leave the middle classes out of risks; by default they count as not poor
# nondetects = "kaplan-meier"   # how a mean counts them; by default at half the limit
# missing = "nonresponse"   # adjust the weights for each indicator, in place of Not assessed
"""
_ABOUT_STATUSES = """\
# CHECK THESE GUESSES. Each status is sampled, nontarget (not what the survey is about),
# nonresponse (in the target population, but not sampled) or unevaluated.
[weights]
"""
_ABOUT_INDICATORS = """\
# Each indicator has a heading. Delete those that you do not need. One with numbers gets its mean
# and CDF. For its condition too, list its classes from the lowest values to the highest, and
# fill in the breaks between them from your own standards. For breaks by region, write
#   breaks_by = "ecoregion"
#   breaks = {Hills = [15, 30], Plains = [25, 60]}
# Give the biological indicator role = "response", and the others are ranked as its stressors.
"""


@dataclass(frozen=True)
class _Found:
    """What the latest cycle's columns seem to be."""

    indicators: list[Indicator]
    groups: list[str]


def start_file(given: Given) -> Outcome:
    """Plan a commented file that runs as it stands. It has no breaks, which only its user knows."""
    (path,) = given.outputs(
        given.paths("output")[:1] or [Path("assessment.toml")], formats=[".toml"]
    )
    if len(given.paths("output")) > 1 or given.file.suffix.lower() == ".toml":
        raise TableError("To start a file, give the sites, and one name for the file to write.")
    as_read = read_before_results(given, given.file)
    keys: dict[str, Any] = {"sites": given.file, **given.only(*FOR_INIT)}
    statuses = _unknown_statuses(table_of(with_results(as_read, given, given.file)))
    # The file is tried as it will be read. An indicator that any table has stands in for the rest.
    trial = keys | {"weights": statuses, "indicators": {col.WEIGHT: {}}}
    with hearing(lambda _: None):  # the notes come when the file is run
        cycles = read_cycles(read_assessment_file(trial))
    found = _columns(cycles, own=set(table_of(as_read)))
    parts = [
        _OPENING.format(name=path.name),
        "".join(_data_lines(keys, cycles, found, path.parent)),
        _CHOICES,
        "".join(_weights_lines(statuses)),
        _ABOUT_INDICATORS,
        *("".join(_indicator_lines(each, cycles[-1])) for each in found.indicators),
    ]
    text = "\n".join(filter(None, parts))
    said: list[str | Shown] = [
        Shown(_listed(found.indicators, cycles[-1])),
        f"It has {counted(len(found.indicators), 'indicator')}. Open it in a text editor, fill in "
        "any classes and breaks, and give it to geosample assess.",
    ]
    return Outcome(text, said, plan_files("bytes", text.encode(), [path]))


def _listed(indicators: list[Indicator], cycle: Weighted) -> pd.DataFrame:
    """List the indicators, with the range of each one's numbers, against which breaks are set."""
    rows = []
    for each in indicators:
        numbers = _results(each, cycle)[0] if each.column else [np.nan]
        rows.append((each.key, each.units, min(numbers), max(numbers)))
    return pd.DataFrame(rows, columns=["indicator", "units", "lowest", "highest"])


def _results(indicator: Indicator, cycle: Weighted) -> tuple[Any, int]:
    """Return an indicator's numbers, with non-detects at their limits, and the count of those."""
    assert indicator.column
    values = read_column(table_of(cycle.sites)[cycle.sampled], indicator.column).bounds
    numbers = values.substituted(share=1)
    return numbers[~np.isnan(numbers)], int(values.below.sum())


def _unknown_statuses(table: pd.DataFrame) -> dict[str, list[str]]:
    """Propose a meaning for each status that has none, and ask that it be checked."""
    column = optional_column(table, status_for(table, col.STATUS))
    if column is None:
        return {}
    earlier = table_history.adjustment(table).get("words", {})
    known = {fold(word) for words in (*WORDS.values(), *earlier.values()) for word in words}
    codes, texts = encode(table[column])
    sparse = table.loc[:, table.isna().any()].select_dtypes("number")
    filled = sparse.notna().sum(axis=1).to_numpy()
    proposed: dict[str, list[str]] = {}
    for code, text in enumerate(texts):
        if fold(text) not in known:
            known.add(fold(text))
            proposed.setdefault(_likely(text, table, codes == code, filled), []).append(text)
    if proposed:
        guesses = "; ".join(f"{listing(words, 30)} as {key}" for key, words in proposed.items())
        warn(f"Some statuses are not known. The file guesses {guesses}. Check that.")
    return proposed


def _likely(status: str, table: pd.DataFrame, rows: Mask, filled: Any) -> str:
    """Judge a status by its words, by any column of target and non-target, and by its results."""
    column = optional_column(table, "tnt", "target")
    said = set() if column is None else set(map(fold, table[column][rows]))
    if said == {NONTARGET} or (_NOT_TARGET.search(status) and said != {"target"}):
        return NONTARGET
    return SAMPLED if filled.max() and np.median(filled[rows]) > filled.max() / 2 else NONRESPONSE


def _columns(cycles: list[Weighted], own: set[str]) -> _Found:
    """Sort the columns into indicators and subpopulations. `own` are those of the sites' file."""
    table, used = table_of(cycles[-1].sites), cycles[-1].sampled
    sampled, frame_columns = table[used], table_history.frame_columns(table)
    numeric, classes = [], []
    groups: list[str] = []
    for name in _candidates(cycles[-1]):
        codes, texts = encode(sampled[name])
        texts = [text for text in texts if fold(text) not in UNASSESSED]
        is_few = 1 < len(texts) <= MOST_CLASSES and len(texts) < len(sampled) / 2
        is_number, is_complete = holds_numbers(sampled, name), (codes >= 0).all()
        # What was known before the visit is text that the unsampled sites have too.
        is_known = is_complete and (used.all() or table[name][~used].notna().any())
        is_of_place = name in own and not frame_columns and not is_number and is_known
        if not is_number and any(are_usual([text]) for text in texts):
            classes.append(name)
        elif name in frame_columns or fold(name) in _GENERIC or is_of_place:
            groups += [name] if is_few and is_complete and name not in col.INCL_PROB_NAMES else []
        elif is_number and texts:
            numeric.append(name)
        elif is_few:
            classes.append(name)
    indicators = _that_work(_paired(numeric, classes), cycles)
    if not indicators:
        raise TableError(
            "The sampled sites have no results to assess. Add the field sheet or the laboratory's "
            f"table with {setting('results', ...)}."
        )
    # Of columns that part the sites alike, the one with a name of its own is kept.
    named = sorted(groups, key=lambda name: fold(name) in _GENERIC)
    distinct = (next(each for each in named if _same(sampled, name, each)) for name in groups)
    return _Found(indicators, list(dict.fromkeys(distinct)))


def _candidates(cycle: Weighted) -> list[str]:
    """List the columns that are not the design's, and give no place, time, status or flag."""
    table = table_of(cycle.sites)
    skipped = {*col.NOT_RESULTS, *col.COORDINATE_NAMES, *col.OCCASION_NAMES, *col.WEIGHT_NAMES}
    skipped |= {*all_companions(table.columns.tolist()), status_for(table, col.STATUS), "tnt"}
    skipped |= {cycle.time or "", *cycle.source.estimate.only("x", "y", "weight").values()}
    if table_history.results(table).get("columns"):  # a table of one analyte gives these too
        skipped |= {"result", "value"}
    folded = set(map(fold, skipped)) - set(_GENERIC)
    return [
        name
        for name, values in table.items()
        if fold(name) not in folded and not is_bookkeeping(name) and values.dtype.kind not in "Mm"
    ]


def _same(table: pd.DataFrame, one: str, other: str) -> bool:
    return bool((encode(table[one])[0] == encode(table[other])[0]).all())


def _paired(numeric: list[str], classes: list[str]) -> list[Indicator]:
    """Join a column of classes to the one column of numbers whose name starts alike."""

    def stem(name: str) -> str:
        return fold(re.sub(r"[ _](score|cond|condition|status|class|cat)$", "", name, flags=re.I))

    left = list(classes)
    indicators = []
    for name in numeric:
        alike = [other for other in left if stem(other) == stem(name)]
        indicators.append(Indicator(key=name, label=name, class_column=alike[0] if alike else None))
        left = [other for other in left if other not in alike[:1]]
    return indicators + [Indicator(key=name, label=name) for name in left]


def _that_work(indicators: list[Indicator], cycles: list[Weighted]) -> list[Indicator]:
    """Return the indicators as they are found in the data, and note any that cannot be used."""
    tables, used = [table_of(each.sites) for each in cycles], [each.sampled for each in cycles]
    found = []
    for indicator in indicators:
        try:
            found += classified(tables, used, [indicator])[1]
        except TableError as error:
            warn(f"{indicator.key!r} is left out of the file. {template_of(error)}")
    return found


def _data_lines(
    keys: Mapping[str, Any], cycles: list[Weighted], found: _Found, folder: Path
) -> Iterator[str]:
    for key, value in keys.items():
        if key in ("sites", "results"):
            value = _from(folder, value) if key == "sites" else [_from(folder, p) for p in value]
        yield f"{key} = {as_toml(value)}\n"
    if found.groups:
        yield f"by = {as_toml(found.groups[:_MOST_BY])}   # each on its own, beside the whole\n"
    else:
        yield '# by = ["basin"]   # columns of subpopulations, each on its own beside the whole\n'
    if found.groups[_MOST_BY:]:
        yield f"# Other columns that could be added to by: {as_toml(found.groups[_MOST_BY:])}\n"
    if units := cycles[-1].units:
        yield f"# units = {as_toml(units)}   # of extents; such as mi, ha or acre, where they fit\n"
    else:
        yield '# weight_units = "km"   # what the weights are in, which the table does not say\n'
        yield '# units = "mi"   # another unit in which to give extents\n'
    if cycles[-1].time:
        names = as_toml([each.name for each in cycles])
        yield f"time = {as_toml(cycles[-1].time)}   # the cycles {names}; the last is assessed\n"
        if _are_revisited_under_new_ids(cycles):
            yield 'revisits = "location"   # the cycles share places, under different IDs\n'


def _from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.expanduser().resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _are_revisited_under_new_ids(cycles: list[Weighted]) -> bool:
    with hearing(lambda _: None):
        pair = [Survey(each.sites, weight=each.weight)._sites for each in cycles[-2:]]
        if len(pair) < 2 or any(np.isnan(sites.xy).all() for sites in pair):
            return False
        by_id, by_place = (
            pair_sites(pair[0], pair[1], how) >= 0 for how in (col.SITE_ID, "location")
        )
    return bool(by_place.any() and not by_id.any())


def _weights_lines(statuses: Mapping[str, list[str]]) -> Iterator[str]:
    if statuses:
        yield _ABOUT_STATUSES
        yield from (f"{key} = {as_toml(words)}\n" for key, words in statuses.items())


def _indicator_lines(indicator: Indicator, cycle: Weighted) -> Iterator[str]:
    yield f"[indicators.{as_key(indicator.key)}]\n"
    if indicator.column:
        numbers, nondetects = _results(indicator, cycle)
        below = f", of which {nondetects:,} below a limit" if nondetects else ""
        span = f"from {numbers.min():g} to {numbers.max():g}"
        yield f"# {counted(len(numbers), 'result')} {span}{below}\n"
    yield f"label = {as_toml(indicator.label)}\n"
    if indicator.column:
        yield f"{'' if indicator.units else '# '}units = {as_toml(indicator.units)}\n"
    if indicator.class_column is None:
        yield '# classes = ["Good", "Fair", "Poor"]\n'
        yield "# breaks = []   # one between each two classes\n"
        return
    if indicator.column:
        yield f"class_column = {as_toml(indicator.class_column)}\n"
    yield f"classes = {as_toml(indicator.classes)}\n"
    if indicator.worst is None:
        yield '# worst = ""   # the class that is poor, if any is\n'
