import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example
from tests.estimation.surveys import real_survey


def site_list(**strata):
    """A base of 4 at weight 10, and 4 replacements, in each stratum."""
    return pd.DataFrame(
        {
            "site_id": f"{name}{order + 1}",
            "site_use": "base" if order < 4 else "over",
            "use_order": order + 1,
            "stratum": name,
            "design_wt": 10.0,
            "weight": 10.0 * (order < 4),
            "status": ([*statuses.split(","), *[None] * 8])[order] or None,
        }
        for name, statuses in strata.items()
        for order in range(8)
    )


SITES = site_list(A="Sampled,denied, NON-TARGET ,sampled,Sampled", B="target,Target,TARGET,target")


def test_replacements_nontarget_sites_and_nonresponse():
    before = SITES.copy()
    adjusted = gs.adjust_weights(SITES)
    assert adjusted["eval_wt"].tolist() == [8] * 5 + [0] * 3 + [10] * 4 + [0] * 4
    np.testing.assert_allclose(adjusted["weight"][:8], np.array([1, 0, 0, 1, 1, 0, 0, 0]) * 32 / 3)
    assert adjusted["outcome"][:3].tolist() == ["sampled", "nonresponse", "nontarget"]
    assert adjusted["outcome"][5:8].isna().all()
    assert gs.Survey(adjusted).extent()["estimate"][0] == pytest.approx(72)
    pd.testing.assert_frame_equal(SITES, before)


@pytest.mark.parametrize(
    ("sites", "options"),
    [
        (SITES, {"frame_extents": 100, "stratum": False}),
        (SITES.drop(columns="design_wt").assign(weight=3.0), {"weight": "weight"}),
        (SITES.drop(columns=["design_wt", "weight"]), {"weight": 3}),
        (SITES.rename(columns=str.upper).assign(Outcome="fine"), {}),
    ],
)
def test_running_it_twice_changes_nothing(sites, options):
    once = gs.adjust_weights(sites, **options)
    pd.testing.assert_frame_equal(gs.adjust_weights(once, **options), once)
    assert "Outcome" not in sites or once["Outcome_1"].equals(sites["Outcome"])


def test_nonresponse_within_classes():
    sites = site_list(A="sampled,denied,sampled,sampled").assign(
        owner=["private"] * 2 + ["public"] * 6
    )
    assert gs.adjust_weights(sites, classes="owner")["weight"][:4].tolist() == [20, 0, 10, 10]


def test_scaling_to_known_extents():
    adjusted = gs.adjust_weights(SITES, frame_extents={"A": 50, "B": 20})
    assert adjusted.groupby("stratum")[["eval_wt", "weight"]].sum().to_numpy() == pytest.approx(
        np.array([[50, 40], [20, 20]])
    )


def test_the_frames_extent_is_not_taken_for_the_targets_in_silence():
    adjusted = gs.adjust_weights(SITES)
    with pytest.warns(gs.GeosampleWarning, match="whole frame, but site A3"):
        gs.Survey(adjusted, extents={"A": 40, "B": 40})
    survey = gs.Survey(adjusted, extents={"A": 30, "B": 40}, variance="irs")
    assert survey.extent()["estimate"].item() == pytest.approx(70)


def test_a_sample_is_scaled_to_its_own_extents_by_category():
    sample = gs.draw(
        example("lines"), gs.Design({"big": 8, "small": 9}, category="kind", over=2), seed=1
    )
    sample.sites["status"] = "Sampled"
    adjusted = gs.adjust_weights(sample, frame_extents=sample.extent)
    np.testing.assert_allclose(
        adjusted.sites.groupby("category")["weight"].sum(), sample.extent["extent"]
    )
    extended = gs.extend(adjusted, example("lines"), over=2)
    assert gs.Survey(extended).extent()["estimate"][0] == pytest.approx(
        sample.extent["extent"].sum()
    )


def test_a_near_site_shares_the_weight_like_any_replacement():
    sample = gs.draw(example("points"), gs.Design(4, near=1), seed=1)
    sample.sites["status"] = [
        "Sampled",
        "Sampled",
        "Denied",
        "Sampled",
        None,
        None,
        "Sampled",
        None,
    ]
    assert gs.adjust_weights(sample).sites["weight"].tolist() == [
        6.25,
        6.25,
        0,
        6.25,
        0,
        0,
        6.25,
        0,
    ]


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (site_list(A="sampled,sampled,sampled,sampled,,sampled"), "out of order.* site A5"),
        (site_list(A="sampled,sampled,sampled,sampled,sampled").drop(index=1), "Rows are missing"),
        (site_list(A="sampled,target"), "'Target' has no results at site A2"),
        (site_list(A="sampled")[["design_wt", "status"]], "no site_use"),
    ],
)
def test_warnings(sites, message):
    with pytest.warns(gs.GeosampleWarning, match=message):
        gs.adjust_weights(sites)


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        (site_list(A="sampled,Dry,dry"), {}, "'dry', at sites A2, A3, is not known.*nontarget="),
        (site_list(A="sampled,Smapled"), {}, "did you mean 'Sampled'"),
        (SITES, {"sampled": "x", "nontarget": "X"}, "both sampled and nontarget"),
        (
            site_list(A="sampled,denied,denied").assign(owner=[*"pqqppppp"]),
            {"classes": "owner"},
            "No site was sampled in owner 'q'.* sites A2, A3. Name a column of wider classes",
        ),
        (site_list(A="denied", B="denied"), {}, "No site was sampled in stratum 'A', 'B'"),
        (site_list(A="sampled", B=""), {}, "No site of stratum 'B' has a status"),
        (site_list(A="non-target"), {}, "Every evaluated site is non-target"),
        (
            SITES.assign(design_wt=[None, -1] + [1] * 14),
            {},
            "(?s)missing at site A1.*negative at site A2",
        ),
        (SITES.assign(design_wt=0), {}, "sums to zero"),
        (SITES.drop(columns="design_wt"), {}, "design weight is 0 at site A5"),
        (SITES.assign(site_id="A", status="?"), {}, "(?s)2 problems.*'A' are repeated"),
        (
            SITES,
            {"frame_extents": {"A": 5, "C": 1}},
            "(?s)no site for 'C'.*no extent for stratum 'B'",
        ),
        (SITES, {"status": False}, "Name the column of field outcomes"),
        (SITES, {"status": "state"}, "no column 'state'"),
    ],
)
def test_errors(sites, options, message):
    with pytest.raises(gs.TableError, match=message):
        gs.adjust_weights(sites, **options)


def test_numeric_status_codes():
    sites = site_list(A="").assign(status=[1, 2, -1, 1] + [np.nan] * 4)
    adjusted = gs.adjust_weights(sites, sampled=["1"], nontarget=[2], nonresponse=["-1"])
    assert adjusted["weight"][:4].tolist() == [15, 0, 0, 15]


def test_a_spsurvey_design():
    sites = pd.DataFrame(
        {
            "siteID": list("abcd"),
            "siteuse": ["Base", "Base", "Over", "Over"],
            "stratum": "None",
            "wgt": 6.0,
        }
    )
    adjusted = gs.adjust_weights(
        sites.assign(status=["Sampled", "NonTarget", "Sampled", "NotEval"])
    )
    assert adjusted["weight"].tolist() == [4, 0, 4, 0]


def test_real_statuses_keep_the_target_weight():
    sites = real_survey("florida_lakes.csv", "xcoord", "ycoord")
    adjusted = gs.adjust_weights(
        sites, nonresponse=["Dry", "Otherwise_Unsampleable"], stratum="Basin"
    )
    expected = sites[sites["TNT"] == "Target"].groupby("Basin")["wgt"].sum()
    np.testing.assert_allclose(adjusted.groupby("Basin")["weight"].sum(), expected)
