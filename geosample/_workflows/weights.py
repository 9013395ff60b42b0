"""Join field results to a sample or a table, and adjust its weights."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from typing import Literal, TypeVar, cast

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import find_column, optional_column
from geosample._workflows.commands.shared import STATUS_MEANINGS, TABLE_READING
from geosample._workflows.given import Given
from geosample._workflows.inputs import known_extents, read_sites, table_of
from geosample._workflows.result import Outcome, Shown, rounded
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.writers import plan_files
from geosample.design.sample import Sample
from geosample.errors import setting
from geosample.estimation.table.checks import note_empty_strata
from geosample.estimation.table.groups import Extents, Names
from geosample.estimation.table.remembered import stratum_for
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED, UNEVALUATED
from geosample.estimation.weighting import adjust
from geosample.estimation.weighting.join_results import join
from geosample.io.export.site_list import without_additions
from geosample.io.tables.read import read_table

Sites = TypeVar("Sites", bound=pd.DataFrame | Sample)


def adjust_weights(
    sites: Sites,
    *,
    status: str = "status",
    sampled: Names | None = None,
    nontarget: Names | None = None,
    nonresponse: Names | None = None,
    unevaluated: Names | None = None,
    weight: str | float | None = None,
    stratum: str | Literal[False] | None = None,
    classes: Names | None = None,
    frame_extents: Extents | None = None,
    poststratum: Names | None = None,
) -> Sites:
    """Adjust weights for the replacements used, non-target sites and non-response.

    Where ``k`` sites of a stratum were evaluated against a base of ``n``, each gets
    ``eval_wt = design_wt * n / k``. Units that were certain to be drawn are counted apart, and a
    near site only takes the place of one that did not respond. Sampled sites then take over the
    weight of the non-response in their class, in the column ``weight``; every other site has
    weight 0. The column ``outcome`` says which is which. Running it twice changes nothing.

    Parameters
    ----------
    sites
        A `Sample` or a table: the whole site list, unevaluated replacements included.
    status
        The column of field outcomes, which is empty at a site that was not evaluated.
    sampled, nontarget, nonresponse, unevaluated
        Status words, beside the usual ones such as sampled, non-target, denied and inaccessible.
    weight
        The column of design weights, or their one value. By default ``design_wt``, ``weight``
        or ``wgt``.
    stratum
        A column. By default ``stratum``, where there is one; False for no strata. The table
        remembers it, as the default of `Survey`, `Monitoring`, `pool` and another adjustment.
    classes
        The columns within whose values non-response is taken as random; the stratum by default.
    frame_extents
        Known extents of the frame, to which ``eval_wt`` is scaled: a number, a mapping, or a
        table such as ``sample.extent``.
    poststratum
        The columns by which `frame_extents` is keyed; the stratum by default.

    Examples
    --------
    >>> import geosample as gs
    >>> gs.adjust_weights(gs.datasets.coho()).groupby("outcome")["weight"].mean().round(3).to_dict()
    {'nonresponse': 0.0, 'nontarget': 0.0, 'sampled': 6.95}
    """
    words = {
        SAMPLED: sampled,
        NONTARGET: nontarget,
        NONRESPONSE: nonresponse,
        UNEVALUATED: unevaluated,
    }
    adjusted = functools.partial(
        adjust.adjust,
        status=status,
        words=words,
        weight=weight,
        stratum=stratum,
        classes=classes,
        frame_extents=frame_extents,
        poststratum=poststratum,
        frame=(sites.extent, sites.units) if isinstance(sites, Sample) else None,
    )
    return _apply(adjusted, sites)


def join_results(sites: Sites, results: pd.DataFrame | str | os.PathLike[str]) -> Sites:
    """Add a field sheet's statuses and values to the sites, by ``site_id``.

    An ID that is repeated, or that matches no site, is an error. A blank cell erases nothing.
    The design's columns and the frame's are never changed: where the sheet has other values
    under such a name, they are kept with a suffix.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), 3, seed=1)
    >>> sheet = pd.DataFrame({"Site ID": ["S002"], "Status": ["Sampled"], "depth": [0.4]})
    >>> gs.join_results(sample, sheet).sites["depth"].tolist()
    [nan, 0.4, nan]
    """
    results = read_table(results) if isinstance(results, str | os.PathLike) else results
    table = sites.sites if isinstance(sites, Sample) else sites
    if isinstance(results, pd.DataFrame) and isinstance(table, pd.DataFrame):
        results = without_additions(results, table)
    return _apply(join, sites, results)


def _apply(function: Callable[..., pd.DataFrame], sites: Sites, *arguments: object) -> Sites:
    """Change a table, or the table of a sample."""
    if isinstance(sites, Sample):
        return cast(Sites, sites._with_sites(function(sites.sites, *arguments)))
    return cast(Sites, function(sites, *arguments))


def run_weights(given: Given) -> Outcome:
    """Join any field sheets, adjust the weights, and count the outcomes."""
    paths = given.outputs()
    reading = given.only(*TABLE_READING)
    sites = read_sites(given.sites, **reading)
    for path in given.results:
        sites = join_results(sites, _with_status(read_table(path, **reading), given.status))
    # A status may hold a comma, so each text counts both whole and in its parts.
    meanings = {
        row.name: [*given.words(row.name), *getattr(given, row.name)] for row in STATUS_MEANINGS
    }
    sites = adjust_weights(
        sites,
        status=col.STATUS if given.results else given.status,
        weight=_number_or_name(given.weight),
        stratum=given.stratum,
        classes=given.words("classes") or None,
        frame_extents=known_extents("frame_extents", given.frame_extents, sites),
        poststratum=given.poststratum,
        **meanings,
    )
    table = adjust.response_table(table_of(sites), stratum_for(table_of(sites)))
    summed = table.columns[-7:].drop("response_rate")
    shown = Shown(table, totals={name: table[name].sum() for name in summed})
    if not isinstance(sites, Sample):
        return Outcome(sites, [shown], plan_files("table", sites, paths))
    jobs = plan_sample(sites, paths, ListOptions())
    return Outcome(sites, [shown, _about_frame(sites)], jobs)


def _about_frame(sample: Sample) -> str:
    """Give the units of the summary, and explain an estimate of the frame that is not exact."""
    units = "units" if sample.units == "count" else sample.units
    extent = sample.extent
    known, estimated = extent["extent"][extent["n"] > 0].sum(), sample.sites[col.EVAL_WT].sum()
    said = f"The frame has {rounded(known)} {units}."
    if note_empty_strata(sample.sites, extent).any() or abs(estimated - known) <= known / 200:
        return said
    said += f" The weights estimate it as {rounded(estimated)}, since the sites are a random mix."
    if not sample.design.size:  # whose purpose is totals, which scaling makes worse
        said += f" To scale them to it, add {setting('frame_extents', 'record')}."
    return said


def _with_status(sheet: pd.DataFrame, status: str) -> pd.DataFrame:
    """Give a sheet's column of outcomes the usual name."""
    if status == col.STATUS:
        return sheet
    column, other = find_column(sheet, status), optional_column(sheet, col.STATUS)
    return sheet.rename(columns={other: f"{other}_1", column: col.STATUS})


def _number_or_name(weight: str | None) -> float | str | None:
    try:
        return None if weight is None else float(weight)
    except ValueError:
        return weight
