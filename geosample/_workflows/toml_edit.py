"""Change some keys of a TOML text, and leave its other lines and its comments as they are."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from geosample._workflows.assessment_file import as_key, as_toml

Keys = tuple[str, ...]


@dataclass
class _Statement:
    """A heading, a key with its value, or a line that says nothing."""

    text: str
    #: The heading that it is, or stands under.
    heading: Keys
    #: The whole path of its key, if it has one.
    path: Keys = ()

    @property
    def is_heading(self) -> bool:
        return self.text.lstrip().startswith("[")


def merged(document: Any, changes: Any) -> Any:
    """Apply a JSON merge patch: tables are merged, None removes a key, and all else replaces.

    >>> merged({"a": {"b": 1, "c": 2}, "d": [1]}, {"a": {"b": None}, "d": [2]})
    {'a': {'c': 2}, 'd': [2]}
    """
    if not isinstance(changes, Mapping):
        return changes
    found = dict(document) if isinstance(document, Mapping) else {}
    for key, change in changes.items():
        if change is None:
            found.pop(key, None)
        else:
            found[key] = merged(found.get(key), change)
    return found


def rewritten(text: str, wanted: Mapping[str, Any]) -> str:
    r"""Return a text that holds `wanted`, and in which only the keys that differ have changed.

    >>> print(rewritten("a = 1  # why\n[t]\nb = 2\n", {"a": 5, "t": {"c": "x"}}), end="")
    a = 5  # why
    [t]
    c = "x"
    """
    statements = list(_statements(text))
    for path, value in _differences(tomllib.loads(text), wanted, (), statements):
        within = [each for each in statements if _starts(each.path, path)]
        if value is not None and [each.path for each in within if not each.is_heading] == [path]:
            (line,) = within
            line.text = _assignment(path[len(line.heading) :], value, _comment(line.text))
        else:
            _remove(statements, path)
            if value is not None:
                _add(statements, path, value)
    return "".join(each.text for each in statements)


def _differences(
    old: Mapping[str, Any], new: Mapping[str, Any], above: Keys, statements: list[_Statement]
) -> list[tuple[Keys, Any]]:
    """List the paths that differ, with their new values. A table in braces is one value."""
    in_braces = {each.path for each in statements if not each.is_heading}
    found: list[tuple[Keys, Any]] = []
    for key in {**old, **new}:
        path, before, after = (*above, key), old.get(key), new.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping) and path not in in_braces:
            found += _differences(before, after, path, statements)
        elif before != after:
            found.append((path, after))
    return found


def _statements(text: str) -> Iterator[_Statement]:
    """Cut a valid text into the shortest runs of lines that are valid alone."""
    heading: Keys = ()
    lines = ""
    for line in re.findall(r".*\n", text if text.endswith("\n") or not text else text + "\n"):
        lines += line
        if (parsed := _parsed(lines)) is None:
            continue
        if lines.lstrip().startswith("["):
            heading = _path(parsed)
            yield _Statement(lines, heading, heading)
        elif parsed:
            keys = (_parsed(f"{lines[: sign.end()]} 0") for sign in re.finditer("=", lines))
            yield _Statement(lines, heading, heading + _path(next(filter(None, keys))))
        else:
            yield _Statement(lines, heading)
        lines = ""


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None


def _path(nested: Any) -> Keys:
    if not (isinstance(nested, Mapping) and nested):
        return ()
    ((key, inner),) = nested.items()
    return (key, *_path(inner))


def _starts(path: Keys, start: Keys) -> bool:
    return path[: len(start)] == start


def _comment(text: str) -> str:
    """Return the comment that ends a statement, with the spaces before it."""
    signs = (sign.start() for sign in re.finditer(r"[ \t]*#", text))
    return next((text[at:].rstrip() for at in signs if _parsed(text[:at])), "")


def _assignment(keys: Keys, value: object, comment: str = "") -> str:
    return f"{'.'.join(map(as_key, keys))} = {as_toml(value)}{comment}\n"


def _remove(statements: list[_Statement], path: Keys) -> None:
    """Remove a key or a table. A table takes its comments with it, up to the first empty line."""
    kept, is_within = [], False
    for each in statements:
        if each.path:
            is_removed, is_within = _starts(each.path, path), _starts(each.heading, path)
        else:
            is_removed, is_within = is_within, is_within and bool(each.text.strip())
        if not is_removed:
            kept.append(each)
    statements[:] = kept


def _add(statements: list[_Statement], path: Keys, value: Any) -> None:
    parent = path[:-1]
    is_table = isinstance(value, Mapping) and len(path) == (2 if path[0] == "indicators" else 1)
    if path == ("indicators",) and isinstance(value, Mapping):
        for key, each in value.items():
            _add(statements, (*path, key), each)
        return
    if is_table and path != ("by",):
        _add_heading(statements, path)
        for key, each in value.items():
            _add(statements, (*path, key), each)
        return
    beside = [
        place
        for place, each in enumerate(statements)
        if each.path and _starts(each.path, parent) and _starts(parent, each.heading)
    ]
    if parent and not beside:
        _add_heading(statements, parent)
        beside = [len(statements) - 1]
    heading = statements[beside[-1]].heading if beside else ()
    line = _Statement(_assignment(path[len(heading) :], value), heading, path)
    statements.insert(beside[-1] + 1 if beside else 0, line)


def _add_heading(statements: list[_Statement], path: Keys) -> None:
    if statements and statements[-1].text.strip():
        statements.append(_Statement("\n", statements[-1].heading))
    statements.append(_Statement(f"[{'.'.join(map(as_key, path))}]\n", path, path))
