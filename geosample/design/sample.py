"""A drawn sample."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import optional_column
from geosample._core.hand_picked import with_names
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.selection.request import Rounds
from geosample.design.spec.design import Design
from geosample.errors import DesignError, setting
from geosample.frame.labels import encode, label
from geosample.frame.preparation import Preparation
from geosample.frame.raster_sketch import Sketch
from geosample.grts.grid import Grid

#: Raised by any change that moves a site for a given seed.
ALGORITHM = 1


@dataclass(frozen=True, kw_only=True)
class Adoption:
    """What is known of a design that another program drew."""

    #: The name of its file, and the program whose columns that has. Either may be empty.
    source: str
    tool: str
    #: The table's own column for each role, such as ``weight``.
    columns: dict[str, str]
    #: What gave the order of use, as a phrase.
    order: str
    #: Whether the weights need no adjustment, since the table holds sampled sites alone.
    has_final_weights: bool
    #: The column that tells apart several surveys in one table, if it holds several.
    surveys: str = ""
    #: Whether the extents are those of a frame. If not, they are sums of the weights.
    is_measured: bool = False
    #: The seed and the site IDs of each round of replacements that was added.
    rounds: tuple[tuple[int, tuple[str, ...]], ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Amendment:
    """A change of budget or of frame, with what was in service until then."""

    #: The first period for which it holds. None if it holds for any that the one before it does.
    start: int | str | None
    #: Whether it is a new edition of the frame.
    is_edition: bool
    sites: gpd.GeoDataFrame
    extent: pd.DataFrame
    fingerprint: str
    #: The number of the sample's steps that came before it.
    steps: int
    where: str | None
    preparation: Preparation | None


@dataclass(frozen=True)
class Provenance:
    """What is needed, beside the frame, the design and the seed, to carry a draw on."""

    grid: Grid | None  # None for an adopted design
    fingerprint: str
    rounds: Rounds
    legacy: Legacy
    version: str
    algorithm: int = ALGORITHM
    #: What was done to the sites after the draw, as when one year's panels are taken.
    steps: tuple[str, ...] = ()
    #: The changes to the program, the earliest first. The sample's own sites are the latest.
    amendments: tuple[Amendment, ...] = ()
    #: Set if the sites were not drawn by geosample.
    adoption: Adoption | None = None
    #: The filter by which the frame was read, if the draw was given one.
    where: str | None = field(default=None, compare=False)
    #: The steps that prepared the frame, and the extent that each removed.
    preparation: Preparation | None = field(default=None, compare=False)
    #: What maps show of a raster that is too large to keep.
    sketch: Sketch | None = field(default=None, compare=False)
    #: Files that the draw read, and that `write` will not replace. They are not recorded.
    inputs: tuple[Path, ...] = field(default=(), compare=False)
    #: The record from which the sample was read, while its sites are still those in that file.
    record: Path | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The result of `draw`, `adopt`, `extend` or `read_sample`.

    Attributes
    ----------
    sites
        Points in the frame's CRS, with the site columns and then the frame's own. A table that
        takes their place, as after a merge with results, keeps what is known of their columns.
    design
        The design; `over` counts the replacements of every extension too.
    seed
        The seed, which was made at random if none was given. None if the design was adopted.
    extent
        A row for each stratum and category: its ``extent`` in `units`, and ``n``, its
        expected number of base sites. Of a design that was adopted with no frame, the extent is
        the sum of the base sites' weights.
    units
        Of the extents and the weights. Empty if those of an adopted design are not known.
    notes
        Each repair and caveat of the draw.
    frame
        The frame, for maps and reports. None if it is large, or was left out of the record.
    estimates
        Those that were written with the record, or None.
    reaches
        The line that a crew surveys at each site, where the design has a `reach_length`.
    primary_units
        The hexagons, transects, cells or other primary units, where the design has them.
    hand_picked
        The sites of `add_hand_picked`, with their results, or None. They are not among `sites`.
    """

    sites: gpd.GeoDataFrame
    design: Design
    seed: int | None
    extent: pd.DataFrame
    units: str
    notes: tuple[str, ...]
    _provenance: Provenance
    frame: gpd.GeoDataFrame | None = None
    estimates: pd.DataFrame | None = None
    reaches: gpd.GeoDataFrame | None = None
    primary_units: gpd.GeoDataFrame | None = None
    #: `dataclasses.replace` hands this on, so new sites can inherit the history of the old.
    _earlier_sites: pd.DataFrame | None = None
    hand_picked: gpd.GeoDataFrame | None = None

    def __post_init__(self) -> None:
        sites = self.sites
        if self._earlier_sites is not None and isinstance(sites, pd.DataFrame):
            sites = table_history.inherit(_with_geometry(sites), self._earlier_sites)
        if self.hand_picked is not None and isinstance(sites, pd.DataFrame):
            sites = with_names(sites.copy(deep=False), self.hand_picked[col.SITE_ID])
        object.__setattr__(self, "sites", sites)
        object.__setattr__(self, "_earlier_sites", sites)

    def summary(self) -> pd.DataFrame:
        """Return the extent, and the number of sites of each use, by stratum and category.

        >>> import geosample as gs
        >>> gs.draw(gs.datasets.lakes(), gs.Design(9, over=3, discrete=True), seed=1).summary()
           extent  base  over
        0   400.0     9     3
        """
        table = self.extent.drop(columns="n")
        roles = [role for role in (col.STRATUM, col.CATEGORY) if role in table]
        groups = _groups(table, roles)
        for use in col.USES:
            found = Counter(_groups(self.sites[self.sites[col.SITE_USE] == use], roles))
            if found:
                table[use] = [found[group] for group in groups]
        return table

    def pending(self) -> gpd.GeoDataFrame:
        """Return the sites that are still to be visited, replacements apart.

        Those are the sites with no status or, in an adaptive design, no value of its `trigger`.
        """
        sites = self.sites
        if (
            col.NETWORK_ID in sites and sites[col.NETWORK_ID].notna().any()
        ):  # the survey is finished
            return sites.iloc[:0]
        column = optional_column(sites, self.design.trigger or col.STATUS)
        blank = True if column is None else encode(sites[column])[0] < 0
        return sites[sites[col.SITE_USE].isin([*col.BASE_USES, col.ADDED]) & blank]

    @property
    def _backdrop(self) -> gpd.GeoDataFrame | None:
        """What maps show behind the sites: the frame, or else any sketch of it."""
        sketch = self._provenance.sketch
        return sketch.frame if self.frame is None and sketch else self.frame

    def _seed_and_grid(self) -> tuple[int, Grid]:
        """Return the randomness of the draw, or refuse a design that was adopted."""
        if self.seed is None or self._provenance.grid is None:
            raise DesignError(
                "This needs the random grid of a sample that geosample drew, and the design was "
                "adopted. It can be extended, or give its sites to a new draw as "
                f"{setting('legacy', ...)}."
            )
        return self.seed, self._provenance.grid

    def _after(self, count: int) -> Sample:
        """Return the sample as it stood after its first amendments. An older frame is not kept."""
        origin = self._provenance
        if not (later := origin.amendments[count:]):
            return self
        then = later[0]
        origin = replace(
            origin,
            amendments=origin.amendments[:count],
            steps=origin.steps[: then.steps],
            fingerprint=then.fingerprint,
            where=then.where,
            preparation=then.preparation,
            record=None,
        )
        return replace(
            self,
            sites=table_history.with_program_of(then.sites.copy(), self.sites),
            extent=then.extent,
            frame=None if any(each.is_edition for each in later) else self.frame,
            estimates=None,
            _provenance=origin,
            _earlier_sites=None,
        )

    def _every_site(self) -> gpd.GeoDataFrame:
        """Return the sites, and below them any that were retired, each as it last stood."""
        tables = [each.sites for each in reversed(self._provenance.amendments) if each.is_edition]
        if not tables:
            return self.sites
        every = pd.concat([self.sites, *tables]).drop_duplicates(col.SITE_ID, ignore_index=True)
        return table_history.rebuilt_from(every, self.sites)

    @property
    def _origin(self) -> str:
        """How the sites came to be, as a phrase."""
        return "adopted" if self.seed is None else f"drawn with seed {self.seed}"

    def _with_sites(self, sites: gpd.GeoDataFrame) -> Sample:
        """Return the sample with changed sites, which no estimate or record yet reflects."""
        provenance = replace(self._provenance, record=None)
        return replace(self, sites=sites, estimates=None, _provenance=provenance)

    def _repr_html_(self) -> str:
        units = "units" if self.units == "count" else self.units
        summary = self.summary().rename(columns={"extent": f"extent ({units or '?'})"})
        design = "" if self.seed is None else f"<br><code>{escape(repr(self.design))}</code>"
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return (
            f"<p><b>Sample</b> of {len(self.sites):,} sites, {self._origin}{design}</p>"
            f"{summary.to_html(index=False, max_rows=30, float_format='{:,.6g}'.format)}"
            f"{f'<ul>{notes}</ul>' if notes else ''}"
        )

    def __repr__(self) -> str:
        uses = self.sites[col.SITE_USE].value_counts(sort=False)
        counts = ", ".join(f"{count:,} {use}" for use, count in uses.items())
        units = "units" if self.units == "count" else self.units
        extent = f"{self.extent['extent'].sum():,.6g} {units}".strip()
        if self.seed is None:
            return f"<Sample of {counts} sites from {extent}; adopted>"
        return f"<Sample of {counts} sites from {extent}; seed {self.seed}; {self.design}>"


def _with_geometry(sites: pd.DataFrame) -> pd.DataFrame:
    """Make a GeoDataFrame again of a plain table that holds the points, as ``lab.merge`` gives."""
    if isinstance(sites, gpd.GeoDataFrame) or col.GEOMETRY not in sites:
        return sites
    if not isinstance(sites[col.GEOMETRY].array, gpd.array.GeometryArray):
        return sites
    return table_history.inherit(sites.set_geometry(col.GEOMETRY), sites)


def _groups(table: pd.DataFrame, roles: list[str]) -> list[tuple[str, ...]]:
    return [tuple(map(label, row)) for row in table[roles].to_numpy(dtype=object)]
