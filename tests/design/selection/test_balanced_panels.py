"""Panels that have their share of each category."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample.design.selection.balanced_panels import deal_by_category, rounded_at_random
from tests.seasons import hearing

FRAME = gs.datasets.streams()
FRAME = FRAME.assign(kind=np.where(np.arange(len(FRAME)) % 3, "small", "large"))
UNEQUAL = gs.Schedule("[1-0, 1-2]", sizes=[3, 2])
SHARES = np.array([3, 2, 2, 2]) / 9


def drawn(seed, *, balanced=True, panels=UNEQUAL, n=None):
    n = n or {"small": 7, "large": 31}
    design = gs.Design(n, category="kind", over=12, panels=panels, balance_panels=balanced)
    return gs.draw(FRAME, design, seed=seed)


def test_rounding_keeps_the_sums_and_has_no_bias():
    numerators, draws = np.outer([1, 4, 7, 8], [3, 2, 2, 2]), 600
    tables = np.array([rounded_at_random(np.uint64(key), numerators, 9) for key in range(draws)])
    exact = numerators / 9
    assert (np.abs(tables - exact) < 1).all()
    assert (tables.sum(axis=2) == [1, 4, 7, 8]).all()
    assert (np.abs(tables.sum(axis=1) - exact.sum(axis=0)) < 1).all()
    assert np.abs(tables.mean(axis=0) - exact).max() < 4 * 0.5 / draws**0.5


@pytest.mark.parametrize("slots", [np.array([2, 1, 1]), np.ones(4, dtype=int)])
def test_each_site_has_the_stated_chance_of_each_panel(slots):
    category, draws, shares = np.array([0, 1, 1, 2, 1, 1, 2, 1, 1]), 500, slots / 4
    dealt = np.array(
        [deal_by_category(np.uint64(key), category, np.arange(9), slots) for key in range(draws)]
    )
    found = (dealt[:, :, None] == np.arange(len(slots))).mean(axis=0)
    assert (np.abs(found - shares) < 4 * np.sqrt(shares * (1 - shares) / draws)).all()


@pytest.mark.parametrize("key", range(5))
def test_a_panel_is_spread_along_the_line_and_along_each_category(key):
    category = np.random.default_rng(key).choice(4, 203, p=[0.5, 0.3, 0.15, 0.05])
    panel = deal_by_category(np.uint64(key), category, np.arange(203), np.ones(5, dtype=int))
    for part in (panel, *(panel[category == name] for name in range(4))):
        counts = np.bincount(part, minlength=5)
        assert counts.max() - counts.min() <= 1
        # Two runs of five and the short one lie between a panel's sites, at the most.
        assert max(np.diff(np.flatnonzero(part == n)).max(initial=0) for n in range(5)) < 15


@pytest.mark.parametrize("seed", range(4))
def test_every_panel_is_within_one_site_of_its_share_and_no_site_moves(seed):
    sites, plain = drawn(seed).sites, drawn(seed, balanced=False).sites
    assert sites.drop(columns="panel").equals(plain.drop(columns="panel"))
    base = sites[sites["site_use"] == "base"]
    for part in (base, *(rows for _, rows in base.groupby("category"))):
        counts = np.bincount(part["panel"], minlength=5)[1:]
        assert (np.abs(counts - len(part) * SHARES) < 1).all()


@pytest.mark.slow
def test_base_sites_and_replacements_have_the_stated_chance_of_each_panel():
    sites = pd.concat([drawn(seed).sites.assign(seed=seed) for seed in range(400)])
    sites["is_west"] = sites["lon"] < sites["lon"].median()
    sites["is_early"] = sites["use_order"].isin([1, 2, 3, 39, 40, 41])
    for _, part in sites.groupby(["site_use", "category", "is_west", "is_early"]):
        found = np.bincount(part["panel"], minlength=5)[1:] / len(part)
        assert (np.abs(found - SHARES) < 4 * np.sqrt(SHARES * (1 - SHARES) / len(part))).all()


def test_a_year_with_no_site_in_a_category_is_noted_with_the_setting():
    few = {"panels": gs.Schedule("[1-4]", start=2025), "n": {"small": 2, "large": 28}}
    with hearing() as notes:
        sample = drawn(1, balanced=False, **few)
    assert any("no base site in the category 'small'" in n and "balance_panels" in n for n in notes)
    base = sample.sites.query("site_use == 'base' and category == 'small'")
    empty = min(set(range(1, 6)) - set(base["panel"]))
    share = sample.extent.set_index("category")["extent"].pipe(lambda e: e["small"] / e.sum())
    with pytest.warns(gs.GeosampleWarning, match=rf"category 'small' \({share:.1%}"):
        year = gs.for_period(sample, 2024 + empty)
    with pytest.warns(gs.GeosampleWarning, match="describe only the other categories"):
        gs.Survey(year)


def test_the_setting_needs_panels_and_categories():
    with pytest.raises(gs.DesignError, match="balance_panels needs panels and category"):
        gs.Design(10, panels=2, balance_panels=True)
