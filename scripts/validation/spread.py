"""How evenly each method spreads its sites, and how nearly exact the approximate ones are."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geosample as gs
from geosample._core.arrays import Floats
from geosample.design.pipeline import Setup, select_sites
from geosample.design.selection.line import Places
from geosample.planning._simulation.census import Census
from validation.populations import SHARED, markdown

N = 50
_PREFIXES = np.arange(N // 2, 2 * N + 1)
#: Of the waves across the frame, in radians; and how many waves there are of each.
_FREQUENCIES, _WAVES = {"broad": 4, "fine": 12}, 30
_ZONES = 4  # each way


def _draws(setup: Setup, draws: int) -> Iterator[Places]:
    return (select_sites(setup.request(seed)).places for seed in range(draws))


def report(frames: Mapping[str, gpd.GeoDataFrame], draws: int) -> None:
    """Print each method's Voronoi variance, and its variance over that of GRTS."""
    if (bay := SHARED / "florida_bay.shp").exists():
        frames = {**frames, bay.name: gs.read_frame(bay)}
    rows = {}
    for name, frame in frames.items():
        frame = frame.assign(lot=np.random.default_rng(1).random(len(frame)))
        polygons = frame.geom_type.str.contains("Polygon").all()
        for method in ("grts", "hilbert", "pivotal", "cube", *(["bas"] if polygons else [])):
            design = gs.Design(N, over=N, method=method, balance=["lot"] * (method == "cube"))
            balance, variances = _measured(Setup.of(frame, design), draws)
            if method == "grts":
                of_grts = variances
            ratios = variances / of_grts
            rows[name, method] = {
                "Voronoi variance": f"{balance:.3f}",
                "Variance at 50 sites": " ".join(f"{x:.2f}" for x in ratios[N - _PREFIXES[0]]),
                "Worst from 25 to 100": " ".join(f"{x:.2f}" for x in ratios.max(axis=0)),
            }
    print(markdown(pd.DataFrame(rows).T.rename_axis(["Frame", "Method"])))


def _measured(setup: Setup, draws: int) -> tuple[float, Floats]:
    """Return the mean Voronoi variance, and each prefix's mean variance on each kind of wave."""
    census, random = Census.of(setup.prepared, 20_000), np.random.default_rng(1)
    frequency = np.repeat(list(_FREQUENCIES.values()), _WAVES) / np.ptp(census.xy, axis=0).max()
    waves = random.normal(size=(2, len(frequency))) * frequency
    phases, share = random.uniform(0, 7, len(frequency)), census.measure / census.measure.sum()
    everywhere = np.cos(census.xy @ waves + phases)
    mean = share @ everywhere
    deviation = np.sqrt(share @ (everywhere - mean) ** 2)
    balances, squares = [], []
    for places in _draws(setup, draws):
        cells = np.bincount(KDTree(places.xy[:N]).query(census.xy)[1], share, N)
        balances.append(np.mean((N * cells - 1) ** 2))
        sums = np.cumsum((np.cos(places.xy @ waves + phases) - mean) / deviation, axis=0)
        squares.append((sums[_PREFIXES - 1] / _PREFIXES[:, None]) ** 2)
    variances = np.mean(squares, axis=0).reshape(len(_PREFIXES), -1, _WAVES).mean(axis=2)
    return float(np.mean(balances)), variances


def report_nearly_exact(frames: Mapping[str, gpd.GeoDataFrame], draws: int) -> None:
    """Print how far the counts of sites in some classes lie from those that are stated."""
    rows = {}
    for name, frame in frames.items():
        if frame.geom_type.str.contains("Polygon").all():
            box = frame.total_bounds + np.array([-1, -1, 1, 1]) * np.ptp(frame.total_bounds[::2])
            setup = Setup.of(frame, gs.Design(N, method="bas", box=box))
            census = Census.of(setup.prepared, 400_000)
            stated = np.bincount(_zones(census.xy, census.xy), census.measure, _ZONES**2)
            zones = np.array([_zones(places.xy, census.xy) for places in _draws(setup, draws)])
            for k in (5, N):
                rows[f"A master sample of {name}, first {k}"] = _gaps(zones[:, :k], stated)
    lakes = gs.datasets.lakes()
    lakes = lakes.assign(kind=np.arange(len(lakes)) % 3, amount=3.0 ** (np.arange(len(lakes)) % 3))
    for share in (0.02, 0.1):
        n = round(share * len(lakes))
        design = gs.Design(n, over=n, method="pivotal", size="amount", discrete=True)
        for method in (design, replace(design, method="cube", balance="depth_m")):
            found = [places.row[n:] % 3 for places in _draws(Setup.of(lakes, method), draws)]
            rows[f"Replacements by {method.method}, for {n} of {len(lakes)} lakes"] = _gaps(
                np.array(found), np.bincount(lakes["kind"], lakes["amount"])
            )
    print(markdown(pd.DataFrame(rows).T.rename_axis("Design")))


def _zones(xy: Floats, frame: Floats) -> np.ndarray:
    cell = np.clip((xy - frame.min(axis=0)) / np.ptp(frame, axis=0) * _ZONES, 0, _ZONES - 1)
    zones: np.ndarray = cell.astype(int) @ [_ZONES, 1]
    return zones


def _gaps(classes: np.ndarray, stated: np.ndarray) -> dict[str, str]:
    """Give the error of the class that is furthest off, of those with 5% of the sites."""
    shares = (classes[:, :, None] == np.arange(len(stated))).mean(axis=1) / (
        stated / stated.sum() + 1e-300
    )
    shares = shares[:, stated >= 0.05 * stated.sum()]
    gap, error = shares.mean(axis=0) - 1, shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    worst = np.abs(gap).argmax()
    return {"Largest error, %": f"{100 * gap[worst]:.1f}", "Its noise": f"{100 * error[worst]:.1f}"}
