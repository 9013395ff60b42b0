"""Changes to a program from some period on: a new budget, or a new edition of the frame.

A sample's own sites and extents are always those of the latest amendment, so every command that
takes a sample needs to know nothing of them. Each `Amendment` keeps what was in service until then,
and `in_service` gives the sample of any period.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask, ranks
from geosample._core.calendar import read_moment
from geosample.design.derive.adopted_panels import TAKEN
from geosample.design.derive.subset import (
    ADJUSTMENT_COLUMNS,
    check_sample,
    drawn_site_rows,
    group_labels,
    is_base,
    stratum_codes,
)
from geosample.design.sample import Amendment, Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.site_table import appended
from geosample.errors import DesignError, setting


def in_service(sample: Sample, period: object) -> Sample:
    """Return the sites of all panels, with their weights and extents, as they stand in a period."""
    return sample._after(amendments_in(sample, period))


def amendments_in(sample: Sample, period: object) -> int:
    """Count the amendments that hold in a period."""
    amendments = sample._provenance.amendments
    for number, amendment in enumerate(amendments):
        if amendment.start is not None and _time(sample, period) < _time(sample, amendment.start):
            return number
    return len(amendments)


def checked_start(sample: Sample, period: object, caller: str) -> int | str | None:
    """Refuse a sample that cannot be amended from a period on, and return that period's name."""
    origin = check_sample(sample, caller)._provenance
    if taken := [step for step in origin.steps if step.startswith(TAKEN)]:
        raise DesignError(f"{taken[0]} Give the sample that has all the panels.")
    if period is None:
        return None
    schedule, time = sample.design.panels, _time(sample, period)
    start = schedule._label(time) if isinstance(schedule, Schedule) else time
    if (count := amendments_in(sample, start)) < len(origin.amendments):
        raise DesignError(
            f"{setting('from_period')} is {start}, but the sample was already changed from "
            f"{origin.amendments[count].start} on. Make the changes in order of time, starting "
            "from the earlier record."
        )
    return start


def from_words(start: int | str | None) -> str:
    """Open a sentence on an amendment."""
    return "For later fieldwork" if start is None else f"From {start} on"


def _time(sample: Sample, period: object) -> int:
    """Place a period on the schedule, or where there is none, give its year."""
    if isinstance(schedule := sample.design.panels, Schedule):
        return schedule._index(period)
    if (moment := read_moment(period)) is None:
        raise DesignError(f"The period is {period!r}. Give a year, such as 2028.")
    return moment.number


def amended(
    sample: Sample,
    sites: gpd.GeoDataFrame,
    extent: pd.DataFrame,
    *,
    start: int | str | None,
    step: str,
    is_edition: bool,
) -> Sample:
    """Put other sites and extents in service, and keep the sample's own for earlier periods."""
    origin = sample._provenance
    amendment = Amendment(
        start=start,
        is_edition=is_edition,
        sites=sample.sites,
        extent=sample.extent,
        fingerprint=origin.fingerprint,
        steps=len(origin.steps),
        where=origin.where,
        preparation=origin.preparation,
    )
    amendments = (*origin.amendments, amendment)
    sites = sites.drop(columns=ADJUSTMENT_COLUMNS, errors="ignore")
    sites = table_history.with_adjustment(with_column(sites, col.AMENDED, len(amendments)), None)
    origin = replace(origin, amendments=amendments, steps=(*origin.steps, step), record=None)
    return replace(
        sample, sites=sites, extent=extent, estimates=None, _provenance=origin, _earlier_sites=None
    )


def with_column(sites: gpd.GeoDataFrame, name: str, values: object) -> gpd.GeoDataFrame:
    """Set a column of the design. If it is new, it goes beside the others."""
    sites = sites.copy()
    if name not in sites:
        sites.insert(sites.columns.get_loc(col.GRTS_ORDER) + 1, name, 0)
    sites[name] = values
    return sites


def with_weights(sites: gpd.GeoDataFrame, design_wt: Floats) -> gpd.GeoDataFrame:
    """Give sites new design weights, with the probabilities and the weights that follow."""
    weight = design_wt * is_base(sites) * np.asarray(sites.get(col.COUNT_ADJ, 1), dtype=float)
    columns = {col.INCL_PROB: 1 / design_wt, col.DESIGN_WT: design_wt, col.WEIGHT: weight}
    return sites.assign(**columns)


def in_order(sites: gpd.GeoDataFrame, turn: Floats | Ints) -> gpd.GeoDataFrame:
    """Number the order of use afresh in each stratum: base sites first, and else by `turn`."""
    stratum, drawn_site = pd.factorize(group_labels(sites, col.STRATUM))[0], drawn_site_rows(sites)
    rows = np.lexsort((turn, ~is_base(sites)))
    rows = rows[drawn_site[rows] == rows]
    order = np.zeros(len(sites), dtype=np.int64)
    order[rows] = ranks(stratum[rows]) + 1
    return sites.assign(**{col.USE_ORDER: order[drawn_site]})


def certain_units(sample: Sample) -> Mask:
    """Mark the units of a list that were sure to be drawn."""
    sure = np.isclose(sample.sites[col.DESIGN_WT].to_numpy(dtype=float), 1, rtol=1e-9, atol=0)
    return np.asarray(sure & is_base(sample.sites) & (sample.units == "count"))


def panel_codes(sites: pd.DataFrame) -> Ints:
    """Return each site's panel, from 0. With no panels, all are in one."""
    if col.PANEL not in sites:
        return np.zeros(len(sites), dtype=np.int64)
    return np.asarray(sites[col.PANEL].to_numpy(dtype=np.int64) - 1)


def base_counts(sample: Sample, among: Mask | bool = True) -> Ints:
    """Count the base sites of each stratum, with a column for each panel."""
    stratum, _, names = stratum_codes(sample)
    panel, panels = panel_codes(sample.sites), sample.design.panels
    width = panels.panels if isinstance(panels, Schedule) else int(panels or 1)
    counts = np.zeros((len(names), max(width, int(panel.max()) + 1)), dtype=np.int64)
    np.add.at(counts, (stratum, panel), is_base(sample.sites) & among)
    return counts


def shares_of_panels(sample: Sample, kept: Mask, share: Floats) -> tuple[Floats, Floats]:
    """Return each site's chance to be in some panels, and the sites then expected in each group.

    An amendment leaves panels of other sizes than planned. Each is still a sample of its stratum,
    so the chance is the share of the stratum's base sites that they hold. A unit that was sure to
    be drawn keeps its planned `share`.
    """
    (stratum, of_row, names), certain = stratum_codes(sample), certain_units(sample)
    base = is_base(sample.sites)

    def held(among: Mask) -> Floats:
        found, whole = (np.bincount(stratum, rows, len(names)) for rows in (among & kept, among))
        return np.asarray(found / np.maximum(whole, 1))

    of_others = held(base & ~certain)[stratum]
    chance = np.where(certain | (of_others == 0), share, of_others)
    planned = np.zeros(len(names))
    planned[stratum] = share
    found = held(base)  # a stratum that has none is still owed its share, and a note says so
    return chance, sample.extent["n"].to_numpy() * np.where(found > 0, found, planned)[of_row]


def since_last_edition(sample: Sample) -> int:
    """Count the amendments up to the latest edition of the frame, which is 0 for the first."""
    amendments = enumerate(sample._provenance.amendments, 1)
    return max((number for number, each in amendments if each.is_edition), default=0)


def extended(sample: Sample, longer: Callable[[Sample], Sample]) -> Sample:
    """Add replacements to every period of the latest edition of the frame.

    `longer` extends the sample as it first stood on that edition.
    """
    first = since_last_edition(sample)
    before = sample._after(first)
    after = longer(before)
    new = after.sites.iloc[len(before.sites) :]
    amendments = tuple(
        replace(each, sites=_with_round(each.sites, new, before)) if number >= first else each
        for number, each in enumerate(sample._provenance.amendments)
    )
    origin = replace(after._provenance, amendments=amendments, steps=sample._provenance.steps)
    sites = _with_round(sample.sites, new, before)
    return replace(after._with_sites(sites), extent=sample.extent, _provenance=origin)


def _with_round(sites: gpd.GeoDataFrame, new: gpd.GeoDataFrame, before: Sample) -> gpd.GeoDataFrame:
    """Append sites that were drawn for `before`, with the weights of another budget."""
    drawn = before.sites[~certain_units(before)].set_index(col.SITE_ID)[col.DESIGN_WT]
    ratios = sites[col.DESIGN_WT] / sites[col.SITE_ID].map(drawn)
    of_strata = ratios.groupby(group_labels(sites, col.STRATUM)).median()
    ratio = of_strata.reindex(group_labels(new, col.STRATUM)).fillna(1).to_numpy()
    new = with_weights(new, new[col.DESIGN_WT].to_numpy() * ratio)
    if col.AMENDED in sites:
        new[col.AMENDED] = sites[col.AMENDED].max()
    return appended(sites, new)
