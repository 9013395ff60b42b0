import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

import geosample as gs
from tests.catalog import ORIGIN, example, place, real, xy

STREAMS = place(["LINESTRING (0 0, 6000 0)", "LINESTRING (0 5000, 2000 5000)"], zone=["A", "B"])


def test_legacy_sites_are_reprojected_matched_and_counted_toward_n():
    old = place(["POINT (1000 30)", "POINT (4000 -5)"], siteID=["old 1", "old 2"]).to_crs(4326)
    with pytest.warns(
        gs.GeosampleWarning, match="may bias every estimate|2 legacy sites moved .* 30 m"
    ) as notes:
        sample = gs.draw(STREAMS, gs.Design({"A": 3, "B": 2}, stratum="zone"), seed=1, legacy=old)
    assert len(notes) == 2
    sites = sample.sites
    assert sites["site_use"].tolist() == ["legacy", "legacy", "base", "base", "base"]
    assert sites["legacy_id"].dropna().tolist() == ["old 1", "old 2"]
    np.testing.assert_allclose(sites["weight"], [2, 2, 2, 1, 1])
    np.testing.assert_allclose(xy(sample)[:2] - ORIGIN, [[1000, 0], [4000, 0]], atol=1e-3)


def test_new_sites_avoid_legacy_sites():
    frame = gs.datasets.streams()
    gaps = []
    for seed in range(20):
        old = gs.draw(frame, 10, seed=100 + seed)
        aware, blind = gs.draw(frame, 20, seed=seed, legacy=old), gs.draw(frame, 10, seed=seed)
        gaps.append([cdist(xy(old), new).min(axis=1).mean() for new in (xy(aware)[10:], xy(blind))])
    gain = -np.diff(gaps).ravel()
    assert gain.mean() > 3 * gain.std(ddof=1) / np.sqrt(len(gain))


def test_a_legacy_unit_is_not_drawn_again_and_a_certain_unit_stays():
    frame = example("points").assign(amount=[99] + [1] * 24)
    for seed in range(20):
        design = gs.Design(6, over=19, size="amount")
        sites = gs.draw(frame, design, seed=seed, legacy=frame.iloc[1:5]).sites
        assert sorted(sites["frame_id"]) == list(range(25))
        assert 0 in sites["frame_id"][:6].tolist()


def test_unused_replacements_of_an_earlier_sample_are_not_legacy_sites():
    old = gs.draw(STREAMS, gs.Design(2, over=5), seed=1)
    assert gs.draw(STREAMS, 4, legacy=old).sites["legacy_id"].nunique() == 2


@pytest.mark.parametrize(
    ("old", "options", "message"),
    [
        (place(["POINT (0 0)", "POINT (0 900)"]), {}, r"'1' \(900 m\)"),
        (place(shapely.points([(x, 0) for x in range(4)])), {}, "4 legacy sites.* n is 3"),
        (place(["POINT (0 0)", "POINT (9 0)"]), {"min_distance": 50}, "closer to one than"),
        (place(["POINT (0 0)", "POINT (9 0)"]), {"discrete": True, "n": 2}, "share a unit"),
        (place(["POINT (0 0)"]).set_crs(None, allow_override=True), {}, "no CRS"),
        (STREAMS, {}, "must be one point"),
        ([(0, 0)], {}, "legacy is a list"),
    ],
)
def test_bad_legacy_sites(old, options, message):
    with pytest.raises(gs.DesignError, match=message):
        gs.draw(STREAMS, gs.Design(**{"n": 3, **options}), legacy=old)


def test_legacy_units_that_a_list_lacks_join_it_with_their_own_attributes(tmp_path):
    frame = example("points")
    old = pd.concat([place(["POINT (1000 3000)"], zone=["East"], other=["x"]), frame.iloc[[3]]])
    with pytest.warns(gs.GeosampleWarning, match="1 legacy site .* added to the frame"):
        sample = gs.draw(
            frame, gs.Design({"East": 5, "West": 2}, stratum="zone"), seed=1, legacy=old
        )
    assert sample.extent["extent"].tolist() == [10, 16]
    assert sample.sites["weight"].tolist() == [2] * 5 + [8] * 2
    assert sample.sites["frame_id"].isna().sum() == 1
    gs.write(sample, tmp_path / "a.gpkg")
    sites = gs.extend(gs.read_sample(tmp_path / "a.gpkg"), frame, over=19).sites
    assert sorted(sites["frame_id"].dropna()) == list(range(25))
    with pytest.raises(gs.DesignError, match="More than 250 m"):
        gs.draw(frame, 5, legacy=place(["POINT (50000 0)"]))


@pytest.mark.parametrize(("name", "extent"), [("illinois_river", 131.912), ("ne_lakes", 195 + 5)])
def test_real_legacy_sites(name, extent):
    sample = gs.draw(real(f"{name}.shp"), 20, seed=1, legacy=real(f"{name}_legacy.shp"))
    assert sample.summary()[["legacy", "base"]].to_numpy().tolist() == [[5, 15]]
    assert sample.sites["weight"].sum() == pytest.approx(extent, abs=5e-4)


def test_the_unused_replacements_of_spsurvey_are_no_legacy_sites():
    frame = example("lines")
    old = gs.draw(frame, 4, seed=2).sites[["geometry"]]
    old = old.assign(
        siteuse=["Base", "Over", "Over", "Near-1st"], status=[None, "Sampled", None, None]
    )
    with pytest.warns(gs.GeosampleWarning, match="2 legacy sites left out"):
        sample = gs.draw(frame, 6, seed=1, legacy=old)
    assert sample.summary()["legacy"].tolist() == [2]
