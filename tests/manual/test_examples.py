"""Run the commands and the Python that the README and the docs show, page by page."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import geosample as gs
from geosample.cli import app_for
from tests.cluster import local_cluster
from tests.manual import inputs

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = re.compile(r"^    geosample (.*(?:\\\n.*)*)$", re.MULTILINE)
BLOCKS = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)

pytestmark = pytest.mark.manual


def pages_with(pattern):
    found = {page: pattern.findall(page.read_text(encoding="utf-8")) for page in PAGES}
    return [
        pytest.param(examples, id=page.relative_to(ROOT).as_posix())
        for page, examples in found.items()
        if examples
    ]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


def prepare(words):
    """Supply a command's inputs, and do its fieldwork."""
    for flag, word in zip(["", *words], words, strict=False):
        if flag == "-o":
            continue
        if flag == "--results" and Path(word).exists():
            inputs.fill_in(word)
        else:
            inputs.supply(word.partition("=")[0] if flag in ("--within", "--exclude") else word)
    # A record that comes with no results is filled in, as if it had been edited in QGIS.
    if words[0] == "weights" and words[1].endswith(".gpkg") and "--results" not in words:
        sample = gs.read_sample(words[1])
        gs.write(gs.join_results(sample, inputs.results(sample.sites)), words[1], overwrite=True)


@pytest.mark.parametrize("lines", pages_with(COMMANDS))
def test_commands(lines):
    for line in lines:
        words = shlex.split(line.replace("\\\n", " "), comments=True)
        prepare(words)
        with ExitStack() as stack:
            if "--scheduler" in words:  # the test's own, and not that of the page
                local = local_cluster(1)
                words[words.index("--scheduler") + 1] = stack.enter_context(local).scheduler_address
            result = CliRunner().invoke(app_for(words), words, catch_exceptions=False)
        assert result.exit_code == 0, f"geosample {line}\n{result.output}"
        assert result.output or list(Path().iterdir())


@pytest.mark.parametrize("blocks", pages_with(BLOCKS))
def test_python(blocks):
    names = {"__name__": "example"}
    for block in blocks:
        written = re.findall(r'"([\w.]+)"', " ".join(re.findall(r"gs\.write\(.*", block)))
        for name in set(re.findall(r'"([\w.]+)"', block)) - set(written):
            inputs.supply(name)
        exec(compile(block, "<example>", "exec"), names)
        assert all(Path(name).exists() for name in written if "." in name)
    assert len(names) > 2, "the example made nothing"


def test_the_architecture_names_files_that_exist():
    page = (ROOT / "docs" / "develop" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", page)
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / "geosample" / path).exists()] == ["geosample/"]
