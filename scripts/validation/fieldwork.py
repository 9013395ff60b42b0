"""Bias and coverage once a crew has met non-target and denied sites, and used replacements."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

import geosample as gs
from geosample._core.arrays import Mask
from geosample.design.pipeline import Setup, select_sites
from validation.populations import Population, markdown

N = 60
#: Above it, a field of unit variance marks a quarter of the frame as non-target.
DRY = 0.674


@dataclass(frozen=True)
class Case:
    """A design on the frame of lines (0), polygons (1) or points (2), and what the crew meets."""

    frame: int
    design: gs.Design
    denied: float = 0
    scaled: bool = False


REPLACED = gs.Design(N, over=2 * N)
CASES = {
    "Streams, replaced in order": Case(0, REPLACED),
    "The same, 15% denied": Case(0, REPLACED, 0.15),
    "Streams, unequal weights": Case(0, replace(REPLACED, size="amount")),
    "The same, scaled to the frame": Case(0, replace(REPLACED, size="amount"), scaled=True),
    "Streams, drawn at random": Case(0, replace(REPLACED, method="random")),
    "Open water, a grid": Case(1, gs.Design(N, method="systematic")),
    "Open water, hexagons": Case(1, gs.Design(N, method="hex")),
    "Lakes, replaced in order": Case(2, REPLACED),
    "Lakes, 15% denied, near sites": Case(2, gs.Design(N, near=1), 0.15),
}


def derive(fields: pd.DataFrame) -> pd.DataFrame:
    """Return a response, and mark the target, which is partly in patches."""
    return pd.DataFrame(
        {
            "y": 4 + fields["smooth"] + fields["noise"] / 2,
            "target": (fields["patchy"] + fields["other"]) / np.sqrt(2) < DRY,
        }
    )


def visit(sites: gpd.GeoDataFrame, found: pd.DataFrame, denied: Mask) -> gpd.GeoDataFrame:
    """Evaluate the base, the near sites of those denied, and replacements until `N` are sampled."""
    status = np.where(found["target"], np.where(denied, "Denied", "Sampled"), "Non-target")
    use, before = sites["site_use"], np.cumsum(status == "Sampled") - (status == "Sampled")
    used = (use == "base") | ((use == "over") & (before < N))
    if "replaces" in sites:
        used |= sites["replaces"].isin(sites["site_id"][status == "Denied"])
    measured = used & (status == "Sampled")
    return sites.assign(status=pd.Series(status).where(used), y=found["y"].where(measured))


def study(population: Population, case: Case, draws: int) -> dict[str, str]:
    """Return the bias, the variance and the coverage of the mean, the total and the extent."""
    census = derive(population.census)
    measure = population.measure * census["target"]
    truth = np.array(
        [np.average(census["y"], weights=measure), measure @ census["y"], measure.sum()]
    )
    setup, random = Setup.of(population.frame, case.design, None, None), np.random.default_rng(1)
    rows = []
    for seed in range(draws):
        request = setup.request(seed)
        sample = setup.sample(request, select_sites(request))
        found = derive(population.responses(sample.sites.get_coordinates().to_numpy()))
        sites = visit(sample.sites, found, random.random(len(found)) < case.denied)
        sites = gs.adjust_weights(sites, frame_extents=sample.extent if case.scaled else None)
        survey = gs.Survey(sites)
        table = pd.concat([survey.mean("y"), survey.total("y"), survey.extent()])
        rows.append(table[["estimate", "se", "lower", "upper"]].to_numpy())
    estimate, se, lower, upper = np.array(rows).transpose(2, 0, 1)
    mse = ((estimate - truth) ** 2).mean(axis=0)
    columns = {
        "Bias / RMSE": ((estimate - truth).mean(axis=0) / np.sqrt(mse), 2),
        "Variance / MSE": ((se**2).mean(axis=0) / mse, 2),
        "Coverage, %": (100 * ((lower <= truth) & (truth <= upper)).mean(axis=0), 0),
    }
    return {name: " ".join(f"{v:.{d}f}" for v in values) for name, (values, d) in columns.items()}


def report(frames: dict[str, gpd.GeoDataFrame], draws: int) -> None:
    """Print a row for each case. Each cell lists the mean, the total and the target's extent."""
    populations = [Population(frame) for frame in frames.values()]
    rows = {name: study(populations[case.frame], case, draws) for name, case in CASES.items()}
    print(markdown(pd.DataFrame(rows).T.rename_axis("Survey")))
