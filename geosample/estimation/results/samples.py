"""Say of each row of a table which site, visit and depth it is of, and whether it counts."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample._core.columns import fold
from geosample.errors import setting
from geosample.estimation.results.cells import each_text
from geosample.estimation.results.layouts import WIDE, Layout
from geosample.estimation.results.rules import Account, Rules, Source, were
from geosample.estimation.results.site_ids import SiteList, matched_sites
from geosample.estimation.results.times import needs_days, periods_in, times_of, within_dates
from geosample.estimation.results.units import read_unit

_CONTROL = re.compile(r".*(blank|spike|calibrat|controlsample/|labcontrol).*|[fetlm]b|msd?|lcsd?")
_DUPLICATE = re.compile(
    r".*(duplicate|replicate|split|reanalysis).*|(field|lab)?(dup|rep)\d?|[fl][dr]"
)
_OTHER_CONTROL = re.compile(r"qualitycontrol.*|qc")
_BLANK_SITE = re.compile(r"(field|trip|lab|equipment|method)?blank\d*")
#: The place of a layer in the water, from 0 at the top.
_LAYERS = {
    0.0: r"s|sur(f|face)?|top|nearsurface|epi(limnion)?",
    0.5: r"m|mid(dle|water|depth)?|meta(limnion)?",
    1.0: r"b|bot(tom)?|nearbottom|hypo(limnion)?",
}


def samples_of(
    source: Source, layout: Layout, ids: Any, *, sites: SiteList, rules: Rules, account: Account
) -> pd.DataFrame:
    """Describe the rows that are of a site in the sample, and of a chosen period.

    The columns are those of `times_of`, and:

    - ``source`` and ``position``: where the row is;
    - ``site``: its row in the site list;
    - ``duplicate``: whether it is marked as one;
    - ``in_window``: whether it is within the chosen dates;
    - ``depth`` and ``water_depth`` in meters, and ``layer``, which is true where the depth is only
      a place in the water from 0 to 1.
    """
    table = source.table
    rows = times_of(source, layout, rules, account)
    control, duplicate = sample_types(table, layout)
    control |= each_text(table[ids], lambda name: bool(_BLANK_SITE.fullmatch(fold(name))), bool)
    if control.any():
        account.applied.append(
            f"{were(int(control.sum()), 'row')} set aside as blanks or other quality controls."
        )
    used = ~control & table.notna().any(axis=1).to_numpy()
    in_period, in_window = within_dates(rows, rules.dates)
    if rules.dates:
        _account_for_dates(
            source, rows, used, in_window, layout=layout, rules=rules, account=account
        )
    used &= in_period
    # A row of another season may be of another survey's site.
    site = matched_sites(source, ids, used & in_window, sites=sites, rules=rules, account=account)
    depth, layer = depths_of(table, layout)
    water_depth = layout.column("water_depth")
    rows = rows.assign(
        source=np.int16(account.sources.index(source)),
        position=np.arange(len(table), dtype=np.int32),
        site=site.astype(np.int32),
        duplicate=duplicate,
        in_window=in_window,
        depth=depth,
        layer=layer,
        water_depth=np.nan if water_depth is None else _meters(table, water_depth, layout),
    )
    return rows[used & (site >= 0)]


def sample_types(table: pd.DataFrame, layout: Layout) -> tuple[Mask, Mask]:
    """Mark the rows that are blanks, spikes and the like, and those that are duplicates."""
    control, duplicate = np.zeros((2, len(table)), dtype=bool)
    for column in layout.roles["sample_type"]:
        if fold(column) in ("replicate", "duplicate"):
            first = "1" if fold(column) == "replicate" else "0"
            routine = ("", "0", first, "a", "n", "no", "false")
            duplicate |= ~np.isin(each_text(table[column], fold, object), routine)
        else:
            control |= each_text(table[column], _is_control, bool)
            duplicate |= each_text(table[column], _is_duplicate, bool)
    return control, duplicate


def _is_duplicate(text: str) -> bool:
    return bool(_DUPLICATE.fullmatch(fold(text)))


def _is_control(text: str) -> bool:
    is_other = _OTHER_CONTROL.fullmatch(fold(text)) and not _is_duplicate(text)
    return bool(_CONTROL.fullmatch(fold(text)) or is_other)


def _account_for_dates(
    source: Source,
    times: pd.DataFrame,
    used: Mask,
    in_window: Mask,
    *,
    layout: Layout,
    rules: Rules,
    account: Account,
) -> None:
    undated = times["day"].isna() if needs_days(rules.dates) else times["period"] == ""
    lacking = used & undated.to_numpy()
    # A field sheet has no date where no visit was made, and a file of one season may have none.
    if (
        layout.kind != WIDE
        and lacking.any()
        and (needs_days(rules.dates) or (used & ~lacking).any())
    ):
        account.problems.append(
            f"There is no date in {source.cite(lacking)}, which {setting('dates')} needs. Fill it "
            f"in, or name its column with {setting('columns', {'date': 'COLUMN'})}."
        )
    if not (used & in_window).any():
        account.problems.append(
            f"Nothing in {source.name} is within the dates {', '.join(rules.dates)}. Its periods "
            f"are {', '.join(periods_in(times['period']))}."
        )
    if (used & ~lacking).any():
        account.applied.append(
            f"Only results within {' and '.join(rules.dates).replace('..', ' to ')} were used, "
            f"and {were(int((used & ~in_window).sum()), 'row')} not."
        )


def depths_of(table: pd.DataFrame, layout: Layout) -> tuple[Floats, Mask]:
    """Return each row's depth from the first column that gives one, and whether it is a layer."""
    depth, place = np.full(len(table), np.nan), np.full(len(table), np.nan)
    for column in layout.roles["depth"]:
        # Beside a column of layers, a bare depth may be that of the water.
        if not (np.isfinite(place).any() and fold(column).startswith("depth")):
            depth = np.where(np.isnan(depth), _meters(table, column, layout), depth)
        place = np.where(np.isnan(place), each_text(table[column], _place_of_layer), place)
    layer = np.isnan(depth) & ~np.isnan(place)
    return np.asarray(np.where(layer, place, depth)), layer


def _place_of_layer(text: str) -> float:
    places = (place for place, words in _LAYERS.items() if re.fullmatch(words, fold(text)))
    return next(places, np.nan)


def _meters(table: pd.DataFrame, column: Any, layout: Layout) -> Floats:
    """Return depths as positive numbers, in meters unless their unit is not said."""
    depth = np.abs(each_text(table[column], _number))
    if (units := layout.unit_column(column)) is not None:
        return np.asarray(depth * each_text(table[units], _meters_in))
    return np.asarray(depth * (0.3048 if re.search(r"(ft|feet)\)?$", fold(column)) else 1.0))


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"-?[0-9]*\.?[0-9]+", text) else np.nan


def _meters_in(text: str) -> float:
    unit = read_unit(text)
    return unit.size if unit.kind == "length" else 1.0
