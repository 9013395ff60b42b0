"""Bias and coverage of each year and of the cycle, on a synthetic population that is known."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs

DRAWS, YEARS, SLOPE, DENIED = 150, (2025, 2026, 2027), 1.5, 0.15
DESIGNS = {
    "augmented": {"n": 120, "over": 120, "panels": "[1-0, 1-2]"},
    "basins": {"n": 90, "over": 90, "panels": "Middle=1-2@1, North=1-2@2, South=1-2@3"},
    "cycles": {"n": 108, "over": 108, "panels": "Middle=[1-0], North=[1-2], South=[1-0, 1-2]"},
    "units": {"n": 60, "secondary": 2, "primary_probability": "proportional", "panels": "[1-2]"},
}


def population():
    """Give each line a level that drifts across the map. A tenth of the lines are dry."""
    frame, rng = gs.datasets.streams(), np.random.default_rng(0)
    x = frame.geometry.centroid.x
    level = 20 + 3 * (x - x.mean()) / x.std() + rng.normal(0, 3, len(frame))
    return frame[["basin", "geometry"]].assign(level=level, is_wet=rng.random(len(frame)) > 0.1)


def season(sites, year, denied):
    """Go down the order of use until the goal is met. Primary units get no replacements."""
    sites = sites.sort_values("use_order")
    status = np.select(
        [~sites["is_wet"], sites["site_id"].isin(denied)], ["Non-target", "Denied"], "Sampled"
    )
    stratum = sites.get("stratum", sites["use_order"] * 0)
    sampled = pd.Series(status == "Sampled", sites.index)
    goal = (sites["site_use"] == "base").groupby(stratum).transform("sum")
    used = sampled.groupby(stratum).cumsum() - sampled < goal
    y = sites["level"] + SLOPE * (year - 2026)
    sheet = pd.DataFrame(sites[["site_id", "panel", "use_order"]])
    return sheet.assign(status=np.where(used, status, None), y=y.where(used & sampled))


def one_program(frame, settings, seed):
    """Return the estimates of the first year, of the cycle, and of the trend."""
    settings = settings | {"panels": gs.Schedule(settings["panels"], start=2025)}
    if "secondary" not in settings:
        settings |= {"stratum": "basin", "allocation": "equal"}
    sample = gs.draw(frame, gs.Design(**settings), seed=seed)
    ids = sample.sites["site_id"]
    denied = ids[np.random.default_rng(seed).random(len(ids)) < DENIED]
    parts = [gs.for_period(sample, year) for year in YEARS]
    sheets = [season(part.sites, year, denied) for part, year in zip(parts, YEARS, strict=True)]
    years = [gs.adjust_weights(gs.join_results(*pair)) for pair in zip(parts, sheets, strict=True)]
    surveys = {
        "year": gs.Survey(years[0]),
        "cycle": gs.Survey(gs.adjust_weights(gs.join_results(sample, sheets))),
    }
    found = {
        f"{name} {statistic}": getattr(survey, statistic)("y")
        for name, survey in surveys.items()
        for statistic in ("mean", "total")
    }
    visits = pd.concat(
        each.sites.assign(year=year) for each, year in zip(years, YEARS, strict=True)
    )
    found["trend"] = gs.Monitoring(visits).trend("y")
    return pd.concat(found, names=["what", "row"])


def stopping_bias(frame, settings):
    """Return the share by which a total is too large where crews stop at their goal.

    That is ``p q / ((1 - q) n)`` in a year. A cycle pools its years, and so has no more.
    """
    if "over" not in settings:
        return 0
    q = frame.length[~frame["is_wet"]].sum() / frame.length.sum()
    schedule = gs.Schedule(settings["panels"], start=2025)
    design = gs.Design(settings["n"], stratum="basin", allocation="equal", panels=schedule)
    sites = gs.for_period(gs.draw(frame, design, seed=0), YEARS[0]).sites
    return (1 - DENIED) * q / sites.groupby("stratum").size().min()


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_each_year_and_the_cycle_have_only_the_bias_of_stopping_and_cover(name):
    frame = population()
    wet = frame[frame["is_wet"]]
    first = wet[wet["basin"] == "Middle"] if name == "basins" else wet
    # A rotation sees each basin in its own year, and any other design sees all years alike.
    shift = wet["basin"].map({"Middle": -SLOPE, "North": 0, "South": SLOPE}) * (name == "basins")
    kilometers = gs.draw(frame, 1, seed=1).extent["extent"].item() / frame.length.sum()
    truth = {} if name == "basins" else {"trend": SLOPE}
    for what, y in {"year": first["level"] - SLOPE, "cycle": wet["level"] + shift}.items():
        length = frame.length[y.index] * kilometers
        truth |= {f"{what} mean": np.average(y, weights=length), f"{what} total": y @ length}
    found = pd.concat(one_program(frame, DESIGNS[name], seed) for seed in range(DRAWS))
    for what, value in truth.items():
        rows = found.loc[what]
        bias, error = rows["estimate"].mean() - value, rows["estimate"].std() / DRAWS**0.5
        covered = ((rows["lower"] <= value) & (value <= rows["upper"])).mean()
        print(f"{name} {what}: bias {bias / value:+.2%} ({bias / error:+.1f} se), {covered:.1%}")
        most = stopping_bias(frame, DESIGNS[name]) * value * what.endswith("total")
        assert -3.5 * error < bias < most + 3.5 * error
        assert covered > 0.95 - 3 * (0.95 * 0.05 / DRAWS) ** 0.5
