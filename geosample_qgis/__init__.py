"""The QGIS plugin. It runs geosample in a Python of its own, and never imports it."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this, and qgis_process does so with no interface."""
    from .plugin import Plugin

    return Plugin(iface)
