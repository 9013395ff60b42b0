"""What was done to a frame before a draw, and the ledger of the extent that each step removed."""

from __future__ import annotations

import base64
import json
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geosample.frame.labels import natural_order
from geosample.frame.region import Step
from geosample.units import unit_for

Table = TypeVar("Table", bound=pd.DataFrame)
#: A count, meters or square meters, for each value of a column. With no column, the key is empty.
Extents = dict[str, float]

#: The key in `DataFrame.attrs` of a frame's preparation, as text.
PREPARATION = "geosample_preparation"
WHOLE, OTHER = "The whole layer", "By other changes"


@dataclass(frozen=True)
class Entry:
    """What one step took out. The extents are None if it was not measured."""

    label: str
    removed: Extents | None


@dataclass(frozen=True)
class Ledger:
    """The extent that each step removed from a frame, and the extent that is left."""

    #: 0 for a count of units, 1 for a length and 2 for an area.
    dimension: int
    #: The column by whose values the extents are given, if any.
    by: str | None
    entries: tuple[Entry, ...]
    left: Extents

    @property
    def total(self) -> float:
        """The extent that is left."""
        return sum(self.left.values())

    def undivided(self) -> Ledger:
        """Return the ledger of the frame as a whole."""
        entries = (
            replace(each, removed=None if each.removed is None else _summed(each.removed))
            for each in self.entries
        )
        return Ledger(self.dimension, None, tuple(entries), _summed(self.left))

    def then(self, later: Ledger) -> Ledger:
        """Go on with later steps. An entry stands for any change that was made between the two."""
        first = self
        if first.dimension != later.dimension:
            unmeasured = tuple(replace(each, removed=None) for each in first.entries)
            return replace(later, entries=(*unmeasured, *later.entries))
        if first.by != later.by:
            first, later = first.undivided(), later.undivided()
        between = difference(first.left, later.left)
        for each in later.entries:
            between = difference(between, each.removed or {})
        is_changed = abs(sum(between.values())) > 1e-6 * first.total
        is_known = all(each.removed is not None for each in later.entries)
        other = (Entry(OTHER, between),) if is_changed and is_known else ()
        return replace(later, entries=(*first.entries, *other, *later.entries))

    def plus(self, piece: Ledger) -> Ledger:
        """Return the ledger of the frame together with a piece that was added to it."""
        both = [each if self.by == piece.by else each.undivided() for each in (self, piece)]
        removed: dict[str, Extents | None] = {}
        for each in (*both[0].entries, *both[1].entries):
            earlier = removed.get(each.label, {})
            is_known = earlier is not None and each.removed is not None
            removed[each.label] = added([earlier or {}, each.removed or {}]) if is_known else None
        entries = tuple(Entry(label, extents) for label, extents in removed.items())
        return replace(both[0], entries=entries, left=added(each.left for each in both))

    def table(self, units: str | None = None) -> pd.DataFrame:
        """Return a row for the whole layer, and for each step what it removed and left."""
        size = unit_for(self.dimension, units)[1]
        removed = np.array(
            [
                np.nan if each.removed is None else sum(each.removed.values())
                for each in self.entries
            ]
        )
        left = self.total + np.append(np.cumsum(removed[::-1])[::-1], 0)
        return pd.DataFrame(
            {
                "step": [WHOLE, *(each.label for each in self.entries)],
                "removed": np.append(np.nan, removed) / size,
                "left": left / size,
            }
        )

    def by_group(self, units: str | None = None) -> pd.DataFrame:
        """Return a row for each value of `by`, with what each step removed and what is left."""
        measured = [each for each in self.entries if each.removed and "" not in each.removed]
        columns = [*(each.removed or {} for each in measured), self.left]
        groups = sorted({key for column in columns for key in column}, key=natural_order)
        values = [[column.get(group, 0.0) for column in columns] for group in groups]
        names = [*(each.label for each in measured), "Left"]
        size = unit_for(self.dimension, units)[1]
        return pd.DataFrame(np.array(values) / size, index=groups, columns=names)


def _summed(extents: Extents) -> Extents:
    return {"": sum(extents.values())}


def added(extents: Iterable[Extents]) -> Extents:
    """Add up extents, group by group."""
    total: Counter[str] = Counter()
    for each in extents:
        total.update(each)
    return dict(total)


def difference(first: Mapping[str, float], second: Mapping[str, float]) -> Extents:
    """Subtract extents, group by group."""
    return {key: first.get(key, 0.0) - second.get(key, 0.0) for key in {**first, **second}}


@dataclass(frozen=True)
class Preparation:
    """All that is needed to account for a frame, and to prepare it again without the layers."""

    where: str | None
    steps: tuple[Step, ...]
    #: That of the steps' zones.
    crs: CRS
    #: Whether features were kept or dropped whole, and not cut.
    discrete: bool
    ledger: Ledger

    def as_data(self) -> dict[str, Any]:
        """Return it as values that JSON can hold."""
        ledger = self.ledger
        return {
            "where": self.where,
            "discrete": self.discrete,
            "ledger": vars(ledger) | {"entries": [vars(each) for each in ledger.entries]},
            "crs": self.crs.to_wkt(),
            "steps": [_step_data(step) for step in self.steps],
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Preparation:
        """Read what `as_data` gave."""
        entries = tuple(Entry(**each) for each in data["ledger"]["entries"])
        return cls(
            where=data["where"],
            steps=tuple(map(_step_from, data["steps"])),
            crs=CRS.from_wkt(data["crs"]),
            discrete=data["discrete"],
            ledger=Ledger(**data["ledger"] | {"entries": entries}),
        )


def _step_data(step: Step) -> dict[str, Any]:
    binary = shapely.GeometryCollection(list(step.zones)).wkb
    return vars(step) | {
        "covers": None if step.covers is None else step.covers.tolist(),
        "zones": base64.b64encode(zlib.compress(binary, 1)).decode(),
    }


def _step_from(data: dict[str, Any]) -> Step:
    try:
        zones = shapely.from_wkb(zlib.decompress(base64.b64decode(data["zones"])))
    except (zlib.error, shapely.errors.ShapelyError) as error:
        raise ValueError("the zones of a step cannot be read") from error
    covers = None if data["covers"] is None else np.array(data["covers"])
    return Step(data["kind"], data["source"], data["meters"], shapely.get_parts(zones), covers)


def with_preparation(frame: Table, preparation: Preparation | None) -> Table:
    """Return a frame that remembers how it was prepared, or with None one that does not."""
    if preparation is None and PREPARATION not in getattr(frame, "attrs", {}):
        return frame
    marked: Table = frame.copy(deep=False)
    marked.attrs.pop(PREPARATION, None)
    if preparation is not None:
        marked.attrs[PREPARATION] = json.dumps(preparation.as_data())
    return marked


def preparation_of(frame: object) -> Preparation | None:
    """Return how a frame in memory was prepared, if it remembers."""
    text = getattr(frame, "attrs", {}).get(PREPARATION)
    return None if text is None else Preparation.from_data(json.loads(text))
