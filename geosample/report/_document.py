"""What a report is made of. `_html` and `_word` each render all of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

MOST_ROWS = 200


@dataclass(frozen=True)
class Ranged:
    """A cell with an estimate, and its interval in smaller type."""

    estimate: str
    interval: str


@dataclass(frozen=True)
class Bar:
    """A cell with a stacked bar, which costs far less than a figure."""

    #: The share of the whole bar and the color of each part, from the left.
    parts: tuple[tuple[float, str], ...]
    #: The same, for a reader who cannot see it.
    words: str

    def spans(self) -> Iterator[tuple[float, float, str]]:
        """Yield the start, the width and the color of each part that has a width."""
        start = 0.0
        for share, color in self.parts:
            if share > 0:
                yield start, share, color
                start += share


Cell = str | Ranged | Bar


@dataclass(frozen=True)
class Table:
    """Cells under their headings."""

    head: list[str]
    rows: list[Sequence[Cell]]
    numeric: list[bool]  # of each column
    total: Sequence[Cell] = ()
    note: str = ""
    caption: str = ""
    #: The color that each of some headings stands for in the table's bars.
    colors: Mapping[str, str] = field(default_factory=dict)
    #: What each row is about, for a reader who picks one. An empty name is always shown.
    indicators: Sequence[str] = ()
    groups: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        words: Mapping[str, Sequence[Cell]],
        figures: Mapping[str, Sequence[Cell]],
        *,
        totals: bool = False,
        note: str = "",
    ) -> Table:
        """Set columns of words before columns of figures, and cut a long table short.

        With `totals`, each column of figures ends in one more cell, for all the rows together.
        """
        cells = [texts[:-1] if totals else texts for texts in figures.values()]
        rows: list[Sequence[Cell]] = list(zip(*words.values(), *cells, strict=True))
        total = [texts[-1] for texts in figures.values()] if totals else []
        if len(rows) > MOST_ROWS:
            note = f"The first {MOST_ROWS} of {len(rows):,} rows are shown. {note}".strip()
        numeric = [False] * len(words) + [True] * len(figures)
        foot = ["All", *[""] * (len(words) - 1), *total] if total and len(rows) > 1 else []
        return cls(
            head=[*words, *figures], rows=rows[:MOST_ROWS], numeric=numeric, total=foot, note=note
        )

    def titled(self, caption: str) -> Table:
        """Return the table with a caption."""
        return replace(self, caption=caption)


@dataclass(frozen=True)
class Image:
    """A picture."""

    png: bytes
    inches: float  # its width
    caption: str


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str


@dataclass(frozen=True)
class Listing:
    """The text of a file, line by line."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]
    #: What each item is about, as for the rows of a `Table`.
    indicators: Sequence[str] = ()


@dataclass(frozen=True)
class Facts:
    """Values beside their names."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Section:
    """A heading, which may be empty, and what stands under it."""

    heading: str
    blocks: Sequence[Block]
    #: Where a link leads. Only the outermost sections have one.
    anchor: str = ""
    #: It is hidden from a reader who picks another indicator.
    indicator: str = ""
    #: It is shown only to a reader who picks this subpopulation, and so not in Word.
    group: str = ""


Block = Section | Paragraph | Listing | Bullets | Facts | Table | Image


def section(
    heading: str,
    blocks: Iterable[Block | str | None],
    *,
    anchor: str = "",
    indicator: str = "",
    group: str = "",
) -> Section:
    """Make a section of the blocks that hold anything. A text is a paragraph."""
    kept = [Paragraph(block) if isinstance(block, str) else block for block in blocks if block]
    kept = [block for block in kept if not _is_empty(block)]
    return Section(heading, kept, anchor=anchor, indicator=indicator, group=group)


def _is_empty(block: Block) -> bool:
    if isinstance(block, Section):
        return not block.blocks
    return isinstance(block, Bullets) and not block.items


@dataclass(frozen=True)
class Document:
    """A whole report."""

    title: str
    headline: str
    #: Those that are empty are left out.
    sections: Sequence[Section]
    #: What must be read before anything else, such as that the results are simulated.
    cautions: Sequence[str] = ()

    def filled(self) -> list[Section]:
        """Return the sections that hold anything."""
        return [part for part in self.sections if part.blocks]


def walk(blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield each block in the order of reading, a section before what it holds."""
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from walk(block.blocks)
