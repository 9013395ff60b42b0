"""Audit the inclusion probabilities of a design."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import name_rows
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.spec.design import Design, settings
from geosample.errors import DesignError, counted, listing, plain, setting, warn
from geosample.frame.crs import Earth, reproject
from geosample.frame.points import coordinates
from geosample.planning._simulation.counting import Draws, UseCounts, uses_of
from geosample.planning._simulation.hits import FALSE_ALARM
from geosample.planning._simulation.regions import Locator, Regions
from geosample.planning._simulation.runner import Runner
from geosample.planning._simulation.variants import as_design, set_up

#: A simulated probability from fewer hits than this is off by over a tenth.
_ENOUGH_HITS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The result of `audit`.

    Attributes
    ----------
    table
        A row for each ``site_use``: the ``lowest`` and ``highest`` ratio of realized to stated
        probability; ``distortion``, the typical departure of that ratio from 1, with the Monte
        Carlo noise taken out; ``mean_z2``, near 1 for a correct design; the number of regions
        ``flagged``; the ``p_value`` of the whole; and whether the use ``passed``.
    regions
        A point for each use and each unit or region, with the ``stated`` and ``realized`` number
        of sites in one draw, their ``ratio``, its Monte Carlo error, ``z`` and ``flagged``.
    design, replicates, seed
        As given. A seed was made at random if there was none.
    description
        What was found, in words.
    notes
        Each repair and caveat.
    """

    table: pd.DataFrame
    regions: gpd.GeoDataFrame
    design: Design
    replicates: int
    seed: int
    description: str
    notes: tuple[str, ...]
    _locate: Locator = field(repr=False)
    _fingerprint: str = field(repr=False)

    def weights(self, sample: Sample) -> pd.Series:
        """Return ``design_wt / ratio`` at each site: its weight under the simulated probabilities.

        Give them to `adjust_weights` as the design weights, in a column of their own.
        """
        self._check(sample)
        sites, xy = sample.sites, coordinates(sample.sites)
        region = self._locate(
            reproject(xy, Earth.under(sites.crs).crs, self._locate.ruler.earth.crs)
        )
        uses = pd.Index(self.table[col.SITE_USE])
        use = np.maximum(uses.get_indexer(sites[col.SITE_USE]), 0)  # the base comes first
        found = self.regions.iloc[use * (len(self.regions) // len(uses)) + region]
        ratio, hits = found["ratio"].to_numpy(), found["realized"].to_numpy() * self.replicates
        if (unknown := ~(ratio > 0)).any():
            raise DesignError(
                f"No replicate drew the place of {name_rows(sites, unknown)} for that use, so it "
                f"has no simulated probability. Audit with more {setting('replicates')}."
            )
        if (rough := hits < _ENOUGH_HITS).any():
            warn(
                f"The simulated weights of {counted(int(rough.sum()), 'site')} rest on as few as "
                f"{hits.min():.0f} hits, and are off by about {hits.min() ** -0.5:.0%}. Audit with "
                f"{self.replicates * _ENOUGH_HITS / hits.min():,.0f} replicates or more."
            )
        return (sites[col.DESIGN_WT] / ratio).rename("audit_wt")

    def _check(self, sample: Sample) -> None:
        if not isinstance(sample, Sample):
            raise DesignError(f"weights needs a Sample, not a {type(sample).__name__}.")
        audited, drawn = settings(self.design), settings(sample.design)
        if differing := [name for name in audited | drawn if audited.get(name) != drawn.get(name)]:
            raise DesignError(
                f"The sample differs from the audited design in {listing(differing)}. Audit the "
                "sample itself, as in audit(frame, sample)."
            )
        if sample._provenance.fingerprint != self._fingerprint or sample._provenance.steps:
            raise DesignError(
                "The sample was not drawn straight from the audited frame. Audit the original "
                "sample on its own frame, with the same layer and filter."
            )
        if self.design.upstream or not method_of(self.design).can_audit_weights:
            raise DesignError(
                "The sites of this design are not all where the draw put them, so they have no "
                "simulated weights. Use those of the design."
            )

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:,.3g}".format)
        return f"{self.description}\n\n{table}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="{:,.3g}".format)
        return f"<p>{escape(self.description)}</p>{table}"


def audit(
    frame: gpd.GeoDataFrame,
    design: Design | int | Sample,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    legacy: gpd.GeoDataFrame | Sample | None = None,
    access: gpd.GeoDataFrame | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Audit:
    """Draw a design many times, and compare where its sites fall with its stated probabilities.

    Sites are counted in each discrete unit, or else in four regions for each base site. A unit of
    probability ``p`` that is drawn ``k`` times in ``R`` has ``z = (k - R p) / sqrt(R p (1 - p))``.
    A correct design fails one audit in a hundred, at most. Simulated probabilities can stand in
    for unknown ones in the weights.

    Parameters
    ----------
    design
        A `Design`, a number of sites, or a `Sample`, which gives its design and legacy sites.
    legacy, access, workers, client
        As in `simulate`.

    Examples
    --------
    >>> import geosample as gs
    >>> found = audit(gs.datasets.streams(), 10, replicates=50, seed=1)
    >>> found.table[["site_use", "regions", "passed"]]
      site_use  regions  passed
    0     base       40    True
    """
    runner, old_sites = Runner.of(replicates, seed, workers, client), legacy
    if isinstance(design, Sample):
        design._seed_and_grid()
        recorded: Any = design._provenance.legacy
        if legacy is None and recorded.names:
            old_sites = recorded
        design = design.design
    setup = set_up(frame, as_design(design), old_sites, access)
    regions = Regions.of(setup)
    counts = [UseCounts(use, setup, regions) for use in uses_of(setup)]
    for _, _, found in runner.run([Draws(setup, regions.locate)], ["The design"]):
        for each, sites in zip(counts, found, strict=True):
            each.add(*sites)
    level = FALSE_ALARM / len(counts) / 2  # shared among the uses, and the two tests of each
    summaries, tables = zip(
        *(each.compare_with_stated(counts[0], level) for each in counts), strict=True
    )
    notes = list(dict.fromkeys([*setup.notes, *runner.notes]))
    for note in notes:
        warn(note)
    table, done = pd.DataFrame(summaries), counts[0].hits.replicates
    description = _description(table, done, runner.seed, discrete=setup.prepared.reading.discrete)
    places = pd.concat(tables, ignore_index=True)
    return Audit(
        table=table,
        regions=places,
        design=setup.asked,
        replicates=done,
        seed=runner.seed,
        description=description,
        notes=tuple(map(plain, notes)),
        _locate=regions.locate,
        _fingerprint=setup.prepared.fingerprint,
    )


def _description(table: pd.DataFrame, replicates: int, seed: int, *, discrete: bool) -> str:
    noun = "unit" if discrete else "region"
    sentences = [
        f"Sites were counted in {counted(int(table['regions'].iloc[0]), noun)} over "
        f"{replicates:,} draws, with seed {seed}."
    ]
    for row in table.itertuples():
        sentences.append(
            f"The {row.site_use} sites show no departure from their stated probabilities."
            if row.passed
            else f"The {row.site_use} sites depart from their stated probabilities, typically by "
            f"{row.distortion:.0%}, with {counted(row.flagged, noun)} flagged."
        )
    return " ".join(sentences)
