"""Which Python runs geosample, or why there is none yet."""

from __future__ import annotations

import os
from pathlib import Path


class NotReady(Exception):
    """geosample cannot run yet. The message says what to do."""


def python() -> Path:
    """Return the Python that has geosample."""
    named = os.environ.get("GEOSAMPLE_PYTHON", "")
    if not Path(named).is_file():
        raise NotReady("Set the variable GEOSAMPLE_PYTHON to a Python that has geosample.")
    return Path(named)
