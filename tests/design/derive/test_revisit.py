"""Sites of an earlier survey in a new one, on synthetic lakes whose truth is known."""

import warnings
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from tests.catalog import place
from tests.montecarlo import assert_mean


def synthetic_lakes(count=600):
    random = np.random.default_rng(1)
    xy = 1000 * np.column_stack(np.divmod(np.arange(count), 20))
    large = random.random(count) < 0.1
    target = random.random(count) < np.where(large, 0.9, 0.55)
    found = np.where(random.random(count) < 0.15, "Denied", "Sampled")
    return place(
        shapely.points(xy),
        kind=np.where(large, "large", "small"),
        side=np.where(xy[:, 0] < 15_000, "west", "east"),
        amount=np.where(large, 3.0, 1.0),
        found=np.where(target, found, "Non-target"),
        depth=random.normal(10, 3, count),
    )


LAKES = synthetic_lakes()
WEST = LAKES[LAKES["side"] == "west"]
BY_KIND = gs.Design(40, category="kind", allocation="equal")
BY_STRATUM = gs.Design({"large": 12, "small": 28}, stratum="kind", over=40)


def surveyed(design, seed=1, frame=LAKES):
    """Draw, and visit sites in order until each stratum has its count or the list ends."""
    sample = gs.draw(frame, design, seed=seed)
    sites = sample.sites
    strata = sites.get("stratum", pd.Series(0, index=sites.index))
    sampled, base = sites["found"] == "Sampled", sites["site_use"] == "base"
    is_needed = sampled.groupby(strata).cumsum() - sampled < base.groupby(strata).transform("sum")
    return replace(sample, sites=sites.assign(status=sites["found"].where(is_needed)))


def as_spsurvey(sample):
    names = {"site_id": "siteID", "site_use": "siteuse", "design_wt": "wgt", "status": "EvalStatus"}
    sites = sample.sites.rename(columns=names)
    kept = [*names.values(), "stratum", "geometry"]
    return gpd.GeoDataFrame(sites[[name for name in kept if name in sites]])


def weighted(sample):
    return gs.adjust_weights(sample.sites.assign(status=sample.sites["found"]))


def notes_of(*arguments, **options):
    return " ".join(gs.draw(*arguments, seed=2, **options).notes)


#: The earlier survey for a seed, the new design, and the share to revisit.
PATHS = {
    "categories into equal": (lambda seed: surveyed(BY_KIND, seed), gs.Design(40), 0.5),
    "a table with replacements": (lambda seed: as_spsurvey(surveyed(BY_STRATUM, seed)), 40, 0.5),
    "equal into sizes and strata": (
        lambda seed: surveyed(gs.Design(60), seed),
        gs.Design(40, size="amount", stratum="side"),
        0.5,
    ),
    "a frame that grew": (lambda seed: surveyed(gs.Design(30), seed, WEST), 40, 0.4),
    "a whole survey": (lambda seed: surveyed(gs.Design(20), seed), 40, None),
    "its first sites": (lambda seed: surveyed(gs.Design(40), seed).sites[:20], 40, None),
}


@pytest.mark.parametrize("replicates", [30, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("path", PATHS)
def test_shares_and_the_extent_of_the_target_are_unbiased(path, replicates):
    earlier, design, share = PATHS[path]
    estimates = []
    for seed in range(replicates):
        sample = gs.draw(LAKES, design, seed=10_000 + seed, legacy=earlier(seed), revisit=share)
        sites = weighted(sample)
        sites = sites.assign(large=1.0 * (sites["kind"] == "large"), one=1.0)
        sites = sites.assign(west=1.0 * (sites["side"] == "west"))
        survey = gs.Survey(sites, variance="irs")
        shares = survey.mean(["large", "west"])["estimate"]
        estimates.append([*shares, survey.total("one")["estimate"].item()])
    # The sampled lakes stand for the denied ones, so the shares to find are theirs.
    sampled = LAKES[LAKES["found"] == "Sampled"]
    shares = [(sampled["kind"] == "large").mean(), (sampled["side"] == "west").mean()]
    assert_mean(estimates, [*shares, (LAKES["found"] != "Non-target").sum()])


def test_revisits_on_lines_keep_the_density_where_the_frame_has_changed():
    lines = [f"LINESTRING (0 {y}, {length} {y})" for y, length in [(0, 4000), (100, 2000)]]
    frame = place([*lines, "LINESTRING (0 3000, 4000 3000)"], name=["kept", "dropped", "new"])
    counts = []
    for seed in range(25):
        old = gs.draw(frame[:2], 18, seed=seed)
        sites = gs.draw(frame.drop(index=1), 20, seed=99 + seed, legacy=old, revisit=0.4).sites
        revisits = sites["legacy_id"].dropna()
        assert set(old.sites.set_index("site_id").loc[revisits, "name"]) == {"kept"}
        counts.append([(sites["name"] == "new").sum(), len(revisits)])
    assert_mean(counts, [10, 8])


def test_revisits_are_picked_whatever_was_found_and_are_evaluated_afresh():
    old = surveyed(gs.Design(30, over=60))
    sample = gs.draw(LAKES, 100, seed=2, legacy=old, revisit=1)
    evaluated = old.sites[old.sites["status"].notna()]
    assert sorted(sample.sites["legacy_id"].dropna()) == evaluated["site_id"].tolist()
    assert sample.sites["status"].isna().all()
    np.testing.assert_allclose(sample.sites["weight"], 6)
    notes = " ".join(sample.notes)
    assert f"asks for 100 sites, but only {len(evaluated)} fit" in notes
    assert f"include {len(evaluated) - 30} sites that the earlier survey found" in notes


def test_a_record_of_revisits_extends_and_reports_how_they_were_picked(tmp_path):
    old = surveyed(gs.Design(30), frame=WEST)
    sample = gs.draw(LAKES, 40, seed=3, legacy=old, revisit=0.5)
    gs.write(sample, tmp_path / "a.gpkg")
    back = gs.read_sample(tmp_path / "a.gpkg")
    assert back._provenance.legacy == sample._provenance.legacy
    at_once = gs.draw(LAKES, gs.Design(40, over=30), seed=3, legacy=old, revisit=0.5)
    longer = gs.extend(back, LAKES, over=30)
    assert longer.sites["frame_id"].tolist() == at_once.sites["frame_id"].tolist()
    gs.write(back, tmp_path / "a.html")
    assert "picked at random from an earlier" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_change_pairs_the_revisits_unasked():
    old = surveyed(gs.Design(40))
    new = gs.draw(LAKES, 40, seed=2, legacy=old, revisit=0.8)
    surveys = [gs.Survey(weighted(sample), variance="irs") for sample in (old, new)]
    for pair in (surveys, surveys[::-1]):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            found = gs.change(*pair, "depth")
        assert not [note for note in notes if "surveys" in str(note.message)]
        pd.testing.assert_frame_equal(found, gs.change(*pair, "depth", revisits="frame_id"))
        apart = gs.change(*pair, "depth", revisits="none")
        assert found["se"].item() < apart["se"].item()
    assert gs.change(surveys[1], surveys[1], "depth")["se"].item() == pytest.approx(0)


@pytest.mark.parametrize("column", ["design_wt", "incl_prob", "ip", "wgt", "WEIGHT"])
def test_sites_of_another_density_are_refused(column):
    old = surveyed(BY_KIND).sites[:20]
    values = old["incl_prob" if column in ("incl_prob", "ip") else "design_wt"]
    old = gpd.GeoDataFrame({column: values}, geometry=old.geometry)
    ratio = (LAKES["kind"] == "small").sum() / (LAKES["kind"] == "large").sum()
    with pytest.raises(gs.DesignError, match=f"'{column}', some were favored {ratio:.3g} times"):
        gs.draw(LAKES, 40, legacy=old)
    assert "not drawn" not in notes_of(LAKES, BY_KIND, legacy=old)
    assert "not drawn" not in notes_of(LAKES, gs.Design(150, stratum="kind"), legacy=old[:12])


def test_replacements_that_made_one_stratum_denser_are_allowed_for():
    old = gs.draw(LAKES, gs.Design(20, stratum="side", over={"west": 10}), seed=1)
    assert notes_of(LAKES, 40, legacy=old) == ""
    old = replace(old, sites=old.sites.assign(status=old.sites["found"]))
    with pytest.raises(gs.DesignError, match="favored 2 times"):
        gs.draw(LAKES, 40, legacy=old)


@pytest.mark.parametrize("revisit", [None, 0.5])
def test_sites_that_were_picked_by_outcome_are_refused(revisit):
    with_over, without = surveyed(gs.Design(20, over=40)), surveyed(gs.Design(30))
    sites = with_over.sites
    tables = [sites[sites["status"].isin(kept)] for kept in (["Sampled"], ["Sampled", "Denied"])]
    tables += [t[t["EvalStatus"] == "Sampled"] for t in map(as_spsurvey, (with_over, without))]
    tables.append(tables[-1].rename(columns={"EvalStatus": "eval_statu"}))
    for table in tables:
        with pytest.raises(gs.DesignError, match="non-target or denied"):
            gs.draw(LAKES, 60, legacy=table, revisit=revisit)


def test_a_replacement_whose_turn_came_is_kept_though_it_has_no_status():
    old = gs.draw(LAKES, gs.Design(4, over=4), seed=1).sites
    old = old.assign(status=["Sampled", None, None, "Sampled", None, "Sampled", None, "Not needed"])
    names = gs.draw(LAKES, 20, seed=2, legacy=old).sites["legacy_id"].dropna()
    assert sorted(names) == old["site_id"][:6].tolist()


def test_a_near_site_is_no_legacy_site():
    old = gs.draw(LAKES, gs.Design(2, near=1), seed=1).sites
    with pytest.warns(gs.GeosampleWarning, match="1 near site left out"):
        sample = gs.draw(LAKES, 9, legacy=old.assign(status=["Denied", "Sampled", "Sampled", None]))
    assert sorted(sample.sites["legacy_id"].dropna()) == ["S001", "S002"]


def test_a_survey_of_part_of_the_frame_is_refused_unless_that_is_a_stratum():
    old = surveyed(gs.Design(15), frame=WEST)
    with pytest.raises(gs.DesignError, match=r"covered only about (49|50|51)% of this frame"):
        gs.draw(LAKES, 40, legacy=old)
    with pytest.raises(gs.DesignError, match="stand for 300 of the frame's 600 units"):
        gs.draw(LAKES, 40, legacy=replace(old, frame=None))
    with pytest.raises(gs.DesignError, match="stand for 300 of the frame's 600 units"):
        gs.draw(LAKES, 40, legacy=as_spsurvey(old), revisit=0.3)
    by_side = gs.Design(40, stratum="side")
    assert notes_of(LAKES, by_side, legacy=old) == ""
    sample = gs.draw(LAKES, by_side, seed=1, legacy=as_spsurvey(old), revisit=0.5)
    assert sample.summary().set_index("stratum")["legacy"].to_dict() == {"east": 0, "west": 10}


def test_the_note_says_what_could_not_be_checked():
    old = surveyed(gs.Design(20))
    assert notes_of(LAKES, 40, legacy=old) == notes_of(LAKES, 40, legacy=old.sites) == ""
    assert "stand for 300 of the frame's 600" in notes_of(LAKES, 40, legacy=old.sites[::2])
    assert "may bias every estimate" in notes_of(LAKES, 40, legacy=old.sites.geometry)
    sampled = old.sites.loc[old.sites["status"] == "Sampled", ["status", "geometry"]]
    assert "No legacy site is non-target" in notes_of(LAKES, 40, legacy=sampled)
    by_hand = gs.draw(LAKES, 20, seed=1, legacy=LAKES[:5])
    assert "legacy sites of its own" in notes_of(LAKES, 40, legacy=by_hand, revisit=0.3)
    checked = gs.draw(LAKES, 30, seed=1, legacy=old)
    assert notes_of(LAKES, 40, legacy=checked) == ""


def test_a_column_of_the_frame_is_no_old_weight():
    frame = LAKES.assign(weight=LAKES["depth"])
    assert "may bias every estimate" in notes_of(frame, 10, legacy=frame[:5])


def test_the_checks_move_no_site():
    old = surveyed(gs.Design(20))
    checked, bare = (gs.draw(LAKES, 40, seed=2, legacy=x) for x in (old, old.sites.geometry))
    assert checked.sites["frame_id"].tolist() == bare.sites["frame_id"].tolist()


def test_weights_in_meters_are_understood():
    frame = gs.datasets.streams()
    old = as_spsurvey(gs.draw(frame, gs.Design(20, units="m"), seed=1))
    assert gs.draw(frame, 30, seed=2, legacy=old, revisit=0.5).summary()["legacy"].item() == 15


@pytest.mark.parametrize(
    ("legacy", "revisit", "message"),
    [
        (None, 0.5, "needs the earlier survey"),
        (LAKES[:5], 0.5, "needs the probability"),
        (LAKES[:0], 0.5, "needs the probability"),
        (LAKES[:5], 50, "above 0 and up to 1"),
        (LAKES[:5], "half", "revisit is 'half'"),
        (LAKES[:5].assign(wgt=120, primary_id=1), 0.5, "come in clusters"),
        (place(["POINT (90000 0)"], wgt=[600]), 0.5, "No site of the earlier survey"),
    ],
)
def test_mistakes(legacy, revisit, message):
    with pytest.raises(gs.DesignError, match=message):
        gs.draw(LAKES, 10, legacy=legacy, revisit=revisit)


def test_a_sample_of_areas_is_no_sample_of_units():
    lakes = gs.datasets.lakes()
    with pytest.raises(gs.DesignError, match="drawn by area, and this design draws by count"):
        gs.draw(lakes, gs.Design(9, discrete=True), legacy=gs.draw(lakes, 3, seed=1), revisit=0.3)


def test_one_site_in_each_hexagon_is_no_cluster():
    frame = place(["POLYGON ((0 0, 9000 0, 9000 7000, 0 7000, 0 0))"])
    old = gs.draw(frame, gs.Design(20, method="hex"), seed=1)
    assert notes_of(frame, 40, legacy=old) == ""
    assert gs.draw(frame, 20, seed=2, legacy=old, revisit=0.5).summary()["legacy"].item() == 10
