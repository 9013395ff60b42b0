"""Waypoint names that stay unique on a GPS unit, and file names that stay in their folder."""

from __future__ import annotations

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

SHORTEST, LONGEST = 4, 255


def short_names(ids: Iterable[str], prefix: str, length: int) -> list[str]:
    """Shorten long site IDs to upper-case names that keep their numbers where those fit.

    A name depends only on the IDs before it, so later sites never change it.

    >>> short_names(["LAKE-001", "LAKE-1234", "S7"], "LAKE-", 6)
    ['LAK001', 'LA1234', 'S7']
    """
    spare = (f"Z{np.base_repr(number, 36)}" for number in itertools.count())
    names: dict[str, str] = {}  # by their upper case, which is all that some units keep
    for site_id in ids:
        name = site_id.upper()
        if len(name) > length:
            plain = re.sub("[^A-Z0-9]", "", unicodedata.normalize("NFKD", name))
            tail = re.search(r"\d*$", name.removeprefix(prefix))
            number = tail[0] if tail else ""
            name = plain.removesuffix(number)[: max(length - len(number), 0)] + number
        while not name or len(name) > length or name in names:
            name = _next_spare(spare, length)
        names[name] = site_id if name == site_id.upper() else name
    return list(names.values())


def _next_spare(spare: Iterator[str], length: int) -> str:
    if len(name := next(spare)) > length:
        raise ValueError(f"the sites do not have unique names of {length} characters")
    return name


def file_parts(texts: Iterable[str]) -> list[str]:
    """Turn values into distinct parts of file names, with no separator and no dot.

    >>> file_parts(["Río Alto", "../up", "__UP", ""])
    ['Río_Alto', 'up', 'UP_2', 'blank']
    """
    parts: dict[str, str] = {}
    for text in texts:
        stem = re.sub(r"[^\w-]+", "_", _spellable(text))[:40].strip("_") or "blank"
        options = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        part = next(option for option in options if option.casefold() not in parts)
        parts[part.casefold()] = part
    return list(parts.values())


def _spellable(text: str) -> str:
    """Do without accents, and other letters, that this system's file names cannot hold."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return text
