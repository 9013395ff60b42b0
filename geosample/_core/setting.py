"""One row of the table of settings.

Checks, flags, help, the reference pages and ``describe`` are all made from such rows, so this
module and those that hold the rows import nothing heavy.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

Kind = Literal[
    "input",  # a file or folder to read
    "output",  # a file to write, whose suffix names its format
    "folder",  # a folder to write in
    "column",  # the name of a column of one of the inputs
    "choice",  # one of `choices`
    "text",  # any text; `choices` then only suggests some
    "crs",  # a coordinate reference system
    "switch",  # true or false
    "whole",  # a whole number
    "number",
    "share",  # a number between 0 and 1
    "counts",  # a whole number, or one for each name: North=30,South=20
    "amounts",  # a number, or one for each name
    "pairs",  # a word for each name: north=p1,south=p2
    "lists",  # several words for each name: Delaware=bay,river
]

#: What an input holds, from which a form chooses its picker.
Content = Literal["frame", "layer", "record", "sites", "table", "design", "waypoints"]

#: The group that help shows first, and that a form does not fold away.
COMMON = "Common options"


@dataclass(frozen=True, eq=False)
class Setting:
    """Something that a user can set: in Python, with a flag, in a file or in a form."""

    #: The keyword in Python and the key in a file. The flag is this with hyphens.
    name: str
    kind: Kind
    #: A sentence or two, which do not repeat the default or the choices.
    help: str
    _: KW_ONLY
    #: More for the reference and for forms, which have room for it.
    details: str = ""
    group: str = COMMON

    #: The value that holds when none is given.
    default: Any = None
    #: What holds instead, in words, where that depends on the data.
    default_rule: str = ""
    #: Whether `default` is filled in at once. If not, a design file or the library supplies it.
    preset: bool = False
    required: bool = False
    #: What to say when a required setting is missing, if the usual words would not help.
    if_missing: str = ""
    #: Whether it takes several values.
    many: bool = False

    choices: Collection[str] = ()
    #: What an error calls one of the choices, if not by the setting's name.
    noun: str = ""
    #: What to say to words that users often try, and that are not among the choices.
    advice: Mapping[str, str] = field(default_factory=dict)
    #: Words that stand in place of a column or a number, and the value of each.
    special: Mapping[str, Any] = field(default_factory=dict)
    minimum: float | None = None
    maximum: float | None = None
    unit: str = ""

    #: The input among whose columns a column is chosen.
    columns_of: str = ""
    content: Content | None = None
    #: Whether an input may end in a distance in `unit`, and name a layer: base.gpkg:roads=200.
    takes_distance: bool = False
    #: Whether an input may be a raster.
    takes_raster: bool = False
    #: The suffixes that an output may have.
    formats: tuple[str, ...] = ()
    #: Whether it is a setting of `Design`, which only some methods of drawing may honor.
    of_design: bool = False
    #: For what is no setting of `Design`: the name by which its methods are looked up.
    applies_with: str = ""

    #: Whether it is given by its place, with no flag.
    positional: bool = False
    #: Its flags, the usual one first, where they are not just its name with hyphens. Of a
    #: positional setting, its name on the command line, where that differs.
    flags: tuple[str, ...] = ()
    #: The flag that makes a switch false.
    off_flag: str = ""
    #: What stands for its value in help, where its kind or unit does not say enough.
    placeholder: str = ""

    @property
    def spellings(self) -> tuple[str, ...]:
        """Its flags, the usual one first."""
        return self.flags or (f"--{self.name.replace('_', '-')}",)

    @property
    def is_by_name(self) -> bool:
        """Whether its value may be a mapping, whose entries can be given one by one."""
        return self.kind in ("counts", "amounts", "pairs", "lists")

    @property
    def default_text(self) -> str:
        """What holds when it is not given, or nothing if it is then simply off."""
        if self.default_rule or self.default is None or self.default is False:
            return self.default_rule
        values = self.default if isinstance(self.default, tuple) else [self.default]
        return ",".join(
            f"{value:g}" if isinstance(value, float) else str(value) for value in values
        )

    @property
    def description(self) -> str:
        """All that is said of it, as a paragraph."""
        sentences = [self.help, self.details]
        if self.unit and not self.takes_distance:
            sentences.append(f"In {self.unit}.")
        if self.choices:
            sentences.append(f"Choices: {', '.join(self.choices)}.")
        if self.default_text:
            sentences.append(f"Default: {self.default_text}.")
        return " ".join(filter(None, sentences))

    def but(self, **changes: Any) -> Setting:
        """Return this setting as one command has it."""
        return Setting(**vars(self) | changes)
