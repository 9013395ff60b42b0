"""The densities of an adopted design, as its weights and its frame show them.

A site of weight ``w`` shows that the design's density was ``1 / w`` at its place. Where that is the
same throughout a stratum and category, or is proportional to a column of the frame, it is known
everywhere. It must then sum over a stratum's frame to its ``n`` base sites, which checks the
weights, their units and the frame with no sampling error. Elsewhere the check is that the base
sites' weights sum to the stratum's extent, within their own standard error.
"""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import name_rows
from geosample.design.derive.adopted import adoption_of
from geosample.design.derive.subset import group_labels, is_base
from geosample.design.prepare.elements import Elements
from geosample.design.prepare.totals import Prepared, prepare
from geosample.design.sample import Sample
from geosample.design.selection.whole_frame import all_elements
from geosample.design.spec.design import Design
from geosample.errors import FrameError
from geosample.frame.batches import Batches
from geosample.frame.labels import find_label
from geosample.units import dimension_of, unit_for

#: The share of the sites that must agree with the feature under them. One at a confluence or an
#: edge may be nearest to its neighbor.
MOST = 0.9
#: Weights that differ by less than this are the same, but for rounding.
_SAME = 2e-3
#: How far the weights may be from the frame before that is noted, and before it is refused.
#: Projections distort, and spsurvey measures its categories by a grid of points.
NOTED, _REFUSED = 0.02, 0.1


@dataclass(frozen=True)
class Fit:
    """A frame under the densities that an adopted sample's weights show."""

    frame: gpd.GeoDataFrame
    design: Design  # which names the frame's columns
    prepared: Prepared
    elements: Elements
    element_group: Ints
    under: Ints  # the frame's row at each site, or -1
    is_on_unit: Mask  # where the site is at that row's unit, and no other is as near
    group: Ints  # of each site
    #: For each group: sites in a unit of extent at a size of 1, or NaN where that is not known.
    rate: Floats
    cap: Floats  # the highest probability in each group
    base: Mask
    legacy: Mask
    weight: Floats

    def by_stratum(self, values: Floats | Mask, group: Ints) -> Floats:
        """Sum the values of sites, elements or groups within strata."""
        stratum = self.prepared.stratum_of[group]
        return np.asarray(np.bincount(stratum, values, len(self.prepared.strata)), dtype=float)

    @property
    def counts(self) -> Floats:
        """The base sites of each stratum."""
        return self.by_stratum(self.base, self.group)

    @property
    def density(self) -> Floats:
        """The probability, or the sites in a unit of extent, of each element."""
        density = self.rate[self.element_group] * self.elements.size
        return np.minimum(density, self.cap[self.element_group])

    def expected(self, units: str) -> Floats:
        """Return the base sites that each stratum's densities sum to, or NaN."""
        measure = self.elements.measure / unit_for(dimension_of(units), units)[1]
        return self.by_stratum(self.density * measure, self.element_group)

    def expected_in_groups(self, units: str) -> Floats:
        """Share each stratum's base sites among its groups: by density, or else as they fell."""
        measure = self.elements.measure / unit_for(dimension_of(units), units)[1]
        expected = np.bincount(self.element_group, self.density * measure, len(self.rate))
        fallen = np.bincount(self.group, self.base, len(self.rate))
        shares = np.where(np.isnan(expected), fallen, expected)
        stratum = self.prepared.stratum_of
        sums = np.bincount(stratum, shares)[stratum]
        return np.asarray(self.counts[stratum] * shares / np.where(sums > 0, sums, 1), dtype=float)

    def extents(self, units: str) -> Floats:
        """Return the extent of each stratum that has sites, and 0 for the others."""
        measure = self.elements.measure / unit_for(dimension_of(units), units)[1]
        return self.by_stratum(measure, self.element_group) * (self.counts > 0)

    def ratios(self, units: str) -> tuple[Floats, Floats]:
        """Return what the weights imply over each stratum's extent, and its standard error."""
        extents = np.where(self.counts > 0, self.extents(units), np.nan)
        weight = np.where(self.base, self.weight, 0)
        sums, squares = (self.by_stratum(weight**power, self.group) for power in (1, 2))
        counts, sums = np.maximum(self.counts, 1), np.where(sums > 0, sums, np.nan)
        # One site's weight is added to the spread, for any category that by chance has none.
        error = np.sqrt(np.maximum(squares - sums**2 / counts, 0) + (sums / counts) ** 2)
        expected = self.expected(units)
        known = np.isfinite(expected)
        return np.where(known, counts / expected, sums / extents), np.where(known, 0, error / sums)

    def agreement(self, units: str) -> tuple[float, float]:
        """Return the same for the whole frame."""
        ratio, error = (np.nan_to_num(values) for values in self.ratios(units))
        share = self.extents(units) / self.extents(units).sum()
        return float(share @ ratio), float(np.hypot.reduce(share * error))

    def agrees(self, units: str) -> bool:
        """Tell whether the weights fit the frame. Legacy units may have been added to a list."""
        ratio, error = self.agreement(units)
        added = self.legacy.sum() / self.extents(units).sum() if units == "count" else 0
        return bool(abs(np.log(ratio)) <= np.log1p(_REFUSED + added) + 3 * error)


def fitted(
    sample: Sample,
    frame: gpd.GeoDataFrame,
    under: Ints,
    columns: dict[str, str | None],
    *,
    on_unit: Mask,
    discrete: bool,
) -> Fit:
    """Recover the densities. `columns` names the frame's strata and categories."""
    sites = sample.sites
    weight = sites[col.DESIGN_WT].to_numpy(dtype=float)
    labels = [group_labels(sites, role) for role in columns]
    own_group = pd.MultiIndex.from_arrays(labels).factorize()[0]
    later = [name for _, ids in adoption_of(sample).rounds for name in ids]
    original = ~sites[col.SITE_ID].isin(later) & (sites[col.SITE_USE] != col.NEAR)
    telling = np.where(original.to_numpy(dtype=bool) & (weight > 0), weight, np.nan)
    size, rates, caps = None, _common(1 / telling, own_group, share=1), np.ones(len(sites))
    if np.isnan(rates[~np.isnan(telling)]).any():
        by_size = _by_size(frame, under, telling, own_group, discrete=discrete)
        size, rates, caps = by_size or (size, rates, caps)
    stratum, category = columns[col.STRATUM], columns[col.CATEGORY]
    category = None if category == stratum else category
    design = Design(1, stratum=stratum, category=category, size=size, discrete=discrete)
    prepared = prepare(Batches(frame), design)
    group = _groups_of_sites(sites, prepared, design)
    rate, cap = np.full(len(prepared.groups), np.nan), np.ones(len(prepared.groups))
    rate[group], cap[group] = rates, caps
    elements, element_group = all_elements(prepared)
    return Fit(
        frame=frame,
        design=design,
        prepared=prepared,
        elements=elements,
        element_group=element_group,
        under=under,
        is_on_unit=on_unit,
        group=group,
        rate=rate,
        cap=cap if discrete else cap * np.inf,
        base=is_base(sites),
        legacy=(sites[col.SITE_USE] == col.LEGACY).to_numpy(),
        weight=weight,
    )


def _common(values: Floats, group: Ints, *, share: float) -> Floats:
    """Give each site the value that a share of its group have, or NaN if they have none."""
    usual = pd.Series(values).groupby(group).transform("median").to_numpy()
    same = pd.Series(np.where(np.isnan(values), np.nan, np.abs(values / usual - 1) < _SAME))
    return np.where(same.groupby(group).transform("mean") >= share, usual, np.nan)


def _by_size(
    frame: gpd.GeoDataFrame, under: Ints, weight: Floats, group: Ints, *, discrete: bool
) -> tuple[str, Floats, Floats] | None:
    """Find a column of the frame to which the probabilities are proportional, up to a cap.

    Returns it with each site's rate and cap. On a list, the largest units may all have the highest
    probability. That is 1, or in spsurvey the share of the sites that are base sites.
    """
    least = pd.Series(weight).groupby(group).transform("min").to_numpy()
    below_cap = ~np.isnan(weight) & ~(discrete & (weight < least * (1 + _SAME)))
    for name in frame.select_dtypes("number"):
        sizes = frame[name].to_numpy(dtype=float, na_value=np.nan)
        if not (sizes >= 0).all():
            continue
        at_sites = np.where((under >= 0) & (sizes[under] > 0), sizes[under], np.nan)
        rates = _common(np.where(below_cap, 1 / (weight * at_sites), np.nan), group, share=MOST)
        if below_cap.sum() > len(set(group[below_cap])) and not np.isnan(rates[below_cap]).any():
            excess = pd.Series(np.where(below_cap, np.nan, rates * at_sites * weight)).groupby(
                group
            )
            is_capped = (excess.transform("max") > 1 + _SAME).to_numpy()
            fits = ~(excess.transform("min") < 1 - _SAME).to_numpy()
            return str(name), np.where(fits, rates, np.nan), np.where(is_capped, 1 / least, 1)
    return None


def _groups_of_sites(sites: pd.DataFrame, prepared: Prepared, design: Design) -> Ints:
    """Return the frame's group for each site."""
    labels = []
    for index, role in enumerate((col.STRATUM, col.CATEGORY)):
        known = {group[index] for group in prepared.groups}
        names = group_labels(sites, role if getattr(design, role) else "")
        labels.append([find_label(name, known) or "" for name in names])
    group = prepared.numbers(list(zip(*labels, strict=True)))
    if (group < 0).any():
        raise FrameError(
            f"The frame lacks the stratum and category of {name_rows(sites, group < 0)}. "
            "Check that it is the frame of the draw."
        )
    return group
