"""The commands stream a large frame unasked."""

import pandas as pd
import pytest

import geosample as gs
from geosample._workflows import open_frame
from tests.catalog import example
from tests.io.frames.streams import awkward, save, slow, split, stream_all


def test_draw_and_extend_from_several_files(run, tmp_path, monkeypatch):
    split(awkward("lines"), tmp_path / "parts", ".gpkg")
    options = "--where 'code <> 5' --crs EPSG:26911"

    def sites(frame, name):
        run(f"draw {frame} -n 6 --stratum zone --seed 1 {options} -o {name}.gpkg")
        run(f"extend {name}.gpkg {frame} --over 3 {options} -o {name}_more.gpkg")
        return gs.read_sample(f"{name}_more.gpkg").sites

    whole = sites("parts", "whole")
    stream_all(monkeypatch)
    monkeypatch.setattr(open_frame, "read_files", None)
    streamed = sites("parts/part2.gpkg parts/part0.gpkg parts/part1.gpkg", "streamed")
    pd.testing.assert_frame_equal(streamed, whole, check_exact=True)


@pytest.mark.parametrize(("kind", "suffix"), [slow("lines", ".gdb"), ("polygons", ".parquet")])
def test_inspect(kind, suffix, run, tmp_path, monkeypatch):
    frame = awkward(kind).assign(FCODE=pd.array([46006] * 23 + [42803, 56600], dtype="int32"))
    split(frame.to_crs(4269), tmp_path / "parts", suffix)
    whole = run("inspect parts --by zone --by name")
    stream_all(monkeypatch)
    monkeypatch.delattr("geosample.io.tables.frames.read_gis_file")
    streamed = run("inspect parts --by zone --by name")
    assert streamed.stdout == whole.stdout
    *lines, last = streamed.stderr.splitlines()
    assert last.startswith("Overlaps and duplicates were not looked for")
    lines, expected = (
        [line for line in text if " overlap, so " not in line and not line.endswith("...")]
        for text in (lines, whole.stderr.splitlines())
    )
    assert lines == expected
    assert any("NHD pipeline" in line for line in lines)


def test_keep_frame_reads_the_layer_whole(run, tmp_path, monkeypatch):
    for layer in ("points", "lines"):
        save(example(layer), tmp_path / "a.gpkg", layer=layer)
    stream_all(monkeypatch)
    result = run("draw a.gpkg --layer lines -n 5 --seed 1 --keep-frame -o sites.gpkg")
    assert "--keep-frame cannot be streamed" in result.stderr
    assert len(gs.read_sample("sites.gpkg").frame) == 25


def test_a_file_in_the_frames_folder_is_never_replaced(run, tmp_path):
    split(example("lines"), tmp_path / "parts", ".gpkg")
    result = run("draw parts -n 5 --seed 1 -o parts/part1.gpkg --overwrite", code=1)
    assert "is an input" in result.stderr
