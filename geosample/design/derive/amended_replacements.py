"""Take into an amended record the replacements that periods added before its amendments."""

from __future__ import annotations

from collections.abc import Sequence

from geosample.design.derive.amendments import extended, since_last_edition
from geosample.design.derive.period_replacements import (
    Extender,
    beyond_the_lists,
    with_replacements_named,
)
from geosample.design.sample import Sample


def left_behind(sample: Sample, ids: Sequence[str]) -> set[str]:
    """Pick the replacements that periods added on an old edition, which the record cannot find."""
    return beyond_the_lists(sample._after(0), ids) if since_last_edition(sample) else set()


def with_periods_replacements(
    sample: Sample, ids: Sequence[str], extender: Extender | None
) -> tuple[Sample, dict[str, str]]:
    """Do as `with_replacements_named` does, for a sample that may have amendments.

    None of the `ids` may have been `left_behind`.
    """
    drawn = sample._after(0)
    longer, own_ids = with_replacements_named(drawn, ids, extender)
    if longer is drawn:
        return sample, own_ids
    return (longer if drawn is sample else extended(sample, lambda _: longer)), own_ids
