"""Read an assessment file, most of whose keys are settings of ``weights`` and ``estimate``."""

from __future__ import annotations

import ast
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from geosample._core import site_schema as col
from geosample._core.decoding import read_text
from geosample._core.home import with_home
from geosample._core.setting import Setting
from geosample._workflows import values
from geosample._workflows.commands import shared
from geosample._workflows.commands.estimate import ESTIMATE
from geosample._workflows.commands.field import WEIGHTS
from geosample._workflows.given import Given
from geosample.assessment import definitions
from geosample.assessment.definitions import read_indicators, with_known_keys
from geosample.assessment.indicator import Indicator
from geosample.design.spec.design_file import parse_toml
from geosample.errors import MENTION, DesignError, gathered, raise_any, template_of
from geosample.io.frames.read import existing
from geosample.io.tables.read import read_rows

#: An estimate on fewer sites is marked, unless the file says otherwise.
MIN_SITES = 20
NOT_POOR, OMIT = "not-poor", "omit"

_GROUPS = (shared.SURVEY_DESIGN, shared.READING_RESULTS, shared.READING_TABLE)
#: The keys that say how a cycle's sites are read and estimated from, as ``estimate`` has them.
_OF_ESTIMATE = ("sites", "where", *(row.name for row in ESTIMATE.rows if row.group in _GROUPS))
#: The keys under ``[weights]``.
_OF_WEIGHTS = (
    *(row.name for row in WEIGHTS.rows if row.group in (shared.STATUS_WORDS, shared.SURVEY_DESIGN)),
    "adjust",
)
_OWN = {
    row.name: row
    for row in (
        Setting("title", "text", "The report's title."),
        Setting("population", "text", "What was surveyed, as a plural."),
        Setting("units", "text", "The unit in which to give extents."),
        Setting("weight_units", "text", "The unit of a table's weights."),
        Setting("min_sites", "whole", "Mark estimates on fewer.", minimum=0, maximum=10**6),
        Setting("withhold_below", "whole", "Withhold those on fewer.", minimum=0, maximum=10**6),
        Setting(
            "fair", "choice", "Middle classes in a risk.", choices=(NOT_POOR, OMIT), noun="rule"
        ),
        Setting("time", "column", "The column of cycles.", special={"none": False}),
        Setting("cycle", "text", "The name of the cycle that is assessed."),
        Setting("since", "text", "The cycle from which change is measured."),
        Setting("revisits", "text", "How a site is known in two cycles."),
    )
}
_TABLES = ("weights", "indicators", "earlier")
KEYS = ("by", *_OWN, *_OF_ESTIMATE, *_TABLES)
#: What must be the same in every cycle.
_OF_ALL_CYCLES = ("variance", "confidence", "interval")
_OF_CYCLE = (*(key for key in _OF_ESTIMATE if key not in _OF_ALL_CYCLES), "weight_units", "weights")


@dataclass(frozen=True)
class Source:
    """Where the sites of one or more cycles are, as the settings of the two commands."""

    weights: Given
    estimate: Given
    #: Whether to adjust the weights, or None if the sites are to show it.
    adjust: bool | None
    weight_units: str | None


@dataclass(frozen=True, kw_only=True)
class AssessmentFile:
    """An assessment file whose keys have been checked. Nothing but tables of breaks is read yet."""

    name: str
    text: str
    source: Source
    #: The sources of earlier cycles, by name.
    earlier: Mapping[str, Source]
    indicators: list[Indicator]
    #: The label of each column of subpopulations.
    by: Mapping[str, str]
    #: Every file that it names.
    inputs: list[Path]

    title: str = "Assessment"
    population: str = ""
    units: str | None = None
    min_sites: int = MIN_SITES
    withhold_below: int = 0
    fair: str = NOT_POOR
    time: str | Literal[False] | None = None
    cycle: str | None = None
    since: str | None = None
    revisits: str = col.SITE_ID


def read_assessment_file(
    file: str | os.PathLike[str] | Mapping[str, Any], *, beside: Path | None = None
) -> AssessmentFile:
    """Read a file, or a mapping of its keys, and name all that is wrong with them at once.

    The paths in a mapping are relative to the folder `beside`.
    """
    name, text, folder, inputs = "", "", beside or Path(), []
    if not isinstance(file, Mapping):
        path = existing(Path(file))
        name, text, folder, inputs = path.name, read_text(path), path.parent, [path]
        file = parse_toml(text)
    _check_places(file)
    keys = with_known_keys(file, KEYS)

    def located(value: object) -> Any:
        if not isinstance(value, str | os.PathLike):
            raise DesignError(
                f"A {type(value).__name__} is not the name of a file. Give one, in quotes."
            )
        inputs.append(_beside(folder, value))
        return inputs[-1]

    with gathered(DesignError) as attempt:
        own = {key: attempt(_checked, row, keys[key]) for key, row in _OWN.items() if key in keys}
        source = attempt(_source, keys, located)
        earlier = attempt(_earlier, keys, located)
        by = attempt(_by, keys.get("by", []))
        indicators = attempt(
            read_indicators, keys.get("indicators"), lambda name: read_rows(located(name))
        )
    own.pop("weight_units", None)
    return AssessmentFile(
        name=name,
        text=text,
        source=source,
        earlier=earlier,
        indicators=indicators,
        by=by,
        inputs=list(dict.fromkeys(inputs)),
        **own,
    )


def read_indicators_alone(path: Path) -> list[Indicator]:
    """Read only the indicators of a file, which need name no sites."""
    try:
        keys = with_known_keys(parse_toml(read_text(existing(path))), KEYS)
        folder = existing(path).parent
        return read_indicators(
            keys.get("indicators"), lambda name: read_rows(_beside(folder, name))
        )
    except DesignError as error:
        raise DesignError(f"In {path.name}: {template_of(error)}") from None


def _beside(folder: Path, name: str | os.PathLike[str]) -> Path:
    """Find a path from the file's folder. One that was written on Windows works anywhere."""
    if re.search(r"[\x00-\x1f]", os.fspath(name)):
        raise DesignError(
            f"The path {os.fspath(name)!r} has a backslash, which TOML takes for the start of a "
            "special character. Write it with / instead."
        )
    path = folder / with_home(name)
    return path if path.exists() else folder / with_home(os.fspath(name).replace("\\", "/"))


def _check_places(document: Mapping[str, Any]) -> None:
    """Refuse a key that is rightly spelled, but stands under the wrong heading."""
    indicators = document.get("indicators")
    tables = [("weights", document.get("weights"), _OF_WEIGHTS)]
    if isinstance(indicators, Mapping):
        tables += [
            (f"indicators.{key}", each, definitions.KEYS) for key, each in indicators.items()
        ]
    problems = [
        f"{key} stands below [{heading}], which makes it part of that. Move it above the first "
        "heading."
        for heading, table, allowed in tables
        if isinstance(table, Mapping)
        for key in table
        if key in KEYS and key not in allowed
    ]
    problems += [
        f"{key} belongs below the heading [weights]. Move it there."
        for key in document
        if key in _OF_WEIGHTS and key not in KEYS and key not in definitions.KEYS
    ]
    raise_any(DesignError, problems)


def _checked(row: Setting, value: object) -> Any:
    """Check a value as its flag would be. A file can also hold lists and tables where none fit."""
    several = list(value) if row.many and isinstance(value, list | tuple) else [value]
    if row.kind in ("text", "column", "crs") and row.name != "calibrate":  # which may be a table
        for each in several:
            is_off = each is False and False in row.special.values()
            if isinstance(each, bool | list | tuple | Mapping) and not is_off:
                raise DesignError(f"{row.name} is {as_toml(value)}. Give text, in quotes.")
    if row.kind == "choice" and isinstance(value, str):
        value = value.strip().replace(" ", "-")
    found = values.checked(row, value)
    return str(found) if row.kind == "text" and not row.many else found


def _source(keys: Mapping[str, Any], located: Any) -> Source:
    if "sites" not in keys:
        raise DesignError('There are no sites. Name their file, as in sites = "sites.gpkg".')
    stated = {key: keys[key] for key in _OF_ESTIMATE if key in keys}
    stated["sites"] = located(stated["sites"])
    results = stated.get("results", [])
    stated["results"] = list(
        map(located, results if isinstance(results, list | tuple) else [results])
    )
    weights = keys.get("weights", {})
    if not isinstance(weights, Mapping):
        raise DesignError(
            f"weights is {as_toml(weights)}, but is a heading. Name their column with weight."
        )
    try:
        weights = with_known_keys(weights, _OF_WEIGHTS)
    except DesignError as error:
        raise DesignError(f"In [weights]: {template_of(error)}") from None
    adjust = weights.pop("adjust", True if weights else None)
    if not isinstance(adjust, bool | None) or (adjust is False and weights):
        raise DesignError("In [weights], give adjust = false alone, or adjust = true, or neither.")
    for command, settings in ((ESTIMATE, stated), (WEIGHTS, weights)):
        for key, value in settings.items():
            _checked(command.settings[key], value)
    common = {
        key: stated[key] for key in stated if key in WEIGHTS.settings and key != "poststratum"
    }
    units = keys.get("weight_units")
    return Source(
        Given(WEIGHTS, common | weights),
        Given(ESTIMATE, stated),
        adjust,
        None if units is None else str(units),
    )


def _earlier(keys: Mapping[str, Any], located: Any) -> dict[str, Source]:
    """Read each ``[earlier.NAME]``, whose keys take the place of those of the file."""
    tables = keys.get("earlier", {})
    if not isinstance(tables, Mapping) or not all(isinstance(t, Mapping) for t in tables.values()):
        raise DesignError(
            "Give each earlier cycle a heading with its name, as in [earlier.2020], and below it "
            "its sites, results or dates."
        )
    sources = {}
    for name, table in tables.items():
        try:
            own = with_known_keys(table, _OF_CYCLE)
            if not own.keys() & {"sites", "results", "dates", "results_sheet", "sheet", "where"}:
                raise DesignError(
                    "It has the data of the latest. Give its sites, results or dates."
                )
            inherited = dict(keys)
            if "sites" in own:  # other sites have their own results, unless dates tell them apart
                reading = [row.name for row in shared.MORE_RESULTS]
                for key in () if "dates" in own else ("dates",) if "results" in own else reading:
                    inherited.pop(key, None)
            sources[str(name)] = _source(inherited | own, located)
        except DesignError as error:
            raise DesignError(f"In [earlier.{name}]: {template_of(error)}") from None
    return sources


def _by(given: object) -> dict[str, str]:
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple | Mapping) and all(isinstance(name, str) for name in names):
        labels = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
        if all(isinstance(text, str) for text in labels.values()):
            return labels
    raise DesignError(
        f'by is {as_toml(given)}. Give columns, as in ["basin", "ecoregion"], or each with a '
        'label, as in {basin = "River basin"}.'
    )


def as_toml(value: object) -> str:
    """Write a value as TOML.

    >>> as_toml({"site": ["A", 2.5], "a b": True})
    '{site = ["A", 2.5], "a b" = true}'
    """
    if isinstance(value, Mapping):
        pairs = (f"{as_key(str(key))} = {as_toml(each)}" for key, each in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text.replace("\x7f", "\\u007f")


def as_key(name: str) -> str:
    """Write a name as a key of TOML, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_toml(name)


def in_the_files_words(message: str) -> str:
    """Spell the settings in a message as the keys of an assessment file."""

    def spelled(mention: re.Match[str]) -> str:
        name = mention["name"]
        text = (
            f"{name} = {as_toml(ast.literal_eval(mention['value']))}" if mention["value"] else name
        )
        return f"{text} under [weights]" if name in _OF_WEIGHTS and name not in KEYS else text

    message = MENTION.sub(spelled, message)
    # One mention of the heading serves a list of keys.
    return re.sub(r" under \[weights\](?=(,| or| and) \w+ under \[weights\])", "", message)
