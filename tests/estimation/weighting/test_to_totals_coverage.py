"""Coverage and gain of calibration on a real frame, with synthetic variables and fieldwork."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geosample as gs
from geosample.estimation.table.known_totals import Calibration
from tests.catalog import shared
from tests.montecarlo import FALSE_ALARM

COLUMNS = ["State", "farms", "slope", "owner"]


def population():
    """Return the lakes, some of them non-target, with responses that the frame predicts."""
    frame, rng = gs.read_frame(shared("data/frames/ne_lakes_6121.gpkg")), np.random.default_rng(0)
    n, north = len(frame), stats.zscore(frame.geometry.y)
    farms, slope = rng.gamma(2, 10, n), rng.normal(size=n)
    owner = np.where(rng.random(n) < 0.5, "public", "private")
    score = 0.1 * farms + 0.7 * slope + 0.8 * (owner == "private") + 0.4 * north
    score += rng.normal(0, 0.8, n)
    return frame.assign(
        farms=farms,
        slope=slope,
        owner=owner,
        linear=10 + score,
        skewed=np.exp(0.4 * score),
        poor=np.where(score > 3, "Poor", "Good"),
        dry=rng.random(n) < 0.15 + 0.05 * np.tanh(slope),
    )


def simulate(n, draws, first=0):
    """Return each estimate of each draw, with and without calibration, beside its truth."""
    frame, rng, rows, asked = population(), np.random.default_rng(n + first), [], None
    target = frame[~frame["dry"]]
    poor, in_state = target["poor"] == "Poor", target[target["State"] == "MA"]
    for seed in range(first, first + draws):
        sample = gs.draw(frame, gs.Design(n), seed=seed)
        asked = asked or Calibration.asked(sample, COLUMNS)
        status = np.where(rng.random(n) < 0.15, "denied", "sampled")
        sites = sample.sites.assign(status=np.where(sample.sites["dry"], "nontarget", status))
        sites.loc[sites["status"] != "sampled", ["linear", "skewed", "poor"]] = None
        sites = gs.adjust_weights(sites)
        for calibrate in (None, asked):
            try:
                survey = gs.Survey(sites, calibrate=calibrate)
            except gs.GeosampleError:
                continue
            for name, table, truth in (
                ("mean", survey.mean("linear"), target["linear"].mean()),
                ("skewed mean", survey.mean("skewed"), target["skewed"].mean()),
                ("total", survey.total("skewed"), target["skewed"].sum()),
                ("share", survey.proportion("poor"), poor.mean()),
                ("extent", survey.extent("poor"), poor.sum()),
                ("median", survey.quantile("linear", q=0.5), target["linear"].median()),
                (
                    "state",
                    survey.mean("linear", by="State").query("State == 'MA'"),
                    in_state["linear"].mean(),
                ),
            ):
                row = table.iloc[-1][["estimate", "se", "lower", "upper"]].astype(float).to_dict()
                rows.append(row | {"name": name, "truth": truth, "calibrated": bool(calibrate)})
    found = pd.DataFrame(rows)
    return found.assign(
        covers=~(found["lower"] > found["truth"]) & ~(found["upper"] < found["truth"]),
        width=found["upper"] - found["lower"],
        squared_error=(found["estimate"] - found["truth"]) ** 2,
    )


@pytest.mark.slow
@pytest.mark.parametrize("n", [40, 65])
def test_the_default_intervals_cover_and_are_shorter(n):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = simulate(n, draws=300)
    for name, rows in found[found["calibrated"]].groupby("name"):
        assert rows["covers"].sum() >= stats.binom.ppf(FALSE_ALARM, len(rows), 0.95), name
    width = found[found["name"] == "mean"].groupby("calibrated")["width"].median()
    assert width[True] < width[False]
