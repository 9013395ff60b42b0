"""The coverage and the width of the default intervals, on responses with no spatial pattern."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

import geosample as gs
from geosample._core.arrays import Floats
from validation.populations import SHARED, Population, markdown
from validation.responses import CHOSEN_ON, HELD_OUT, Unpatterned

_OTHER_FRAMES = ("florida_bay.shp", "nhdplus_new_hope.gpkg", "illinois_river.shp")


def trials(
    population: Population,
    responses: Mapping[str, Unpatterned],
    *,
    n: int,
    draws: int,
    unequal: bool,
) -> pd.DataFrame:
    """Return whether each default interval covers, its width, and that of the plain t interval."""
    random = np.random.default_rng([n, unequal, len(population.frame)])
    extent = population.measure.sum()
    rows = []
    for sites in population.samples(n, draws, unequal=unequal):
        columns: dict[str, object] = {"weight": sites["weight"]}
        for name, response in responses.items():
            columns[name] = response.draw(random, n)
            columns[f"in {name}"] = random.random(n) < response.share
        table = gpd.GeoDataFrame(columns, geometry=sites.geometry)
        survey = gs.Survey(table)
        for name, response in responses.items():
            is_total = response.statistic in ("total", "extent")
            truth = response.mean * (extent * response.share if is_total else 1)
            count, se, lower, upper = _numbers(survey, name, response)
            if np.isfinite(se):  # a subpopulation of under two sites has no interval
                plain = 2 * special.stdtrit(count - 1, 0.975) * se
                rows.append((name, lower <= truth and not upper < truth, upper - lower, plain))
    return pd.DataFrame(rows, columns=["response", "covered", "width", "plain"])


def _numbers(survey: gs.Survey, name: str, response: Unpatterned) -> Floats:
    """Return the count, the standard error and the limits of a response's estimate."""
    numbers = ["n", "se", "lower", "upper"]
    if response.statistic == "proportion":  # a CDF has a row even for a class that no site showed
        count, se, lower, upper = np.ravel(survey.cdf(name, at=0)[numbers])
        return np.array([count, se, 1 - upper, 1 - lower])
    estimate = survey.mean if response.statistic == "mean" else survey.total
    if response.share == 1:
        return np.ravel(estimate(name)[numbers])
    found = estimate(name, by=f"in {name}")
    inside = found.loc[found[f"in {name}"], numbers]
    return np.ravel(inside) if len(inside) else np.full(4, np.nan)


def _cells(
    populations: list[Population], responses: Mapping[str, Unpatterned], draws: int
) -> Iterator[pd.Series]:
    for unequal, n in itertools.product((False, True), (30, 50, 200)):
        found = pd.concat(
            trials(population, responses, n=n, draws=draws, unequal=unequal)
            for population in populations
        ).groupby("response", sort=False)
        covered, wider = found["covered"].mean(), found["width"].median() / found["plain"].median()
        cells = (100 * covered).map("{:.1f}".format) + wider.map(" ({:.2f})".format)
        yield cells.reindex(responses).rename(f"{n}, {'unequal' if unequal else 'equal'}")


def other_frames(folder: Path = SHARED) -> list[gpd.GeoDataFrame]:
    """Return the real frames that had no part in the choice, where they are present."""
    return [gs.read_frame(folder / name) for name in _OTHER_FRAMES if (folder / name).exists()]


def report(frames: dict[str, gpd.GeoDataFrame], draws: int) -> None:
    """Print the percent covered, and in brackets the median width over the plain interval's."""
    populations = [Population(frame) for frame in frames.values()]
    print(markdown(pd.concat(_cells(populations, CHOSEN_ON, draws), axis=1)))


def report_held_out(frames: dict[str, gpd.GeoDataFrame], draws: int) -> None:
    """Print the same for other frames and responses, with weights as 1:3:9."""
    populations = [Population(frame, step=3) for frame in other_frames() or frames.values()]
    print(markdown(pd.concat(_cells(populations, HELD_OUT, draws), axis=1)))
