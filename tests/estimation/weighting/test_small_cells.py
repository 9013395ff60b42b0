"""Cells of one or a few sites, and extreme weights. All synthetic, but for the real surveys."""

import warnings

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.surveys import planar, real_survey
from tests.montecarlo import assert_mean


def in_cells(sizes, responding=None):
    cell = np.repeat(np.arange(len(sizes)), sizes)
    place = np.concatenate([np.arange(size) for size in sizes])
    sampled = place < np.repeat(responding or sizes, sizes)
    return planar(
        *np.random.default_rng(1).uniform(0, 100, (2, len(cell))),
        site_id=[f"S{row}" for row in range(len(cell))],
        weight=100 / len(cell),
        cell=[f"c{code}" for code in cell],
        status=np.where(sampled, "Sampled", "Denied"),
        drawn_by="random",
    )


def survey_of(table, kind, extents, **options):
    extents = {f"c{code}": extent for code, extent in enumerate(extents)}
    if kind == "post-strata":
        return gs.Survey(table, extents=extents, poststratum="cell", **options)
    if kind == "scaling":
        table = gs.adjust_weights(table, frame_extents=extents, poststratum="cell")
    else:
        table = gs.adjust_weights(table, classes="cell")
    return gs.Survey(table, **options)


CASES = [
    *((kind, [1, 19], None, [23, 77]) for kind in ("scaling", "post-strata")),
    *((kind, [2] * 10, None, [5, 15] * 5) for kind in ("scaling", "post-strata")),
    ("classes", [6, 18], [1, 18], []),
    ("classes", [2] * 12, [1] * 12, []),
    ("classes", [4] * 6, [2] * 6, []),
]


@pytest.mark.parametrize(("kind", "sizes", "responding", "extents"), CASES)
def test_the_variance_of_a_total_keeps_that_of_small_cells(kind, sizes, responding, extents):
    """Under independent errors of variance 1, a total has the variance ``sum(w**2)``.

    A variance is a quadratic form, so its expectation is its sum over the unit vectors. The means
    that it allows for are matched only to within one part in the number of sites.
    """
    table = in_cells(sizes, responding)
    rows = np.flatnonzero(table["status"] == "Sampled")
    for row in rows:
        table[f"y{row}"] = pd.Series(table.index == row, dtype=float)[rows]
    found = survey_of(table, kind, extents).total([f"y{row}" for row in rows])
    weights = found["estimate"]
    assert (found["se"] ** 2).sum() == pytest.approx((weights**2).sum(), rel=1.5 / len(table))


def test_post_strata_of_two_sites_have_the_stratified_variance():
    table = in_cells([2, 2, 2]).assign(y=[1.0, 3, 4, 8, 5, 5])
    found = survey_of(table, "post-strata", [10, 20, 30]).total("y")
    assert found["se"].item() == pytest.approx(np.sqrt(10**2 * 2 / 2 + 20**2 * 8 / 2))


def test_the_corrected_local_variance_keeps_that_of_a_lone_post_stratum():
    names = [f"y{column}" for column in range(300)]
    values = pd.DataFrame(np.random.default_rng(2).normal(size=(40, 300)), columns=names)
    table = in_cells([1, 39]).drop(columns="drawn_by").join(values)
    found = survey_of(table, "post-strata", [23, 77], variance="local-corrected").total(names)
    assert_mean(found["se"] ** 2, 23**2 + 77**2 / 39)


def test_a_lone_respondent_of_a_census_keeps_the_variance_of_those_it_stands_for():
    """A class of ``N`` units and ``m`` respondents adds ``N**2 (1 - m / N) / m``: 12, and 8 / 3."""
    table = in_cells([4, 8], [1, 6]).assign(weight=1.0)
    rows = np.flatnonzero(table["status"] == "Sampled")
    for row in rows:
        table[f"y{row}"] = pd.Series(table.index == row, dtype=float)[rows]
    found = survey_of(table, "classes", [], fpc=True).total([f"y{row}" for row in rows])
    assert (found["se"] ** 2).sum() == pytest.approx(12 + 8 / 3, rel=1.5 / len(table))


def test_a_named_estimator_keeps_its_numbers_and_says_what_it_leaves_out():
    table = in_cells([1, 3]).assign(y=[9.0, 1, 2, 6])
    with pytest.warns(gs.GeosampleWarning, match="only one site in cell 'c0' .* leave out"):
        survey = survey_of(table, "post-strata", [10, 30], variance="irs")
    assert survey.total("y")["se"].item() == pytest.approx(np.sqrt(4 / 3 * 10**2 * (4 + 1 + 9)))


@pytest.mark.parametrize("kind", ["scaling", "post-strata"])
def test_the_known_extent_of_a_cell_has_no_error_beside_a_lone_one(kind):
    found = survey_of(in_cells([1, 5, 6]), kind, [10, 40, 50]).extent(by="cell")
    assert found["estimate"].tolist() == pytest.approx([10, 40, 50])
    assert found["se"][1:].tolist() == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(("kind", "sizes", "responding", "extents"), [*CASES[:2], CASES[4]])
def test_a_lone_site_is_named_with_its_share(kind, sizes, responding, extents):
    with pytest.warns(gs.GeosampleWarning) as heard:
        survey_of(in_cells(sizes, responding), kind, extents)
    notes = " ".join(str(each.message) for each in heard)
    assert "only one site in cell 'c0' (site S0)" in notes
    assert f"site S0 carries {23 if extents else 25}% of the weight of the sample" in notes


def test_weights_name_a_site_that_dominates_its_stratum():
    table = in_cells([20, 20]).assign(weight=[6.0, *[1] * 19, *[50] * 20])
    with pytest.warns(gs.GeosampleWarning, match="S0 carries 24% of the weight of cell 'c0'"):
        gs.adjust_weights(table, stratum="cell")


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        ("florida_lakes.csv", "xcoord", "ycoord"),
        ("indiana_streams.csv", "xcoord", "ycoord"),
        ("sc_estuaries.csv", "xcoord", "ycoord"),
        ("nla_pnw.csv", "x", "y"),
        ("nrsa_epa7.csv", "x", "y"),
    ],
)
def test_no_real_survey_has_an_extreme_weight(name, x, y):
    table = real_survey(name, x, y)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        gs.Survey(table)
    assert not [each for each in heard if "uneven" in str(each.message)]
