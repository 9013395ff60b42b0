"""Read a design file, and lay the settings that are given elsewhere over it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geosample._core.decoding import read_text
from geosample.design.spec.settings import DESIGN_SETTINGS, SCHEDULE_SETTINGS
from geosample.errors import (
    MENTION,
    DesignError,
    listing,
    not_among,
    plain,
    raise_any,
    setting,
    template_of,
)

#: Settings whose names are likely names of strata too, and so may stand below ``[n]``.
_LIKELY_STRATA = ("n", "near", "upstream", "reach", "primary", "secondary", "margin")

_HINTS = (
    (r"[\u2018\u2019\u201c\u201d]", 'Retype the curly quotes as straight ones (").'),
    (r"[\u00a0\u200b\u202f\ufeff]", "It holds an invisible or non-breaking space. Retype it."),
    (r'"[^"]*\\', "Write a path with / in place of each backslash."),
    (
        r'^\s*\[\w+\.[^"\]]*[^\w".\]-]',
        'Put a name that has spaces or signs in quotes, as in [indicators."Total P"].',
    ),
    (r"=\s*\[\s*[^\W\d]", 'Put each text in quotes, as in ["Good", "Poor"].'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*\d+[, ]\d", "Write numbers with a decimal point and no thousands separator."),
    (r'^[^="]*\w +\w[^=]*=', 'Put a name that has spaces in quotes, as in "Upper bay" = 10.'),
    (r"=\s*[^\W\d]", 'Put text in quotes, as in stratum = "basin".'),
    (r"", 'Write each setting once, as in n = 50 or stratum = "basin".'),
)


def parse_toml(text: str) -> dict[str, Any]:
    """Read TOML, or say which line is wrong and how to mend it."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DesignError(_explain(str(error), text)) from None


def read_design_file(path: Path) -> dict[str, Any]:
    """Read TOML whose top-level keys are the settings of a design, in any letter case."""
    document = parse_toml(read_text(path))
    values, problems = {}, []
    for key, value in document.items():
        name = key.strip().lower().replace("-", "_")
        if name not in DESIGN_SETTINGS:
            problems.append(not_among("setting", key, DESIGN_SETTINGS))
        elif name in values:
            problems.append(f"{name} is set twice. Keep one.")
        elif isinstance(value, dict) and (stray := _settings_within(value)):
            problems.append(
                f"{listing(stray)} stands below [{key}], which makes it part of {key}. "
                f"Move it above the line [{key}]."
            )
        values[name] = value
    raise_any(DesignError, problems)
    return values


def with_overrides(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Design`, with each override in place of the key of its name.

    The settings of a schedule, such as `start`, stand among the overrides beside those of the
    design. Each replaces one key of the schedule, but `panels` replaces it all.

    >>> file = {"n": 8, "panels": {"plan": "[1-2]", "start": 2025, "periods": 6}}
    >>> with_overrides(file, {"start": 2027})
    {'n': 8, 'panels': {'plan': '[1-2]', 'start': 2027, 'periods': 6}}
    >>> with_overrides(file, {"panels": "[1-3]"})
    {'n': 8, 'panels': '[1-3]'}
    """
    merged = {**values, **overrides}
    for one, other in (("n", "margin"), ("margin", "n")):  # each stands in place of the other
        if one in overrides and other not in overrides:
            merged.pop(other, None)
    of_schedule = {name: merged.pop(name) for name in SCHEDULE_SETTINGS if name in merged}
    if "panels" in overrides or of_schedule:
        merged["panels"] = schedule_with(merged.get("panels"), of_schedule)
    return merged


def schedule_with(panels: Any, overrides: Mapping[str, Any]) -> Any:
    """Return a number of panels or the settings of a schedule, with some of those replaced.

    >>> schedule_with("40", {}), schedule_with("[1-3]", {"start": "2025-06"})
    (40, {'plan': '[1-3]', 'start': '2025-06'})
    """
    if isinstance(panels, str) and re.fullmatch("[0-9]{1,18}", panels.strip()):
        panels = int(panels)
    if not overrides:
        return panels
    if isinstance(panels, str):
        panels = {"plan": panels}
    if not isinstance(panels, Mapping):
        raise DesignError(
            f"{setting(next(iter(overrides)))} belongs to a schedule. Give one too, such as "
            '"[1-0, 1-2]".'
        )
    return {str(key).strip().lower(): value for key, value in panels.items()} | dict(overrides)


@contextmanager
def naming_the_file(path: Path, *, given_elsewhere: Collection[str]) -> Iterator[None]:
    """Name the file in an error, and spell as its keys the settings that came from it."""

    def as_key(mention: re.Match[str]) -> str:
        return mention[0] if mention["name"] in given_elsewhere else plain(mention[0])

    try:
        yield
    except DesignError as error:
        raise DesignError(f"In {path.name}: {MENTION.sub(as_key, template_of(error))}") from None


def _settings_within(table: dict[str, Any]) -> list[str]:
    inner = [key for value in table.values() if isinstance(value, dict) for key in value]
    return [key for key in [*table, *inner] if key in DESIGN_SETTINGS and key not in _LIKELY_STRATA]


def _explain(message: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1]
    hint = next(hint for pattern, hint in _HINTS if re.search(pattern, line[:200]))
    cause = message.partition(" (at ")[0].rstrip(".")
    return f"Line {number}, {line.strip()[:80]!r}, is not valid TOML ({cause}). {hint}"
