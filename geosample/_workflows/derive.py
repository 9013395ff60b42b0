"""Make one sample from another: by period, by thinning, or by a new piece of frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core import site_schema as col
from geosample._workflows.adopt import open_sample
from geosample._workflows.commands.draw import NAME_EACH_SUBSAMPLE
from geosample._workflows.commands.shared import FRAME_READING, SAMPLE_OUTPUT
from geosample._workflows.given import Given
from geosample._workflows.inputs import Frame, load_whole
from geosample._workflows.prepared_frame import added_piece, as_drawn
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.sample_files import plan_sample
from geosample._workflows.sample_outcome import list_options, sample_outcome
from geosample._workflows.writers import ending_in
from geosample.design.derive import add_frame as additions
from geosample.design.derive import nest as nesting
from geosample.design.derive.adopted import panel_names
from geosample.design.derive.budget import precision, set_budget
from geosample.design.derive.by_period import for_period, reschedule
from geosample.design.derive.subsample import subsample
from geosample.design.derive.subset import is_base
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec.design_file import schedule_with
from geosample.errors import DesignError, FileError, counted, setting, warn
from geosample.frame.labels import label
from geosample.io.export.waypoint_names import file_parts


def add_frame(sample: Sample, frame: Frame, *, name: str = "added") -> Sample:
    """Carry a sample on to a new piece of frame. No earlier site moves.

    The piece is ordered by the same random function, and sampled at the same density in each
    stratum and category, so its count is random. It gets panels and replacements as the sample
    has them, and strata of its own: ``North + added``, or ``added`` beside ``original``. The
    steps that prepared the sample's frame are repeated on it.

    Examples
    --------
    >>> import geosample as gs
    >>> frame = gs.datasets.streams()
    >>> north = frame["basin"] == "North"
    >>> sample = gs.add_frame(gs.draw(frame[~north], 40, seed=1), frame[north], name="north")
    >>> sample.sites["design_wt"].round(6).nunique(), sample.extent["stratum"].tolist()
    (1, ['original', 'north'])
    """
    if isinstance(sample, Sample) and sample._provenance.preparation:
        frame, sample = added_piece(sample, frame)
    return additions.add_frame(sample, load_whole(frame), name)


def nest(
    sample: Sample,
    n: Mapping[str, int | Mapping[Any, int]],
    *,
    domains: Mapping[str, str] | None = None,
    frame: Frame | None = None,
    seed: int | None = None,
) -> dict[str, Sample]:
    """Take subsamples over nested domains, which share their sites wherever they can.

    Draw `sample` on the widest domain, at the highest density that any subsample needs.

    Parameters
    ----------
    n
        For each subsample by name, its expected base sites over all panels: a number, or a
        mapping by stratum.
    domains
        For each that covers only part of the frame, a column of the frame that says yes or no.
    frame
        The frame, if the sample does not hold it.

    Examples
    --------
    >>> import geosample as gs
    >>> frame = gs.datasets.streams().assign(spawning=lambda lines: lines["basin"] != "North")
    >>> n, domains = {"spawner": 60, "habitat": 20}, {"spawner": "spawning"}
    >>> parts = gs.nest(gs.draw(frame, 200, seed=1), n, domains=domains, seed=1)
    >>> habitat = parts["habitat"].sites.query("spawning")
    >>> bool(habitat["site_id"].isin(parts["spawner"].sites["site_id"]).all())
    True
    """
    return nesting.nest(
        sample,
        n,
        domains or {},
        None if frame is None else load_whole(as_drawn(sample, frame)),
        seed,
    )


def run_add_frame(given: Given) -> Outcome:
    """Carry a record on to a new piece of frame."""
    paths = given.outputs()
    sample = open_sample(given.record)
    piece, sample = added_piece(sample, given.frame, **given.only(*FRAME_READING))
    sample = additions.add_frame(sample, piece, given.name)
    return sample_outcome(sample, paths, given)


def run_subsample(given: Given) -> Outcome:
    """Take part of a record."""
    paths = given.outputs()
    options = given.only("n", "equal", "fraction", "by", "seed")
    return sample_outcome(subsample(open_sample(given.record), **options), paths, given)


def run_nest(given: Given) -> Outcome:
    """Take nested subsamples, whose names end the names of their files."""
    if not isinstance(given.n, Mapping):
        raise DesignError(NAME_EACH_SUBSAMPLE)
    paths = {
        name: given.outputs([path.with_stem(f"{path.stem}_{ending}") for path in given.output])
        for name, ending in zip(given.n, file_parts(given.n), strict=True)
    }
    sample = open_sample(given.record)
    parts = nest(sample, given.n, domains=given.domain, **given.only("frame", "seed"))
    outcomes = [sample_outcome(part, paths[name], given) for name, part in parts.items()]
    return Outcome(
        parts,
        said=[part for outcome in outcomes for part in outcome.said],
        jobs=[job for outcome in outcomes for job in outcome.jobs],
    )


def run_panels(given: Given) -> Outcome:
    """Change a record's schedule or budget if asked, and take one period's sites or show it."""
    takes_sites = "period" in given or "panel" in given
    if "from_period" in given and "budget" not in given:
        raise DesignError(f"{setting('from_period')} dates a new {setting('budget')}. Give one.")
    paths = given.outputs()
    if takes_sites and not paths:
        raise FileError(SAMPLE_OUTPUT.if_missing)
    sample = _rescheduled(open_sample(given.record), given)
    if "budget" in given:
        sample = set_budget(sample, given.budget, from_period=given.from_period)
        if not takes_sites:
            return _budget_outcome(sample, paths, given)
    if takes_sites:
        numbers: Any = [int(word) if word.isdecimal() else word for word in given.words("panel")]
        sample = for_period(sample, given.period, panel=numbers or None)
        _note_statuses(sample)
        return sample_outcome(sample, paths, given)
    names = panel_names(sample.sites) if sample._provenance.adoption else []
    unscheduled = bool(names) and not isinstance(sample.design.panels, Schedule)
    if unscheduled:
        table, unit = pd.DataFrame(index=pd.Index(names, name=col.PANEL)), "panel"
    else:
        table, unit = _schedule_of(sample).table(), "period"
    counts = Counter(map(label, sample.sites[col.PANEL][is_base(sample.sites)]))
    table["size"] = [counts[label(name)] for name in table.index]
    advice = f"For one {unit}'s sites, add {setting(unit, ...)} and {setting('output', ...)}."
    said: list[str | Shown] = [
        Shown(table.rename(columns={"size": "sites"}).reset_index()),
        " ".join([*sample._provenance.steps, advice]),
    ]
    return Outcome(sample, said, plan_sample(sample, paths, list_options(sample, given)))


def _budget_outcome(sample: Sample, paths: list[Path], given: Given) -> Outcome:
    """Say what a new budget does. With no file to write, it is only tried."""
    table, margins = precision(sample)
    said: list[str | Shown] = [
        Shown(table, totals={name: table[name].sum() for name in ("before", "after")}),
        f"{sample._provenance.steps[-1]} Every site and result is kept.",
        margins,
    ]
    if not paths:
        said.append(f"Nothing was written. To keep the change, add {setting('output', ...)}.")
    elif not ending_in(paths, (".gpkg", ".qgz")):
        warn("Only a .gpkg file keeps the change, and the sites of earlier periods. Write one too.")
    return Outcome(sample, said, plan_sample(sample, paths, list_options(sample, given)))


def _rescheduled(sample: Sample, given: Given) -> Sample:
    schedule = schedule_with(given.schedule, given.only("start", "periods", "sizes"))
    if schedule is not None:
        sample = reschedule(sample, schedule, seed=given.seed)
    if given.collapse:
        old = _schedule_of(sample)
        sample = reschedule(sample, replace(old, collapsed=[*old.collapsed, given.collapse]))
    return sample


def _schedule_of(sample: Sample) -> Schedule:
    schedule = sample.design.panels
    if isinstance(schedule, Schedule):
        return schedule
    if schedule:
        raise DesignError(
            f"The sample has {schedule} panels, but no schedule. Add {setting('schedule', ...)} "
            f"and {setting('start', ...)}."
        )
    if sample._provenance.adoption:
        raise DesignError(
            f"The sample has no panels. Name their column with {setting('panel', ...)} of adopt."
        )
    raise DesignError(f"The sample has no panels. Draw it with {setting('panels', ...)}.")


def _note_statuses(sample: Sample) -> None:
    if col.STATUS in sample.sites and (known := int(sample.sites[col.STATUS].count())):
        warn(
            f"The record has a status at {counted(known, 'site')} of this period, which is kept "
            "with any results. For a new season, start from the record that draw wrote."
        )
