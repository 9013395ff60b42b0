"""Join field results to a sample or a table, and adjust its weights."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, cast

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import optional_column
from geosample._core.hand_picked import apart, together
from geosample._workflows.adopt import needs_sample, sample_behind
from geosample._workflows.commands.shared import STATUS_MEANINGS
from geosample._workflows.given import Given
from geosample._workflows.inputs import known_extents, table_of
from geosample._workflows.result import Outcome, Shown, rounded
from geosample._workflows.results import (
    Results,
    Sites,
    about_results,
    as_sources,
    joined,
    joined_as_given,
    read_before_results,
)
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.where import remembering, without_others
from geosample._workflows.writers import plan_files
from geosample.design.derive.period_part import without_resting_strata
from geosample.design.sample import Sample
from geosample.errors import setting
from geosample.estimation.results.rules import Rules
from geosample.estimation.table.checks import note_empty_strata
from geosample.estimation.table.groups import Extents, Names, as_list
from geosample.estimation.table.remembered import stratum_for
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    UNKNOWN,
    meanings,
)
from geosample.estimation.weighting import adjust


def adjust_weights(
    sites: Sites,
    *,
    status: str = "status",
    sampled: Names | None = None,
    nontarget: Names | None = None,
    nonresponse: Names | None = None,
    unevaluated: Names | None = None,
    cleared: Names | None = None,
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
    cleared
        More words for a site that the office cleared for a visit. If none was made, it counts as
        non-response, unless it is a replacement after the last that was sampled.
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
        CLEARED: cleared,
    }
    if isinstance(sites, Sample) and (column := optional_column(sites.sites, status)):
        meaning = meanings(sites.sites, column, words, strict=False)
        sites = cast(Sites, without_resting_strata(sites, np.isin(meaning, [SAMPLED, UNKNOWN])))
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


def join_results(
    sites: Sites,
    results: Results | Sequence[Results],
    *,
    results_sheet: Names | None = None,
    columns: Mapping[str, str] | None = None,
    dates: str | int | Sequence[str | int] | None = None,
    repeats: str | None = None,
    depths: Names | None = None,
    catch: bool = False,
    result_units: Mapping[str, str] | None = None,
    skip_other_sites: bool = False,
) -> Sites:
    """Add field and laboratory results to the sites, with a column for each variable.

    A wide table has a column for each variable. A long one has a row for each site, visit and
    analyte, as from the Water Quality Portal. Blanks are set aside, rejected results are missing,
    and a non-detect is kept as text such as ``<0.05``. The sites remember each rule that was
    applied, and a report gives them.

    An ID that matches no site is an error, and so are repeated rows that nothing tells apart. A
    blank cell erases nothing. The design's columns and the frame's are never changed: where the
    results have other values under such a name, they are kept with a suffix.

    Parameters
    ----------
    sites
        A `Sample` or a table.
    results
        A table or a path, or a list of them.
    results_sheet
        The sheets to read from a workbook.
    columns
        The column for each role whose name is not a usual one, as in ``{"site": "Station"}``.
        The roles are site, analyte, result, unit, qualifier, limit, fraction, medium, sample_type,
        date, period, visit, depth, water_depth, species, count, tow and effort.
    dates
        The survey's period, such as 2024; a range, such as ``"2024-06-01..2024-09-30"``; or days
        of each year, such as ``"06-01..09-30"``. Results of several periods need one of the
        first two.
    repeats
        The value of several visits: ``"first"`` (the default), ``"last"``, ``"mean"``,
        ``"minimum"`` or ``"maximum"``. Duplicates count only in the mean.
    depths
        The value of several depths: ``"surface"``, ``"bottom"``, ``"mean"``, ``"minimum"`` or
        ``"maximum"``; or ``"below=2"`` for the thickness of the water in which a variable is
        below 2. Several rules give a column each.
    catch
        Whether a table with a column of species has a row for each tow and species caught.
    result_units
        The unit of an analyte, by name. Results that cannot be converted to it are left out.
    skip_other_sites
        Whether to leave out the results of sites that are not in the sample.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), 3, seed=1)
    >>> sheet = pd.DataFrame({"Site ID": ["S002"], "Status": ["Sampled"], "depth": [0.4]})
    >>> gs.join_results(sample, sheet).sites["depth"].tolist()
    [nan, 0.4, nan]
    >>> lab = pd.DataFrame({"site": "S002", "analyte": ["TN", "TP"], "result": [1.2, "<0.05"]})
    >>> gs.join_results(sample, [sheet, lab]).sites["TP"].tolist()
    [nan, '<0.05', nan]
    """
    rules = Rules.checked(
        columns=columns,
        dates=dates,
        repeats=repeats,
        depths=depths,
        catch=catch,
        result_units=result_units,
        skip_other_sites=skip_other_sites,
    )
    several = list(results) if isinstance(results, list | tuple) else [results]
    return joined(sites, as_sources(several, rules, as_list(results_sheet)), rules)


def _apply(function: Callable[..., pd.DataFrame], sites: Sites, *arguments: object) -> Sites:
    """Change a table, or the table of a sample."""
    if isinstance(sites, Sample):
        return cast(Sites, sites._with_sites(function(sites.sites, *arguments)))
    return cast(Sites, function(sites, *arguments))


def adjusted_as_given(sites: Sites, given: Given, status: str) -> Sites:
    """Adjust the weights by the settings of the command ``weights``."""
    # A status may hold a comma, so each text counts both whole and in its parts.
    words = {
        row.name: [*given.words(row.name), *getattr(given, row.name)] for row in STATUS_MEANINGS
    }
    return adjust_weights(
        sites,
        status=status,
        weight=_number_or_name(given.weight),
        stratum=given.stratum,
        classes=given.words("classes") or None,
        frame_extents=known_extents("frame_extents", given.frame_extents, sites),
        poststratum=given.poststratum,
        **words,
    )


def run_weights(given: Given) -> Outcome:
    """Join any field sheets, adjust the weights, and count the outcomes."""
    paths = given.outputs()
    sites, picked = read_before_results(given, given.sites, whole=True), None
    sites, status = joined_as_given(sites, given, given.sites, dates=())
    if isinstance(sites, pd.DataFrame):
        sites, picked = apart(sites)
    sites, dropped = without_others(sites, given, given.sites)
    sites, marks = remembering(adjusted_as_given(sites, given, status), given.where, given.sites)
    table = adjust.response_table(table_of(sites), stratum_for(table_of(sites)))
    summed = table.columns[-7:].drop("response_rate")
    shown = Shown(table, totals={name: table[name].sum() for name in summed})
    about = [*dropped, *marks, *(about_results(table_of(sites)) if given.results else [])]
    if isinstance(sites, pd.DataFrame):
        sites = together(sites, picked)
        sites = sample_behind(sites, given, given.sites) if needs_sample(paths) else sites
    if not isinstance(sites, Sample):
        return Outcome(sites, [shown, *about], plan_files("table", sites, paths))
    jobs = plan_sample(sites, paths, ListOptions())
    return Outcome(sites, [shown, _about_frame(sites), *about], jobs)


def _about_frame(sample: Sample) -> str:
    """Give the units of the summary, and explain an estimate of the frame that is not exact."""
    units = "units" if sample.units == "count" else sample.units
    if (adoption := sample._provenance.adoption) and not adoption.is_measured:
        return f"Extents are in {units or 'the units of the weights'}."
    extent = sample.extent
    known, estimated = extent["extent"][extent["n"] > 0].sum(), sample.sites[col.EVAL_WT].sum()
    said = f"The frame has {rounded(known)} {units}."
    if note_empty_strata(sample.sites, extent).any() or abs(estimated - known) <= known / 200:
        return said
    said += f" The weights estimate it as {rounded(estimated)}, since the sites are a random mix."
    if not sample.design.size:  # whose purpose is totals, which scaling makes worse
        said += f" To scale them to it, add {setting('frame_extents', 'record')}."
    return said


def _number_or_name(weight: str | None) -> float | str | None:
    try:
        return None if weight is None else float(weight)
    except ValueError:
        return weight
