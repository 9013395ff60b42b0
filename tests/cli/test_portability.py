"""Nothing depends on the locale, or on how paths are spelled."""

import os
import subprocess
import sys

import pytest

import geosample as gs

SCRIPT = """
import sys
from geosample.cli import app

for line in (
    "draw frame.gpkg --design d.toml --seed 1 -o s.gpkg -o s.gpx -o s.kml -o s.geojson -o s.qgz",
    "weights s.gpkg --results field.csv -o w.gpkg -o w.csv -o w.shp",
    "estimate w.csv --var \\xb5g --by stratum -o e.csv",
    "report w.gpkg",
):
    assert not app(line.split(), standalone_mode=False), line
"""


def test_a_survey_in_an_ascii_locale_and_an_awkward_folder(tmp_path):
    (folder := tmp_path / "My Surveys (2025) #1 & 100%").mkdir()
    frame = gs.datasets.estuary().iloc[:2].assign(zone=["Baía", "Łęg"])
    frame.to_file(folder / "frame.gpkg")
    design = 'stratum = "zone"\nn = { "Baía" = 4, "Łęg" = 4 }'
    (folder / "d.toml").write_text(design, encoding="utf-8")
    rows = "".join(f"S00{number},sampled,{number}\n" for number in range(1, 9))
    (folder / "field.csv").write_text(f"site_id,status,µg\n{rows}", encoding="utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=folder, env=os.environ | locale, capture_output=True
    )
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    assert "Łęg" in result.stdout.decode()
    for name in ("s.gpx", "s.kml", "s.geojson", "e.csv", "report.html"):
        assert "Łęg" in (folder / name).read_text(encoding="utf-8"), name
    assert gs.read_table(folder / "e.csv")["estimate"].round(9).tolist() == [2.5, 6.5]
    assert set(gs.read_table(folder / "w.shp")["stratum"]) == {"Baía", "Łęg"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
@pytest.mark.parametrize("stem", ["rivi\udce8re", "donn\udce9es/frame"])
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".parquet"])
def test_a_name_in_another_encoding_is_explained(tmp_path, stem, suffix):
    sites = gs.datasets.coho()[["geometry"]]
    (sites.to_parquet if suffix == ".parquet" else sites.to_file)(tmp_path / f"plain{suffix}")
    (path := tmp_path / f"{stem}{suffix}").parent.mkdir(exist_ok=True)
    for part in list(tmp_path.glob("plain.*")):
        part.rename(path.with_suffix(part.suffix))
    readers = [gs.read_frame, gs.read_table, lambda path: gs.draw(path, 2, seed=1)]
    for read in readers + [gs.read_sample] * (suffix == ".gpkg"):
        with pytest.raises(gs.FileError, match="not valid in this system's encoding"):
            read(path)
