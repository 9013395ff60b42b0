"""Build the QGIS plugin's ZIP, and test it in a QGIS. ``scripts/run.py`` calls this.

    python scripts/run.py plugin
    python scripts/run.py qgis [--python PATH] [PYTEST OPTIONS]

PATH is the Python of a QGIS, and must have pytest. The default is Debian's.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NAME = "geosample_qgis"
ZIP = ROOT / "dist" / f"{NAME}.zip"
IN_QGIS = ROOT / "tests" / "plugin" / "in_qgis"
FILES_IN_QGIS = ROOT / "tests" / "io" / "qgis" / "test_qgis_program.py"
DEBIAN_PYTHON = "/usr/bin/python3"
_SHIPPED = (".py", ".txt", ".svg", ".png")


def _files(folder: Path) -> list[Path]:
    return sorted(p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts)


def _carried() -> list[Path]:
    """Return geosample's wheel and description, which are made anew when its source changes."""
    sources = [*_files(ROOT / "geosample"), *_files(ROOT / "data")]
    digest = hashlib.sha256()
    for path in [*sources, ROOT / "pyproject.toml", ROOT / "README.md", ROOT / "LICENSE"]:
        digest.update(bytes(path) + path.read_bytes())
    folder = ZIP.parent / "carried" / digest.hexdigest()[:16]
    description = folder / "description.json"
    if not description.exists():
        shutil.rmtree(folder.parent, ignore_errors=True)
        wheel = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), str(ROOT)]
        subprocess.run([sys.executable, "-m", *wheel], check=True)
        describe = [sys.executable, "-m", "geosample", "describe", "--json"]
        description.write_bytes(subprocess.check_output(describe, cwd=ROOT))
    return _files(folder)


def build() -> Path:
    """Write the ZIP that QGIS installs. The same source gives the same bytes."""
    source = ROOT / NAME
    members = {p.relative_to(source).as_posix(): p for p in _files(source) if p.suffix in _SHIPPED}
    members |= {path.name: path for path in [*_carried(), ROOT / "LICENSE"]}
    with zipfile.ZipFile(ZIP, "w") as archive:
        for name, path in sorted(members.items()):
            entry = zipfile.ZipInfo(f"{NAME}/{name}", date_time=(2020, 1, 1, 0, 0, 0))
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return ZIP


def qgis_environment(python: str, folder: Path) -> dict[str, str]:
    """Return the variables with which a QGIS's Python runs with no screen, in a new profile."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables.setdefault("QT_QPA_PLATFORM", "offscreen")
    variables |= {"QGIS_CUSTOM_CONFIG_PATH": str(folder), "PROJ_NETWORK": "OFF"}
    prefix = Path(python).absolute().parent.parent
    if (prefix / "conda-meta").is_dir():  # what activating conda-forge's QGIS would set
        variables |= {
            "PATH": os.pathsep.join([str(prefix / "bin"), variables["PATH"]]),
            "PYTHONPATH": str(prefix / "share/qgis/python"),
            "QGIS_PREFIX_PATH": str(prefix),
            "QT_PLUGIN_PATH": str(prefix / "plugins"),
            "GDAL_DATA": str(prefix / "share/gdal"),
            "GDAL_DRIVER_PATH": str(prefix / "lib/gdalplugins"),
            "PROJ_DATA": str(prefix / "share/proj"),
        }
    return variables


def _python_with(wheel: Path, folder: Path) -> Path:
    """Make a Python that has this wheel, and borrows the libraries of the one that is running."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": str(folder), "platbase": str(folder)})
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(paths["purelib"])
    borrowed = "\n".join(site.getsitepackages())
    Path(paths["purelib"], "borrowed.pth").write_text(borrowed, encoding="utf-8")
    return Path(paths["scripts"], "python.exe" if os.name == "nt" else "python")


def test(python: str, options: list[str]) -> int:
    """Unpack the ZIP in an empty profile, and run the tests in QGIS. Return the exit code."""
    with tempfile.TemporaryDirectory() as name:
        profiles = Path(name) / "QGIS é"
        plugins = profiles / "profiles/default/python/plugins"
        with zipfile.ZipFile(build()) as archive:
            archive.extractall(plugins)
        variables = qgis_environment(python, profiles)
        wheel = next((plugins / NAME).glob("*.whl"))
        variables["GEOSAMPLE_PYTHON"] = str(_python_with(wheel, Path(name) / "geosample é"))
        # pytest runs far from the checkout, so that only the ZIP's code can be imported.
        words = [str(ROOT / w) if w.startswith("tests") else w for w in options]
        named = [] if any(word.startswith(str(IN_QGIS)) for word in words) else [str(IN_QGIS)]
        settings = ["-c", str(IN_QGIS / "pytest.ini"), f"--confcutdir={IN_QGIS}"]
        command = [python, "-m", "pytest", *settings, *named, *words]
        return subprocess.run(command, cwd=name, env=variables, check=False).returncode


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("task", choices=["plugin", "qgis"])
    parser.add_argument("--python", default=DEBIAN_PYTHON)
    given, options = parser.parse_known_args()
    if given.task == "plugin":
        print(build())
        return
    if not (found := shutil.which(given.python)):
        sys.exit(f"There is no {given.python}. Name the Python of a QGIS with --python.")
    python = str(Path(found).absolute())
    code = test(python, options)
    if not options and python != DEBIAN_PYTHON:  # the quick tests run these in Debian's QGIS
        command = [sys.executable, "-m", "pytest", str(FILES_IN_QGIS)]
        variables = os.environ | {"GEOSAMPLE_TEST_QGIS": python}
        code = subprocess.run(command, cwd=ROOT, env=variables, check=False).returncode or code
    sys.exit(code)


if __name__ == "__main__":
    main()
