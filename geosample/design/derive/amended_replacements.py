"""Take into an amended record the replacements that periods added before its amendments."""

from __future__ import annotations

from collections.abc import Sequence

from geosample.design.derive.amendments import extended, since_last_edition
from geosample.design.derive.period_replacements import Extender, with_replacements_named
from geosample.design.sample import Sample
from geosample.errors import DesignError, setting


def with_periods_replacements(
    sample: Sample, ids: Sequence[str], extender: Extender | None
) -> tuple[Sample, dict[str, str]]:
    """Do as `with_replacements_named` does, for a sample that may have amendments."""
    drawn, has_moved = sample._after(0), bool(since_last_edition(sample))
    try:
        longer, own_ids = with_replacements_named(drawn, ids, None if has_moved else extender)
    except DesignError as error:
        if not has_moved:
            raise
        raise DesignError(
            "The results have replacements that a period added on the old edition of the frame, "
            "which this record lacks. Join that period's file to the record from before "
            f"update-frame, with {setting('results', ...)} of weights, and update that one."
        ) from error
    if longer is drawn:
        return sample, own_ids
    return (longer if drawn is sample else extended(sample, lambda _: longer)), own_ids
