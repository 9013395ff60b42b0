"""An earlier survey laid over a new design: where its sites lie, and what they stand for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column
from geosample.design.derive.densities import covered
from geosample.design.derive.subset import is_base
from geosample.design.prepare.earlier_sites import EarlierSites
from geosample.design.prepare.legacy_input import LEGACY_TOLERANCE, names_and_coordinates
from geosample.design.sample import Sample
from geosample.design.selection.legacy_matching import nearest_places
from geosample.design.selection.line import Line, Places
from geosample.errors import DesignError, setting
from geosample.units import dimension_of, unit_for

#: How to keep sites that no check would pass.
UNCHECKED_WAY = "To keep them unchecked, give only their IDs and coordinates."

#: Places at which the new frame is compared with the old: in each stratum, and at most in all.
_PROBES, _MOST_PROBES = 400, 8000
#: Weights stand for an extent if they sum to it, within this share and three standard errors.
_SLACK = 0.05
#: Meters by which coordinates that were rounded or reprojected may miss their place.
_ROUNDING = 5.0
#: The units of counts, lengths and areas in which another program may have its weights.
_USUAL_UNITS = ((), ("km", "mi"), ("km2", "mi2", "ha", "acre"))


@dataclass(frozen=True)
class Total:
    """The extent that the old weights stand for, beside the one that they should."""

    found: float
    wanted: float
    slack: float
    units: str

    @property
    def fits(self) -> bool:
        """Whether the two agree, as nearly as a sample can."""
        return abs(self.found - self.wanted) <= self.slack

    @property
    def is_short(self) -> bool:
        """Whether the weights stand for too little."""
        return self.found < self.wanted - self.slack

    @property
    def fits_in_other_units(self) -> bool:
        """Whether the two would agree if the weights were in miles, hectares or the like."""
        dimension = dimension_of(self.units)
        own = unit_for(dimension, self.units)[1]
        sizes = [unit_for(dimension, name)[1] for name in _USUAL_UNITS[dimension]]
        return any(abs(self.found * size / own - self.wanted) <= self.slack for size in sizes)

    def __str__(self) -> str:
        units = "units" if self.units == "count" else self.units
        return f"stand for {self.found:,.5g} of the frame's {self.wanted:,.5g} {units}"


@dataclass(frozen=True)
class EarlierSurvey:
    """The used sites of an earlier survey, each at its nearest place on the new frame."""

    table: EarlierSites
    used: Mask  # of the table's rows; the arrays below have an entry for each used one
    names: np.ndarray
    xy: Floats
    places: Places
    on_frame: Mask
    tolerance: float
    line: Line
    record: Sample | None

    @classmethod
    def of(
        cls,
        sites: gpd.GeoDataFrame,
        table: EarlierSites,
        used: Mask,
        line: Line,
        record: Sample | None,
    ) -> EarlierSurvey:
        """Match the sites to the frame.

        A site has left the frame if its distance is over 20 times the sites' lower quartile.
        Otherwise the sites of a tributary that was dropped would move to the main stem.
        """
        names, xy = names_and_coordinates(sites[used], line.plan.prepared)
        places, gap, left_out = nearest_places(xy, line)
        near = gap[gap <= LEGACY_TOLERANCE]
        usual = np.quantile(near, 0.25) if len(near) else 0
        tolerance = float(np.clip(20 * usual, _ROUNDING, LEGACY_TOLERANCE))
        on_frame = (gap <= tolerance) & ~left_out
        if line.plan.allocation.discrete:  # of two sites at one unit, the nearer is that unit
            by_gap = np.argsort(np.where(on_frame, gap, np.inf), kind="stable")
            on_frame[by_gap[pd.Series(places.piece[by_gap]).duplicated().to_numpy()]] = False
        return cls(
            table=table,
            used=used,
            names=names,
            xy=xy,
            places=places,
            on_frame=on_frame,
            tolerance=tolerance,
            line=line,
            record=record,
        )

    @property
    def certain(self) -> Mask:
        """The sites that the new design is sure to take."""
        return self.line.plan.allocation.discrete & (self.places.density >= 1)

    @property
    def is_whole_record(self) -> bool:
        """Whether the sites are all those of a draw, as its record shows."""
        record = self.record
        if record is None or record._provenance.steps or self.table.has_gaps:
            return False
        return bool(
            col.SITE_USE in record.sites
            and is_base(record.sites).sum() >= round(record.extent["n"].sum())
        )

    def weights(self, extent: Floats) -> tuple[Floats, Total]:
        """Return the sites' old weights, and their total beside the `extent` of each stratum.

        A column such as ``wgt`` may hold the weights before the replacements were allowed for or
        after, and in the frame's units or in meters. The reading nearest to the extent is taken.
        """
        table, prepared = self.table, self.line.plan.prepared
        assert table.weight is not None
        readings = [table.weights_of(self.used, discrete=prepared.reading.discrete)]
        if table.weight_column not in (col.DESIGN_WT, col.INCL_PROB):
            readings.append(table.weight[self.used])
        sizes = [prepared.unit_size, 1.0]
        if self.record is not None:
            sizes = [unit_for(prepared.reading.dimension, self.record.units)[1]]
        readings = [w * size / prepared.unit_size for w in readings for size in sizes]
        wanted = float(extent[np.unique(self.places.stratum[self.on_frame])].sum())
        misses = [abs(np.log(w[self.on_frame].sum() / wanted)) for w in readings]
        weights = readings[int(np.argmin(misses))]
        counted = pd.Series(weights * self.on_frame)
        means = counted.groupby(table.stratum[self.used]).transform("mean")
        deviations = counted if table.has_random_count else counted - means
        # The number of sites that an exclusion leaves is binomial.
        variance = (deviations**2).sum() + table.excluded * (counted**2).sum()
        slack = _SLACK * wanted + 3 * float(np.sqrt(variance))
        return weights, Total(float(counted.sum()), wanted, slack, prepared.units)

    def coverage(self) -> tuple[Floats, Floats] | None:
        """Return for each stratum the shares of its sites and its extent that the old frame held.

        They are measured at even steps along the line. None if the old frame is not known.
        """
        if (inside := self.within_old_frame(self.places.xy[self.on_frame])) is None:
            return None
        if not inside.all():  # the record's frame is not all that it sampled
            return None
        count = len(self.line.plan.keys)
        strata: Ints = np.unique(self.places.stratum[self.on_frame])
        each = max(min(_PROBES, _MOST_PROBES // len(strata)), 20)
        stratum = np.repeat(strata, each)
        fraction = np.tile((np.arange(each) + 0.5) / each, len(strata))
        probes = self.line.locate(stratum, fraction, np.arange(len(stratum), dtype=np.uint64))
        inside = self.within_old_frame(probes.xy)
        assert inside is not None
        of_sites, of_extent = np.ones(count), np.ones(count)
        of_sites[strata] = inside.reshape(-1, each).mean(axis=1)
        weights = (1 / probes.density).reshape(-1, each)
        of_extent[strata] = np.average(inside.reshape(-1, each), axis=1, weights=weights)
        return of_sites, of_extent

    def within_old_frame(self, xy: Floats) -> Mask | None:
        """Mark the places where the earlier survey could have had sites, if its record tells."""
        record, prepared = self.record, self.line.plan.prepared
        if record is None:
            return None
        same_frame = record._provenance.fingerprint == prepared.fingerprint
        if same_frame and self.is_whole_record and (record.extent["n"] > 0).all():
            return np.ones(len(xy), dtype=bool)
        if (frame := record.frame) is None:
            return None
        if record.design.size and (size := optional_column(frame, record.design.size)):
            record = replace(record, frame=frame[pd.to_numeric(frame[size], errors="coerce") > 0])
        points = gpd.GeoSeries.from_xy(*xy.T, crs=prepared.batches.crs).to_crs(frame.crs)
        return covered(record, points.get_coordinates().to_numpy(), self.tolerance)

    def extents(self) -> Floats:
        """Return the extent of each stratum that the new design samples, in its units."""
        plan = self.line.plan
        measures = np.array([float(tally.measure) for tally in plan.prepared.tallies])
        sampled = measures * (plan.allocation.expected > 0) / plan.prepared.unit_size
        return np.bincount(plan.prepared.stratum_of, sampled).astype(float)


def check_same_resource(record: Sample | None, line: Line) -> None:
    """Refuse a record whose sites stand for another kind of thing than the new ones do."""
    if record is None:
        return
    prepared = line.plan.prepared
    if record.design.access_probability:
        cause = "were drawn from access points, and not from the whole of the streams"
    elif dimension_of(record.units) != prepared.reading.dimension:
        kinds = ("by count", "by length", "by area")
        cause = (
            f"were drawn {kinds[dimension_of(record.units)]}, and this design draws "
            f"{kinds[prepared.reading.dimension]}"
        )
    else:
        return
    raise DesignError(
        f"The legacy sites {cause}, so they would bias the estimates. Draw as the earlier survey "
        f"did, or leave {setting('legacy')} out."
    )


def inherited_doubt(table: EarlierSites, record: Sample | None) -> list[str]:
    """Note the sites that the earlier survey took on trust from one before it."""
    if not table.has_legacy or (record is not None and record._provenance.legacy.checked):
        return []
    return [
        "The earlier survey had legacy sites of its own, and nothing shows that those were "
        "checked. If they were picked by hand or by outcome, they bias this survey too: then take "
        "the revisits from the last survey that had none."
    ]
