"""Turn settings into the words of a command line."""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from .commands import Described, settings_of
from .results import Failed


def words_for(command: Described, settings: Mapping[str, Any]) -> list[str]:
    """Return what follows ``geosample``. A setting that is None or empty is not passed."""
    rows = settings_of(command)
    for name in settings.keys() - rows.keys():
        raise Failed(f"The command {command['name']} has no setting {name!r}.", [name])
    words = [command["name"]]
    for name, row in sorted(rows.items(), key=lambda item: not item[1]["positional"]):
        value = settings.get(name)
        if row["kind"] == "switch":
            flag = row["flags"][0] if value else row["off_flag"]
            words += [flag] if flag and value is not None else []
            continue
        for text in _texts(row, value):
            words += _passed(row, text)
    return words


def _passed(row: Described, text: str) -> list[str]:
    """Pass one value, so that a dash at its start is not taken for a flag."""
    if row["positional"]:
        return [f"./{text}" if text.startswith("-") else text]
    long_flags = [flag for flag in row["flags"] if flag.startswith("--")]
    if text.startswith("-") and long_flags:
        return [f"{long_flags[0]}={text}"]
    return [row["flags"][0], text]


def _texts(row: Described, value: Any) -> list[str]:
    if isinstance(value, Mapping):
        entries = [f"{name}={','.join(_texts(row, each))}" for name, each in value.items()]
        return entries if row["kind"] == "lists" or not entries else [",".join(entries)]
    if isinstance(value, (list, tuple)):
        return [text for each in value for text in _texts(row, each)]
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        value = int(value)
    return [] if value is None or value == "" else [str(value)]


def command_line(words: Sequence[str], platform: str = sys.platform) -> str:
    """Write the command as it is typed in Windows's Command Prompt, or in a POSIX shell."""
    if platform != "win32":
        return shlex.join(["geosample", *words])
    return " ".join(map(_for_windows, ["geosample", *words]))


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w.:\\/=,+-]+", word):
        return word
    # The space makes it quote. A doubled quote keeps Command Prompt from acting on a later < or >.
    quoted = subprocess.list2cmdline([f" {word}"])[2:-1]
    return '"' + re.sub(r'\\"', '""', quoted) + '"'
