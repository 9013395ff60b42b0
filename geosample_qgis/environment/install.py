"""Make the plugin's own environment, and install the wheel that it carries there."""

from __future__ import annotations

import re
import shutil
import sys
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from http.client import HTTPException
from pathlib import Path

from . import failures, pythons, state
from .failures import SetupFailed, Unsuitable, Untrusted, known_cause, last_line
from .job import Job, only_one
from .network import PIP, Network, uv_wheel
from .state import Home, NotReady

_NEEDED_BYTES = 2_000_000_000
#: Windows allows 259 characters, and the libraries have paths of this length inside the folder.
_LONGEST_FOLDER = 259 - 150
#: All the other extras are installed, since a user of QGIS could not add them later.
_UNWANTED_EXTRAS = ("dev", "distributed")
_ABOUT_LIBRARIES, _MOST_TRIES, _PROBE_SECONDS = 50, 2, 60
_TRIAL = (
    "import sqlite3, geosample as gs, matplotlib.font_manager, pyarrow, pyogrio, scipy.stats\n"
    "gs.draw(gs.datasets.lakes(), 5, seed=1)"
)
_SITE_PACKAGES = "import ctypes, sqlite3, sysconfig; print(sysconfig.get_path('purelib'))"


@dataclass(frozen=True)
class Choices:
    """What a user may ask of a set-up. With none of them, it finds its own way."""

    python: Path | None = None
    wheels: Path | None = None
    network: Network = field(default_factory=Network)


def set_up(
    home: Home,
    choices: Choices,
    *,
    on_progress: Callable[[float, str], None],
    cancelled: Callable[[], bool],
) -> Path:
    """Return a Python that runs geosample, or raise `SetupFailed` or `Cancelled`.

    That is the chosen Python if it has geosample, and otherwise the plugin's own.
    """

    def waiting() -> None:
        if cancelled():
            raise failures.Cancelled
        on_progress(0, "Waiting for a set-up in another QGIS window")

    if sys.platform == "win32" and len(str(home.folder)) > _LONGEST_FOLDER:
        raise SetupFailed(failures.LONG_PATH)
    scratch = home.folder / "tmp"
    try:
        home.folder.mkdir(parents=True, exist_ok=True)
        with only_one(home.folder / "lock", waiting), home.log.open("w", encoding="utf-8") as log:
            scratch.mkdir(exist_ok=True)
            job = Job(
                scratch=scratch,
                log=log,
                network=choices.network,
                on_progress=on_progress,
                cancelled=cancelled,
            )
            try:
                return _Installer(home, choices, job).install()
            except (OSError, HTTPException) as error:
                job.log(f"{error!r} {error}")
                raise
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
                if not home.stamp():
                    shutil.rmtree(home.environment, ignore_errors=True)
    except (OSError, HTTPException) as error:
        text = choices.network.hidden(f"{type(error).__name__}: {error}")
        other = f"Set-up failed in {home.folder} ({text}). {failures.ELSEWHERE}, or try again."
        raise known_cause(text) or SetupFailed(other) from None
    except NotReady as error:
        raise SetupFailed(str(error)) from None


def extras(wheel: Path) -> list[str]:
    """Return the optional parts of geosample that the plugin installs."""
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        offered = re.findall(r"(?m)^Provides-Extra: (\S+)", archive.read(name).decode())
    return [extra for extra in offered if extra not in _UNWANTED_EXTRAS]


class _Installer:
    def __init__(self, home: Home, choices: Choices, job: Job) -> None:
        self.home, self.choices, self.job = home, choices, job
        self.cache = home.folder / "cache"  # kept for a second try

    def install(self) -> Path:
        self.job.report(1, "Looking for a Python")
        if chosen := self.choices.python:
            base = self._probe(chosen)
            if self.job.run(chosen, "-m", "geosample", "describe", "--json")[0]:
                return chosen
            self._build(base)
        elif not self._update():
            self._build_on_any()
        shutil.rmtree(self.cache, ignore_errors=True)
        self.job.report(100, "geosample is ready")
        return self.home.python

    def _update(self) -> bool:
        """Bring a finished environment up to date, which seldom needs a download."""
        if not self.home.has_libraries():
            return False
        stamp = self.home.stamp()
        try:
            if stamp["wheel"] == state.wheel_hash():
                self._try_out()
            else:
                self.job.report(8, "Updating geosample")
                self.home.write_stamp(wheel="", base=stamp["base"])
                self._pip("--force-reinstall", "--no-deps", self._wheel())
                self._fill(Path(stamp["base"]))
        except Unsuitable as error:
            self.job.log(f"The environment must be made anew. {error}")
            return False
        return True

    def _build_on_any(self) -> None:
        reason = "No Python of version 3.11 or later was found."
        for base in self._bases():
            try:
                return self._build(base)
            except Unsuitable as error:
                reason = str(error)
                self.job.log(reason)
        raise SetupFailed(reason if self.choices.wheels else f"{reason} {failures.GET_PYTHON}")

    def _bases(self) -> Iterator[Path]:
        """Yield a few of this computer's Pythons, and then one that is downloaded."""
        tried: set[Path] = set()
        for candidate in pythons.candidates():
            try:
                base = self._probe(candidate)
            except Unsuitable:
                continue
            if base not in tried:
                tried.add(base)
                yield base
            if len(tried) >= _MOST_TRIES and not self.choices.wheels:
                break
        if not self.choices.wheels:
            yield self._download_python()
        elif not tried:
            raise SetupFailed(
                f"A folder of wheels needs Python 3.11 or later. {failures.GET_PYTHON}"
            )

    def _probe(self, python: Path) -> Path:
        try:
            works, printed = self.job.run(python, "-c", pythons.PROBE, seconds=_PROBE_SECONDS)
        except OSError as error:
            works, printed = False, f"It cannot be started: {error.strerror}."
        if not (works and Path(last := (printed.splitlines() or [""])[-1]).is_absolute()):
            why = last_line(printed) if printed and not works else "It is not a Python."
            raise Unsuitable(f"{python} cannot run geosample. {why} Choose another.")
        return Path(last)

    def _download_python(self) -> Path:
        """Have uv fetch a Python into the plugin's folder, unknown to the rest of the computer."""
        folder = self.home.folder / "python"
        try:
            self.job.report(3, "Downloading Python")
            if not pythons.downloaded(folder):
                options = ("--no-config", "--no-cache", "--no-bin", "--no-registry")
                command = (self._uv(), "python", "install", *options, "--install-dir", folder)
                works, printed = self._online(*command, "3.12")
                if not (works and pythons.downloaded(folder)):
                    raise SetupFailed(f"Try again, as the download failed ({last_line(printed)}).")
            return self._probe(pythons.downloaded(folder)[-1])
        except (SetupFailed, OSError, HTTPException) as error:
            cause = known_cause(str(error)) or error
            need = "No suitable Python (3.11 or later) was found, and none could be downloaded."
            other = failures.GET_PYTHON.replace("Install", "You can instead install")
            raise SetupFailed(self.job.network.hidden(f"{need}\n\n{cause}\n\n{other}")) from None

    def _uv(self) -> Path:
        wheel = self.job.network.fetch("uv", uv_wheel(), self.job.scratch, self.job.check)
        program = self.job.scratch / ("uv.exe" if sys.platform == "win32" else "uv")
        with zipfile.ZipFile(wheel) as archive:
            name = next(n for n in archive.namelist() if n.endswith(f"/scripts/{program.name}"))
            program.write_bytes(archive.read(name))
        program.chmod(0o700)
        return program

    def _build(self, base: Path) -> None:
        self.job.report(5, "Making a Python environment")
        if self.home.environment.exists():
            self.home.write_stamp(wheel="", base="")
            shutil.rmtree(self.home.environment)
        if (free := shutil.disk_usage(self.home.folder).free) < _NEEDED_BYTES:
            raise SetupFailed(
                f"Set-up needs 2 GB in {self.home.folder}, where {free / 1e9:.1f} GB is free. "
                f"{failures.ELSEWHERE}, or make room and try again."
            )
        self._must(base, "-m", "venv", "--without-pip", self.home.environment)
        if folders := pythons.library_folders(base):
            lines = [f"import os; os.add_dll_directory({str(each)!a})\n" for each in folders]
            path = self.home.environment / "Lib" / "site-packages" / "base_libraries.pth"
            path.write_text("".join(lines), encoding="ascii")
        self._must(self.home.python, "-c", "import ssl")
        if not self.job.run(self.home.python, "-m", "ensurepip")[0]:  # Debian leaves it out
            pip = self._pip_wheel()
            self._must(self.home.python, pip / "pip", "install", "--isolated", "--no-index", pip)
        self._fill(base)

    def _pip_wheel(self) -> Path:
        if not self.choices.wheels:
            return self.job.network.fetch("pip", PIP, self.job.scratch, self.job.check)
        for found in self.choices.wheels.glob("pip-*.whl"):
            return found
        raise Unsuitable(f"{self.choices.wheels} lacks the wheel of pip. Add it, and try again.")

    def _wheel(self) -> str:
        """Name the wheel from the scratch folder, since pip would misread brackets in a path."""
        return f"./{Path(shutil.copy(state.wheel(), self.job.scratch)).name}"

    def _fill(self, base: Path) -> None:
        """Install and compile the libraries, try them, and only then write the stamp."""
        digest, parts = state.wheel_hash(), ",".join(extras(state.wheel()))
        site = Path(self._must(self.home.python, "-c", _SITE_PACKAGES).splitlines()[-1])
        self.job.report(10, "Looking for the libraries")
        wanted = self._wheel() + (f"[{parts}]" if parts else "")
        self._pip(wanted, watch=lambda lines: self.job.report(*pip_progress(lines, site)))
        total = sum(1 for path in site.rglob("*.py") if "tests" not in path.relative_to(site).parts)

        def compiled(lines: Sequence[str]) -> None:
            done = sum(line.startswith("Compiling") for line in lines)
            self.job.report(
                72 + 22 * min(done / total, 1), "Preparing the libraries to start quickly"
            )

        # A file that does not compile is one that this Python never imports.
        options = ("-j", "2", "-x", r"site-packages.*[\\/]tests[\\/]")
        self.job.run(self.home.python, "-m", "compileall", *options, site, watch=compiled)
        self._try_out()
        self.home.write_stamp(wheel=digest, base=str(base))

    def _try_out(self) -> None:
        self.job.report(95, "Drawing a trial sample")
        self._must(self.home.python, "-c", _TRIAL)

    def _pip(self, *wanted: str, watch: Callable[[Sequence[str]], None] | None = None) -> None:
        options = ["--only-binary=:all:", "--no-compile", "--no-input", "--no-user", "--retries=2"]
        options += [
            "--progress-bar=off",
            "--disable-pip-version-check",
            "--no-warn-script-location",
        ]
        if wheels := self.choices.wheels:
            options += ["--no-index", "--find-links", wheels.absolute().as_uri()]
        command = (self.home.python, "-m", "pip", "install", "--cache-dir", self.cache)
        works, printed = self._online(*command, *options, *wanted, watch=watch)
        if works:
            return
        if not (lacking := re.search(r"No matching distribution found for (\S+)", printed)):
            raise Unsuitable(f"The libraries could not be installed ({last_line(printed)}).")
        if wheels:
            raise (SetupFailed if self.home.stamp() else Unsuitable)(
                f"{wheels} has no wheel of {lacking[1]} for this computer's Python. Ask for a "
                "folder that was made with the same system and the same version of Python."
            )
        if "Collecting" not in printed:  # a filter's refusal looks like an empty index
            raise SetupFailed(failures.NO_NETWORK)
        raise Unsuitable(f"There is no build of {lacking[1]} for this computer's Python.")

    def _online(
        self, *command: object, watch: Callable[[Sequence[str]], None] | None = None
    ) -> tuple[bool, str]:
        """Run a program that downloads. If it distrusts the server, let it trust what QGIS does."""
        works, printed = self.job.run(*command, watch=watch)
        authorities = self.job.network.authorities
        if not works and isinstance(known_cause(printed), Untrusted) and authorities:
            (bundle := self.job.scratch / "authorities.pem").write_text(authorities)
            names = ("PIP_CERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")
            self.job.variables |= dict.fromkeys(names, str(bundle))
            works, printed = self.job.run(*command, watch=watch)
        if not works and (cause := known_cause(printed)):
            raise cause
        return works, self.job.network.hidden(printed)

    def _must(self, *command: object) -> str:
        works, printed = self.job.run(*command)
        if not works:
            reason = f"The Python that was tried cannot run geosample ({last_line(printed)})."
            raise known_cause(printed) or Unsuitable(reason)
        return printed


def pip_progress(lines: Sequence[str], site: Path) -> tuple[float, str]:
    """Tell how far pip has come: from its lines as it downloads, then from the folders it makes."""
    start = "Installing collected packages:"
    if listed := next((line for line in lines if line.startswith(start)), None):
        share = len(list(site.glob("*.dist-info"))) / (listed.count(",") + 2)
        return 50 + 22 * min(share, 1), "Installing the libraries"
    found = sum(line.startswith(("Collecting", "Processing")) for line in lines)
    begun = r"\s*(Downloading|Using cached|Processing) .*\.whl( |$)"
    files = sum(bool(re.match(begun, line)) for line in lines)
    share = (found + 3 * files) / (4 * _ABOUT_LIBRARIES)
    return 10 + 40 * min(share, 1), f"Fetching the libraries ({files} so far)"
