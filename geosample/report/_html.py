"""A document as one HTML file, which has no script and needs no other file."""

from __future__ import annotations

import base64
import itertools
from collections.abc import Iterable
from pathlib import Path

from geosample._version import __version__
from geosample.report._document import Bullets, Document, Section, Table, walk
from geosample.report._templates import TEMPLATES


def write_html(document: Document, path: Path) -> None:
    """Write the page. Its menus work by style rules alone, which know a name only by number."""
    indicators: list[str] = []
    groups: list[str] = []
    for block in walk(document.sections):
        if isinstance(block, Section):
            indicators.append(block.indicator)
            groups.append(block.group)
        elif isinstance(block, Bullets):
            indicators += block.indicators
        elif isinstance(block, Table):
            indicators += block.indicators
            groups += block.groups
    page = TEMPLATES.get_template("report.html").render(
        document=document,
        indicators=_numbered(indicators),
        groups=_numbered(groups),
        next_table=itertools.count(1).__next__,
        next_figure=itertools.count(1).__next__,
        encoded=lambda content: base64.b64encode(content).decode("ascii"),
        version=__version__,
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _numbered(names: Iterable[str]) -> dict[str, int]:
    """Give a number to each choice of a menu. One choice alone makes no menu."""
    distinct = dict.fromkeys(filter(None, names))
    return {name: number for number, name in enumerate(distinct, 1)} if len(distinct) > 1 else {}
