"""List and change the keys of an assessment file, for a front end that cannot read TOML."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core.decoding import read_text
from geosample._workflows.assessment_file import read_assessment_file
from geosample._workflows.assessment_notes import speaking_of
from geosample._workflows.given import Given
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.toml_edit import merged, rewritten
from geosample._workflows.writers import plan_files
from geosample.design.spec.design_file import parse_toml
from geosample.errors import DesignError, FileError, setting
from geosample.io.frames.read import existing

_INDICATORS = "indicators"


def edit_file(given: Given) -> Outcome:
    """List the keys that a file has after some changes, and plan any copy that holds them."""
    paths, path = given.outputs(formats=[".toml"]), existing(given.file)
    if any(each.resolve().parent != path.resolve().parent for each in paths):
        raise FileError(
            f"The paths in {path.name} are relative to its folder. Write the copy in that folder."
        )
    changes = _read_changes(existing(given.edit))
    with speaking_of(path.name):
        text = read_text(path)
        document = parse_toml(text)
        wanted = merged(document, _as_spelled(changes, document))
        text = rewritten(text, wanted)
        if parse_toml(text) != wanted:
            raise DesignError("Its layout does not allow that change. Make it in a text editor.")
        if paths:  # a file with a mistake can be listed, so that it can be mended
            read_assessment_file(wanted, beside=path.parent)
    table = pd.DataFrame(_rows(wanted), columns=["indicator", "key", "value"])
    return Outcome(table, [Shown(table)], plan_files("bytes", text.encode(), paths))


def _read_changes(path: Path) -> dict[str, Any]:
    try:
        changes = json.loads(read_text(path))
    except ValueError:
        changes = None
    if not isinstance(changes, dict):
        raise DesignError(
            f"{path.name} is not a JSON object. Give {setting('edit')} a file such as "
            '{"title": "Lakes"}.'
        )
    return changes


def _usual(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _as_spelled(changes: Any, table: Any) -> Any:
    """Spell the keys of some changes as the file does, which may use capitals and hyphens."""
    if not (isinstance(changes, Mapping) and isinstance(table, Mapping)):
        return changes
    spelling = {_usual(key): key for key in table}
    found = {}
    for key, change in changes.items():
        name = spelling.get(key, key)
        if key == _INDICATORS and isinstance(change, Mapping) and isinstance(table.get(name), dict):
            change = {each: _as_spelled(change[each], table[name].get(each)) for each in change}
        found[name] = change
    return found


def _rows(document: Mapping[str, Any]) -> Iterator[tuple[str | None, str | None, str | None]]:
    def as_json(value: object) -> str:
        return json.dumps(value, ensure_ascii=False, default=str)

    for key, value in document.items():
        tables = value.values() if isinstance(value, Mapping) else [None]
        if _usual(key) != _INDICATORS or not all(isinstance(each, Mapping) for each in tables):
            yield None, _usual(key), as_json(value)
            continue
        for indicator, table in value.items():
            yield from ((indicator, _usual(name), as_json(each)) for name, each in table.items())
            if not table:
                yield indicator, None, None
