"""What the table of an earlier survey tells of how its sites were drawn and used."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import fold, optional_column

#: The key in `DataFrame.attrs` of `EarlierSites.excluded`.
EXCLUDED = "geosample_excluded"


@dataclass(frozen=True)
class EarlierSites:
    """The design's columns in a table of ours or another program's, with an entry for each row."""

    #: Folded, and empty where the site was not evaluated.
    status: pd.Series
    evaluated: Mask
    over: Mask
    near: Mask
    #: The replacements that ``site_use`` names. Older tables of spsurvey name them as a panel.
    named_over: Mask
    #: Whether some sites were themselves legacy sites.
    has_legacy: bool
    #: Whether some sites were drawn in clusters, or because of what was found at others.
    has_clusters: bool
    #: Whether the number of sites was left to chance, as on a grid.
    has_random_count: bool
    stratum: Ints
    panel: Ints | None
    order: Floats | None
    #: The inverse of each site's probability, if every site but a replacement has one.
    weight: Floats | None
    weight_column: Any
    #: The share of the survey's sites that the preparation of the new frame took off the list.
    excluded: float = 0.0

    @classmethod
    def of(cls, sites: pd.DataFrame, frame_columns: Collection[object]) -> EarlierSites:
        """Read a table. If it is no list of drawn sites, the frame's own columns tell nothing."""
        excluded = sites.attrs.get(EXCLUDED, 0.0)
        if optional_column(sites, col.SITE_USE, col.DESIGN_WT) is None:
            sites = pd.DataFrame(sites).drop(columns=list(frame_columns), errors="ignore")
        use, panel = _words(sites, col.SITE_USE), _words(sites, col.PANEL)
        named_over = _marks(use.str.startswith(col.OVER) | use.isin(col.OVER_WORDS))
        over = named_over | _marks(panel.isin(col.OVER_WORDS))
        near = _marks(use.str.startswith(col.NEAR))
        status = _statuses(sites)
        evaluated = _marks(status != "")
        if col.WEIGHT in sites and col.DESIGN_WT in sites:
            evaluated = evaluated | ((over | near) & (_numbers(sites, col.WEIGHT) > 0))
        order = _numbers(sites, optional_column(sites, col.USE_ORDER))
        column, weight = _weights(sites, needed=~near & (~over | evaluated))
        later_candidates = _numbers(sites, optional_column(sites, col.CANDIDATE)) > 1
        unit = _words(sites, col.PRIMARY_ID)
        shares_unit = unit[~near & (unit != "")].duplicated()
        return cls(
            status=status,
            evaluated=evaluated,
            over=over,
            near=near,
            named_over=named_over,
            has_legacy=bool((use == col.LEGACY).any()),
            has_clusters=bool(
                shares_unit.any() or later_candidates.any() or col.DRAW_WAVE in sites
            ),
            has_random_count=col.COUNT_ADJ in sites or col.HEX_SHARE in sites,
            stratum=pd.factorize(_words(sites, col.STRATUM))[0],
            panel=pd.factorize(panel)[0] if (panel != "").any() else None,
            order=order if np.isfinite(order).all() else None,
            weight=weight,
            weight_column=column,
            excluded=excluded,
        )

    @property
    def base(self) -> Mask:
        """The sites that are no replacements."""
        return ~self.over & ~self.near

    @property
    def reached(self) -> Mask:
        """The sites whose turn came, whatever happened there. Near sites have no turn.

        Those are the sites up to the last that was evaluated in each stratum and panel. With no
        order of use they are the evaluated ones and the base, and with no status, the base.
        """
        evaluated = self.evaluated & ~self.near
        if self.order is None:
            return evaluated | self.base
        keys = [self.stratum] if self.panel is None else [self.stratum, self.panel]
        last = pd.Series(np.where(evaluated, self.order, -np.inf)).groupby(keys).transform("max")
        unvisited = np.bincount(self.stratum, evaluated)[self.stratum] == 0
        return np.where(unvisited, self.base, ~self.near & (self.order <= last.to_numpy()))

    @property
    def as_legacy(self) -> Mask:
        """The sites that are kept when all are: the base, and the replacements that were used."""
        return ~self.near & (~self.named_over | self.reached)

    @property
    def has_gaps(self) -> bool:
        """Whether rows are missing from the order of use of some stratum."""
        if self.order is None:
            return False
        turns = pd.Series(self.order[~self.near]).groupby(self.stratum[~self.near])
        return bool((turns.max() > turns.nunique()).any())

    @property
    def only_target(self) -> bool:
        """Whether every site with a status was in the target population."""
        return self._all_among([*col.SAMPLED_WORDS, *col.NONRESPONSE_WORDS])

    @property
    def only_sampled(self) -> bool:
        """Whether every site with a status was sampled."""
        return self._all_among(col.SAMPLED_WORDS)

    @property
    def failed(self) -> Mask:
        """The sites that are known to have been non-target, or not to have responded."""
        words = [*col.NONTARGET_WORDS, *col.NONRESPONSE_WORDS]
        return _marks(self.status.isin(list(map(fold, words))))

    def _all_among(self, words: Iterable[str]) -> bool:
        given = self.status[self.status != ""]
        return len(given) > 0 and bool(given.isin(list(map(fold, words))).all())

    def weights_of(self, used: Mask, *, discrete: bool) -> Floats:
        """Return the weights with which some sites, the first in their strata, are a sample.

        Where ``k`` sites of a stratum are used for ``n`` base sites, that is ``w n / k``. A unit
        that was certain to be drawn keeps its weight of 1.
        """
        assert self.weight is not None
        n, k = (np.bincount(self.stratum, marks)[self.stratum] for marks in (self.base, used))
        fixed = (n == 0) | (discrete & (self.weight == 1) & (k >= n))
        weights: Floats = (self.weight * np.where(fixed, 1, n / np.maximum(k, 1)))[used]
        return weights


def _marks(values: pd.Series) -> Mask:
    return np.asarray(values, dtype=bool)


def _words(sites: pd.DataFrame, *names: str) -> pd.Series:
    """Return the first of some columns as folded text, which is empty where it has no value."""
    column = optional_column(sites, *names)
    values = [None] * len(sites) if column is None else sites[column].tolist()
    return pd.Series(["" if pd.isna(value) else fold(value) for value in values], dtype=object)


def _numbers(sites: pd.DataFrame, column: Any) -> Floats:
    if column is None:
        return np.full(len(sites), np.nan)
    values: Floats = pd.to_numeric(sites[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return values


def _statuses(sites: pd.DataFrame) -> pd.Series:
    """Return what happened at each site. An adjusted table says what the crew's words meant."""
    adjusted = optional_column(sites, col.EVAL_WT) is not None
    status = _words(sites, *([col.OUTCOME] if adjusted else []), *col.LEGACY_STATUS_NAMES)
    return status.where(~status.isin(list(map(fold, col.UNEVALUATED_WORDS))), "")


def _weights(sites: pd.DataFrame, needed: Mask) -> tuple[Any, Floats | None]:
    """Return the first column that gives the probability of every needed site, and the weights."""
    for name in col.LEGACY_WEIGHT_NAMES:
        values = _numbers(sites, column := optional_column(sites, name))
        known = np.isfinite(values) & (values > 0)
        if needed.any() and known[needed].all():
            values = np.where(known, values, np.nan)
            return column, 1 / values if name in col.INCL_PROB_NAMES else values
    return None, None
