"""How near the default variance of each well-spread design is to the true one, and its coverage."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import stats

import geosample as gs
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import without
from geosample.design.pipeline import Setup, select_sites
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.by_design import variances_for
from validation.populations import SHARED, Population, markdown

#: The forms were chosen on other surfaces, on the Luckiamute, the lakes and Lake Ontario, and that
#: of `bas` on Florida Bay too.
_HELD_OUT = ("nhdplus_new_hope.gpkg", "illinois_river.shp", "florida_bay.shp")
_POLYGONS = ("florida_bay.shp", "lake_ontario.shp")
_FOR_STAGES = ("ne_lakes_6121.gpkg", "nhdplus_new_hope.gpkg")
_TURNS = 8

_CASES: dict[str, dict[str, Any]] = {
    "30 sites": {"n": 30},
    "60 sites": {"n": 60},
    "200 sites": {"n": 200},
    "Unequal weights": {"n": 60, "size": "amount"},
    "The first 3/4": {"n": 60},
    "30% denied": {"n": 60, "over": 60},
    "A region non-target": {"n": 60, "over": 60},
    "One panel of 3": {"n": 90, "panels": 3},
}
_STAGES: dict[str, dict[str, Any]] = {
    "12 units": {"n": 12},
    "30 units": {"n": 30},
    "30 units, by size": {"n": 30, "primary_probability": "proportional"},
    "30% denied": {"n": 30, "over": 25},
    "One panel of 3": {"n": 45, "panels": 3},
}
_METHODS: dict[str, tuple[dict[str, Any], tuple[str, ...], list[str]]] = {
    "hilbert": ({"method": "hilbert"}, _HELD_OUT, list(_CASES)),
    "pivotal": ({"method": "pivotal"}, _HELD_OUT, list(_CASES)),
    "pivotal, on a column": (
        {"method": "pivotal", "balance": ["lot"]},
        _HELD_OUT[:2],
        ["60 sites", "The first 3/4"],
    ),
    "cube": (
        {"method": "cube", "balance": ["lot", "kind"]},
        _HELD_OUT[:2],
        ["30 sites", "60 sites", "Unequal weights", "The first 3/4", "30% denied"],
    ),
    "bas": (
        {"method": "bas"},
        _POLYGONS,
        ["30 sites", "200 sites", "Unequal weights", "30% denied", "One panel of 3"],
    ),
    "Two stages": ({"secondary": 3}, _FOR_STAGES, list(_STAGES)),
}


class _Frame:
    """A population whose features have a number `lot` and a class `kind`, on which to balance."""

    def __init__(self, name: str) -> None:
        frame = gs.read_frame(SHARED / name).reset_index(drop=True)
        frame, random = frame[[frame.geometry.name]], np.random.default_rng(2)
        frame["lot"] = random.gamma(2, size=len(frame))
        frame["kind"] = random.choice(["a", "b", "c"], len(frame))
        self._population = population = Population(frame)
        self.frame = population.frame
        self.hexagon_area = 1000 if (frame.geom_type == "Point").all() else 2
        step = max(len(population.xy) // 60_000, 1)
        self._xy, self._measure = population.xy[::step], population.measure[::step] * step
        self._middle, self._edge = np.quantile(self._xy[:, 0], [0.5, 0.25])
        feature = population.row[::step]
        self._census = self.responses(self._xy, frame["lot"].to_numpy()[feature])

    def responses(self, xy: Floats, lot: Floats) -> Floats:
        """Return smooth, patchy, noise, a class and one that follows `lot`, each in eight turns."""
        low, high = self.frame.total_bounds.reshape(2, 2)
        mirrored = [
            np.where([east, north], high - xy, xy - low) for east, north in np.ndindex(2, 2)
        ]
        places = np.vstack([*mirrored, *(each[:, ::-1] for each in mirrored)]) + low
        fields = self._population.responses(places)
        smooth, patchy, noise = (
            fields[name].to_numpy().reshape(_TURNS, -1).T for name in ("smooth", "patchy", "noise")
        )
        return np.hstack([smooth, patchy, noise, patchy > 0, lot[:, None] + noise / 2])

    def is_target(self, xy: Floats, case: str) -> Mask:
        """Mark the target, which in one case leaves out the western quarter."""
        marks: Mask = (xy[:, 0] > self._edge) | ("non-target" not in case)
        return marks

    def is_east(self, xy: Floats) -> Mask:
        """Mark a subpopulation of half the frame."""
        marks: Mask = xy[:, 0] > self._middle
        return marks

    def truth(self, case: str) -> Floats:
        """Return the true values of what `_estimates` gives."""
        weight, smooth = self._measure * self.is_target(self._xy, case), self._census[:, :_TURNS]
        east = weight * self.is_east(self._xy)
        means = weight @ self._census / weight.sum()
        return np.concatenate([means, east @ smooth / east.sum(), weight @ (smooth + 2)])


def _surveys(frame: _Frame, design: gs.Design, case: str, draws: int) -> Iterator[Any]:
    """Give the weighted sites of each draw, after the fieldwork of the case."""
    setup = Setup.of(frame.frame, design, None, None)
    for seed in range(draws):
        request = setup.request(seed)
        sample = setup.sample(request, select_sites(request))
        sites = (gs.for_period(sample, panel=1) if design.panels else sample).sites
        if design.over or "first" in case:
            unit = sites["primary_id"] - 1 if design.secondary else np.arange(len(sites))
            denied = np.random.default_rng(seed).random(unit.max() + 1) < 0.3 * ("denied" in case)
            target = frame.is_target(shapely.get_coordinates(sites.geometry), case)
            sampled = ~denied & (np.bincount(unit, target) > 0)
            wanted = np.unique(unit[sites["site_use"] == "base"]).size
            done = np.cumsum(sampled) - sampled >= wanted * (0.75 if "first" in case else 1)
            status = np.where(target, np.where(denied[unit], "Denied", "Sampled"), "Non-target")
            sites = gs.adjust_weights(sites.assign(status=np.where(done[unit], "", status)))
        yield sites


def _estimates(frame: _Frame, table: Any) -> Floats:
    """Return a row of estimates, of variances, of margins, and of variances as after GRTS.

    The means of the responses come first, then that of the smooth one in half the frame, and its
    total. Without the columns that tell of the spread, two stages have Cochran's variance.
    """
    sites = Sites.read(table, weight="weight", stratum=None, size=None, fpc=False)
    plain = replace(sites, table=without(sites.table, "spread_n", "drawn_by"))
    own, usual = variances_for(sites, None), variances_for(plain, None)
    xy, used = shapely.get_coordinates(table.geometry), sites.weight > 0
    values = frame.responses(xy, table["lot"].to_numpy())
    smooth, columns = values[:, :_TURNS], []
    for members, y, is_total in (
        (used, values, False),
        (used & frame.is_east(xy), smooth, False),
        (used, smooth + 2, True),
    ):
        weight = sites.weight[members] / (1 if is_total else sites.weight[members].sum())
        estimate, domain = weight @ y[members], Domain(members, used, is_total)
        residuals = weight[:, None] * (y[members] - (0 if is_total else estimate))
        found, other = (each.estimate_variance(residuals, domain, []) for each in (own, usual))
        margin = stats.t.ppf(0.975, found.df) * np.sqrt(found.behind_limits)
        columns.append([estimate, found.variance, margin, other.variance])
    return np.hstack(columns)


def _trials(frame: _Frame, design: gs.Design, case: str, draws: int) -> Floats:
    """Return a row of variances over mean squared errors, of coverages, and of GRTS's variances."""
    found = [_estimates(frame, sites) for sites in _surveys(frame, design, case, draws)]
    estimate, variance, margin, other = np.array(found).transpose(1, 0, 2)
    error = estimate - frame.truth(case)
    variance, covered, other, squared = (
        np.nanmean(each, axis=0).reshape(-1, _TURNS).mean(axis=1)
        for each in (variance, 100.0 * (np.abs(error) <= margin), other, error**2)
    )
    is_exact = squared < 1e-12
    return np.where(is_exact, np.nan, [variance / squared, covered, other / squared])


def report(frames: Mapping[str, gpd.GeoDataFrame], draws: int, only: str = "") -> None:
    """Print a row for each method and case. A cell lists the estimates of `_estimates`."""
    known: dict[str, _Frame] = {}
    rows = {}
    for method, (settings, names, cases) in _METHODS.items():
        for case in cases:
            if only not in f"{method}: {case}" or not (SHARED / names[0]).exists():
                continue
            trials = []
            for name in names:
                frame = known[name] = known.get(name) or _Frame(name)
                staged = "secondary" in settings
                more = (
                    _STAGES[case] | {"hexagon_area": frame.hexagon_area} if staged else _CASES[case]
                )
                trials.append(_trials(frame, gs.Design(**settings, **more), case, draws))
            ratio, covered, other = np.array(trials).transpose(1, 0, 2)
            rows[method, case] = {
                "Variance / MSE": _cell(ratio.mean(axis=0), 1),
                "Without the method's form": _cell(other.mean(axis=0)[:2], 1),
                "Coverage, %": _cell(covered.mean(axis=0), 0),
                "Least": _cell([np.nanmin(covered)], 0),
            }
    if rows:
        print(markdown(pd.DataFrame(rows).T.rename_axis(["Method", "Case"])))


def _cell(values: Any, digits: int) -> str:
    return " ".join(f"{value:.{digits}f}" for value in values)
