"""Legacy sites that keep their IDs and panels in a new draw."""

import pandas as pd
import pytest

import geosample as gs

STREAMS = gs.datasets.streams()
DESIGN = gs.Design(40, over=20, panels="[1-3]")


@pytest.fixture(scope="module")
def first():
    return gs.draw(STREAMS, DESIGN, seed=1)


def test_revisits_keep_their_ids_and_panels_and_no_id_returns(first, tmp_path):
    options = {"seed": 2, "legacy": first, "revisit": 0.5}
    plain, kept = (gs.draw(STREAMS, DESIGN, keep_ids=each, **options) for each in (False, True))
    assert kept.sites.geometry.equals(plain.sites.geometry)
    sites = kept.sites.set_index("site_id")
    old = sites[sites["site_use"] == "legacy"]
    assert old.index.tolist() == old["legacy_id"].tolist()
    columns = ["panel", "lon", "lat"]
    pd.testing.assert_frame_equal(
        old[columns], first.sites.set_index("site_id").loc[old.index, columns]
    )
    assert sites.drop(old.index).index.tolist() == [f"S{number:03}" for number in range(61, 101)]
    assert sites["panel"][sites["site_use"] != "over"].value_counts().tolist() == [10] * 4

    gs.write(kept, tmp_path / "kept.gpkg")
    longer = gs.extend(gs.read_sample(tmp_path / "kept.gpkg"), STREAMS, over=2).sites
    assert longer["site_id"].tolist() == [*sites.index, "S101", "S102"]


def test_what_cannot_be_kept_is_refused(first):
    with pytest.raises(gs.DesignError, match="needs the sites"):
        gs.draw(STREAMS, DESIGN, keep_ids=True)
    with pytest.raises(gs.DesignError, match="an ID of its own"):
        gs.draw(STREAMS, DESIGN, legacy=first.sites[["geometry"]].head(), keep_ids=True)
    with pytest.raises(gs.DesignError, match="The design has 2 panels"):
        gs.draw(STREAMS, gs.Design(60, panels=2), legacy=first, keep_ids=True)
