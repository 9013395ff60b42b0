"""Synthetic responses on a frame, their true values, and repeated samples of them."""

from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import special

import geosample as gs
from geosample._core.arrays import Floats
from geosample._core.keyed_random import digest, uniform
from geosample.design.pipeline import Setup, select_sites
from geosample.planning._simulation.census import Census

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data" / "frames"
SURFACES = ("smooth", "patchy", "noise", "skewed", "rare")


def frames(folder: Path) -> dict[str, gpd.GeoDataFrame]:
    """Return a frame of lines, one of polygons and one of points."""
    names = ("luckiamute_streams.shp", "lake_ontario.shp", "ne_lakes_6121.gpkg")
    if all((folder / name).exists() for name in names):
        return {name: gs.read_frame(folder / name) for name in names}
    streams = gs.datasets.streams()
    points = gpd.GeoDataFrame(geometry=streams.sample_points(10, rng=1).explode(ignore_index=True))
    return {"synthetic streams": streams, "estuary": gs.datasets.estuary(), "points": points}


class Population:
    """Responses that are fixed functions of position.

    `smooth` is a broad wave, `patchy` a field with a range of a fifteenth of the frame, `noise`
    has no pattern, `skewed` is lognormal with a log standard deviation of 1, and `rare` marks 5%
    of the frame. Under unequal probability, features take turns at densities of 1, `step` and
    its square.
    """

    def __init__(self, frame: gpd.GeoDataFrame, *, step: float = 2) -> None:
        self.frame = frame.assign(amount=float(step) ** (np.arange(len(frame)) % 3))
        west, south, east, north = frame.total_bounds
        self._corner, self._span = np.array([west, south]), max(east - west, north - south)
        random = np.random.default_rng(1)
        self._waves, self._phases = random.normal(0, 20, (2, 40)), random.uniform(0, 7, 40)
        prepared = Setup.of(frame, gs.Design(1), None, None).prepared
        census = Census.of(prepared, 400_000)
        xy, self.measure = census.xy, census.measure / prepared.unit_size
        self.xy, self.row = xy, census.row
        self._rare = np.quantile(self._fields(xy)["mixed"], 0.95)
        self.census = self.responses(xy)
        self.means = self.measure @ self.census / self.measure.sum()

    def _fields(self, xy: Floats) -> dict[str, Floats]:
        unit = (xy - self._corner) / self._span
        patchy = np.cos(unit @ self._waves + self._phases).sum(axis=1) / np.sqrt(20)
        fields = {
            name: special.ndtri(uniform(digest(np.uint64(key), *xy.T), 0))
            for key, name in enumerate(("noise", "other", "third"))
        }
        smooth = np.sin(4 * unit[:, 0]) + np.cos(3 * unit[:, 1]) + unit.prod(axis=1)
        mixed = (patchy + fields["noise"]) / np.sqrt(2)
        return fields | {"smooth": smooth, "patchy": patchy, "mixed": mixed}

    def responses(self, xy: Floats) -> pd.DataFrame:
        """Return each response, and a few fields from which to make others, at some points."""
        fields = self._fields(xy)
        fields |= {"skewed": np.exp(fields["mixed"]), "rare": 1.0 * (fields["mixed"] > self._rare)}
        return pd.DataFrame(fields)

    def samples(
        self, n: int, draws: int, *, unequal: bool, over: int = 0
    ) -> Iterator[gpd.GeoDataFrame]:
        """Draw as `geosample.draw` does for seeds from 0, but prepare the frame only once."""
        design = gs.Design(n, over=over, size="amount" if unequal else None)
        setup = Setup.of(self.frame, design, None, None)
        for seed in range(draws):
            places = select_sites(setup.request(seed)).places
            sites = self.responses(places.xy).assign(
                weight=1 / (places.density * setup.prepared.unit_size)
            )
            yield gpd.GeoDataFrame(sites, geometry=shapely.points(places.xy))


def markdown(table: pd.DataFrame) -> str:
    """Write a table, with its index, in Markdown."""
    table = table.reset_index()
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows) + "\n"
