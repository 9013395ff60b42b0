"""Give the margins of error of some counts of sites, or the count that a margin needs."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import option_checks
from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.draw import for_design
from geosample._workflows.given import Given
from geosample._workflows.given_design import design_from, stated_design
from geosample._workflows.open_frame import opened_frame
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.values import parse_counts
from geosample._workflows.writers import plan_files
from geosample.design.methods import method_of
from geosample.design.prepare.allocation import allocate
from geosample.design.prepare.margins import Expectation, basis, margins_of, with_counts
from geosample.design.prepare.totals import Prepared, prepare
from geosample.design.spec.design import Design
from geosample.design.spec.settings import MOST_SITES
from geosample.errors import DesignError, raise_any, setting, warn
from geosample.planning import sample_size

_USUAL = "10,20,30,50,100,200,400"
_MOST_ROWS = 10_000
_OF_FRAME = ("stratum", "category", "allocation", "cost", "discrete", "units", "design")


def run_sample_size(given: Given) -> Outcome:
    """Give a row for each count, or for each stratum of one design."""
    paths = given.outputs()
    _refuse_misfits(given)
    expect = Expectation(**given.only("proportion", "confidence", "design_effect"))
    option_checks.share("confidence", expect.confidence)
    option_checks.positive("design_effect", expect.design_effect)
    stated = stated_design(given)
    sizes = _sizes(given.n or ([] if "margin" in given or "design" in given else [_USUAL]))
    stated.pop("n", None)
    design = design_from(given.design, stated | ({"n": sizes[0]} if sizes else {}))
    if given.frame:
        table = _of_frame(given, design, sizes, expect)
    else:
        table = _of_population(design, sizes, given.population, expect)
    said: list[str | Shown] = [Shown(table), basis(design, expect)]
    return Outcome(table, said, plan_files("table", table, paths))


def _refuse_misfits(given: Given) -> None:
    problems = []
    if "proportion" in given and "standard_deviation" in given:
        problems.append(
            f"Give {setting('proportion')} to plan for a share, or "
            f"{setting('standard_deviation')} to plan for a mean, and not both."
        )
    if given.frame and "population" in given:
        problems.append(f"The frame gives the number of units. Leave out {setting('population')}.")
    if not given.frame and (idle := given.only(*_OF_FRAME, *FRAME_READING)):
        problems.append(f"{', '.join(map(setting, idle))} needs a frame. Name the frame's file.")
    raise_any(DesignError, problems)


def _sizes(texts: list[str]) -> list[Any]:
    """Read counts and ranges of counts, or one set of counts by name.

    >>> _sizes(["2:4,10", "20:40:10"]), _sizes(["North=3", "South=2"])
    ([2, 3, 4, 10, 20, 30, 40], [{'North': 3, 'South': 2}])
    >>> _sizes(["1,050"])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    geosample.errors.DesignError: ... Commas part the counts: write 1000.
    """
    if any("=" in text for text in texts):
        return [parse_counts("n", texts)]
    ranges = []
    for word in filter(str.strip, ",".join(texts).split(",")):
        if re.fullmatch("0[0-9]{2}", word.strip()):
            raise DesignError(f"{setting('n')} has {word!r}. Commas part the counts: write 1000.")
        found = re.fullmatch(r"([0-9]{1,7})(?::([0-9]{1,7})(?::([1-9][0-9]{0,6}))?)?", word.strip())
        if not found or not 0 < int(found[1]) <= int(found[2] or found[1]) <= MOST_SITES:
            raise DesignError(
                f"{setting('n')} has {word.strip()!r}. Give counts from 1 to {MOST_SITES:,}, such "
                "as 25,50,100, or a range such as 20:60, or counts by stratum: North=30,South=20."
            )
        ranges.append(range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1)))
    if sum(map(len, ranges)) > _MOST_ROWS:
        raise DesignError(
            f"{setting('n')} has more than {_MOST_ROWS:,} counts. Give the range a step, as in "
            "100:50000:100."
        )
    return [n for counts in ranges for n in counts]


def _within(sizes: Iterable[int], units: float) -> list[int]:
    """Keep the counts that a list of so many units can give, with the census if any is beyond."""
    return list(dict.fromkeys(int(min(n, units)) for n in sizes))


def _of_population(
    design: Design, sizes: list[int], population: int | None, expect: Expectation
) -> pd.DataFrame:
    """Plan for one population with no strata, of so many units or of lines or areas."""
    deviation: Any = design.standard_deviation
    if design.margin is not None:
        sizes = [
            sample_size(
                design.margin,  # type: ignore[arg-type]
                standard_deviation=deviation,
                proportion=None if deviation else expect.proportion,
                confidence=expect.confidence,
                design_effect=expect.design_effect,
                population=population,
            )
        ]
    units = np.array(population or np.inf, dtype=float)
    n = np.array(_within(sizes, float(units)))
    variance = expect.variances(deviation, units) * (1 / n - 1 / units)
    return pd.DataFrame({"n": n, "margin": expect.margins(variance)})


def _of_frame(given: Given, design: Design, sizes: list[Any], expect: Expectation) -> pd.DataFrame:
    if (method := method_of(design)).is_clustered or "margin" not in method.settings or design.size:
        raise DesignError(
            "The margin of this design depends on the response's pattern. Find it with simulate."
        )
    with opened_frame(given.frame, **given.only(*FRAME_READING)) as opened:
        inputs = method.prepare(for_design(opened, design, None), design, None)
        prepared = prepare(inputs.batches, inputs.design)
    for note in (*inputs.notes, *prepared.notes):
        warn(note)
    if len(sizes) > 1:
        units = sum(tally.measure for tally in prepared.tallies)
        sizes = _within(sizes, float(units) if prepared.reading.discrete else np.inf)
        margins = [margins_of(prepared, replace(design, n=n), expect)[1] for n in sizes]
        return pd.DataFrame({"n": sizes, "margin": margins})
    return _by_stratum(prepared, with_counts(prepared, design, expect), expect)


def _by_stratum(prepared: Prepared, design: Design, expect: Expectation) -> pd.DataFrame:
    """Give a row for each stratum, and a last one for the whole."""
    allocation = allocate(prepared, design)
    for note in allocation.notes:
        warn(note)
    margins, whole = margins_of(prepared, design, expect)
    measures = [float(tally.measure) / prepared.unit_size for tally in prepared.tallies]
    extents = np.bincount(prepared.stratum_of, measures)
    table = pd.DataFrame(
        {
            "stratum": [*prepared.strata, "All strata"],
            "units" if prepared.units == "count" else f"extent_{prepared.units}": [
                *extents,
                extents[allocation.base > 0].sum(),
            ],
            "n": [*allocation.base, allocation.base.sum()],
            "margin": [*margins, whole],
        }
    )
    return table if design.stratum else table.iloc[1:, 1:].reset_index(drop=True)
