"""The Python in which geosample runs, and how to start it. Only ``widget`` needs Qt."""

from __future__ import annotations

from .child import child_environment, popen_options
from .state import NotReady, python

__all__ = ["NotReady", "child_environment", "popen_options", "python"]
