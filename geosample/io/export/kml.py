"""KML and KMZ, for Google Earth and for phones."""

from __future__ import annotations

import zipfile
from html import escape
from pathlib import Path

import pandas as pd

from geosample._core import site_schema as col
from geosample.io.export.site_list import SiteList, xml_texts
from geosample.io.export.spreadsheets import flat

#: In KML's order: opacity, blue, green, red.
_COLORS = {
    "legacy": "ff739e00",
    "base": "ffb27200",
    "over": "ff009fe6",
    "near": "ffa779cc",
    "added": "ffe9b456",
}
#: The color and the icon of each kind of site that only some lists have.
_OTHER_KINDS = {
    col.HAND_PICKED: ("ff42e4f0", "paddle/wht-stars"),
    col.TO_VISIT: (_COLORS["base"], "paddle/wht-blank"),
    col.DONE: ("ff999999", "paddle/wht-circle"),
    col.RULED_OUT: ("ff0000ff", "shapes/forbidden"),
    col.SEE_STATUS: ("ff999999", "paddle/wht-diamond"),
}
_ICONS = "https://maps.google.com/mapfiles/kml"


def write_kml(listed: SiteList, path: Path) -> None:
    """Write a folder of placemarks for each use or standing, with every column as data."""
    path.write_text(_document(listed, path.stem), encoding="utf-8")


def write_kmz(listed: SiteList, path: Path) -> None:
    """Write the same, zipped."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", _document(listed, path.stem))


def _document(listed: SiteList, title: str) -> str:
    table = flat(listed.sites).assign(**{col.SITE_USE: listed.uses()})
    kinds = listed.kinds()
    styles = {use: (color, "paddle/wht-blank") for use, color in _COLORS.items()}
    styles |= {kind: style for kind, style in _OTHER_KINDS.items() if kind in kinds}
    title, *headers = map(escape, xml_texts(pd.Series([title, *table.columns], dtype=object)))
    data = [
        [
            f'<Data name="{header}"><value>{escape(text)}</value></Data>' if text else ""
            for text in xml_texts(column)
        ]
        for header, (_, column) in zip(headers, table.items(), strict=True)
    ]
    folders: dict[str, list[str]] = {use: [] for use in styles}
    places = table[[col.LON, col.LAT]].to_numpy().tolist()
    rows = zip(
        xml_texts(table[col.SITE_ID]), listed.marked(col.STATUS), kinds, places, *data, strict=True
    )
    for site_id, status, use, (longitude, latitude), *cells in rows:
        name = f"{site_id} ({status})" if use in (col.RULED_OUT, col.SEE_STATUS) else site_id
        folders.setdefault(use, []).append(
            f"<Placemark><name>{escape(name)}</name>"
            f"<styleUrl>#{use.replace(' ', '-') if use in styles else 'base'}</styleUrl>"
            f"<ExtendedData>{''.join(cells)}</ExtendedData>"
            f"<Point><coordinates>{longitude:.8f},{latitude:.8f}</coordinates></Point></Placemark>"
        )
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>{title}</name>'
        f"<description>{escape(listed.description)}</description>",
    ]
    lines += [
        f'<Style id="{use.replace(" ", "-")}"><IconStyle><color>{color}</color>'
        f"<Icon><href>{_ICONS}/{icon}.png</href></Icon>"
        '<hotSpot x="0.5" y="0" xunits="fraction" yunits="fraction"/></IconStyle></Style>'
        for use, (color, icon) in styles.items()
    ]
    for use, placemarks in folders.items():
        if placemarks:
            lines += [f"<Folder><name>{escape(use)}</name>", *placemarks, "</Folder>"]
    return "\n".join([*lines, "</Document></kml>\n"])
