"""Set geosample up in ``.venv`` and run its demo, its tests or its other checks.

    python scripts/run.py demo [-o FOLDER]
    python scripts/run.py test [PYTEST OPTIONS]
    python scripts/run.py lint
    python scripts/run.py docs       run the manual's examples and notebooks, and build its site
    python scripts/run.py install    install a wheel, and then from git, and run the demo of each
    python scripts/run.py oldest     run the tests on the oldest dependencies that are allowed
    python scripts/run.py plugin     build the QGIS plugin, dist/geosample_qgis.zip
    python scripts/run.py qgis [--python PATH] [PYTEST OPTIONS]     test that ZIP in a QGIS

Needs only Python 3.11 or later.
"""

import hashlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
BIN = "Scripts" if os.name == "nt" else "bin"
PROGRAMS = ENVIRONMENT / BIN
QUIET = ("--quiet", "--disable-pip-version-check")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
OLDEST_PYTHON = (3, 11)


def run(*command: object, folder: "Path | None" = ROOT) -> None:
    """Run a command, and stop with its exit code if it fails."""
    code = subprocess.run([str(word) for word in command], cwd=folder, check=False).returncode
    if code:
        sys.exit(code)


def install(*, tools: bool) -> None:
    """Install the project, unless it is installed already from this ``pyproject.toml``."""
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    installed = stamp.read_text() if stamp.exists() and PYTHON.exists() else ""
    if installed in (f"{state} True", f"{state} {tools}"):
        return
    print(f"Installing geosample in {ENVIRONMENT}. This takes a minute, once.", file=sys.stderr)
    if not installed.strip():
        venv.create(ENVIRONMENT, with_pip=True)
    run(PYTHON, "-m", "pip", "install", *QUIET, "--editable", ".[dev]" if tools else ".")
    stamp.write_text(f"{state} {tools}")


def check_installs() -> None:
    """Install the project in both ways that users do, far from the checkout, and run its demo."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(PYTHON, "-m", "pip", "wheel", *QUIET, "--no-deps", "--wheel-dir", folder, ROOT)
        sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
        for kind, source in sources.items():
            venv.create(folder / kind, with_pip=True)
            programs = folder / kind / BIN
            run(programs / PYTHON.name, "-m", "pip", "install", *QUIET, source, folder=folder)
            run(programs / "geosample", "demo", "-o", f"demo-{kind}", folder=folder)


def check_oldest(options: "list[str]") -> None:
    """Run the tests with each dependency at its lower bound."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *extras["distributed"], *extras["mixed"], *extras["raster"]]
    pins = [requirement.replace(">=", "==") for requirement in needed]
    with tempfile.TemporaryDirectory() as name:
        venv.create(name, with_pip=True)
        python = Path(name) / BIN / PYTHON.name
        run(python, "-m", "pip", "install", *QUIET, *pins, "--editable", ".[dev]")
        # Old libraries warn of what their own newer dependencies have deprecated.
        quiet = ("-W", "ignore::DeprecationWarning", "-W", "ignore::UserWarning")
        run(python, "-m", "pytest", "--numprocesses=auto", *quiet, *options)


def plugin(task: str, options: "list[str]") -> None:
    """Build or test the QGIS plugin, with this Python if it has the project and its tools."""
    python = Path(sys.executable)
    if not all(map(importlib.util.find_spec, ("geosample", "pyogrio", "pytest", "pip"))):
        install(tools=True)
        python = PYTHON
    run(python, ROOT / "scripts" / "qgis_plugin.py", task, *options, folder=None)


def main() -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"geosample needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    task, *options = sys.argv[1:] or [""]
    if task not in ("demo", "test", "lint", "docs", "install", "oldest", "plugin", "qgis"):
        sys.exit(__doc__)
    if task in ("plugin", "qgis"):
        plugin(task, options)
        return
    install(tools=task != "demo")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core
    pytest = (PYTHON, "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", *options)
    if task == "demo":
        run(PYTHON, "-m", "geosample", "demo", *options, folder=None)
    elif task == "test":
        run(*pytest)
    elif task == "docs":
        run(PYTHON, "-m", "mkdocs", "build", "--strict", "--quiet")
        run(*pytest, "-m", "manual")
    elif task == "install":
        check_installs()
    elif task == "oldest":
        check_oldest(options)
    else:
        run(PYTHON, "-m", "ruff", "check", ".")
        run(PYTHON, "-m", "ruff", "format", "--check", ".")
        run(PYTHON, "-m", "mypy")
        run(PROGRAMS / "lint-imports")


if __name__ == "__main__":
    main()
