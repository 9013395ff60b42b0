"""The form and the attribute table in which a crew records its visits."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

import pandas as pd

from geosample._core import site_schema as col
from geosample.io.qgis.xml import element, field, option, printable

#: The value by which a list in QGIS stores null.
_NULL = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"


def site_form(
    sites: pd.DataFrame, from_frame: Collection[str], first: Sequence[str], offered: Sequence[str]
) -> list[Element]:
    """Return the parts of a style that let only the status and the results be edited."""
    columns = [name for name in sites.columns if name != col.GEOMETRY]
    design = [name for name in columns if name in col.DESIGN_COLUMNS]
    frame = [name for name in columns if name in from_frame]
    locked = [col.FID, *design, *frame]
    visit = [name for name in dict.fromkeys([col.STATUS, *first, *columns]) if name not in locked]
    # The form's title does not say whose status is being entered.
    named = [name for name in design if name == col.SITE_ID]
    tabs = {"Visit": [*named, *visit], "Design": design, "Frame": frame}
    editable = [element("field", name=name, editable=name in visit) for name in (col.FID, *columns)]
    return [
        element("fieldConfiguration", [_widget(sites[name], offered) for name in columns]),
        element("editorlayout", "tablayout"),
        element(
            "attributeEditorForm", [_tab(title, names) for title, names in tabs.items() if names]
        ),
        element("editable", editable),
        _table(list(dict.fromkeys([col.SITE_ID, *visit, *design, *frame]))),
        element("previewExpression", field(col.SITE_ID)),
    ]


def _widget(column: pd.Series, offered: Sequence[str]) -> Element:
    """Choose a text box for numbers too, because a spin box turns an empty value into 0."""
    kind, config = "", {}
    if column.name == col.STATUS:
        kind, config = "ValueMap", {"map": _statuses(column, offered)}
    elif column.dtype.kind in "iuf":
        kind = "TextEdit"
    widget = element("editWidget", [element("config", [option(config)])], type=kind)
    return element("field", [widget], name=column.name)


def _statuses(column: pd.Series, offered: Sequence[str]) -> list[dict[str, str]]:
    """List the choices. QGIS keeps and shows a status that XML cannot hold, though unlisted."""
    found = sorted(word for word in column.dropna().unique() if word.strip())
    words = [word for word in dict.fromkeys([*offered, *found]) if printable(word) == word]
    return [{"(not evaluated)": _NULL}, *({word: word} for word in words)]


def _tab(title: str, columns: Sequence[str]) -> Element:
    fields = [element("attributeEditorField", name=name, showLabel=True) for name in columns]
    return element(
        "attributeEditorContainer",
        fields,
        name=title,
        groupBox=False,
        columnCount=1,
        showLabel=True,
    )


def _table(order: Sequence[str]) -> Element:
    columns = [
        element("column", name=name, type="field", hidden=name == col.FID, width=-1)
        for name in (*order, col.FID)
    ]
    return element("attributetableconfig", [element("columns", columns)])
