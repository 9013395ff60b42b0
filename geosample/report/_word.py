"""A document as a Word file, whose headings, captions and tables are Word's own."""

from __future__ import annotations

import io
import itertools
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.oxml.parser import OxmlElement
from docx.oxml.shape import CT_Inline
from docx.parts.image import ImagePart
from docx.shared import Inches, Pt, RGBColor
from matplotlib.image import imsave

from geosample._version import __version__
from geosample.io.qgis.xml import printable
from geosample.report._document import (
    Bar,
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Image,
    Listing,
    Paragraph,
    Ranged,
    Section,
    Table,
)
from geosample.report._templates import TEMPLATES

#: In inches: the text of a Letter page, the tallest picture on it, and a bar in a table.
_TEXT_WIDTH, _TALLEST, _BAR_WIDTH, _BAR_HEIGHT = 6.5, 7.8, 1.15, 0.14
#: In inches: a usual character in a table, and the margins of a cell.
_CHARACTER, _MARGINS = 0.066, 0.18
_TWIPS_PER_INCH = 1440
_INK, _MUTED, _BLUE = "222222", "555555", "005A8C"


def write_word(document: Document, path: Path) -> None:
    """Write the file, without the sections that only a menu shows."""
    writer = _Writer(document.title)
    for caution in document.cautions:
        writer.paragraph(caution, "Caution")
    writer.paragraph(document.title, "Title")
    writer.paragraph(document.headline, "Subtitle")
    for part in document.filled():
        writer.block(part, level=1)
    writer.file.save(str(path))


class _Writer:
    """A Word file in the making, and the numbers that its tables and pictures have reached."""

    def __init__(self, title: str) -> None:
        self.file: Any = docx.Document()
        self.captions: Counter[str] = Counter()
        self.shape_ids = itertools.count(1)
        _set_page(self.file)
        _set_styles(self.file.styles)
        about = self.file.core_properties
        about.title, about.author = printable(title)[:255], ""
        about.comments = f"Written by geosample {__version__}."
        about.created = about.modified = datetime.now(UTC)

    def paragraph(self, text: str, style: str) -> Any:
        """Add a paragraph in a style."""
        added = self.file.add_paragraph(printable(text))
        added._p.style = style.replace(" ", "")  # by its ID, since a search by name is slow
        return added

    def block(self, block: Block, level: int) -> None:
        """Add a block, whose heading, if it has one, is of this level."""
        match block:
            case Section(group=""):
                if block.heading:
                    self.paragraph(block.heading, f"Heading {level}")
                for inner in block.blocks:
                    self.block(inner, level + 1)
            case Paragraph():
                self.paragraph(block.text, "Normal")
            case Listing():
                self.paragraph(block.text.strip(), "Listing")
            case Bullets():
                for item in block.items:
                    self.paragraph(item, "List Bullet")
            case Facts():
                self._grid(Table([], list(block.values.items()), numeric=[False, False]))
                self.paragraph("", "Table Note")
            case Image():
                self._figure(block)
            case Table():
                self._caption("Table", block.caption).paragraph_format.keep_with_next = True
                self._grid(block)
                self.paragraph(block.note, "Table Note")

    def _caption(self, kind: str, words: str) -> Any:
        """Add a caption whose number is a field, which Word renumbers in another report."""
        self.captions[kind] += 1
        caption = self.paragraph(f"{kind} ", "Caption")
        _add_field(caption, rf"SEQ {kind} \* ARABIC", str(self.captions[kind]))
        caption.add_run(printable(f". {words}"))
        return caption

    def _figure(self, image: Image) -> None:
        key, picture = self.file.part.get_or_add_image(io.BytesIO(image.png))
        shape = picture.px_height / picture.px_width
        width = min(image.inches, _TEXT_WIDTH, _TALLEST / shape)
        holder = self.paragraph("", "Normal")
        holder.paragraph_format.keep_with_next = True
        holder.add_run()._r.add_drawing(self._inline(key, width, width * shape, image.caption))
        self._caption("Figure", image.caption)

    def _inline(self, key: str, width: float, height: float, words: str) -> Any:
        number = next(self.shape_ids)
        inline = CT_Inline.new_pic_inline(number, key, "chart.png", Inches(width), Inches(height))
        inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        inline.docPr.set("descr", printable(words))
        return inline

    def _grid(self, table: Table) -> None:
        """Add a table from a template, since python-docx is slow to fill one cell by cell."""
        widths = [round(_TWIPS_PER_INCH * width) for width in _column_widths(table)]
        template = TEMPLATES.get_template("table.xml")
        grid = parse_xml(template.render(table=table, widths=widths, printable=printable))
        bars = [cell for row in table.rows for cell in row if isinstance(cell, Bar)]
        for bar, drawing in zip(bars, list(grid.iter(qn("w:drawing"))), strict=True):
            key = self._add_bar(bar)
            drawing.append(self._inline(key, _BAR_WIDTH, _BAR_HEIGHT, bar.words))
        self.file.element.body.sectPr.addprevious(grid)

    def _add_bar(self, bar: Bar) -> str:
        """Store a bar's picture, without python-docx's slow search for one that is the same."""
        key = f"bar{next(self.shape_ids)}"
        part = ImagePart(PackURI(f"/word/media/{key}.png"), "image/png", _bar_picture(bar))
        self.file.part.rels.add_relationship(RELATIONSHIP_TYPE.IMAGE, part, key)
        return key


def _bar_picture(bar: Bar) -> bytes:
    width, height = 230, 28
    pixels = np.full((height, width, 4), 255, dtype=np.uint8)
    for start, share, color in bar.spans():
        columns = slice(round(start * width), round((start + share) * width))
        pixels[:, columns, :3] = list(bytes.fromhex(color[1:]))
    pixels[[0, -1], :, :3] = pixels[:, [0, -1], :3] = list(bytes.fromhex(_MUTED))
    picture = io.BytesIO()
    imsave(picture, pixels, format="png")
    return picture.getvalue()


def _column_widths(table: Table) -> list[float]:
    """Give each column the inches of its longest word, and share the rest by what lines need."""
    rows = [row for row in (*table.rows, table.total) if row]
    least, most = [], []
    for place, numeric in enumerate(table.numeric):
        head = table.head[place] if table.head else ""
        head = f"■ {head}" if head in table.colors else head
        cells = [row[place] for row in rows]
        unbroken = [_inches(cell, whole=numeric) for cell in cells]
        least.append(max([1.1 * _inches(head, whole=False), *unbroken]))
        most.append(
            max([1.1 * _inches(head, whole=True), *(_inches(c, whole=True) for c in cells)])
        )
    narrow, wide = np.minimum(least, 1.6) + _MARGINS, np.array(most) + _MARGINS
    if wide.sum() <= _TEXT_WIDTH:
        widths = wide * min(1.2, _TEXT_WIDTH / wide.sum())
    elif narrow.sum() >= _TEXT_WIDTH:
        widths = narrow * _TEXT_WIDTH / narrow.sum()
    else:
        widths = narrow + (wide - narrow) * (_TEXT_WIDTH - narrow.sum()) / (wide - narrow).sum()
    return [float(width) for width in widths]


def _inches(cell: Cell, *, whole: bool) -> float:
    """Guess the width of a cell on one line, or else of its longest word."""
    if isinstance(cell, Bar):
        return _BAR_WIDTH
    if isinstance(cell, Ranged):
        return _CHARACTER * max(len(cell.estimate), 0.8 * len(cell.interval))
    pieces = [cell] if whole else cell.split(" ")
    return _CHARACTER * max(
        (len(piece) + 0.25 * sum(map(str.isupper, piece)) for piece in pieces), default=0
    )


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    field = OxmlElement("w:fldSimple", {qn("w:instr"): f" {instruction} "})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)


def _set_page(file: Any) -> None:
    page = file.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    footer = page.footer.paragraphs[0]
    footer.alignment = 2  # to the right
    _add_field(footer, "PAGE", "1")
    # Without this, Word opens the file in its mode for old documents.
    for mode in file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")


def _set_styles(styles: Any) -> None:
    """Set the size, color, weight, and points before and after, of each style that is used."""
    for name, size, color, bold, before, after in (
        ("Normal", 10.5, _INK, False, 0, 7),
        ("Title", 22, _INK, True, 0, 6),
        ("Subtitle", 12, _MUTED, False, 0, 10),
        ("Heading 1", 15, _BLUE, True, 18, 6),
        ("Heading 2", 12.5, _INK, True, 14, 4),
        ("Heading 3", 11, _MUTED, True, 10, 3),
        ("List Bullet", 10.5, _INK, False, 0, 5),
        ("Caption", 9, _MUTED, False, 6, 5),
        ("Caution", 12, "A03C00", True, 0, 12),
        ("Listing", 8.5, _INK, False, 0, 7),
        ("Table Text", 9, _INK, False, 1.5, 1.5),
        ("Table Heading", 9, _INK, True, 1.5, 1.5),
        ("Table Note", 8.5, _MUTED, False, 3, 8),
    ):
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        for inherited in style.element.xpath(".//w:rFonts | .//w:contextualSpacing | .//w:spacing"):
            inherited.getparent().remove(inherited)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.italic = "Calibri", Pt(size), bold, False
        font.color.rgb = RGBColor.from_string(color)
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.0 if name.startswith("Table") else 1.08
    styles["Listing"].font.name = "Courier New"
    interval = styles.add_style("Interval", WD_STYLE_TYPE.CHARACTER).font
    interval.size, interval.color.rgb = Pt(8), RGBColor.from_string(_MUTED)
